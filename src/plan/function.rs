//! Plans the functions that patterns call, each once, for many calls at a time.

use super::demand::Demand;
use super::pattern::{Call, Callee};
use super::pipeline::{Source, SourceKind};
use super::search::Goal;
use super::slot::slots_of;
use super::stage::{Function, Pipeline, Returns, Work};
use super::{CALLS_AT_ONCE, Planner, with_stack};
use crate::analyse::checked::{self, Return};
use crate::error::Result;

impl Planner<'_> {
    pub(super) fn plan_callee(&mut self, call: &Call) -> Result<()> {
        let Callee::Function(id) = call.callee else { return Ok(()) };
        if std::mem::replace(&mut self.started[id.0], true) {
            return Ok(());
        }
        let function = &self.lowering.query.functions[id.0];
        let cycle = std::mem::replace(&mut self.lowering.cycle, function.cycle);
        let distinct_calls = std::mem::replace(&mut self.lowering.distinct_calls, function.cycle.is_some());
        let sites = std::mem::take(&mut self.finisher.sites);
        self.functions[id.0] = Some(with_stack(|| self.function(function))?);
        (self.lowering.cycle, self.lowering.distinct_calls, self.finisher.sites) =
            (cycle, distinct_calls, sites);
        Ok(())
    }

    fn function(&mut self, function: &checked::Function) -> Result<Function> {
        let (returns, results) = match &function.returns {
            Return::Rows(results) => (Returns::Rows, &results[..]),
            Return::Last(results) => (Returns::Last, &results[..]),
            Return::Check => (Returns::Check, &[][..]),
        };
        let goal = if function.cycle.is_some() || returns == Returns::Check { Goal::Set } else { Goal::Rows };
        let source = Source { inputs: &function.parameters, rows: CALLS_AT_ONCE, kind: SourceKind::Calls };
        let last =
            Demand { read: results.iter().copied().collect(), goal, is_limited: returns == Returns::Check };
        let (body, cost, rows) = self.pipeline(&function.body, source, last)?;
        let is_single = returns != Returns::Rows || gives_one_row(&body);
        let fanout = rows / CALLS_AT_ONCE;
        Ok(Function {
            parameters: slots_of(&self.lowering.places(&function.parameters)),
            results: slots_of(&self.lowering.places(results)),
            body,
            returns,
            cycle: function.cycle,
            sites: std::mem::take(&mut self.finisher.sites),
            is_single,
            cost: cost / CALLS_AT_ONCE,
            fanout: if is_single { fanout.min(1.0) } else { fanout },
        })
    }
}

fn gives_one_row(body: &Pipeline) -> bool {
    match body.stages.last().map(|stage| &stage.work) {
        Some(Work::Limit(count)) => *count <= 1,
        Some(Work::Reduce(reduce)) => reduce.groups.is_empty(),
        _ => false,
    }
}
