//! The compiled part of the Python package, `typelog._native`. It uses only typelog's public API.
//!
//! It holds what must be quick or must reach the engine. The package's Python modules hold the rest, and
//! `_native.pyi` has the types. A call goes from [`database`] or [`transaction`] through [`request`] to
//! a [`worker`], and its [`answers`] come back as [`row`]s or as [`arrow`] batches.

mod answers;
mod arrow;
mod database;
mod error;
mod given;
mod load;
mod request;
mod row;
mod schema;
mod transaction;
mod values;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<answers::Answers>()?;
    module.add_class::<answers::Batches>()?;
    module.add_class::<arrow::Table>()?;
    module.add_class::<database::Database>()?;
    module.add_class::<row::Row>()?;
    module.add_class::<transaction::Transaction>()?;
    module.add_function(wrap_pyfunction!(database::restore, module)?)
}

/// What these locks guard is only ever replaced whole, so a panic cannot leave it half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
