//! `typelog shell`

mod assistant;
mod completion;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use assistant::Assistant;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use typelog::script::Script;
use typelog::{Cancellation, Database, ErrorKind, QueryKind};

use crate::interrupt;
use crate::open::{Tuning, open};
use crate::output::{Format, Output, check_destination};
use crate::report::{Failure, Outcome, note, warn};
use crate::session::{Session, Settings, Source};

#[derive(clap::Args)]
pub struct Args {
    /// The database: a directory, or a snapshot file [default: an empty one in memory]
    #[arg(long, value_name = "PATH")]
    db: Option<PathBuf>,
    /// Refuse writes, and so leave the database free for another process to write
    #[arg(long, requires = "db")]
    read_only: bool,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Outcome {
    let piped = (!std::io::stdin().is_terminal()).then(|| Source::read(Path::new("-"))).transpose()?;
    let database = open_for(&args, piped.as_ref())?;
    let interactive = piped.is_none().then(interrupt::catch);
    let settings = Settings {
        format: Format::Table,
        raw: false,
        timing: interactive.is_some(),
        explain: false,
        profile: false,
        interactive: interactive.clone(),
        fit: true,
    };
    let mut session = Session::new(&database, Output::standard(), settings);
    let ran = match interactive {
        Some(cancellation) => {
            let place = args
                .db
                .map_or("in memory, so nothing is kept".into(), |path| format!("on {}", path.display()));
            note(format_args!("typelog {}, {place}. Type `help` for help.", env!("CARGO_PKG_VERSION")));
            converse(&mut session, &cancellation)
                .map_err(|error| Failure::Message(format!("cannot use the terminal: {error}")))
        }
        None => piped.map_or(Ok(()), |source| run_piped(&mut session, &source)),
    };
    ran.and(session.finish()).and(args.tuning.finish(&database))
}

/// Opens as a reader for a script that only reads, and for a person who finds another process writing.
fn open_for(args: &Args, piped: Option<&Source>) -> Outcome<Database> {
    let open = |read_only| open(args.tuning.options().read_only(read_only), args.db.as_deref());
    if args.read_only {
        return open(true);
    }
    match piped {
        Some(source) if Script::new(&source.text).all(|step| source.needs(&step) == QueryKind::Read) => {
            // The shell makes a database that is missing.
            open(true).or_else(|_| open(false))
        }
        Some(_) => open(false),
        None => open(false).or_else(|failure| match failure {
            Failure::Library(error) if error.kind() == ErrorKind::InUse => open(true)
                .inspect(|_| warn("another process is writing the database, so this shell only reads")),
            other => Err(other),
        }),
    }
}

/// Runs standard input as a script, but goes on after a failure, as a person would.
fn run_piped(session: &mut Session, source: &Source) -> Outcome {
    const PATIENCE: usize = 100;
    let failures = Script::new(&source.text).filter(|step| session.step(source, step).is_err());
    match failures.take(PATIENCE).count() {
        0 => Ok(()),
        PATIENCE => Err(Failure::Message(format!("stopped after {PATIENCE} errors"))),
        _ => Err(Failure::Reported),
    }
}

fn converse(session: &mut Session, cancellation: &Cancellation) -> rustyline::Result<()> {
    let config = Config::builder().completion_type(CompletionType::List).max_history_size(1000)?.build();
    let mut editor = Editor::<Assistant, FileHistory>::with_config(config)?;
    let mut history =
        history_file().filter(|file| check_destination(file, []).map_err(Failure::report).is_ok());
    if let Some(file) = &history {
        // There is none before the first session.
        let _ = editor.load_history(file);
    }
    while !session.has_exited() {
        editor.set_helper(Some(Assistant(session.schema())));
        let prompt = session.state().map_or("typelog> ".to_owned(), |state| format!("typelog:{state}> "));
        let text = match editor.readline(&prompt) {
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => break,
            Err(error) => return Err(error),
        };
        if editor.add_history_entry(text.trim_end())?
            && let Some(Err(error)) = history.as_ref().map(|file| editor.append_history(file))
        {
            warn(format_args!("the history will not be kept: {error}"));
            history = None;
        }
        let width = editor.dimensions().map(|(columns, _)| usize::from(columns));
        session.screen_width = width.filter(|_| std::io::stdout().is_terminal());
        let before = session.state();
        cancellation.reset();
        // The failure has been printed, and the shell goes on.
        if session.script(&Source::typed(None, text)).is_err()
            && session.state() == Some("failed")
            && before != Some("failed")
        {
            note(
                "The transaction's changes are discarded. Start it again with `rollback`, or leave it with `close`.",
            );
        }
    }
    Ok(())
}

/// `$TYPELOG_HISTORY`, which may be empty to keep none, or else a file in the home directory.
fn history_file() -> Option<PathBuf> {
    match std::env::var_os("TYPELOG_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => Some(std::env::home_dir()?.join(".typelog_history")),
    }
}
