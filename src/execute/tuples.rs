//! A set of tuples of words, numbered in the order first seen: for groups, repeats and recursion.
//!
//! It is the executor's hottest structure, and a general hash table spends most of its time there on mispredicted
//! branches. This one takes a column of rows at once. The words of a column mostly lie close together, so a whole
//! tuple usually packs into one key, and a probe neither reads the tuple nor branches on whether it is new.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::LazyLock;

use super::batch::Row;
use super::budget::Charge;
use crate::error::Result;
use crate::simd::prefetch;
use crate::value::Word;

/// Keeps crafted data from making every tuple collide. No order depends on it.
static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

/// Marks a key that is a hash of its tuple, and not the tuple itself.
const HASHED: u64 = 1 << 63;
/// The table makes room for this many rows at a time.
const CHUNK: usize = 1024;
/// A table of more entries than this is not in the cache, so each is asked for [`AHEAD`] rows before its turn.
const CACHED: usize = 1 << 16;
const AHEAD: usize = 24;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Entry {
    key: u64,
    number: Row,
}

const VACANT: Entry = Entry { key: 0, number: Row::MAX };

pub(super) struct Tuples {
    width: usize,
    len: usize,
    /// Tuple after tuple.
    words: Vec<Word>,
    /// The least word of each column that packs. They are set by the first tuple.
    bases: Vec<Word>,
    /// Probed linearly. Its length is a power of two, and it is at most half full.
    table: Vec<Entry>,
    /// Whether the last rows brought nothing new, as is usual once a few groups have all been seen.
    is_settled: bool,
    charge: Charge,
}

/// What became of some rows.
pub(super) struct Added {
    /// The number of each row's tuple.
    pub numbers: Vec<Row>,
    /// The rows whose tuples were new.
    pub new: Vec<Row>,
}

