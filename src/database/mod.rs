//! The public API: databases, transactions, queries and their answers.
//!
//! A query's text becomes a program in [`compile`], its input rows become columns in [`input`], and
//! [`run`] hands both to the executor. [`transaction`] decides which version it sees, and [`engine`]
//! turns a finished transaction into the next version.

mod answers;
mod compile;
mod concept;
mod engine;
#[cfg(feature = "transfer")]
mod graph;
mod input;
#[cfg(feature = "transfer")]
mod loading;
mod maintenance;
mod memory;
mod options;
mod query;
mod run;
mod schema;
mod transaction;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

#[cfg(feature = "arrow")]
pub use answers::BatchStream;
pub use answers::{Answer, Answers, Document, WriteCounts};
pub use concept::{Attribute, Concept, Instance};
use engine::Engine;
#[cfg(feature = "transfer")]
pub(crate) use graph::{Contents, Graph, GraphTables, NewInstance};
pub use maintenance::Info;
pub use options::{Durability, Options};
pub use query::{Cancellation, Parameter, Prepared, Query, QueryKind};
pub(crate) use run::guard;
use run::guard_query;
pub use schema::{Schema, Type, TypeKind};
use transaction::Writing;
pub use transaction::{ReadTransaction, SchemaTransaction, WriteTransaction};

use crate::error::{Error, ErrorKind, Result};
use crate::execute::Runtime;
use crate::store::Version;

/// Every conflict means that another transaction committed, so only one that is starved gets this far.
const MOST_ATTEMPTS: usize = 1000;

/// An open database. Clones are cheap, share it, and may be used from any thread. Its files close at
/// [`close`](Self::close), or when the last clone and the last transaction are dropped. In a child that
/// `fork` made, every call fails; the child opens the database for itself.
///
/// ```
/// use typelog::Database;
///
/// # let directory = tempfile::tempdir().expect("a temporary directory");
/// # let path = directory.path().join("people");
/// let db = Database::open(&path)?;
/// db.run("define entity person;")?;
/// db.run("insert $p isa person;")?;
/// drop(db);
///
/// assert_eq!(Database::open(&path)?.run("match $p isa person;")?.count(), 1);
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    engine: Engine,
    runtime: Arc<Runtime>,
    cache: compile::Cache,
    options: Options,
}

impl Database {
    fn new(engine: Engine, options: Options) -> Self {
        let runtime = Arc::new(Runtime::new(options.threads, options.tuning));
        Self(Arc::new(Shared { engine, runtime, cache: compile::Cache::default(), options }))
    }

    /// Opens a database directory, creating it if need be, or a snapshot file, which is read-only.
    /// [`Options`] has the other ways to open one.
    ///
    /// # Errors
    ///
    /// [`InUse`](ErrorKind::InUse) if another writer has it open, and [`Corrupt`](ErrorKind::Corrupt) if a
    /// file is damaged, foreign, or of a newer format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Makes an empty database that has no files.
    pub fn in_memory() -> Self {
        Options::new().in_memory()
    }

