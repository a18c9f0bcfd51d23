//! All the rows of a derived relation so far, shared by the threads.
//!
//! The keys are split among [shards](super::shard) by their hash. A thread sorts its rows by shard, and so takes each
//! lock once for many rows, and seldom the one that another thread has.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::row::{Format, GOLDEN_RATIO, Shape, hash};
use super::shard::{List, Paging, Shard};
use crate::error::Result;
use crate::execute::batch::{Row, group_rows};
use crate::execute::budget::Charge;
use crate::execute::operator::Scope;
use crate::execute::workers::lock;
use crate::plan::recursion::program::Relation;
use crate::value::Word;

const SHARD_BITS: u32 = 5;
pub(super) const SHARDS: usize = 1 << SHARD_BITS;
/// Entities and relations that are keys get their lists 32 at a time.
const DENSE: Paging = Paging { bits: 5 };
/// How many rows' lists are brought into the cache together.
const TOUCHED_AT_ONCE: usize = 32;
/// A recursion that counts up for ever needs only a bit for each number. So that the memory limit ends it in good
/// time, a tuple whose last column is a value is charged this much at least.
const VALUE_BYTES: usize = 64;

pub(super) struct Total {
    pub format: Format,
    paging: Paging,
    shards: Vec<Locked>,
    tuples: AtomicUsize,
    /// How often a row has been new or has changed.
    changes: AtomicUsize,
    charge: Mutex<Charge>,
}

/// On cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Locked(Mutex<Shard>);

impl Total {
    pub fn new(relation: Relation, charge: Charge) -> Self {
        let is_dense = relation.key == 1 && relation.columns[0].is_object;
        Self {
            format: Format::new(relation),
            paging: if is_dense { DENSE } else { Paging { bits: 0 } },
            shards: (0..SHARDS).map(|_| Locked::default()).collect(),
            tuples: AtomicUsize::new(0),
            changes: AtomicUsize::new(0),
            charge: Mutex::new(charge),
        }
    }

    pub fn tuples(&self) -> usize {
        self.tuples.load(Relaxed)
    }

    /// A packed row has up to 64 tuples.
    pub fn rows(&self) -> usize {
        self.shards.iter().map(|shard| lock(&shard.0).rows).sum()
    }

    pub fn changes(&self) -> usize {
        self.changes.load(Relaxed)
    }

    #[inline(always)]
    fn shard_of(&self, key: &[Word]) -> usize {
        (self.paging.split(key, |page| hash(page, GOLDEN_RATIO)).0 >> (64 - SHARD_BITS)) as usize
    }

    /// The positions of some rows, with those of each shard together, and where each shard's start.
    pub fn by_shard(&self, rows: &[Word]) -> (Vec<Row>, Vec<Row>) {
        let shards: Vec<u8> = self.format.shape.specialise(
            #[inline(always)]
            |shape| {
                rows.chunks_exact(shape.width()).map(|row| self.shard_of(&row[..shape.key]) as u8).collect()
            },
        );
        group_rows(shards.iter().map(|&shard| usize::from(shard)), SHARDS)
    }

    /// Merges some rows in. Gives those that are news, and how many tuples are new.
    pub fn add(&self, rows: &[Word], scope: Scope) -> Result<(Vec<Word>, usize)> {
        let (order, starts) = self.by_shard(rows);
        let (mut delta, mut tuples, mut bytes) = (Vec::with_capacity(rows.len()), 0, 0);
        // Threads start at different shards, so that they do not queue behind each other at every one.
        let first = rows.get(..self.format.shape.key).map_or(0, |key| self.shard_of(key));
        for number in (first..SHARDS).chain(0..first) {
            let order = &order[starts[number] as usize..starts[number + 1] as usize];
            if !order.is_empty() {
                let mut shard = lock(&self.shards[number].0);
                let before = shard.bytes();
                tuples += self.format.shape.specialise(
                    #[inline(always)]
                    |shape| self.add_to(&mut shard, rows, order, shape, scope, &mut delta),
                )?;
                bytes += shard.bytes() - before;
            }
        }
        self.tuples.fetch_add(tuples, Relaxed);
        self.changes.fetch_add(delta.len() / self.format.shape.width(), Relaxed);
        let relation = &self.format.relation;
        if relation.is_packed() && relation.columns.last().is_some_and(|column| !column.is_object) {
            bytes = bytes.max(tuples * VALUE_BYTES);
        }
        if bytes > 0 {
            lock(&self.charge).add(bytes)?;
        }
        if delta.len() < rows.len() / 2 {
            delta.shrink_to_fit();
        }
        Ok((delta, tuples))
    }

