//! The owned form of [`Words`], and how one is built.

use std::ops::Range;

use super::array::Array;
use super::bounds::Bounds;
use super::malformed;
use super::packed::{PackedWords, Packer, Packing};
use super::words::Words;
use crate::error::Result;
use crate::value::Word;

#[derive(Clone)]
pub(super) enum Column {
    Range { first: Word, count: usize },
    Narrow { base: Word, offsets: Array<u32> },
    Wide(Array<Word>),
    Packed { packing: Packing, count: usize, bytes: Array<u8> },
}

impl Column {
    pub const EMPTY: Self = Self::Range { first: 0, count: 0 };

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Range { count, .. } | Self::Packed { count, .. } => *count,
            Self::Narrow { offsets, .. } => offsets.len(),
            Self::Wide(words) => words.len(),
        }
    }

    /// What it takes in memory or in a file.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Range { .. } => 0,
            Self::Narrow { offsets, .. } => offsets.bytes(),
            Self::Wide(words) => words.bytes(),
            Self::Packed { bytes, .. } => bytes.bytes(),
        }
    }

    /// Whether no part of it has still to be checked against its checksum.
    #[inline]
    pub fn is_verified(&self) -> bool {
        match self {
            Self::Range { .. } => true,
            Self::Narrow { offsets, .. } => offsets.is_verified(),
            Self::Wide(words) => words.is_verified(),
            Self::Packed { bytes, .. } => bytes.is_verified(),
        }
    }

    /// The same words in fewer bits, if that saves a tenth or more. They lie within `bounds`.
    pub fn packed(&self, bounds: Bounds) -> Result<Self> {
        if matches!(self, Self::Range { .. } | Self::Packed { .. }) {
            return Ok(self.clone());
        }
        let (words, count) = (self.all()?, self.len());
        let packing = Packing::fitting(bounds, words.iter());
        let Some(packing) = packing.filter(|packing| packing.bytes_for(count) * 10 <= self.bytes() * 9)
        else {
            return Ok(self.clone());
        };
        let mut packer = Packer::new(packing, count);
        words.for_each_block(|block| packer.extend(block));
        Ok(Self::Packed { packing, count, bytes: Array::new(packer.finish()) })
    }

    /// One word, many times.
    pub fn repeating(word: Word, count: usize) -> Self {
        let packing = Packing { base: word, step: 1, bits: 0 };
        Self::Packed { packing, count, bytes: Array::new(Packer::new(packing, count).finish()) }
    }

    /// Some of the words. Only the pages that hold them are verified.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Result<Words<'_>> {
        if range.start > range.end || range.end > self.len() {
            return Err(malformed("an offset lies outside its array"));
        }
        Ok(match self {
            Self::Range { .. } => self.unverified().slice(range),
            Self::Narrow { base, offsets } => Words::Narrow { base: *base, offsets: offsets.slice(range)? },
            Self::Wide(words) => Words::Wide(words.slice(range)?),
            Self::Packed { packing, bytes, .. } => {
                // The padding counts as part of the last word, so that reading every word verifies the array.
                let held = packing.bytes_of(range.clone());
                bytes.slice(held.start..if range.end == self.len() { bytes.len() } else { held.end })?;
                self.unverified().slice(range)
            }
        })
    }

    pub fn all(&self) -> Result<Words<'_>> {
        self.slice(0..self.len())
    }

    #[inline]
    pub fn unverified(&self) -> Words<'_> {
        match self {
            Self::Range { first, count } => Words::Range { first: *first, count: *count },
            Self::Narrow { base, offsets } => Words::Narrow { base: *base, offsets: offsets.unverified() },
            Self::Wide(words) => Words::Wide(words.unverified()),
            Self::Packed { packing, count, bytes } => {
                Words::Packed(PackedWords::new(packing, bytes.unverified(), *count))
            }
        }
    }

    /// How many words of the sorted stretch `within` are less than `word`, counted from the column's start.
    ///
    /// Only the two words around the answer are verified: if they are sound and enclose `word`, the answer is
    /// right whatever the search met on its way.
    pub fn rank(&self, within: Range<usize>, word: Word) -> Result<usize> {
        if within.start > within.end || within.end > self.len() {
            return Err(malformed("an offset lies outside its array"));
        }
        let rank = within.start + self.unverified().slice(within.clone()).rank(word);
        if !self.is_verified() {
            let around = self.slice(rank.saturating_sub(1).max(within.start)..(rank + 1).min(within.end))?;
            let below = rank == within.start || around.get(0) < word;
            let above = rank == within.end || around.get(around.len() - 1) >= word;
            if !(below && above) {
                return Err(malformed("an index is out of order"));
            }
        }
        Ok(rank)
    }

    /// Where `word` is in the sorted stretch `within`.
    #[inline]
    pub fn position(&self, within: Range<usize>, word: Word) -> Result<Option<usize>> {
        let rank = self.rank(within.clone(), word)?;
        Ok((rank < within.end && self.unverified().get(rank) == word).then_some(rank))
    }
}

