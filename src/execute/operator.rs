//! What every operator has in common: it takes a batch and a [`Scope`], and gives an [`Output`].
//!
//! Operators nest, as when a `not` runs the steps inside it. They reach each other through the scope, so that only
//! [`dispatch`](super::dispatch) knows them all.

use std::ops::{Deref, Range};
use std::sync::Arc;

use super::batch::Batch;
use super::budget::Charge;
use super::context::Context;
use super::index::{Reader, Surroundings};
use crate::error::Result;
use crate::plan::edges::IndexId;
use crate::plan::step::Step;

/// Less work than this ends before another thread has woken.
const BATCHES_WORTH_SHARING: usize = 4;

/// Runs any step on one batch.
pub(super) type Apply = fn(&Step, Batch, Scope) -> Result<Output>;

/// A context, and whether the work at hand is one of several that threads share.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    context: &'a Context,
    apply: Apply,
    /// Work within a task is not divided again.
    pub in_task: bool,
}

impl<'a> Scope<'a> {
    pub fn new(context: &'a Context, apply: Apply) -> Self {
        Self { context, apply, in_task: false }
    }

    pub fn for_task(self) -> Self {
        Self { in_task: true, ..self }
    }

    pub fn apply(self, step: &Step, batch: Batch) -> Result<Output> {
        (self.apply)(step, batch, self)
    }

    pub fn index(self, id: IndexId) -> Reader<'a> {
        let Context { job, version, indexes, .. } = self.context;
        let (runtime, budget, given_rows) = (&*job.runtime, &job.budget, job.given_rows);
        let within = Surroundings { version, workers: runtime, budget, given_rows, in_task: self.in_task };
        Reader::new(id, &job.plan.catalogue, indexes, &runtime.indexes, within)
    }

    /// The result of `work` for each item, in order, or the first error. Threads share the items if they stand for
    /// enough `rows` between them.
    pub fn map<T: Send, R: Send>(
        self,
        rows: usize,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let work = |item| self.job.budget.check().and_then(|()| work(item));
        if self.in_task || rows <= BATCHES_WORTH_SHARING * self.batch_rows() {
            return items.map(work).collect();
        }
        let mut threads: Vec<Vec<_>> = (0..self.job.runtime.threads()).map(|_| Vec::new()).collect();
        self.job.runtime.share(&mut threads, items.enumerate(), |results, (position, item)| {
            results.push((position, work(item)));
            results.last().is_some_and(|(_, result)| result.is_ok())
        });
        let mut results: Vec<_> = threads.into_iter().flatten().collect();
        results.sort_by_key(|&(position, _)| position);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

impl Deref for Scope<'_> {
    type Target = Context;

    fn deref(&self) -> &Context {
        self.context
    }
}

/// Batches of rows, computed as they are asked for. A batch may be empty.
pub(super) trait Rows: Send {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>>;

    /// How many rows are left, if [`split`](Self::split) can hand them over without computing them.
    fn splittable(&self) -> usize {
        0
    }

    /// Hands over the first `rows` of those that are left.
    fn split(&mut self, _rows: usize) -> Option<Box<dyn Rows>> {
        None
    }
}

/// Takes up to `count` positions from the start of those that are `left`.
pub(super) fn take_first(left: &mut Range<usize>, count: usize) -> Range<usize> {
    let start = left.start;
    left.start += count.min(left.len());
    start..left.start
}

/// What a step makes of one batch.
pub(super) enum Output {
    Batch(Batch),
    Rows(Box<dyn Rows>),
}

impl Output {
    pub fn rows(rows: impl Rows + 'static) -> Self {
        Self::Rows(Box::new(rows))
    }

    /// The rows that are computed already.
    pub fn rows_at_hand(&self) -> usize {
        match self {
            Self::Batch(batch) => batch.len(),
            Self::Rows(rows) => rows.splittable(),
        }
    }
}

/// Rows that are all in memory.
pub(super) struct Slices {
    held: Arc<Held>,
    left: Range<usize>,
}

struct Held {
    /// Batches with the same slots, each with the number of rows before it.
    batches: Vec<(usize, Batch)>,
    _charge: Option<Charge>,
}

impl Slices {
    /// The rows of one batch, `most` at a time.
    pub fn output(batch: Batch, charge: Option<Charge>, most: usize) -> Output {
        Self::of(vec![batch], charge, most)
    }

    pub fn of(mut batches: Vec<Batch>, charge: Option<Charge>, most: usize) -> Output {
        if batches.len() == 1 && batches[0].len() <= most {
            return Output::Batch(batches.remove(0));
        }
        let mut rows = 0;
        let numbered = |batch: Batch| {
            rows += batch.len();
            (rows - batch.len(), batch)
        };
        let batches = batches.into_iter().map(numbered).collect();
        Output::rows(Self { left: 0..rows, held: Arc::new(Held { batches, _charge: charge }) })
    }
}

impl Rows for Slices {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let rows = take_first(&mut self.left, scope.batch_rows());
        if rows.is_empty() {
            return Ok(None);
        }
        let first = self.held.batches.partition_point(|&(before, _)| before <= rows.start) - 1;
        let within = |before: usize, batch: &Batch| {
            rows.start.saturating_sub(before)..batch.len().min(rows.end - before)
        };
        let mut batches = self.held.batches[first..].iter().take_while(|&&(before, _)| before < rows.end);
        let mut slice =
            batches.next().map(|(before, batch)| batch.slice(within(*before, batch))).unwrap_or_default();
        batches.for_each(|(before, batch)| slice.append_rows(batch, within(*before, batch)));
        Ok(Some(slice))
    }

    fn splittable(&self) -> usize {
        self.left.len()
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self { left: take_first(&mut self.left, rows), held: self.held.clone() }))
    }
}
