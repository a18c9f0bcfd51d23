//! From a checked query to a plan: the steps that answer it, in the cheapest order found.
//!
//! [`demand`] finds what each stage must give to the next. [`lower`] turns each pattern into clauses over
//! [slots](slot), and [`search`] orders them into [steps](step), by the sizes that [`estimate`] reads from
//! the tables. A plan holds no data and no literal's value, so it can run again until those sizes change.

mod demand;
pub(crate) mod edges;
mod estimate;
mod explain;
pub(crate) mod expression;
mod fetch;
mod function;
mod liveness;
mod lower;
mod pattern;
mod pipeline;
mod search;
pub(crate) mod slot;
pub(crate) mod stage;
pub(crate) mod step;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub(crate) use demand::written;
pub(crate) use explain::{Actual, explain};
pub(crate) use liveness::Site;
pub(crate) use pattern::{Call, Callee};
pub(crate) use pipeline::blocks_of;

use self::demand::Demand;
use self::edges::{Catalogue, Edges, Entry};
use self::estimate::{Statistics, price};
use self::liveness::Finisher;
use self::lower::Lowering;
use self::pipeline::{Source, SourceKind};
use self::search::Goal;
use self::slot::{Place, Slots};
use self::stage::{Fetch, Function, Pipeline};
use crate::analyse::checked::{FunctionId, Query, Var};
use crate::error::Result;
use crate::store::{TableKey, Version};

/// The number of calls for which a function or a subquery is planned.
const CALLS_AT_ONCE: f64 = 256.0;

#[derive(Debug)]
pub(crate) struct Plan {
    pub pipeline: Pipeline,
    /// The variables of each answer row.
    pub columns: Vec<Place>,
    pub fetch: Option<Fetch>,
    pub catalogue: Catalogue,
    /// One more than the highest id of a step or a stage.
    pub ids: usize,
    functions: Vec<Option<Function>>,
    places: HashMap<Var, Place>,
    slots: Slots,
    given_rows: usize,
    sizes: Vec<(TableKey, usize)>,
    /// The tables whose content the plan relies on.
    stamps: Vec<(TableKey, u64)>,
}

struct Planner<'a> {
    lowering: Lowering<'a>,
    statistics: Statistics<'a>,
    finisher: Finisher,
    functions: Vec<Option<Function>>,
    /// The functions whose planning has begun.
    started: Vec<bool>,
    shuffle: Option<u64>,
}

/// What a plan is made for.
#[derive(Clone, Copy)]
pub(crate) struct Situation<'a> {
    pub version: &'a Version,
    pub given_rows: usize,
    /// A seed for choosing join orders at random.
    pub shuffle: Option<u64>,
    /// Whether each pair of an adjacency comes from just one relation. To find out takes a pass over it.
    pub is_simple: &'a dyn Fn(&Entry) -> Result<bool>,
}

impl Plan {
    /// A named relation that is only counted can be skipped like an unnamed one if no two relations join the
    /// same players. Where a query costs more than finding that out, it is planned again without them.
    pub fn new(query: &Query, situation: Situation) -> Result<Self> {
        let (plan, cost, counted) = Self::attempt(query, situation, HashSet::default())?;
        let writes = query.pipeline.stages.iter().any(|stage| blocks_of(&stage.action).is_some());
        let (mut simple, mut stamps) = (HashSet::default(), Vec::new());
        for entry in counted.entries().iter().filter(|_| !writes) {
            let tables = || entry.tables.iter().map(|&key| (key, situation.version.table(key)));
            let size: usize = tables().map(|(_, table)| table.len()).sum();
            if (situation.shuffle.is_some() || cost > size as f64 * price::PRODUCE)
                && (situation.is_simple)(entry)?
            {
                simple.insert(entry.edges.clone());
                stamps.extend(tables().map(|(key, table)| (key, table.stamp())));
            }
        }
        if simple.is_empty() {
            Ok(plan)
        } else {
            Ok(Self { stamps, ..Self::attempt(query, situation, simple)?.0 })
        }
    }

    /// A plan, its cost, and the adjacencies that it would have used if they were known to be simple.
    fn attempt(
        query: &Query,
        situation: Situation,
        simple: HashSet<Arc<Edges>>,
    ) -> Result<(Self, f64, Catalogue)> {
        let Situation { version, given_rows, shuffle, .. } = situation;
        let mut planner = Planner {
            lowering: Lowering::new(query, version, simple),
            statistics: Statistics::new(version),
            finisher: Finisher::default(),
            functions: query.functions.iter().map(|_| None).collect(),
            started: vec![false; query.functions.len()],
            shuffle,
        };
        let inputs = query.given.as_deref().unwrap_or_default();
        planner.lowering.places(inputs);
        let visible = query.pipeline.stages.last().map_or(inputs, |stage| &stage.visible);
        let read = query.fetch.as_ref().map_or_else(|| visible.to_vec(), fetch::reads);
        let kind = if query.given.is_some() { SourceKind::Given } else { SourceKind::Nothing };
        let source = Source { inputs, rows: given_rows.max(1) as f64, kind };
        let (pipeline, cost, _) = planner.pipeline(
            &query.pipeline,
            source,
            Demand { read: read.into_iter().collect(), goal: Goal::Rows, is_limited: false },
        )?;
        let fetch = query.fetch.as_ref().map(|fetch| planner.fetch(fetch)).transpose()?;
        let plan = Self {
            pipeline,
            columns: planner.lowering.places(visible),
            fetch,
            catalogue: planner.lowering.catalogue,
            ids: planner.finisher.steps,
            functions: planner.functions,
            places: planner.lowering.places,
            slots: planner.lowering.slots,
            given_rows,
            sizes: planner.statistics.seen.into_iter().collect(),
            stamps: Vec::new(),
        };
        Ok((plan, cost, planner.lowering.counted))
    }

    /// Whether the plan is still right, and the sizes that it was made for are about right.
    pub fn suits(&self, version: &Version, given_rows: usize) -> bool {
        let near = |then: usize, now: usize, factor: usize| then.max(now) <= factor * then.min(now) + 8;
        near(self.given_rows, given_rows, 8)
            && self.stamps.iter().all(|&(key, stamp)| version.table(key).stamp() == stamp)
            && self.sizes.iter().all(|&(key, len)| near(len, version.table(key).len(), 2))
    }

    /// A function that some step calls.
    pub fn function(&self, id: FunctionId) -> &Function {
        self.functions[id.0].as_ref().expect("every function that is called is planned")
    }

    /// A variable of the `given` stage or of a write stage.
    pub fn place(&self, variable: Var) -> Place {
        self.places[&variable]
    }
}

/// Runs work that recurses as deeply as a query nests, on a new stretch of stack if little is left.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
