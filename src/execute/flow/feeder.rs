//! Cuts rows into morsels, each of which becomes a task for any thread.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::cursor::{Cursor, Frame, Progress};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::operator::{Output, Scope, Slices};
use crate::plan::step::Steps;

/// Fewer rows than this stay together on the calling thread.
const SMALLEST_MORSEL: usize = 16;
/// This many rows make enough morsels for any number of threads.
const MANY_ROWS: usize = 256;
/// The most estimated work in a morsel of several rows, in about nanoseconds.
const MORSEL_COST: f64 = 500_000.0;
/// A larger morsel would save no more of the cost of making it.
const BATCHES_IN_A_MORSEL: usize = 16;
/// Waking other threads is not worth it for work that ends sooner than this.
const PARALLEL_AFTER: Duration = Duration::from_micros(100);
/// How many batches' worth of rows a task computes ahead of its reader.
const BATCHES_AHEAD: usize = 8;

/// About how much memory a task takes while it waits.
const TASK_BYTES: usize = 512 << 10;

/// As many of the tasks that are `wanted` as may wait under the memory limit.
pub(super) fn tasks_that_fit(wanted: usize, scope: Scope) -> usize {
    wanted.min(scope.job.budget.for_work_ahead() / TASK_BYTES).max(1)
}

/// One morsel on its way through the steps.
pub(super) struct Task {
    pub cursor: Cursor,
    pub ready: VecDeque<Result<Batch>>,
}

impl Task {
    pub fn new(cursor: Cursor) -> Self {
        Self { cursor, ready: VecDeque::new() }
    }

    fn finished(cursor: &Cursor, outcome: Result<Batch>) -> Self {
        Self { cursor: Cursor { steps: cursor.steps.clone(), stack: Vec::new() }, ready: [outcome].into() }
    }

    pub fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        match self.ready.pop_front() {
            Some(outcome) => outcome.map(Some),
            None => self.cursor.next(scope.for_task()),
        }
    }

    /// Computes a few batches, or fewer if they fill the `room`.
    pub fn run_ahead(&mut self, room: usize, scope: Scope) {
        let mut rows: usize = self.ready.iter().flatten().map(Batch::len).sum();
        let mut bytes: usize = self.ready.iter().flatten().map(Batch::bytes).sum();
        while rows < BATCHES_AHEAD * scope.batch_rows() && bytes <= room {
            match self.cursor.next(scope.for_task()).transpose() {
                Some(Ok(batch)) => {
                    (rows, bytes) = (rows + batch.len(), bytes + batch.bytes());
                    self.ready.push_back(Ok(batch));
                }
                failure => {
                    self.ready.extend(failure);
                    return self.cursor.stack.clear();
                }
            }
        }
    }
}

/// Runs the first steps on the calling thread, as far as the point where the rows become many.
pub(super) struct Feeder {
    pub cursor: Cursor,
    /// The rows that went into tasks so far. Morsels grow with it.
    taken: usize,
    started: Option<Instant>,
}

impl Feeder {
    pub fn new(steps: &Steps, input: Output) -> Self {
        let stack = vec![Frame { depth: 0, maker: None, output: input }];
        Self { cursor: Cursor { steps: steps.clone(), stack }, taken: 0, started: None }
    }

