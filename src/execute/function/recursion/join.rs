//! Joins a batch with a derived relation, by looking each row up.

use super::row::{Reading, Shape};
use super::total::Total;
use crate::execute::batch::{Batch, Row, gather};
use crate::plan::slot::Slot;
use crate::value::Word;

/// The order in which a join gives its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// That of the batch, and then that of the words. How the relation came to be makes no difference to it.
    Fixed,
    Any,
}

pub(super) struct Join {
    /// The columns of the batch that are read later.
    carried: Batch,
    /// The columns that the relation adds.
    added: Vec<Slot>,
    /// The batch's rows, as far as they are known, written as the relation's.
    questions: Vec<Word>,
    /// Whether they have the whole identity of a row, and not just its key.
    is_exact: bool,
    sorts: bool,
    /// The questions in the order in which they are put, and how many have been.
    order: Vec<Row>,
    asked: usize,
    /// The answers to the last few, the question that each answers, and how many have been given out.
    found: Vec<Word>,
    origins: Vec<Row>,
    given: usize,
}

impl Join {
    /// The batch has the slots of the relation's key, and either all or none of those of the rest of its identity.
    pub fn new(mut batch: Batch, total: &Total, reading: Reading, order: Order) -> Self {
        let known = reading.slots.iter().take_while(|&&slot| batch.get(slot).is_some()).count();
        let questions = total.format.encode(&batch, 0..batch.len(), &reading.slots[..known], None);
        let added: Vec<Slot> =
            reading.slots[known..].iter().copied().filter(|slot| reading.live.contains(slot)).collect();
        batch.remove(&batch.slots().filter(|slot| !reading.live.contains(slot)).collect::<Vec<_>>());
        Self {
            is_exact: known > total.format.relation.key,
            sorts: order == Order::Fixed && !added.is_empty(),
            order: if order == Order::Any {
                total.by_shard(&questions).0
            } else {
                (0..batch.len() as Row).collect()
            },
            carried: batch,
            added,
            questions,
            asked: 0,
            found: Vec::new(),
            origins: Vec::new(),
            given: 0,
        }
    }

    /// About `most` more rows.
    pub fn next(&mut self, total: &Total, reading: Reading, most: usize) -> Option<Batch> {
        if self.given == self.origins.len() {
            total.format.shape.specialise(
                #[inline(always)]
                |shape| self.look_up(total, shape, most),
            );
        }
        if self.origins.is_empty() {
            return None;
        }
        let reading = Reading { live: &self.added, ..reading };
        let (mut batch, sources) = total.format.decode(&self.found, &mut self.given, most, reading);
        if self.carried.slots().next().is_some() {
            let origins = gather(&self.origins, &sources);
            self.carried
                .slots()
                .for_each(|slot| batch.set(slot, gather(self.carried.column(slot), &origins)));
        }
        Some(batch)
    }

    /// Puts questions until there are `most` answers. They are copied out, so that no lock is held while they are used.
    #[inline(always)]
    fn look_up(&mut self, total: &Total, shape: Shape, most: usize) {
        let Self { found, origins, .. } = self;
        found.clear();
        origins.clear();
        self.given = 0;
        self.asked += total.look_up(
            &self.questions,
            &self.order[self.asked..],
            shape,
            #[inline(always)]
            |position, question, list| {
                let start = found.len();
                let mut answer = |entry: &[Word], bits: Word| {
                    found.extend_from_slice(&question[..shape.key]);
                    found.extend_from_slice(&entry[..shape.rest]);
                    found.push(bits);
                    found.extend_from_slice(&entry[shape.rest + 1..][..shape.best]);
                    origins.push(position);
                };
                if !self.is_exact {
                    list.entries().for_each(|entry| answer(entry, entry[shape.rest]));
                } else if let Some(entry) = list.find(&question[shape.key..shape.identity()])
                    && entry[shape.rest] & question[shape.identity()] != 0
                {
                    answer(entry, question[shape.identity()]);
                }
                if self.sorts {
                    sort(&mut found[start..], shape);
                }
                origins.len() < most
            },
        );
    }
}

/// Sorts the rows of one key.
#[inline(always)]
fn sort(words: &mut [Word], shape: Shape) {
    match (shape.width(), shape.identity()) {
        (3, 2) => words.as_chunks_mut::<3>().0.sort_unstable_by_key(|row| row[1]),
        (4, 2) => words.as_chunks_mut::<4>().0.sort_unstable_by_key(|row| row[1]),
        (width, _) if words.len() > width => {
            let mut rows: Vec<&[Word]> = words.chunks_exact(width).collect();
            rows.sort_unstable();
            let sorted = rows.concat();
            words.copy_from_slice(&sorted);
        }
        _ => {}
    }
}
