//! Runs the steps of scripts against a database, for `typelog run` and `typelog shell` alike.

mod command;
mod console;
mod source;
mod transaction;

use std::time::Instant;

pub use source::Source;
use transaction::Transaction;
use typelog::script::{Script, Step};
use typelog::{Answers, Cancellation, Database, Query, QueryKind, Schema};

use crate::output::{Format, Output};
use crate::report::{Failure, Outcome, counted, note, warn};

pub struct Settings {
    pub format: Format,
    /// Whether CSV text is written exactly.
    pub raw: bool,
    pub timing: bool,
    pub explain: bool,
    pub profile: bool,
    /// If a person is at the keyboard, the switch that Ctrl-C sets. They are also told what each query did.
    pub interactive: Option<Cancellation>,
    /// Whether tables are cut down to fit the screen.
    pub fit: bool,
}

pub struct Session<'a> {
    database: &'a Database,
    output: Output,
    settings: Settings,
    transaction: Transaction,
    /// Whether the transaction spans the whole session, and so swallows those that scripts open.
    is_whole: bool,
    /// Whether there are writes since the last `transaction`, `commit` or `rollback`.
    has_writes: bool,
    /// What scripts have called the database.
    name: Option<String>,
    /// How many `source` commands are running.
    depth: usize,
    has_exited: bool,
    /// The width of the terminal that a person is at.
    pub screen_width: Option<usize>,
}

impl<'a> Session<'a> {
    pub fn new(database: &'a Database, output: Output, settings: Settings) -> Self {
        Self {
            database,
            output,
            settings,
            transaction: Transaction::None(database.clone()),
            is_whole: false,
            has_writes: false,
            name: None,
            depth: 0,
            has_exited: false,
            screen_width: None,
        }
    }

    /// Opens the one transaction of the whole session.
    pub fn begin_whole(&mut self, kind: QueryKind) -> Outcome {
        self.transaction = Transaction::begin(self.database, kind)?;
        self.is_whole = true;
        Ok(())
    }

    /// The kind of the open transaction, or `failed`.
    pub fn state(&self) -> Option<&'static str> {
        self.transaction.state()
    }

    pub fn schema(&self) -> Schema {
        self.transaction.schema()
    }

    pub fn has_exited(&self) -> bool {
        self.has_exited
    }

    /// Runs a script up to its first failure.
    pub fn script(&mut self, source: &Source) -> Outcome {
        Script::new(&source.text).try_for_each(|step| self.step(source, &step))
    }

    /// Runs one step of `source`. A failure is printed here, where its place is known.
    pub fn step(&mut self, source: &Source, step: &Step) -> Outcome {
        let outcome = match step.kind {
            _ if self.has_exited => Ok(()),
            Some(kind) => self.query(source, step, kind),
            None => self.command(source, step.text),
        };
        outcome.map_err(|failure| {
            // The answers so far come first. If they cannot be sent, the failure in hand matters more.
            let _ = self.output.send();
            source.locate(step, failure).report();
            Failure::Reported
        })
    }

    /// Commits the whole session's transaction, or discards one that a script left open.
    pub fn finish(&mut self) -> Outcome {
        self.output.close()?;
        let transaction = self.leave();
        if self.is_whole && !self.settings.explain {
            transaction.commit()?;
        } else if !self.is_whole && self.has_writes && transaction.state().is_some() {
            warn(
                "a transaction was left open, so its changes are discarded: end it with `commit` to keep them",
            );
        }
        self.output.publish()
    }

    fn leave(&mut self) -> Transaction {
        std::mem::replace(&mut self.transaction, Transaction::None(self.database.clone()))
    }

    fn query(&mut self, source: &Source, step: &Step, kind: QueryKind) -> Outcome {
        // With nobody reading, answers are not wanted, but a script must not stop half applied.
        if self.output.is_closed() && kind == QueryKind::Read {
            return Ok(());
        }
        if self.state() == Some("failed") {
            return Err(Failure::Message(
                "the transaction has failed: start it again with `rollback`, or leave it with `close`".into(),
            ));
        }
        let started = self.settings.timing.then(Instant::now);
        let mut query = Query::new(step.text).profile(self.settings.profile);
        if let Some(cancellation) = &self.settings.interactive {
            query = query.cancellation(cancellation);
        }
        if self.settings.explain && kind != QueryKind::Schema {
            self.output.print(self.transaction.explain(query)?)?;
        } else {
            let answers = self.transaction.run(query)?;
            answers.warnings().into_iter().for_each(|warning| source.warn(step.offset, warning));
            self.has_writes |= kind != QueryKind::Read;
            self.answer(answers)?;
        }
        if let Some(started) = started {
            note(format_args!("time: {:.3} ms", started.elapsed().as_secs_f64() * 1000.0));
        }
        Ok(())
    }

    fn answer(&mut self, mut answers: Answers) -> Outcome {
        let Settings { format, raw, timing, profile, fit, .. } = self.settings;
        let width = self.screen_width.filter(|_| fit);
        let count = match answers.were_requested() {
            true => Some(self.output.answers(&mut answers, format, raw, width)?),
            false => None,
        };
        // Reads in a row share a buffer. A write's answers go at once, since they show that it happened.
        if timing || profile || self.output.is_terminal() || answers.kind() != QueryKind::Read {
            self.output.send()?;
        }
        if let Some(profile) = answers.profile() {
            note(profile);
        }
        if self.settings.interactive.is_some() && self.depth == 0 {
            note(summary(&answers, count));
        }
        Ok(())
    }
}

/// What a query did, given the number of answers printed.
fn summary(answers: &Answers, printed: Option<u64>) -> String {
    let counts = answers.counts();
    let writes = [
        (counts.inserted, "inserted"),
        (counts.matched, "matched"),
        (counts.updated, "updated"),
        (counts.deleted, "deleted"),
    ];
    let parts: Vec<String> = printed
        .map(|count| counted(count, if answers.are_documents() { "document" } else { "row" }))
        .into_iter()
        .chain(
            writes
                .iter()
                .filter(|(rows, _)| *rows > 0)
                .map(|(rows, verb)| format!("{} {verb}", counted(*rows, "row"))),
        )
        .collect();
    match answers.kind() {
        QueryKind::Schema => "(schema changed)".into(),
        _ if parts.is_empty() => "(nothing matched, so nothing was written)".into(),
        _ => format!("({})", parts.join(", ")),
    }
}
