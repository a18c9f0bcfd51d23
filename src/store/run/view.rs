//! A run's arrays, borrowed.

use std::ops::Range;

use crate::store::Pair;
use crate::store::words::{BLOCK, Words};
use crate::value::Word;

/// Keys, and the list of values that each has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunView<'a> {
    /// Strictly ascending. Nearly dense keys are held as a `Range`, in which some then have no values.
    pub keys: Words<'a>,
    pub starts: Starts<'a>,
    /// Strictly ascending within each key.
    pub values: Words<'a>,
}

/// Where the values of each key begin.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Starts<'a> {
    /// Each key has exactly one value: a column.
    Implied,
    /// Each key has one value or none. For each 64 keys: a bit for each that has one, and how many values come before.
    Bitmap(&'a [[u64; 2]]),
    /// Key `i` has the values `offsets[i]..offsets[i + 1]`.
    Offsets(&'a [u32]),
}

/// The positions of one key's values, given the entry of a bitmap that has its bit.
#[inline(always)]
pub(super) fn span_in_bitmap([bits, before]: [u64; 2], index: usize) -> Range<usize> {
    let start = (before as u32).wrapping_add((bits & ((1 << (index % 64)) - 1)).count_ones()) as usize;
    start..start + (bits >> (index % 64) & 1) as usize
}

impl<'a> RunView<'a> {
    /// One value for each key.
    pub fn column(keys: Words<'a>, values: Words<'a>) -> Self {
        Self { keys, starts: Starts::Implied, values }
    }

    pub fn is_column(&self) -> bool {
        matches!(self.starts, Starts::Implied)
    }

    /// Where the values of the key at `index` begin. `index` may be the number of keys.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        match self.starts {
            Starts::Implied => index,
            Starts::Bitmap(bitmap) => span_in_bitmap(bitmap[index / 64], index).start,
            Starts::Offsets(offsets) => offsets[index] as usize,
        }
    }

    /// The positions in `values` that belong to the key at `index`.
    #[inline]
    pub fn span(&self, index: usize) -> Range<usize> {
        match self.starts {
            Starts::Implied => index..index + 1,
            Starts::Bitmap(bitmap) => span_in_bitmap(bitmap[index / 64], index),
            Starts::Offsets(offsets) => offsets[index] as usize..offsets[index + 1] as usize,
        }
    }

    /// The positions of the values of the keys at `indexes`.
    #[inline]
    pub fn positions(&self, indexes: Range<usize>) -> Range<usize> {
        self.start(indexes.start)..self.start(indexes.end)
    }

    /// The index of the key that has the value at `position`.
    pub fn index_at(&self, position: usize) -> usize {
        match self.starts {
            Starts::Implied => position,
            Starts::Bitmap(bitmap) => {
                let entry = bitmap.partition_point(|&[_, before]| before <= position as u64) - 1;
                let [bits, before] = bitmap[entry];
                let rest = (before..position as u64).fold(bits, |bits, _| bits & bits.wrapping_sub(1));
                64 * entry + rest.trailing_zeros() as usize
            }
            Starts::Offsets(offsets) => offsets.partition_point(|&start| start as usize <= position) - 1,
        }
    }

    /// Appends the key of the value at each of some positions.
    pub fn append_keys(&self, positions: Range<usize>, out: &mut Vec<Word>) {
        if positions.is_empty() {
            return;
        }
        let first = self.index_at(positions.start);
        let indexes = first..self.index_at(positions.end - 1) + 1;
        let from = out.len();
        match self.starts {
            Starts::Offsets(offsets) => {
                // Each key's index goes where its values start, and is carried forward over the rest of them. Unlike a
                // loop for each key, that never mispredicts. A key with no values is overwritten by the next.
                out.resize(from + positions.len(), 0);
                let out = &mut out[from..];
                for index in indexes {
                    out[(offsets[index] as usize).saturating_sub(positions.start)] = index as Word;
                }
                let mut index = 0;
                let mut carry = |slot: Word| {
                    index = slot.max(index);
                    index
                };
                match self.keys {
                    Words::Range { first, .. } => {
                        out.iter_mut().for_each(|slot| *slot = first.wrapping_add(carry(*slot)))
                    }
                    keys => out.iter_mut().for_each(|slot| *slot = keys.get(carry(*slot) as usize)),
                }
            }
            _ if indexes.len() == positions.len() => self.keys.slice(indexes).append_to(out),
            _ => self.for_each_span(indexes, |key, _| out.push(key)),
        }
    }

    /// The keys of the values at some positions, which ascend.
    pub fn keys_at(&self, positions: &[u32]) -> Vec<Word> {
        let (Some(&first), Some(&last), false) = (positions.first(), positions.last(), self.is_column())
        else {
            return self.keys.gather(positions);
        };
        if (last - first) as usize / 32 > positions.len() {
            return positions.iter().map(|&at| self.keys.get(self.index_at(at as usize))).collect();
        }
        let mut between = Vec::new();
        self.append_keys(first as usize..last as usize + 1, &mut between);
        positions.iter().map(|&at| between[(at - first) as usize]).collect()
    }

    /// Visits each key that has values, in order.
    #[inline]
    pub fn for_each_key(&self, mut visit: impl FnMut(Word, Words<'a>)) {
        self.for_each_span(0..self.keys.len(), |key, span| visit(key, self.values.slice(span)));
    }

    /// Visits each key at `indexes` that has values, with their positions.
    #[inline]
    pub fn for_each_span(&self, indexes: Range<usize>, mut visit: impl FnMut(Word, Range<usize>)) {
        if self.is_column() {
            return indexes.for_each(|index| visit(self.keys.get(index), index..index + 1));
        }
        // Gaps fall at random, so they are skipped by a mask and not by a branch.
        let mut first = indexes.start;
        while first < indexes.end {
            let end = indexes.end.min((first | 63) + 1);
            let mut present = self.present(first..end);
            while present != 0 {
                let index = first + present.trailing_zeros() as usize;
                visit(self.keys.get(index), self.span(index));
                present &= present - 1;
            }
            first = end;
        }
    }

    /// A bit for each key at `indexes` that has values. They lie within one aligned group of 64.
    #[inline]
    fn present(&self, indexes: Range<usize>) -> u64 {
        let all = u64::MAX >> (64 - indexes.len());
        match self.starts {
            Starts::Implied => all,
            Starts::Bitmap(bitmap) => bitmap[indexes.start / 64][0] >> (indexes.start % 64) & all,
            Starts::Offsets(offsets) => {
                let offsets = &offsets[indexes.start..=indexes.end];
                let spans = offsets.iter().zip(&offsets[1..]).enumerate();
                spans.fold(0, |mask, (bit, (start, end))| mask | u64::from(start < end) << bit)
            }
        }
    }

    /// Visits the pairs at some positions as two plain columns, a block at a time.
    pub fn for_each_block(&self, positions: Range<usize>, mut visit: impl FnMut(&[Word], &[Word])) {
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for start in positions.clone().step_by(BLOCK) {
            let block = start..positions.end.min(start + BLOCK);
            keys.clear();
            values.clear();
            self.append_keys(block.clone(), &mut keys);
            self.values.slice(block).append_to(&mut values);
            visit(&keys, &values);
        }
    }

    /// Like `pairs().for_each`, and faster.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(Word, Word)) {
        if self.values.len() < 64 {
            return self.for_each_key(|key, values| values.for_each(|value| visit(key, value)));
        }
        self.for_each_block(0..self.values.len(), |keys, values| {
            keys.iter().zip(values).for_each(|(&key, &value)| visit(key, value));
        });
    }

    pub fn pairs(self) -> impl Iterator<Item = Pair> + 'a {
        (0..self.keys.len()).flat_map(move |index| {
            self.span(index).map(move |at| (self.keys.get(index), self.values.get(at)))
        })
    }
}
