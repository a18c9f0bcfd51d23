//! One run of a load: reads batches, commits them, and keeps count.

use std::rc::Rc;

use super::apply::{Applied, Applier};
use super::batch::{Batch, RowRef, Rows};
use super::position::{Bookmark, Position};
use super::rejects::Rejects;
use super::{Load, Progress, Start, Summary};
use crate::database::{Database, Parameter, Prepared, WriteTransaction};
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::{self, QueryKind, ast};
use crate::transfer::input_error;
use crate::transfer::read::{self, Request, Source, Variable};

/// How often a batch is tried when other writers keep overtaking it.
const ATTEMPTS: usize = 20;

pub(super) fn run(load: &Load, database: &Database, source: &Rc<Source>) -> Result<Summary> {
    let prepared = database.prepare(load.query)?;
    let variables = variables(&prepared)?;
    let mut bookmark = Bookmark::new(load.query, source);
    let position = bookmark.start(&database.version()?, load.start, inserts(load.query))?;
    let request = Request {
        variables: &variables,
        dialect: &load.dialect,
        keep_text: load.rejects.is_some(),
        database,
    };
    let rows = Rows::new(read::open(source, request)?);
    let open_rejects =
        |path| Rejects::open(path, source, position.rejects_bytes, load.dialect.encoding.is_some());
    let rejects = load.rejects.as_deref().map(open_rejects).transpose()?;
    let summary = Summary { skipped: position.rows, ..Summary::default() };
    let (name, prepared, variables) = (&*source.name, &prepared, &*variables);
    let mut job =
        Job { load, database, prepared, variables, name, rows, rejects, bookmark, position, summary };
    job.skip_committed_rows()?;
    job.run().map_err(|error| job.with_what_remains(error))?;
    Ok(job.into_summary())
}

fn variables(prepared: &Prepared) -> Result<Vec<Variable>> {
    let refusal = |message: &str, help| Error::new(ErrorKind::Query, message).with_help(help);
    let parameters = prepared.parameters();
    if parameters.is_empty() {
        return Err(refusal(
            "a load's query must start with `given`",
            "declare a variable for each column, as in `given $id: integer;`",
        ));
    }
    if prepared.kind() != QueryKind::Write {
        return Err(refusal(
            "the load's query writes nothing",
            "add an `insert`, `put`, `update` or `delete` stage",
        ));
    }
    let variable = |Parameter { name, value_type, optional, .. }| match value_type {
        Some(value_type) => Ok(Variable { name, value_type, optional }),
        None => Err(refusal(
            &format!("`${name}` holds an instance, but a file holds only values"),
            "take one of its attributes' values instead, and `match` the instance by it",
        )),
    };
    parameters.into_iter().map(variable).collect()
}

fn inserts(query: &str) -> bool {
    let Ok(ast::Query::Pipeline(query)) = syntax::parse(query) else { return false };
    query.pipeline.stages.iter().any(|stage| matches!(stage.kind, ast::StageKind::Insert(_)))
}

struct Job<'a, 's> {
    load: &'a Load<'a>,
    database: &'a Database,
    prepared: &'a Prepared,
    variables: &'a [Variable],
    name: &'a str,
    rows: Rows<'a>,
    rejects: Option<Rejects>,
    bookmark: Bookmark<'s>,
    /// As of the last commit.
    position: Position,
    summary: Summary,
}

/// A row to set aside, and why.
struct Bad {
    row: RowRef,
    /// What follows the line in a message.
    cause: Error,
}

impl Job<'_, '_> {
    fn run(&mut self) -> Result<()> {
        let saved = usize::try_from(self.position.batch_rows).ok().filter(|&rows| rows > 0);
        let batch_rows = self.load.batch_rows.or(saved);
        loop {
            let left = self.load.max_rows.map_or(u64::MAX, |most| most.saturating_sub(self.position.rows));
            let size = batch_rows.unwrap_or(usize::MAX).min(left.try_into().unwrap_or(usize::MAX));
            let mut next = Position { batch_rows: batch_rows.unwrap_or(0) as u64, ..self.position };
            let batch = self.gather(size, &mut next)?;
            self.commit(&batch, next)?;
            self.report_progress(0);
            if next.finished || batch.len() as u64 == left {
                return Ok(());
            }
        }
    }

