//! From a checked query to a plan: the steps that answer it, in the cheapest order found.
//!
//! [`demand`] finds what each stage must give to the next. [`lower`] turns each pattern into clauses over
//! [slots](slot), and [`search`] orders them into [steps](step), by the sizes that [`estimate`] reads from
//! the tables and the [`selectivity`] of its conditions. A plan is right for any values of the query's literals, so
//! it can run again until those sizes change.

pub(crate) mod condition;
mod demand;
pub(crate) mod edges;
mod estimate;
mod explain;
pub(crate) mod expression;
mod fetch;
mod footprint;
mod function;
mod liveness;
mod lower;
mod pattern;
mod pipeline;
pub(crate) mod recursion;
mod search;
mod selectivity;
pub(crate) mod slot;
pub(crate) mod stage;
pub(crate) mod step;
mod terms;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub(crate) use demand::written;
pub(crate) use explain::{Actual, explain};
pub(crate) use pattern::{Call, Callee};
pub(crate) use pipeline::blocks_of;

use self::demand::Demand;
use self::edges::{Catalogue, Edges, Entry};
use self::estimate::{Statistics, price};
use self::liveness::Finisher;
use self::lower::Lowering;
use self::pipeline::{Source, SourceKind};
use self::recursion::program::Stratum;
use self::search::Goal;
use self::selectivity::Selectivity;
use self::slot::{Place, Slots};
use self::stage::{Fetch, Function, Pipeline};
use crate::analyse::checked::{self, FunctionId, LiteralId, Query, Var};
use crate::error::Result;
use crate::store::{Direction, TableKey, Version};
use crate::value::Value;

/// The number of calls for which a function or a subquery is planned.
const CALLS_AT_ONCE: f64 = 256.0;

/// A plan that costs less than this, in about nanoseconds, is not worth a look at the data.
const WORTH_SAMPLING: f64 = 1e5;
/// One that costs less than this is kept for other literals.
const WORTH_REPLANNING: f64 = 2e6;

#[derive(Debug)]
pub(crate) struct Plan {
    pub pipeline: Pipeline,
    /// The variables of each answer row.
    pub columns: Vec<Place>,
    pub fetch: Option<Fetch>,
    pub catalogue: Catalogue,
    /// If an upsert may take its `given` rows a part at a time: the tables that each part searches and adds to.
    #[cfg_attr(not(feature = "transfer"), allow(dead_code))]
    pub divisible: Option<Vec<TableKey>>,
    /// One more than the highest id of a step or a stage.
    pub ids: usize,
    functions: Vec<Option<Function>>,
    /// Each after those that it calls.
    strata: Vec<Stratum>,
    places: HashMap<Var, Place>,
    slots: Slots,
    given_rows: usize,
    sizes: Vec<(TableKey, usize)>,
    /// The tables whose content the plan relies on.
    stamps: Vec<(TableKey, u64)>,
    single_valued: Vec<(TableKey, Direction)>,
    /// The literals that its estimates rest on, if it is worth making again for others.
    made_for: Vec<(LiteralId, Value)>,
}

struct Planner<'a> {
    lowering: Lowering<'a>,
    statistics: Statistics<'a>,
    finisher: Finisher,
    /// The tables that each stage of the query's own pipeline reads, by its position.
    reads: BTreeMap<usize, BTreeSet<TableKey>>,
    functions: Vec<Option<Function>>,
    strata: Vec<Stratum>,
    shuffle: Option<u64>,
}

/// What a plan is made for.
#[derive(Clone, Copy)]
pub(crate) struct Situation<'a> {
    pub version: &'a Version,
    pub given_rows: usize,
    pub literals: &'a [Value],
    /// A seed for choosing join orders at random.
    pub shuffle: Option<u64>,
    /// Whether each pair of an adjacency comes from just one relation. To find out takes a pass over it.
    pub is_simple: &'a dyn Fn(&Entry) -> Result<bool>,
}

/// A plan, and what could improve it.
struct Attempt {
    plan: Plan,
    cost: f64,
    /// The adjacencies that it would have used if they were known to be simple.
    counted: Catalogue,
    /// The literals that can be tried on samples.
    tried: Vec<LiteralId>,
    wants_samples: bool,
}

