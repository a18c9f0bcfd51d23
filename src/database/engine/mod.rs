//! A database's versions: who may write, how a commit becomes the next version, and checkpoints.
//!
//! No lock here is held while `rayon` runs. A waiting worker steals other jobs, and one of them might want the
//! same lock.

mod checkpoint;
mod commit_queue;
mod refresh;
mod schema_lock;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::Duration;

use super::Durability;
use crate::error::{Error, ErrorKind, Result};
use crate::fork::Origin;
use crate::persist::files::{Entry, RealFiles};
use crate::persist::snapshot::{self, Snapshot};
use crate::persist::{Directory, Extent, FORMAT_VERSION, Follower, Place, Recovered, Volume, recover};
use crate::store::{Commit, Version, Writer};
use checkpoint::Checkpoints;
use commit_queue::{CommitQueue, Point};
use refresh::Refresh;
use schema_lock::SchemaLock;

pub use schema_lock::Intent;

/// What a database directory is opened for. A single snapshot file is read-only whatever is asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    /// As one of many readers, beside the writer if there is one. Nothing on disk changes.
    Read,
    /// As the one writer of a database that exists.
    Write,
    /// As the one writer, making the database if it is missing.
    #[default]
    Create,
}

/// How to open a database.
#[derive(Clone, Debug)]
pub struct Settings {
    pub access: Access,
    pub durability: Durability,
    /// For how long a reader need not look for new commits again.
    pub refresh_interval: Duration,
    /// However small the database, no checkpoint starts by itself until the log weighs this many bytes.
    pub checkpoint_floor: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            access: Access::default(),
            durability: Durability::default(),
            refresh_interval: Duration::ZERO,
            checkpoint_floor: 32 << 20,
        }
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

/// An open database. Clones share it. Unless it is closed first, the files close when the last clone and the last [`Ticket`] are dropped.
#[derive(Clone)]
pub struct Engine(Arc<Handle>);

/// Closes the database when its last user goes, though a checkpoint's thread may still share it.
struct Handle(Arc<Shared>);

struct Shared {
    home: Home,
    /// Where the database is, for messages.
    place: Place,
    origin: Origin,
    schema_lock: SchemaLock,
    queue: CommitQueue,
    checkpoints: Checkpoints,
    may_be_outdated: AtomicBool,
    warnings: Mutex<Vec<String>>,
}

enum Home {
    Memory,
    /// A directory that this process writes.
    Directory(Directory),
    /// Files that it only reads, until it closes.
    ReadOnly(RwLock<Option<Source>>),
}

enum Source {
    File(Snapshot),
    Directory(Box<Follower>, Refresh),
}

impl Engine {
    pub fn in_memory() -> Self {
        Self::in_memory_with(&Settings::default())
    }

    fn in_memory_with(settings: &Settings) -> Self {
        let queue =
            CommitQueue::new(Version::empty(), 0, Extent::default(), Volume::default(), None, settings);
        Self::new(Home::Memory, real(Path::new("")), queue, Vec::new())
    }

    /// Opens a database directory, recovering it if need be, or a single snapshot file.
    pub fn open(path: &Path, settings: &Settings) -> Result<Self> {
        Self::open_at(real(path), settings)
    }

