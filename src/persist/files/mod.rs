//! The one door to the disk. Everything above it is portable and safe, and runs as well on a simulated disk.
//!
//! Syncs track their callers so that the simulated disk can leave out each in turn, and show that it is needed.

mod locks;
mod real;
#[cfg(test)]
pub mod simulated;

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;

pub use real::RealFiles;

/// What a path names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    File,
    Directory,
}

/// What a file is opened for, or locked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Read,
    Write,
}

/// How far a sync pushes the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flush {
    /// Through the drive's own cache. On macOS this is `F_FULLFSYNC`, which some file systems lack.
    Full,
    /// As far as plain `fsync` does.
    Plain,
}

/// Tells a file from a later one of the same name, for as long as it is open.
pub type FileId = u128;

/// Holds a lock until it is dropped.
pub type Lock = Box<dyn Send + Sync>;

/// Bytes of a file, at addresses that are aligned as their offsets are. They outlive the file's name.
pub type Mapping = Box<dyn AsRef<[u8]> + Send + Sync>;

/// Names and files. A change to a name survives a power cut only after [`Self::sync_directory`].
pub trait FileSystem: Send + Sync {
    fn entry(&self, path: &Path) -> io::Result<Option<Entry>>;
    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>>;
    fn create_directory(&self, path: &Path) -> io::Result<()>;
    fn list(&self, directory: &Path) -> io::Result<Vec<String>>;
    #[track_caller]
    fn flush_directory(&self, directory: &Path, flush: Flush) -> io::Result<()>;
    #[track_caller]
    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        let outcome = match self.flush_directory(directory, Flush::Full) {
            Err(error) if is_unsupported(&error) => self.flush_directory(directory, Flush::Plain),
            outcome => outcome,
        };
        // Some network and virtual file systems have no such operation.
        outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
    }
    /// Locks a file or a directory, with others or alone, or returns `None` if others hold it. Locking a missing file
    /// alone makes it.
    fn try_lock(&self, path: &Path, mode: Mode) -> io::Result<Option<Lock>>;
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
    /// Has the disk start on bytes that were just written, so that a sync has less to wait for. It promises nothing.
    fn write_behind(&self, _range: Range<u64>) {}
    /// Fails with [`ErrorKind::ResourceBusy`] on a system that cuts no file while it is mapped.
    fn truncate(&self, size: u64) -> io::Result<()>;
    #[track_caller]
    fn flush(&self, flush: Flush) -> io::Result<()>;
    #[track_caller]
    fn sync(&self) -> io::Result<()> {
        match self.flush(Flush::Full) {
            // Any other failure may have dropped the pages, and a second try would then report success.
            Err(error) if is_unsupported(&error) => self.flush(Flush::Plain),
            outcome => outcome,
        }
    }
    /// Maps a range, which must be neither changed nor cut off while the mapping lives.
    fn map(&self, range: Range<u64>) -> io::Result<Mapping>;
}

fn is_unsupported(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
}
