//! Gives a recursive function's answers round by round, so that a `limit` can end a recursion that has no end.
//!
//! The fixpoint is the call's own, and runs on one thread, so that each round has the same answers in every run.

use super::fixpoint::Fixpoint;
use super::row::Reading;
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::flow::Flow;
use crate::execute::function::returned::{Calls, Grouped, Receiver, Returned};
use crate::execute::operator::{Output, Rows, Scope};
use crate::plan::Call;
use crate::plan::recursion::program::{Program, Strategy};
use crate::plan::slot::Slot;
use crate::plan::step::Step;

struct Rounds {
    fixpoint: Fixpoint,
    /// The function's relation.
    answers: usize,
    batch: Batch,
    calls: Calls,
    arguments: usize,
    receiver: Receiver,
    /// The last round's answers, joined with the rows that called.
    joined: Flow,
}

/// The program that derives least, unless its answers are not final until the fixpoint.
pub(super) fn program<'a>(function: FunctionId, scope: &'a Scope) -> Option<&'a Program> {
    let stratum = scope.job.plan.stratum(function);
    let strategies = [Strategy::TailCalls(function), Strategy::Demand, Strategy::BottomUp];
    strategies
        .into_iter()
        .find_map(|strategy| stratum.program(strategy))
        .filter(|program| !program.improves())
}

pub(super) fn call(
    program: &Program,
    function: FunctionId,
    (call, step): (&Call, &Step),
    batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let member = program.member(function);
    let mut fixpoint = Fixpoint::start(program, Some(member.answers), scope.for_task())?;
    if let Some(demand) = member.demand {
        fixpoint.add(demand, &batch, &call.arguments, scope)?;
    }
    let mut rounds = Rounds {
        fixpoint,
        answers: member.answers,
        calls: Calls::of(&batch, &call.arguments, scope)?,
        batch,
        arguments: call.arguments.len(),
        receiver: Receiver { distinct: false, ..Receiver::new(call, step) },
        joined: Flow::of(Output::Batch(Batch::default())),
    };
    rounds.join_deltas(scope)?;
    Ok(Output::rows(rounds))
}

impl Rounds {
    fn join_deltas(&mut self, scope: Scope) -> Result<()> {
        let format = &self.fixpoint.total(self.answers).format;
        let tuple: Vec<Slot> = (0..format.relation.columns.len() as u32).map(Slot).collect();
        let (slots, (arguments, results)) = (format.relation.stored(&tuple), tuple.split_at(self.arguments));
        let mut returned = Returned::new(results.len(), scope);
        for delta in self.fixpoint.deltas().filter(|delta| delta.relation == self.answers) {
            let reading = Reading { slots: &slots, live: &tuple, packed: None, counts: true };
            let mut next = 0;
            while next * format.shape.width() < delta.rows.len() {
                let (new, _) = format.decode(&delta.rows, &mut next, scope.batch_rows(), reading);
                // The rules make calls of their own, whose answers are not for these rows.
                for (row, call) in self.calls.find(&new, arguments).into_iter().enumerate() {
                    let Some(call) = call else { continue };
                    returned.calls.push(call.into());
                    returned
                        .columns
                        .iter_mut()
                        .zip(results)
                        .for_each(|(column, &slot)| column.push(new.column(slot)[row]));
                }
                returned.charge()?;
            }
        }
        if !returned.calls.is_empty() {
            let grouped = Grouped::new(&returned, self.calls.len(), &self.receiver, scope)?;
            self.joined = Flow::of(grouped.join(self.batch.clone(), &self.calls.numbers, &self.receiver)?);
        }
        Ok(())
    }
}

impl Rows for Rounds {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        loop {
            if let Some(batch) = self.joined.next(scope)? {
                return Ok(Some(batch));
            }
            if !self.fixpoint.round(scope.for_task())? {
                return Ok(None);
            }
            self.join_deltas(scope)?;
        }
    }
}
