//! A column of words in the smallest of four encodings.

use std::ops::Range;

use super::bounds::Bounds;
use super::packed::{PackedWords, find_numbers};
use crate::simd::Simd;
use crate::value::Word;

/// Words are decoded this many at a time, where a loop wants them plain.
pub(super) const BLOCK: usize = 1024;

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
    Packed(PackedWords<'a>),
}

impl<'a> Words<'a> {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Range { count, .. } => *count,
            Self::Narrow { offsets, .. } => offsets.len(),
            Self::Wide(words) => words.len(),
            Self::Packed(packed) => packed.len(),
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
            Self::Packed(packed) => packed.get(index),
        }
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Words<'a> {
        match *self {
            Self::Range { .. } => Self::Range { first: self.get(range.start), count: range.len() },
            Self::Narrow { base, offsets } => Self::Narrow { base, offsets: &offsets[range] },
            Self::Wide(words) => Self::Wide(&words[range]),
            Self::Packed(packed) => Self::Packed(packed.slice(range)),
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
            Self::Packed(packed) => (0..packed.len()).for_each(|index| visit(packed.get(index))),
        }
    }

    /// Visits the words as plain slices, of [`BLOCK`] each but for the last.
    pub fn for_each_block(&self, mut visit: impl FnMut(&[Word])) {
        if let Self::Wide(words) = self {
            return words.chunks(BLOCK).for_each(visit);
        }
        let mut block = Vec::new();
        for start in (0..self.len()).step_by(BLOCK) {
            block.clear();
            self.slice(start..self.len().min(start + BLOCK)).append_to(&mut block);
            visit(&block);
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
            Self::Packed(packed) => packed.append_to(out),
        }
    }

    pub fn to_vec(self) -> Vec<Word> {
        let mut words = Vec::new();
        self.append_to(&mut words);
        words
    }

    /// The words at some positions.
    pub fn gather(self, positions: &[u32]) -> Vec<Word> {
        self.pick(positions.iter().map(|&at| at as usize))
    }

    /// Like `gather`, for positions that are worked out on the way.
    #[inline]
    pub fn pick(self, positions: impl Iterator<Item = usize>) -> Vec<Word> {
        match self {
            Self::Range { first, .. } => positions.map(|at| first.wrapping_add(at as Word)).collect(),
            Self::Narrow { base, offsets } => {
                positions.map(|at| base.wrapping_add(offsets[at].into())).collect()
            }
            Self::Wide(words) => positions.map(|at| words[at]).collect(),
            Self::Packed(packed) => packed.gather(positions),
        }
    }

    /// Like `pick`. After a filter that few fail, unpacking every word is quicker than picking out each.
    #[inline]
    pub fn pick_near(self, positions: impl ExactSizeIterator<Item = usize>) -> Vec<Word> {
        match self {
            Self::Packed(_) if self.len() <= 2 * positions.len() => {
                Words::Wide(&self.to_vec()).pick(positions)
            }
            _ => self.pick(positions),
        }
    }

    /// The word at each key less `first`, if the keys ascend and leave few out. Whole stretches then move at once.
    pub fn pick_stretches(self, keys: &[Word], first: Word) -> Option<Vec<Word>> {
        if self.len() < keys.len()
            || 16 * (self.len() - keys.len()) > keys.len()
            || !Words::Wide(keys).is_ascending()
        {
            return None;
        }
        let (mut words, mut done) = (self.to_vec(), 0);
        while done < keys.len() {
            // Within a stretch each key is as far ahead of its row, and after it further.
            let ahead = keys[done] - done as Word;
            let is_within = |row: usize| keys.get(row).is_some_and(|key| key - row as Word == ahead);
            let mut end = done + 1;
            while is_within(end + 15) {
                end += 16;
            }
            end += (end..end + 15).map(|row| usize::from(is_within(row))).sum::<usize>();
            let from = (keys[done] - first) as usize;
            words.copy_within(from..from + end - done, done);
            done = end;
        }
        words.truncate(done);
        Some(words)
    }

    /// Appends `first` plus the index of each word that lies within `bounds`.
    pub fn find_within(&self, bounds: Bounds, first: u32, found: &mut Vec<u32>) {
        match *self {
            Self::Range { .. } => {
                let Range { start, end } = self.ranks(bounds);
                found.extend(first + start as u32..first + end as u32);
            }
            Self::Narrow { base, offsets } => {
                let least = bounds.min.saturating_sub(base);
                let greatest = bounds.max.checked_sub(base).map(|greatest| greatest.min(u32::MAX.into()));
                if let Some(reach) = greatest.and_then(|greatest| greatest.checked_sub(least)) {
                    find_numbers(offsets, least as u32, reach as u32, first, found, Simd::detect());
                }
            }
            Self::Wide(words) => {
                let mut kept = found.len();
                found.resize(kept + words.len(), 0);
                for (&word, position) in words.iter().zip(first..) {
                    found[kept] = position;
                    kept += usize::from(bounds.contains(word));
                }
                found.truncate(kept);
            }
            Self::Packed(packed) => packed.find_within(bounds, first, found, Simd::detect()),
        }
    }

    pub fn bounds(&self) -> Bounds {
        match *self {
            _ if self.len() <= 1 => self.sorted_bounds(),
            Self::Range { .. } => self.sorted_bounds(),
            Self::Narrow { base, offsets } => {
                let (min, max) = Simd::detect().run(
                    #[inline(always)]
                    || offsets.iter().fold((u32::MAX, 0), |(min, max), &i| (min.min(i), max.max(i))),
                );
                Bounds { min: base.wrapping_add(min.into()), max: base.wrapping_add(max.into()) }
            }
            Self::Wide(words) => Simd::detect().run(
                #[inline(always)]
                || words.iter().fold(Bounds::NONE, |bounds, &word| bounds.with(word)),
            ),
            Self::Packed(_) => {
                let mut bounds = Bounds::NONE;
                self.for_each_block(|block| bounds = bounds.union(Words::Wide(block).bounds()));
                bounds
            }
        }
    }

    /// The bounds of a sorted column.
    pub fn sorted_bounds(&self) -> Bounds {
        match self.len() {
            0 => Bounds::NONE,
            len => Bounds { min: self.get(0), max: self.get(len - 1) },
        }
    }

    /// Whether each word is one more than the one before.
    pub fn is_consecutive(&self) -> bool {
        match *self {
            Self::Range { .. } => true,
            _ if self.is_empty() => true,
            _ => self.sorted_bounds().width() == self.len() as Word - 1 && self.is_ascending(),
        }
    }

    /// Whether each word is greater than the one before.
    pub fn is_ascending(&self) -> bool {
        // Without an early exit these loops vectorise.
        fn ascends<T: Ord>(items: &[T]) -> bool {
            items.chunks(BLOCK).zip(items.get(1..).unwrap_or(&[]).chunks(BLOCK)).all(|(items, next)| {
                Simd::detect().run(
                    #[inline(always)]
                    || items.iter().zip(next).fold(true, |so_far, (item, next)| so_far & (item < next)),
                )
            })
        }
        match *self {
            Self::Range { .. } => true,
            Self::Narrow { offsets, .. } => ascends(offsets),
            Self::Wide(words) => ascends(words),
            Self::Packed(_) => self.iter().is_sorted_by(|word, next| word < next),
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
            Self::Packed(packed) => {
                let (mut low, mut len) = (0, packed.len());
                while len > 1 {
                    let half = len / 2;
                    low = std::hint::select_unpredictable(packed.get(low + half) < word, low + half, low);
                    len -= half;
                }
                low + usize::from(len == 1 && packed.get(low) < word)
            }
        }
    }

    /// In a sorted column, the indexes of the words that lie within `bounds`.
    pub fn ranks(&self, bounds: Bounds) -> Range<usize> {
        let start = self.rank(bounds.min);
        start..bounds.max.checked_add(1).map_or(self.len(), |limit| self.rank(limit)).max(start)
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
