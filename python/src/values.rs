//! Single values, to and from Python. The commonest types are converted here, and the rest in `_values.py`.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use typelog::{Concept, DatetimeTz, Document, List, Type, Value, ValueType};

use crate::error::Failure;

type Object<'py> = Bound<'py, PyAny>;

/// A class or a function of `_values.py`, looked up once.
macro_rules! helper {
    ($py:expr, $name:literal) => {{
        static HELPER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        HELPER.import($py, "typelog._values", $name)?
    }};
}

pub fn from_concept<'py>(py: Python<'py>, concept: Option<&Concept>) -> PyResult<Object<'py>> {
    match (concept, concept.and_then(Concept::value)) {
        (_, Some(value)) => from_value(py, value),
        (Some(Concept::Instance(instance)), _) => {
            helper!(py, "Instance").call1((from_type(py, instance.type_of())?, instance.iid()))
        }
        (Some(Concept::Type(of)), _) => from_type(py, of),
        _ => Ok(py.None().into_bound(py)),
    }
}

pub fn from_type<'py>(py: Python<'py>, of: &Type) -> PyResult<Object<'py>> {
    helper!(py, "shared_type").call1((of.label(), format!("{:?}", of.kind())))
}

pub fn from_document<'py>(py: Python<'py>, document: &Document) -> PyResult<Object<'py>> {
    match document {
        Document::Leaf(concept) => from_concept(py, concept.as_ref()),
        Document::List(items) => items
            .iter()
            .map(|item| from_document(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        Document::Object(entries) => {
            let object = PyDict::new(py);
            entries.iter().try_for_each(|(key, entry)| object.set_item(key, from_document(py, entry)?))?;
            Ok(object.into_any())
        }
        _ => Err(Failure::input("this part of a document has no form in Python").into()),
    }
}

fn from_value<'py>(py: Python<'py>, value: &Value) -> PyResult<Object<'py>> {
    let far_off = |_| {
        let message = format!("{value} is outside Python's years 1 to 9999; take the answers as a frame");
        PyErr::from(Failure::new(typelog::ErrorKind::Limit, message))
    };
    match value {
        Value::Boolean(boolean) => boolean.into_bound_py_any(py),
        Value::Integer(integer) => integer.into_bound_py_any(py),
        Value::Double(double) => double.into_bound_py_any(py),
        Value::String(text) => text.into_bound_py_any(py),
        Value::Decimal(decimal) => helper!(py, "Decimal").call1((decimal.to_string(),)),
        Value::Date(date) => date.into_bound_py_any(py).map_err(far_off),
        Value::Datetime(datetime) => datetime.into_bound_py_any(py).map_err(far_off),
        Value::DatetimeTz(zoned) => {
            let local = zoned.local().into_bound_py_any(py).map_err(far_off)?;
            helper!(py, "zoned").call1((local, zoned.offset_seconds(), zoned.zone_name()))
        }
        Value::Duration(it) => helper!(py, "Duration").call1((it.months(), it.days(), it.nanos())),
        Value::List(list) => {
            let items = list.items().iter().map(|item| from_value(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        _ => value.plain().to_string().into_bound_py_any(py),
    }
}

/// The value of one input cell, or `None` if it is missing.
pub fn to_value(cell: &Object) -> PyResult<Option<Value>> {
    match plain(cell)? {
        Some(value) => Ok(value),
        None => decode(&helper!(cell.py(), "encode").call1((cell,))?),
    }
}

/// The outer `None` means that the cell is not of one of the commonest types.
fn plain(cell: &Object) -> PyResult<Option<Option<Value>>> {
    Ok(Some(if cell.is_exact_instance_of::<PyString>() {
        Some(Value::String(cell.extract()?))
    } else if cell.is_exact_instance_of::<PyInt>() {
        Some(Value::Integer(cell.extract().map_err(|_| Failure::input("an integer must fit in 64 bits"))?))
    } else if let Ok(boolean) = cell.cast::<PyBool>() {
        Some(boolean.is_true().into())
    } else if let Ok(double) = cell.cast::<PyFloat>() {
        // Data frames write NaN for a missing value of any type.
        Some(double.value()).filter(|double| !double.is_nan()).map(Value::Double)
    } else if cell.is_none() {
        None
    } else {
        return Ok(None);
    }))
}

/// Reads what `encode` gives: a plain value, a list of encoded items, or a type, a text and a zone.
fn decode(encoded: &Object) -> PyResult<Option<Value>> {
    if let Some(value) = plain(encoded)? {
        return Ok(value);
    }
    if let Ok(items) = encoded.cast::<PyList>() {
        let item =
            |item| decode(&item)?.ok_or_else(|| Failure::input("a list cannot hold a missing value").into());
        return list(items.iter().map(item).collect::<PyResult<_>>()?).map(Some);
    }
    let (name, text, zone): (String, String, Object) = encoded.cast::<PyTuple>()?.extract()?;
    let value_type = match name.as_str() {
        "decimal" => ValueType::Decimal,
        "date" => ValueType::Date,
        "duration" => ValueType::Duration,
        _ => ValueType::Datetime,
    };
    let zoned = match Value::parse(value_type, &text).map_err(Failure::from)? {
        Value::Datetime(utc) if zone.is_instance_of::<PyString>() => {
            DatetimeTz::in_zone(utc, zone.extract()?)
        }
        Value::Datetime(utc) if !zone.is_none() => DatetimeTz::at_offset(utc, zone.extract()?),
        value => return Ok(Some(value)),
    };
    Ok(Some(zoned.ok_or_else(|| Failure::input(format!("the time zone {zone} is not known")))?.into()))
}

/// A list of the first type that all the items widen to.
fn list(items: Vec<Value>) -> PyResult<Value> {
    let mut types: Vec<_> = items.iter().map(Value::value_type).collect();
    types.dedup();
    // An empty list has no type of its own, and fits any list variable.
    let mut lists = types.into_iter().chain(items.is_empty().then_some(ValueType::String));
    let list = lists.find_map(|of| List::new(of, items.iter().cloned()));
    Ok(list.ok_or_else(|| Failure::input("a list holds values of one type, and no lists"))?.into())
}