    fn open_at(place: Place, settings: &Settings) -> Result<Self> {
        if place.path.as_os_str().is_empty() {
            return Err(Error::new(ErrorKind::Io, "the path of the database is empty"));
        }
        let read_only = |source, version, commits, extent, warnings| {
            let queue = CommitQueue::new(version, commits, extent, Volume::default(), None, settings);
            Ok(Self::new(Home::ReadOnly(RwLock::new(Some(source))), place.clone(), queue, warnings))
        };
        if place.entry()? == Some(Entry::File) {
            let snapshot = Snapshot::open(&place)?;
            let outdated_version = Some(snapshot.format_version).filter(|&version| version < FORMAT_VERSION);
            let extent = Extent { snapshot_bytes: snapshot.size(), outdated_version, ..Extent::default() };
            let (version, commits) = (snapshot.replay()?.finish()?, snapshot.commits());
            return read_only(Source::File(snapshot), version, commits, extent, Vec::new());
        }
        if settings.access == Access::Read {
            let follower = Box::new(Follower::open(&place)?);
            let (version, commits) = (follower.version().clone(), follower.commits());
            let (extent, warnings) = (follower.extent(), follower.warnings());
            return read_only(
                Source::Directory(follower, Refresh::every(settings.refresh_interval)),
                version,
                commits,
                extent,
                warnings,
            );
        }
        let Recovered { directory, version, commits, extent, volume, log, warnings } =
            recover(&place, settings.access == Access::Create)?;
        let queue = CommitQueue::new(version, commits, extent, volume, Some(log), settings);
        Ok(Self::new(Home::Directory(directory), place, queue, warnings))
    }

