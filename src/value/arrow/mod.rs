//! Converts between columns and Arrow arrays. A conversion is exact, or it is an error.

mod read;
mod write;

pub(crate) use read::ArrowCells;
pub(crate) use write::to_arrow;
