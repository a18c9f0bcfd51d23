//! Builds a run from keys that arrive in order, and picks its encoding.

use std::ops::Range;

use super::{Run, RunParts, RunView};
use crate::store::Words;
use crate::store::array::Array;
use crate::store::column::{Bounds, Column, ColumnBuilder};
use crate::value::Word;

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
        Self::new(run.parts().key_bounds, run.parts().value_bounds, capacity.min(run.len()))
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
        self.values.extend(from.values.slice(from.start(indexes.start)..from.start(indexes.end)));
        let keys = from.keys.slice(indexes.clone());
        let Some(starts) = from.starts else {
            if !self.starts.is_empty() {
                self.starts.extend(self.len as u32..(self.len + keys.len()) as u32);
            }
            self.keys.extend(keys);
            self.len += keys.len();
            return;
        };
        for (index, span) in starts[indexes.start..=indexes.end].windows(2).enumerate() {
            if span[1] > span[0] {
                self.open(keys.get(index), (span[1] - span[0]) as usize);
            }
        }
    }

    pub fn finish(mut self) -> Run {
        let keys = self.keys.words();
        let (distinct_keys, key_bounds) = (keys.len(), Bounds::of_sorted(keys));
        let value_bounds = Bounds::of(self.values.words());
        if !self.starts.is_empty() {
            self.starts.push(self.len as u32);
        }
        let has_gaps = distinct_keys > 0 && key_bounds.width() >= distinct_keys as Word;
        let (keys, starts) = if has_gaps && is_dense(key_bounds, distinct_keys, self.len) {
            let starts = spread(keys, &self.starts, key_bounds, self.len);
            (Column::Range { first: key_bounds.min, count: starts.len() - 1 }, starts)
        } else {
            (self.keys.finish(), self.starts)
        };
        let starts = (!starts.is_empty()).then(|| Array::new(starts));
        let values = self.values.finish();
        Run::new(RunParts { keys, starts, values, distinct_keys, key_bounds, value_bounds }, true)
    }
}

/// Whether a slot for every possible key, which makes a look-up one array read, is worth its space.
pub(super) fn is_dense(keys: Bounds, distinct_keys: usize, len: usize) -> bool {
    keys.width() < (2 * distinct_keys + len) as Word
}

/// The starts for every key within `bounds`, present or not.
fn spread(keys: Words, starts: &[u32], bounds: Bounds, len: usize) -> Vec<u32> {
    let mut spread = Vec::with_capacity(bounds.width() as usize + 2);
    let mut index = 0;
    keys.for_each(|key| {
        let start = starts.get(index).copied().unwrap_or(index as u32);
        while spread.len() as Word <= key - bounds.min {
            spread.push(start);
        }
        index += 1;
    });
    spread.push(len as u32);
    spread
}
