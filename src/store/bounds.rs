//! The least and greatest of some words.

use crate::value::Word;

/// With no words, the least is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub min: Word,
    pub max: Word,
}

impl Bounds {
    pub const NONE: Self = Self { min: Word::MAX, max: 0 };
    pub const ALL: Self = Self { min: 0, max: Word::MAX };

    pub fn only(word: Word) -> Self {
        Self { min: word, max: word }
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
        (self.min <= word) & (word <= self.max)
    }

    pub fn covers(self, other: Self) -> bool {
        self.union(other) == self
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
