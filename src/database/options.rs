//! How a database is opened, and the limits that its queries run under.

use std::path::Path;
use std::time::{Duration, Instant};

use super::engine::{Access, Settings};
use super::{Database, Engine, memory};
use crate::error::Result;
use crate::execute::Tuning;
use crate::limits::Clock;

/// Settings for opening a [`Database`].
///
/// ```
/// use std::time::Duration;
/// use typelog::Options;
///
/// let db = Options::new().threads(2).time_limit(Some(Duration::from_secs(30))).in_memory();
/// # drop(db);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    create: bool,
    read_only: bool,
    refresh_interval: Duration,
    durability: Durability,
    pub(super) threads: Option<usize>,
    pub(super) time_limit: Option<Duration>,
    pub(super) clock: Clock,
    /// Absent until the host chooses, since the default is read from the system.
    memory_limit: Option<Option<usize>>,
    pub(super) lock_timeout: Duration,
    pub(super) tuning: Tuning,
}

/// When a commit reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before `commit` returns.
    #[default]
    Immediate,
    /// By the next [`Database::sync`], checkpoint or close. A power cut may lose the last commits,
    /// but never a part of one.
    Eventual,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            create: true,
            read_only: false,
            refresh_interval: Duration::ZERO,
            durability: Durability::default(),
            threads: None,
            time_limit: None,
            clock: Instant::now,
            memory_limit: None,
            lock_timeout: Duration::from_secs(10),
            tuning: Tuning::default(),
        }
    }
}

impl Options {
    /// The defaults, as [`Database::open`] uses them.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a missing database is created. By default it is, unless it is opened read-only.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// Opens for reading alone. Any number of readers may have a directory open beside its one writer,
    /// and each of their transactions starts from the newest commit.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// How far a [read-only](Self::read_only) database may lag behind its writer. By default it looks for
    /// new commits at each transaction, which takes a few microseconds.
    pub fn refresh_interval(self, refresh_interval: Duration) -> Self {
        Self { refresh_interval, ..self }
    }

    /// When commits reach the disk. By default, before they return.
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// How many threads share the work of queries. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: (threads > 0).then_some(threads), ..self }
    }

    /// How long one query may run. By default there is no limit.
    pub fn time_limit(self, time_limit: Option<Duration>) -> Self {
        Self { time_limit, ..self }
    }

    /// How many bytes of working memory one query may hold. The default is half of the memory of
    /// the machine or container, less under `ulimit`, or 4 GiB where the system does not say.
    pub fn memory_limit(self, bytes: Option<usize>) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// How long a schema transaction waits for writers, and they for it. The default is 10 seconds.
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self { lock_timeout, ..self }
    }

    /// Not part of the API. It lets tests send small data down the paths meant for large data.
    #[doc(hidden)]
    pub fn tuning(self, batch_rows: usize, index_after: f64, shuffle: Option<u64>) -> Self {
        Self { tuning: Tuning { batch_rows, index_after, shuffle, ..self.tuning }, ..self }
    }

    /// Not part of the API. It lets tests run the kernels as a processor without AVX2 does.
    #[doc(hidden)]
    pub fn portable_kernels(self) -> Self {
        Self { tuning: Tuning { simd: crate::simd::Simd::PORTABLE, ..self.tuning }, ..self }
    }

    /// Not part of the API. It lets tests count how often the time limit is checked, and decide when it passes.
    #[doc(hidden)]
    pub fn clock(self, clock: fn() -> Instant) -> Self {
        Self { clock, ..self }
    }

    /// Opens a database directory, or a snapshot file, which is always read-only.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let access = match (self.read_only, self.create) {
            (true, _) => Access::Read,
            (false, false) => Access::Write,
            (false, true) => Access::Create,
        };
        let settings = Settings {
            access,
            durability: self.durability,
            refresh_interval: self.refresh_interval,
            ..Settings::default()
        };
        let engine = super::guard(|| Engine::open(path.as_ref(), &settings))?;
        Ok(Database::new(engine, self.clone()))
    }

    /// Makes an empty database that has no files. The settings that concern files have no effect.
    pub fn in_memory(&self) -> Database {
        Database::new(Engine::in_memory(), self.clone())
    }

    pub(super) fn memory(&self) -> Option<usize> {
        self.memory_limit.unwrap_or_else(|| Some(memory::default_limit()))
    }
}
