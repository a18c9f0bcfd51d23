//! The flat indexes of one database. Each is kept until one of its tables changes.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use super::build;
use super::flat::Flat;
use crate::error::Result;
use crate::execute::budget::Budget;
use crate::execute::runtime::lock;
use crate::plan::edges::{Edges, Entry};
use crate::store::{Direction, Run, Version};

/// The cache keeps the indexes that were used last, up to this many.
const KEPT_INDEXES: usize = 256;

type Key = (Arc<Edges>, Direction);

#[derive(Default)]
pub(in crate::execute) struct Cache {
    entries: Mutex<HashMap<Key, Arc<Shared>>>,
    clock: AtomicU64,
}

/// One index over one state of its tables.
#[derive(Default)]
pub(super) struct Shared {
    stamps: Vec<u64>,
    pub size: usize,
    pub probed: AtomicUsize,
    /// Set by the thread that builds it. The others go on probing, and so never wait.
    pub claimed: AtomicBool,
    pub flat: OnceLock<Flat>,
    is_simple: OnceLock<bool>,
    last_used: AtomicU64,
}

impl Cache {
    pub(super) fn get(&self, entry: &Entry, direction: Direction, version: &Version) -> Arc<Shared> {
        let tables = || entry.tables.iter().map(|&key| version.table(key));
        let stamps: Vec<u64> = tables().map(|table| table.stamp()).collect();
        let mut entries = lock(&self.entries);
        if entries.len() > KEPT_INDEXES {
            let recent = self.clock.load(Relaxed).saturating_sub(KEPT_INDEXES as u64 / 2);
            entries.retain(|_, shared| shared.last_used.load(Relaxed) >= recent);
        }
        let shared = entries.entry((entry.edges.clone(), direction)).or_default();
        if shared.stamps != stamps {
            *shared = Arc::new(Shared {
                stamps,
                size: tables().map(|table| table.len()).sum(),
                ..Shared::default()
            });
        }
        shared.last_used.store(self.clock.fetch_add(1, Relaxed), Relaxed);
        shared.clone()
    }

    /// Whether each pair of an adjacency comes from just one relation.
    pub fn is_simple(&self, entry: &Entry, version: &Version, budget: &Arc<Budget>) -> Result<bool> {
        let (shared, edges) = (self.get(entry, Direction::Forward, version), &entry.edges);
        if let Some(&known) = shared.is_simple.get() {
            return Ok(known);
        }
        let is_simple = build::is_compact(edges, version)?
            && shared.whole(edges, Direction::Forward, version, budget)?.len()
                == build::with_repeats(edges, version)?;
        Ok(*shared.is_simple.get_or_init(|| is_simple))
    }
}

impl Shared {
    pub fn whole(
        &self,
        edges: &Edges,
        direction: Direction,
        version: &Version,
        budget: &Arc<Budget>,
    ) -> Result<Run> {
        if let Some(flat) = self.flat.get() {
            return Ok(flat.run.clone());
        }
        let run = build::run(edges, direction, version, budget)?;
        Ok(self.flat.get_or_init(|| Flat::new(run)).run.clone())
    }
}
