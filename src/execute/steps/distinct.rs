//! Drops the repeats that an existential slot makes among each row's answers.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope};
use crate::execute::stages;
use crate::execute::tuples::Tuples;
use crate::plan::slot::Slot;
use crate::plan::step::{Distinct, Nested};

/// How many batches' worth of rows are compared with each other at a time, where there is a choice.
const BATCHES_SEEN: usize = 2;

pub(in crate::execute) fn distinct(
    distinct: &Distinct,
    fanout: f64,
    mut input: Batch,
    scope: Scope,
) -> Result<Output> {
    let Distinct { nested, slots, is_bulk } = distinct;
    let (repeats, mut slots) = (std::mem::take(&mut input.repeats), slots.to_vec());
    if input.len() > 1 {
        input.number(nested.origin);
        slots.push(nested.origin);
    }
    if *is_bulk && !scope.in_task && !slots.is_empty() {
        let flow = Flow::new(&nested.steps, Output::Batch(input.clone()));
        let distinct = stages::distinct(&slots, flow, scope)?;
        input.repeats = repeats;
        input.take(nested.origin);
        return Ok(match distinct {
            Output::Batch(answers) => Output::Batch(join(&input, nested.origin, answers)),
            Output::Rows(answers) => {
                Output::rows(Joined { input: input.into(), origin: nested.origin, answers })
            }
        });
    }
    let seen = Tuples::new(slots.len(), scope.job.budget.charge());
    let group = ((BATCHES_SEEN * scope.batch_rows()) as f64 / fanout) as usize;
    Ok(Output::rows(Streaming {
        nested: nested.clone(),
        left: 0..input.len(),
        input,
        group,
        flow: None,
        slots,
        seen,
        repeats,
    }))
}

/// Takes the rows a group at a time, so that what it has seen stays in the cache.
struct Streaming {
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

impl Rows for Streaming {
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

/// Answers that all threads have grouped, each with the row that it came from.
struct Joined {
    input: Arc<Batch>,
    origin: Slot,
    answers: Box<dyn Rows>,
}

impl Rows for Joined {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        Ok(self.answers.next(scope)?.map(|answers| join(&self.input, self.origin, answers)))
    }

    fn splittable(&self) -> usize {
        self.answers.splittable()
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self {
            input: self.input.clone(),
            origin: self.origin,
            answers: self.answers.split(rows)?,
        }))
    }
}

fn join(input: &Batch, origin: Slot, mut answers: Batch) -> Batch {
    let mut joined = match answers.take(origin) {
        Some(origins) => input.select(&origins.iter().map(|&row| row as Row).collect::<Vec<_>>()),
        None => input.repeat(0, answers.len()),
    };
    for slot in answers.slots().collect::<Vec<_>>() {
        joined.set(slot, answers.take(slot).unwrap_or_default());
    }
    joined
}