#[inline]
fn mix(word: u64) -> u64 {
    let word = word.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (word ^ word >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

/// Where the search for a key starts, in a table whose length is `mask + 1`.
#[inline]
fn home(key: u64, seed: u64, mask: usize) -> usize {
    (mix(key ^ seed) >> 32) as usize & mask
}

impl Tuples {
    pub fn new(width: usize, charge: Charge) -> Self {
        Self {
            width,
            len: 0,
            words: Vec::new(),
            bases: Vec::new(),
            table: Vec::new(),
            is_settled: false,
            charge,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.table.truncate((4 * self.len).next_power_of_two());
        self.table.fill(VACANT);
        self.words.clear();
        self.len = 0;
    }

    #[inline]
    pub fn get(&self, number: Row) -> &[Word] {
        &self.words[number as usize * self.width..][..self.width]
    }

    /// One word of each tuple, from the tuple `from` on.
    pub fn column(&self, position: usize, from: usize) -> Vec<Word> {
        self.words[from * self.width..].chunks_exact(self.width).map(|tuple| tuple[position]).collect()
    }

    /// Adds the tuple of each row.
    pub fn add(&mut self, columns: &[&[Word]], rows: usize) -> Result<Added> {
        let mut added = Added { numbers: vec![0; rows], new: vec![0; rows] };
        let before = self.len;
        if before == 0 && rows > 0 {
            let half = (1 << self.bits()) / 2;
            self.bases = columns.iter().map(|column| column[0].wrapping_sub(half)).collect();
        }
        for start in (0..rows).step_by(CHUNK) {
            let rows = start..rows.min(start + CHUNK);
            self.reserve(rows.len())?;
            let (keys, stored) = (self.keys(columns, rows.clone()), self.len);
            let (numbers, new) = (&mut added.numbers[rows], &mut added.new[stored - before..]);
            let all_pack = keys.iter().fold(0, |all, key| all | key) & HASHED == 0;
            if all_pack && self.is_settled && self.look_up(&keys, numbers) {
                continue;
            } else if all_pack {
                self.insert(&keys, start, numbers, new, |_, _, _, _| true);
            } else {
                self.insert(&keys, start, numbers, new, |words, new, row, number| {
                    let mut ours = columns.iter().enumerate();
                    match (number as usize).checked_sub(stored) {
                        Some(recent) => ours.all(|(_, column)| column[row] == column[new[recent] as usize]),
                        None => ours
                            .all(|(at, column)| column[row] == words[number as usize * columns.len() + at]),
                    }
                });
            }
            self.is_settled = self.len == stored;
            self.store(columns, &new[..self.len - stored]);
        }
        added.new.truncate(self.len - before);
        Ok(added)
    }

    /// The number of each row's tuple, where it is in the set.
    pub fn find(&self, columns: &[&[Word]], rows: usize) -> Vec<Option<Row>> {
        if self.len == 0 {
            return vec![None; rows];
        }
        let (seed, mask) = (*SEED, self.table.len() - 1);
        let find = |(row, key): (usize, u64)| {
            let is_same =
                |number| self.get(number).iter().zip(columns).all(|(&word, column)| word == column[row]);
            let probed = (home(key, seed, mask)..).map(|at| self.table[at & mask]);
            let mut entries = probed.take_while(|entry| { entry.number } != { VACANT.number });
            entries
                .find(|entry| { entry.key } == key && (key < HASHED || is_same(entry.number)))
                .map(|entry| entry.number)
        };
        self.keys(columns, 0..rows).into_iter().enumerate().map(find).collect()
    }

    /// How many bits of a key each column has.
    fn bits(&self) -> usize {
        63 / self.width.max(1)
    }

    fn keys(&self, columns: &[&[Word]], rows: Range<usize>) -> Vec<u64> {
        let (bits, mut keys, mut all) = (self.bits(), vec![0; rows.len()], 0);
        for (column, base) in columns.iter().zip(&self.bases) {
            for (key, word) in keys.iter_mut().zip(&column[rows.clone()]) {
                *key = *key << bits | word.wrapping_sub(*base);
                all |= word.wrapping_sub(*base);
            }
        }
        if all >> bits != 0 {
            let seed = *SEED;
            for (key, row) in keys.iter_mut().zip(rows) {
                if columns
                    .iter()
                    .zip(&self.bases)
                    .any(|(column, base)| column[row].wrapping_sub(*base) >> bits != 0)
                {
                    *key = columns.iter().fold(seed, |hash, column| mix(hash ^ column[row]).rotate_left(32))
                        | HASHED;
                }
            }
        }
        keys
    }

    /// Numbers packed keys without a write to the table, unless one of them is new.
    fn look_up(&self, keys: &[u64], numbers: &mut [Row]) -> bool {
        let (seed, mask) = (*SEED, self.table.len() - 1);
        keys.iter().zip(numbers).all(|(&key, number)| {
            let mut at = home(key, seed, mask);
            while { self.table[at].key } != key && { self.table[at].number } != { VACANT.number } {
                at = (at + 1) & mask;
            }
            *number = self.table[at].number;
            *number != { VACANT.number }
        })
    }

    /// `is_same` is given the stored words, the rows that were new so far, a row, and a tuple with that row's key.
    #[inline]
    fn insert(
        &mut self,
        keys: &[u64],
        first_row: usize,
        numbers: &mut [Row],
        new: &mut [Row],
        is_same: impl Fn(&[Word], &[Row], usize, Row) -> bool,
    ) {
        let (seed, mask, table) = (*SEED, self.table.len() - 1, &mut self.table[..]);
        let (mut added, ahead) = (0, if table.len() > CACHED { &keys[AHEAD.min(keys.len())..] } else { &[] });
        for ((&key, number), row) in keys.iter().zip(numbers).zip(first_row..) {
            if let Some(&later) = ahead.get(row - first_row) {
                prefetch(&table[home(later, seed, mask)]);
            }
            let mut at = home(key, seed, mask);
            let entry = loop {
                let entry = table[at];
                let is_vacant = entry.number == VACANT.number;
                // One test for a match or a vacancy, so that only a collision is mispredicted.
                if (entry.key ^ key).min((!entry.number).into()) == 0
                    && (key < HASHED || is_vacant || is_same(&self.words, new, row, entry.number))
                {
                    break entry;
                }
                at = (at + 1) & mask;
            };
            *number = entry.number.min((self.len + added) as Row);
            table[at] = Entry { key, number: *number };
            new[added] = row as Row;
            added += usize::from(entry.number == VACANT.number);
        }
        self.len += added;
    }

    fn store(&mut self, columns: &[&[Word]], rows: &[Row]) {
        let start = self.words.len();
        self.words.resize(start + rows.len() * self.width, 0);
        for (position, column) in columns.iter().enumerate() {
            for (tuple, &row) in self.words[start..].chunks_exact_mut(self.width).zip(rows) {
                tuple[position] = column[row as usize];
            }
        }
    }

    fn reserve(&mut self, more: usize) -> Result<()> {
        let needed = 2 * (self.len + more);
        if needed <= self.table.len() {
            return Ok(());
        }
        // While it is small, a sparser table has fewer collisions and grows less often.
        let slots = if needed < 1 << 15 { 2 * needed } else { needed }.next_power_of_two();
        self.charge.set(slots * (size_of::<Entry>() * 3 / 2 + self.width * size_of::<Word>()))?;
        let (seed, mask) = (*SEED, slots - 1);
        for entry in std::mem::replace(&mut self.table, vec![VACANT; slots]) {
            if entry.number != VACANT.number {
                let mut at = home(entry.key, seed, mask);
                while self.table[at].number != VACANT.number {
                    at = (at + 1) & mask;
                }
                self.table[at] = entry;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::execute::budget::Budget;
    use crate::limits::Limits;

    #[test]
    fn tuples_are_numbered_as_first_seen_whether_or_not_they_pack() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in [0, 1, 2, 3, 5, 70] {
            let mut tuples = Tuples::new(width, Budget::new(Limits::default()).charge());
            let mut model: HashMap<Vec<Word>, Row> = HashMap::new();
            for round in 0..12 {
                if round == 8 {
                    tuples.clear();
                    model.clear();
                }
                let rows = random.usize(0..2500);
                let mut word = |_| random.u64(0..6) << [0, 3, 20, 31, 62][random.usize(0..=round % 5)];
                let columns: Vec<Vec<Word>> =
                    (0..width).map(|_| (0..rows).map(&mut word).collect()).collect();
                let columns: Vec<&[Word]> = columns.iter().map(Vec::as_slice).collect();
                let tuple = |row: usize| columns.iter().map(|column| column[row]).collect::<Vec<_>>();
                let known: Vec<_> = (0..rows).map(|row| model.get(&tuple(row)).copied()).collect();
                assert_eq!(tuples.find(&columns, rows), known);

                let (added, mut new) = (tuples.add(&columns, rows).unwrap(), Vec::new());
                for row in 0..rows {
                    let next = model.len() as Row;
                    let number = *model.entry(tuple(row)).or_insert(next);
                    new.extend((number == next).then_some(row as Row));
                    assert_eq!((added.numbers[row], tuples.get(number)), (number, &tuple(row)[..]));
                }
                assert_eq!(added.new, new);
            }
        }
    }
}
