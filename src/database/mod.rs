//! The public API: databases, transactions, queries and their answers.

mod answers;
mod concept;
mod engine;
mod options;
mod query;
mod schema;
mod transaction;

use std::path::Path;

pub use answers::{Answer, Answers, WriteCounts};
pub use concept::{Attribute, Concept, Instance};
pub use options::{Durability, Options};
pub use query::{Cancellation, Parameter, Prepared, Query, QueryKind};
pub use schema::{Schema, Type, TypeKind};
pub use transaction::{ReadTransaction, SchemaTransaction, WriteTransaction};

use crate::error::{Error, Result};

/// An open database. Clones are cheap, share it, and may be used from any thread.
#[derive(Clone)]
pub struct Database {}

/// The sizes of a database, from [`Database::info`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format_version: u32,
    /// The size of the snapshot file.
    pub snapshot_bytes: u64,
    /// The size of the log of commits since the snapshot.
    pub log_bytes: u64,
    /// Each entity, relation and attribute type, with the number of instances of exactly that type.
    pub instances: Vec<(Type, u64)>,
}

impl Database {
    /// Opens a database directory, creating it if need be, or a snapshot file, which is read-only.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Makes an empty database that has no files.
    pub fn in_memory() -> Self {
        Options::new().in_memory()
    }

    fn open_with(_path: &Path, _options: &Options) -> Result<Self> {
        todo!()
    }

    fn in_memory_with(_options: &Options) -> Self {
        todo!()
    }

    /// Runs a query in a transaction of its own, of the kind that it needs. A write is committed
    /// before this returns, and is run again if it conflicts.
    pub fn run<'q>(&self, _query: impl Into<Query<'q>>) -> Result<Answers> {
        todo!()
    }

    /// Checks a query once, to run it many times.
    pub fn prepare(&self, _text: &str) -> Result<Prepared> {
        todo!()
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    pub fn explain<'q>(&self, _query: impl Into<Query<'q>>) -> Result<String> {
        todo!()
    }

    /// Opens a view of the data as it is now. It never waits, and holds up no one.
    pub fn begin_read(&self) -> ReadTransaction {
        todo!()
    }

    /// Opens a transaction that changes data. Any number may be open at once.
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        todo!()
    }

    /// Opens a transaction that changes the schema, and data too. It excludes all other writers.
    pub fn begin_schema(&self) -> Result<SchemaTransaction> {
        todo!()
    }

    /// Runs `work` in a write transaction and commits it, starting again if the commit conflicts.
    pub fn write<T, E: From<Error>>(
        &self,
        _work: impl FnMut(&mut WriteTransaction) -> Result<T, E>,
    ) -> Result<T, E> {
        todo!()
    }

    /// The schema as it is now.
    pub fn schema(&self) -> Schema {
        todo!()
    }

    /// Whether the database refuses writes.
    pub fn is_read_only(&self) -> bool {
        todo!()
    }

    /// What opening the database had to mend, such as a commit that a crash cut short.
    pub fn warnings(&self) -> Vec<String> {
        todo!()
    }

    /// Waits until every commit so far is on the disk. Only [`Durability::Eventual`] needs it.
    pub fn sync(&self) -> Result<()> {
        todo!()
    }

    /// Writes a snapshot and drops the log that it covers, so that the next open is quick.
    pub fn checkpoint(&self) -> Result<()> {
        todo!()
    }

    /// Writes the whole database to one snapshot file, which [`Database::open`] reads in place.
    pub fn backup(&self, _file: impl AsRef<Path>) -> Result<()> {
        todo!()
    }

    /// Makes a new, writable database directory from a snapshot file.
    pub fn restore(_file: impl AsRef<Path>, _directory: impl AsRef<Path>) -> Result<()> {
        todo!()
    }

    /// Verifies every checksum, index and constraint.
    pub fn check(&self) -> Result<()> {
        todo!()
    }

    /// Counts by type, the sizes of the files, and the format version.
    pub fn info(&self) -> Result<Info> {
        todo!()
    }
}
