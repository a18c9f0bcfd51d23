//! The data: immutable versions, and the writer that makes one from another.
//!
//! A [`Version`] is a persistent map of tables. A [`Table`] is a set of word pairs, held as a few flat
//! sorted [`Run`]s and a small persistent overlay. A [`Writer`] changes a private version in batches and
//! finishes as a [`Commit`], whose [`Changes`] are what the log stores and [`Replay`] applies.
//!
//! Nothing here starts threads. Work is shared out only when the caller is already in a pool of ours.

mod adjacency;
mod array;
mod bounds;
mod changes;
mod check;
mod column;
mod commit;
mod describe;
mod direction;
mod effect;
mod finish;
mod format;
mod iid;
mod migrate;
mod objects;
mod overlay;
mod packed;
mod pending;
mod pool;
mod remove;
mod replay;
mod run;
pub mod stored;
mod table;
#[cfg(test)]
mod tests;
mod tiers;
mod verify;
mod version;
mod words;
mod writer;

pub(crate) use adjacency::{Adjacency, Paths, RolePair};
pub(crate) use bounds::Bounds;
pub(crate) use changes::Changes;
pub(crate) use commit::Commit;
pub(crate) use direction::Direction;
pub(crate) use effect::{Earlier, EdgeRows};
pub(crate) use iid::Iid;
pub(crate) use migrate::migrate;
pub(crate) use pool::Stretch;
pub(crate) use replay::{Replay, UNMERGED};
use run::RunBuilder;
pub(crate) use run::{Run, RunView, Span, check_len};
pub(crate) use table::{Table, TableKey};
pub(crate) use version::Version;
pub(crate) use words::Words;
pub(crate) use writer::Writer;

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use crate::error::{Error, ErrorKind, Result};
use crate::value::Word;

/// A key and one of its values.
pub(crate) type Pair = (Word, Word);

/// Up to this many pairs or values go to an overlay, and into the log as they are. More are a run or a segment.
const SMALL_BATCH: usize = 32;

/// The error for stored data that passed its checksum and still makes no sense.
fn malformed(what: &str) -> Error {
    Error::new(ErrorKind::Corrupt, format!("the database is damaged: {what}"))
        .with_help("restore it from a backup")
}

/// A number that is new to the process, and never zero.
fn new_stamp() -> u64 {
    static LATEST: AtomicU64 = AtomicU64::new(0);
    LATEST.fetch_add(1, Ordering::Relaxed) + 1
}

/// Maps the items in order, sharing them out if that is `wanted` and this thread belongs to a pool.
fn share_out<T: Send, U: Send>(
    items: Vec<T>,
    wanted: bool,
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    if wanted && items.len() > 1 && crate::threads::available() > 1 {
        // Collected in two steps, so that the first error wins and not the quickest.
        let results: Vec<_> = items.into_par_iter().with_max_len(1).map(&work).collect();
        results.into_iter().collect()
    } else {
        items.into_iter().map(work).collect()
    }
}
