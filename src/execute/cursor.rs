//! Runs steps on one thread, depth first, a batch at a time.
//!
//! The unfinished expansions are kept on a stack of its own, so the length of a plan costs no native stack.

use std::ops::Range;
use std::sync::Arc;

use super::batch::Batch;
use super::budget::Charge;
use super::context::Scope;
use super::steps;
use crate::error::Result;
use crate::plan::step::Steps;
use crate::plan::with_stack;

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

/// What a step makes of one batch.
pub(super) enum Output {
    Batch(Batch),
    Rows(Box<dyn Rows>),
}

impl Output {
    pub fn rows(rows: impl Rows + 'static) -> Self {
        Self::Rows(Box::new(rows))
    }
}

/// Rows that are about to meet the step at `depth`.
pub(super) struct Frame {
    pub depth: usize,
    /// The step that made them, unless they came from outside or are accounted for already.
    pub maker: Option<usize>,
    pub output: Output,
}

pub(super) struct Cursor {
    pub steps: Steps,
    pub stack: Vec<Frame>,
}

/// What one move of a cursor came to.
pub(super) enum Progress {
    Answers(Batch),
    Working,
    Done,
}

impl Cursor {
    pub fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        loop {
            match self.advance(scope)? {
                Progress::Answers(batch) => return Ok(Some(batch)),
                Progress::Working => {}
                Progress::Done => return Ok(None),
            }
        }
    }

    /// Takes one batch from the top of the stack, or takes one through one step.
    pub fn advance(&mut self, scope: Scope) -> Result<Progress> {
        let Some(Frame { depth, maker, output }) = self.stack.pop() else { return Ok(Progress::Done) };
        let batch = match output {
            Output::Batch(batch) => batch,
            Output::Rows(mut rows) => {
                scope.job.budget.check()?;
                let mut next = || with_stack(|| rows.next(scope));
                let batch = match maker {
                    Some(id) => scope.job.measure(id, next, |batch| batch.as_ref().map_or(0, Batch::len))?,
                    None => next()?,
                };
                if let Some(mut batch) = batch {
                    if maker.is_some() && batch.site.is_none() {
                        batch.remove(&self.steps[depth - 1].dead);
                    }
                    self.stack.push(Frame { depth, maker, output: Output::Rows(rows) });
                    self.stack.push(Frame { depth, maker: None, output: Output::Batch(batch) });
                }
                return Ok(Progress::Working);
            }
        };
        if batch.is_empty() {
            return Ok(Progress::Working);
        }
        let Some(step) = self.steps.get(depth).filter(|_| batch.site.is_none()) else {
            return Ok(Progress::Answers(batch));
        };
        let rows = |output: &Output| if let Output::Batch(batch) = output { batch.len() } else { 0 };
        let mut output = scope.job.measure(step.id, || steps::apply(step, batch, scope), rows)?;
        if let Output::Batch(batch @ Batch { site: None, .. }) = &mut output {
            batch.remove(&step.dead);
        }
        self.stack.push(Frame { depth: depth + 1, maker: Some(step.id), output });
        Ok(Progress::Working)
    }
}

/// Rows that are all in memory.
pub(super) struct Slices {
    held: Arc<(Batch, Option<Charge>)>,
    left: Range<usize>,
}

impl Slices {
    pub fn output(batch: Batch, charge: Option<Charge>, most: usize) -> Output {
        if batch.len() <= most {
            return Output::Batch(batch);
        }
        Output::rows(Self { left: 0..batch.len(), held: Arc::new((batch, charge)) })
    }

    fn take(&mut self, rows: usize) -> Range<usize> {
        let start = self.left.start;
        self.left.start += rows.min(self.left.len());
        start..self.left.start
    }
}

impl Rows for Slices {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let rows = self.take(scope.batch_rows());
        Ok((!rows.is_empty()).then(|| self.held.0.slice(rows)))
    }

    fn splittable(&self) -> usize {
        self.left.len()
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self { left: self.take(rows), held: self.held.clone() }))
    }
}
