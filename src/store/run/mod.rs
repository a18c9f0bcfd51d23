//! An immutable sorted set of word pairs, in compressed sparse rows.

mod build;
mod merge;
mod select;
mod sort;

use std::ops::{Range, RangeInclusive};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

pub(super) use build::RunBuilder;
pub(super) use merge::cancel_twins_from;

use super::array::Array;
use super::column::{Bounds, Column};
use super::{Pair, Words, malformed};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Word;

/// A set of pairs, sorted by key and then by value. Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Run(Option<Arc<Shared>>);

struct Shared {
    parts: RunParts,
    /// Whether the arrays are known to be undamaged and to fit together.
    sound: AtomicBool,
    transposed: OnceLock<Run>,
}

/// What a run consists of. [`RunView`] explains the arrays.
pub(super) struct RunParts {
    pub keys: Column,
    pub starts: Option<Array<u32>>,
    pub values: Column,
    pub distinct_keys: usize,
    pub key_bounds: Bounds,
    pub value_bounds: Bounds,
}

static NO_PARTS: RunParts = RunParts {
    keys: Column::EMPTY,
    starts: None,
    values: Column::EMPTY,
    distinct_keys: 0,
    key_bounds: Bounds::NONE,
    value_bounds: Bounds::NONE,
};

impl Run {
    fn new(parts: RunParts, sound: bool) -> Self {
        let shared = Shared { parts, sound: AtomicBool::new(sound), transposed: OnceLock::new() };
        Self((shared.parts.values.len() > 0).then(|| Arc::new(shared)))
    }

    /// A run from a file. Its arrays are not read.
    pub(super) fn from_stored(parts: RunParts, transposed: Option<Run>) -> Result<Self> {
        let (keys, len) = (parts.keys.len(), parts.values.len());
        let starts_fit =
            parts.starts.as_ref().map_or(keys == len, |starts| starts.len().checked_sub(1) == Some(keys));
        let transposed_fits = transposed.as_ref().is_none_or(|other| other.len() == len);
        if !starts_fit || !transposed_fits || parts.distinct_keys > len || u32::try_from(len).is_err() {
            return Err(malformed("the arrays of a table differ in length"));
        }
        let run = Self::new(parts, false);
        if let Some(transposed) = transposed {
            run.keep_transposed(transposed);
        }
        Ok(run)
    }

    #[inline]
    pub(super) fn parts(&self) -> &RunParts {
        self.0.as_ref().map_or(&NO_PARTS, |shared| &shared.parts)
    }

    /// The number of pairs.
    #[inline]
    pub fn len(&self) -> usize {
        self.parts().values.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The number of keys that have a value.
    pub fn distinct_keys(&self) -> usize {
        self.parts().distinct_keys
    }

    /// Whether no key has two values.
    pub fn is_single_valued(&self) -> bool {
        self.len() == self.distinct_keys()
    }

    /// The least and greatest key.
    pub fn key_bounds(&self) -> RangeInclusive<Word> {
        self.parts().key_bounds.min..=self.parts().key_bounds.max
    }

    /// The least and greatest value.
    pub fn value_bounds(&self) -> RangeInclusive<Word> {
        self.parts().value_bounds.min..=self.parts().value_bounds.max
    }

    /// The values of one key. Only the blocks that hold them are verified.
    #[inline]
    pub fn get(&self, key: Word) -> Result<Words<'_>> {
        if !self.parts().key_bounds.contains(key) {
            return Ok(Words::Wide(&[]));
        }
        if self.is_sound() {
            return Ok(self.unverified().get(key));
        }
        self.parts().values.slice(self.span_of(key)?)
    }

    pub fn contains(&self, key: Word, value: Word) -> Result<bool> {
        let parts = self.parts();
        if !parts.key_bounds.contains(key) || !parts.value_bounds.contains(value) {
            return Ok(false);
        }
        Ok(parts.values.position(self.span_of(key)?, value)?.is_some())
    }

    fn span_of(&self, key: Word) -> Result<Range<usize>> {
        let keys = &self.parts().keys;
        keys.position(0..keys.len(), key)?.map_or(Ok(0..0), |index| self.span_at(index))
    }

    fn span_at(&self, index: usize) -> Result<Range<usize>> {
        let Some(starts) = &self.parts().starts else { return Ok(index..index + 1) };
        let ends = starts.slice(index..index + 2)?;
        Ok(ends[0] as usize..ends[1] as usize)
    }

