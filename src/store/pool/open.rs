//! The values that one writer has added so far. At its commit they become a segment.
//!
//! A clone, as a savepoint makes, takes constant time. Full pages never change, and clones share one index, which
//! only grows. So the index may hold numbers that a clone lacks or has given to other values, and no harm comes of
//! that: every search compares the bytes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use super::hash::{self, AT_ONCE, Indexed, Probe, Shape, Sought, hash_value};
use super::segment::{Segment, SegmentBuilder, check_room};
use crate::error::Result;
use crate::simd::prefetch;
use crate::store::array::Array;
use crate::store::words::Words;
use crate::value::{ValueType, Word};

/// The entries in a page.
const PAGE: usize = 1024;

/// Entries with consecutive codes.
#[derive(Clone)]
pub(super) struct OpenSegment {
    value_type: ValueType,
    pub first_code: Word,
    full: Arc<Vec<Arc<Page>>>,
    last: Arc<Page>,
    index: Arc<Index>,
}

#[derive(Clone, Default)]
struct Page {
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

struct Index {
    shape: Shape,
    slots: Vec<AtomicU32>,
    capacity: usize,
    taken: AtomicUsize,
}

impl OpenSegment {
    pub fn new(value_type: ValueType, first_code: Word, capacity: usize) -> Self {
        let shape = Shape::holding(capacity);
        let slots = (0..shape.slots).map(|_| AtomicU32::new(0)).collect();
        let index = Arc::new(Index { shape, slots, capacity, taken: 0.into() });
        Self { value_type, first_code, full: Arc::default(), last: Arc::default(), index }
    }

    pub fn len(&self) -> usize {
        self.full.len() * PAGE + self.last.ends.len()
    }

    #[inline]
    fn page(&self, number: usize) -> Option<&Page> {
        self.full
            .get(number / PAGE)
            .or((number / PAGE == self.full.len()).then_some(&self.last))
            .map(|page| &**page)
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&[u8]> {
        let (page, at) = (self.page(number)?, number % PAGE);
        let end = *page.ends.get(at)?;
        Some(&page.bytes[at.checked_sub(1).map_or(0, |before| page.ends[before])..end])
    }

    /// Gives each row its code, adding the values that no earlier row has.
    pub fn add<'a>(
        &mut self,
        rows: &[Sought],
        string: impl Fn(usize) -> &'a [u8],
        codes: &mut [Word],
    ) -> Result<()> {
        for rows in rows.chunks(AT_ONCE) {
            rows.iter().for_each(|it| self.prefetch_slot(self.index.shape.home(it.hash)));
            // The last page is set apart meanwhile, since to borrow it mutably for each value takes an atomic operation.
            let mut last = std::mem::take(Arc::make_mut(&mut self.last));
            for &Sought { row, hash } in rows {
                let (bytes, in_full) = (string(row), self.full.len() * PAGE);
                let is_it = |number: usize| match number.checked_sub(in_full) {
                    None => self.get(number) == Some(bytes),
                    Some(at) => last.ends.get(at).is_some_and(|&end| {
                        last.bytes[at.checked_sub(1).map_or(0, |before| last.ends[before])..end] == *bytes
                    }),
                };
                let number = match self.probe(hash, |number| Ok(is_it(number)))? {
                    Probe::Found(number) => number,
                    Probe::Vacant(at) => {
                        let number = in_full + last.ends.len();
                        self.index.slots[at].store(self.index.shape.slot_for(hash, number), Relaxed);
                        self.index.taken.store(self.index.taken.load(Relaxed) + 1, Relaxed);
                        last.bytes.extend_from_slice(bytes);
                        last.ends.push(last.bytes.len());
                        if last.ends.len() == PAGE {
                            let room = (last.bytes.len() * 9 / 8).min(1 << 20);
                            let next =
                                Page { ends: Vec::with_capacity(PAGE), bytes: Vec::with_capacity(room) };
                            Arc::make_mut(&mut self.full).push(Arc::new(std::mem::replace(&mut last, next)));
                        }
                        number
                    }
                };
                codes[row] = self.first_code + number as Word;
            }
            *Arc::make_mut(&mut self.last) = last;
        }
        Ok(())
    }

    /// Makes sure that the index can take so many more entries. If it must grow, it makes room for `later` ones too.
    pub fn reserve(&mut self, more: usize, later: usize) -> Result<()> {
        check_room(self.len() + more, self.first_code + (self.len() + more) as Word)?;
        // A little over its capacity, an index is still quick.
        if self.index.taken.load(Relaxed) + more > self.index.capacity + self.index.capacity / 8 {
            let capacity = (self.len() + more + later).max(2 * self.len());
            let shape = Shape::holding(capacity);
            let hash_of = |number| Ok(hash_value(self.value_type, self.get(number).unwrap_or_default()));
            let slots = hash::index(shape, self.len(), hash_of)?;
            self.index = Arc::new(Index { shape, slots, capacity, taken: self.len().into() });
        }
        Ok(())
    }

    pub fn close(self) -> Result<Segment> {
        let count = self.len();
        let codes = Words::Range { first: self.first_code, count };
        let mut builder = SegmentBuilder::new(self.value_type, codes.sorted_bounds(), count);
        builder.bytes.reserve(self.full.iter().chain([&self.last]).map(|page| page.bytes.len()).sum());
        for (number, page) in Arc::unwrap_or_clone(self.full).into_iter().chain([self.last]).enumerate() {
            let codes = codes.slice(number * PAGE..number * PAGE + page.ends.len());
            builder.extend(codes, page.ends.iter().copied(), &page.bytes);
        }
        let segment = builder.finish()?;
        // The index will do as it is if it has nothing stale, and not much room to spare.
        let Index { shape, slots, capacity, taken } = &*self.index;
        if taken.load(Relaxed) == count && *capacity <= count + count / 4 {
            segment
                .index
                .get_or_init(|| (*shape, Array::new(slots.iter().map(|slot| slot.load(Relaxed)).collect())));
        }
        Ok(segment)
    }
}

impl Indexed for OpenSegment {
    #[inline]
    fn shape(&self) -> Shape {
        self.index.shape
    }

    #[inline]
    fn slot(&self, at: usize) -> Result<u32> {
        Ok(self.index.slots[at].load(Relaxed))
    }

    #[inline]
    fn entry(&self, number: usize) -> Result<Option<&[u8]>> {
        Ok(self.get(number))
    }

    #[inline]
    fn prefetch_slot(&self, at: usize) {
        prefetch(self.index.slots.as_ptr().wrapping_add(at));
    }

    #[inline]
    fn prefetch_entry(&self, number: usize) {
        self.page(number)
            .into_iter()
            .for_each(|page| prefetch(page.ends.as_ptr().wrapping_add(number % PAGE)));
    }
}
