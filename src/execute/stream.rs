//! Turns the last stage's rows into answers, a few megabytes at a time.
//!
//! A row holds a word where its answer holds a whole string, or a whole list of documents. So the answers of one
//! batch can be of any size, and they are handed out in portions.

use std::ops::Range;

use super::batch::Batch;
use super::context::Context;
use super::flow::Flow;
use super::operator::{Rows, Scope};
use super::{Answers, Datum, WriteCounts, dispatch, fetch};
use crate::error::Result;
use crate::plan::stage::Fetch;

/// The size aimed at for a portion, if the memory limit allows.
const PORTION_BYTES: usize = 2 << 20;
/// How many documents are made before their size is known, and by what factor portions then grow.
const FIRST_DOCUMENTS: usize = 4;

/// The answers of one query, computed as they are asked for. It is `Send` and borrows nothing.
pub(crate) struct Stream {
    pub(super) context: Context,
    flow: Flow,
    counts: WriteCounts,
    /// Batches, each with those of its rows that are not yet answers. The last comes first.
    pending: Vec<(Batch, Range<usize>)>,
    /// The size of the next parts, for a host that takes columns.
    #[cfg(feature = "arrow")]
    pub(super) part_rows: usize,
    /// The size of the next portion of documents.
    documents: usize,
}

impl Stream {
    pub(super) fn new(context: Context, flow: Flow, counts: WriteCounts) -> Self {
        Self {
            context,
            flow,
            counts,
            pending: Vec::new(),
            #[cfg(feature = "arrow")]
            part_rows: super::columns::PART_ROWS,
            documents: FIRST_DOCUMENTS,
        }
    }

    pub fn next(&mut self) -> Result<Option<Answers>> {
        self.context.job.runtime.origin.require_here()?;
        let Some((batch, mut rows)) = self.next_rows()? else { return Ok(None) };
        let scope = dispatch::scope(&self.context);
        let room = PORTION_BYTES.min(scope.job.budget.for_work_ahead());
        let answers = match &scope.job.plan.fetch {
            Some(fetch) => documents(fetch, &batch, &mut rows, &mut self.documents, room, scope)?,
            None => cells(&batch, &mut rows, room, scope)?,
        };
        self.put_back(batch, rows.start);
        Ok(Some(answers))
    }

    /// The next rows that are not yet answers: a batch, and a range in it.
    pub(super) fn next_rows(&mut self) -> Result<Option<(Batch, Range<usize>)>> {
        if !self.pending.is_empty() {
            self.context.job.budget.check()?;
            return Ok(self.pending.pop());
        }
        let batch = self.flow.next(dispatch::scope(&self.context))?;
        Ok(batch.map(|batch| {
            let rows = 0..batch.len();
            (batch, rows)
        }))
    }

    /// Makes the rows of a batch from `start` on the next.
    pub(super) fn put_back(&mut self, batch: Batch, start: usize) {
        let rows = start..batch.len();
        self.pending.extend((!rows.is_empty()).then_some((batch, rows)));
    }

    pub fn counts(&self) -> &WriteCounts {
        &self.counts
    }

    /// The plan with its actual rows and times so far, if the request asked for a profile.
    pub fn report(&self) -> String {
        let Context { job, version, .. } = &self.context;
        crate::plan::explain(
            &job.plan,
            job.program.query(),
            version.schema(),
            &job.literals,
            job.actual().as_deref(),
        )
    }

    /// Fails if answers of this size, held by the caller, would pass the query's memory limit.
    #[cfg(any(feature = "arrow", feature = "transfer"))]
    pub fn check_room(&self, bytes: usize) -> Result<()> {
        self.context.job.budget.charge().set(bytes)
    }
}

/// Takes rows from the front of `rows` until their cells fill the `room`.
fn cells(batch: &Batch, rows: &mut Range<usize>, room: usize, scope: Scope) -> Result<Answers> {
    let (columns, first) = (&scope.job.plan.columns, rows.start);
    let mut cells =
        Vec::with_capacity((rows.len() * columns.len()).min(room / size_of::<Datum>() + columns.len()));
    let mut meter = scope.job.budget.meter();
    for row in rows.by_ref() {
        for &place in columns {
            let cell = scope.datum(place, batch, row)?;
            meter.add(size_of::<Datum>() + cell.heap_bytes())?;
            cells.push(cell);
        }
        if meter.bytes() >= room {
            break;
        }
    }
    Ok(Answers::Rows { rows: rows.start - first, cells })
}

/// Takes `count` rows from the front of `rows`, and sets `count` to as many as are likely to fill the `room`.
fn documents(
    fetch: &Fetch,
    batch: &Batch,
    rows: &mut Range<usize>,
    count: &mut usize,
    room: usize,
    scope: Scope,
) -> Result<Answers> {
    let taken = rows.start..rows.end.min(rows.start + *count);
    rows.start = taken.end;
    let mut meter = scope.job.budget.meter();
    let documents = match taken.len() == batch.len() {
        true => fetch::documents(fetch, batch, &mut meter, scope)?,
        false => fetch::documents(fetch, &batch.slice(taken), &mut meter, scope)?,
    };
    let fitting = room / (meter.bytes() / documents.len().max(1)).max(1);
    *count = fitting.clamp(1, scope.batch_rows().min(*count * FIRST_DOCUMENTS));
    Ok(Answers::Documents(documents))
}
