//! TypeQL in your process: an embedded, in-memory, Datalog-style engine.
//!
//! ```
//! use typelog::{Database, Query};
//!
//! let db = Database::in_memory(); // or Database::open("people")?
//! db.run("define entity person, owns name @key; attribute name, value string;")?;
//! db.run(Query::new("given $name: string; put $p isa person, has name == $name;").given(["Ann", "Bob"]))?;
//! for answer in db.run("match $p isa person, has name $name;")? {
//!     println!("{}", answer?.get::<String>("name")?);
//! }
//! # Ok::<(), typelog::Error>(())
//! ```
//!
//! - [`Database`] runs a query in a transaction of its own, and opens a [`ReadTransaction`], a
//!   [`WriteTransaction`] or a [`SchemaTransaction`] for several. [`Options`] sets threads and limits.
//! - [`Query`] carries input rows and settings, and [`Prepared`] is a query that has been checked.
//! - [`Answers`] streams each [`Answer`], which `serde` reads into your own types.
//! - [`Error`] has a [kind](ErrorKind), and prints with the line of the query that caused it.
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` | The `typelog` binary |
//! | `transfer` | The module `transfer`: CSV and JSON files, and TypeDB's export format |
//! | `arrow` | Arrow record batches, as input rows and as answers |
//! | `parquet` | Parquet files |
//! | `excel` | Excel workbooks and zip archives |
//!
//! All are on by default. Without them, the crate is the engine alone.

#![deny(missing_docs)]

mod analyse;
mod database;
mod error;
mod execute;
mod fork;
mod limits;
mod persist;
mod plan;
mod schema;
mod simd;
mod store;
mod syntax;
mod threads;
#[cfg(feature = "transfer")]
pub mod transfer;
mod value;

#[cfg(feature = "arrow")]
pub use database::BatchStream;
pub use database::{
    Answer, Answers, Attribute, Cancellation, Concept, Database, Document, Durability, Info, Instance,
    Options, Parameter, Prepared, Query, QueryKind, ReadTransaction, Schema, SchemaTransaction, Type,
    TypeKind, WriteCounts, WriteTransaction,
};
pub use error::{Error, ErrorKind, Result, Span, Warning};
pub use syntax::script;
pub use value::{BuiltinFunction, DatetimeTz, Decimal, Duration, List, Value, ValueType};

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
