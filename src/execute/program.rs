//! A checked query with its current plan.

use std::sync::{Arc, Mutex};

use super::budget::Budget;
use super::runtime::Runtime;
use super::workers::lock;
use crate::analyse::checked::Query;
use crate::error::Result;
use crate::plan::edges::Entry;
use crate::plan::{Plan, Situation, blocks_of};
use crate::store::Version;
use crate::value::Value;

/// A checked query, ready to run any number of times against versions with the same schema.
pub(crate) struct Program {
    query: Query,
    columns: Arc<[String]>,
    writes: bool,
    plan: Mutex<Option<Arc<Plan>>>,
}

impl Program {
    pub fn new(query: Query) -> Self {
        let stages = &query.pipeline.stages;
        let visible =
            stages.last().map_or(query.given.as_deref().unwrap_or_default(), |stage| &stage.visible);
        let columns = visible
            .iter()
            .map(|variable| query.variables[variable.0].name.clone().unwrap_or_default())
            .collect();
        let writes = stages.iter().any(|stage| blocks_of(&stage.action).is_some());
        Self { query, columns, writes, plan: Mutex::default() }
    }

    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The names of the variables in each answer row.
    pub fn columns(&self) -> &Arc<[String]> {
        &self.columns
    }

    pub fn writes(&self) -> bool {
        self.writes
    }

    /// The last plan, unless the data has outgrown it.
    pub(super) fn plan(
        &self,
        version: &Version,
        given_rows: usize,
        literals: &[Value],
        runtime: &Runtime,
        budget: &Arc<Budget>,
    ) -> Result<Arc<Plan>> {
        let last = lock(&self.plan).clone();
        if let Some(plan) = last.filter(|plan| plan.suits(version, given_rows, literals)) {
            return Ok(plan);
        }
        let is_simple = &|entry: &Entry| runtime.indexes.is_simple(entry, version, budget);
        let situation =
            Situation { version, given_rows, literals, shuffle: runtime.tuning.shuffle, is_simple };
        let plan = Arc::new(Plan::new(&self.query, situation)?);
        // A planner that ran out of time may have cut corners.
        crate::limits::check()?;
        *lock(&self.plan) = Some(plan.clone());
        Ok(plan)
    }
}
