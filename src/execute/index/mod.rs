//! Reads the sets of pairs that a plan names.
//!
//! A few keys are probed in the tables themselves. Once an index has been probed for a fair share of its
//! size, it is built as one flat run with a direct way to each key, and kept until one of its tables changes.

mod build;
mod cache;
mod flat;
mod probe;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

pub(super) use self::cache::Cache;
use self::cache::Shared;
use self::flat::Flat;
use super::context::Context;
use super::operator::Scope;
use crate::error::Result;
use crate::plan::edges::{Edges, IndexId};
use crate::store::{Direction, Run, Words};
use crate::value::Word;

/// This many probes are too few to be worth a look in the cache.
const FEW_PROBES: usize = 16;

/// Where one row's list lies among some words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    #[inline]
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    #[inline]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A sorted list of words for each row.
pub(super) struct Lists {
    pub spans: Vec<Span>,
    pub words: ListWords,
}

pub(super) enum ListWords {
    Run(Run),
    Owned(Vec<Word>),
}

impl ListWords {
    pub fn get(&self) -> Result<Words<'_>> {
        match self {
            Self::Run(run) => Ok(run.view()?.values),
            Self::Owned(words) => Ok(Words::Wide(words)),
        }
    }
}

/// One query's use of an index.
#[derive(Default)]
pub(super) struct Index {
    probed: AtomicUsize,
    shared: OnceLock<Arc<Shared>>,
}

impl Context {
    fn canonical(&self, id: IndexId) -> IndexId {
        let symmetric = self.job.plan.catalogue.get(id.edges).symmetric;
        if symmetric { IndexId { direction: Direction::Forward, ..id } } else { id }
    }

    fn edges(&self, id: IndexId) -> &Edges {
        &self.job.plan.catalogue.get(id.edges).edges
    }

    fn shared(&self, id: IndexId) -> &Shared {
        let entry = self.job.plan.catalogue.get(id.edges);
        self.indexes[id.number()]
            .shared
            .get_or_init(|| self.job.runtime.indexes.get(entry, id.direction, &self.version))
    }
}

impl Scope<'_> {
    /// The list of each key.
    pub fn lists(self, id: IndexId, keys: &[Word]) -> Result<Lists> {
        let id = self.canonical(id);
        match self.flat_if_worthwhile(id, keys.len())? {
            Some(flat) => Ok(Lists { spans: flat.spans(keys)?, words: ListWords::Run(flat.run.clone()) }),
            None => {
                let (lists, words) = probe::lists(self.edges(id), id.direction, keys, self)?;
                self.note_probes(id, words / 8);
                Ok(lists)
            }
        }
    }

    /// The one word in the list of each key, if that is quick to find. It is only a short cut past `lists`.
    pub fn sole_values(self, id: IndexId, keys: &[Word]) -> Result<Option<Vec<Word>>> {
        let shared = self.indexes[self.canonical(id).number()].shared.get();
        shared.and_then(|shared| shared.flat.get()).map_or(Ok(None), |flat| flat.sole_values(keys))
    }

    /// The whole index.
    pub fn whole(self, id: IndexId) -> Result<Run> {
        let id = self.canonical(id);
        let (shared, job) = (self.shared(id), &self.job);
        let whole = || shared.whole(self.edges(id), id.direction, &self.version, &job.budget);
        if self.in_task || shared.flat.get().is_some() {
            whole()
        } else {
            job.runtime.install(shared.size, whole)
        }
    }

    /// A run that has at least the pairs whose keys lie in the ranges.
    pub fn covering(self, id: IndexId, ranges: &[RangeInclusive<Word>]) -> Result<Run> {
        let Edges::Stored(tables) = self.edges(id) else { return self.whole(id) };
        // A range may be as large as the table, so it counts as many probes.
        if ranges.len() > FEW_PROBES || self.flat_if_worthwhile(id, FEW_PROBES + 1)?.is_some() {
            return self.whole(id);
        }
        let mut runs = Vec::new();
        for table in tables.iter().map(|&key| self.version.table(key)) {
            for range in ranges {
                runs.push(table.range(id.direction, range.clone())?);
            }
        }
        let run = Run::union(&runs)?;
        self.note_probes(id, run.len());
        Ok(run)
    }

    fn note_probes(self, id: IndexId, probes: usize) {
        if self.indexes[id.number()].probed.fetch_add(probes, Relaxed) + probes > FEW_PROBES {
            self.shared(id).probed.fetch_add(probes, Relaxed);
        }
    }

    fn flat_if_worthwhile(&self, id: IndexId, probes: usize) -> Result<Option<&Flat>> {
        let (index, index_after) = (&self.indexes[id.number()], self.job.runtime.tuning.index_after);
        if let Some(flat) = index.shared.get().and_then(|shared| shared.flat.get()) {
            return Ok(Some(flat));
        }
        self.note_probes(id, probes);
        let always = index_after == 0.0 || matches!(self.edges(id), Edges::Types(_));
        if !always && index.probed.load(Relaxed) <= FEW_PROBES {
            return Ok(None);
        }
        let shared = self.shared(id);
        // Each `given` row is likely to come this way.
        let expected = shared.probed.load(Relaxed).max(self.job.given_rows);
        let worthwhile = always || expected as f64 >= shared.size as f64 * index_after;
        if shared.flat.get().is_none() && worthwhile && !shared.claimed.swap(true, Relaxed) {
            let build = || {
                if build::is_compact(self.edges(id), &self.version)? {
                    self.whole(id).map(drop)
                } else {
                    Ok(())
                }
            };
            // A query that runs out of time or memory must not keep others from building it.
            build().inspect_err(|_| shared.claimed.store(false, Relaxed))?;
        }
        Ok(shared.flat.get())
    }
}
