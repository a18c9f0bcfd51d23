//! The three kinds of transaction. Each sees the data as it was when it opened, plus its own writes.

use std::fmt;

use super::compile::Statement;
use super::engine::{Intent, Ticket};
use super::run::{guard, guard_query};
use super::{Answers, Database, Prepared, Query, QueryKind, Schema};
use crate::analyse;
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Version, Writer};

/// An unchanging view of the database, from [`Database::begin_read`].
///
/// ```
/// # let db = typelog::Database::in_memory();
/// # db.run("define entity person;")?;
/// let before = db.begin_read();
/// db.run("insert $p isa person;")?;
/// assert_eq!(before.run("match $p isa person;")?.count(), 0);
/// # Ok::<(), typelog::Error>(())
/// ```
pub struct ReadTransaction {
    database: Database,
    /// Or why there is none, which each query then reports.
    version: Result<Version>,
}

/// Changes to data that commit together, from [`Database::begin_write`]. Dropping it discards them.
///
/// A write that parses and then fails closes the transaction, so that half of a task is never
/// committed by mistake. A syntax error or a failed read leaves it open.
///
/// ```
/// # let db = typelog::Database::in_memory();
/// # db.run("define entity person;")?;
/// let mut transaction = db.begin_write()?;
/// transaction.run("insert $p isa person;")?;
/// assert_eq!(transaction.run("match $p isa person;")?.count(), 1);
/// assert_eq!(db.run("match $p isa person;")?.count(), 0);
/// transaction.commit()?;
/// # Ok::<(), typelog::Error>(())
/// ```
pub struct WriteTransaction(pub(super) Writing);

/// Changes to the schema and to data that commit together, from [`Database::begin_schema`]. Dropping
/// it discards them, and a failed change closes it, as with a [`WriteTransaction`].
///
/// ```
/// # let db = typelog::Database::in_memory();
/// # db.run("define entity person, owns name; attribute name, value string;")?;
/// let mut migration = db.begin_schema()?;
/// migration.run("define attribute active, value boolean; person owns active;")?;
/// migration.run("match $p isa person; insert $p has active true;")?;
/// migration.commit()?;
/// # Ok::<(), typelog::Error>(())
/// ```
pub struct SchemaTransaction(pub(super) Writing);

/// What write and schema transactions share.
pub(super) struct Writing {
    pub database: Database,
    ticket: Ticket,
    /// Absent once a failed change has closed the transaction.
    pub writer: Option<Writer>,
    allowed: QueryKind,
    /// Decides whether the checks at commit are worth sharing between threads.
    pub rows_written: usize,
}

impl Writing {
    pub fn begin(database: &Database, allowed: QueryKind) -> Result<Self> {
        let intent = if allowed == QueryKind::Schema { Intent::Schema } else { Intent::Write };
        let ticket = database.0.engine.begin(intent, database.0.options.lock_timeout)?;
        Ok(Self {
            database: database.clone(),
            writer: Some(ticket.writer()),
            ticket,
            allowed,
            rows_written: 0,
        })
    }

    fn version(&self) -> Result<&Version> {
        self.writer.as_ref().map(Writer::version).ok_or_else(closed)
    }

    fn run(&mut self, mut query: Query) -> Result<Answers> {
        guard_query(query.text, || {
            let statement = self.database.statement(&query, self.version()?, self.allowed)?;
            self.run_statement(&statement, &mut query)
        })
    }

    pub fn run_statement(&mut self, statement: &Statement, query: &mut Query) -> Result<Answers> {
        if statement.kind() == QueryKind::Read {
            return self.database.run_read(statement, query, self.version()?);
        }
        // The writer comes back only on success, so an error and a panic both close the transaction.
        let mut writer = self.writer.take().ok_or_else(closed)?;
        let answers = self.database.run_write(statement, query, &mut writer)?;
        self.writer = Some(writer);
        self.rows_written = self.rows_written.saturating_add(answers.rows_written());
        Ok(answers)
    }

    #[cfg(feature = "transfer")]
    pub fn writer_mut(&mut self) -> Result<&mut Writer> {
        self.writer.as_mut().ok_or_else(closed)
    }

