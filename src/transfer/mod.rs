//! Files in and out: loading CSV, JSON and Parquet, writing answers, and TypeDB's export format.

mod compression;
mod load;
mod members;
mod read;
pub mod typedb;
mod write;

pub use load::{Load, Progress, Summary};
pub use read::{DateOrder, DecimalMark, Dialect};
pub use write::{Format, WriteOptions, write_answers};

use crate::error::{Error, ErrorKind};

fn input_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Input, message)
}

#[cfg(not(feature = "parquet"))]
fn no_parquet() -> Error {
    Error::new(ErrorKind::Unsupported, "this build of typelog cannot read or write Parquet")
        .with_help("build it with the `parquet` feature")
}
