//! One run of a load: reads batches, commits them, and keeps count.
//!
//! A batch is one commit. Where the result is the same, its rows go through the query a part at a time, so that only
//! the packed result grows with the file, and the next part is read while this one is written.

use std::sync::Arc;

use super::apply::{Applied, Applier};
use super::batch::{Batch, RowRef, Rows};
use super::lookups::{Lookups, Misses, Moment};
use super::position::{Bookmark, Position};
use super::rejects::Rejects;
use super::script::Script;
use super::settings::{Settings, Start};
use super::summary::{Progress, Summary};
use crate::database::{Database, WriteCounts, WriteTransaction};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::input_error;
use crate::transfer::read::{self, Input, Request};

/// How often a batch is tried when other writers keep overtaking it.
const ATTEMPTS: usize = 20;

/// A batch of up to this many rows is never divided.
const SMALL_BATCH: usize = 1 << 16;

pub(super) fn run(
    load: &Settings,
    database: &Database,
    input: &Arc<Input>,
    on_progress: &dyn Fn(Progress),
) -> Result<Summary> {
    let request = Request::new(input, &load.dialect, database, &load.cancellation);
    let script = &Script::new(&load.target, &request)?;
    let mut bookmark = Bookmark::new(&script.query, input);
    let position = bookmark.start(database, load.start, script.inserts())?;
    let open_rows =
        &|| read::open(request.for_variables(&script.variables, load.rejects.is_some())).map(Rows::new);
    let rows = open_rows()?;
    let open_rejects =
        |path| Rejects::open(path, input, position.rejects_bytes, load.dialect.encoding.is_some());
    let rejects = load.rejects.as_deref().map(open_rejects).transpose()?;
    let mut job = Job {
        load,
        on_progress,
        database,
        script,
        lookups: Lookups::new(script),
        input,
        open_rows,
        rows,
        rejects,
        bookmark,
        position,
        summary: Summary { skipped: position.rows, ..Summary::default() },
        unmatched_rows: Vec::new(),
        has_committed: false,
        in_doubt: None,
    };
    job.skip_committed_rows()?;
    job.run().map_err(|error| job.with_what_remains(error))?;
    Ok(job.into_summary())
}

struct Job<'a> {
    load: &'a Settings<'a>,
    on_progress: &'a dyn Fn(Progress),
    database: &'a Database,
    script: &'a Script,
    lookups: Lookups,
    input: &'a Input,
    open_rows: &'a dyn Fn() -> Result<Rows>,
    rows: Rows,
    rejects: Option<Rejects>,
    bookmark: Bookmark,
    /// As of the last commit.
    position: Position,
    summary: Summary,
    /// The unit and the place of the first few rows for which the `match` found nothing.
    unmatched_rows: Vec<(&'static str, String)>,
    has_committed: bool,
    /// The position of a commit that failed on its way to the disk, and so may have got there.
    in_doubt: Option<Position>,
}

/// A row to set aside, and why.
struct Bad {
    row: RowRef,
    /// What follows the line in a message.
    cause: Error,
}

/// What has come of the rows of one batch so far.
struct Outcome {
    /// The position after them.
    next: Position,
    counts: Vec<WriteCounts>,
    /// In the file's order.
    bad: Vec<Bad>,
    /// The first few for which the `match` found nothing.
    unmatched: Vec<RowRef>,
    misses: Vec<Misses>,
}

impl Outcome {
    fn new(next: Position) -> Self {
        Self { next, counts: Vec::new(), bad: Vec::new(), unmatched: Vec::new(), misses: Vec::new() }
    }
}

