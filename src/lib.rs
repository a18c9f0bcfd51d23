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

pub use database::{
    Answer, Answers, Attribute, Cancellation, Concept, Database, Durability, Info, Instance, Options,
    Parameter, Prepared, Query, QueryKind, ReadTransaction, Schema, SchemaTransaction, Type, TypeKind,
    WriteCounts, WriteTransaction,
};
pub use error::{Error, ErrorKind, Result, Span};
pub use syntax::script;
pub use value::{DatetimeTz, Decimal, Duration, Value, ValueType};
