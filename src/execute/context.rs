//! What the steps of one run of a query can reach.

use std::any::{Any, TypeId as RustType};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use foldhash::HashMap;

use super::batch::Batch;
use super::budget::Budget;
use super::dictionary::{Dictionary, Lists, Locals};
use super::index::IndexUse;
use super::workers::lock;
use super::{Datum, Program, Runtime};
use crate::error::Result;
use crate::plan::slot::{Holds, MISSING, Place, word_type};
use crate::plan::{Actual, Plan};
use crate::simd::Simd;
use crate::store::Version;
use crate::value::{Host, Value};

/// What stays the same from a query's first stage to its last.
pub(super) struct Job {
    pub runtime: Arc<Runtime>,
    pub program: Arc<Program>,
    pub plan: Arc<Plan>,
    pub literals: Vec<Value>,
    pub lists: Lists,
    pub started: SystemTime,
    pub budget: Arc<Budget>,
    pub given_rows: usize,
    /// For a query that writes, whether each `given` row got as far as a write.
    pub traced: Vec<AtomicBool>,
    /// The rows that have come to the `put` stage at hand.
    pub rows_put: AtomicU64,
    /// The rows and nanoseconds of each step, if the run is profiled.
    pub profile: Option<Vec<[AtomicU64; 2]>>,
}

impl Job {
    /// Does some of the work of a step or stage, and notes its time and the rows that `rows` finds in it.
    #[inline]
    pub fn measure<T>(
        &self,
        id: usize,
        work: impl FnOnce() -> Result<T>,
        rows: impl FnOnce(&T) -> usize,
    ) -> Result<T> {
        let started = self.profile.as_ref().map(|profile| (&profile[id], Instant::now()));
        let outcome = work()?;
        if let Some(([count, nanoseconds], started)) = started {
            count.fetch_add(rows(&outcome) as u64, Relaxed);
            nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        }
        Ok(outcome)
    }

    pub fn actual(&self) -> Option<Vec<Actual>> {
        let read = |[rows, time]: &[AtomicU64; 2]| Actual {
            rows: rows.load(Relaxed),
            time: Duration::from_nanos(time.load(Relaxed)),
        };
        Some(self.profile.as_ref()?.iter().map(read).collect())
    }
}

impl Host for Job {
    fn started(&self) -> chrono::NaiveDateTime {
        chrono::DateTime::<chrono::Utc>::from(self.started).naive_utc()
    }

    fn allow(&self, bytes: usize) -> Result<()> {
        self.budget.check()?;
        // The result is copied once, as it gets its code.
        self.budget.charge().set(bytes.saturating_mul(2))
    }
}

/// A job's view of one version. Each write stage ends one context, and the stages after it get another.
pub(super) struct Context {
    pub job: Arc<Job>,
    pub version: Version,
    pub dictionary: Dictionary,
    pub indexes: Vec<IndexUse>,
    scratch: Mutex<HashMap<(RustType, usize), Arc<dyn Any + Send + Sync>>>,
}

impl Context {
    pub fn new(job: &Arc<Job>, version: &Version) -> Self {
        Self {
            job: job.clone(),
            version: version.clone(),
            dictionary: Dictionary::new(version, &job.lists, job.budget.charge()),
            indexes: (0..2 * job.plan.catalogue.entries().len()).map(|_| IndexUse::default()).collect(),
            scratch: Mutex::default(),
        }
    }

    pub fn into_locals(self) -> Locals {
        self.dictionary.into_locals()
    }

    pub fn batch_rows(&self) -> usize {
        self.job.runtime.tuning.batch_rows
    }

    pub fn simd(&self) -> Simd {
        self.job.runtime.tuning.simd
    }

    /// What the threads keep, for one step or function, until the context ends.
    pub fn scratch<T: Any + Send + Sync>(&self, id: usize, new: impl FnOnce() -> T) -> Arc<T> {
        let kept =
            lock(&self.scratch).entry((RustType::of::<T>(), id)).or_insert_with(|| Arc::new(new())).clone();
        kept.downcast().expect("the key names the type")
    }

    /// What one row has in a place.
    pub fn datum(&self, place: Place, batch: &Batch, row: usize) -> Result<Datum> {
        let word = batch.column(place.word)[row];
        let tag = place.tag.map(|tag| batch.column(tag)[row]);
        let attribute = |id, value_type| Ok(Datum::Attribute(id, self.dictionary.value(value_type, word)?));
        match (place.holds, tag) {
            (_, Some(MISSING)) | (Holds::Tagged, None) => Ok(Datum::Missing),
            (Holds::Object, _) => {
                Ok(self.version.type_of(word).map_or(Datum::Missing, |id| Datum::Object(id, word)))
            }
            (Holds::Type, _) => Ok(Datum::Type(word_type(word))),
            (Holds::Value(value_type), _) => Ok(Datum::Value(self.dictionary.value(value_type, word)?)),
            (Holds::Attribute(id, value_type), _) => attribute(id, value_type),
            (Holds::Tagged, Some(tag)) => match self.version.schema().value_type(word_type(tag)) {
                Some(value_type) => attribute(word_type(tag), value_type),
                None => Ok(Datum::Object(word_type(tag), word)),
            },
        }
    }
}
