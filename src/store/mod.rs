//! The data: immutable versions, and the writer that makes one from another.
//!
//! A [`Version`] is a persistent map of tables. A [`Table`] is a set of word pairs, held as a few flat
//! sorted [`Run`]s and a small persistent overlay. A [`Writer`] changes a private version in batches and
//! finishes as a [`Commit`], whose [`Changes`] are what the log stores and [`Replay`] applies.
//!
//! Nothing here starts threads. Work is shared out only when the caller is already in a `rayon` pool.

mod array;
mod changes;
mod commit;
mod layout;
mod run;
pub mod stored;
mod table;
mod version;
mod words;
mod writer;

pub(crate) use changes::{Changes, Replay};
pub(crate) use commit::Commit;
pub(crate) use run::{Run, RunView};
pub(crate) use table::{Direction, Table, TableKey};
pub(crate) use version::Version;
pub(crate) use words::Words;
pub(crate) use writer::{Tally, Writer};

use crate::error::{Error, ErrorKind};
use crate::value::Word;

/// A key and one of its values.
pub(crate) type Pair = (Word, Word);

/// The error for stored data that passed its checksum and still makes no sense.
fn malformed(what: &str) -> Error {
    Error::new(ErrorKind::Corrupt, format!("the database is damaged: {what}"))
        .with_help("restore it from a backup")
}
