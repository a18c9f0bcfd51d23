//! The rows of a `given` stage: a dict, an iterable of dicts, tuples or lone values, or an Arrow stream.

use arrow_array::RecordBatch;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyString, PyTuple};
use typelog::{Concept, Query};

use crate::arrow;
use crate::error::Failure;
use crate::row::Row;
use crate::values::to_value;

/// How many rows are converted between two checks for Ctrl-C.
const ROWS_UNCHECKED: usize = 1024;

#[derive(Clone)]
pub enum Given {
    Rows(Rows),
    Batches(Vec<RecordBatch>),
}

#[derive(Clone, Default)]
pub struct Rows {
    /// Empty if the cells go to the variables in order.
    names: Vec<String>,
    /// A row may stop short of names that later rows brought.
    cells: Vec<Vec<Option<Concept>>>,
    are_named: bool,
}

impl Given {
    pub fn new(given: &Bound<PyAny>) -> PyResult<Self> {
        let mut rows = Rows::default();
        let is_sequence = given.is_instance_of::<PyList>() || given.is_instance_of::<PyTuple>();
        if !is_sequence {
            let is_one_row = given.is_instance_of::<PyDict>() || given.is_instance_of::<Row>();
            if !is_one_row && let Some(batches) = arrow::import(given)? {
                return Ok(Self::Batches(batches));
            }
            if is_one_row || is_mapping(given)? {
                rows.push(given)?;
                return Ok(Self::Rows(rows));
            }
        }
        let is_text = given.is_instance_of::<PyString>() || given.is_instance_of::<PyBytes>();
        let Some(items) = given.try_iter().ok().filter(|_| !is_text) else {
            let found = given.get_type().name()?;
            return Err(PyTypeError::new_err(format!(
                "`given` takes a dict, an iterable of rows or a data frame, not {found}"
            )));
        };
        for item in items {
            rows.push(&item?)?;
            if rows.cells.len().is_multiple_of(ROWS_UNCHECKED) {
                given.py().check_signals()?;
            }
        }
        Ok(Self::Rows(rows))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Rows(rows) => rows.cells.len(),
            Self::Batches(batches) => batches.iter().map(RecordBatch::num_rows).sum(),
        }
    }

    pub fn fill<'q>(&self, query: Query<'q>) -> Query<'q> {
        match self {
            Self::Batches(batches) => query.given_batches(batches.iter().cloned()),
            Self::Rows(Rows { names, cells, .. }) => {
                let whole = |row: &Vec<_>| {
                    let mut row = row.clone();
                    row.resize(row.len().max(names.len()), None);
                    row
                };
                query.given_concepts(names, cells.iter().map(whole))
            }
        }
    }
}

fn is_mapping(object: &Bound<PyAny>) -> PyResult<bool> {
    object.is_instance(&object.py().get_type::<pyo3::types::PyMapping>())
}

impl Rows {
    fn push(&mut self, row: &Bound<PyAny>) -> PyResult<()> {
        let (py, mut cells) = (row.py(), Vec::with_capacity(self.names.len()));
        let mut is_named = true;
        if let Ok(row) = row.cast::<PyDict>() {
            // Converting a cell can run Python code, so the dict itself is not iterated.
            for (name, cell) in row.iter().collect::<Vec<_>>() {
                self.set(&mut cells, name.extract()?, &cell)?;
            }
        } else if let Ok(row) = row.cast::<Row>() {
            row.get().entries(py).try_for_each(|(name, cell)| self.set(&mut cells, name, &cell))?;
        } else if row.is_instance_of::<PyTuple>() || row.is_instance_of::<PyList>() {
            is_named = false;
            for (position, cell) in row.try_iter()?.enumerate() {
                cells.push(self.cell(&cell?, format_args!("cell {}", position + 1))?);
            }
        } else if !row.is_instance_of::<PyString>() && is_mapping(row)? {
            return self.push(&py.get_type::<PyDict>().call1((row,))?);
        } else {
            is_named = false;
            cells.push(self.cell(row, format_args!("cell 1"))?);
        }
        if !self.cells.is_empty() && is_named != self.are_named {
            let row = self.cells.len() + 1;
            return Err(
                Failure::input(format!("input row {row}: its shape differs from the first row's")).into()
            );
        }
        self.are_named = is_named;
        self.cells.push(cells);
        Ok(())
    }

    fn set(&mut self, cells: &mut Vec<Option<Concept>>, name: &str, cell: &Bound<PyAny>) -> PyResult<()> {
        let position = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        cells.resize(cells.len().max(position + 1), None);
        cells[position] = self.cell(cell, format_args!("`{}`", name.escape_debug()))?;
        Ok(())
    }

    fn cell(&self, cell: &Bound<PyAny>, place: std::fmt::Arguments) -> PyResult<Option<Concept>> {
        let py = cell.py();
        to_value(cell).map(|value| value.map(Concept::Value)).map_err(|error| {
            if !error.is_instance_of::<pyo3::exceptions::PyException>(py) {
                return error;
            }
            Failure::input(format!("input row {}: {place}: {}", self.cells.len() + 1, error.value(py))).into()
        })
    }
}
