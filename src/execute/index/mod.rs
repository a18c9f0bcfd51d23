//! Reads the sets of pairs that a plan names.
//!
//! There are three ways, and each look-up takes the cheapest that has paid for itself:
//!
//! 1. A few keys are [probed](probe) in the tables themselves.
//! 2. More are read from a [base and a delta](layered). The [base] is runs that the store holds, or else an index that
//!    was built before some writes.
//! 3. Where there is no base, or it has many parts, the index is [built](build) as one run and [cached](cache).

mod base;
mod build;
mod cache;
mod layered;
mod lists;
mod probe;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

pub(super) use self::cache::Cache;
use self::cache::Cached;
pub(super) use self::layered::{Index, Unit};
pub(super) use self::lists::{ListWords, Lists, Pieces};
pub(super) use self::probe::Surroundings;
use crate::error::Result;
use crate::plan::edges::{Catalogue, Edges, Entry, IndexId};
pub(super) use crate::store::Span;
use crate::store::{Bounds, Direction, Run};
use crate::value::Word;

/// This many probes are too few to be worth a look in the cache.
const FEW_PROBES: usize = 16;

/// What a probe costs, in pairs that building an index could copy meanwhile.
const COST_OF_PROBE: usize = 32;

/// One query's use of an index.
#[derive(Default)]
pub(super) struct IndexUse {
    probed: AtomicUsize,
    cached: OnceLock<Arc<Cached>>,
}

/// An index, with all that it takes to read it.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    entry: &'a Entry,
    direction: Direction,
    used: &'a IndexUse,
    cache: &'a Cache,
    within: Surroundings<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(
        id: IndexId,
        catalogue: &'a Catalogue,
        uses: &'a [IndexUse],
        cache: &'a Cache,
        within: Surroundings<'a>,
    ) -> Self {
        let entry = catalogue.get(id.edges);
        let id = if entry.symmetric { IndexId { direction: Direction::Forward, ..id } } else { id };
        Self { entry, direction: id.direction, used: &uses[id.number()], cache, within }
    }

    fn cached(self) -> &'a Cached {
        self.used.cached.get_or_init(|| self.cache.get(self.entry, self.direction, self.within.version))
    }

    fn layered(self) -> Result<Option<&'a Arc<Index>>> {
        Ok(self.cached().layered(self.entry, self.direction, self.within.version)?.map(|(index, _)| index))
    }

    /// The list of each key.
    pub fn lists(self, keys: &[Word]) -> Result<Lists> {
        let Some(index) = self.index_for(keys.len())? else {
            let (lists, words) = probe::lists(&self.entry.edges, self.direction, keys, self.within)?;
            self.note_probes(keys.len() + words / 8);
            return Ok(lists);
        };
        let (lists, is_spread) = index.lists(keys)?;
        if is_spread {
            self.cached().wasted.fetch_add(keys.len(), Relaxed);
        }
        Ok(lists)
    }

    /// The one word in the list of each key, if that is quick to find. It is only a short cut past `lists`.
    pub fn sole_values(self, keys: &[Word]) -> Result<Option<Vec<Word>>> {
        if keys.len() <= FEW_PROBES && self.used.cached.get().is_none() {
            return Ok(None);
        }
        self.index_for(keys.len())?.map_or(Ok(None), |index| index.sole_values(keys))
    }

    /// The whole index.
    pub fn whole(self) -> Result<Arc<Index>> {
        let ready =
            if self.cached().flat().is_some() || self.is_worth_building() { None } else { self.layered()? };
        ready.map_or_else(|| self.build(), Ok).cloned()
    }

    /// An index that has at least the pairs whose keys lie in the ranges.
    pub fn covering(self, ranges: &[Bounds]) -> Result<Arc<Index>> {
        let Edges::Stored(tables) = &*self.entry.edges else { return self.whole() };
        // A range may be as large as the table, so it counts as many probes.
        if ranges.len() > FEW_PROBES || self.index_for(FEW_PROBES + 1)?.is_some() {
            return self.whole();
        }
        let mut runs = Vec::new();
        for table in tables.iter().map(|&key| self.within.version.table(key)) {
            for &range in ranges {
                runs.push(table.range(self.direction, range)?);
            }
        }
        let run = Run::union(&runs)?;
        self.note_probes(FEW_PROBES + 1 + run.len() / 8);
        Ok(Arc::new(Index::flat(run)))
    }

    /// If its keys are the values of attributes: the number of pairs, and whether all its tables can be searched by them.
    pub fn by_value(self) -> Option<(usize, bool)> {
        let (Edges::Stored(keys), Direction::Reverse) = (&*self.entry.edges, self.direction) else {
            return None;
        };
        let tables = || keys.iter().map(|&key| self.within.version.table(key));
        let is_indexed = || tables().all(|table| table.is_indexed(Direction::Reverse));
        keys.first()?.is_ownership().then(|| (tables().map(|table| table.len()).sum(), is_indexed()))
    }

    fn note_probes(self, probes: usize) {
        if self.used.probed.fetch_add(probes, Relaxed) + probes > FEW_PROBES {
            self.cached().wasted.fetch_add(probes * COST_OF_PROBE, Relaxed);
        }
    }

    fn is_worth_building(self) -> bool {
        let (cached, patience) =
            (self.cached(), self.within.workers.tuning.index_after * COST_OF_PROBE as f64);
        cached.wasted.load(Relaxed) as f64 >= cached.size as f64 * patience
    }

    /// The index to use for so many look-ups, unless probing is cheaper.
    fn index_for(self, keys: usize) -> Result<Option<&'a Arc<Index>>> {
        let index_after = self.within.workers.tuning.index_after;
        let is_eager = index_after == 0.0 || matches!(*self.entry.edges, Edges::Types(_));
        if !is_eager
            && self.used.cached.get().is_none()
            && self.used.probed.load(Relaxed) + keys <= FEW_PROBES
        {
            return Ok(None);
        }
        let cached = self.cached();
        let mut ready = cached.flat();
        if ready.is_none() {
            ready = self.layered()?;
            let is_wanted = match ready {
                Some(index) => !index.is_flat() && self.is_worth_building(),
                None => {
                    self.is_worth_building()
                        || keys.max(self.within.given_rows) as f64 >= cached.size as f64 * index_after
                }
            };
            if is_wanted && !cached.is_claimed.swap(true, Relaxed) {
                let is_compact = ready
                    .map_or_else(|| build::is_compact(&self.entry.edges, self.within.version), |_| Ok(true));
                let built = is_compact.and_then(|is_compact| is_compact.then(|| self.build()).transpose());
                // A query that runs out of time or memory must not keep others from building it.
                ready = built.inspect_err(|_| cached.is_claimed.store(false, Relaxed))?;
            }
        }
        // An index in a file is verified whole before it is read, which a few keys do not pay for.
        Ok(ready.filter(|index| {
            index.is_worth_verifying(keys.max(self.within.given_rows))
                || index.is_worth_verifying(cached.look_ups.fetch_add(keys, Relaxed) + keys)
        }))
    }

    fn build(self) -> Result<&'a Arc<Index>> {
        let (cached, Surroundings { version, workers, budget, in_task, .. }) = (self.cached(), self.within);
        if let Some(flat) = cached.flat() {
            return Ok(flat);
        }
        let build = || cached.build(self.entry, self.direction, version, budget);
        let built = if in_task { build() } else { workers.install(cached.size, build) };
        self.cache.shrink_to(budget.for_indexes());
        built
    }
}