    fn skip_committed_rows(&mut self) -> Result<()> {
        let (mut left, mut line) = (self.position.rows, 0);
        while left > 0
            && let Some(slice) = self.rows.next(left.try_into().unwrap_or(usize::MAX))?
        {
            self.check_cancelled()?;
            (left, line) = (left - slice.len() as u64, slice.last_line());
        }
        if left > 0 || line != self.position.line {
            return Err(input_error(format!(
                "cannot resume: {} no longer divides into the same rows",
                self.name
            ))
            .with_help("give the same flags as before"));
        }
        Ok(())
    }

    /// Reads up to `size` rows, and moves `next` past them.
    fn gather(&mut self, size: usize, next: &mut Position) -> Result<Batch> {
        let mut batch = Batch::default();
        next.finished = false;
        while batch.len() < size && !next.finished {
            self.check_cancelled()?;
            match self.rows.next(size - batch.len())? {
                Some(slice) => {
                    batch.push(&slice);
                    (next.rows, next.line) = (next.rows + slice.len() as u64, slice.last_line());
                }
                None => next.finished = true,
            }
            if let Some(over) = batch.unreadable.get(self.rejects_left().try_into().unwrap_or(usize::MAX)) {
                return Err(self.refusal(unreadable(over)));
            }
            self.report_progress(batch.len() as u64);
        }
        Ok(batch)
    }

