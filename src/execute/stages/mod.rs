//! Runs the stages of a pipeline that do not write.
//!
//! Stages that can stream are chained, so `limit` stops the work above it. `sort` and `reduce` take in all
//! their rows at once. In a function or a subquery, each stage keeps the calls apart.

mod reduce;
mod sort;

use std::sync::Arc;

use super::batch::{Batch, rows_where};
use super::flow::Flow;
use super::operator::{Output, Rows, Scope, Slices};
use super::tuples::Tuples;
use crate::error::Result;
use crate::plan::slot::{Slot, slots_of};
use crate::plan::stage::{Reduce, Stage, Work};

/// A longer chain of streaming stages is cut, since dropping it takes native stack.
const LONGEST_CHAIN: usize = 64;

/// Runs a function's body or a subquery, with each row of the batch as one call.
pub(super) fn call(stages: &[Stage], mut calls: Batch, scope: Scope) -> Result<Flow> {
    let count = calls.len();
    calls.number(Slot::CALL);
    run(stages, Flow::of(Slices::output(calls, None, scope.batch_rows())), Some(count), scope)
}

/// If there are `calls`, [`Slot::CALL`] numbers them from zero.
pub(super) fn run(stages: &[Stage], mut flow: Flow, calls: Option<usize>, scope: Scope) -> Result<Flow> {
    let in_memory = |(batch, charge)| Flow::of(Slices::output(batch, Some(charge), scope.batch_rows()));
    let mut chained = 0;
    for stage in stages {
        let stream = |flow, filter| Flow::of(Output::rows(Filtered { flow, id: stage.id, filter }));
        let counters = |count: u64| vec![count; calls.unwrap_or(1)];
        flow = match &stage.work {
            Work::Steps(steps) => flow.then(steps),
            Work::Distinct { slots, streams: false } => {
                let distinct = || reduce::reduce(slots, &[], flow, calls, scope);
                Flow::of(scope.job.measure(stage.id, distinct, Output::rows_at_hand)?)
            }
            Work::Distinct { slots, streams: true } => {
                let slots: Arc<[Slot]> = slots.iter().copied().chain(calls.map(|_| Slot::CALL)).collect();
                stream(flow, Filter::Distinct(Tuples::new(slots.len(), scope.job.budget.charge()), slots))
            }
            Work::Offset(count) => stream(flow, Filter::Offset(counters(*count))),
            Work::Limit(count) => {
                let open = if *count == 0 { 0 } else { calls.unwrap_or(1) };
                stream(flow, Filter::Limit { left: counters(*count), open })
            }
            Work::Sort(sort) => {
                let sort = || sort::sort(sort, &stage.carried, flow, calls.is_some(), scope);
                Flow::of(scope.job.measure(stage.id, sort, Output::rows_at_hand)?)
            }
            Work::Reduce(Reduce { groups, reductions }) => {
                let reduce = || reduce::reduce(&slots_of(groups), reductions, flow, calls, scope);
                Flow::of(scope.job.measure(stage.id, reduce, Output::rows_at_hand)?)
            }
            Work::Write(_) => flow,
        };
        chained += 1;
        // Steps may give weights, which only the `reduce` after them can take.
        if chained >= LONGEST_CHAIN && !matches!(stage.work, Work::Steps(_)) {
            chained = 0;
            flow = in_memory(flow.collect(stage.carried.iter().copied(), scope)?);
        }
    }
    Ok(flow)
}

/// The different tuples that the rows have in some slots, in the order first seen.
pub(super) fn distinct(slots: &[Slot], flow: Flow, scope: Scope) -> Result<Output> {
    reduce::reduce(slots, &[], flow, None, scope)
}

/// A stage that passes some rows on, by what it has seen so far.
struct Filtered {
    flow: Flow,
    id: usize,
    filter: Filter,
}

enum Filter {
    Distinct(Tuples, Arc<[Slot]>),
    /// How many rows of each call are still to be skipped.
    Offset(Vec<u64>),
    /// How many rows each call may still give, and how many calls may give any.
    Limit {
        left: Vec<u64>,
        open: usize,
    },
}

impl Filter {
    fn apply(&mut self, batch: Batch) -> Result<Batch> {
        let calls = batch.get(Slot::CALL);
        let calls = (0..batch.len()).map(|row| calls.map_or(0, |calls| calls[row] as usize));
        let count_down = |left: &mut u64| std::mem::replace(left, left.saturating_sub(1));
        let rows = match self {
            Self::Distinct(seen, slots) => seen.add(&batch.columns(slots), batch.len())?.new,
            Self::Offset(left) => rows_where(calls.map(|call| count_down(&mut left[call]) == 0)),
            Self::Limit { left, open } => rows_where(calls.map(|call| {
                let before = count_down(&mut left[call]);
                *open -= usize::from(before == 1);
                before > 0
            })),
        };
        Ok(batch.keep(&rows, &[]))
    }
}

impl Rows for Filtered {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if let Filter::Limit { open: 0, .. } = self.filter {
            return Ok(None);
        }
        let Some(batch) = self.flow.next(scope)? else { return Ok(None) };
        scope.job.measure(self.id, || self.filter.apply(batch), Batch::len).map(Some)
    }
}
