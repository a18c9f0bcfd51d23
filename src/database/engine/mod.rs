//! A database's line of versions: who may write, how a commit becomes the next version, and checkpoints.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::Result;
use crate::store::{Version, Writer};

/// When a commit reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before the commit returns.
    #[default]
    Immediate,
    /// Within this time, and when the database closes. A crash of the process loses nothing. A power cut may
    /// lose the latest commits, but never part of one.
    Within(Duration),
}

/// What a database directory is opened for. A single snapshot file is read-only whatever is asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    /// As one of many readers. Nothing on disk changes.
    Read,
    /// As the one writer of a database that exists.
    Write,
    /// As the one writer, making the database if it is missing.
    #[default]
    Create,
}

/// How to open a database.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub access: Access,
    pub durability: Durability,
    /// How long to wait for another process to release the directory.
    pub lock_timeout: Duration,
}

/// What a transaction may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// Data, beside other writers.
    Write,
    /// Schema and data, alone.
    Schema,
}

/// The files of a database. All zero for one in memory.
#[derive(Clone, Debug, Default)]
pub struct StorageInfo {
    pub format_version: u32,
    /// The number of commits since the database was made.
    pub commits: u64,
    pub snapshot_bytes: u64,
    pub log_bytes: u64,
    /// The commits that opening the database would replay.
    pub log_commits: u64,
}

/// An open database. Clones share it. The files close when the last clone and the last [`Ticket`] are dropped.
#[derive(Clone)]
pub struct Engine {}

impl Engine {
    pub fn in_memory() -> Self {
        todo!()
    }

    /// Opens a database directory, recovering it if need be, or a single snapshot file.
    pub fn open(path: &Path, settings: &Settings) -> Result<Self> {
        todo!()
    }

    /// Makes a new database directory from a snapshot file.
    pub fn restore(snapshot: &Path, directory: &Path) -> Result<()> {
        todo!()
    }

    /// The latest committed version. It waits for no transaction, commit or checkpoint.
    pub fn current(&self) -> Version {
        todo!()
    }

    /// Starts a transaction that writes. Fails with `InUse` if others still exclude it after `timeout`, and with
    /// `Transaction` if the database is read-only.
    pub fn begin(&self, intent: Intent, timeout: Duration) -> Result<Ticket> {
        todo!()
    }

    /// Makes every commit so far durable, whatever the [`Durability`].
    pub fn sync(&self) -> Result<()> {
        todo!()
    }

    /// Compacts the data, writes it as a snapshot and drops the log that this covers.
    pub fn checkpoint(&self) -> Result<()> {
        todo!()
    }

    /// Writes the current version to one self-contained snapshot file.
    pub fn backup(&self, file: &Path) -> Result<()> {
        todo!()
    }

    /// Verifies every checksum, index and constraint.
    pub fn check(&self) -> Result<()> {
        todo!()
    }

    pub fn info(&self) -> StorageInfo {
        todo!()
    }

    pub fn path(&self) -> Option<&Path> {
        todo!()
    }

    pub fn is_read_only(&self) -> bool {
        todo!()
    }

    /// Takes what the user should hear of though no call failed: a trimmed log, a failed automatic checkpoint.
    pub fn take_warnings(&self) -> Vec<String> {
        todo!()
    }
}

/// The right to commit once. Dropping it abandons the transaction.
pub struct Ticket {}

impl Ticket {
    /// The version that the transaction started from.
    pub fn base(&self) -> &Version {
        todo!()
    }

    /// A writer over [`Self::base`], with no changes yet.
    pub fn writer(&self) -> Writer {
        todo!()
    }

    /// Finishes the writer, checks for conflicts, logs the changes and publishes the new version.
    pub fn commit(self, writer: Writer) -> Result<()> {
        todo!()
    }
}
