//! Words in as few bits as their range needs.
//!
//! A word is `base + step * number`, and the numbers lie end to end, lowest bit first. The prices 1.50, 1.75 and
//! 3.00 are the words 1,500,000, 1,750,000 and 3,000,000, and take nine bits:
//!
//! ```text
//! base 1,500,000   step 250,000   bits 3
//! numbers  0    1    6
//! bits     000  100  011    then PADDING zero bytes
//! ```
//!
//! The padding lets every read be one load of a whole machine word, or of a vector.

use std::ops::Range;

use super::bounds::Bounds;
use crate::simd::Simd;
use crate::value::Word;

const PADDING: usize = 32;

/// A number this wide still lies within eight bytes, wherever in a byte it starts.
const MOST_BITS: u32 = 56;

/// Numbers are unpacked this many at a time. Each eight of them start on a byte.
const BLOCK: usize = 256;

/// How numbers stand for words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packing {
    pub base: Word,
    pub step: Word,
    pub bits: u32,
}

impl Packing {
    /// The tightest packing of words that lie within `bounds`, unless they are too far apart for any.
    pub(super) fn fitting(bounds: Bounds, words: impl Iterator<Item = Word>) -> Option<Self> {
        let mut step = Divisor::new(bounds.width().max(1));
        for offset in words.map(|word| word.wrapping_sub(bounds.min)) {
            if step.value == 1 {
                break;
            }
            if !step.divides(offset) {
                step = Divisor::new(greatest_common_divisor(step.value, offset));
            }
        }
        let bits = Word::BITS - (bounds.width() / step.value).leading_zeros();
        (bits <= MOST_BITS).then_some(Self { base: bounds.min, step: step.value, bits })
    }

    /// Whether an array of `bytes` bytes is what `count` words take.
    pub(super) fn fits(self, count: usize, bytes: usize) -> bool {
        self.bits <= MOST_BITS && self.step > 0 && self.bytes_for(count) == bytes
    }

    pub(super) fn bytes_for(self, count: usize) -> usize {
        (count * self.bits as usize).div_ceil(8) + PADDING
    }

    /// The bytes that hold the numbers at some positions.
    pub(super) fn bytes_of(self, positions: Range<usize>) -> Range<usize> {
        let bits = self.bits as usize;
        positions.start * bits / 8..(positions.end * bits).div_ceil(8)
    }

    /// The numbers whose words lie within `bounds`, as the least and how far the greatest is beyond it.
    fn numbers_within(self, bounds: Bounds) -> Option<(u64, u64)> {
        let least = bounds.min.saturating_sub(self.base).div_ceil(self.step);
        let greatest = (bounds.max.checked_sub(self.base)? / self.step).min((1 << self.bits) - 1);
        Some((least, greatest.checked_sub(least)?))
    }
}

/// Divides by multiplying with the inverse modulo 2^64, which is exact for multiples and far too large for others.
#[derive(Clone, Copy)]
struct Divisor {
    value: u64,
    inverse: u64,
    twos: u32,
    greatest_quotient: u64,
}

impl Divisor {
    fn new(value: u64) -> Self {
        let twos = value.trailing_zeros();
        let odd = value >> twos;
        // An odd number is its own inverse in the last three bits, and each of Newton's steps doubles those.
        let inverse =
            (0..5).fold(odd, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess))));
        Self { value, inverse, twos, greatest_quotient: u64::MAX / value }
    }

    #[inline]
    fn quotient(self, multiple: u64) -> u64 {
        multiple.wrapping_mul(self.inverse).rotate_right(self.twos)
    }

    #[inline]
    fn divides(self, number: u64) -> bool {
        self.quotient(number) <= self.greatest_quotient
    }
}

fn greatest_common_divisor(mut first: u64, mut second: u64) -> u64 {
    while second != 0 {
        (first, second) = (second, first % second);
    }
    first
}

/// Packs words that come in order.
pub(super) struct Packer {
    packing: Packing,
    step: Divisor,
    bytes: Vec<u8>,
    /// The byte that is being filled, and how many of its bits are.
    position: usize,
    filled: u32,
}

impl Packer {
    pub fn new(packing: Packing, count: usize) -> Self {
        let bytes = vec![0; packing.bytes_for(count)];
        Self { packing, step: Divisor::new(packing.step), bytes, position: 0, filled: 0 }
    }

    pub fn extend(&mut self, words: &[Word]) {
        let Self { packing: Packing { base, bits, .. }, step, mut position, mut filled, .. } = *self;
        let bytes = &mut self.bytes[..];
        let mut pending = u64::from(bytes[position]);
        for &word in words {
            // All that is pending is written each time, so that the loop has no branch.
            pending |= step.quotient(word.wrapping_sub(base)) << filled;
            bytes[position..position + 8].copy_from_slice(&pending.to_le_bytes());
            filled += bits;
            position += filled as usize / 8;
            pending >>= filled & !7;
            filled &= 7;
        }
        (self.position, self.filled) = (position, filled);
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }
}