impl Job<'_> {
    fn run(&mut self) -> Result<()> {
        let saved = usize::try_from(self.position.batch_rows).ok().filter(|&rows| rows > 0);
        let batch_rows = self.load.batch_rows.or(saved);
        loop {
            let left = self.load.max_rows.map_or(u64::MAX, |most| most.saturating_sub(self.position.rows));
            let size = batch_rows.unwrap_or(usize::MAX).min(left.try_into().unwrap_or(usize::MAX));
            self.position.batch_rows = batch_rows.unwrap_or(0) as u64;
            let before = self.position.rows;
            self.commit(size)?;
            self.report_progress(0);
            if self.position.finished || self.position.rows - before == left {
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
                self.input.name
            ))
            .with_help("give the same flags as before"));
        }
        Ok(())
    }

    /// Reads up to `size` rows, and moves the outcome's position past them.
    fn gather(&mut self, size: usize, outcome: &mut Outcome) -> Result<Batch> {
        let (mut batch, allowed, next) = (Batch::default(), self.rejects_left(outcome), &mut outcome.next);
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
            if let Some(over) = batch.unreadable.get(allowed.try_into().unwrap_or(usize::MAX)) {
                return Err(self.refusal(unreadable(over)));
            }
            self.report_progress(next.rows - self.position.rows);
        }
        Ok(batch)
    }

    /// Loads up to `size` rows in one transaction.
    fn commit(&mut self, size: usize) -> Result<()> {
        let script = self.script;
        let (variables, cancellation) = (&*script.variables, &self.load.cancellation);
        let mut applier = Applier { prepared: &script.prepared, variables, cancellation, rehearse: false };
        let mut outcome = Outcome::new(self.position);
        // The rows are kept for another attempt if they are one part, or cannot be read again.
        let is_divisible = size > SMALL_BATCH && self.input.size().is_some();
        let mut whole = if is_divisible { None } else { Some(self.gather(size, &mut outcome)?) };
        for attempt in 1.. {
            let mut transaction = script.begin(self.database, !self.has_committed)?;
            match &whole {
                Some(batch) => self.apply(&applier, &mut transaction, batch, &mut outcome)?,
                None => whole = self.apply_in_parts(&applier, &mut transaction, size, &mut outcome)?,
            }
            let next = self.record(&mut transaction, &outcome.bad, outcome.next)?;
            match self
                .rows
                .read_ahead_during(self.rows_ahead(size.min(4 * SMALL_BATCH)), || transaction.commit())
            {
                Ok(()) => {
                    self.count(outcome, next);
                    break;
                }
                Err(error) if error.kind() == ErrorKind::Constraint && !applier.rehearse => {
                    applier.rehearse = true
                }
                Err(error) if error.kind() == ErrorKind::Conflict && attempt < ATTEMPTS => {}
                Err(error) => {
                    self.in_doubt =
                        matches!(error.kind(), ErrorKind::Io | ErrorKind::Internal).then_some(next);
                    return Err(error);
                }
            }
            outcome = Outcome::new(if whole.is_some() { outcome.next } else { self.position });
            if whole.is_none() {
                self.rows = (self.open_rows)()?;
                self.skip_committed_rows()?;
            }
        }
        Ok(())
    }

    /// Reads and writes up to `size` rows. It gives them back if they were one part.
    fn apply_in_parts(
        &mut self,
        applier: &Applier,
        transaction: &mut WriteTransaction,
        size: usize,
        outcome: &mut Outcome,
    ) -> Result<Option<Batch>> {
        let mut left = size;
        loop {
            let part =
                self.gather(transaction.rows_per_part(applier.prepared)?.unwrap_or(left).min(left), outcome)?;
            self.apply(applier, transaction, &part, outcome)?;
            if outcome.next.finished || part.len() == left {
                return Ok((left == size).then_some(part));
            }
            left -= part.len();
        }
    }

    /// Runs the query on some rows, or fails if more of them are bad than may be set aside.
    fn apply(
        &mut self,
        applier: &Applier,
        transaction: &mut WriteTransaction,
        batch: &Batch,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (allowed, ahead, lookups) =
            (self.rejects_left(outcome), self.rows_ahead(batch.len()), &self.lookups);
        let to_come = self
            .rows_in_file()
            .filter(|_| !outcome.next.finished)
            .map_or(0, |all| all.saturating_sub(outcome.next.rows));
        // The size of the file is an estimate, and too little room costs more than too much.
        transaction.expect_parts(1.05 * to_come as f64 / batch.len().max(1) as f64)?;
        let mut applied = self.rows.read_ahead_during(ahead, || -> Result<Applied> {
            outcome.misses.extend(lookups.misses(
                Moment::Before,
                transaction,
                batch,
                applier.cancellation,
            )?);
            applier.apply(transaction, batch, allowed)
        })?;
        outcome.bad.append(&mut self.bad_rows(batch, &mut applied, allowed)?);
        outcome.misses.extend(self.lookups.misses(
            Moment::After,
            transaction,
            batch,
            applier.cancellation,
        )?);
        let unmatched =
            applied.counts.unmatched.iter().take(Summary::UNMATCHED_LINES - outcome.unmatched.len());
        outcome.unmatched.extend(unmatched.map(|&number| batch.row(number)));
        outcome.counts.push(applied.counts);
        Ok(())
    }

    /// None of a pipe, which may have no more for a long time, nor past the last row that is wanted.
    fn rows_ahead(&self, wanted: usize) -> usize {
        if self.input.size().is_some() && self.load.max_rows.is_none() { wanted } else { 0 }
    }

    /// The batch's bad rows in the file's order, or an error if there are more than are allowed.
    fn bad_rows(&self, batch: &Batch, applied: &mut Applied, allowed: u64) -> Result<Vec<Bad>> {
        let mut failed = std::mem::take(&mut applied.failed);
        if self.load.require_match {
            let found_nothing = input_error("the `match` found nothing");
            failed.extend(applied.counts.unmatched.drain(..).map(|row| (row, found_nothing.clone())));
        }
        let failed = failed.into_iter().map(|(number, cause)| Bad { row: batch.row(number), cause });
        let mut bad: Vec<_> = batch.unreadable.iter().map(unreadable).chain(failed).collect();
        bad.sort_by_key(|bad| (bad.row.origin().number, bad.row.line()));
        match usize::try_from(allowed) {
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
            let (reader, input) = (&self.rows.reader, self.input);
            let reason = |bad: &Bad| {
                format!("{} {}: {}", bad.row.origin().unit, place(&bad.row, input), bad.cause.message())
            };
            let rows = bad.iter().map(|bad| (bad.row.text(), reason(bad)));
            next.rejects_bytes = rejects.write(next.rejects_bytes, reader.delimited(), rows)?;
            next.rejected += bad.len() as u64;
        }
        let is_resumable = next.batch_rows > 0 || self.load.start == Start::Resume;
        self.bookmark.save(transaction, is_resumable.then_some(next))?;
        Ok(next)
    }

    fn count(&mut self, outcome: Outcome, next: Position) {
        let room = Summary::UNMATCHED_LINES - self.summary.unmatched_lines.len();
        for row in outcome.unmatched.iter().take(room) {
            self.summary.unmatched_lines.push(row.line());
            self.unmatched_rows.push((row.origin().unit, place(row, self.input)));
        }
        self.lookups.count(outcome.misses);
        outcome.counts.iter().for_each(|counts| self.summary.add(counts));
        self.summary.read += next.rows - self.position.rows;
        self.summary.rejected += next.rejected - self.position.rejected;
        (self.position, self.has_committed) = (next, true);
    }

    fn rejects_left(&self, outcome: &Outcome) -> u64 {
        let rejected = self.position.rejected + outcome.bad.len() as u64;
        match (&self.rejects, self.load.max_rejects) {
            (None, _) => 0,
            (Some(_), most) => most.map_or(u64::MAX, |most| most.saturating_sub(rejected)),
        }
    }

    /// The error for a bad row that cannot be set aside.
    fn refusal(&self, Bad { row, cause }: Bad) -> Error {
        let mut place = format!("{}, {} {}", row.origin().name, row.origin().unit, row.line());
        if !row.is_unreadable() {
            place += &format!(" ({})", row.describe(&self.script.variables));
        }
        let error = cause.in_context(place);
        match (&self.rejects, self.load.max_rejects) {
            (Some(_), Some(most)) => error.in_context(format_args!("more than {most} rows are bad")),
            _ if error.help().is_some() => error,
            _ => error.with_help("--rejects FILE sets bad rows aside and loads the rest"),
        }
    }

    fn with_what_remains(&self, error: Error) -> Error {
        if let Some(next) = self.in_doubt {
            return error.with_help(self.what_is_in_doubt(next));
        }
        let remains = match self.position.rows {
            0 => "nothing was loaded".to_owned(),
            rows => format!("the first {rows} rows are committed, and --resume carries on after them"),
        };
        let help = error.help().map_or(remains.clone(), |help| format!("{remains}; {help}"));
        error.with_help(help)
    }

    fn what_is_in_doubt(&self, next: Position) -> String {
        let (known, last) = (self.position.rows, next.rows);
        let doubt = match known {
            0 if next.finished => "either all the rows were loaded or none was".to_owned(),
            0 => format!("either the first {last} rows were loaded or none was"),
            _ => format!(
                "the first {known} rows are committed, and the next {} either all are or none is",
                last - known
            ),
        };
        let remedy =
            match (next.batch_rows > 0 || self.load.start == Start::Resume) && self.input.can_resume() {
                true => "run the load with --resume, which knows which, and loads each remaining row once",
                false if self.script.inserts() => {
                    "`typelog info` shows which by its counts; look before you load the rows again"
                }
                false => "`typelog info` shows which by its counts, or run the load again",
            };
        format!("{doubt}; once the cause is mended, {remedy}")
    }

    fn check_cancelled(&self) -> Result<()> {
        match self.load.cancellation.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "the load was cancelled")),
            false => Ok(()),
        }
    }

    /// An estimate.
    fn rows_in_file(&self) -> Option<u64> {
        let share = self.rows.reader.share_read().filter(|&share| share > 0.0)?;
        Some(((self.rows.parsed as f64 / share) as u64).min(self.load.max_rows.unwrap_or(u64::MAX)))
    }

    fn report_progress(&self, pending: u64) {
        let expected = self.rows_in_file().map(|rows| rows.saturating_sub(self.summary.skipped));
        (self.on_progress)(Progress {
            read: self.summary.read + pending,
            committed: self.summary.read,
            expected,
        });
    }

    fn into_summary(self) -> Summary {
        let (mut summary, name) = (self.summary, &self.input.name);
        summary.warnings = self.rows.reader.notes();
        summary.warnings.extend(self.script.notes.iter().map(|note| format!("{name}: {note}")));
        if let Some((unit, _)) = self.unmatched_rows.first() {
            let plural = if summary.unmatched == 1 { "" } else { "s" };
            let places: Vec<_> = self.unmatched_rows.iter().map(|(_, place)| &**place).collect();
            let more = if summary.unmatched > places.len() as u64 { ", ..." } else { "" };
            summary.warnings.push(format!(
                "{name}: the `match` found nothing for {} row{plural} ({unit}{plural} {}{more}); --require-match makes such rows bad",
                summary.unmatched,
                places.join(", ")
            ));
        }
        summary.warnings.extend(self.lookups.notes().map(|note| format!("{name}: {note}")));
        summary.unmatched_keys = self.lookups.total();
        summary.definition = self.script.definition.clone();
        summary.query = self.script.is_inferred().then(|| self.script.query.clone());
        summary
    }
}

/// A row's line, with its file if there are several.
fn place(row: &RowRef, input: &Input) -> String {
    match input.has_several_files() {
        true => format!("{} of {}", row.line(), row.origin().name),
        false => row.line().to_string(),
    }
}

fn unreadable((row, reason): &(RowRef, String)) -> Bad {
    Bad { row: row.clone(), cause: input_error(reason) }
}
