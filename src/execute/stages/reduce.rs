//! The `reduce` stage. Each thread totals its own rows, and the totals are merged.
//!
//! Groups come out in the order of their first rows, whichever thread saw them.

use super::totals::Totals;
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::Scope;
use crate::execute::tuples::{Added, Tuples};
use crate::plan::slot::{Slot, slots_of};
use crate::plan::stage::Reduce;
use crate::value::Word;

struct Groups {
    keys: Tuples,
    /// Where each group's first row came in the order of all rows.
    first_seen: Vec<u64>,
    totals: Vec<Totals>,
    charge: Charge,
}

pub(super) fn reduce(
    reduce: &Reduce,
    flow: Flow,
    calls: Option<usize>,
    scope: Scope,
) -> Result<(Batch, Charge)> {
    let slots: Vec<Slot> = calls.map(|_| Slot::CALL).into_iter().chain(slots_of(&reduce.groups)).collect();
    let new = || Groups {
        keys: Tuples::new(slots.len(), scope.job.budget.charge()),
        first_seen: Vec::new(),
        totals: reduce.reductions.iter().map(Totals::new).collect(),
        charge: scope.job.budget.charge(),
    };
    let mut groups = new();
    if reduce.groups.is_empty() {
        // Without `groupby` each call has its one row, even with no input.
        let numbers: Vec<Word> = (0..calls.unwrap_or(1) as Word).collect();
        groups.find(&[&numbers[..]][..slots.len()], numbers.len(), |_| 0)?;
    }
    let add = |groups: &mut Groups, batch: Batch, order: u64, scope: Scope| {
        let numbers = (!slots.is_empty())
            .then(|| groups.find(&batch.columns(&slots), batch.len(), |row| order + row as u64));
        let numbers = numbers.transpose()?;
        if numbers.is_none() {
            groups.find(&[], 1, |_| 0)?;
        }
        for (totals, reduction) in groups.totals.iter_mut().zip(&reduce.reductions) {
            totals
                .add(reduction, &batch, numbers.as_deref(), &scope)
                .map_err(|error| error.at(reduction.span))?;
        }
        groups.charge.set(
            groups.first_seen.capacity() * size_of::<u64>()
                + groups.totals.iter().map(Totals::bytes).sum::<usize>(),
        )
    };
    for part in flow.fold(scope, new, add)? {
        groups = groups.merge(part, slots.len())?;
    }
    groups.finish(reduce, &slots, scope)
}

impl Groups {
    /// The group of each row, new or not.
    fn find(&mut self, columns: &[&[Word]], rows: usize, order: impl Fn(usize) -> u64) -> Result<Vec<Row>> {
        let Added { numbers, new } = self.keys.add(columns, rows)?;
        self.first_seen.extend(new.iter().map(|&row| order(row as usize)));
        self.totals.iter_mut().for_each(|totals| totals.grow(self.keys.len()));
        Ok(numbers)
    }

    fn merge(mut self, other: Self, width: usize) -> Result<Self> {
        if self.keys.len() == 0 {
            return Ok(other);
        }
        let columns: Vec<Vec<Word>> = (0..width).map(|position| other.keys.column(position, 0)).collect();
        let columns: Vec<&[Word]> = columns.iter().map(Vec::as_slice).collect();
        let numbers = self.find(&columns, other.keys.len(), |row| other.first_seen[row])?;
        for (&number, &seen) in numbers.iter().zip(&other.first_seen) {
            self.first_seen[number as usize] = self.first_seen[number as usize].min(seen);
        }
        for (ours, theirs) in self.totals.iter_mut().zip(other.totals) {
            ours.merge(theirs, &numbers)?;
        }
        Ok(self)
    }

    fn finish(mut self, reduce: &Reduce, slots: &[Slot], scope: Scope) -> Result<(Batch, Charge)> {
        let mut batch = Batch::new(self.keys.len());
        slots.iter().enumerate().for_each(|(position, &slot)| batch.set(slot, self.keys.column(position, 0)));
        for (totals, reduction) in self.totals.into_iter().zip(&reduce.reductions) {
            totals.finish(reduction, &mut batch, &scope).map_err(|error| error.at(reduction.span))?;
        }
        if !self.first_seen.is_sorted() {
            let mut rows: Vec<Row> = (0..batch.len() as Row).collect();
            // Each thread's groups are in order already, so this sort only merges them.
            rows.sort_by_key(|&row| self.first_seen[row as usize]);
            batch = batch.select(&rows);
        }
        self.charge.set(batch.bytes())?;
        Ok((batch, self.charge))
    }
}
