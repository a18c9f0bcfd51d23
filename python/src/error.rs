//! The engine's errors and warnings as Python's. The classes are in `_errors.py`.

use std::fmt::Display;

use pyo3::prelude::*;
use typelog::ErrorKind;

/// An error that needs no interpreter until it is raised.
#[derive(Clone)]
pub enum Failure {
    Engine(typelog::Error),
    /// One of the package's own.
    Own(ErrorKind, String),
}

pub type Outcome<T> = Result<T, Failure>;

impl Failure {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::Own(kind, message.into())
    }

    pub fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    fn exception<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let class = |kind: ErrorKind| {
            let errors = py.import("typelog._errors")?;
            errors.getattr(format!("{kind:?}Error")).or_else(|_| errors.getattr("Error"))
        };
        match self {
            Self::Own(kind, message) => class(*kind)?.call1((message,)),
            Self::Engine(error) => {
                let (line, column) = error.line_and_column().unzip();
                class(error.kind())?.call1((error.to_string(), error.message(), line, column, error.help()))
            }
        }
    }
}

impl From<typelog::Error> for Failure {
    fn from(error: typelog::Error) -> Self {
        Self::Engine(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        Python::attach(|py| failure.exception(py).map_or_else(|error| error, Self::from_value))
    }
}

/// Issues each text as a warning of the class named `category`, at the line of the package's caller.
pub fn warn(py: Python, category: &str, texts: impl IntoIterator<Item = impl Display>) -> PyResult<()> {
    for text in texts {
        let errors = py.import("typelog._errors")?;
        errors.call_method1("warn", (text.to_string(), errors.getattr(category)?))?;
    }
    Ok(())
}