    #[inline(always)]
    fn add_to(
        &self,
        shard: &mut Shard,
        rows: &[Word],
        order: &[Row],
        shape: Shape,
        scope: Scope,
        delta: &mut Vec<Word>,
    ) -> Result<usize> {
        let row = |position: Row| &rows[position as usize * shape.width()..][..shape.width()];
        let (mut lists, mut tuples) = ([0; TOUCHED_AT_ONCE], 0);
        for order in order.chunks(TOUCHED_AT_ONCE) {
            for (list, &position) in lists.iter_mut().zip(order) {
                *list = shard.open(&row(position)[..shape.key], self.paging);
            }
            lists.iter().zip(order).for_each(|(&list, &position)| shard.touch(list, row(position), shape));
            for (&list, &position) in lists.iter().zip(order) {
                tuples += shard.add(list, row(position), (&self.format, shape), &scope.dictionary, delta)?;
            }
        }
        Ok(tuples)
    }

    /// Shows `visit` some of the rows, each with its position and the list of its key, until it returns false.
    /// Says how many it saw.
    #[inline(always)]
    pub fn look_up(
        &self,
        rows: &[Word],
        order: &[Row],
        shape: Shape,
        mut visit: impl FnMut(Row, &[Word], List) -> bool,
    ) -> usize {
        let row = |seen: usize| &rows[order[seen] as usize * shape.width()..][..shape.width()];
        let key = |seen: usize| &row(seen)[..shape.key];
        let (mut seen, mut lists) = (0, [None; TOUCHED_AT_ONCE]);
        while seen < order.len() {
            let number = self.shard_of(key(seen));
            let shard = lock(&self.shards[number].0);
            loop {
                // A list is two misses of the cache away. Each is asked for, for several rows, before any is awaited.
                let near = (seen..order.len()).take_while(|&at| self.shard_of(key(at)) == number);
                let mut count = 0;
                for (list, at) in lists.iter_mut().zip(near) {
                    (*list, count) = (shard.find(key(at), self.paging), count + 1);
                }
                lists[..count].iter().for_each(|&list| shard.view_of(list, shape).prefetch());
                for &list in &lists[..count] {
                    seen += 1;
                    if !visit(order[seen - 1], row(seen - 1), shard.view_of(list, shape)) {
                        return seen;
                    }
                }
                if count < TOUCHED_AT_ONCE {
                    break;
                }
            }
        }
        seen
    }

    /// Every key that has rows, in order, with its words one after another.
    pub fn keys(&self) -> Vec<Word> {
        let (shape, mut keys) = (self.format.shape, Vec::new());
        let shards: Vec<_> = self.shards.iter().map(|shard| lock(&shard.0)).collect();
        let mut pages: Vec<(&[Word], &Shard)> =
            shards.iter().flat_map(|shard| shard.pages(shape).map(move |page| (page, &**shard))).collect();
        pages.sort_unstable_by_key(|&(page, _)| page);
        for (page, shard) in pages {
            self.for_each_list(shard, page, |key, _| keys.extend_from_slice(key));
        }
        keys
    }

    /// All the rows of one shard.
    pub fn rows_of(&self, shard: usize) -> Vec<Word> {
        let (shard, mut rows) = (lock(&self.shards[shard].0), Vec::new());
        for page in shard.pages(self.format.shape) {
            self.for_each_list(&shard, page, |key, list| {
                list.entries().for_each(|entry| rows.extend(key.iter().chain(entry)));
            });
        }
        rows
    }

    /// Visits the keys of a page that have rows.
    fn for_each_list(&self, shard: &Shard, page: &[Word], mut visit: impl FnMut(&[Word], List)) {
        for place in 0..1 << self.paging.bits {
            let paged = [page[0] << self.paging.bits | place];
            let key = if page.len() == 1 { &paged } else { page };
            let list = shard.view_of(shard.find(key, self.paging), self.format.shape);
            if list.entries().next().is_some() {
                visit(key, list);
            }
        }
    }
}
