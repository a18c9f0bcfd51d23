//! The lock that admits one writer to a directory. Readers hold none.
//!
//! It is an exclusive lock on a file, which every file system with locks can give. Format 1's release locks the
//! directory itself, so a writer takes that lock too, wherever the system has it.

use std::thread;
use std::time::Duration;

use super::Place;
use super::files::{Lock, Mode};
use crate::error::{Error, ErrorKind, Result};

const FILE: &str = ".lock";

/// For how many milliseconds a writer waits for readers that are looking at the lock.
const PATIENCE: usize = 2000;

/// Ends when it is dropped, or with the process.
pub struct WriterLock {
    _file: Lock,
    _directory: Option<Lock>,
}

impl WriterLock {
    pub fn take(directory: &Place) -> Result<Self> {
        // NFS gives an exclusive lock only on what is open for writing, which a directory cannot be. A shared one
        // still keeps an earlier release from writing, and where both fail, so does that release.
        let on_directory = directory.files.try_lock(&directory.path, Mode::Write);
        let on_directory =
            match on_directory.or_else(|_| directory.files.try_lock(&directory.path, Mode::Read)) {
                Ok(None) => return Err(in_use(directory)),
                outcome => outcome.ok().flatten(),
            };
        let file = directory.join(FILE);
        for _ in 0..PATIENCE {
            match file.files.try_lock(&file.path, Mode::Write).map_err(directory.cannot("lock"))? {
                Some(lock) => return Ok(Self { _file: lock, _directory: on_directory }),
                None if Self::is_held(directory) => break,
                None => thread::sleep(Duration::from_millis(1)),
            }
        }
        Err(in_use(directory))
    }

    /// Whether a writer has the directory open. It finds out by sharing the lock for an instant.
    pub fn is_held(directory: &Place) -> bool {
        matches!(directory.files.try_lock(&directory.path.join(FILE), Mode::Read), Ok(None))
    }
}

fn in_use(directory: &Place) -> Error {
    Error::new(ErrorKind::InUse, format!("the database {directory} is in use by another process or handle"))
        .with_help("one at a time may write it; open it read-only, or try again when the other has closed it")
}
