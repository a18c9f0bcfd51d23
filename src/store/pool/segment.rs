//! An immutable part of a pool, as files hold it.
//!
//! ```text
//! codes    7  8  12          ascending, and mostly consecutive
//! offsets  0  3  5  9
//! bytes    AnnBoCleo
//! slots    the hash index
//! ```

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, OnceLock};

use super::hash::{self, Indexed, Shape, WINDOW, hash_value};
use crate::error::{Error, ErrorKind, Result};
use crate::simd::prefetch;
use crate::store::array::Array;
use crate::store::bounds::Bounds;
use crate::store::column::{Column, ColumnBuilder};
use crate::store::run::Run;
use crate::store::tiers::Piece;
use crate::store::words::Words;
use crate::store::{SMALL_BATCH, malformed};
use crate::value::{ValueType, Word};

/// Greater codes belong to the executor.
pub(in crate::store) const CODE_LIMIT: Word = 1 << 47;

pub(in crate::store) struct Segment {
    pub value_type: ValueType,
    pub codes: Column,
    pub bounds: Bounds,
    /// Entry `i` is `bytes[offsets[i]..offsets[i + 1]]`.
    pub offsets: Column,
    pub bytes: Array<u8>,
    /// Built when first needed, unless it came with the segment.
    pub index: OnceLock<(Shape, Array<u32>)>,
}

/// Some entries of a segment, which lie end to end.
pub(crate) struct Stretch<'a> {
    pub codes: Words<'a>,
    /// Where each starts in `bytes`, and then where the last ends.
    pub starts: Vec<usize>,
    pub bytes: &'a [u8],
}

impl Segment {
    pub fn len(&self) -> usize {
        self.codes.len()
    }

    /// Whether files hold it without arrays and without its index.
    pub fn is_small(&self) -> bool {
        self.len() <= SMALL_BATCH && self.bytes.len() <= 1 << 16
    }

    /// The number of the entry with a code. It lies no further before its distance from the first code than there are
    /// gaps, which are mostly few.
    #[inline]
    pub fn number_of(&self, code: Word) -> Result<Option<usize>> {
        if !self.bounds.contains(code) {
            return Ok(None);
        }
        let (distance, len) = (code - self.bounds.min, self.len() as Word);
        let gaps = (self.bounds.width() + 1).saturating_sub(len);
        if gaps == 0 {
            return Ok(Some(distance as usize));
        }
        self.codes.position(distance.saturating_sub(gaps) as usize..len.min(distance + 1) as usize, code)
    }

    #[inline]
    pub fn code(&self, number: usize) -> Result<Word> {
        Ok(self.codes.slice(number..number + 1)?.get(0))
    }

    #[inline]
    pub fn entry(&self, number: usize) -> Result<&[u8]> {
        let (start, end) = match &self.offsets {
            Column::Narrow { base: 0, offsets } => {
                offsets.slice(number..number + 2).map(|ends| (ends[0].into(), ends[1].into()))?
            }
            offsets => offsets.slice(number..number + 2).map(|ends| (ends.get(0), ends.get(1)))?,
        };
        self.bytes.slice(start as usize..end as usize)
    }

