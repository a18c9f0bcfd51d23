//! Files in and out: loading CSV, JSON, Parquet and Excel, writing answers, and TypeDB's export format.

mod compression;
mod destination;
mod load;
mod members;
mod read;
pub mod typedb;
mod write;

pub use destination::check_destination;
pub use load::{Load, Progress, Summary};
pub use read::{DateOrder, DecimalMark, Dialect};
pub use write::{Format, WriteOptions, write_answers};

use crate::error::{Error, ErrorKind};

fn input_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Input, message)
}

#[cfg(not(all(feature = "excel", feature = "parquet")))]
fn not_built(what: &str, feature: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this build of typelog cannot {what}"))
        .with_help(format!("build it with the `{feature}` feature"))
}
