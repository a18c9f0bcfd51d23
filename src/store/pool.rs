//! Byte strings by code, and codes by byte string.
//!
//! A pool is a few immutable segments. A string keeps its code for as long as it is in the pool,
//! so the same entry may harmlessly be in several segments.

use std::hint::black_box;
use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;

use super::array::Array;
use super::column::{Bounds, Column, ColumnBuilder};
use super::table::SMALL_BATCH;
use super::tiers::{self, Piece};
use super::{Words, malformed};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Word;

/// Greater codes belong to the executor.
pub(super) const CODE_LIMIT: Word = 1 << 47;

/// The slots of this many strings are read in a loop with no branch on them, so that their cache misses overlap.
const AT_ONCE: usize = 128;

/// A string, and its code once that is found.
struct Sought<'a> {
    bytes: &'a [u8],
    hash: u64,
    code: Word,
}

const UNKNOWN: Word = Word::MAX;

/// The pooled values of one value type.
#[derive(Clone, Default)]
pub(super) struct Pool {
    segments: Vec<Arc<Segment>>,
    /// The next new code.
    limit: Word,
}

impl Pool {
    pub fn get(&self, code: Word) -> Result<&[u8]> {
        for segment in self.segments.iter().filter(|segment| segment.bounds.contains(code)) {
            if let Some(index) = segment.position(code)? {
                return segment.entry(index);
            }
        }
        Err(malformed("an attribute's value is missing"))
    }

    pub fn find(&self, bytes: &[u8]) -> Result<Option<Word>> {
        let hash = hash(bytes);
        self.segments.iter().find_map(|segment| segment.find(bytes, hash).transpose()).transpose()
    }

    pub fn intern<'a>(
        &mut self,
        values: impl Iterator<Item = &'a [u8]>,
        codes: &mut Vec<Word>,
    ) -> Result<()> {
        // The first row of each value answers for its repeats.
        let mut distinct: Vec<Sought> = Vec::new();
        let mut numbers: HashTable<usize> = HashTable::with_capacity(values.size_hint().0);
        let start = codes.len();
        codes.extend(values.map(|bytes| {
            let hash = hash(bytes);
            let entry = numbers.entry(hash, |&it| distinct[it].bytes == bytes, |&it| distinct[it].hash);
            let number = *entry.or_insert(distinct.len()).get();
            distinct.extend((number == distinct.len()).then_some(Sought { bytes, hash, code: UNKNOWN }));
            number as Word
        }));
        for segment in &self.segments {
            distinct.chunks_mut(AT_ONCE).try_for_each(|chunk| segment.find_each(chunk))?;
        }
        let mut fresh = SegmentBuilder::new(Bounds { min: self.limit, max: CODE_LIMIT }, 0);
        for new in distinct.iter_mut().filter(|sought| sought.code == UNKNOWN) {
            new.code = self.limit + fresh.len() as Word;
            fresh.push(new.code, new.bytes);
        }
        codes[start..].iter_mut().for_each(|number| *number = distinct[*number as usize].code);
        if fresh.len() > 0 {
            self.push(Arc::new(fresh.finish()?));
            self.settle()?;
        }
        Ok(())
    }

    /// Adds a segment without reading it.
    pub fn push(&mut self, segment: Arc<Segment>) {
        self.limit = self.limit.max(segment.bounds.max + 1);
        self.segments.push(segment);
    }

    pub fn settle(&mut self) -> Result<()> {
        tiers::settle(&mut self.segments, 0)
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    /// The entries with these codes, which ascend.
    pub fn extract(&self, codes: Words) -> Result<Arc<Segment>> {
        let bounds = Bounds::of_sorted(codes);
        for segment in &self.segments {
            let alike = segment.bounds == bounds && segment.len() == codes.len();
            if alike && segment.codes.all()?.iter().eq(codes.iter()) {
                return Ok(segment.clone());
            }
        }
        let mut builder = SegmentBuilder::new(bounds, codes.len());
        for code in codes.iter() {
            builder.push(code, self.get(code)?);
        }
        builder.finish().map(Arc::new)
    }

    /// Reads everything, and checks that each string is found under its own code and no other.
    pub fn verify(&self) -> Result<()> {
        for segment in &self.segments {
            segment.slots()?.all()?;
            for (index, code) in segment.codes.all()?.iter().enumerate() {
                let bytes = segment.entry(index)?;
                if code >= self.limit || self.get(code)? != bytes || self.find(bytes)? != Some(code) {
                    return Err(malformed("the index of values disagrees with the values"));
                }
            }
        }
        Ok(())
    }
}

