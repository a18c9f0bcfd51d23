//! One thread's part in a round: it runs the rules on pieces of the deltas, and adds what they derive to the totals.

use std::sync::Arc;

use super::buffer::Buffer;
use super::join::{Join, Order};
use super::row::{Reading, same};
use super::total::Total;
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope};
use crate::plan::recursion::program::{Literal, Packed, Rule};
use crate::value::Word;

/// A buffer is added to its relation when it has this many batches' worth of rows.
const BATCHES_BUFFERED: usize = 16;

/// What the workers share.
pub(super) struct Relations {
    pub totals: Vec<Arc<Total>>,
    pub rules: Vec<Rule>,
    /// For each relation, the rules that have it in their bodies, each with its position there.
    pub readers: Vec<Vec<(usize, usize)>>,
    /// A relation whose deltas are wanted even if no rule reads them.
    pub watched: Option<usize>,
    /// How many of the relations the plan has, and so a profile shows.
    pub planned: usize,
}

/// Rows that are in their relation's total, but that the rules have not seen yet.
pub(super) struct Delta {
    pub relation: usize,
    pub rows: Vec<Word>,
    _charge: Charge,
}

impl Delta {
    pub fn new(relation: usize, rows: Vec<Word>, scope: Scope) -> Result<Self> {
        let mut charge = scope.job.budget.charge();
        charge.set(rows.capacity() * size_of::<Word>())?;
        Ok(Self { relation, rows, _charge: charge })
    }
}

#[derive(Default)]
pub(super) struct Worker {
    /// By relation.
    buffers: Vec<Buffer>,
    /// The relations whose buffers have rows.
    filled: Vec<usize>,
    /// For the next round.
    pub deltas: Vec<Delta>,
}

impl Worker {
    /// Runs every rule that reads a relation on some of its new rows.
    pub fn derive(
        &mut self,
        relations: &Relations,
        relation: usize,
        rows: &[Word],
        scope: Scope,
    ) -> Result<()> {
        for &(rule, position) in &relations.readers[relation] {
            self.run(relations, &relations.rules[rule], position, rows, scope)?;
        }
        Ok(())
    }

    /// Runs one rule, with `rows` in place of the literal at `position`, and the total in place of any other.
    pub fn run(
        &mut self,
        relations: &Relations,
        rule: &Rule,
        position: usize,
        rows: &[Word],
        scope: Scope,
    ) -> Result<()> {
        let read = |position: usize| {
            let Literal { relation, slots } = rule.body.get(position)?;
            Some((
                &*relations.totals[*relation],
                Reading { slots, live: &rule.live, packed: rule.packed, counts: false },
            ))
        };
        let Some((new, new_reading)) = read(position) else { return Ok(()) };
        let (most, mut next) = (scope.batch_rows(), 0);
        while next * new.format.shape.width() < rows.len() {
            let (batch, _) = new.format.decode(rows, &mut next, most, new_reading);
            let Some((total, reading)) = read(1 - position) else {
                self.finish(relations, rule, batch, scope)?;
                continue;
            };
            let mut join = Join::new(batch, total, reading, Order::Any);
            while let Some(joined) = join.next(total, reading, most) {
                self.finish(relations, rule, joined, scope)?;
            }
        }
        Ok(())
    }

    /// Takes rows of a rule's body through its steps, to its head.
    fn finish(&mut self, relations: &Relations, rule: &Rule, batch: Batch, scope: Scope) -> Result<()> {
        scope.job.budget.check()?;
        if rule.steps.is_empty() {
            return self.add(relations, &rule.head, rule.packed, &batch, scope);
        }
        let mut flow = Flow::new(&rule.steps, Output::Batch(batch));
        while let Some(batch) = flow.next(scope)? {
            self.add(relations, &rule.head, rule.packed, &batch, scope)?;
        }
        Ok(())
    }

    /// Derives the tuples that a batch has in a literal's slots.
    pub fn add(
        &mut self,
        relations: &Relations,
        head: &Literal,
        packed: Option<Packed>,
        batch: &Batch,
        scope: Scope,
    ) -> Result<()> {
        let format = &relations.totals[head.relation].format;
        self.buffers.resize_with(relations.totals.len(), Buffer::default);
        for start in (0..batch.len()).step_by(scope.batch_rows()) {
            let (buffer, rows) =
                (&mut self.buffers[head.relation], start..batch.len().min(start + scope.batch_rows()));
            if buffer.rows.is_empty() {
                self.filled.push(head.relation);
            }
            buffer.add(format, (batch, rows), (&head.slots, packed), &scope.dictionary)?;
            if buffer.rows.len() >= BATCHES_BUFFERED * scope.batch_rows() * format.shape.width() {
                self.flush(relations, scope)?;
            }
        }
        Ok(())
    }

    /// How many rows wait in the buffers.
    pub fn buffered(&self, relations: &Relations) -> usize {
        let rows = |&relation: &usize| {
            self.buffers[relation].rows.len() / relations.totals[relation].format.shape.width()
        };
        self.filled.iter().map(rows).sum()
    }

    /// Adds the buffered rows to the totals. Those that are news become deltas.
    pub fn flush(&mut self, relations: &Relations, scope: Scope) -> Result<()> {
        for relation in self.filled.drain(..) {
            let (total, rows) = (&relations.totals[relation], &mut self.buffers[relation].rows);
            let add = || total.add(rows, scope);
            let (news, _) = if relation < relations.planned {
                scope.job.measure(total.format.relation.id, add, |(_, tuples)| *tuples)?
            } else {
                add()?
            };
            rows.clear();
            let is_wanted = !relations.readers[relation].is_empty() || relations.watched == Some(relation);
            if is_wanted && !news.is_empty() {
                self.deltas.push(Delta::new(relation, news, scope)?);
            }
        }
        Ok(())
    }

    /// Of some new rows of a relation that keeps best values, gives those that are still the best and rank no worse
    /// than `worst`. Those that rank worse are put off to the next round, by when many will have been outdone.
    pub fn promising(
        &mut self,
        total: &Total,
        relation: usize,
        rows: &[Word],
        worst: Word,
        scope: Scope,
    ) -> Result<Vec<Word>> {
        let (mut now, mut later, mut current) = (Vec::new(), Vec::new(), Vec::new());
        total.format.shape.specialise(
            #[inline(always)]
            |shape| {
                for row in rows.chunks_exact(shape.width()) {
                    if total.format.rank(row) <= worst { &mut now } else { &mut later }
                        .extend_from_slice(row);
                }
                total.look_up(&now, &total.by_shard(&now).0, shape, |_, row, list| {
                    let entry = &row[shape.key..];
                    if list.find(&entry[..shape.rest]).is_some_and(|kept| same(kept, entry)) {
                        current.extend_from_slice(row);
                    }
                    true
                });
            },
        );
        if !later.is_empty() {
            self.deltas.push(Delta::new(relation, later, scope)?);
        }
        Ok(current)
    }
}
