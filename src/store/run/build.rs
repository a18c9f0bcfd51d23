//! Builds a run from keys that arrive in order, and picks its encoding.

use std::ops::Range;

use super::{Run, RunParts, RunView, Starts, StartsArray};
use crate::error::Result;
use crate::store::Pair;
use crate::store::array::Array;
use crate::store::bounds::Bounds;
use crate::store::column::{Column, ColumnBuilder};
use crate::store::words::{self, Words};
use crate::value::Word;

/// Pairs are turned into columns this many at a time.
const BLOCK: usize = 128;

pub(in crate::store) struct RunBuilder {
    keys: ColumnBuilder,
    /// Where each key's values begin. Empty while every key has exactly one.
    starts: Vec<u32>,
    values: ColumnBuilder,
    len: usize,
}

impl RunBuilder {
    /// Every pair must lie within the bounds. `capacity` is a guess at their number.
    pub fn new(keys: Bounds, values: Bounds, capacity: usize) -> Self {
        let key_capacity = (capacity as Word).min(keys.width().saturating_add(1)) as usize;
        Self {
            keys: ColumnBuilder::new(keys, key_capacity),
            starts: Vec::new(),
            values: ColumnBuilder::new(values, capacity),
            len: 0,
        }
    }

    /// A builder for some of the pairs of `run`.
    pub fn within(run: &Run, capacity: usize) -> Self {
        Self::new(run.key_bounds(), run.value_bounds(), capacity.min(run.len()))
    }

    /// Adds a key greater than all before it, with its sorted values, if it has any.
    #[inline(always)]
    pub fn push(&mut self, key: Word, values: Words) {
        match values.len() {
            0 => return,
            1 => self.values.push(values.get(0)),
            _ => self.values.extend(values),
        }
        self.open(key, values.len());
    }

    #[inline(always)]
    fn open(&mut self, key: Word, count: usize) {
        if count > 1 && self.starts.is_empty() {
            self.starts.extend(0..self.len as u32);
        }
        if count > 1 || !self.starts.is_empty() {
            self.starts.push(self.len as u32);
        }
        self.keys.push(key);
        self.len += count;
    }

    /// Adds the keys at `indexes` of another run, with their values.
    pub fn copy(&mut self, from: &RunView, indexes: Range<usize>) {
        self.values.extend(from.values.slice(from.positions(indexes.clone())));
        if !from.is_column() {
            return from.for_each_span(indexes, |key, span| self.open(key, span.len()));
        }
        if !self.starts.is_empty() {
            self.starts.extend(self.len as u32..(self.len + indexes.len()) as u32);
        }
        self.len += indexes.len();
        self.keys.extend(from.keys.slice(indexes));
    }

    /// Adds pairs that ascend, and whose keys are greater than all before them.
    pub fn extend<T>(&mut self, pairs: &[T], pair: impl Fn(&T) -> Pair) {
        let (mut keys, mut values) = ([0; BLOCK], [0; BLOCK]);
        let mut last_key = None;
        for block in pairs.chunks(BLOCK) {
            for (item, (key, value)) in block.iter().zip(keys.iter_mut().zip(&mut values)) {
                (*key, *value) = pair(item);
            }
            let (keys, values) = (&keys[..block.len()], Words::Wide(&values[..block.len()]));
            if last_key != Some(keys[0]) && Words::Wide(keys).is_ascending() {
                self.copy(&RunView::column(Words::Wide(keys), values), 0..keys.len());
            } else {
                self.values.extend(values);
                self.open_repeating(keys, last_key);
            }
            last_key = keys.last().copied();
        }
    }

    /// Takes the key of each new value, without a branch on whether it is the same as the one before.
    fn open_repeating(&mut self, keys: &[Word], last_key: Option<Word>) {
        if self.starts.is_empty() {
            self.starts.extend(0..self.len as u32);
        }
        let (mut opened, mut starts, mut count) = ([0; BLOCK], [0; BLOCK], 0);
        let mut previous = last_key.unwrap_or(!keys[0]);
        for (start, &key) in (self.len as u32..).zip(keys) {
            (opened[count], starts[count]) = (key, start);
            count += usize::from(key != previous);
            previous = key;
        }
        self.keys.extend(Words::Wide(&opened[..count]));
        self.starts.extend(&starts[..count]);
        self.len += keys.len();
    }

