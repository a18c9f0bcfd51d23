//! Evaluates a stratum once for the whole query, by the strategy that suits the calls that come.
//!
//! It starts with the one that touches least, and only ever moves down this list:
//!
//! | Strategy | Given up when |
//! |---|---|
//! | Tail calls | Many calls go through the same places for few answers |
//! | Demand | Most of the possible arguments are demanded, so that keeping track of them saves nothing |
//! | Bottom-up | It fails, perhaps for an argument that nobody wanted. Demand is then the last word |

use std::sync::{Arc, Mutex};

use super::fixpoint::Fixpoint;
use super::total::Total;
use crate::analyse::checked::FunctionId;
use crate::error::{Error, ErrorKind, Result};
use crate::execute::batch::Batch;
use crate::execute::operator::Scope;
use crate::execute::workers::lock;
use crate::plan::recursion::program::{Program, Strategy, Stratum};
use crate::plan::slot::Slot;

/// The share of the possible arguments from which on all are evaluated.
const MOST_ARGUMENTS: f64 = 0.5;
/// How many tail calls there may be for each answer or call from outside, once there are several of the latter.
const TAIL_CALLS_FOR_EACH: usize = 8;

#[derive(Default)]
struct Solver {
    fixpoints: Vec<(Strategy, Fixpoint)>,
    tail_calls_are_wasteful: bool,
    has_spread: bool,
    bottom_up_failed: bool,
    /// A limit that has been reached. Another thread need not reach it again.
    exceeded: Option<Error>,
}

/// The calls of one function that the rows of a batch make.
#[derive(Clone, Copy)]
pub(super) struct Demand<'a> {
    pub function: FunctionId,
    pub batch: &'a Batch,
    pub arguments: &'a [Slot],
}

/// A relation that has all the answers to some calls. The columns at the positions `key`, if there are any, find them.
pub(super) fn solve(demand: Demand, key: &[usize], scope: Scope) -> Result<Arc<Total>> {
    let stratum = scope.job.plan.stratum(demand.function);
    let solver = scope.scratch(stratum.cycle, Mutex::<Solver>::default);
    let mut solver = lock(&solver);
    if let Some(error) = &solver.exceeded {
        return Err(error.clone());
    }
    if solver.fixpoints.is_empty() && !scope.in_task {
        // Called from a rule, these would be evaluated by one thread. An error comes again if a rule does call them.
        for &function in &stratum.below {
            solve(Demand { function, batch: &Batch::new(1), arguments: &[] }, &[], scope).ok();
        }
    }
    solver.solve(stratum, demand, key, scope).inspect_err(|error| {
        solver.exceeded = (error.kind() == ErrorKind::Limit).then(|| error.clone());
    })
}

impl Solver {
    fn solve(
        &mut self,
        stratum: &Stratum,
        demand: Demand,
        key: &[usize],
        scope: Scope,
    ) -> Result<Arc<Total>> {
        loop {
            let program = self.choose(stratum, demand.function);
            let may_spread = !self.bottom_up_failed && stratum.program(Strategy::BottomUp).is_some();
            match self.run(program, demand, may_spread, key, scope) {
                Ok(Some(total)) => return Ok(total),
                Ok(None) => self.fixpoints.clear(),
                Err(_) if program.strategy == Strategy::BottomUp && self.has_spread => {
                    (self.has_spread, self.bottom_up_failed) = (false, true);
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn choose<'s>(&self, stratum: &'s Stratum, function: FunctionId) -> &'s Program {
        let strategies = [
            (Strategy::TailCalls(function), !self.has_spread && !self.tail_calls_are_wasteful),
            (Strategy::Demand, !self.has_spread),
            (Strategy::BottomUp, true),
        ];
        let mut allowed = strategies.into_iter().filter(|strategy| strategy.1);
        allowed
            .find_map(|(strategy, _)| stratum.program(strategy))
            .expect("a stratum has a program for any call")
    }

    /// Gives nothing if the strategy is given up. A fixpoint that is left unfinished is dropped.
    fn run(
        &mut self,
        program: &Program,
        demand: Demand,
        may_spread: bool,
        key: &[usize],
        scope: Scope,
    ) -> Result<Option<Arc<Total>>> {
        let mut fixpoint = match self.fixpoints.iter().position(|begun| begun.0 == program.strategy) {
            Some(position) => self.fixpoints.swap_remove(position).1,
            None => Fixpoint::start(program, None, scope)?,
        };
        let member = program.member(demand.function);
        if let Some(relation) = member.demand {
            fixpoint.add(relation, demand.batch, demand.arguments, scope)?;
        }
        while fixpoint.deltas().next().is_some() {
            if may_spread && has_spread(program, &fixpoint) {
                self.has_spread = true;
                return Ok(None);
            } else if is_wasteful(program, &fixpoint, scope) {
                self.tail_calls_are_wasteful = true;
                return Ok(None);
            }
            fixpoint.round(scope)?;
        }
        let total = if key.is_empty() {
            fixpoint.total(member.answers).clone()
        } else {
            fixpoint.index(member.answers, key, scope)?
        };
        self.fixpoints.push((program.strategy, fixpoint));
        Ok(Some(total))
    }
}

fn has_spread(program: &Program, fixpoint: &Fixpoint) -> bool {
    let (mut demanded, mut possible) = (0.0, 0.0);
    for member in &program.members {
        if let Some(relation) = member.demand {
            (demanded, possible) =
                (demanded + fixpoint.total(relation).tuples() as f64, possible + member.domain);
        }
    }
    demanded > MOST_ARGUMENTS * possible
}

fn is_wasteful(program: &Program, fixpoint: &Fixpoint, scope: Scope) -> bool {
    let Strategy::TailCalls(function) = program.strategy else { return false };
    let (member, tuples) = (program.member(function), |relation| fixpoint.total(relation).tuples());
    let (origins, answers) = (member.demand.map_or(0, tuples), tuples(member.answers));
    let tail_calls = (0..program.relations.len()).map(tuples).sum::<usize>() - origins - answers;
    origins >= TAIL_CALLS_FOR_EACH
        && are_wasteful(tail_calls.saturating_sub(scope.batch_rows()), origins, answers)
}

pub(super) fn are_wasteful(tail_calls: usize, origins: usize, answers: usize) -> bool {
    tail_calls > TAIL_CALLS_FOR_EACH * (origins + answers)
}
