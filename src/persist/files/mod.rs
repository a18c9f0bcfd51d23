//! The one door to the disk. Everything above it is portable and safe, and runs as well on a simulated disk.
//!
//! Syncs track their callers so that the simulated disk can leave out each in turn, and show that it is needed.

mod real;
#[cfg(test)]
pub mod simulated;

use std::io;
use std::ops::Range;
use std::path::Path;

pub use real::RealFiles;

/// What a path names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    File,
    Directory,
}

/// What a file is opened for, or a directory locked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Read,
    Write,
}

/// Holds a directory's lock until it is dropped.
pub type Lock = Box<dyn Send + Sync>;

/// Bytes of a file, at addresses that are aligned as their offsets are. They outlive the file's name.
pub type Mapping = Box<dyn AsRef<[u8]> + Send + Sync>;

/// Names and files. A change to a name survives a power cut only after [`Self::sync_directory`].
pub trait FileSystem: Send + Sync {
    fn entry(&self, path: &Path) -> io::Result<Option<Entry>>;
    fn create_directory(&self, path: &Path) -> io::Result<()>;
    fn list(&self, directory: &Path) -> io::Result<Vec<String>>;
    #[track_caller]
    fn sync_directory(&self, directory: &Path) -> io::Result<()>;
    /// Locks a directory for many readers or one writer, or returns `None` if others hold it.
    fn try_lock(&self, directory: &Path, mode: Mode) -> io::Result<Option<Lock>>;
    /// Makes an empty file, in place of any that has the name.
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>>;
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
}

/// An open file. A change to its bytes or its length survives a power cut only after [`Self::sync`].
pub trait File: Send + Sync {
    fn size(&self) -> io::Result<u64>;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, size: u64) -> io::Result<()>;
    #[track_caller]
    fn sync(&self) -> io::Result<()>;
    /// Maps a range, which must be neither changed nor cut off while the mapping lives.
    fn map(&self, range: Range<u64>) -> io::Result<Mapping>;
}