    pub fn finish(mut self) -> Run {
        let keys = self.keys.words();
        let (distinct_keys, key_bounds) = (keys.len(), keys.sorted_bounds());
        let value_bounds = self.values.words().bounds();
        if !self.starts.is_empty() {
            self.starts.push(self.len as u32);
        }
        let has_gaps = distinct_keys > 0 && key_bounds.width() >= distinct_keys as Word;
        let (keys, starts) = if has_gaps && is_dense(key_bounds, distinct_keys, self.len) {
            let range = Column::Range { first: key_bounds.min, count: key_bounds.width() as usize + 1 };
            (
                range,
                if self.starts.is_empty() {
                    bitmap(keys, key_bounds)
                } else {
                    spread(keys, &self.starts, key_bounds)
                },
            )
        } else if self.starts.is_empty() {
            (self.keys.finish(), StartsArray::Implied)
        } else {
            (self.keys.finish(), StartsArray::Offsets(Array::new(self.starts)))
        };
        let values = self.values.finish();
        let (zones, distinct_values) = (None, None);
        Run::new(
            RunParts {
                keys,
                starts,
                values,
                zones,
                distinct_keys,
                distinct_values,
                key_bounds,
                value_bounds,
            },
            true,
        )
    }
}

/// Whether a place for every possible key, which makes a look-up one array read, is worth its room. Such a place is
/// two bits if no key has two values, and otherwise four bytes.
pub(super) fn is_dense(keys: Bounds, distinct_keys: usize, len: usize) -> bool {
    keys.width() < if len == distinct_keys { 24 * len } else { 4 * distinct_keys + len } as Word
}

/// A bit for every key within `bounds`, set for those that are present.
fn bitmap(keys: Words, bounds: Bounds) -> StartsArray {
    let mut bitmap = vec![[0u64; 2]; (bounds.width() as usize + 1) / 64 + 1];
    keys.for_each(|key| bitmap[(key - bounds.min) as usize / 64][0] |= 1 << ((key - bounds.min) % 64));
    let mut total = 0;
    for [bits, before] in &mut bitmap {
        *before = total;
        total += u64::from(bits.count_ones());
    }
    StartsArray::Bitmap(Array::new(bitmap))
}

/// The offsets for every key within `bounds`, present or not.
fn spread(keys: Words, starts: &[u32], bounds: Bounds) -> StartsArray {
    let mut spread = vec![0; bounds.width() as usize + 2];
    let mut index = 0;
    keys.for_each(|key| {
        index += 1;
        spread[(key - bounds.min) as usize + 1] = starts[index];
    });
    let mut end = 0;
    for slot in &mut spread {
        end = end.max(*slot);
        *slot = end;
    }
    StartsArray::Offsets(Array::new(spread))
}

impl Run {
    /// The pairs of a view, in the encoding that suits them.
    pub(in crate::store) fn copy_of(view: &RunView) -> Run {
        let mut builder = RunBuilder::new(view.keys.sorted_bounds(), view.values.bounds(), view.values.len());
        builder.copy(view, 0..view.keys.len());
        builder.finish()
    }

    pub(in crate::store) fn is_packed(&self) -> bool {
        self.parts().zones.is_some()
    }

    /// The form for a run that is to last: its values in as few bits as they need, with what scans and plans want to
    /// know of them. A reverse that was kept is packed too.
    pub(in crate::store) fn packed(&self) -> Result<Run> {
        if self.is_packed() || self.is_empty() {
            return Ok(self.clone());
        }
        let (view, parts) = (self.bounded_view()?, self.parts());
        let zone = |start: usize| view.values.slice(start..self.len().min(start + words::BLOCK)).bounds();
        let zones = (0..self.len()).step_by(words::BLOCK).map(zone).map(|zone| [zone.min, zone.max]);
        let (values, zones) = (parts.values.packed(parts.value_bounds)?, Some(Array::new(zones.collect())));
        let distinct_values = Some(estimate_distinct(view.values));
        let mut packed = RunParts { values, zones, distinct_values, ..parts.clone() };
        // Version 1 held the gaps of a column as offsets.
        if self.is_single_valued() && matches!(view.starts, Starts::Offsets(_)) {
            let RunParts { keys, starts, .. } = self.key_set()?.parts().clone();
            packed = RunParts { keys, starts, ..packed };
        }
        let packed = Run::new(packed, true);
        if let Some(reverse) = self.kept_reverse() {
            packed.keep_reverse(reverse.packed()?);
        }
        Ok(packed)
    }
}

/// How many different words there are, by Chao's estimator: the words that a sample has once, against those that it
/// has twice, tell how many it missed.
fn estimate_distinct(words: Words) -> usize {
    const SAMPLE: usize = 2048;
    let stride = words.len().div_ceil(SAMPLE);
    // Each stretch gives a word from another place in it, in case the data repeats with the stride.
    let position = |start: usize| (start + (start / stride * 0x9e37) % stride).min(words.len() - 1);
    let mut sample: Vec<Word> =
        (0..words.len()).step_by(stride).map(|start| words.get(position(start))).collect();
    sample.sort_unstable();
    let mut seen = [0; 3];
    sample.chunk_by(|a, b| a == b).for_each(|equal| seen[equal.len().min(3) - 1] += 1);
    let [once, twice, more]: [usize; 3] = seen;
    match (stride, twice + more) {
        (1, _) => once + twice + more,
        (_, 0) => words.len(),
        _ => (once + twice + more + once * once.saturating_sub(1) / (2 * twice + 2)).min(words.len()),
    }
}
