//! A database's versions: who may write, how a commit becomes the next version, and checkpoints.
//!
//! No lock here is held while `rayon` runs. A waiting worker steals other jobs, and one of them might want the
//! same lock.

mod checkpoint;
mod commit_queue;
mod schema_lock;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Durability;
use crate::error::{Error, ErrorKind, Result};
use crate::persist::files::{Entry, RealFiles};
use crate::persist::snapshot::{self, Snapshot};
use crate::persist::{Directory, Extent, FORMAT_VERSION, Place, Recovered, Volume, recover};
use crate::store::{Commit, Version, Writer};
use checkpoint::Checkpoints;
use commit_queue::CommitQueue;
use schema_lock::SchemaLock;

pub use crate::persist::Access;
pub use schema_lock::Intent;

/// How to open a database.
#[derive(Clone, Debug)]
pub struct Settings {
    pub access: Access,
    pub durability: Durability,
    /// However small the database, no checkpoint starts by itself until the log weighs this many bytes.
    pub checkpoint_floor: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { access: Access::default(), durability: Durability::default(), checkpoint_floor: 32 << 20 }
    }
}

/// The files of a database. The sizes are zero for one in memory.
#[derive(Clone, Debug, Default)]
pub struct StorageInfo {
    pub format_version: u32,
    /// The number of commits since the database was made.
    pub commits: u64,
    pub snapshot_bytes: u64,
    pub log_bytes: u64,
}

/// An open database. Clones share it. The files close when the last clone and the last [`Ticket`] are dropped.
#[derive(Clone)]
pub struct Engine(Arc<Handle>);

/// Closes the database when its last user goes, though a checkpoint's thread may still share it.
struct Handle(Arc<Shared>);

struct Shared {
    home: Home,
    /// Where the database is, for messages.
    place: Place,
    is_read_only: bool,
    schema_lock: SchemaLock,
    queue: CommitQueue,
    checkpoints: Checkpoints,
    warnings: Mutex<Vec<String>>,
}

enum Home {
    Memory,
    File(Snapshot),
    Directory(Directory),
}

impl Engine {
    pub fn in_memory() -> Self {
        Self::in_memory_with(&Settings::default())
    }

    fn in_memory_with(settings: &Settings) -> Self {
        let queue =
            CommitQueue::new(Version::empty(), 0, Extent::default(), Volume::default(), None, settings);
        Self::new(Home::Memory, real(Path::new("")), false, queue, Vec::new())
    }

    /// Opens a database directory, recovering it if need be, or a single snapshot file.
    pub fn open(path: &Path, settings: &Settings) -> Result<Self> {
        Self::open_at(real(path), settings)
    }

    fn open_at(place: Place, settings: &Settings) -> Result<Self> {
        if place.path.as_os_str().is_empty() {
            return Err(Error::new(ErrorKind::Io, "the path of the database is empty"));
        }
        if place.entry()? == Some(Entry::File) {
            let snapshot = Snapshot::open(&place)?;
            let extent = Extent { snapshot_bytes: snapshot.size(), ..Extent::default() };
            let version = snapshot.replay()?.finish()?;
            let queue =
                CommitQueue::new(version, snapshot.commits(), extent, Volume::default(), None, settings);
            return Ok(Self::new(Home::File(snapshot), place, true, queue, Vec::new()));
        }
        let Recovered { directory, version, commits, extent, volume, log, warnings } =
            recover(&place, settings.access)?;
        let is_read_only = log.is_none();
        let queue = CommitQueue::new(version, commits, extent, volume, log, settings);
        Ok(Self::new(Home::Directory(directory), place, is_read_only, queue, warnings))
    }

    fn new(home: Home, place: Place, is_read_only: bool, queue: CommitQueue, warnings: Vec<String>) -> Self {
        let (schema_lock, checkpoints, warnings) =
            (SchemaLock::default(), Checkpoints::default(), Mutex::new(warnings));
        Self(Arc::new(Handle(Arc::new(Shared {
            home,
            place,
            is_read_only,
            schema_lock,
            queue,
            checkpoints,
            warnings,
        }))))
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.0.0
    }

