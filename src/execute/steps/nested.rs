//! The steps that run other steps and pass their rows on.

use crate::error::Result;
use crate::execute::batch::{Batch, group_rows, rows_where};
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope, Slices};
use crate::plan::slot::{MISSING, Slot};
use crate::plan::step::{Nested, Steps};

pub(in crate::execute) fn either(branches: &[Steps], input: Batch) -> Output {
    Output::rows(Either { left: branches.iter().rev().cloned().collect(), input, current: None })
}

struct Either {
    /// The branches still to run, last first.
    left: Vec<Steps>,
    input: Batch,
    current: Option<Flow>,
}

impl Rows for Either {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        loop {
            if let Some(batch) = self.current.as_mut().map(|flow| flow.next(scope)).transpose()?.flatten() {
                return Ok(Some(batch));
            }
            let Some(branch) = self.left.pop() else { return Ok(None) };
            let input =
                if self.left.is_empty() { std::mem::take(&mut self.input) } else { self.input.clone() };
            self.current = Some(Flow::new(&branch, Output::Batch(input)));
        }
    }
}

fn numbered(nested: &Nested, mut input: Batch) -> Flow {
    input.number(nested.origin);
    Flow::new(&nested.steps, Output::Batch(input))
}

pub(in crate::execute) fn optional(nested: &Nested, binds: &[Slot], input: Batch) -> Output {
    let (flow, unmatched) = (numbered(nested, input.clone()), vec![true; input.len()]);
    Output::rows(Optional {
        flow,
        origin: nested.origin,
        binds: binds.to_vec(),
        unmatched,
        input: Some(input),
    })
}

struct Optional {
    flow: Flow,
    origin: Slot,
    binds: Vec<Slot>,
    unmatched: Vec<bool>,
    input: Option<Batch>,
}

impl Rows for Optional {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if let Some(mut batch) = self.flow.next(scope)? {
            batch
                .take(self.origin)
                .into_iter()
                .flatten()
                .for_each(|row| self.unmatched[row as usize] = false);
            return Ok(Some(batch));
        }
        Ok(self.input.take().map(|input| {
            let mut batch = input.keep(&rows_where(self.unmatched.iter().copied()), &[]);
            self.binds.iter().for_each(|&slot| batch.fill(slot, MISSING));
            batch
        }))
    }
}

pub(in crate::execute) fn ordered(nested: &Nested, input: Batch, scope: Scope) -> Result<Output> {
    let rows = input.len();
    if rows == 1 {
        return Ok(Output::rows(Flow::new(&nested.steps, Output::Batch(input))));
    }
    let (mut flow, mut charge) = (numbered(nested, input), scope.job.budget.charge());
    let Some(mut all) = flow.next(scope)? else { return Ok(Output::Batch(Batch::default())) };
    while let Some(batch) = flow.next(scope)? {
        // A slot that only some branches still have is dead.
        all.remove(&all.slots().filter(|&slot| batch.get(slot).is_none()).collect::<Vec<_>>());
        all.append(&batch);
        charge.set(2 * all.bytes())?;
    }
    let origins = all.take(nested.origin).unwrap_or_default();
    if !origins.is_sorted() {
        all = all.select(&group_rows(origins.iter().map(|&row| row as usize), rows).0);
    }
    Ok(Slices::output(all, Some(charge), scope.batch_rows()))
}
