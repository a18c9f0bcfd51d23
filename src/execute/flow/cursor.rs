//! Runs steps on one thread, depth first, a batch at a time.
//!
//! The unfinished expansions are kept on a stack of its own, so the length of a plan costs no native stack.

use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::operator::{Output, Scope, Slices};
use crate::plan::step::Steps;
use crate::plan::with_stack;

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
                    if maker.is_some() {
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
        let Some(step) = self.steps.get(depth) else {
            return Ok(Progress::Answers(batch));
        };
        scope.job.budget.check()?;
        let rows = |output: &Output| if let Output::Batch(batch) = output { batch.len() } else { 0 };
        let mut output = scope.job.measure(step.id, || scope.apply(step, batch), rows)?;
        if let Output::Batch(batch) = &mut output {
            batch.remove(&step.dead);
        }
        let (maker, output) = match output {
            Output::Batch(batch) if step.gathers => (None, Slices::output(batch, None, scope.batch_rows())),
            output => (Some(step.id), output),
        };
        self.stack.push(Frame { depth: depth + 1, maker, output });
        Ok(Progress::Working)
    }
}
