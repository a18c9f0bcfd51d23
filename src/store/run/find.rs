//! Finds the values of many keys at once, in any order.
//!
//! A dense key is its own index, less the first key. Sparse keys get a [`Directory`], once they are searched enough.
//! Each stage is a loop of its own with no branch on the data, so that its cache misses overlap.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::view::span_in_bitmap;
use super::{Run, Starts};
use crate::error::Result;
use crate::simd::Simd;
use crate::store::words::Words;
use crate::value::Word;

/// With one look-up for this many pairs, most pages of a mapped run are read anyway.
const PAIRS_PER_PAGE: usize = 1024;

/// A binary search costs about as much as entering this many keys in a directory.
const SEARCH_COST: usize = 64;

/// Where one list lies among some words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    #[inline]
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    #[inline]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl From<Range<usize>> for Span {
    #[inline]
    fn from(range: Range<usize>) -> Self {
        Self::new(range.start, range.end)
    }
}

/// Where the keys with each value of their leading bits begin. With the keys 100, 130, 135 and 230, and a shift of 5:
///
/// ```text
/// bucket   100..132  132..164  164..196  196..228  228..260
/// starts   0         2         3         3         3         4
/// ```
pub(super) struct Directory {
    first: Word,
    shift: u32,
    starts: Vec<u32>,
}

impl Directory {
    fn new(keys: Words) -> Self {
        let bounds = keys.sorted_bounds();
        let shift = (bounds.width() / keys.len() as Word).max(1).ilog2();
        let mut starts = vec![0; (bounds.width() >> shift) as usize + 2];
        keys.for_each(|key| starts[((key - bounds.min) >> shift) as usize + 1] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        Self { first: bounds.min, shift, starts }
    }

    /// The index of each key among `stored`, or their number if it is absent.
    fn indexes<T: Copy>(
        &self,
        all: Words,
        stored: &[T],
        word: impl Fn(T) -> Word,
        keys: &[Word],
    ) -> Vec<u32> {
        const NEAR: usize = 4;
        let last = self.starts.len() as Word - 1;
        let bucket = |key: &Word| (key.wrapping_sub(self.first) >> self.shift).min(last) as usize;
        let mut indexes: Vec<u32> = keys.iter().map(|key| self.starts[bucket(key)]).collect();
        // A bucket has about one key, so counting the smaller ones among the next few mostly finds the place.
        for (index, &key) in indexes.iter_mut().zip(keys) {
            let ahead = stored.get(*index as usize..).and_then(<[T]>::first_chunk::<NEAR>);
            *index += ahead.map_or(0, |ahead| ahead.iter().map(|&other| u32::from(word(other) < key)).sum());
        }
        for (index, &key) in indexes.iter_mut().zip(keys) {
            let holds_key = |at: usize| stored.get(at).is_some_and(|&other| word(other) == key);
            let at = if holds_key(*index as usize) {
                *index as usize
            } else {
                all.rank_from(*index as usize, key)
            };
            *index = if holds_key(at) { at } else { stored.len() } as u32;
        }
        indexes
    }
}

impl Run {
    /// Whether verifying all of a mapped run costs no more than verifying what so many look-ups read.
    pub fn is_worth_verifying(&self, look_ups: usize) -> bool {
        look_ups.saturating_mul(PAIRS_PER_PAGE) >= self.len()
            || (self.has_sound_keys() && self.parts().values.is_verified())
    }

    /// Where the values of each key lie.
    pub fn spans(&self, keys: &[Word]) -> Result<Vec<Span>> {
        let view = self.keys_view()?;
        let count = view.keys.len();
        Ok(match view.keys {
            Words::Range { first, .. } => {
                let indexes = keys.iter().map(|key| key.wrapping_sub(first).min(count as Word) as usize);
                spans_at(view.starts, count, indexes)
            }
            sparse => {
                spans_at(view.starts, count, self.indexes(sparse, keys).into_iter().map(|at| at as usize))
            }
        })
    }

