//! The hash index that finds a string among numbered entries: open addressing, with linear probing.
//!
//! A slot is zero, or holds an entry's number plus one in its low bits and some of the entry's hash in the rest, so
//! that a search reads hardly any entry but the right one. With three bits for the number:
//!
//! ```text
//! "Ann", entry 0, hash 0x2...b8    home slot 1 of 8     slots  0  ...b9  ...52  0  0  0  0  0
//! "Bo",  entry 1, hash 0x3...50    home slot 1, taken                "Ann"  "Bo"
//! ```

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::error::Result;
use crate::simd::prefetch;
use crate::store::share_out;
use crate::value::{INSTANT_BYTES, ValueType};

/// This many strings go through each stage of a search together, so that their cache misses overlap.
pub(super) const AT_ONCE: usize = 64;

/// Nineteen searches in twenty meet a free slot among so many.
pub(super) const WINDOW: usize = 16;

/// The size of an index, and how its slots are divided.
#[derive(Clone, Copy)]
pub(in crate::store) struct Shape {
    pub slots: usize,
    pub number_bits: u32,
}

impl Shape {
    /// With room for so many entries, which fill two thirds of it.
    pub fn holding(entries: usize) -> Self {
        Self { slots: entries + entries / 2 + 2, number_bits: Self::bits_for(entries + entries / 8) }
    }

    pub fn bits_for(entries: usize) -> u32 {
        (usize::BITS - entries.leading_zeros()).min(u32::BITS)
    }

    #[inline]
    fn number_mask(self) -> u32 {
        ((1u64 << self.number_bits) - 1) as u32
    }

    /// The slot at which a search begins.
    #[inline]
    pub fn home(self, hash: u64) -> usize {
        ((u128::from(hash) * self.slots as u128) >> 64) as usize
    }

    #[inline]
    fn after(self, at: usize) -> usize {
        if at + 1 == self.slots { 0 } else { at + 1 }
    }

    /// Whether a search that begins with these slots can succeed. Slot by slot, its end would be mispredicted.
    #[inline]
    pub fn may_lead_to(self, hash: u64, slots: &[u32; WINDOW]) -> bool {
        let mask = self.number_mask();
        let has_tag = slots.iter().fold(false, |found, &slot| found | ((slot ^ hash as u32) & !mask == 0));
        has_tag | slots.iter().fold(true, |is_full, &slot| is_full & (slot != 0))
    }

    #[inline]
    pub fn slot_for(self, hash: u64, number: usize) -> u32 {
        (hash as u32 & !self.number_mask()) | (number as u32 + 1)
    }
}

/// How a search ended.
pub(super) enum Probe {
    Found(usize),
    /// At this slot, which is free.
    Vacant(usize),
}

/// A string that is looked for.
#[derive(Clone, Copy)]
pub(super) struct Sought {
    pub row: usize,
    pub hash: u64,
}

/// Entries, numbered from zero, with their index.
pub(super) trait Indexed {
    fn shape(&self) -> Shape;

    fn slot(&self, at: usize) -> Result<u32>;

    /// `None` if no entry has that number.
    fn entry(&self, number: usize) -> Result<Option<&[u8]>>;

    fn prefetch_slot(&self, at: usize);

    fn prefetch_entry(&self, number: usize);

    /// False only if no entry has this hash. It is much quicker than a search that fails.
    #[inline]
    fn may_have(&self, _hash: u64) -> Result<bool> {
        Ok(true)
    }

    /// Offers `accept` the number of each entry that may have this hash, until it takes one.
    #[inline]
    fn probe(&self, hash: u64, mut accept: impl FnMut(usize) -> Result<bool>) -> Result<Probe> {
        let shape = self.shape();
        let (mut at, mask) = (shape.home(hash), shape.number_mask());
        // The bound matters only for a forged file, with no free slot.
        for _ in 0..shape.slots {
            let slot = self.slot(at)?;
            if slot & mask == 0 {
                break;
            }
            if (slot ^ hash as u32) & !mask == 0 && accept((slot & mask) as usize - 1)? {
                return Ok(Probe::Found((slot & mask) as usize - 1));
            }
            at = shape.after(at);
        }
        Ok(Probe::Vacant(at))
    }

    #[inline]
    fn find(&self, bytes: &[u8], hash: u64) -> Result<Probe> {
        self.probe(hash, |number| Ok(self.entry(number)? == Some(bytes)))
    }

