//! Builds a run from keys that arrive in order, and picks its encoding.

use std::ops::Range;

use super::{Run, RunParts, RunView};
use crate::store::array::Array;
use crate::store::column::{Bounds, Column, ColumnBuilder};
use crate::store::{Pair, Words};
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
        if from.starts.is_some() {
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
                self.copy(&RunView { keys: Words::Wide(keys), starts: None, values }, 0..keys.len());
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
        let (distinct_keys, key_bounds) = (keys.len(), Bounds::of_sorted(keys));
        let value_bounds = Bounds::of(self.values.words());
        if !self.starts.is_empty() {
            self.starts.push(self.len as u32);
        }
        let has_gaps = distinct_keys > 0 && key_bounds.width() >= distinct_keys as Word;
        let (keys, starts) = if has_gaps && is_dense(key_bounds, distinct_keys, self.len) {
            let starts = spread(keys, &self.starts, key_bounds);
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
fn spread(keys: Words, starts: &[u32], bounds: Bounds) -> Vec<u32> {
    let mut spread = vec![0; bounds.width() as usize + 2];
    let mut index = 0;
    keys.for_each(|key| {
        index += 1;
        spread[(key - bounds.min) as usize + 1] = starts.get(index).copied().unwrap_or(index as u32);
    });
    let mut end = 0;
    for slot in &mut spread {
        end = end.max(*slot);
        *slot = end;
    }
    spread
}
