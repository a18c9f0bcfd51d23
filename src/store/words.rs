//! A column of words in the smallest of three encodings.

use std::ops::Range;

use crate::value::Word;

/// A borrowed column of words. Kernels match on it once, outside their loops.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Words<'a> {
    /// `first`, `first + 1`, and so on.
    Range {
        first: Word,
        count: usize,
    },
    /// `base + offsets[i]`.
    Narrow {
        base: Word,
        offsets: &'a [u32],
    },
    Wide(&'a [Word]),
}

impl<'a> Words<'a> {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Range { count, .. } => *count,
            Self::Narrow { offsets, .. } => offsets.len(),
            Self::Wide(words) => words.len(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, index: usize) -> Word {
        match *self {
            Self::Range { first, .. } => first.wrapping_add(index as Word),
            Self::Narrow { base, offsets } => base.wrapping_add(offsets[index].into()),
            Self::Wide(words) => words[index],
        }
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Words<'a> {
        match *self {
            Self::Range { .. } => Self::Range { first: self.get(range.start), count: range.len() },
            Self::Narrow { base, offsets } => Self::Narrow { base, offsets: &offsets[range] },
            Self::Wide(words) => Self::Wide(&words[range]),
        }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = Word> + Clone + 'a {
        (0..self.len()).map(move |index| self.get(index))
    }

    /// Like `iter().for_each`, with one tight loop for each encoding.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(Word)) {
        match *self {
            Self::Range { first, count } => (0..count as Word).for_each(|i| visit(first.wrapping_add(i))),
            Self::Narrow { base, offsets } => {
                offsets.iter().for_each(|&i| visit(base.wrapping_add(i.into())))
            }
            Self::Wide(words) => words.iter().for_each(|&word| visit(word)),
        }
    }

    #[inline]
    pub fn append_to(&self, out: &mut Vec<Word>) {
        match *self {
            Self::Range { first, count } => out.extend((0..count as Word).map(|i| first.wrapping_add(i))),
            Self::Narrow { base, offsets } => {
                out.extend(offsets.iter().map(|&i| base.wrapping_add(i.into())))
            }
            Self::Wide(words) => out.extend_from_slice(words),
        }
    }

    pub fn to_vec(self) -> Vec<Word> {
        let mut words = Vec::new();
        self.append_to(&mut words);
        words
    }

    /// The words at some positions.
    pub fn gather(self, positions: &[u32]) -> Vec<Word> {
        let positions = positions.iter().map(|&at| at as usize);
        match self {
            Self::Range { first, .. } => positions.map(|at| first.wrapping_add(at as Word)).collect(),
            Self::Narrow { base, offsets } => {
                positions.map(|at| base.wrapping_add(offsets[at].into())).collect()
            }
            Self::Wide(words) => positions.map(|at| words[at]).collect(),
        }
    }

    /// Whether each word is greater than the one before.
    pub fn is_ascending(&self) -> bool {
        // Without an early exit these loops vectorise.
        fn ascends<T: Ord>(items: &[T]) -> bool {
            items.chunks(1024).zip(items.get(1..).unwrap_or(&[]).chunks(1024)).all(|(items, next)| {
                items.iter().zip(next).fold(true, |so_far, (item, next)| so_far & (item < next))
            })
        }
        match *self {
            Self::Range { .. } => true,
            Self::Narrow { offsets, .. } => ascends(offsets),
            Self::Wide(words) => ascends(words),
        }
    }

    /// In a sorted column, how many words are less than `word`.
    #[inline]
    pub fn rank(&self, word: Word) -> usize {
        match *self {
            Self::Range { first, count } => word.saturating_sub(first).min(count as Word) as usize,
            Self::Narrow { base, offsets } => match u32::try_from(word.saturating_sub(base)) {
                Ok(offset) => offsets.partition_point(|&other| other < offset),
                Err(_) => offsets.len(),
            },
            Self::Wide(words) => words.partition_point(|&other| other < word),
        }
    }

    /// `rank` for a word known to rank at least `from`, in time logarithmic in the distance from there.
    #[inline(always)]
    pub fn rank_from(&self, from: usize, word: Word) -> usize {
        if let Self::Range { .. } = self {
            return self.rank(word).max(from);
        }
        if from >= self.len() || self.get(from) >= word {
            return from;
        }
        if from + 1 == self.len() || self.get(from + 1) >= word {
            return from + 1;
        }
        self.gallop(from + 2, word)
    }

    fn gallop(&self, from: usize, word: Word) -> usize {
        // A longer first step costs less than the mispredicted branches of several short ones.
        let (mut low, mut step) = (from, 32);
        while low + step <= self.len() && self.get(low + step - 1) < word {
            low += step;
            step *= 2;
        }
        low + self.slice(low..(low + step - 1).min(self.len())).rank(word)
    }

    /// In a sorted column, where `word` is.
    #[inline]
    pub fn position(&self, word: Word) -> Option<usize> {
        let index = self.rank(word);
        (index < self.len() && self.get(index) == word).then_some(index)
    }
}
