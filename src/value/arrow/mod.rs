//! Converts between columns and Arrow arrays. A conversion is exact, or it is an error.

mod cell;
mod plain;
mod read;
mod write;

pub(crate) use read::ArrowCells;
#[cfg(feature = "transfer")]
pub(crate) use read::Bytes12;
pub(crate) use write::to_arrow;
