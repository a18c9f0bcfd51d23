//! A set of tuples of words, numbered in the order first seen: for groups, repeats and recursion.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::batch::Row;
use super::budget::Charge;
use crate::error::Result;
use crate::value::Word;

/// Keeps crafted data from making every tuple collide. No order depends on it.
static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

pub(super) struct Tuples {
    width: usize,
    len: usize,
    /// Tuple after tuple.
    words: Vec<Word>,
    table: HashTable<Row>,
    /// For tuples of one word, a guess at the number of each by its low bits. Instances, codes and small
    /// integers are dense, so the guess is nearly always right and saves hashing.
    guesses: Vec<Row>,
    charge: Charge,
}

#[inline]
fn hash(seed: u64, tuple: impl Iterator<Item = Word>) -> u64 {
    tuple.fold(seed, |hash, word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product as u64) ^ (product >> 64) as u64
    })
}

impl Tuples {
    pub fn new(width: usize, charge: Charge) -> Self {
        Self { width, len: 0, words: Vec::new(), table: HashTable::new(), guesses: Vec::new(), charge }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.len = 0;
        self.words.clear();
        self.table.clear();
    }

    #[inline]
    pub fn get(&self, number: Row) -> &[Word] {
        &self.words[number as usize * self.width..][..self.width]
    }

    /// One word of each tuple, from the tuple `from` on.
    pub fn column(&self, position: usize, from: usize) -> Vec<Word> {
        self.words[from * self.width..].chunks_exact(self.width).map(|tuple| tuple[position]).collect()
    }

    /// Adds the tuple of each row, and returns its number.
    pub fn number(&mut self, columns: &[&[Word]], rows: usize) -> Result<Vec<Row>> {
        let mut numbers = vec![0; rows];
        self.add(columns, rows, |row, number, _| numbers[row] = number)?;
        Ok(numbers)
    }

    /// Adds the tuple of each row, and returns the rows whose tuples were new.
    pub fn add_new(&mut self, columns: &[&[Word]], rows: usize) -> Result<Vec<Row>> {
        let mut new = Vec::new();
        self.add(columns, rows, |row, _, is_new| new.extend(is_new.then_some(row as Row)))?;
        Ok(new)
    }

    /// Adds the tuple of each row, and tells `added` the row, the tuple's number and whether it was new.
    #[inline]
    pub fn add(
        &mut self,
        columns: &[&[Word]],
        rows: usize,
        mut added: impl FnMut(usize, Row, bool),
    ) -> Result<()> {
        let seed = *SEED;
        let room = self.table.capacity().max(rows.min(4096));
        if self.len == 0 && self.width > 1 {
            self.table.reserve(room, |_| 0);
        }
        match *columns {
            [] => (0..rows).for_each(|row| added(row, 0, std::mem::replace(&mut self.len, 1) == 0)),
            [words] => self.add_words(seed, words, added),
            [first, second] => {
                for (row, (&first, &second)) in first.iter().zip(second).enumerate() {
                    let (number, is_new) = self.insert(seed, [first, second]);
                    added(row, number, is_new);
                }
            }
            _ => {
                let mut tuple = vec![0; self.width];
                for row in 0..rows {
                    tuple.iter_mut().zip(columns).for_each(|(word, column)| *word = column[row]);
                    let (number, is_new) = self.insert(seed, &tuple);
                    added(row, number, is_new);
                }
            }
        }
        // The next growth holds the old arrays beside the new.
        self.charge.set(12 * self.words.capacity() + 8 * self.table.capacity() + 4 * self.guesses.len())
    }

    #[inline]
    fn add_words(&mut self, seed: u64, words: &[Word], mut added: impl FnMut(usize, Row, bool)) {
        let wanted = (2 * self.len).max(words.len()).next_power_of_two().min(1 << 22);
        if self.guesses.len() < wanted {
            self.guesses = vec![0; wanted];
            for (number, &word) in self.words.iter().enumerate() {
                self.guesses[word as usize & (wanted - 1)] = number as Row;
            }
        }
        let mask = self.guesses.len() - 1;
        for (row, &word) in words.iter().enumerate() {
            let guess = self.guesses[word as usize & mask];
            if self.words.get(guess as usize) == Some(&word) {
                added(row, guess, false);
            } else {
                let (number, is_new) = self.insert(seed, [word]);
                self.guesses[word as usize & mask] = number;
                added(row, number, is_new);
            }
        }
    }

    /// Generic, so that a tuple of known width is compared and hashed without a loop.
    #[inline]
    fn insert(&mut self, seed: u64, tuple: impl AsRef<[Word]>) -> (Row, bool) {
        let tuple = tuple.as_ref();
        let stored = |number: &Row| &self.words[*number as usize * tuple.len()..][..tuple.len()];
        let is_same = |number: &Row| stored(number).iter().zip(tuple).all(|(a, b)| a == b);
        match self.table.entry(hash(seed, tuple.iter().copied()), is_same, |number| {
            hash(seed, stored(number).iter().copied())
        }) {
            Entry::Occupied(entry) => (*entry.get(), false),
            Entry::Vacant(entry) => {
                entry.insert(self.len as Row);
                self.words.extend_from_slice(tuple);
                self.len += 1;
                (self.len as Row - 1, true)
            }
        }
    }

    /// The number of one row's tuple, if it is in the set.
    #[inline]
    pub fn find(&self, columns: &[&[Word]], row: usize) -> Option<Row> {
        let tuple = || columns.iter().map(|column| column[row]);
        self.table.find(hash(*SEED, tuple()), |&number| self.get(number).iter().copied().eq(tuple())).copied()
    }
}
