//! What all the queries of one database share: its threads and its derived indexes.

use std::ops::Deref;

use super::Tuning;
use super::index::Cache;
use super::workers::Workers;

pub(crate) struct Runtime {
    workers: Workers,
    pub(super) indexes: Cache,
}

impl Runtime {
    /// `threads` defaults to one for each core.
    pub fn new(threads: Option<usize>, tuning: Tuning) -> Self {
        Self { workers: Workers::new(threads, tuning), indexes: Cache::default() }
    }
}

impl Deref for Runtime {
    type Target = Workers;

    fn deref(&self) -> &Workers {
        &self.workers
    }
}
