//! Looking after a database's files: checkpoints, backups, checks and sizes.

use std::path::Path;

use super::engine::Engine;
use super::{Database, Type, guard};
use crate::error::Result;
use crate::schema::{Kind, TypeId};
use crate::store::{TableKey, Version};

/// The sizes of a database, from [`Database::info`]. One in memory has no files, so their sizes are zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format_version: u32,
    /// The number of commits since the database was made.
    pub commits: u64,
    /// The size of the snapshot file.
    pub snapshot_bytes: u64,
    /// The size of the log of commits since the snapshot.
    pub log_bytes: u64,
    /// Each entity, relation and attribute type, with the number of instances of exactly that type.
    pub instances: Vec<(Type, u64)>,
}

impl Database {
    /// Takes the news of what went wrong though no call failed, such as a commit that a crash cut
    /// short, or an automatic checkpoint that found the disk full.
    pub fn warnings(&self) -> Vec<String> {
        self.0.engine.take_warnings()
    }

    /// Waits until every commit so far is on the disk. The default [`Durability`](super::Durability)
    /// makes it needless.
    pub fn sync(&self) -> Result<()> {
        guard(|| self.0.engine.sync())
    }

    /// Makes every commit durable and releases the lock, so that another writer may open the directory.
    /// Dropping the last clone does the same, but cannot report a failure.
    ///
    /// It closes every clone, and waits for the commits and the checkpoint that are under way. Later
    /// calls and commits fail with [`Transaction`](crate::ErrorKind::Transaction); read transactions
    /// and answers that are open go on. Closing again does nothing.
    ///
    /// ```
    /// use typelog::Database;
    ///
    /// # let directory = tempfile::tempdir().expect("a temporary directory");
    /// # let path = directory.path();
    /// let db = Database::open(path)?;
    /// db.run("define entity person;")?;
    /// db.close()?;
    /// assert!(db.run("insert $p isa person;").is_err());
    /// Database::open(path)?.run("insert $p isa person;")?;
    /// # Ok::<(), typelog::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the last commits may not have reached the disk. The database is
    /// closed all the same.
    pub fn close(&self) -> Result<()> {
        guard(|| self.0.engine.close())
    }

    /// Writes a snapshot and drops the log that it covers, so that the next open is quick. It blocks
    /// no reader or writer, and also happens by itself as the log grows.
    pub fn checkpoint(&self) -> Result<()> {
        guard(|| self.0.engine.checkpoint(self.0.options.threads))
    }

    /// Writes the whole database to one snapshot file, which [`Database::open`] reads in place.
    ///
    /// ```
    /// use typelog::Database;
    ///
    /// # let directory = tempfile::tempdir().expect("a temporary directory");
    /// # let (file, copy) = (directory.path().join("people.snapshot"), directory.path().join("copy"));
    /// let db = Database::in_memory();
    /// db.run("define entity person;")?;
    /// db.backup(&file)?;
    /// assert!(Database::open(&file)?.is_read_only());
    ///
    /// Database::restore(&file, &copy)?;
    /// Database::open(&copy)?.run("insert $p isa person;")?;
    /// # Ok::<(), typelog::Error>(())
    /// ```
    pub fn backup(&self, file: impl AsRef<Path>) -> Result<()> {
        guard(|| self.0.engine.backup(file.as_ref()))
    }

    /// Makes a new, writable database directory from a snapshot file.
    pub fn restore(file: impl AsRef<Path>, directory: impl AsRef<Path>) -> Result<()> {
        guard(|| Engine::restore(file.as_ref(), directory.as_ref()))
    }

    /// Verifies every checksum, index and constraint, and reports the first fault.
    pub fn check(&self) -> Result<()> {
        guard(|| self.0.engine.check())
    }

    /// Counts by type, the sizes of the files, and the format version.
    pub fn info(&self) -> Result<Info> {
        guard(|| {
            let (version, files) = (self.version()?, self.0.engine.info());
            let schema = version.schema();
            let types = schema.types().filter(|&of| schema.kind(of) != Kind::Role);
            let instances =
                types.map(|of| Ok((Type::new(schema, of), count_instances(&version, of)? as u64)));
            Ok(Info {
                format_version: files.format_version,
                commits: files.commits,
                snapshot_bytes: files.snapshot_bytes,
                log_bytes: files.log_bytes,
                instances: instances.collect::<Result<_>>()?,
            })
        })
    }
}

fn count_instances(version: &Version, of: TypeId) -> Result<usize> {
    match version.schema().kind(of) {
        Kind::Attribute => Ok(version.attributes(of)?.len()),
        _ => Ok(version.table(TableKey::Instances(of)).len()),
    }
}
