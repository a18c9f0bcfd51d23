//! An immutable sorted set of word pairs: the one form in which data is held, stored and read.
//!
//! A run has keys, the start of each key's values, and the values. Each of the three takes no room where it can be
//! worked out. These are the three common layouts:
//!
//! ```text
//! a column                 a column with gaps        lists
//! 3→7  4→9  5→2            3→7  5→2                  3→7  3→9  5→2
//!
//! keys    3..=5            keys    3..=5             keys     3..=5
//! starts  (implied)        bitmap  1 0 1             offsets  0 2 2 3
//! values  7 9 2            values  7 2               values   7 9 2
//! ```
//!
//! Keys that are too far apart for a range are listed. A run that is to last is [packed](Run::packed).

mod build;
mod find;
mod merge;
mod select;
mod sort;
mod verify;
mod view;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

pub(super) use build::RunBuilder;
pub(crate) use find::Span;
pub(super) use merge::cancel_twins_from;
pub(crate) use view::{RunView, Starts};

use super::array::Array;
use super::bounds::Bounds;
use super::column::Column;
use super::malformed;
use super::words::{BLOCK, Words};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Word;

/// A set of pairs, sorted by key and then by value. Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Run(Option<Arc<Content>>);

struct Content {
    parts: RunParts,
    /// Whether the keys and starts are known to be undamaged and to fit together.
    has_sound_keys: AtomicBool,
    /// Whether the values are known to be undamaged and within their bounds.
    has_sound_values: AtomicBool,
    /// The same pairs from their other end, once something has needed them.
    reverse: OnceLock<Run>,
    /// The scans so far that `reverse` would have spared.
    scanned: AtomicUsize,
    directory: OnceLock<find::Directory>,
    /// The keys searched for so far without `directory`.
    searched: AtomicUsize,
}

/// What a run consists of. [`RunView`] explains the arrays.
#[derive(Clone)]
pub(super) struct RunParts {
    pub keys: Column,
    pub starts: StartsArray,
    pub values: Column,
    /// The least and greatest of each [`BLOCK`] values, by which a scan skips them. Only packed runs have these.
    pub zones: Option<Array<[Word; 2]>>,
    pub distinct_keys: usize,
    /// An estimate.
    pub distinct_values: Option<usize>,
    pub key_bounds: Bounds,
    pub value_bounds: Bounds,
}

/// The owned form of [`Starts`].
#[derive(Clone)]
pub(super) enum StartsArray {
    Implied,
    Bitmap(Array<[u64; 2]>),
    Offsets(Array<u32>),
}

static NO_PARTS: RunParts = RunParts {
    keys: Column::EMPTY,
    starts: StartsArray::Implied,
    values: Column::EMPTY,
    zones: None,
    distinct_keys: 0,
    distinct_values: None,
    key_bounds: Bounds::NONE,
    value_bounds: Bounds::NONE,
};

impl Run {
    fn new(parts: RunParts, is_sound: bool) -> Self {
        let content = Content {
            parts,
            has_sound_keys: is_sound.into(),
            has_sound_values: is_sound.into(),
            reverse: OnceLock::new(),
            scanned: 0.into(),
            directory: OnceLock::new(),
            searched: 0.into(),
        };
        Self((content.parts.values.len() > 0).then(|| Arc::new(content)))
    }

    /// A run from a file. Its arrays are not read.
    pub(super) fn from_stored(parts: RunParts, reverse: Option<Run>) -> Result<Self> {
        let (keys, len) = (parts.keys.len(), parts.values.len());
        let starts_fit = match &parts.starts {
            StartsArray::Implied => keys == len && parts.distinct_keys == len,
            StartsArray::Bitmap(bitmap) => bitmap.len() == keys / 64 + 1 && parts.distinct_keys == len,
            StartsArray::Offsets(offsets) => offsets.len() == keys + 1 && parts.distinct_keys <= len,
        };
        let zones_fit = parts.zones.as_ref().is_none_or(|zones| zones.len() == len.div_ceil(BLOCK));
        let reverse_fits = reverse.as_ref().is_none_or(|other| other.len() == len);
        if !(starts_fit && zones_fit && reverse_fits) || parts.distinct_keys == 0 || check_len(len).is_err() {
            return Err(malformed("the arrays of a table differ in length"));
        }
        let run = Self::new(parts, false);
        reverse.into_iter().for_each(|reverse| run.keep_reverse(reverse));
        Ok(run)
    }

    #[inline]
    pub(super) fn parts(&self) -> &RunParts {
        self.0.as_ref().map_or(&NO_PARTS, |content| &content.parts)
    }