/// Entries in the order of their codes, with a hash index.
pub(super) struct Segment {
    pub codes: Column,
    pub bounds: Bounds,
    /// Entry `i` is `bytes[offsets[i]..offsets[i + 1]]`.
    pub offsets: Column,
    pub bytes: Array<u8>,
    /// Open addressing with linear probing, built when first needed. A slot is zero, or holds an entry's index
    /// plus one in its low bits and some of the entry's hash in the rest.
    pub slots: OnceLock<Array<u32>>,
}

impl Segment {
    pub fn len(&self) -> usize {
        self.codes.len()
    }

    /// A code lies no further before its distance from the first than there are gaps, which are mostly few.
    #[inline]
    fn position(&self, code: Word) -> Result<Option<usize>> {
        let (distance, len) = (code - self.bounds.min, self.len() as Word);
        let gaps = (self.bounds.width() + 1).saturating_sub(len);
        if gaps == 0 {
            return Ok(Some(distance as usize));
        }
        self.codes.position(distance.saturating_sub(gaps) as usize..len.min(distance + 1) as usize, code)
    }

    /// Whether files hold it without arrays and without its index.
    pub fn is_small(&self) -> bool {
        self.len() <= SMALL_BATCH && self.bytes.len() <= 1 << 16
    }

    #[inline]
    pub fn entry(&self, index: usize) -> Result<&[u8]> {
        let ends = self.offsets.slice(index..index + 2)?;
        self.bytes.slice(ends.get(0) as usize..ends.get(1) as usize)
    }

    /// The bits of a slot that hold the index.
    #[inline]
    fn index_mask(&self) -> u32 {
        ((self.len() as u64 + 1).next_power_of_two() - 1) as u32
    }

    #[inline]
    pub fn slots(&self) -> Result<&Array<u32>> {
        match self.slots.get() {
            Some(slots) => Ok(slots),
            None => self.index().map(|slots| self.slots.get_or_init(|| slots)),
        }
    }

    #[cold]
    fn index(&self) -> Result<Array<u32>> {
        let mut slots = vec![0; self.len() * 2 + 1];
        let mask = self.index_mask();
        let mut hashes = Vec::new();
        for first in (0..self.len()).step_by(AT_ONCE) {
            hashes.clear();
            for index in first..self.len().min(first + AT_ONCE) {
                hashes.push(hash(self.entry(index)?));
            }
            black_box(hashes.iter().fold(0, |all, &hash| all | slots[home(hash, slots.len())]));
            for (&hash, number) in hashes.iter().zip(first as u32 + 1..) {
                let mut at = home(hash, slots.len());
                while slots[at] != 0 {
                    at = if at + 1 == slots.len() { 0 } else { at + 1 };
                }
                slots[at] = (hash as u32 & !mask) | number;
            }
        }
        Ok(Array::new(slots))
    }

    /// Fills in the unknown codes of those of up to [`AT_ONCE`] strings that are here.
    fn find_each(&self, sought: &mut [Sought]) -> Result<()> {
        let slots = self.slots()?;
        let (mut candidates, mut count) = ([0u8; AT_ONCE], 0);
        for (position, sought) in sought.iter().enumerate().filter(|(_, sought)| sought.code == UNKNOWN) {
            candidates[count] = position as u8;
            count += usize::from(slots.get(home(sought.hash, slots.len()))? != 0);
        }
        for &position in &candidates[..count] {
            let sought = &mut sought[usize::from(position)];
            sought.code = self.find(sought.bytes, sought.hash)?.unwrap_or(UNKNOWN);
        }
        Ok(())
    }