    fn new(home: Home, place: Place, queue: CommitQueue, warnings: Vec<String>) -> Self {
        Self(Arc::new(Handle(Arc::new(Shared {
            home,
            place,
            origin: Origin::here(),
            schema_lock: SchemaLock::default(),
            queue,
            checkpoints: Checkpoints::default(),
            may_be_outdated: true.into(),
            warnings: Mutex::new(warnings),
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

    /// Fails in a child that `fork` made. Whatever takes a lock or writes a file asks first.
    pub fn require_here(&self) -> Result<()> {
        self.shared().origin.require_here()
    }

    /// The latest committed version. It waits for no transaction, commit or checkpoint.
    pub fn current(&self) -> Result<Version> {
        self.newest().map(|point| point.version)
    }

    /// The version that was last shown, for when [`Self::current`] fails.
    pub fn last_shown(&self) -> Version {
        self.shared().queue.try_published().map_or_else(Version::empty, |point| point.version)
    }

    fn newest(&self) -> Result<Point> {
        self.require_here()?;
        self.catch_up()?;
        let queue = &self.shared().queue;
        // In this order, since closing publishes an empty version.
        let point = queue.published();
        queue.require_open().map(|()| point)
    }

    /// Shows the commits that the directory's writer has made, if that is another process or handle.
    fn catch_up(&self) -> Result<()> {
        let Shared { home: Home::ReadOnly(source), queue, .. } = &**self.shared() else { return Ok(()) };
        match &*source.read().unwrap_or_else(PoisonError::into_inner) {
            Some(Source::Directory(follower, refresh)) if refresh.is_behind(|| follower.is_current()) => {}
            _ => return Ok(()),
        }
        if let Some(Source::Directory(follower, _)) =
            &mut *source.write().unwrap_or_else(PoisonError::into_inner)
        {
            follower.catch_up()?;
            let point = Point { version: follower.version().clone(), commits: follower.commits() };
            queue.adopt(point, follower.extent());
        }
        Ok(())
    }

    /// Starts a transaction that writes. Fails with `InUse` if others still exclude it after `timeout`, and with
    /// `Transaction` if the database is read-only.
    pub fn begin(&self, intent: Intent, timeout: Duration) -> Result<Ticket> {
        self.require_writable()?;
        self.upgrade()?;
        self.shared().schema_lock.enter(intent, timeout)?;
        let base = self.shared().queue.published().version;
        let ticket = Ticket { engine: self.clone(), intent, base };
        self.shared().queue.require_open().map(|()| ticket)
    }

    /// Brings files of an earlier format up to date, before the first write. That is a checkpoint, and as safe.
    fn upgrade(&self) -> Result<()> {
        let shared = self.shared();
        if shared.may_be_outdated.load(Acquire) {
            if shared.queue.extent().outdated_version.is_some() {
                checkpoint::run_now(shared, None)
                    .map_err(|error| error.in_context("cannot upgrade the database's files"))?;
            }
            shared.may_be_outdated.store(false, Release);
        }
        Ok(())
    }

    fn require_writable(&self) -> Result<()> {
        let Shared { home, place, queue, .. } = &**self.shared();
        self.require_here()?;
        queue.require_open()?;
        let Home::ReadOnly(source) = home else { return Ok(()) };
        let (what, help) = match *source.read().unwrap_or_else(PoisonError::into_inner) {
            Some(Source::File(_)) => {
                ("is a snapshot file, which is read-only", "restore it as a database to change it")
            }
            _ => ("is open read-only", "open it for writing to change it"),
        };
        Err(Error::new(ErrorKind::Transaction, format!("{place} {what}")).with_help(help))
    }

    /// Makes every commit so far durable, whatever the [`Durability`].
    pub fn sync(&self) -> Result<()> {
        self.require_here()?;
        self.shared().queue.sync()
    }

    /// Compacts the data, writes it as a snapshot and drops the log that this covers.
    pub fn checkpoint(&self, threads: Option<usize>) -> Result<()> {
        self.require_writable()?;
        checkpoint::run_now(self.shared(), threads)
    }

    /// Writes the current version to one self-contained snapshot file.
    pub fn backup(&self, file: &Path) -> Result<()> {
        self.backup_at(&real(file))
    }

    fn backup_at(&self, place: &Place) -> Result<()> {
        let point = self.newest()?;
        snapshot::back_up(place, point.commits, &point.version)
    }

    /// Verifies every checksum, index and constraint.
    pub fn check(&self) -> Result<()> {
        let version = self.current()?;
        self.verify_files()?;
        version.verify()
    }

    fn verify_files(&self) -> Result<()> {
        let shared = self.shared();
        match &shared.home {
            Home::Memory => Ok(()),
            Home::ReadOnly(source) => match &*source.read().unwrap_or_else(PoisonError::into_inner) {
                Some(Source::File(snapshot)) => snapshot.verify(),
                Some(Source::Directory(follower, _)) => follower.verify(),
                None => shared.queue.require_open(),
            },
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
            format_version: extent.outdated_version.unwrap_or(FORMAT_VERSION),
            commits: queue.published().commits,
            snapshot_bytes: extent.snapshot_bytes,
            log_bytes: extent.log_bytes.iter().sum(),
        }
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.shared().home, Home::ReadOnly(_))
    }

    /// Takes what the user should hear of though no call failed: a trimmed log, a failed automatic checkpoint.
    pub fn take_warnings(&self) -> Vec<String> {
        if self.shared().origin.is_inherited() {
            return Vec::new();
        }
        std::mem::take(&mut lock(&self.shared().warnings))
    }

    /// Makes every commit durable and releases the files, for all clones. Even after an error it is closed.
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }
}

impl Handle {
    fn close(&self) -> Result<()> {
        let Shared { home, origin, queue, checkpoints, .. } = &*self.0;
        if origin.is_inherited() {
            // The files are the parent's, and this process has had no lock on them since the fork.
            return Ok(());
        }
        // Were a checkpoint abandoned, a series of short-lived processes would let the log grow for ever.
        checkpoints.wait();
        let _no_checkpoint = checkpoints.exclude();
        if let Home::ReadOnly(source) = home {
            source.write().unwrap_or_else(PoisonError::into_inner).take();
        }
        let outcome = queue.close();
        if let Home::Directory(directory) = home {
            directory.unlock();
        }
        outcome
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.0.origin.is_inherited() {
            // It may hold the handle of a thread that this process lacks.
            std::mem::forget(self.0.clone());
        }
        // No one is left to hear of a failure; a host that must know calls `close` first.
        let _ = self.close();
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
        self.engine.require_writable()?;
        if !commit.is_empty() && shared.queue.commit(commit)?.wants_checkpoint {
            checkpoint::start_in_background(shared);
        }
        Ok(())
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let shared = self.engine.shared();
        if !shared.origin.is_inherited() {
            shared.schema_lock.leave(self.intent);
        }
    }
}

fn real(path: &Path) -> Place {
    Place::new(Arc::new(RealFiles::new()), path)
}

/// State is built aside and stored in one step, so a panic under a lock leaves nothing half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