impl Plan {
    /// Plans from the sizes of the tables alone. A query that then looks dearer than a look at the data is planned
    /// again, with samples of the values that it tests, and without the named relations that it only counts. Those
    /// can be skipped like unnamed ones if no two relations join the same players.
    pub fn new(query: &Query, situation: Situation) -> Result<Self> {
        let first = Self::attempt(query, situation, false, HashSet::default())?;
        let is_dearer = |cost: f64| situation.shuffle.is_some() || first.cost > cost;
        let (mut simple, mut stamps) = (HashSet::default(), Vec::new());
        for entry in first.counted.entries().iter().filter(|_| !writes(query)) {
            let tables = || entry.tables.iter().map(|&key| (key, situation.version.table(key)));
            let size: usize = tables().map(|(_, table)| table.len()).sum();
            if is_dearer(size as f64 * price::PRODUCE) && (situation.is_simple)(entry)? {
                simple.insert(entry.edges.clone());
                stamps.extend(tables().map(|(key, table)| (key, table.stamp())));
            }
        }
        let samples = first.wants_samples && is_dearer(WORTH_SAMPLING);
        if simple.is_empty() && !samples {
            return Ok(first.plan);
        }
        let Attempt { plan, cost, tried, .. } = Self::attempt(query, situation, samples, simple)?;
        let tried = tried.into_iter().filter(|_| cost > WORTH_REPLANNING);
        Ok(Self {
            stamps,
            made_for: tried.map(|id| (id, situation.literals[id.0].clone())).collect(),
            ..plan
        })
    }

    fn attempt(
        query: &Query,
        situation: Situation,
        samples: bool,
        simple: HashSet<Arc<Edges>>,
    ) -> Result<Attempt> {
        let Situation { version, given_rows, literals, shuffle, .. } = situation;
        let mut planner = Planner {
            lowering: Lowering::new(
                query,
                version,
                Selectivity::new(version, samples.then_some(literals)),
                simple,
            ),
            statistics: Statistics::new(version, writes(query)),
            finisher: Finisher::default(),
            reads: BTreeMap::new(),
            functions: query.functions.iter().map(|_| None).collect(),
            strata: Vec::new(),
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
            divisible: query
                .given
                .as_ref()
                .and_then(|_| footprint::divisible(query, version.schema(), &planner.reads)),
            ids: planner.finisher.steps,
            functions: planner.functions,
            strata: planner.strata,
            places: planner.lowering.places,
            slots: planner.lowering.slots,
            given_rows,
            sizes: planner.statistics.seen.into_iter().collect(),
            stamps: Vec::new(),
            single_valued: planner.statistics.single_valued.into_iter().collect(),
            made_for: Vec::new(),
        };
        let Selectivity { tried, wants_samples, .. } = planner.lowering.selectivity;
        Ok(Attempt { plan, cost, counted: planner.lowering.counted, tried, wants_samples })
    }

    /// Whether the plan is still right, and the sizes that it was made for are about right.
    pub fn suits(&self, version: &Version, given_rows: usize, literals: &[Value]) -> bool {
        let near = |then: usize, now: usize, factor: usize| then.max(now) <= factor * then.min(now) + 8;
        near(self.given_rows, given_rows, 8)
            && self.stamps.iter().all(|&(key, stamp)| version.table(key).stamp() == stamp)
            && self
                .single_valued
                .iter()
                .all(|&(key, direction)| version.table(key).is_single_valued(direction))
            && self.made_for.iter().all(|(id, value)| literals[id.0] == *value)
            && self.sizes.iter().all(|&(key, len)| near(len, version.table(key).len(), 2))
    }

    /// A function that some step calls.
    pub fn function(&self, id: FunctionId) -> &Function {
        self.functions[id.0].as_ref().expect("every function that is called is planned")
    }

    /// The stratum that answers the calls of a recursive function.
    pub fn stratum(&self, id: FunctionId) -> &Stratum {
        let cycle = self.function(id).cycle;
        self.strata.iter().find(|stratum| Some(stratum.cycle) == cycle).expect("the function is recursive")
    }

    /// A variable of the `given` stage or of a write stage.
    pub fn place(&self, variable: Var) -> Place {
        self.places[&variable]
    }
}

/// The number of calls for which a function is planned.
fn calls_at_once(function: &checked::Function) -> f64 {
    if function.parameters.is_empty() { 1.0 } else { CALLS_AT_ONCE }
}

fn writes(query: &Query) -> bool {
    query.pipeline.stages.iter().any(|stage| blocks_of(&stage.action).is_some())
}

/// Runs work that recurses as deeply as a query nests, on a new stretch of stack if little is left.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
