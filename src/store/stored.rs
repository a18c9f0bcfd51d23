//! What the store needs from files, without knowing about them.
//!
//! A version or a set of changes is saved as one small `rkyv` archive and any number of plain arrays, which the
//! archive names by [`ArrayId`]. Loading reads the archive and leaves the arrays where they are.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;

/// The bytes of an array that one checksum covers.
pub const PAGE_SIZE: usize = 4096;

/// Names an array within one snapshot file or one commit in the log.
pub type ArrayId = u32;

/// Takes the arrays of whatever is being saved.
pub trait ArraySink {
    /// Saves the bytes of one array.
    fn put(&mut self, bytes: &[u8]) -> Result<ArrayId>;
}

/// Gives back the arrays that an [`ArraySink`] took.
pub trait ArraySource {
    /// Finds an array without reading it. An unknown id is an error.
    fn get(&self, id: ArrayId) -> Result<Arc<dyn StoredArray>>;
}

/// An array in a mapped file, with a checksum for each page. It starts on a 16-byte boundary and never moves.
pub trait StoredArray: Send + Sync {
    /// All the bytes, verified or not. No answer rests on them until `verify` has passed their pages.
    fn unverified(&self) -> &[u8];

    /// Checks some pages against their checksums.
    fn verify(&self, pages: Range<usize>) -> Result<()>;
}