    /// Runs a query in a transaction of its own, of the kind that it needs. A change is committed
    /// before this returns, and is run again if it conflicts.
    pub fn run<'q>(&self, query: impl Into<Query<'q>>) -> Result<Answers> {
        let mut query = query.into();
        guard_query(query.text, || {
            let version = self.version()?;
            let statement = self.statement(&query, &version, QueryKind::Schema)?;
            match statement.kind() {
                QueryKind::Read => self.run_read(&statement, &mut query, &version),
                kind => retry_conflicts(|| {
                    let mut transaction = Writing::begin(self, kind)?;
                    Ok((transaction.run_statement(&statement, &mut query)?, transaction))
                }),
            }
        })
    }

    /// Checks a pipeline once, to run it many times.
    pub fn prepare(&self, text: &str) -> Result<Prepared> {
        self.prepare_at(text, &self.version()?)
    }

    pub(crate) fn prepare_at(&self, text: &str, version: &Version) -> Result<Prepared> {
        guard_query(text, || {
            self.0.engine.require_here()?;
            let (cache, schema) = (&self.0.cache, version.schema());
            let compiled =
                self.within_limits(|| cache.compile(&cache.statement(text, schema)?, text, schema))?;
            Ok(Prepared { text: text.into(), compiled })
        })
    }

    /// The plan for a query, with estimated rows. Nothing runs. Its form may change in any release.
    pub fn explain<'q>(&self, query: impl Into<Query<'q>>) -> Result<String> {
        self.explain_at(query.into(), &self.version()?)
    }

    /// Opens a view of the data as it is now. It never waits, and holds up no one.
    pub fn begin_read(&self) -> ReadTransaction {
        ReadTransaction::begin(self)
    }

    /// Opens a transaction that changes data. Any number may be open at once.
    ///
    /// # Errors
    ///
    /// [`InUse`](ErrorKind::InUse) if a schema transaction outlasts the
    /// [`lock_timeout`](Options::lock_timeout), and [`Transaction`](ErrorKind::Transaction) if the
    /// database is read-only.
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        guard(|| Writing::begin(self, QueryKind::Write)).map(WriteTransaction)
    }

    /// Opens a transaction that changes the schema, and data too. It waits for all other writers, and
    /// fails as [`begin_write`](Self::begin_write) does.
    pub fn begin_schema(&self) -> Result<SchemaTransaction> {
        guard(|| Writing::begin(self, QueryKind::Schema)).map(SchemaTransaction)
    }

    /// Runs `work` in a write transaction and commits it, starting again if the commit conflicts, up
    /// to 1,000 times. An error from `work` discards its changes.
    ///
    /// ```
    /// # let db = typelog::Database::in_memory();
    /// # db.run("define entity page, owns visits; attribute visits, value integer;")?;
    /// # db.run("insert $_ isa page, has visits 0;")?;
    /// let visits = db.write(|transaction| {
    ///     transaction.run("match $p isa page, has visits $v; let $w = $v + 1; update $p has visits == $w;")?;
    ///     transaction.run("match $_ isa page, has visits $v;")?.single::<u64>()
    /// })?;
    /// assert_eq!(visits, 1);
    /// # Ok::<(), typelog::Error>(())
    /// ```
    pub fn write<T, E: From<Error>>(
        &self,
        mut work: impl FnMut(&mut WriteTransaction) -> Result<T, E>,
    ) -> Result<T, E> {
        retry_conflicts(|| {
            let mut transaction = self.begin_write()?;
            Ok((work(&mut transaction)?, transaction.0))
        })
    }

    /// The schema as it is now. A closed database has no types.
    pub fn schema(&self) -> Schema {
        Schema::new(self.version().unwrap_or_else(|_| self.0.engine.last_shown()).schema())
    }

    /// Whether the database refuses writes.
    pub fn is_read_only(&self) -> bool {
        self.0.engine.is_read_only()
    }

    pub(crate) fn version(&self) -> Result<Version> {
        guard(|| self.0.engine.current())
    }

    /// The memory limit of a query that sets none of its own.
    #[cfg(feature = "parquet")]
    pub(crate) fn memory_limit(&self) -> Option<usize> {
        self.0.options.memory()
    }

    /// Runs work on `rows` rows, inside the database's thread pool if they are many.
    pub(crate) fn install<T: Send>(&self, rows: usize, work: impl FnOnce() -> T + Send) -> T {
        self.0.runtime.install(rows, work)
    }
}

/// Commits the transaction that `attempt` fills, and gives its value.
fn retry_conflicts<T, E: From<Error>>(mut attempt: impl FnMut() -> Result<(T, Writing), E>) -> Result<T, E> {
    let mut attempts = 1;
    loop {
        let (value, transaction) = attempt()?;
        match guard(|| transaction.commit()) {
            Err(error) if error.kind() == ErrorKind::Conflict && attempts < MOST_ATTEMPTS => attempts += 1,
            outcome => return Ok(outcome.map(|()| value)?),
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("is_read_only", &self.is_read_only()).finish_non_exhaustive()
    }
}