    /// Makes a new database directory from a snapshot file.
    pub fn restore(snapshot: &Path, directory: &Path) -> Result<()> {
        let snapshot = real(snapshot);
        if snapshot.entry()? == Some(Entry::Directory) {
            return Err(Error::new(ErrorKind::Io, format!("{snapshot} is a directory, not a snapshot file"))
                .with_help("name a file that a backup wrote"));
        }
        Snapshot::open(&snapshot)?.restore(&real(directory))
    }

    /// The latest committed version. It waits for no transaction, commit or checkpoint.
    pub fn current(&self) -> Version {
        self.shared().queue.published().version
    }

    /// Starts a transaction that writes. Fails with `InUse` if others still exclude it after `timeout`, and with
    /// `Transaction` if the database is read-only.
    pub fn begin(&self, intent: Intent, timeout: Duration) -> Result<Ticket> {
        self.require_writable()?;
        self.shared().schema_lock.enter(intent, timeout)?;
        Ok(Ticket { engine: self.clone(), intent, base: self.current() })
    }

    fn require_writable(&self) -> Result<()> {
        let Shared { home, place, is_read_only, .. } = &**self.shared();
        let (what, help) = match home {
            _ if !is_read_only => return Ok(()),
            Home::File(_) => {
                ("is a snapshot file, which is read-only", "restore it as a database to change it")
            }
            _ => ("is open read-only", "open it for writing to change it"),
        };
        Err(Error::new(ErrorKind::Transaction, format!("{place} {what}")).with_help(help))
    }

    /// Makes every commit so far durable, whatever the [`Durability`].
    pub fn sync(&self) -> Result<()> {
        self.shared().queue.sync()
    }

    /// Compacts the data, writes it as a snapshot and drops the log that this covers.
    pub fn checkpoint(&self) -> Result<()> {
        self.require_writable()?;
        checkpoint::run_now(self.shared())
    }

    /// Writes the current version to one self-contained snapshot file.
    pub fn backup(&self, file: &Path) -> Result<()> {
        self.backup_at(&real(file))
    }

    fn backup_at(&self, place: &Place) -> Result<()> {
        let point = self.shared().queue.published();
        snapshot::back_up(place, point.commits, &point.version)
    }

    /// Verifies every checksum, index and constraint.
    pub fn check(&self) -> Result<()> {
        self.verify_files()?;
        self.current().verify()
    }

    fn verify_files(&self) -> Result<()> {
        let shared = self.shared();
        match &shared.home {
            Home::Memory => Ok(()),
            Home::File(snapshot) => snapshot.verify(),
            Home::Directory(directory) => {
                let _files_stay = shared.checkpoints.exclude();
                directory.verify(&shared.queue.extent())
            }
        }
    }

    pub fn info(&self) -> StorageInfo {
        let queue = &self.shared().queue;
        let extent = queue.extent();
        StorageInfo {
            format_version: FORMAT_VERSION,
            commits: queue.published().commits,
            snapshot_bytes: extent.snapshot_bytes,
            log_bytes: extent.log_bytes.iter().sum(),
        }
    }

    pub fn is_read_only(&self) -> bool {
        self.shared().is_read_only
    }

    /// Takes what the user should hear of though no call failed: a trimmed log, a failed automatic checkpoint.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.shared().warnings))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // Were it abandoned, a series of short-lived processes would let the log grow for ever.
        self.0.checkpoints.wait();
        self.0.queue.close();
    }
}

/// The right to commit once. Dropping it abandons the transaction.
pub struct Ticket {
    engine: Engine,
    intent: Intent,
    base: Version,
}

impl Ticket {
    /// The version that the transaction started from.
    pub fn base(&self) -> &Version {
        &self.base
    }

    /// A writer over [`Self::base`], with no changes yet.
    pub fn writer(&self) -> Writer {
        Writer::new(&self.base)
    }

    /// Checks for conflicts, logs the changes and publishes the new version.
    pub fn commit(self, commit: Commit) -> Result<()> {
        let shared = self.engine.shared();
        if !commit.is_empty() && shared.queue.commit(commit)?.wants_checkpoint {
            checkpoint::start_in_background(shared);
        }
        Ok(())
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.engine.shared().schema_lock.leave(self.intent);
    }
}

fn real(path: &Path) -> Place {
    Place::new(Arc::new(RealFiles::new()), path)
}

/// State is built aside and stored in one step, so a panic under a lock leaves nothing half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