    /// The entries whose codes lie within `codes`, unless they are longer than `most_bytes` between them.
    pub fn stretch(&self, codes: Bounds, most_bytes: usize) -> Result<Option<Stretch<'_>>> {
        let rank = |code| self.codes.rank(0..self.len(), code);
        let numbers = rank(codes.min)?..rank(codes.max.saturating_add(1))?;
        let offsets = self.offsets.slice(numbers.start..numbers.end + 1)?;
        let (held, Bounds { min, max }) = (self.codes.slice(numbers)?, offsets.sorted_bounds());
        let starts: Vec<usize> = offsets.iter().map(|offset| offset.wrapping_sub(min) as usize).collect();
        if min > max || !starts.is_sorted() {
            return Err(malformed("an offset lies outside its array"));
        }
        let bytes = (max - min <= most_bytes as Word).then(|| self.bytes.slice(min as usize..max as usize));
        Ok(bytes.transpose()?.map(|bytes| Stretch { codes: held, starts, bytes }))
    }

    pub fn index(&self) -> Result<&(Shape, Array<u32>)> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let shape = Shape::holding(self.len());
        let slots =
            hash::index(shape, self.len(), |number| Ok(hash_value(self.value_type, self.entry(number)?)))?;
        let slots = Array::new(slots.into_iter().map(AtomicU32::into_inner).collect());
        Ok(self.index.get_or_init(|| (shape, slots)))
    }

    #[inline]
    pub(super) fn indexed(&self) -> Result<impl Indexed> {
        self.index().map(|(shape, slots)| IndexedSegment { segment: self, shape: *shape, slots })
    }

    /// The entries with these codes, which ascend, from whichever of the segments have them.
    pub fn gather(value_type: ValueType, segments: &[Arc<Segment>], codes: Words) -> Result<Arc<Segment>> {
        let mut builder = SegmentBuilder::new(value_type, codes.sorted_bounds(), codes.len());
        let share = |segment: &Arc<Segment>| {
            let wanted = codes.ranks(segment.bounds).len().min(segment.len());
            (segment.bytes.len() as f64 * wanted as f64 / segment.len() as f64) as usize
        };
        builder.bytes.reserve(segments.iter().map(share).sum());
        let mut done = 0;
        while done < codes.len() {
            let holders = segments
                .iter()
                .map(|segment| Ok(segment.number_of(codes.get(done))?.map(|at| (segment, at))));
            let holder = holders.filter_map(Result::transpose).next();
            let (segment, first) = holder.ok_or_else(|| malformed("an attribute's value is missing"))??;
            // The entries that follow it there are mostly the next ones wanted, and are copied with it.
            let following = segment.codes.slice(first..segment.len().min(first + 4096))?;
            let alike = following
                .iter()
                .zip(codes.slice(done..codes.len()).iter())
                .take_while(|(held, wanted)| held == wanted);
            let count = alike.count().max(1);
            builder.copy(codes.slice(done..done + count), segment, first..first + count)?;
            done += count;
        }
        builder.finish().map(Arc::new)
    }
}

struct IndexedSegment<'a> {
    segment: &'a Segment,
    shape: Shape,
    slots: &'a Array<u32>,
}

impl Indexed for IndexedSegment<'_> {
    #[inline]
    fn shape(&self) -> Shape {
        self.shape
    }

    #[inline]
    fn slot(&self, at: usize) -> Result<u32> {
        self.slots.get(at)
    }

    #[inline]
    fn entry(&self, number: usize) -> Result<Option<&[u8]>> {
        self.segment.entry(number).map(Some)
    }

    #[inline]
    fn prefetch_slot(&self, at: usize) {
        prefetch(self.slots.unverified().as_ptr().wrapping_add(at));
        prefetch(self.slots.unverified().as_ptr().wrapping_add(at + WINDOW - 1));
    }

    #[inline]
    fn may_have(&self, hash: u64) -> Result<bool> {
        let home = self.shape.home(hash);
        let window = self.slots.slice(home..self.shape.slots.min(home + WINDOW))?.first_chunk();
        Ok(window.is_none_or(|window| self.shape.may_lead_to(hash, window)))
    }

    #[inline]
    fn prefetch_entry(&self, number: usize) {
        if let Column::Narrow { offsets, .. } = &self.segment.offsets {
            prefetch(offsets.unverified().as_ptr().wrapping_add(number));
        }
    }
}

impl Piece for Arc<Segment> {
    /// Long strings cost more to copy, so they count for more.
    fn size(&self) -> usize {
        self.len() + self.bytes.len() / 64
    }

