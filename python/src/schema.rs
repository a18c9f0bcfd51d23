//! The schema and a database's sizes, as the plain classes of `_results.py`.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use typelog::{Info, Schema};

use crate::values::from_type;

pub fn from_schema<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Bound<'py, PyAny>> {
    let types = schema.types().iter().map(|of| from_type(py, of)).collect::<PyResult<Vec<_>>>()?;
    let (types, functions) = (PyTuple::new(py, types)?, PyTuple::new(py, schema.functions())?);
    let parts = (schema.to_string(), schema.to_mermaid(), types, functions);
    py.import("typelog._results")?.call_method1("Schema", parts)
}

pub fn from_info<'py>(py: Python<'py>, info: &Info) -> PyResult<Bound<'py, PyAny>> {
    let instances = PyDict::new(py);
    info.instances.iter().try_for_each(|(of, count)| instances.set_item(of.label(), count))?;
    let parts = (info.format_version, info.commits, info.snapshot_bytes, info.log_bytes, instances);
    py.import("typelog._results")?.call_method1("Info", parts)
}