    #[inline]
    fn find(&self, bytes: &[u8], hash: u64) -> Result<Option<Word>> {
        let (slots, mask) = (self.slots()?, self.index_mask());
        let home = home(hash, slots.len());
        for at in (home..slots.len()).chain(0..home) {
            let slot = slots.get(at)?;
            if slot & mask == 0 {
                break;
            }
            let index = (slot & mask) as usize - 1;
            if (slot ^ hash as u32) & !mask == 0 && self.entry(index)? == bytes {
                return Ok(Some(self.codes.slice(index..index + 1)?.get(0)));
            }
        }
        Ok(None)
    }
}

impl Piece for Arc<Segment> {
    /// Long strings cost more to copy, so they count for more.
    fn size(&self) -> usize {
        self.len() + self.bytes.len() / 64
    }

    fn merge(segments: &[Self]) -> Result<Self> {
        let mut entries = Vec::with_capacity(segments.iter().map(|segment| segment.len()).sum());
        for (which, segment) in segments.iter().enumerate() {
            let codes = segment.codes.all()?.iter().enumerate();
            entries.extend(codes.map(|(index, code)| (code, which as u32, index as u32)));
        }
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        let bounds = entries.iter().fold(Bounds::NONE, |bounds, entry| bounds.with(entry.0));
        let mut builder = SegmentBuilder::new(bounds, entries.len());
        builder.bytes.reserve(segments.iter().map(|segment| segment.bytes.len()).sum());
        for (code, which, index) in entries {
            builder.push(code, segments[which as usize].entry(index as usize)?);
        }
        builder.finish().map(Arc::new)
    }
}

pub(super) struct SegmentBuilder {
    codes: ColumnBuilder,
    offsets: Vec<Word>,
    bytes: Vec<u8>,
}

impl SegmentBuilder {
    pub fn new(codes: Bounds, capacity: usize) -> Self {
        Self {
            codes: ColumnBuilder::new(codes, capacity),
            offsets: Vec::with_capacity(capacity),
            bytes: Vec::new(),
        }
    }

    fn len(&self) -> usize {
        self.offsets.len()
    }

    /// Codes must ascend.
    #[inline]
    pub fn push(&mut self, code: Word, bytes: &[u8]) {
        self.codes.push(code);
        self.offsets.push(self.bytes.len() as Word);
        self.bytes.extend_from_slice(bytes);
    }

    pub fn finish(self) -> Result<Segment> {
        let bounds = Bounds::of_sorted(self.codes.words());
        if self.len() >= u32::MAX as usize || bounds.max >= CODE_LIMIT {
            let message =
                format!("more than {} different values of one type are not supported", u32::MAX - 1);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let end = self.bytes.len() as Word;
        let mut offsets = ColumnBuilder::new(Bounds { min: 0, max: end }, self.len() + 1);
        offsets.extend(Words::Wide(&self.offsets));
        offsets.push(end);
        let (codes, offsets, bytes) = (self.codes.finish(), offsets.finish(), Array::new(self.bytes));
        Ok(Segment { codes, bounds, offsets, bytes, slots: OnceLock::new() })
    }
}

/// The slot at which a search begins.
#[inline]
fn home(hash: u64, slots: usize) -> usize {
    ((u128::from(hash) * slots as u128) >> 64) as usize
}

/// Files hold indexes made with this function, so it must never change. That rules out the hashing crates.
#[inline]
pub(super) fn hash(bytes: &[u8]) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * u128::from(ODD);
        (product as u64 ^ (product >> 64) as u64).wrapping_add(state)
    };
    let (words, tail) = bytes.as_chunks::<8>();
    let start = (bytes.len() as u64 + 1).wrapping_mul(ODD);
    let state = words.iter().fold(start, |state, word| mix(state, u64::from_le_bytes(*word)));
    let tail = tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    mix(mix(state, tail), 0)
}
