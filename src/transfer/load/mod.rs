//! Loads data files through a query that starts with `given`, which is the user's or is inferred from the columns.
//!
//! The file's rows are gathered into batches, by default just one. Each batch is one run of the query
//! and one commit, which also records how far the load has come.

mod apply;
mod batch;
mod infer;
mod job;
mod label;
mod lookups;
mod position;
mod rejects;
mod relay;
mod script;
mod settings;
mod summary;

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use settings::{Settings, Start, Target};
pub use summary::{Progress, Summary};

use super::read::{Dialect, Input};
use crate::database::{Cancellation, Database, guard};
use crate::error::Result;

/// A query to run on every row of some CSV, JSON, Parquet or Excel files, and how to run it.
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
    settings: Settings<'a>,
    on_progress: Box<dyn Fn(Progress) + 'a>,
}

impl<'a> Load<'a> {
    /// `query` is one pipeline that starts with `given` and writes.
    pub fn new(query: &'a str) -> Self {
        Self::of(Target { query: Some(query), ..Target::default() })
    }

    /// A load with no query to write. Each row becomes an entity of this type, and each column an attribute of
    /// the narrowest value type that fits it. What the schema lacks is defined in the load's first commit.
    ///
    /// ```
    /// use typelog::Database;
    /// use typelog::transfer::Load;
    ///
    /// let (db, csv) = (Database::in_memory(), "Part No,Unit Price\n007,1.50\n008,2\n007,1.75\n");
    /// let summary = Load::as_type("part").key("Part No").read(&db, "parts.csv", csv.as_bytes())?;
    /// assert!(summary.definition.is_some_and(|text| text.contains("attribute unit-price, value decimal;")));
    /// let price = db.run(r#"match $_ isa part, has part-no "007", has unit-price $price;"#)?;
    /// assert_eq!(price.single::<typelog::Decimal>()?.to_string(), "1.75");
    /// # Ok::<(), typelog::Error>(())
    /// ```
    pub fn as_type(label: &str) -> Self {
        Self::of(Target { label: label.to_owned(), ..Target::default() })
    }

    fn of(target: Target<'a>) -> Self {
        Self { settings: Settings { target, ..Settings::default() }, on_progress: Box::new(|_| {}) }
    }

    fn with(mut self, change: impl FnOnce(&mut Settings<'a>)) -> Self {
        change(&mut self.settings);
        self
    }

    /// Makes [`as_type`](Self::as_type) an upsert by this column, which becomes the `@key` of a new type. Called
    /// more than once, it makes an upsert by all those columns together.
    pub fn key(self, column: impl Into<String>) -> Self {
        self.with(|it| it.target.keys.push(column.into()))
    }

    /// Overrides what is detected about how the file is written.
    pub fn dialect(self, dialect: Dialect) -> Self {
        self.with(|it| it.dialect = dialect)
    }

    /// Writes bad rows to this file, each with its reason, and loads the rest. The file can be
    /// corrected and loaded with the same query.
    pub fn rejects(self, file: impl Into<PathBuf>) -> Self {
        self.with(|it| it.rejects = Some(file.into()))
    }

    /// Stops the load once more rows than this have been rejected.
    pub fn max_rejects(self, rows: u64) -> Self {
        self.with(|it| it.max_rejects = Some(rows))
    }

    /// Makes a row for which the `match` finds nothing a bad row. Otherwise it is only counted.
    pub fn require_match(self, require_match: bool) -> Self {
        self.with(|it| it.require_match = require_match)
    }

    /// Commits after every so many rows (at least one), and records the position in the same commit.
    pub fn batch_rows(self, rows: usize) -> Self {
        self.with(|it| it.batch_rows = Some(rows.max(1)))
    }

    /// Loads only the first rows of the file.
    pub fn max_rows(self, rows: u64) -> Self {
        self.with(|it| it.max_rows = Some(rows))
    }

    /// Carries on after the last batch that this load committed, if any. A file or a query that has
    /// changed since is refused.
    pub fn resume(self) -> Self {
        self.with(|it| it.start = Start::Resume)
    }

    /// Starts from the first row, even if that inserts again what an unfinished run has inserted.
    pub fn restart(self) -> Self {
        self.with(|it| it.start = Start::Restart)
    }

    /// Lets another thread stop the load. The batches committed by then stay.
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        self.with(|it| it.cancellation = cancellation.clone())
    }

    /// Calls `report` whenever rows have been read or committed.
    pub fn on_progress(self, report: impl Fn(Progress) + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Loads the file at `path`, or the folder or the pattern, as [`files`](Self::files) does.
    ///
    /// # Errors
    /// The query's errors; [`Input`](crate::ErrorKind::Input) for a file that cannot be read without
    /// guessing; and for the first bad row, unless those are set aside, an error that names its line.
    pub fn file(&self, database: &Database, path: impl AsRef<Path>) -> Result<Summary> {
        self.files(database, [path])
    }

    /// Loads several files as one, in order. A folder stands for all the files under it, and a pattern such as
    /// `2024-*.csv` for all that it matches. A folder named as Hive's are, such as `year=2024`, gives a column.
    pub fn files(
        &self,
        database: &Database,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Summary> {
        let paths = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        guard(|| job::run(&self.settings, database, &Input::files(paths)?, &self.on_progress))
    }

    /// Loads a stream, as [`file`](Self::file) loads a file. `name` stands for it in messages.
    pub fn read(&self, database: &Database, name: &str, mut stream: impl Read) -> Result<Summary> {
        let settings = &self.settings;
        guard(|| {
            relay::serve(&mut stream, &self.on_progress, |stream, on_progress| {
                job::run(settings, database, &Input::stream(name, stream)?, on_progress)
            })
        })
    }

    /// Loads Arrow record batches of one schema, as [`file`](Self::file) loads Parquet. `name` stands for them in
    /// messages. Such a load cannot be resumed.
    #[cfg(feature = "arrow")]
    pub fn batches(
        &self,
        database: &Database,
        name: &str,
        batches: impl IntoIterator<Item = arrow_array::RecordBatch>,
    ) -> Result<Summary> {
        let input = Input::batches(name, batches.into_iter().collect());
        guard(|| job::run(&self.settings, database, &input, &self.on_progress))
    }
}

impl fmt::Debug for Load<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Load").field("target", &self.settings.target).finish_non_exhaustive()
    }
}