/// A stretch of packed words.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PackedWords<'a> {
    packing: &'a Packing,
    /// The whole array, padding included.
    bytes: &'a [u8],
    first: u32,
    len: u32,
}

impl<'a> PackedWords<'a> {
    pub(super) fn new(packing: &'a Packing, bytes: &'a [u8], len: usize) -> Self {
        Self { packing, bytes, first: 0, len: len as u32 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Self {
        debug_assert!(range.start <= range.end && range.end <= self.len());
        Self { first: self.first + range.start as u32, len: range.len() as u32, ..*self }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Word {
        let Packing { base, step, bits } = *self.packing;
        base.wrapping_add(step.wrapping_mul(number_at(self.bytes, bits, self.first as usize + index)))
    }

    pub fn gather(&self, positions: impl Iterator<Item = usize>) -> Vec<Word> {
        let (Packing { base, step, bits }, bytes, first) = (*self.packing, self.bytes, self.first as usize);
        positions
            .map(move |at| base.wrapping_add(step.wrapping_mul(number_at(bytes, bits, first + at))))
            .collect()
    }

    #[inline]
    pub fn append_to(&self, out: &mut Vec<Word>) {
        if self.len < 32 || self.packing.bits > u32::BITS {
            return out.extend((0..self.len()).map(|index| self.get(index)));
        }
        self.unpack_to(out, Simd::detect());
    }

    fn unpack_to(&self, out: &mut Vec<Word>, simd: Simd) {
        let Packing { base, step, .. } = *self.packing;
        out.reserve(self.len());
        self.for_each_block(simd, |_, numbers| {
            let numbers = numbers.iter().map(|&number| Word::from(number));
            match u32::try_from(step) {
                // Vectors multiply halves of words far faster than whole ones.
                Ok(step) => simd.run(
                    #[inline(always)]
                    || out.extend(numbers.map(|number| base.wrapping_add(number * Word::from(step)))),
                ),
                Err(_) => out.extend(numbers.map(|number| base.wrapping_add(number.wrapping_mul(step)))),
            }
        });
    }

    /// Appends `first` plus the index of each word that lies within `bounds`. It compares numbers, and makes no words.
    pub(super) fn find_within(&self, bounds: Bounds, first: u32, found: &mut Vec<u32>, simd: Simd) {
        let Some((least, reach)) = self.packing.numbers_within(bounds) else { return };
        if self.packing.bits > u32::BITS {
            return found.extend(
                (0..self.len).filter(|&at| bounds.contains(self.get(at as usize))).map(|at| first + at),
            );
        }
        self.for_each_block(simd, |start, numbers| {
            find_numbers(numbers, least as u32, reach as u32, first + start as u32, found, simd);
        });
    }

    /// Visits the numbers a block at a time, each with the index of its first. They have 32 bits at most.
    #[inline]
    fn for_each_block(&self, simd: Simd, mut visit: impl FnMut(usize, &[u32])) {
        let (bits, first) = (self.packing.bits, self.first as usize);
        let mut numbers = [[0; 8]; BLOCK / 8];
        let mut done = 0;
        while done < self.len() {
            let (group, skipped) = ((first + done) / 8, (first + done) % 8);
            let count = (BLOCK - skipped).min(self.len() - done);
            let groups = &mut numbers[..(skipped + count).div_ceil(8)];
            unpack(&self.bytes[group * bits as usize..], bits, groups, simd);
            visit(done, &numbers.as_flattened()[skipped..skipped + count]);
            done += count;
        }
    }
}

#[inline(always)]
fn number_at(bytes: &[u8], bits: u32, index: usize) -> u64 {
    let bit = index * bits as usize;
    let eight = bytes[bit / 8..bit / 8 + 8].try_into().expect("the range has eight bytes");
    u64::from_le_bytes(eight) >> (bit % 8) & ((1 << bits) - 1)
}

/// Fills groups of eight numbers from the start of `bytes`.
fn unpack(bytes: &[u8], bits: u32, groups: &mut [[u32; 8]], simd: Simd) {
    #[cfg(target_arch = "x86_64")]
    if simd.has_avx2() && bits <= avx2::MOST_BITS {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::unpack(bytes, bits, groups) };
    }
    let _ = simd;
    for (index, number) in groups.as_flattened_mut().iter_mut().enumerate() {
        *number = number_at(bytes, bits, index) as u32;
    }
}

/// Appends `first` plus the index of each number that is at most `reach` beyond `least`.
pub(super) fn find_numbers(
    numbers: &[u32],
    least: u32,
    reach: u32,
    first: u32,
    found: &mut Vec<u32>,
    simd: Simd,
) {
    #[cfg(target_arch = "x86_64")]
    let done = match simd.has_avx2() {
        // SAFETY: the processor has AVX2, and what came with it.
        true => unsafe { avx2::find_numbers(numbers.as_chunks().0, least, reach, first, found) },
        false => 0,
    };
    #[cfg(not(target_arch = "x86_64"))]
    let done = (simd, 0).1;
    let mut kept = found.len();
    found.resize(kept + numbers.len() - done, 0);
    for (number, position) in numbers[done..].iter().zip(first + done as u32..) {
        found[kept] = position;
        kept += usize::from(number.wrapping_sub(least) <= reach);
    }
    found.truncate(kept);
}

/// The two loops that no compiler turns into vector instructions by itself.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};

    /// A number this wide still lies within four bytes.
    pub const MOST_BITS: u32 = 25;

    /// For each set of eight lanes, its members in order.
    static LANES: [[u8; 8]; 256] = {
        let mut lanes = [[0; 8]; 256];
        let mut at = 0;
        while at < 256 * 8 {
            let (set, lane) = (at / 8, at % 8);
            if set >> lane & 1 == 1 {
                lanes[set][(set & ((1 << lane) - 1)).count_ones() as usize] = lane as u8;
            }
            at += 1;
        }
        lanes
    };

    /// Each half of a vector loads the bytes of four numbers. A shuffle gives each lane the four bytes that hold its
    /// number, a shift drops the bits before it, and a mask those after.
    #[target_feature(enable = "avx2")]
    pub fn unpack(bytes: &[u8], bits: u32, groups: &mut [[u32; 8]]) {
        let second_half = bits / 2;
        let starts: [u32; 8] =
            std::array::from_fn(|lane| lane as u32 * bits - lane as u32 / 4 * 8 * second_half);
        let shuffle: __m256i = cast(starts.map(|bit| bit / 8 * 0x0101_0101 + 0x0302_0100));
        let shifts: __m256i = cast(starts.map(|bit| bit % 8));
        let mask = _mm256_set1_epi32((1 << bits) - 1);
        for (index, group) in groups.iter_mut().enumerate() {
            let half = |from: u32| pod_read_unaligned(&bytes[index * bits as usize + from as usize..][..16]);
            let lanes = _mm256_shuffle_epi8(_mm256_set_m128i(half(second_half), half(0)), shuffle);
            *group = cast(_mm256_and_si256(_mm256_srlv_epi32(lanes, shifts), mask));
        }
    }

    /// Compares eight numbers at once, writes eight positions, and keeps as many as passed. Returns how many it read.
    #[target_feature(enable = "avx2,popcnt")]
    pub fn find_numbers(
        groups: &[[u32; 8]],
        least: u32,
        reach: u32,
        first: u32,
        found: &mut Vec<u32>,
    ) -> usize {
        let (least, reach) = (_mm256_set1_epi32(least as i32), _mm256_set1_epi32(reach as i32));
        let mut kept = found.len();
        found.resize(kept + 8 * groups.len(), 0);
        let room = &mut found[..];
        for (index, &group) in groups.iter().enumerate() {
            let beyond = _mm256_sub_epi32(cast(group), least);
            let within = _mm256_cmpeq_epi32(_mm256_min_epu32(beyond, reach), beyond);
            let set = _mm256_movemask_ps(_mm256_castsi256_ps(within)) as u8;
            let lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(LANES[usize::from(set)])));
            let positions = _mm256_add_epi32(lanes, _mm256_set1_epi32((first + 8 * index as u32) as i32));
            room[kept..kept + 8].copy_from_slice(&cast::<_, [u32; 8]>(positions));
            kept += set.count_ones() as usize;
        }
        found.truncate(kept);
        8 * groups.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_reads_back_alike_with_and_without_vectors() {
        let rng = &mut fastrand::Rng::with_seed(0);
        for (bits, step) in (0..=MOST_BITS).flat_map(|bits| [1, 12, 10_000, 5 << 32].map(|step| (bits, step)))
        {
            let Some(width) = Word::checked_mul((1 << bits) - 1, step) else { continue };
            let base = rng.u64(..=Word::MAX - width);
            let mut words: Vec<Word> = (0..700).map(|_| base + step * rng.u64(..1 << bits)).collect();
            words.extend([base, base + width, base + step.min(width)]);
            let packing =
                Packing::fitting(Bounds { min: base, max: base + width }, words.iter().copied()).unwrap();
            assert_eq!(packing.bits, bits);
            let mut packer = Packer::new(packing, words.len());
            words.chunks(37).for_each(|words| packer.extend(words));
            let bytes = packer.finish();
            let range = rng.usize(..100)..words.len() - rng.usize(..3);
            let (packed, words) =
                (PackedWords::new(&packing, &bytes, words.len()).slice(range.clone()), &words[range]);
            assert_eq!(packed.gather(0..words.len()), words);
            let bounds = Bounds::only(words[0].saturating_sub(rng.u64(..2))).with(words[1]);
            for simd in [Simd::PORTABLE, Simd::detect()] {
                let (mut unpacked, mut found) = (Vec::new(), Vec::new());
                if bits <= u32::BITS {
                    packed.unpack_to(&mut unpacked, simd);
                    assert_eq!(unpacked, words);
                }
                packed.find_within(bounds, 5, &mut found, simd);
                let within = (5..).zip(words).filter(|(_, word)| bounds.contains(**word));
                assert_eq!(found, within.map(|(position, _)| position).collect::<Vec<u32>>());
            }
        }
    }
}