    fn merge(segments: &[Self]) -> Result<Self> {
        let value_type = segments[0].value_type;
        if segments.iter().all(|segment| segment.is_small()) {
            // A replayed log brings thousands of these, which are too many to search for each code.
            let mut entries = Vec::new();
            for segment in segments {
                for number in 0..segment.len() {
                    entries.push((segment.code(number)?, segment.entry(number)?));
                }
            }
            entries.sort_by_key(|entry| entry.0);
            entries.dedup_by_key(|entry| entry.0);
            return SegmentBuilder::of(value_type, &entries).map(Arc::new);
        }
        let sets = segments.iter().map(|segment| {
            let codes = segment.codes.all()?;
            if codes.is_ascending() {
                Run::from_ascending(codes)
            } else {
                Err(malformed("an index is out of order"))
            }
        });
        Segment::gather(value_type, segments, Run::union(&sets.collect::<Result<Vec<_>>>()?)?.members()?)
    }
}

pub(in crate::store) struct SegmentBuilder {
    value_type: ValueType,
    codes: ColumnBuilder,
    /// The low halves of the offsets, and the numbers of those at which the high half rises.
    offsets: Vec<u32>,
    carries: Vec<usize>,
    pub(super) bytes: Vec<u8>,
}

impl SegmentBuilder {
    pub fn new(value_type: ValueType, codes: Bounds, capacity: usize) -> Self {
        let mut offsets = Vec::with_capacity(capacity + 1);
        offsets.push(0);
        Self {
            value_type,
            codes: ColumnBuilder::new(codes, capacity),
            offsets,
            carries: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// A segment of some entries, whose codes ascend.
    pub fn of(value_type: ValueType, entries: &[(Word, impl AsRef<[u8]>)]) -> Result<Segment> {
        let codes = entries.iter().fold(Bounds::NONE, |bounds, entry| bounds.with(entry.0));
        let mut builder = Self::new(value_type, codes, entries.len());
        for (code, bytes) in entries {
            builder.extend(Words::Range { first: *code, count: 1 }, [bytes.as_ref().len()], bytes.as_ref());
        }
        builder.finish()
    }

    /// Adds entries that lie end to end in `bytes`, where they have these `ends`.
    pub(super) fn extend(&mut self, codes: Words, ends: impl IntoIterator<Item = usize>, bytes: &[u8]) {
        self.codes.extend(codes);
        for end in ends.into_iter().map(|end| (self.bytes.len() + end) as u64) {
            while end >> 32 > self.carries.len() as u64 {
                self.carries.push(self.offsets.len());
            }
            self.offsets.push(end as u32);
        }
        self.bytes.extend_from_slice(bytes);
    }

    fn copy(&mut self, codes: Words, from: &Segment, numbers: Range<usize>) -> Result<()> {
        let offsets = from.offsets.slice(numbers.start..numbers.end + 1)?;
        let Bounds { min, max } = offsets.sorted_bounds();
        let ends = offsets.iter().skip(1).map(|end| (end.clamp(min, max.max(min)) - min) as usize);
        self.extend(codes, ends, from.bytes.slice(min as usize..max as usize)?);
        Ok(())
    }

    pub fn finish(self) -> Result<Segment> {
        let bounds = self.codes.words().sorted_bounds();
        check_room(self.offsets.len(), bounds.max)?;
        let offsets = if self.carries.is_empty() {
            Column::Narrow { base: 0, offsets: Array::new(self.offsets) }
        } else {
            let high = |number: usize| (self.carries.partition_point(|&carry| carry <= number) as Word) << 32;
            let whole = self.offsets.iter().enumerate().map(|(number, &low)| high(number) | Word::from(low));
            Column::Wide(Array::new(whole.collect()))
        };
        let (codes, bytes) = (self.codes.finish(), Array::new(self.bytes));
        Ok(Segment { value_type: self.value_type, codes, bounds, offsets, bytes, index: OnceLock::new() })
    }
}

pub(super) fn check_room(entries: usize, greatest_code: Word) -> Result<()> {
    if entries < u32::MAX as usize && greatest_code < CODE_LIMIT {
        return Ok(());
    }
    let message = format!("more than {} different values of one type are not supported", u32::MAX - 1);
    Err(Error::new(ErrorKind::Limit, message))
}