    fn schema(&self) -> Schema {
        Schema::new(self.version().unwrap_or(self.ticket.base()).schema())
    }

    fn rollback(&mut self) {
        self.writer = Some(self.ticket.writer());
    }

    pub fn commit(self) -> Result<()> {
        self.database.0.engine.require_here()?;
        let writer = self.writer.ok_or_else(closed)?;
        let schema = writer.version().schema();
        if schema.stamp() != self.ticket.base().schema().stamp() {
            self.database
                .within_limits(|| schema.check_complete().and_then(|()| analyse::check_functions(schema)))?;
        }
        let commit = self.database.install(self.rows_written, || writer.finish())?;
        self.ticket.commit(commit)
    }
}

fn closed() -> Error {
    Error::new(
        ErrorKind::Transaction,
        "an earlier query failed, which closed the transaction and discarded its changes",
    )
    .with_help("roll it back, or open a new one")
}

impl ReadTransaction {
    pub(super) fn begin(database: &Database) -> Self {
        Self { database: database.clone(), version: database.version() }
    }

    fn version(&self) -> Result<&Version> {
        self.version.as_ref().map_err(Error::clone)
    }

    /// Runs a query that only reads.
    pub fn run<'q>(&self, query: impl Into<Query<'q>>) -> Result<Answers> {
        let mut query = query.into();
        guard_query(query.text, || {
            let statement = self.database.statement(&query, self.version()?, QueryKind::Read)?;
            self.database.run_read(&statement, &mut query, self.version()?)
        })
    }

    /// Checks a pipeline against the schema that the transaction sees.
    pub fn prepare(&self, text: &str) -> Result<Prepared> {
        self.database.prepare_at(text, self.version()?)
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    pub fn explain<'q>(&self, query: impl Into<Query<'q>>) -> Result<String> {
        self.database.explain_at(query.into(), self.version()?)
    }

    /// The schema that the transaction sees.
    pub fn schema(&self) -> Schema {
        self.version().map_or_else(|_| self.database.schema(), |version| Schema::new(version.schema()))
    }
}

macro_rules! writing_methods {
    ($(#[$run:meta])* $transaction:ty) => {
        impl $transaction {
            $(#[$run])*
            pub fn run<'q>(&mut self, query: impl Into<Query<'q>>) -> Result<Answers> {
                self.0.run(query.into())
            }

            /// Checks a pipeline against the schema that the transaction sees.
            pub fn prepare(&self, text: &str) -> Result<Prepared> {
                self.0.database.prepare_at(text, self.0.version()?)
            }

            /// The plan for a query, with estimated rows. Nothing runs.
            pub fn explain<'q>(&self, query: impl Into<Query<'q>>) -> Result<String> {
                self.0.database.explain_at(query.into(), self.0.version()?)
            }

            /// The schema that the transaction sees.
            pub fn schema(&self) -> Schema {
                self.0.schema()
            }

            /// Whether the transaction takes queries. A failed change closes it, until it is rolled back.
            pub fn is_open(&self) -> bool {
                self.0.writer.is_some()
            }

            /// Discards the changes so far, and carries on from the data as the transaction first saw it.
            pub fn rollback(&mut self) {
                self.0.rollback();
            }

            /// Checks the changes against the schema and against other commits, and makes them durable.
            ///
            /// # Errors
            ///
            /// [`Constraint`](ErrorKind::Constraint) if the result would break a cardinality, and
            /// [`Conflict`](ErrorKind::Conflict) if a concurrent commit changed the same things.
            pub fn commit(self) -> Result<()> {
                guard(|| self.0.commit())
            }
        }
    };
}

writing_methods! {
    /// Runs a query that reads or writes data.
    WriteTransaction
}

writing_methods! {
    /// Runs any query.
    SchemaTransaction
}

impl fmt::Debug for ReadTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadTransaction").finish_non_exhaustive()
    }
}

impl fmt::Debug for WriteTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteTransaction").field("is_open", &self.is_open()).finish_non_exhaustive()
    }
}

impl fmt::Debug for SchemaTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SchemaTransaction").field("is_open", &self.is_open()).finish_non_exhaustive()
    }
}
