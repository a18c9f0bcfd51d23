//! The answers of one query: computed on a worker as they are asked for, as rows or as Arrow batches.

use std::mem;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyTuple};
use typelog::{Answer, BatchStream, Cancellation, ErrorKind, WriteCounts};

use crate::arrow::Table;
use crate::error::{Failure, warn};
use crate::lock;
use crate::row::Row;
use crate::values::{from_concept, from_document};
use crate::worker::Job;

type Object<'py> = Bound<'py, PyAny>;

/// The answers of one query. Iterate them once, or convert those that are left to a frame.
#[pyclass(frozen, module = "typelog")]
pub struct Answers {
    state: Mutex<State>,
    columns: Arc<[String]>,
    counts: WriteCounts,
    were_requested: bool,
    cancellation: Cancellation,
}

enum State {
    Reading(typelog::Answers),
    /// Kept, since some readers ask for the stream twice: for its schema, and for its rows.
    Converted(Table),
    /// Why they cannot be read. Every later call says so, or it would seem that no answers were left.
    Gone(Failure),
}

fn away() -> Failure {
    Failure::new(ErrorKind::Cancelled, "the answers were interrupted, or another thread is reading them")
}

impl Answers {
    pub fn new(py: Python, answers: typelog::Answers, cancellation: Cancellation) -> PyResult<Self> {
        warn(py, "QueryWarning", answers.warnings())?;
        Ok(Self {
            columns: answers.columns().into(),
            counts: answers.counts(),
            were_requested: answers.were_requested(),
            state: Mutex::new(State::Reading(answers)),
            cancellation,
        })
    }

    /// Takes the engine's answers, and leaves the reason that they are gone.
    fn take(&self, reason: Failure) -> PyResult<typelog::Answers> {
        let mut state = lock(&self.state);
        let failure = match &*state {
            State::Converted(_) => Failure::input("the answers have gone into a frame; run the query again"),
            State::Gone(failure) => failure.clone(),
            State::Reading(_) => match mem::replace(&mut *state, State::Gone(reason)) {
                State::Reading(answers) => return Ok(answers),
                _ => away(),
            },
        };
        drop(state);
        Err(failure.into())
    }

    /// Gives `read` the answers, once `count` of them or all that are left are computed.
    fn with_computed<T>(
        &self,
        py: Python,
        count: usize,
        read: impl FnOnce(&mut typelog::Answers) -> typelog::Result<T>,
    ) -> PyResult<T> {
        let is_ready = |answers: &typelog::Answers| {
            let (known, all) = answers.size_hint();
            known >= count || all.is_some()
        };
        let mut state = lock(&self.state);
        if let State::Reading(answers) = &mut *state
            && is_ready(answers)
        {
            let outcome = read(answers);
            drop(state);
            return Ok(outcome.map_err(Failure::from)?);
        }
        drop(state);
        let mut answers = self.take(away())?;
        let computed =
            Job::under(&self.cancellation).run(py, move |_| Ok(answers.peek(count).map(|_| answers)))?;
        let outcome = computed.and_then(|mut answers| Ok((read(&mut answers)?, answers)));
        self.keep(outcome.map(|(value, answers)| (value, State::Reading(answers))))
    }

    fn keep<T>(&self, outcome: typelog::Result<(T, State)>) -> PyResult<T> {
        let (outcome, state) = match outcome.map_err(Failure::from) {
            Ok((value, state)) => (Ok(value), state),
            Err(failure) => (Err(failure.clone()), State::Gone(failure)),
        };
        *lock(&self.state) = state;
        Ok(outcome?)
    }

    fn next_answer(&self, py: Python) -> PyResult<Option<Answer>> {
        self.with_computed(py, 1, |answers| answers.next().transpose())
    }

    fn cells<'py>(py: Python<'py>, answer: &Answer) -> PyResult<Vec<Object<'py>>> {
        answer.concepts().map(|concept| from_concept(py, concept.as_ref())).collect()
    }

    fn convert<'py>(&self, py: Python<'py>, answer: &Answer) -> PyResult<Object<'py>> {
        if let Some(document) = answer.document() {
            return from_document(py, &document);
        }
        let values = PyTuple::new(py, Self::cells(py, answer)?)?.unbind();
        Ok(Bound::new(py, Row { names: self.columns.clone(), values })?.into_any())
    }
}

/// Calls a function of one of the package's Python modules.
fn delegate<'py>(answers: &Bound<'py, Answers>, module: &str, function: &str) -> PyResult<Object<'py>> {
    answers.py().import(module)?.call_method1(function, (answers,))
}

#[pymethods]
impl Answers {
    fn __iter__(answers: Py<Self>) -> Py<Self> {
        answers
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        // `list(answers)` runs no Python code between rows, so nothing else would hear Ctrl-C.
        py.check_signals()?;
        self.next_answer(py)?.map(|answer| self.convert(py, &answer)).transpose()
    }

