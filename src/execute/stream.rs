//! Turns the last stage's rows into answers.

use super::context::Context;
use super::flow::Flow;
use super::operator::Rows;
use super::{Answers, WriteCounts, dispatch, fetch};
use crate::error::Result;

/// The answers of one query, computed as they are asked for. It is `Send` and borrows nothing.
pub(crate) struct Stream {
    pub(super) context: Context,
    pub(super) flow: Flow,
    counts: WriteCounts,
}

impl Stream {
    pub(super) fn new(context: Context, flow: Flow, counts: WriteCounts) -> Self {
        Self { context, flow, counts }
    }

    pub fn next(&mut self) -> Result<Option<Answers>> {
        self.context.job.runtime.origin.require_here()?;
        let (scope, plan) = (dispatch::scope(&self.context), &self.context.job.plan);
        let Some(batch) = self.flow.next(scope)? else { return Ok(None) };
        if let Some(fetch) = &plan.fetch {
            return Ok(Some(Answers::Documents(fetch::documents(fetch, &batch, scope)?)));
        }
        let mut cells = Vec::with_capacity(batch.len() * plan.columns.len());
        for row in 0..batch.len() {
            for &place in &plan.columns {
                cells.push(scope.datum(place, &batch, row)?);
            }
        }
        Ok(Some(Answers::Rows { rows: batch.len(), cells }))
    }

    pub fn counts(&self) -> &WriteCounts {
        &self.counts
    }

    /// The plan with its actual rows and times so far, if the request asked for a profile.
    pub fn report(&self) -> String {
        let Context { job, version, .. } = &self.context;
        crate::plan::explain(
            &job.plan,
            job.program.query(),
            version.schema(),
            &job.literals,
            job.actual().as_deref(),
        )
    }
}
