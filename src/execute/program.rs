//! A checked query with its current plan.

use std::sync::{Arc, Mutex};

use super::runtime::lock;
use crate::analyse::checked::Query;
use crate::error::Result;
use crate::plan::{Plan, blocks_of};
use crate::store::Version;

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
        shuffle: Option<u64>,
    ) -> Result<Arc<Plan>> {
        let last = lock(&self.plan).clone();
        if let Some(plan) = last.filter(|plan| plan.suits(version, given_rows)) {
            return Ok(plan);
        }
        let plan = Arc::new(Plan::new(&self.query, version, given_rows, shuffle)?);
        *lock(&self.plan) = Some(plan.clone());
        Ok(plan)
    }
}
