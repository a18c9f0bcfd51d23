//! The indexes of one database, which outlive its queries. This is the engine's one cache.
//!
//! An index is first read as the store has it. It is built as one run only when doing without has cost about as much
//! as building would. A write drops neither: what was there becomes the base under a delta.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use super::base::{Base, Updated};
use super::build;
use super::layered::Index;
use crate::error::Result;
use crate::execute::budget::Budget;
use crate::execute::workers::lock;
use crate::plan::edges::{Edges, Entry};
use crate::store::{Direction, Table, Version};

/// The cache keeps the indexes that were used last, up to this many.
const KEPT_INDEXES: usize = 256;

/// What a changed pair costs a delta, in pairs that a merge could copy meanwhile.
const COST_OF_TOGGLE: usize = 32;

type Key = (Arc<Edges>, Direction);

#[derive(Default)]
pub(in crate::execute) struct Cache {
    entries: Mutex<HashMap<Key, Arc<Cached>>>,
    clock: AtomicU64,
    /// The most checkpoints that any reader has seen.
    compactions: AtomicU64,
}

/// One index over one state of its tables.
#[derive(Default)]
pub(super) struct Cached {
    stamps: Vec<u64>,
    /// The pairs in its tables.
    pub size: usize,
    /// What was built for an earlier state.
    inherited: Option<Base>,
    /// A base and a delta, if there is a base.
    layered: OnceLock<Option<(Arc<Index>, usize)>>,
    /// The index as one run, which is also the base of later states.
    flat: OnceLock<(Arc<Index>, Base)>,
    /// The work done for want of `flat`, in pairs that building could have copied meanwhile.
    pub wasted: AtomicUsize,
    /// The keys looked up so far.
    pub look_ups: AtomicUsize,
    /// Set by the thread that builds `flat`. The others do without, and so never wait.
    pub is_claimed: AtomicBool,
    /// What it holds beside the store's own runs.
    bytes: AtomicUsize,
    last_used: AtomicU64,
}

impl Cache {
    pub(super) fn get(&self, entry: &Entry, direction: Direction, version: &Version) -> Arc<Cached> {
        let tables = || entry.tables.iter().map(|&key| version.table(key));
        let stamps: Vec<u64> = tables().map(Table::stamp).collect();
        let mut entries = lock(&self.entries);
        // Each entry holds on to runs that a checkpoint has replaced.
        if self.compactions.fetch_max(version.compactions(), Relaxed) < version.compactions() {
            entries.clear();
        }
        if entries.len() > KEPT_INDEXES {
            let recent = self.clock.load(Relaxed).saturating_sub(KEPT_INDEXES as u64 / 2);
            entries.retain(|_, cached| cached.last_used.load(Relaxed) >= recent);
        }
        let cached = entries.entry((entry.edges.clone(), direction)).or_default();
        if cached.stamps != stamps {
            let (inherited, wasted) = match cached.flat.get() {
                Some((_, base)) => (Some(base.clone()), 0),
                None => (cached.inherited.clone(), cached.wasted.load(Relaxed)),
            };
            *cached = Arc::new(Cached {
                stamps,
                size: tables().map(Table::len).sum(),
                bytes: inherited.as_ref().map_or(0, |_| cached.bytes.load(Relaxed)).into(),
                inherited,
                wasted: wasted.into(),
                look_ups: cached.look_ups.load(Relaxed).into(),
                ..Cached::default()
            });
        }
        cached.last_used.store(self.clock.fetch_add(1, Relaxed), Relaxed);
        cached.clone()
    }

    /// Drops the indexes that were used longest ago, until the rest hold at most so many bytes.
    pub(super) fn shrink_to(&self, most: usize) {
        let mut entries = lock(&self.entries);
        let mut sizes: Vec<_> =
            entries.values().map(|it| (it.last_used.load(Relaxed), it.bytes.load(Relaxed))).collect();
        sizes.sort_unstable();
        let mut total = 0;
        let is_over = |&(_, bytes): &(u64, usize)| {
            total += bytes;
            total > most
        };
        if let Some((newest_dropped, _)) = sizes.into_iter().rev().find(is_over) {
            entries
                .retain(|_, it| it.bytes.load(Relaxed) == 0 || it.last_used.load(Relaxed) > newest_dropped);
        }
    }

    /// Whether each pair of an adjacency comes from just one relation.
    pub fn is_simple(&self, entry: &Entry, version: &Version, budget: &Arc<Budget>) -> Result<bool> {
        let cached = self.get(entry, Direction::Forward, version);
        if cached.flat.get().is_none() {
            if let Some((index, paths)) = cached.layered(entry, Direction::Forward, version)? {
                return Ok(index.len() == *paths);
            }
            if !build::is_compact(&entry.edges, version)? {
                return Ok(false);
            }
            cached.build(entry, Direction::Forward, version, budget)?;
            self.shrink_to(budget.for_indexes());
        }
        Ok(cached.flat.get().is_some_and(|(index, base)| index.len() == base.paths))
    }
}

impl Cached {
    pub fn flat(&self) -> Option<&Arc<Index>> {
        self.flat.get().map(|(index, _)| index)
    }

    /// A base with its delta, and the count of paths. Finding them takes time in proportion to the delta.
    pub fn layered(
        &self,
        entry: &Entry,
        direction: Direction,
        version: &Version,
    ) -> Result<Option<&(Arc<Index>, usize)>> {
        if let Some(known) = self.layered.get() {
            return Ok(known.as_ref());
        }
        let update =
            |base: Option<&Base>| base.map_or(Ok(None), |base| base.updated(entry, direction, version));
        let updated = match update(self.inherited.as_ref())? {
            None => update(Base::stored(entry, direction, version)?.as_ref())?,
            updated => updated,
        };
        let layered = updated.map(|Updated { index, paths, toggles }| {
            self.wasted.fetch_add(toggles * COST_OF_TOGGLE + index.delta_len(), Relaxed);
            (Arc::new(index), paths)
        });
        Ok(self.layered.get_or_init(|| layered).as_ref())
    }

    /// Makes the index one run.
    pub fn build(
        &self,
        entry: &Entry,
        direction: Direction,
        version: &Version,
        budget: &Arc<Budget>,
    ) -> Result<&Arc<Index>> {
        if let Some(flat) = self.flat() {
            return Ok(flat);
        }
        let (run, paths) = match self.layered(entry, direction, version)? {
            Some((index, paths)) => (index.to_run()?, *paths),
            None => build::whole(&entry.edges, direction, version, budget)?,
        };
        let tables: Vec<Table> = entry.tables.iter().map(|&key| version.table(key).clone()).collect();
        let mut stored = tables.iter().flat_map(Table::runs).filter_map(|run| direction.if_kept(run));
        self.bytes.store(if stored.any(|stored| stored.is(&run)) { 0 } else { run.bytes() }, Relaxed);
        let base = Base { runs: Vec::from_iter((!run.is_empty()).then(|| run.clone())), tables, paths };
        Ok(&self.flat.get_or_init(|| (Arc::new(Index::flat(run)), base)).0)
    }
}
