//! An immutable sorted set of word pairs, in compressed sparse rows.

use std::ops::{Range, RangeInclusive};

use super::{Pair, Words};
use crate::error::Result;
use crate::value::Word;

/// A set of pairs, sorted by key and then by value. Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Run {}

impl Run {
    /// The pairs `(keys[i], values[i])`, in any order. Repeats are dropped.
    pub fn from_pairs(_keys: &[Word], _values: &[Word]) -> Result<Run> { todo!() }
    /// The pair `(word, word)` for each word, which is how a set of single words is held.
    pub fn from_words(_words: &[Word]) -> Result<Run> { todo!() }
    /// The pairs that are in any of the runs.
    pub fn union(_runs: &[Run]) -> Result<Run> { todo!() }
    /// The same pairs, with keys and values swapped.
    pub fn transpose(&self) -> Result<Run> { todo!() }
    /// The number of pairs.
    pub fn len(&self) -> usize { todo!() }
    pub fn is_empty(&self) -> bool { todo!() }
    /// The number of keys that have a value.
    pub fn distinct_keys(&self) -> usize { todo!() }
    /// No key lies outside these.
    pub fn key_bounds(&self) -> RangeInclusive<Word> { todo!() }
    /// No value lies outside these.
    pub fn value_bounds(&self) -> RangeInclusive<Word> { todo!() }
    /// The values of one key. Only the blocks that hold them are verified.
    pub fn get(&self, _key: Word) -> Result<Words<'_>> { todo!() }
    /// The whole run. A mapped one is verified in full the first time.
    pub fn view(&self) -> Result<RunView<'_>> { todo!() }
}

/// A run's arrays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunView<'a> {
    /// Strictly ascending. Nearly dense keys are held as a `Range`, in which some then have no values.
    pub keys: Words<'a>,
    /// Key `i` has the values `starts[i]..starts[i + 1]`. Absent when each key has exactly one.
    pub starts: Option<&'a [u32]>,
    /// Strictly ascending within each key.
    pub values: Words<'a>,
}

impl<'a> RunView<'a> {
    /// Where the values of the key at `index` begin. `index` may be the number of keys.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        self.starts.map_or(index, |starts| starts[index] as usize)
    }

    /// The positions in `values` that belong to the key at `index`.
    #[inline]
    pub fn span(&self, index: usize) -> Range<usize> {
        self.start(index)..self.start(index + 1)
    }

    /// The values of `key`, which are none if it is absent.
    #[inline]
    pub fn get(&self, key: Word) -> Words<'a> {
        self.values.slice(self.keys.position(key).map_or(0..0, |index| self.span(index)))
    }

    pub fn pairs(self) -> impl Iterator<Item = Pair> + 'a {
        (0..self.keys.len())
            .flat_map(move |index| self.span(index).map(move |at| (self.keys.get(index), self.values.get(at))))
    }
}
