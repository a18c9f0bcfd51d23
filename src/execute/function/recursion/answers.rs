//! Joins the rows that call a recursive function with its answers, which it reads where the fixpoint left them.

use std::ops::Range;
use std::sync::Arc;

use super::join::{Join, Order};
use super::row::Reading;
use super::solver::{Demand, solve};
use super::total::Total;
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, rows_where};
use crate::execute::budget::Charge;
use crate::execute::operator::{Output, Rows, Scope, take_first};
use crate::plan::Call;
use crate::plan::slot::Slot;
use crate::plan::step::Step;
use crate::value::Word;

struct Callers {
    batch: Batch,
    total: Arc<Total>,
    /// For the relation's stored columns.
    slots: Vec<Slot>,
    live: Vec<Slot>,
    /// A slot that receives a best value, with the one that the caller has for it already.
    compared: Vec<(Slot, Slot)>,
    /// If the rows bind none of the relation's columns, each is joined with all these keys first.
    keys: Option<(Vec<Word>, Charge)>,
}

/// The answers to a stretch of the questions. A question is a row, or a row with a key.
struct Answers {
    callers: Arc<Callers>,
    left: Range<usize>,
    join: Option<Join>,
}

pub(super) fn call(
    function: FunctionId,
    call: &Call,
    step: &Step,
    batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let mut tuple = [&call.arguments[..], &call.results].concat();
    let is_bound = |slot: Slot| !step.binds.contains(&slot);
    let program = scope.job.plan.stratum(function).programs.last().expect("a stratum has a program");
    let (mut key, mut compared) = (Vec::new(), Vec::new());
    for column in &program.relations[program.member(function).answers].columns {
        let slot = &mut tuple[column.position];
        if is_bound(*slot) && column.best.is_none() {
            key.push(column.position);
        } else if is_bound(*slot) {
            // No plan has so many slots that it could use this one.
            let received = Slot(u32::MAX - compared.len() as u32);
            compared.push((received, std::mem::replace(slot, received)));
        }
    }
    let total = solve(Demand { function, batch: &batch, arguments: &call.arguments }, &key, scope)?;

    let keys = (key.is_empty() && total.format.relation.key > 0).then(|| {
        let (keys, mut charge) = (total.keys(), scope.job.budget.charge());
        charge.set(keys.capacity() * size_of::<Word>()).map(|()| (keys, charge))
    });
    let mut live: Vec<Slot> =
        batch.slots().chain(tuple.iter().copied()).filter(|slot| !step.dead.contains(slot)).collect();
    live.extend(compared.iter().map(|&(_, known)| known));
    let callers = Callers {
        slots: total.format.relation.stored(&tuple),
        keys: keys.transpose()?,
        batch,
        total,
        live,
        compared,
    };
    let left = 0..callers.batch.len() * callers.keys_for_each_row();
    Ok(Output::rows(Answers { callers: Arc::new(callers), left, join: None }))
}

impl Callers {
    fn reading(&self) -> Reading<'_> {
        Reading { slots: &self.slots, live: &self.live, packed: None, counts: true }
    }

    fn keys_for_each_row(&self) -> usize {
        self.keys.as_ref().map_or(1, |(keys, _)| keys.len() / self.total.format.relation.key)
    }

    fn questions(&self, range: Range<usize>) -> Batch {
        let Some((keys, _)) = &self.keys else { return self.batch.slice(range) };
        let (count, width) = (self.keys_for_each_row(), self.total.format.relation.key);
        let mut batch = self.batch.select(&range.clone().map(|at| (at / count) as Row).collect::<Vec<_>>());
        for (column, &slot) in self.slots[..width].iter().enumerate() {
            batch.set(slot, range.clone().map(|at| keys[at % count * width + column]).collect());
        }
        batch
    }
}

impl Rows for Answers {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let (callers, most) = (self.callers.clone(), scope.batch_rows());
        if self.join.is_none() && !self.left.is_empty() {
            let questions = callers.questions(take_first(&mut self.left, most));
            self.join = Some(Join::new(questions, &callers.total, callers.reading(), Order::Fixed));
        }
        let Some(join) = &mut self.join else { return Ok(None) };
        let Some(mut batch) = join.next(&callers.total, callers.reading(), most) else {
            self.join = None;
            return Ok(Some(Batch::default()));
        };
        batch.repeats = callers.batch.repeats;
        for &(received, known) in &callers.compared {
            let rows =
                rows_where(batch.column(received).iter().zip(batch.column(known)).map(|(a, b)| a == b));
            batch = batch.keep(&rows, &[received]);
        }
        Ok(Some(batch))
    }

    fn splittable(&self) -> usize {
        if self.join.is_none() { self.left.len() } else { 0 }
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self {
            callers: self.callers.clone(),
            left: take_first(&mut self.left, rows),
            join: None,
        }))
    }
}
