//! Puts many batches together into one, for a step that works best on all its rows at once.
//!
//! A recursive call is such a step: with all its arguments, it needs just one fixpoint, and that can use all threads.

use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::budget::Charge;
use crate::execute::operator::{Rows, Scope};
use crate::plan::slot::Slot;

/// How many batches' worth of rows are put together at most.
const MOST_BATCHES: usize = 2048;

pub(super) struct Gather<R> {
    source: R,
    /// For the last batch that it gave.
    charge: Option<Charge>,
}

impl<R> Gather<R> {
    pub fn new(source: R) -> Self {
        Self { source, charge: None }
    }
}

impl<R: Rows> Rows for Gather<R> {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let charge = self.charge.insert(scope.job.budget.charge());
        let Some(mut all) = self.source.next(scope)? else { return Ok(None) };
        // A task has no threads to gain.
        while !scope.in_task
            && all.len() < MOST_BATCHES * scope.batch_rows()
            && !scope.job.budget.is_half_spent()
            && let Some(batch) = self.source.next(scope)?
        {
            all = combined(all, batch);
            charge.set(all.bytes())?;
        }
        Ok(Some(all))
    }
}

fn combined(mut all: Batch, mut batch: Batch) -> Batch {
    if all.is_empty() || batch.is_empty() {
        return if all.is_empty() { batch } else { all };
    }
    match (all.get(Slot::WEIGHT), batch.get(Slot::WEIGHT)) {
        (None, Some(_)) => all.fill(Slot::WEIGHT, 1),
        (Some(_), None) => batch.fill(Slot::WEIGHT, 1),
        _ => {}
    }
    // A slot that only some branches still have is dead.
    all.remove(&all.slots().filter(|&slot| batch.get(slot).is_none()).collect::<Vec<_>>());
    all.append(&batch);
    all.repeats |= batch.repeats;
    all
}
