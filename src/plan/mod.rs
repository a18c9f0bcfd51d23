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

use foldhash::HashMap;

pub(crate) use demand::written;
pub(crate) use explain::{Actual, explain};
pub(crate) use liveness::Site;
pub(crate) use pattern::{Call, Callee};
pub(crate) use pipeline::blocks_of;

use self::demand::Demand;
use self::edges::Catalogue;
use self::estimate::Statistics;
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

impl Plan {
    /// With a `shuffle` seed, join orders are chosen at random.
    pub fn new(query: &Query, version: &Version, given_rows: usize, shuffle: Option<u64>) -> Result<Self> {
        let mut planner = Planner {
            lowering: Lowering::new(query, version),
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
        let (pipeline, ..) = planner.pipeline(
            &query.pipeline,
            source,
            Demand { read: read.into_iter().collect(), goal: Goal::Rows },
        )?;
        let fetch = query.fetch.as_ref().map(|fetch| planner.fetch(fetch)).transpose()?;
        Ok(Self {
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
        })
    }

    /// Whether the sizes that the plan was made for are still about right.
    pub fn suits(&self, version: &Version, given_rows: usize) -> bool {
        let near = |then: usize, now: usize, factor: usize| then.max(now) <= factor * then.min(now) + 8;
        near(self.given_rows, given_rows, 8)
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