    /// The one answer: its value if it has one variable, and otherwise its row or document.
    fn single<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let found = match (self.next_answer(py)?, self.next_answer(py)?) {
            (Some(answer), None) if self.columns.len() == 1 => {
                return from_concept(py, answer.concepts().next().flatten().as_ref());
            }
            (Some(answer), None) => return self.convert(py, &answer),
            (None, _) => "none",
            _ => "several",
        };
        Err(Failure::input(format!("one answer was expected, but the query has {found}")).into())
    }

    /// A dict for each answer.
    fn to_dicts<'py>(&self, py: Python<'py>) -> PyResult<Vec<Object<'py>>> {
        let (names, mut dicts) = (PyTuple::new(py, self.columns.iter())?, Vec::new());
        while let Some(answer) = self.next_answer(py)? {
            py.check_signals()?;
            if let Some(document) = answer.document() {
                dicts.push(from_document(py, &document)?);
                continue;
            }
            let dict = PyDict::new(py);
            names
                .iter()
                .zip(Self::cells(py, &answer)?)
                .try_for_each(|(name, cell)| dict.set_item(name, cell))?;
            dicts.push(dict.into_any());
        }
        Ok(dicts)
    }

    /// The answers as a `pyarrow.Table`.
    fn to_arrow<'py>(answers: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        delegate(answers, "typelog._frames", "to_arrow")
    }

    /// The answers as a `pandas.DataFrame`. It needs PyArrow too.
    fn to_pandas<'py>(answers: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        delegate(answers, "typelog._frames", "to_pandas")
    }

    /// The answers as a `polars.DataFrame`. Durations are ISO 8601 text.
    fn to_polars<'py>(answers: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        delegate(answers, "typelog._frames", "to_polars")
    }

    /// The answers as small Arrow tables, each computed when it is asked for.
    fn batches(&self) -> PyResult<Batches> {
        let answers = self.take(Failure::input("the answers have gone into batches; run the query again"))?;
        let stream = Mutex::new(Some(answers.into_batch_stream()));
        Ok(Batches { stream, cancellation: self.cancellation.clone() })
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Object<'py>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        self._table(py)?.__arrow_c_stream__(py, requested_schema)
    }

    fn _table(&self, py: Python) -> PyResult<Table> {
        if let State::Converted(table) = &*lock(&self.state) {
            return Ok(table.clone());
        }
        let answers = self.take(away())?;
        let batches = Job::under(&self.cancellation).run(py, move |_| Ok(answers.into_record_batches()))?;
        self.keep(
            batches
                .map(|batches| Table(batches.into()))
                .map(|table| (table.clone(), State::Converted(table))),
        )
    }

    /// The next answers, which are not used up, or `None` if they can no longer be iterated.
    fn _peek<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Option<Vec<Object<'py>>>> {
        if !matches!(*lock(&self.state), State::Reading(_)) {
            return Ok(None);
        }
        let next = self.with_computed(py, count, |answers| answers.peek(count))?;
        next.iter().map(|answer| self.convert(py, answer)).collect::<PyResult<_>>().map(Some)
    }

    /// The variables of each row, without their `$`. Documents have none.
    #[getter]
    fn columns(&self) -> Vec<&str> {
        self.columns.iter().map(String::as_str).collect()
    }

    /// What the query wrote.
    #[getter]
    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let WriteCounts { inserted, matched, updated, deleted, unmatched, .. } = &self.counts;
        let unmatched = PyTuple::new(py, unmatched)?;
        py.import("typelog._results")?
            .call_method1("Counts", (inserted, matched, updated, deleted, unmatched))
    }

    /// With `profile=True`, the plan with the rows and times of the answers iterated so far.
    #[getter]
    fn profile(&self) -> Option<String> {
        if let State::Reading(answers) = &*lock(&self.state) { answers.profile() } else { None }
    }

    #[getter]
    fn _were_requested(&self) -> bool {
        self.were_requested
    }

    fn __repr__<'py>(answers: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        delegate(answers, "typelog._display", "as_text")
    }

    fn _repr_html_<'py>(answers: &Bound<'py, Self>) -> PyResult<Object<'py>> {
        delegate(answers, "typelog._display", "as_html")
    }
}

/// An iterator of Arrow tables, from `Answers.batches`.
#[pyclass(frozen, module = "typelog")]
pub struct Batches {
    /// Absent while a worker has it.
    stream: Mutex<Option<BatchStream>>,
    cancellation: Cancellation,
}

#[pymethods]
impl Batches {
    fn __iter__(batches: Py<Self>) -> Py<Self> {
        batches
    }

    fn __next__(&self, py: Python) -> PyResult<Option<Table>> {
        py.check_signals()?;
        let stream = lock(&self.stream).take();
        let mut stream = stream.ok_or_else(away)?;
        let (batch, stream) = Job::under(&self.cancellation).run(py, move |_| Ok((stream.next(), stream)))?;
        *lock(&self.stream) = Some(stream);
        Ok(batch.transpose().map_err(Failure::from)?.map(|batch| Table([batch].into())))
    }
}
