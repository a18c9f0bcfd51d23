//! The owned form of [`Words`], and how one is built.

use std::ops::Range;

use super::Words;
use super::array::Array;
use super::malformed;
use crate::error::Result;
use crate::value::Word;

/// The least and greatest of some words. With no words, the least is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bounds {
    pub min: Word,
    pub max: Word,
}

impl Bounds {
    pub const NONE: Self = Self { min: Word::MAX, max: 0 };
    pub const ALL: Self = Self { min: 0, max: Word::MAX };

    pub fn of(words: Words) -> Self {
        match words {
            _ if words.is_empty() => Self::NONE,
            Words::Range { .. } => Self::of_sorted(words),
            Words::Narrow { base, offsets } => {
                let (min, max) =
                    offsets.iter().fold((u32::MAX, 0), |(min, max), &i| (min.min(i), max.max(i)));
                Self { min: base.wrapping_add(min.into()), max: base.wrapping_add(max.into()) }
            }
            Words::Wide(words) => words.iter().fold(Self::NONE, |bounds, &word| bounds.with(word)),
        }
    }

    pub fn of_sorted(words: Words) -> Self {
        match words.len() {
            0 => Self::NONE,
            len => Self { min: words.get(0), max: words.get(len - 1) },
        }
    }

    #[inline]
    pub fn with(self, word: Word) -> Self {
        Self { min: self.min.min(word), max: self.max.max(word) }
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    #[inline]
    pub fn contains(self, word: Word) -> bool {
        self.min <= word && word <= self.max
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.min.max(other.min) <= self.max.min(other.max)
    }

    pub fn width(self) -> Word {
        self.max.saturating_sub(self.min)
    }

    /// Whether the words fit 32-bit offsets from the least.
    pub fn is_narrow(self) -> bool {
        self.width() <= u32::MAX.into()
    }
}

#[derive(Clone)]
pub(super) enum Column {
    Range { first: Word, count: usize },
    Narrow { base: Word, offsets: Array<u32> },
    Wide(Array<Word>),
}

impl Column {
    pub const EMPTY: Self = Self::Range { first: 0, count: 0 };

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Range { count, .. } => *count,
            Self::Narrow { offsets, .. } => offsets.len(),
            Self::Wide(words) => words.len(),
        }
    }

    pub fn is_mapped(&self) -> bool {
        matches!(self, Self::Narrow { offsets: Array::Mapped { .. }, .. } | Self::Wide(Array::Mapped { .. }))
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Result<Words<'_>> {
        Ok(match self {
            Self::Range { count, .. } if range.start > range.end || range.end > *count => {
                return Err(malformed("an offset lies outside its array"));
            }
            Self::Range { .. } => self.unverified().slice(range),
            Self::Narrow { base, offsets } => Words::Narrow { base: *base, offsets: offsets.slice(range)? },
            Self::Wide(words) => Words::Wide(words.slice(range)?),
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
        if self.is_mapped() {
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
                if continues && is_consecutive(words) {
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

fn is_consecutive(words: Words) -> bool {
    match words {
        Words::Range { .. } => true,
        Words::Narrow { offsets, .. } => offsets.windows(2).all(|two| two[0].checked_add(1) == Some(two[1])),
        Words::Wide(words) => words.windows(2).all(|two| two[0].checked_add(1) == Some(two[1])),
    }
}
