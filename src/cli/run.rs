//! `typelog run`

use std::path::PathBuf;
use std::time::Duration;

use typelog::QueryKind;
use typelog::script::{Script, Step};

use crate::open::{Tuning, open};
use crate::output::{Format, Output, check_destination};
use crate::report::{Failure, Outcome, warn};
use crate::session::{Session, Settings, Source};

/// A script may have thousands of small queries, each quicker than a look for another process's commits.
const REFRESH_INTERVAL: Duration = Duration::from_millis(5);

#[derive(clap::Args)]
pub struct Args {
    /// The database: a directory, or a snapshot file [default: an empty one in memory]
    #[arg(long, value_name = "PATH")]
    db: Option<PathBuf>,
    /// Scripts to run, in order; `-` is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A query or script to run after the files; may be repeated
    #[arg(short = 'e', long = "execute", value_name = "QUERY")]
    queries: Vec<String>,
    /// How to write answers [default: by the extension of --output, or else table]
    #[arg(long)]
    format: Option<Format>,
    /// Write answers to this file, which is replaced only if the run succeeds; .gz and .zst compress it
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write CSV text exactly, even where a spreadsheet would run it as a formula
    #[arg(long)]
    raw: bool,
    /// Print each query's time to standard error
    #[arg(long)]
    timing: bool,
    /// Run everything in one transaction, so that all of it is committed or none
    #[arg(long)]
    atomic: bool,
    /// Print each pipeline's plan in place of running it, and commit nothing
    #[arg(long, conflicts_with_all = ["profile", "format"])]
    explain: bool,
    /// Print each pipeline's plan with its actual rows and times to standard error
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Outcome {
    let (output, settings) = output(&args)?;
    // Every file is read first, so that a missing one stops the run before it changes anything.
    let sources = sources(&args)?;
    let scripts: Vec<(&Source, Vec<Step>)> =
        sources.iter().map(|source| (source, Script::new(&source.text).collect())).collect();
    let needs = scripts.iter().flat_map(|(source, steps)| steps.iter().map(|step| source.needs(step))).max();
    // A plan needs the schema changes before it, but no writes to data.
    let needs =
        needs.map(|kind| if args.explain && kind == QueryKind::Write { QueryKind::Read } else { kind });
    if sources.is_empty() {
        warn("there is nothing to run: give a FILE, -e QUERY, or `-` for standard input");
    }
    for (source, _) in scripts.iter().filter(|(_, steps)| steps.is_empty()) {
        warn(format_args!("{} holds no query", source.name.as_deref().unwrap_or_default()));
    }

    let options =
        args.tuning.options().read_only(needs == Some(QueryKind::Read)).refresh_interval(REFRESH_INTERVAL);
    let database = open(options, args.db.as_deref())?;
    let mut session = Session::new(&database, output, settings);
    if let Some(kind) = needs.filter(|_| args.atomic || args.explain) {
        session.begin_whole(kind)?;
    }
    let mut steps = scripts.iter().flat_map(|(source, steps)| steps.iter().map(|step| (*source, step)));
    let ran = steps.try_for_each(|(source, step)| session.step(source, step)).and_then(|()| session.finish());
    drop(session);
    ran.and(args.tuning.finish(&database))
}

fn sources(args: &Args) -> Outcome<Vec<Source>> {
    let queries = args.queries.iter().enumerate().map(|(index, query)| {
        let name = if args.queries.len() == 1 { "-e".to_owned() } else { format!("-e number {}", index + 1) };
        Ok(Source::typed(Some(name), query.clone()))
    });
    args.files.iter().map(|path| Source::read(path)).chain(queries).collect()
}

fn output(args: &Args) -> Outcome<(Output, Settings)> {
    let file = args.output.as_ref().filter(|path| path.as_os_str() != "-");
    if let Some(file) = file {
        check_destination(file, args.files.iter().chain(&args.db))?;
    }
    let format = match (args.format, file) {
        (None, Some(file)) => Format::of_file(file)?,
        (format, _) => format.unwrap_or(Format::Table),
    };
    let output = file.cloned().map_or_else(Output::standard, Output::file);
    if let Some(name) = format.binary_name().filter(|_| output.is_terminal()) {
        return Err(Failure::Usage(format!("{name} needs --output FILE, or a redirection")));
    }
    let Args { raw, timing, explain, profile, .. } = *args;
    Ok((output, Settings { format, raw, timing, explain, profile, interactive: None, fit: false }))
}
