//! TypeQL in your process: an embedded, in-memory, Datalog-style engine.

#![allow(dead_code, unused_imports)]

mod analyse;
mod database;
mod error;
mod execute;
mod persist;
mod plan;
mod schema;
mod store;
mod syntax;
#[cfg(feature = "transfer")]
pub mod transfer;
mod value;

pub use error::{Error, ErrorKind, Result, Span};