    /// Tells `found` the row and the number of each of up to [`AT_ONCE`] strings that is here, and leaves the others.
    fn find_each<'a>(
        &self,
        sought: &mut Vec<Sought>,
        string: impl Fn(usize) -> &'a [u8],
        mut found: impl FnMut(usize, usize) -> Result<()>,
    ) -> Result<()> {
        // A hit reads a slot, then an offset, then bytes. Each stage asks for what the next one will read.
        sought.iter().for_each(|it| self.prefetch_slot(self.shape().home(it.hash)));
        let mut likely = [None; AT_ONCE];
        for (it, likely) in sought.iter().zip(&mut likely) {
            if self.may_have(it.hash)?
                && let Probe::Found(number) = self.probe(it.hash, |_| Ok(true))?
            {
                self.prefetch_entry(number);
                *likely = Some((number, None));
            }
        }
        for (number, bytes) in likely[..sought.len()].iter_mut().flatten() {
            *bytes = self.entry(*number)?.inspect(|bytes| prefetch(bytes.as_ptr()));
        }
        let mut left = 0;
        for position in 0..sought.len() {
            let it = sought[position];
            let probe = match likely[position] {
                None => Probe::Vacant(0),
                Some((number, bytes)) if bytes == Some(string(it.row)) => Probe::Found(number),
                Some(_) => self.find(string(it.row), it.hash)?,
            };
            match probe {
                Probe::Found(number) => found(it.row, number)?,
                Probe::Vacant(_) => (sought[left], left) = (it, left + 1),
            }
        }
        sought.truncate(left);
        Ok(())
    }
}

/// The slots for `count` entries that all differ. Threads share the work.
pub(super) fn index(
    shape: Shape,
    count: usize,
    hash_of: impl Fn(usize) -> Result<u64> + Sync,
) -> Result<Vec<AtomicU32>> {
    const SHARE: usize = 1 << 15;
    let slots: Vec<AtomicU32> = (0..shape.slots).map(|_| AtomicU32::new(0)).collect();
    share_out((0..count).step_by(SHARE).collect(), count > SHARE, |start| {
        let mut hashes = [0; AT_ONCE];
        for first in (start..count.min(start + SHARE)).step_by(AT_ONCE) {
            let numbers = first..count.min(first + AT_ONCE);
            for (number, hash) in numbers.clone().zip(&mut hashes) {
                *hash = hash_of(number)?;
                prefetch(&slots[shape.home(*hash)]);
            }
            for (number, &hash) in numbers.zip(&hashes) {
                let (mut at, slot) = (shape.home(hash), shape.slot_for(hash, number));
                while slots[at].load(Relaxed) != 0
                    || slots[at].compare_exchange(0, slot, Relaxed, Relaxed).is_err()
                {
                    at = shape.after(at);
                }
            }
        }
        Ok(())
    })?;
    Ok(slots)
}

/// The hash of a value. That of a datetime-tz leaves out the zone, so that one search finds all that are equal to it.
#[inline]
pub(super) fn hash_value(value_type: ValueType, bytes: &[u8]) -> u64 {
    hash(if value_type == ValueType::DatetimeTz { &bytes[..bytes.len().min(INSTANT_BYTES)] } else { bytes })
}

/// Files hold indexes made with this function, so it must never change. That rules out the hashing crates.
#[inline]
pub(in crate::store) fn hash(bytes: &[u8]) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * u128::from(ODD);
        (product as u64 ^ (product >> 64) as u64).wrapping_add(state)
    };
    let (words, tail) = bytes.as_chunks::<8>();
    let start = (bytes.len() as u64 + 1).wrapping_mul(ODD);
    let state = words.iter().fold(start, |state, word| mix(state, u64::from_le_bytes(*word)));
    // The tail is one little-endian number. Loads that overlap read it with no loop, whose end would be mispredicted.
    let tail = match (bytes.last_chunk::<8>(), tail.first_chunk::<4>().zip(tail.last_chunk::<4>())) {
        (Some(last), _) => u64::from_le_bytes(*last) >> 8 >> (56 - 8 * tail.len()),
        (None, Some((low, high))) => {
            u64::from(u32::from_le_bytes(*low))
                | u64::from(u32::from_le_bytes(*high)) << (8 * (tail.len() - 4))
        }
        (None, None) => tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    mix(mix(state, tail), 0)
}