    fn indexes(&self, stored: Words, keys: &[Word]) -> Vec<u32> {
        let directory = self.0.as_ref().and_then(|content| {
            let has_paid = || {
                (content.searched.fetch_add(keys.len(), Relaxed) + keys.len()) * SEARCH_COST >= stored.len()
            };
            content
                .directory
                .get()
                .or_else(|| has_paid().then(|| content.directory.get_or_init(|| Directory::new(stored))))
        });
        match (directory, stored) {
            (Some(directory), Words::Narrow { base, offsets }) => {
                directory.indexes(stored, offsets, |offset| base.wrapping_add(offset.into()), keys)
            }
            (Some(directory), Words::Wide(words)) => directory.indexes(stored, words, |word| word, keys),
            _ => keys.iter().map(|&key| stored.position(key).unwrap_or(stored.len()) as u32).collect(),
        }
    }

    /// The one value of each key, if no key of the run has two and each of these has one. Most look-ups of an
    /// attribute or a player are of this kind.
    pub fn sole_values(&self, keys: &[Word]) -> Result<Option<Vec<Word>>> {
        let (Some(&first_asked), Some(&last_asked), true) =
            (keys.first(), keys.last(), self.is_single_valued())
        else {
            return Ok(None);
        };
        let view = self.keys_view()?;
        let Words::Range { first, count } = view.keys else { return Ok(None) };
        let index = |key: Word| key.wrapping_sub(first) as usize;
        // After a scan the keys are consecutive, and their values are one stretch.
        if Words::Wide(keys).is_consecutive() {
            if index(first_asked) >= count || index(last_asked) >= count {
                return Ok(None);
            }
            let positions = view.positions(index(first_asked)..index(last_asked) + 1);
            return (positions.len() == keys.len()).then(|| Ok(self.values(positions)?.to_vec())).transpose();
        }
        let bounds = Words::Wide(keys).bounds();
        if !self.key_bounds().covers(bounds) {
            return Ok(None);
        }
        let (least, between) = (index(bounds.min), view.positions(index(bounds.min)..index(bounds.max) + 1));
        let values = if between.len() > self.len() / 2 {
            self.view()?.values.slice(between.clone())
        } else {
            self.values(between.clone())?
        };
        if view.is_column()
            && let Some(values) = values.pick_stretches(keys, bounds.min)
        {
            return Ok(Some(values));
        }
        let offsets = keys.iter().map(|&key| (key - bounds.min) as usize);
        let Starts::Bitmap(bitmap) = view.starts else {
            return Ok(view.is_column().then(|| values.pick_near(offsets)));
        };
        let mut found = 0;
        let positions: Vec<u32> = Simd::detect().run(
            #[inline(always)]
            || {
                let mut positions = vec![0; keys.len()];
                for (position, offset) in positions.iter_mut().zip(offsets) {
                    let span = span_in_bitmap(bitmap[(least + offset) / 64], least + offset);
                    found += span.len();
                    *position = (span.start - between.start) as u32;
                }
                positions
            },
        );
        Ok((found == keys.len()).then(|| values.gather(&positions)))
    }
}

/// The span of the key at each index. `count`, the number of keys, stands for one that is absent.
#[inline]
fn spans_at(starts: Starts, count: usize, indexes: impl ExactSizeIterator<Item = usize>) -> Vec<Span> {
    match starts {
        Starts::Implied => indexes.map(|at| Span::new(at, (at + 1).min(count))).collect(),
        Starts::Offsets(offsets) => {
            indexes.map(|at| Span { start: offsets[at], end: offsets[(at + 1).min(count)] }).collect()
        }
        Starts::Bitmap(bitmap) => Simd::detect().run(
            #[inline(always)]
            || {
                let mut spans = vec![Span::default(); indexes.len()];
                for (span, at) in spans.iter_mut().zip(indexes) {
                    *span = span_in_bitmap(bitmap[at / 64], at).into();
                }
                spans
            },
        ),
    }
}
