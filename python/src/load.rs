//! `Database.load`: its keywords as a [`Load`], and its progress as calls on the caller's thread.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use typelog::transfer::{DateOrder, DecimalMark, Dialect, Format, Load, Progress, Summary};

use crate::error::warn;
use crate::worker::Job;
use crate::{arrow, lock};

const REPORT_EVERY: Duration = Duration::from_millis(100);

/// `_database.py` has checked that there is a query or a type, and not both.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    query: Option<String>,
    as_type: Option<String>,
    key: Vec<String>,
    rejects: Option<PathBuf>,
    max_rejects: Option<u64>,
    require_match: bool,
    batch_rows: Option<usize>,
    max_rows: Option<u64>,
    resume: bool,
    restart: bool,
    #[pyo3(from_py_with = dialect)]
    dialect: Dialect,
}

enum Source {
    Files(Vec<PathBuf>),
    Frame(Vec<RecordBatch>),
}

impl Settings {
    fn load(&self) -> Load<'_> {
        let mut load = match &self.as_type {
            Some(label) => self.key.iter().fold(Load::as_type(label), |load, column| load.key(column)),
            None => Load::new(self.query.as_deref().unwrap_or_default()),
        };
        load = load.dialect(self.dialect.clone()).require_match(self.require_match);
        if let Some(file) = &self.rejects {
            load = load.rejects(file).max_rejects(self.max_rejects.unwrap_or(u64::MAX));
        }
        if let Some(rows) = self.batch_rows {
            load = load.batch_rows(rows);
        }
        if let Some(rows) = self.max_rows {
            load = load.max_rows(rows);
        }
        match (self.resume, self.restart) {
            (true, _) => load.resume(),
            (_, true) => load.restart(),
            _ => load,
        }
    }
}

fn dialect(keywords: &Bound<PyAny>) -> PyResult<Dialect> {
    use {DateOrder::*, DecimalMark::*};
    let mut dialect = Dialect::default();
    for (name, value) in keywords.cast::<PyDict>()? {
        let name: String = name.extract()?;
        match name.as_str() {
            "format" => {
                let formats = [
                    ("csv", Format::Csv),
                    ("tsv", Format::Tsv),
                    ("excel", Format::Excel),
                    ("json", Format::JsonLines),
                    ("parquet", Format::Parquet),
                ];
                dialect.format = Some(one_of(&name, &value, &formats)?);
            }
            "encoding" => dialect.encoding = value.extract()?,
            "delimiter" => dialect.delimiter = value.extract()?,
            "quote" => dialect.quote = value.extract()?,
            "escape" => dialect.escape = value.extract()?,
            "comment" => dialect.comment = value.extract()?,
            "trim" => dialect.trim = value.extract()?,
            "skip_lines" => dialect.skip_lines = value.extract()?,
            "header" => dialect.header = value.extract()?,
            "columns" => dialect.columns = value.extract()?,
            "null_values" => dialect.null_values = value.extract()?,
            "decimal_mark" => {
                dialect.decimal_mark = Some(one_of(&name, &value, &[(".", Point), (",", Comma)])?)
            }
            "date_order" => {
                dialect.date_order = Some(one_of(&name, &value, &[("dmy", DayFirst), ("mdy", MonthFirst)])?);
            }
            "sheet" => dialect.sheet = Some(value.str()?.extract()?),
            "rows_key" => dialect.rows_key = value.extract()?,
            _ => {
                return Err(PyTypeError::new_err(format!(
                    "load() got an unexpected keyword argument '{name}'"
                )));
            }
        }
    }
    Ok(dialect)
}

fn one_of<T: Copy>(name: &str, value: &Bound<PyAny>, choices: &[(&str, T)]) -> PyResult<T> {
    let text: &str = value.extract()?;
    choices.iter().find(|(word, _)| *word == text).map(|(_, choice)| *choice).ok_or_else(|| {
        let words: Vec<_> = choices.iter().map(|(word, _)| format!("'{word}'")).collect();
        PyValueError::new_err(format!("`{name}` must be one of {}", words.join(", ")))
    })
}

/// `source` is a list of paths, or a frame.
pub fn run<'py>(
    database: &typelog::Database,
    source: &Bound<'py, PyAny>,
    settings: Settings,
    progress: Option<&Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = source.py();
    let source =
        match source.cast::<PyList>() {
            Ok(paths) => Source::Files(paths.extract()?),
            Err(_) => Source::Frame(arrow::import(source)?.ok_or_else(|| {
                PyTypeError::new_err("`load` takes a path, a list of paths or a data frame")
            })?),
        };
    // The load notes its progress here, and this thread passes it on.
    let unreported = Arc::new(Mutex::new(None::<Progress>));
    let report = || {
        let latest = lock(&unreported).take();
        let (Some(progress), Some(Progress { read, committed, expected, .. })) = (progress, latest) else {
            return Ok(());
        };
        let latest = py.import("typelog._results")?.call_method1("Progress", (read, committed, expected))?;
        progress.call1((latest,)).map(drop)
    };
    let mut due = Instant::now();
    let report_when_due = || {
        if Instant::now() < due {
            return Ok(());
        }
        due = Instant::now() + REPORT_EVERY;
        report()
    };
    let (database, noted) = (database.clone(), unreported.clone());
    let summary = Job::default().run_beside(py, report_when_due, move |job| {
        // A load commits when it likes, so an interrupted caller always waits for it to stop.
        job.begin_commit()?;
        let load = settings.load().cancellation(&job.cancellation);
        let load = load.on_progress(move |latest| *lock(&noted) = Some(latest));
        Ok(match source {
            Source::Files(paths) => load.files(&database, paths),
            Source::Frame(batches) => load.batches(&database, "the frame", batches),
        }?)
    })?;
    report()?;
    warn(py, "LoadWarning", &summary.warnings)?;
    from_summary(py, &summary)
}

fn from_summary<'py>(py: Python<'py>, summary: &Summary) -> PyResult<Bound<'py, PyAny>> {
    let fields = PyDict::new(py);
    macro_rules! copy {
        ($($field:ident),*) => { $(fields.set_item(stringify!($field), &summary.$field)?;)* };
    }
    copy!(
        read,
        inserted,
        matched,
        updated,
        deleted,
        unmatched,
        unmatched_keys,
        rejected,
        skipped,
        definition,
        query
    );
    fields.set_item("unmatched_lines", PyTuple::new(py, &summary.unmatched_lines)?)?;
    fields.set_item("_text", summary.to_string())?;
    py.import("typelog._results")?.call_method("Summary", (), Some(&fields))
}