    /// Runs the feeder until it has a morsel. Its own answers and errors become finished tasks.
    pub fn next_task(&mut self, scope: Scope) -> Option<Task> {
        loop {
            let mut top = self.cursor.stack.pop()?;
            let waiting = match &top.output {
                Output::Batch(batch)
                    if self.cursor.steps.get(top.depth).is_some_and(|step| !step.gathers) =>
                {
                    batch.len()
                }
                Output::Batch(_) => 0,
                Output::Rows(rows) => rows.splittable(),
            };
            // The last few rows of something large belong with the rest, not with the feeder.
            let is_tail = waiting > 0 && self.taken > 0 && matches!(top.output, Output::Rows(_));
            let is_cut = is_tail || self.is_worth_cutting(top.depth, waiting, scope);
            if is_cut && !self.narrows_to_a_few_dear_rows(top.depth, waiting) {
                let size = self.morsel_rows(top.depth, waiting, scope);
                if let Output::Batch(batch) = top.output {
                    top = Frame { maker: None, output: Slices::output(batch, None, size), ..top };
                }
                self.taken += size.min(waiting);
                self.started.get_or_insert_with(Instant::now);
                if let Output::Rows(rows) = &mut top.output
                    && let Some(morsel) = rows.split(size)
                {
                    let morsel = Frame { output: Output::Rows(morsel), ..top };
                    self.cursor.stack.push(std::mem::replace(&mut top, morsel));
                }
                let cursor = Cursor { steps: self.cursor.steps.clone(), stack: vec![top] };
                return Some(Task::new(cursor));
            }
            self.cursor.stack.push(top);
            match self.cursor.advance(scope) {
                Ok(Progress::Answers(batch)) => return Some(Task::finished(&self.cursor, Ok(batch))),
                Ok(Progress::Working | Progress::Done) => {}
                Err(error) => {
                    self.cursor.stack.clear();
                    return Some(Task::finished(&self.cursor, Err(error)));
                }
            }
        }
    }

    /// The estimated cost of one row in the steps from `depth` on, and the rows that it becomes.
    fn estimate(&self, depth: usize) -> (f64, f64) {
        let steps = self.cursor.steps[depth..].iter();
        steps.fold((1.0, 1.0), |(cost, rows), step| (cost + rows * step.cost, rows * step.fanout))
    }

    /// A few rows that are each more than a morsel's work are better cut after the join that multiplies them.
    fn is_worth_cutting(&self, depth: usize, waiting: usize, scope: Scope) -> bool {
        waiting >= SMALLEST_MORSEL.min(scope.batch_rows())
            && (waiting >= MANY_ROWS.min(scope.batch_rows()) || self.estimate(depth).0 < MORSEL_COST)
    }

    /// Whether a little work leaves a few rows that have nearly all the rest ahead of them, as when a filter picks two
    /// countries for a join with their sales. Cut now, a few morsels would have it all.
    fn narrows_to_a_few_dear_rows(&self, depth: usize, waiting: usize) -> bool {
        let whole = waiting as f64 * self.estimate(depth).0;
        let (mut spent, mut rows) = (0.0, waiting as f64);
        self.cursor.steps[depth..].iter().any(|step| {
            (spent, rows) = (spent + rows * step.cost, rows * step.fanout);
            rows < SMALLEST_MORSEL as f64 && spent < whole / 16.0 && whole > MORSEL_COST * rows.max(1.0)
        })
    }

    /// Morsels start small, in case each row is more work than estimated, and stay small if each becomes many.
    /// One has several batches only while it is a small share of both the rows so far and those still `waiting`.
    fn morsel_rows(&self, depth: usize, waiting: usize, scope: Scope) -> usize {
        let (cost, fanout) = self.estimate(depth);
        // However dear the rows are estimated to be, a few hundred morsels are enough.
        let affordable = ((MORSEL_COST / cost).ceil() as usize).max((self.taken + waiting) / MANY_ROWS);
        let fitting = (BATCHES_AHEAD * scope.batch_rows()) as f64 / 2.0 / fanout;
        let size = (self.taken / 2).min(fitting as usize).max(SMALLEST_MORSEL).min(affordable);
        let batches =
            (size.min(self.taken / 8).min(waiting / 32) / scope.batch_rows()).clamp(1, BATCHES_IN_A_MORSEL);
        size.clamp(1, batches * scope.batch_rows())
    }

    /// How many threads should work now.
    pub fn threads(&self, scope: Scope) -> usize {
        // Tests lower the size of a batch to make small data take the parallel path.
        let eager = scope.batch_rows() <= SMALLEST_MORSEL;
        let is_slow = self.started.is_some_and(|started| eager || started.elapsed() > PARALLEL_AFTER);
        if is_slow { scope.job.runtime.threads() } else { 1 }
    }
}
