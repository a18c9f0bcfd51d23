//! Flat arrays that are either owned or lie in a mapped file, where they are verified as they are read.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::malformed;
use super::stored::{ArrayId, ArraySink, ArraySource, StoredArray};
use crate::error::Result;

#[cfg(target_endian = "big")]
compile_error!("arrays are read in place, and files hold them in little-endian order");

#[derive(Clone)]
pub(super) enum Array<T> {
    Owned(Arc<Vec<T>>),
    Mapped { bytes: Arc<dyn StoredArray>, len: usize },
}

impl<T: Pod> Array<T> {
    pub fn new(mut items: Vec<T>) -> Self {
        items.shrink_to_fit();
        Self::Owned(Arc::new(items))
    }

    pub fn load(id: ArrayId, source: &dyn ArraySource) -> Result<Self> {
        let bytes = source.get(id)?;
        if bytes.len() == 0 {
            return Ok(Self::new(Vec::new()));
        }
        match bytemuck::try_cast_slice::<u8, T>(bytes.unverified()).map(<[T]>::len) {
            Ok(len) => Ok(Self::Mapped { bytes, len }),
            Err(_) => Err(malformed("an array has the wrong length or alignment")),
        }
    }

    pub fn save(&self, sink: &mut dyn ArraySink) -> Result<ArrayId> {
        sink.put(bytemuck::cast_slice(self.all()?))
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Owned(items) => items.len(),
            Self::Mapped { len, .. } => *len,
        }
    }

    /// The items as they are, for a search whose result is verified afterwards.
    #[inline]
    pub fn unverified(&self) -> &[T] {
        match self {
            Self::Owned(items) => items,
            Self::Mapped { bytes, .. } => bytemuck::cast_slice(bytes.unverified()),
        }
    }

    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Result<&[T]> {
        if range.start > range.end || range.end > self.len() {
            return Err(malformed("an offset lies outside its array"));
        }
        match self {
            Self::Owned(items) => Ok(&items[range]),
            Self::Mapped { .. } if range.is_empty() => Ok(&[]),
            Self::Mapped { bytes, .. } => {
                bytes.read(range.start * size_of::<T>()..range.end * size_of::<T>()).map(bytemuck::cast_slice)
            }
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Result<T> {
        Ok(self.slice(index..index + 1)?[0])
    }

    pub fn all(&self) -> Result<&[T]> {
        self.slice(0..self.len())
    }
}