/// Builds a column of words with known bounds. It allocates nothing while they are consecutive.
pub(super) struct ColumnBuilder {
    state: State,
    bounds: Bounds,
    capacity: usize,
}

enum State {
    Range { first: Word, count: usize },
    Narrow(Vec<u32>),
    Wide(Vec<Word>),
}

impl ColumnBuilder {
    pub fn new(bounds: Bounds, capacity: usize) -> Self {
        Self { state: State::Range { first: 0, count: 0 }, bounds, capacity }
    }

    #[inline]
    pub fn words(&self) -> Words<'_> {
        match &self.state {
            State::Range { first, count } => Words::Range { first: *first, count: *count },
            State::Narrow(offsets) => Words::Narrow { base: self.bounds.min, offsets },
            State::Wide(words) => Words::Wide(words),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, word: Word) {
        match &mut self.state {
            State::Narrow(offsets) => offsets.push(word.wrapping_sub(self.bounds.min) as u32),
            State::Wide(words) => words.push(word),
            State::Range { first, count } if first.checked_add(*count as Word) == Some(word) => *count += 1,
            State::Range { .. } => self.extend(Words::Range { first: word, count: 1 }),
        }
    }

    pub fn extend(&mut self, words: Words) {
        let min = self.bounds.min;
        match (&mut self.state, words) {
            _ if words.is_empty() => {}
            (State::Range { first, count }, _) => {
                let start = words.get(0);
                let continues = *count == 0 || first.checked_add(*count as Word) == Some(start);
                if continues && words.is_consecutive() {
                    *first = start - *count as Word;
                    *count += words.len();
                } else {
                    self.spell_out();
                    self.extend(words);
                }
            }
            (State::Narrow(out), Words::Narrow { base, offsets }) => {
                let shift = base.wrapping_sub(min) as u32;
                out.extend(offsets.iter().map(|offset| offset.wrapping_add(shift)));
            }
            (State::Narrow(out), Words::Wide(words)) => {
                out.extend(words.iter().map(|word| word.wrapping_sub(min) as u32));
            }
            (State::Narrow(out), Words::Range { first, count }) => {
                let shift = first.wrapping_sub(min) as u32;
                out.extend((0..count).map(|index| shift.wrapping_add(index as u32)));
            }
            (State::Narrow(out), Words::Packed(_)) if words.len() < 32 => {
                words.for_each(|word| out.push(word.wrapping_sub(min) as u32));
            }
            (State::Narrow(_), Words::Packed(_)) => {
                words.for_each_block(|block| self.extend(Words::Wide(block)))
            }
            (State::Wide(out), _) => words.append_to(out),
        }
    }

    #[cold]
    fn spell_out(&mut self) {
        let empty = if self.bounds.is_narrow() {
            State::Narrow(Vec::with_capacity(self.capacity))
        } else {
            State::Wide(Vec::with_capacity(self.capacity))
        };
        if let State::Range { first, count } = std::mem::replace(&mut self.state, empty) {
            self.extend(Words::Range { first, count });
        }
    }

    pub fn finish(self) -> Column {
        match self.state {
            State::Range { first, count } => Column::Range { first, count },
            State::Narrow(offsets) => Column::Narrow { base: self.bounds.min, offsets: Array::new(offsets) },
            State::Wide(words) => Column::Wide(Array::new(words)),
        }
    }
}
