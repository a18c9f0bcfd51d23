//! An open database. `_database.py` derives the public class from this one.

use std::path::PathBuf;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use typelog::{Durability, Options, QueryKind};

use crate::answers::Answers;
use crate::error::{Failure, Outcome, warn};
use crate::load;
use crate::request::{Limits, Request, seconds};
use crate::schema::{from_info, from_schema};
use crate::transaction::{Open, Transaction};
use crate::worker::{self, Job};

#[pyclass(frozen, subclass, module = "typelog._native")]
pub struct Database {
    database: typelog::Database,
    defaults: Limits,
}

/// The keywords of `typelog.open`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    create: bool,
    read_only: bool,
    durability: String,
    threads: Option<usize>,
    time_limit: Option<f64>,
    memory_limit: Option<f64>,
    lock_timeout: f64,
}

impl Settings {
    fn options(&self, limits: Limits) -> PyResult<Options> {
        let durability = match self.durability.as_str() {
            "immediate" => Durability::Immediate,
            "eventual" => Durability::Eventual,
            _ => return Err(PyValueError::new_err("`durability` must be 'immediate' or 'eventual'")),
        };
        let options = Options::new()
            .create(self.create)
            .read_only(self.read_only)
            .durability(durability)
            .threads(self.threads.unwrap_or(0))
            .time_limit(limits.time.flatten())
            .lock_timeout(seconds("lock_timeout", self.lock_timeout)?.unwrap_or(Duration::MAX));
        Ok(match limits.memory {
            Some(bytes) => options.memory_limit(bytes),
            None => options,
        })
    }
}

impl Database {
    /// Runs work on a worker, and then passes on any news of the files.
    fn work<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&typelog::Database) -> typelog::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let database = self.database.clone();
        let value = worker::run(py, move || work(&database))?;
        self.warn(py).map(|()| value)
    }

    fn warn(&self, py: Python) -> PyResult<()> {
        warn(py, "StorageWarning", self.database.warnings())
    }

    fn transaction(&self, open: Open) -> Transaction {
        Transaction::new(open, self.database.clone(), self.defaults)
    }
}

/// As `typelog::Database::run`, but a change is not committed once its caller has been interrupted.
fn run_alone(database: &typelog::Database, request: &Request, job: &Job) -> Outcome<typelog::Answers> {
    let query = || request.query().cancellation(&job.cancellation);
    match QueryKind::of(&request.text)? {
        QueryKind::Read => Ok(database.run(query())?),
        QueryKind::Write => database.write(|transaction| {
            let answers = transaction.run(query())?;
            job.begin_commit().map(|()| answers)
        }),
        _ => {
            let mut transaction = database.begin_schema()?;
            let answers = transaction.run(query())?;
            job.begin_commit()?;
            transaction.commit()?;
            Ok(answers)
        }
    }
}

#[pymethods]
impl Database {
    #[new]
    fn new(py: Python, path: Option<PathBuf>, settings: Settings) -> PyResult<Self> {
        let defaults = Limits::new(settings.time_limit, settings.memory_limit)?;
        let options = settings.options(defaults)?;
        let database = match path {
            Some(path) => py.detach(|| options.open(path)).map_err(Failure::from)?,
            None => options.in_memory(),
        };
        let database = Self { database, defaults };
        database.warn(py).map(|()| database)
    }

    /// Runs a query in a transaction of its own, and commits any change before it returns.
    ///
    /// `given` is one dict of parameters, an iterable of rows, or a data frame. With `upsert`, rows that
    /// would `put` the same pattern insert it once between them. The limits are in seconds and bytes.
    #[pyo3(signature = (query, given=None, *, upsert=false, time_limit=None, memory_limit=None, profile=false))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn run(
        &self,
        py: Python,
        query: String,
        given: Option<&Bound<PyAny>>,
        upsert: bool,
        time_limit: Option<f64>,
        memory_limit: Option<f64>,
        profile: bool,
    ) -> PyResult<Answers> {
        let request = Request {
            upsert,
            profile,
            ..Request::new(query, given, Limits::new(time_limit, memory_limit)?)?
        };
        let trial = request.try_here(py, self.defaults, |query| self.database.begin_read().run(query).ok());
        trial.unwrap_or_else(|| {
            let database = self.database.clone();
            let answers = request.on_worker(py, move |request, job| run_alone(&database, request, job))?;
            self.warn(py).map(|()| answers)
        })
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    #[pyo3(signature = (query, given=None))]
    fn explain(&self, py: Python, query: String, given: Option<&Bound<PyAny>>) -> PyResult<String> {
        let (database, request) = (self.database.clone(), Request::new(query, given, self.defaults)?);
        Job::default()
            .run(py, move |job| Ok(database.explain(request.query().cancellation(&job.cancellation))?))
    }

    /// Opens an unchanging view of the data as it is now.
    fn read(&self, py: Python) -> Transaction {
        self.transaction(Open::Read(py.detach(|| self.database.begin_read())))
    }

    /// Opens a transaction that changes data. Any number may be open at once.
    fn write(&self, py: Python) -> PyResult<Transaction> {
        Ok(self.transaction(Open::Write(self.work(py, typelog::Database::begin_write)?)))
    }

    /// Opens a transaction that changes the schema, and data too. It waits for all other writers.
    fn write_schema(&self, py: Python) -> PyResult<Transaction> {
        Ok(self.transaction(Open::Schema(self.work(py, typelog::Database::begin_schema)?)))
    }

    /// The schema as it is now.
    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        from_schema(py, &self.work(py, |database| Ok(database.schema()))?)
    }

    /// Counts by type, the sizes of the files, and the format version.
    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        from_info(py, &self.work(py, typelog::Database::info)?)
    }

    /// Verifies every checksum, index and constraint, and raises for the first fault.
    fn check(&self, py: Python) -> PyResult<()> {
        self.work(py, typelog::Database::check)
    }

    /// Writes a snapshot and drops the log that it covers. This also happens by itself.
    fn checkpoint(&self, py: Python) -> PyResult<()> {
        self.work(py, typelog::Database::checkpoint)
    }

    /// Waits until every commit so far is on the disk. Only eventual durability needs it.
    fn sync(&self, py: Python) -> PyResult<()> {
        self.work(py, typelog::Database::sync)
    }

    /// Writes the whole database to one snapshot file, which `typelog.open` reads in place.
    fn backup(&self, py: Python, file: PathBuf) -> PyResult<()> {
        self.work(py, |database| database.backup(file))
    }

    /// Releases the files and their lock. Answers and read transactions that are open go on.
    fn close(&self, py: Python) -> PyResult<()> {
        self.work(py, typelog::Database::close)
    }

    /// Whether the database refuses writes.
    #[getter]
    fn read_only(&self) -> bool {
        self.database.is_read_only()
    }

    /// The keyword of each of a pipeline's stages after `given`.
    fn _stages(&self, py: Python, query: String) -> PyResult<Vec<&'static str>> {
        self.work(py, move |database| Ok(database.prepare(&query)?.stages()))
    }

    fn _load<'py>(
        &self,
        source: &Bound<'py, PyAny>,
        settings: &Bound<'py, PyDict>,
        progress: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let summary = load::run(&self.database, source, settings.extract()?, progress)?;
        self.warn(source.py()).map(|()| summary)
    }
}

/// Makes a new, writable database directory from a snapshot file.
#[pyfunction]
pub fn restore(py: Python, file: PathBuf, directory: PathBuf) -> PyResult<()> {
    worker::run(py, || typelog::Database::restore(file, directory))
}
