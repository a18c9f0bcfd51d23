//! One row of answers.

use std::sync::Arc;

use pyo3::exceptions::{PyAttributeError, PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyString, PyTuple, PyType};

/// One answer. Its values are found by name, as attributes or by position, and it unpacks like a tuple.
#[pyclass(frozen, sequence, module = "typelog")]
pub struct Row {
    pub names: Arc<[String]>,
    pub values: Py<PyTuple>,
}

impl Row {
    pub fn entries<'py>(&self, py: Python<'py>) -> impl Iterator<Item = (&str, Bound<'py, PyAny>)> {
        self.names.iter().map(String::as_str).zip(self.values.bind(py).clone())
    }

    /// A Python name cannot have a hyphen, so `first_name` also finds `first-name`.
    fn find<'py>(&self, py: Python<'py>, name: &str) -> Result<Bound<'py, PyAny>, String> {
        let exact = self.names.iter().position(|known| known == name);
        let position = exact.or_else(|| self.names.iter().position(|known| known.replace('-', "_") == name));
        position
            .and_then(|position| self.values.bind(py).get_item(position).ok())
            .ok_or_else(|| format!("the row has nothing named `{name}`; it has: {}", self.names.join(", ")))
    }
}

#[pymethods]
impl Row {
    #[new]
    fn new(names: Vec<String>, values: Bound<PyTuple>) -> PyResult<Self> {
        if names.len() != values.len() {
            return Err(PyValueError::new_err("a row needs one value for each name"));
        }
        Ok(Self { names: names.into(), values: values.unbind() })
    }

    /// The names of the variables, so that `dict(row)` works.
    fn keys(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        match key.cast::<PyString>() {
            Ok(name) => self.find(key.py(), name.to_str()?).map_err(PyKeyError::new_err),
            Err(_) => self.values.bind(key.py()).as_any().get_item(key),
        }
    }

    fn __getattr__<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        self.find(py, name).map_err(PyAttributeError::new_err)
    }

    fn __len__(&self) -> usize {
        self.names.len()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        self.values.bind(py).try_iter()
    }

    fn __eq__(&self, other: &Bound<PyAny>) -> PyResult<bool> {
        let values = self.values.bind(other.py());
        match other.cast::<Self>() {
            Ok(other) => values.eq(&other.get().values),
            Err(_) => values.eq(other),
        }
    }

    fn __hash__(&self, py: Python) -> PyResult<isize> {
        self.values.bind(py).hash()
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let entries = self.entries(py).map(|(name, value)| Ok(format!("{name}={}", value.repr()?)));
        Ok(format!("Row({})", entries.collect::<PyResult<Vec<_>>>()?.join(", ")))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (Vec<&str>, Py<PyTuple>)) {
        (py.get_type::<Self>(), (self.keys(), self.values.clone_ref(py)))
    }
}
