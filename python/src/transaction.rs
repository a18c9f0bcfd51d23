//! A transaction of any of the three kinds.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use typelog::{Database, ErrorKind, ReadTransaction, SchemaTransaction, WriteTransaction};

use crate::answers::Answers;
use crate::error::{Failure, Outcome, warn};
use crate::lock;
use crate::request::{Limits, Request};
use crate::schema::from_schema;
use crate::worker::{self, Job};

pub enum Open {
    Read(ReadTransaction),
    Write(WriteTransaction),
    Schema(SchemaTransaction),
}

/// The three kinds have methods of the same names, but no trait in common.
macro_rules! whichever {
    ($open:expr, $transaction:ident => $call:expr) => {
        match $open {
            Open::Read($transaction) => $call,
            Open::Write($transaction) => $call,
            Open::Schema($transaction) => $call,
        }
    };
}

/// Queries that see one version of the data, and whose changes commit together. As a context manager, it
/// commits on a clean exit and otherwise rolls back.
#[pyclass(frozen, module = "typelog")]
pub struct Transaction {
    /// Absent once it has ended. A worker may hold the lock for long, so no caller waits for it.
    open: Arc<Mutex<Option<Open>>>,
    database: Database,
    defaults: Limits,
}

fn ended() -> Failure {
    Failure::new(ErrorKind::Transaction, "the transaction has ended")
}

impl Transaction {
    pub fn new(open: Open, database: Database, defaults: Limits) -> Self {
        Self { open: Arc::new(Mutex::new(Some(open))), database, defaults }
    }

    fn on_worker<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<Open>, &Job) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        let open = self.open.clone();
        Job::default().run(py, move |job| work(&mut lock(&open), job))
    }

    fn finish(&self, py: Python, may_have_ended: bool) -> PyResult<()> {
        self.on_worker(py, move |open, job| {
            job.begin_commit()?;
            match open.take() {
                Some(Open::Write(transaction)) => Ok(transaction.commit()?),
                Some(Open::Schema(transaction)) => Ok(transaction.commit()?),
                None if !may_have_ended => Err(ended()),
                Some(Open::Read(_)) | None => Ok(()),
            }
        })?;
        warn(py, "StorageWarning", self.database.warnings())
    }
}

#[pymethods]
impl Transaction {
    /// Runs a query, as `Database.run` does. A write that fails discards all the transaction's changes.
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
        let trial = request.try_here(py, self.defaults, |query| match &*self.open.try_lock().ok()? {
            Some(Open::Read(transaction)) => transaction.run(query).ok(),
            _ => None,
        });
        trial.unwrap_or_else(|| {
            let open = self.open.clone();
            request.on_worker(py, move |request, job| {
                let query = request.query().cancellation(&job.cancellation);
                Ok(whichever!(lock(&open).as_mut().ok_or_else(ended)?, transaction => transaction.run(query))?)
            })
        })
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    #[pyo3(signature = (query, given=None))]
    fn explain(&self, py: Python, query: String, given: Option<&Bound<PyAny>>) -> PyResult<String> {
        let request = Request::new(query, given, self.defaults)?;
        self.on_worker(py, move |open, job| {
            let query = request.query().cancellation(&job.cancellation);
            Ok(whichever!(open.as_ref().ok_or_else(ended)?, transaction => transaction.explain(query))?)
        })
    }

    /// The schema that the transaction sees.
    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let schema = self.on_worker(py, |open, _| {
            Ok(whichever!(open.as_ref().ok_or_else(ended)?, transaction => transaction.schema()))
        })?;
        from_schema(py, &schema)
    }

    /// Makes the changes durable, and ends the transaction.
    fn commit(&self, py: Python) -> PyResult<()> {
        self.finish(py, false)
    }

    /// Discards the changes, and ends the transaction. It does nothing to one that has ended.
    fn rollback(&self, py: Python) -> PyResult<()> {
        if py.detach(|| self.open.try_lock().map(|mut open| drop(open.take())).is_ok()) {
            return Ok(());
        }
        // An interrupted query is still winding down.
        let open = self.open.clone();
        worker::spawn(move || drop(lock(&open).take()))
    }

    fn __enter__(transaction: Py<Self>) -> Py<Self> {
        transaction
    }

    #[pyo3(signature = (kind, _exception, _traceback, /))]
    fn __exit__(
        &self,
        py: Python,
        kind: Option<&Bound<PyAny>>,
        _exception: &Bound<PyAny>,
        _traceback: &Bound<PyAny>,
    ) -> PyResult<()> {
        let outcome = if kind.is_none() { self.finish(py, true) } else { Ok(()) };
        self.rollback(py).and(outcome)
    }
}
