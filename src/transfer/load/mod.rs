//! Loads a data file through a query that starts with `given`.
//!
//! The file's rows are gathered into batches, by default just one. Each batch is one run of the query
//! and one commit, which also records how far the load has come.

mod apply;
mod batch;
mod job;
mod position;
mod rejects;
mod summary;

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

pub use summary::{Progress, Summary};

use super::read::{Dialect, Source};
use crate::database::{Cancellation, Database, guard};
use crate::error::Result;

/// A query to run on every row of a CSV, JSON or Parquet file, and how to run it.
///
/// By default a load is all or nothing. Rows that would `put` the same pattern insert it once.
///
/// ```
/// use typelog::Database;
/// use typelog::transfer::Load;
///
/// let db = Database::in_memory();
/// db.run("define entity city, owns name @key; attribute name, value string;")?;
///
/// let csv = "Name\nLima\nOslo\nLima\n";
/// let summary = Load::new("given $name: string; put $c isa city, has name == $name;")
///     .read(&db, "cities.csv", csv.as_bytes())?;
/// assert_eq!((summary.read, summary.inserted, summary.matched), (3, 2, 1));
/// # Ok::<(), typelog::Error>(())
/// ```
#[must_use]
pub struct Load<'a> {
    query: &'a str,
    dialect: Dialect,
    rejects: Option<PathBuf>,
    max_rejects: Option<u64>,
    require_match: bool,
    batch_rows: Option<usize>,
    max_rows: Option<u64>,
    start: Start,
    cancellation: Cancellation,
    on_progress: Box<dyn Fn(Progress) + 'a>,
}

/// What to do about an earlier run of the same load.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Start {
    Fresh,
    Resume,
    Restart,
}

impl<'a> Load<'a> {
    /// `query` is one pipeline that starts with `given` and writes.
    pub fn new(query: &'a str) -> Self {
        Self {
            query,
            dialect: Dialect::default(),
            rejects: None,
            max_rejects: None,
            require_match: false,
            batch_rows: None,
            max_rows: None,
            start: Start::Fresh,
            cancellation: Cancellation::new(),
            on_progress: Box::new(|_| {}),
        }
    }

    /// Overrides what is detected about how the file is written.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// Writes bad rows to this file, each with its reason, and loads the rest. The file can be
    /// corrected and loaded with the same query.
    pub fn rejects(self, file: impl Into<PathBuf>) -> Self {
        Self { rejects: Some(file.into()), ..self }
    }

    /// Stops the load once more rows than this have been rejected.
    pub fn max_rejects(self, rows: u64) -> Self {
        Self { max_rejects: Some(rows), ..self }
    }

    /// Makes a row for which the `match` finds nothing a bad row. Otherwise it is only counted.
    pub fn require_match(self, require_match: bool) -> Self {
        Self { require_match, ..self }
    }

    /// Commits after every so many rows (at least one), and records the position in the same commit.
    pub fn batch_rows(self, rows: usize) -> Self {
        Self { batch_rows: Some(rows.max(1)), ..self }
    }

    /// Loads only the first rows of the file.
    pub fn max_rows(self, rows: u64) -> Self {
        Self { max_rows: Some(rows), ..self }
    }

    /// Carries on after the last batch that this load committed, if any. A file or a query that has
    /// changed since is refused.
    pub fn resume(self) -> Self {
        Self { start: Start::Resume, ..self }
    }

    /// Starts from the first row, even if that inserts again what an unfinished run has inserted.
    pub fn restart(self) -> Self {
        Self { start: Start::Restart, ..self }
    }

    /// Lets another thread stop the load. The batches committed by then stay.
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        Self { cancellation: cancellation.clone(), ..self }
    }

    /// Calls `report` whenever rows have been read or committed.
    pub fn on_progress(self, report: impl Fn(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Loads the file at `path`.
    ///
    /// # Errors
    /// The query's errors; [`Input`](crate::ErrorKind::Input) for a file that cannot be read without
    /// guessing; and for the first bad row, unless those are set aside, an error that names its line.
    pub fn file(&self, database: &Database, path: impl AsRef<Path>) -> Result<Summary> {
        guard(|| job::run(self, database, &Source::file(path.as_ref())?))
    }

    /// Loads a stream, as [`file`](Self::file) loads a file. `name` stands for it in messages.
    pub fn read(&self, database: &Database, name: &str, stream: impl Read) -> Result<Summary> {
        guard(|| job::run(self, database, &Source::pipe(name, Box::new(stream))?))
    }
}

impl fmt::Debug for Load<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Load").field("query", &self.query).finish_non_exhaustive()
    }
}