    /// The whole run. A mapped one is verified in full the first time.
    #[inline]
    pub fn view(&self) -> Result<RunView<'_>> {
        if !self.is_sound() {
            self.verify_shape()?;
        }
        Ok(self.unverified())
    }

    #[inline]
    fn is_sound(&self) -> bool {
        self.0.as_ref().is_none_or(|shared| shared.sound.load(Ordering::Acquire))
    }

    #[inline]
    fn unverified(&self) -> RunView<'_> {
        let RunParts { keys, starts, values, .. } = self.parts();
        let starts = starts.as_ref().map(Array::unverified);
        RunView { keys: keys.unverified(), starts, values: values.unverified() }
    }

    /// Checks all that indexing relies on, so that a file with good checksums and bad content cannot panic.
    #[cold]
    fn verify_shape(&self) -> Result<()> {
        let Some(shared) = &self.0 else { return Ok(()) };
        let parts = &shared.parts;
        let (keys, values) = (parts.keys.all()?, parts.values.all()?);
        let starts_fit = match parts.starts.as_ref().map(Array::all).transpose()? {
            Some(starts) => {
                starts.is_sorted()
                    && starts.first() == Some(&0)
                    && starts.last() == Some(&(self.len() as u32))
            }
            None => true,
        };
        let bounds_fit =
            Bounds::of_sorted(keys) == parts.key_bounds && Bounds::of(values) == parts.value_bounds;
        let bounds_rise =
            [parts.key_bounds, parts.value_bounds].iter().all(|bounds| bounds.min <= bounds.max);
        if !(starts_fit && bounds_fit && bounds_rise && keys.is_ascending()) {
            return Err(malformed("an index is out of order"));
        }
        shared.sound.store(true, Ordering::Release);
        Ok(())
    }

    /// Reads everything, and checks the order, the counts, and that both directions hold the same pairs.
    pub(super) fn verify(&self) -> Result<()> {
        let (mut keys, mut ordered) = (0, true);
        self.view()?.for_each_key(|_, values| {
            keys += 1;
            ordered &= values.is_ascending();
        });
        if !ordered || keys != self.distinct_keys() {
            return Err(malformed("an index is out of order"));
        }
        if let Some(kept) = self.transposed_if_kept().filter(|kept| !kept.is_empty()) {
            kept.verify()?;
            if !kept.view()?.pairs().eq(self.transpose()?.view()?.pairs()) {
                return Err(malformed("the two directions of an index disagree"));
            }
        }
        Ok(())
    }

    /// The same pairs, with keys and values swapped.
    pub fn transpose(&self) -> Result<Run> {
        Ok(sort::transpose(self.view()?, self.parts()))
    }

    /// Like `transpose`, but computed only once and kept with the run.
    pub fn transposed(&self) -> Result<&Run> {
        let Some(shared) = &self.0 else { return Ok(self) };
        if let Some(kept) = shared.transposed.get() {
            return Ok(kept);
        }
        let view = self.view()?;
        Ok(shared.transposed.get_or_init(|| sort::transpose(view, &shared.parts)))
    }

    pub(super) fn transposed_if_kept(&self) -> Option<&Run> {
        self.0.as_ref().map_or(Some(self), |shared| shared.transposed.get())
    }

    pub(super) fn keep_transposed(&self, transposed: Run) {
        if let Some(shared) = &self.0 {
            shared.transposed.get_or_init(|| transposed);
        }
    }
}

/// Positions within a run are 32 bits wide.
fn check_len(len: usize) -> Result<()> {
    if len < u32::MAX as usize {
        return Ok(());
    }
    let message = format!("more than {} facts of one kind are not supported", u32::MAX - 1);
    Err(Error::new(ErrorKind::Limit, message))
}

/// A run's arrays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunView<'a> {
    /// Strictly ascending. Nearly dense keys are held as a `Range`, in which some then have no values.
    pub keys: Words<'a>,
    /// Key `i` has the values `starts[i]..starts[i + 1]`. Absent when each key has exactly one.
    pub starts: Option<&'a [u32]>,
    /// Strictly ascending within each key.
    pub values: Words<'a>,
}

impl<'a> RunView<'a> {
    /// Where the values of the key at `index` begin. `index` may be the number of keys.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        self.starts.map_or(index, |starts| starts[index] as usize)
    }

    /// The positions in `values` that belong to the key at `index`.
    #[inline]
    pub fn span(&self, index: usize) -> Range<usize> {
        self.start(index)..self.start(index + 1)
    }

    /// The values of `key`, which are none if it is absent.
    #[inline]
    pub fn get(&self, key: Word) -> Words<'a> {
        self.values.slice(self.keys.position(key).map_or(0..0, |index| self.span(index)))
    }

    /// Visits each key that has values, in order.
    #[inline]
    pub fn for_each_key(&self, mut visit: impl FnMut(Word, Words<'a>)) {
        self.for_each_span(0..self.keys.len(), |key, span| visit(key, self.values.slice(span)));
    }

    /// Visits each key at `indexes` that has values, with their positions.
    #[inline]
    fn for_each_span(&self, indexes: Range<usize>, mut visit: impl FnMut(Word, Range<usize>)) {
        let Some(starts) = self.starts else {
            return indexes.for_each(|index| visit(self.keys.get(index), index..index + 1));
        };
        // Gaps fall at random, so they are skipped by a mask and not by a branch.
        for first in indexes.clone().step_by(64) {
            let starts = &starts[first..=indexes.end.min(first + 64)];
            let spans = starts.iter().zip(&starts[1..]).enumerate();
            let mut present =
                spans.fold(0u64, |mask, (bit, (start, end))| mask | u64::from(start < end) << bit);
            while present != 0 {
                let bit = present.trailing_zeros() as usize;
                visit(self.keys.get(first + bit), starts[bit] as usize..starts[bit + 1] as usize);
                present &= present - 1;
            }
        }
    }

    /// Like `pairs().for_each`, and faster.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(Word, Word)) {
        if let (Words::Range { first, .. }, None) = (self.keys, self.starts) {
            let mut key = first;
            self.values.for_each(|value| {
                visit(key, value);
                key = key.wrapping_add(1);
            });
        } else {
            self.for_each_key(|key, values| values.for_each(|value| visit(key, value)));
        }
    }

    pub fn pairs(self) -> impl Iterator<Item = Pair> + 'a {
        (0..self.keys.len()).flat_map(move |index| {
            self.span(index).map(move |at| (self.keys.get(index), self.values.get(at)))
        })
    }
}
