//! Some of a batch's rows, as one bit for each.

use super::batch::Row;
use crate::simd::Simd;
use crate::value::Word;

/// The positions of the set bits of each byte, lowest first.
static POSITIONS: [[Row; 8]; 256] = {
    let (mut table, mut byte) = ([[0; 8]; 256], 0usize);
    while byte < 256 {
        let (mut bits, mut found) = (byte, 0);
        while bits != 0 {
            table[byte][found] = bits.trailing_zeros();
            (bits, found) = (bits & (bits - 1), found + 1);
        }
        byte += 1;
    }
    table
};

/// No bit is set beyond the last row.
#[derive(Clone)]
pub(super) struct Mask(Vec<u64>);

impl Mask {
    pub fn none(rows: usize) -> Self {
        Self(vec![0; rows.div_ceil(64)])
    }

    pub fn all(rows: usize) -> Self {
        Self((0..rows).step_by(64).map(|start| u64::MAX >> (start + 64).saturating_sub(rows)).collect())
    }

    /// The rows whose two words pass a test. If that has no branch, the loop takes several rows at a time.
    #[inline]
    pub fn of(left: &[Word], right: &[Word], simd: Simd, test: impl Fn(Word, Word) -> bool) -> Self {
        let mut mask = Self::none(left.len());
        let ((lefts, left_rest), (rights, right_rest)) = (left.as_chunks::<64>(), right.as_chunks::<64>());
        for (bit, (&left, &right)) in left_rest.iter().zip(right_rest).enumerate() {
            mask.0[lefts.len()] |= u64::from(test(left, right)) << bit;
        }
        let all_bits = &mut mask.0[..];
        simd.run(
            #[inline(always)]
            move || {
                for (bits, (left, right)) in all_bits.iter_mut().zip(lefts.iter().zip(rights)) {
                    let mut found = 0;
                    for bit in 0..64 {
                        found |= u64::from(test(left[bit], right[bit])) << bit;
                    }
                    *bits = found;
                }
            },
        );
        mask
    }

    pub fn of_results(results: &[bool]) -> Self {
        Self(
            results
                .chunks(64)
                .map(|results| results.iter().rev().fold(0, |bits, &holds| bits << 1 | u64::from(holds)))
                .collect(),
        )
    }

    pub fn bits_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }

    #[inline]
    pub fn set(&mut self, row: usize, holds: bool) {
        self.0[row / 64] |= u64::from(holds) << (row % 64);
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&bits| bits == 0)
    }

    pub fn and(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours &= theirs);
        self
    }

    pub fn and_not(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours &= !theirs);
        self
    }

    /// The rows, ascending.
    pub fn rows(&self, simd: Simd) -> Vec<Row> {
        simd.run(
            #[inline(always)]
            || {
                let count = self.0.iter().map(|bits| bits.count_ones() as usize).sum::<usize>();
                // Each byte writes eight positions, and the next overwrites those that were not wanted.
                let (mut rows, mut found) = (vec![0; count + 8], 0);
                for (word, &bits) in self.0.iter().enumerate().filter(|(_, bits)| **bits != 0) {
                    for (at, byte) in bits.to_le_bytes().into_iter().enumerate() {
                        let (first, positions) = ((64 * word + 8 * at) as Row, &POSITIONS[usize::from(byte)]);
                        for (row, position) in rows[found..found + 8].iter_mut().zip(positions) {
                            *row = first + position;
                        }
                        found += byte.count_ones() as usize;
                    }
                }
                rows.truncate(count);
                rows
            },
        )
    }
}