    /// Whether one is a clone of the other.
    pub fn is(&self, other: &Run) -> bool {
        std::ptr::eq(self.parts(), other.parts())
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

    /// What its arrays take, in this direction.
    pub fn bytes(&self) -> usize {
        let RunParts { keys, starts, values, .. } = self.parts();
        let starts = match starts {
            StartsArray::Implied => 0,
            StartsArray::Bitmap(bitmap) => bitmap.bytes(),
            StartsArray::Offsets(offsets) => offsets.bytes(),
        };
        keys.bytes() + starts + values.bytes()
    }

    /// The number of keys that have a value.
    pub fn distinct_keys(&self) -> usize {
        self.parts().distinct_keys
    }

    /// Whether no key has two values.
    pub fn is_single_valued(&self) -> bool {
        self.len() == self.distinct_keys()
    }

    pub fn key_bounds(&self) -> Bounds {
        self.parts().key_bounds
    }

    pub fn value_bounds(&self) -> Bounds {
        self.parts().value_bounds
    }

    /// The same keys, each with this one value.
    pub fn with_value(&self, value: Word) -> Result<Run> {
        if !self.is_single_valued() {
            return self.key_set()?.with_value(value);
        }
        self.keys_view()?;
        let (values, value_bounds) = (Column::repeating(value, self.len()), Bounds::only(value));
        let parts =
            RunParts { values, value_bounds, zones: None, distinct_values: Some(1), ..self.parts().clone() };
        Ok(Self::new(parts, true))
    }

    /// The values of one key. Only the pages that hold them are verified.
    #[inline]
    pub fn get(&self, key: Word) -> Result<Words<'_>> {
        if !self.key_bounds().contains(key) {
            return Ok(Words::Wide(&[]));
        }
        self.values(self.span_of(key)?)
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
        Ok(match &self.parts().starts {
            StartsArray::Implied => index..index + 1,
            StartsArray::Bitmap(bitmap) => view::span_in_bitmap(bitmap.get(index / 64)?, index),
            StartsArray::Offsets(offsets) => {
                let ends = offsets.slice(index..index + 2)?;
                ends[0] as usize..ends[1] as usize
            }
        })
    }

    /// The values at some positions. Only the pages that hold them are verified.
    #[inline]
    pub fn values(&self, positions: Range<usize>) -> Result<Words<'_>> {
        self.parts().values.slice(positions)
    }

    /// The whole run. A mapped one is verified in full the first time.
    #[inline]
    pub fn view(&self) -> Result<RunView<'_>> {
        Ok(RunView { values: self.parts().values.all()?, ..self.keys_view()? })
    }

    /// The run for a reader of its keys and starts alone. It must get any values from [`values`](Self::values).
    #[inline]
    pub fn keys_view(&self) -> Result<RunView<'_>> {
        if !self.has_sound_keys() {
            self.verify_keys()?;
        }
        let RunParts { keys, starts, values, .. } = self.parts();
        let starts = match starts {
            StartsArray::Implied => Starts::Implied,
            StartsArray::Bitmap(bitmap) => Starts::Bitmap(bitmap.unverified()),
            StartsArray::Offsets(offsets) => Starts::Offsets(offsets.unverified()),
        };
        Ok(RunView { keys: keys.unverified(), starts, values: values.unverified() })
    }

    #[inline]
    fn has_sound_keys(&self) -> bool {
        self.0.as_ref().is_none_or(|content| content.has_sound_keys.load(Ordering::Relaxed))
    }

    /// The same pairs, with keys and values swapped.
    pub fn transpose(&self) -> Result<Run> {
        sort::transpose(self)
    }

    /// Like `transpose`, but computed only once and kept with the run.
    pub fn reverse(&self) -> Result<&Run> {
        if let Some(kept) = self.kept_reverse() {
            return Ok(kept);
        }
        // No lock is held meanwhile, since a thread that waits for its share of a sort may take up other work.
        let reverse = self.transpose()?;
        self.keep_reverse(if self.is_packed() { reverse.packed()? } else { reverse });
        Ok(self.kept_reverse().unwrap_or(self))
    }

    pub fn kept_reverse(&self) -> Option<&Run> {
        self.0.as_ref().map_or(Some(self), |content| content.reverse.get())
    }

    /// A run that shares its arrays, but not its reverse.
    pub(super) fn without_reverse(&self) -> Run {
        match &self.0 {
            Some(content) if content.reverse.get().is_some() => Run::new(content.parts.clone(), false),
            _ => self.clone(),
        }
    }

    pub(super) fn keep_reverse(&self, reverse: Run) {
        if let Some(content) = &self.0 {
            content.reverse.get_or_init(|| reverse);
        }
    }
}

/// Positions within a run are 32 bits wide.
pub(crate) fn check_len(len: usize) -> Result<()> {
    if len < u32::MAX as usize {
        return Ok(());
    }
    let message = format!("more than {} facts of one kind are not supported", u32::MAX - 1);
    Err(Error::new(ErrorKind::Limit, message))
}
