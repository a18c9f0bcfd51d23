//! Turns data files into blocks of typed columns, one column for each variable of a `given` stage.
//!
//! An `input` is some files, a pipe, or Arrow batches. The bytes of a file pass through `source` and
//! `unpack` (archives and workbooks). Parquet then goes to `columnar`. Anything else goes to `text`
//! (decompression and decoding), a syntax (`csv` or `json`) and `cell` (text to value).
//!
//! A row that cannot be used keeps its place in its block, with the reason. A fault of the whole file is an
//! error, and so is an ambiguity that the file does not settle. With no variables to go by, `profile` finds
//! the columns and their types.

#[cfg(feature = "excel")]
mod archive;
mod block;
mod cell;
#[cfg(feature = "arrow")]
mod columnar;
mod csv;
mod decode;
mod dialect;
mod grid;
mod header;
mod input;
mod json;
mod listing;
mod names;
mod pass;
mod profile;
mod request;
mod several;
mod source;
mod syntax;
mod text;
mod text_reader;
mod unpack;
#[cfg(feature = "excel")]
mod workbook;

pub(super) use block::{Block, Origin, Reader};
pub(super) use csv::{Delimited, Field, REASON_COLUMN, is_reason, needs_guard};
pub use dialect::{DateOrder, DecimalMark, Dialect};
pub(super) use input::Input;
pub(super) use listing::pattern_of;
pub(super) use names::{are_found_by_name, column_named};
pub(super) use profile::Profile;
pub(super) use request::{Request, Variable};
pub(super) use several::{open, profile};
pub(super) use source::Fingerprint;
