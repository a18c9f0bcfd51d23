//! Reads typed columns: those of a Parquet file, or of Arrow batches. A field of a struct is a column too.

pub(super) mod batches;
#[cfg(feature = "parquet")]
mod footer;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
mod table;
