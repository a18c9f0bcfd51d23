//! Plans the functions that patterns call, each once, for many calls at a time.

use super::demand::Demand;
use super::pattern::{Call, Callee};
use super::pipeline::{Source, SourceKind};
use super::search::Goal;
use super::slot::slots_of;
use super::stage::{Function, Pipeline, Returns, Work};
use super::{Planner, calls_at_once, with_stack};
use crate::analyse::checked::{self, FunctionId, Return};
use crate::error::Result;

impl Planner<'_> {
    pub(super) fn plan_callee(&mut self, call: &Call) -> Result<()> {
        let Callee::Function(id) = call.callee else { return Ok(()) };
        if self.functions[id.0].is_some() {
            return Ok(());
        }
        let function = &self.lowering.query.functions[id.0];
        // Within its cycle, a function that passes on a best value also has the values on the way there. To give
        // only the final ones, it runs as a plain function, once the rest of its cycle is complete.
        let cycle = function.cycle.filter(|_| function.passed_on().is_none());
        let lowering = &mut self.lowering;
        let around = (lowering.cycle, lowering.distinct_calls, lowering.is_limited);
        (lowering.cycle, lowering.distinct_calls, lowering.is_limited) =
            (cycle, function.cycle.is_some(), false);
        self.functions[id.0] = Some(with_stack(|| match cycle {
            None => self.function(function),
            Some(cycle) => self.recursive_function(id, cycle),
        })?);
        (self.lowering.cycle, self.lowering.distinct_calls, self.lowering.is_limited) = around;
        Ok(())
    }

    fn function(&mut self, function: &checked::Function) -> Result<Function> {
        let (returns, results) = match &function.returns {
            Return::Rows(results) => (Returns::Rows, &results[..]),
            Return::Last(results) => (Returns::Last, &results[..]),
            Return::Check => (Returns::Check, &[][..]),
        };
        let goal = if function.cycle.is_some() || returns == Returns::Check { Goal::Set } else { Goal::Rows };
        let calls = calls_at_once(function);
        let source = Source { inputs: &function.parameters, rows: calls, kind: SourceKind::Calls };
        let last =
            Demand { read: results.iter().copied().collect(), goal, is_limited: returns == Returns::Check };
        let (body, cost, rows) = self.pipeline(&function.body, source, last)?;
        let is_single = returns != Returns::Rows || gives_one_row(&body);
        let fanout = rows / calls;
        let gathers =
            |work: &Work| matches!(work, Work::Steps(steps) if steps.iter().any(|step| step.gathers));
        Ok(Function {
            parameters: slots_of(&self.lowering.places(&function.parameters)),
            results: slots_of(&self.lowering.places(results)),
            gathers: body.stages.iter().any(|stage| gathers(&stage.work)),
            body,
            returns,
            cycle: None,
            is_single,
            cost: cost / calls,
            fanout: if is_single { fanout.min(1.0) } else { fanout },
        })
    }

    /// Its stratum has the rules, so it has no body of its own.
    fn recursive_function(&mut self, id: FunctionId, cycle: usize) -> Result<Function> {
        if !self.strata.iter().any(|stratum| stratum.cycle == cycle) {
            let stratum = self.stratum(cycle)?;
            self.strata.push(stratum);
        }
        let function = &self.lowering.query.functions[id.0];
        Ok(Function {
            parameters: slots_of(&self.lowering.places(&function.parameters)),
            results: Vec::new(),
            body: Pipeline { stages: Vec::new() },
            returns: Returns::Rows,
            cycle: Some(cycle),
            gathers: true,
            is_single: false,
            cost: 0.0,
            fanout: 0.0,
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
