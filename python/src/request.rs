//! One call of `run`: the query, its rows and its settings, and the choice of the thread that runs it.
//!
//! Handing a query to a worker costs several times as much as a look-up by key. So a small read is first
//! tried on the caller's thread, for a moment too short to delay Ctrl-C. If it does not finish there, for
//! whatever reason, it starts again on a worker, and nothing is lost but that moment.

use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use typelog::{Cancellation, Query};

use crate::answers::Answers;
use crate::error::Outcome;
use crate::given::Given;
use crate::worker::Job;

const TRIAL_TIME: Duration = Duration::from_micros(500);
/// A query with more text, input rows or answers than these is not small.
const TRIAL_TEXT: usize = 4096;
const TRIAL_ROWS: usize = 64;
const TRIAL_ANSWERS: usize = 256;

/// Each limit is absent where the database's applies.
#[derive(Clone, Copy)]
pub struct Limits {
    pub time: Option<Option<Duration>>,
    pub memory: Option<Option<usize>>,
}

impl Limits {
    /// In seconds and bytes. Infinity means no limit.
    pub fn new(time_limit: Option<f64>, memory_limit: Option<f64>) -> PyResult<Self> {
        let time = time_limit.map(|limit| seconds("time_limit", limit)).transpose()?;
        let memory = memory_limit.map(|limit| not_negative("memory_limit", limit)).transpose()?;
        Ok(Self { time, memory: memory.map(|bytes| bytes.is_finite().then_some(bytes as usize)) })
    }
}

/// `None` if that is longer than any clock can count.
pub fn seconds(name: &str, seconds: f64) -> PyResult<Option<Duration>> {
    Ok(Duration::try_from_secs_f64(not_negative(name, seconds)?).ok())
}

fn not_negative(name: &str, number: f64) -> PyResult<f64> {
    if number >= 0.0 {
        Ok(number)
    } else {
        Err(PyValueError::new_err(format!("`{name}` cannot be {number}")))
    }
}

pub struct Request {
    pub text: String,
    pub given: Option<Given>,
    pub upsert: bool,
    pub profile: bool,
    pub limits: Limits,
}

impl Request {
    pub fn new(text: String, given: Option<&Bound<PyAny>>, limits: Limits) -> PyResult<Self> {
        Ok(Self { text, given: given.map(Given::new).transpose()?, upsert: false, profile: false, limits })
    }

    pub fn query(&self) -> Query<'_> {
        let mut query = Query::new(&self.text).upsert(self.upsert).profile(self.profile);
        if let Some(given) = &self.given {
            query = given.fill(query);
        }
        if let Some(time) = self.limits.time {
            query = query.time_limit(time);
        }
        match self.limits.memory {
            Some(bytes) => query.memory_limit(bytes),
            None => query,
        }
    }

    /// The whole answers, if `read` gives them at once. `read` must refuse a query that writes.
    pub fn try_here(
        &self,
        py: Python,
        defaults: Limits,
        read: impl FnOnce(Query) -> Option<typelog::Answers> + Send,
    ) -> Option<PyResult<Answers>> {
        if self.text.len() > TRIAL_TEXT || self.given.as_ref().is_some_and(|given| given.len() > TRIAL_ROWS) {
            return None;
        }
        let time =
            self.limits.time.or(defaults.time).flatten().map_or(TRIAL_TIME, |time| time.min(TRIAL_TIME));
        let answers = py.detach(|| {
            let mut answers = read(self.query().time_limit(Some(time)))?;
            (answers.peek(TRIAL_ANSWERS + 1).ok()?.len() <= TRIAL_ANSWERS).then_some(answers)
        })?;
        Some(Answers::new(py, answers, Cancellation::new()))
    }

    pub fn on_worker(
        self,
        py: Python,
        run: impl FnOnce(&Self, &Job) -> Outcome<typelog::Answers> + Send + 'static,
    ) -> PyResult<Answers> {
        let job = Job::default();
        let cancellation = job.cancellation.clone();
        Answers::new(py, job.run(py, move |job| run(&self, job))?, cancellation)
    }
}
