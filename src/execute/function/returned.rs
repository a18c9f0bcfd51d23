//! The rows that some calls return, and how they join the rows that made the calls.

use std::sync::Arc;

use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, group_rows};
use crate::execute::budget::Charge;
use crate::execute::index::Span;
use crate::execute::operator::{Output, Scope};
use crate::execute::steps::{Supply, expand};
use crate::execute::tuples::Tuples;
use crate::plan::Call;
use crate::plan::slot::Slot;
use crate::plan::step::Step;
use crate::value::Word;

pub(super) struct Returned {
    /// The call that each row answers. Calls are numbered from zero.
    pub calls: Vec<Word>,
    pub columns: Vec<Vec<Word>>,
    pub charge: Charge,
}

impl Returned {
    pub fn new(width: usize, scope: Scope) -> Self {
        Self { calls: Vec::new(), columns: vec![Vec::new(); width], charge: scope.job.budget.charge() }
    }

    pub fn charge(&mut self) -> Result<()> {
        self.charge.set(self.calls.capacity() * (1 + self.columns.len()) * size_of::<Word>())
    }

    pub fn keep(&mut self, rows: &[Row]) {
        for column in self.columns.iter_mut().chain([&mut self.calls]) {
            *column = gather(column, rows);
        }
    }
}

/// What one step wants of a function's rows.
#[derive(Clone)]
pub(super) struct Receiver {
    pub results: Vec<Slot>,
    /// The positions of the results that the calling rows have already, and that must be equal.
    pub matched: Vec<usize>,
    pub dead: Vec<Slot>,
    /// Whether equal rows of one call count once.
    pub distinct: bool,
}

impl Receiver {
    pub fn new(call: &Call, step: &Step) -> Self {
        let is_matched = |&position: &usize| !step.binds.contains(&call.results[position]);
        Self {
            results: call.results.clone(),
            matched: (0..call.results.len()).filter(is_matched).collect(),
            dead: step.dead.to_vec(),
            distinct: call.distinct,
        }
    }

    pub fn matched_slots(&self) -> Vec<Slot> {
        self.matched.iter().map(|&position| self.results[position]).collect()
    }
}

/// Returned rows in a receiver's slots, grouped by their call and by the results that are matched.
pub(super) struct Grouped {
    pub rows: Arc<Batch>,
    starts: Vec<Row>,
    /// Absent if the groups are just the calls.
    keys: Option<Tuples>,
    _charge: Charge,
}

impl Grouped {
    pub fn new(returned: &Returned, calls: usize, receiver: &Receiver, scope: Scope) -> Result<Self> {
        let (matched, count) = (&receiver.matched, returned.calls.len());
        let tuples = |width| Tuples::new(1 + width, scope.job.budget.charge());
        let with_calls = |positions: &mut dyn Iterator<Item = usize>| -> Vec<&[Word]> {
            let columns = positions.map(|position| &returned.columns[position][..]);
            [&returned.calls[..]].into_iter().chain(columns).collect()
        };
        let mut charge = scope.job.budget.charge();
        charge.set(count * (1 + returned.columns.len()) * size_of::<Word>())?;

        // Rows in strict order of their calls cannot repeat each other.
        let kept = if receiver.distinct && !returned.calls.is_sorted_by(|a, b| a < b) {
            let width = returned.columns.len();
            tuples(width).add(&with_calls(&mut (0..width)), count)?.new
        } else {
            (0..count as Row).collect()
        };
        let mut keys = (!matched.is_empty()).then(|| tuples(matched.len()));
        let (order, starts) = match &mut keys {
            None => group_rows(kept.iter().map(|&row| returned.calls[row as usize] as usize), calls),
            Some(keys) => {
                let groups = keys.add(&with_calls(&mut matched.iter().copied()), count)?.numbers;
                group_rows(kept.iter().map(|&row| groups[row as usize] as usize), keys.len())
            }
        };
        let order = gather(&kept, &order);
        let mut rows = Batch::new(order.len());
        for (position, (column, &slot)) in returned.columns.iter().zip(&receiver.results).enumerate() {
            if !matched.contains(&position) && !receiver.dead.contains(&slot) {
                rows.set(slot, gather(column, &order));
            }
        }
        Ok(Self { rows: Arc::new(rows), starts, keys, _charge: charge })
    }

    /// Where the rows lie that answer each call, given the words that its `matched` results must have.
    pub fn spans(&self, calls: &[Word], matched: &[&[Word]]) -> Vec<Span> {
        let span = |group: usize| Span { start: self.starts[group], end: self.starts[group + 1] };
        let Some(keys) = &self.keys else { return calls.iter().map(|&call| span(call as usize)).collect() };
        let groups = keys.find(&[&[calls], matched].concat(), calls.len());
        groups.into_iter().map(|group| group.map_or(Span::default(), |group| span(group as usize))).collect()
    }

    /// Joins each row of the batch with the answers to its call.
    pub fn join(&self, batch: Batch, calls: &[Word], receiver: &Receiver) -> Result<Output> {
        let spans = self.spans(calls, &batch.columns(&receiver.matched_slots()));
        expand(batch, spans, Supply::Rows(self.rows.clone()), &receiver.dead)
    }
}

/// The different calls that the rows of a batch make.
pub(super) struct Calls {
    /// The call of each row.
    pub numbers: Vec<Word>,
    tuples: Tuples,
}

impl Calls {
    pub fn of(batch: &Batch, arguments: &[Slot], scope: Scope) -> Result<Self> {
        let mut tuples = Tuples::new(arguments.len(), scope.job.budget.charge());
        let numbers = tuples.add(&batch.columns(arguments), batch.len())?.numbers;
        Ok(Self { numbers: numbers.into_iter().map(Word::from).collect(), tuples })
    }

    pub fn len(&self) -> usize {
        self.tuples.len()
    }

    /// Which of the calls each row of another batch makes.
    pub fn find(&self, batch: &Batch, arguments: &[Slot]) -> Vec<Option<Row>> {
        self.tuples.find(&batch.columns(arguments), batch.len())
    }

    /// One row for each call, with its arguments in these slots.
    pub fn arguments(&self, slots: &[Slot]) -> Batch {
        let mut batch = Batch::new(self.len());
        for (position, &slot) in slots.iter().enumerate() {
            batch.set(slot, self.tuples.column(position, 0));
        }
        batch
    }
}