    fn commit(&mut self, batch: &Batch, next: Position) -> Result<()> {
        let (prepared, variables, cancellation) = (self.prepared, self.variables, &self.load.cancellation);
        let mut applier = Applier { prepared, variables, cancellation, rehearse: false };
        let mut attempts = 0;
        loop {
            let mut transaction = self.database.begin_write()?;
            let mut applied = applier.apply(&mut transaction, batch, self.rejects_left())?;
            let bad = self.bad_rows(batch, &mut applied)?;
            let next = self.record(&mut transaction, &bad, next)?;
            attempts += 1;
            match transaction.commit() {
                Ok(()) => break self.count(batch, &applied, next),
                Err(error) if error.kind() == ErrorKind::Constraint && !applier.rehearse => {
                    applier.rehearse = true
                }
                Err(error) if error.kind() == ErrorKind::Conflict && attempts < ATTEMPTS => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// The batch's bad rows in the file's order, or an error if there are more than may be set aside.
    fn bad_rows(&self, batch: &Batch, applied: &mut Applied) -> Result<Vec<Bad>> {
        let mut failed = std::mem::take(&mut applied.failed);
        if self.load.require_match {
            let found_nothing = input_error("the `match` found nothing");
            failed.extend(applied.counts.unmatched.drain(..).map(|row| (row, found_nothing.clone())));
        }
        let failed = failed.into_iter().map(|(number, cause)| Bad { row: batch.row(number), cause });
        let mut bad: Vec<_> = batch.unreadable.iter().map(unreadable).chain(failed).collect();
        bad.sort_by_key(|bad| bad.row.line());
        match usize::try_from(self.rejects_left()) {
            Ok(allowed) if allowed < bad.len() => Err(self.refusal(bad.swap_remove(allowed))),
            _ => Ok(bad),
        }
    }

    /// Writes out the bad rows, and puts the position that follows them in the transaction.
    fn record(
        &mut self,
        transaction: &mut WriteTransaction,
        bad: &[Bad],
        mut next: Position,
    ) -> Result<Position> {
        if let Some(rejects) = &mut self.rejects {
            let reader = &self.rows.reader;
            let reason = |bad: &Bad| format!("{} {}: {}", reader.unit(), bad.row.line(), bad.cause.message());
            let rows = bad.iter().map(|bad| (bad.row.text(), reason(bad)));
            next.rejects_bytes = rejects.write(next.rejects_bytes, reader.delimited(), rows)?;
            next.rejected += bad.len() as u64;
        }
        let is_resumable = next.batch_rows > 0 || self.load.start == Start::Resume;
        self.bookmark.save(transaction.writer()?, is_resumable.then_some(next))?;
        Ok(next)
    }

    fn count(&mut self, batch: &Batch, applied: &Applied, next: Position) {
        let room = Summary::UNMATCHED_LINES - self.summary.unmatched_lines.len();
        let unmatched = applied.counts.unmatched.iter().take(room);
        self.summary.unmatched_lines.extend(unmatched.map(|&number| batch.row(number).line()));
        self.summary.add(&applied.counts);
        self.summary.read += batch.len() as u64;
        self.summary.rejected += next.rejected - self.position.rejected;
        self.position = next;
    }

    fn rejects_left(&self) -> u64 {
        match (&self.rejects, self.load.max_rejects) {
            (None, _) => 0,
            (Some(_), most) => most.map_or(u64::MAX, |most| most.saturating_sub(self.position.rejected)),
        }
    }

    /// The error for a bad row that cannot be set aside.
    fn refusal(&self, Bad { row, cause }: Bad) -> Error {
        let mut place = format!("{}, {} {}", self.name, self.rows.reader.unit(), row.line());
        if !row.is_unreadable() {
            place += &format!(" ({})", row.describe(self.variables));
        }
        let error = cause.in_context(place);
        match (&self.rejects, self.load.max_rejects) {
            (Some(_), Some(most)) => error.in_context(format_args!("more than {most} rows are bad")),
            _ if error.help().is_some() => error,
            _ => error.with_help("--rejects FILE sets bad rows aside and loads the rest"),
        }
    }

    fn with_what_remains(&self, error: Error) -> Error {
        let remains = match self.position.rows {
            0 => "nothing was loaded".to_owned(),
            rows => format!("the first {rows} rows are committed, and --resume carries on after them"),
        };
        let help = error.help().map_or(remains.clone(), |help| format!("{remains}; {help}"));
        error.with_help(help)
    }

    fn check_cancelled(&self) -> Result<()> {
        match self.load.cancellation.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "the load was cancelled")),
            false => Ok(()),
        }
    }

    fn report_progress(&self, pending: u64) {
        let share = self.rows.reader.share_read().filter(|&share| share > 0.0);
        let in_file = share.map(|share| {
            ((self.rows.parsed as f64 / share) as u64).min(self.load.max_rows.unwrap_or(u64::MAX))
        });
        let expected = in_file.map(|rows| rows.saturating_sub(self.summary.skipped));
        (self.load.on_progress)(Progress {
            read: self.summary.read + pending,
            committed: self.summary.read,
            expected,
        });
    }

    fn into_summary(self) -> Summary {
        let mut summary = self.summary;
        summary.warnings =
            self.rows.reader.notes().iter().map(|note| format!("{}: {note}", self.name)).collect();
        if summary.unmatched > 0 {
            let (unit, plural) = (self.rows.reader.unit(), if summary.unmatched == 1 { "" } else { "s" });
            let lines: Vec<_> = summary.unmatched_lines.iter().map(u64::to_string).collect();
            let more = if summary.unmatched > lines.len() as u64 { ", ..." } else { "" };
            summary.warnings.push(format!(
                "{}: the `match` found nothing for {} row{plural} ({unit}{plural} {}{more}); --require-match makes such rows bad",
                self.name,
                summary.unmatched,
                lines.join(", ")
            ));
        }
        summary
    }
}

fn unreadable((row, reason): &(RowRef, String)) -> Bad {
    Bad { row: row.clone(), cause: input_error(reason) }
}
