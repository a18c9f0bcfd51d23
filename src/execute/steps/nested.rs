//! The steps that run other steps and pass their rows on.

use std::ops::Range;

use crate::error::Result;
use crate::execute::batch::{Batch, group_rows, rows_where};
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope, Slices};
use crate::execute::tuples::Tuples;
use crate::plan::slot::{MISSING, Slot};
use crate::plan::step::{Nested, Steps};

/// How many batches' worth of rows are compared with each other at a time, where there is a choice.
const BATCHES_SEEN: usize = 2;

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

pub(in crate::execute) fn distinct(
    nested: &Nested,
    slots: &[Slot],
    fanout: f64,
    mut input: Batch,
    scope: Scope,
) -> Output {
    let (repeats, mut slots) = (std::mem::take(&mut input.repeats), slots.to_vec());
    if input.len() > 1 {
        input.number(nested.origin);
        slots.push(nested.origin);
    }
    let seen = Tuples::new(slots.len(), scope.job.budget.charge());
    let group = ((BATCHES_SEEN * scope.batch_rows()) as f64 / fanout) as usize;
    Output::rows(Distinct {
        nested: nested.clone(),
        left: 0..input.len(),
        input,
        group,
        flow: None,
        slots,
        seen,
        repeats,
    })
}

/// Takes the rows a group at a time, so that what it has seen stays in the cache.
struct Distinct {
    nested: Nested,
    input: Batch,
    left: Range<usize>,
    group: usize,
    flow: Option<Flow>,
    slots: Vec<Slot>,
    seen: Tuples,
    /// The mark of the rows that came in, which is for an enclosing step to act on.
    repeats: bool,
}

impl Rows for Distinct {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        loop {
            if let Some(flow) = &mut self.flow {
                if let Some(mut batch) = flow.next(scope)? {
                    if std::mem::replace(&mut batch.repeats, self.repeats) {
                        let rows = self.seen.add(&batch.columns(&self.slots), batch.len())?.new;
                        batch = batch.keep(&rows, &[self.nested.origin]);
                    }
                    batch.take(self.nested.origin);
                    return Ok(Some(batch));
                }
                let fitting = self.group * BATCHES_SEEN * scope.batch_rows() / self.seen.len().max(1);
                self.group = fitting.min(4 * self.group);
            }
            if self.left.is_empty() {
                return Ok(None);
            }
            self.group = self.group.clamp(1, self.left.len());
            let rows = self.left.start..self.left.start + self.group;
            self.left.start = rows.end;
            self.seen.clear();
            self.flow = Some(Flow::new(&self.nested.steps, Output::Batch(self.input.slice(rows))));
        }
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
