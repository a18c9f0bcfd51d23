//! Answers calls of a recursive function, choosing how much work the calls share.
//!
//! A tail call is at first forwarded: its answers go straight to the original caller, so a walk along a chain
//! is linear. Calls that share nothing are solved a few at a time, in tables small enough for the cache. When
//! they turn out to visit the same places for few answers, or to use much of each other's results, every call gets a table
//! of its own, and the tables are kept for the later batches of the same query.

use std::sync::Mutex;

use super::fixpoint::{Fixpoint, Outcome};
use super::returned::{Calls, Grouped, Receiver, Returned};
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope};
use crate::execute::runtime::lock;
use crate::plan::Call;
use crate::plan::step::Step;
use crate::value::Word;

const FEWEST_CALLS: usize = 16;
/// The number of entries that a group of calls should come to.
const GROUP_ENTRIES: usize = 1 << 13;

/// A state that a thread has finished with, and how many calls it took at a time.
type Spare = Mutex<Vec<(Fixpoint, usize)>>;

pub(super) fn solve(id: FunctionId, arguments: &[Vec<Word>], calls: usize, scope: Scope) -> Result<Returned> {
    let spare = scope.scratch(id.0, Spare::default);
    let taken = lock(&spare).pop();
    let (mut fixpoint, mut group) = taken.unwrap_or_else(|| (Fixpoint::new(id, true, scope), FEWEST_CALLS));
    let mut returned = Returned::new(scope.job.plan.function(id).results.len(), scope);
    let mut first = 0;
    while first < calls {
        let count = if fixpoint.is_shared() { calls - first } else { group.min(calls - first) };
        let columns: Vec<&[Word]> = arguments.iter().map(|column| &column[first..first + count]).collect();
        let Outcome::Solved(tables) = fixpoint.solve(&columns, count, scope)? else {
            fixpoint = Fixpoint::new(id, false, scope);
            continue;
        };
        fixpoint.read(&tables, first as Word, &mut returned);
        returned.charge()?;
        first += count;
        if !fixpoint.is_shared() {
            group = (count * GROUP_ENTRIES / fixpoint.entries().max(1))
                .clamp(FEWEST_CALLS, 8 * group.min(GROUP_ENTRIES));
            fixpoint.clear();
        }
    }
    lock(&spare).push((fixpoint, group));
    Ok(returned)
}

/// Gives each round's answers as they are asked for, so that a `limit` can end a recursion that has no end.
pub(super) fn lazily(id: FunctionId, call: &Call, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let mut fixpoint = Fixpoint::new(id, true, scope);
    // The first calls get the first tables.
    let (calls, receiver) = (Calls::of(&batch, &call.arguments, scope)?, Receiver::new(call, step));
    fixpoint.open(0, &calls.arguments(&call.arguments).columns(&call.arguments), calls.len())?;
    Ok(Output::rows(Rounds { fixpoint, batch, calls, receiver, seen: 0, joined: None }))
}

struct Rounds {
    fixpoint: Fixpoint,
    batch: Batch,
    calls: Calls,
    receiver: Receiver,
    /// How many of the fixpoint's answers are read.
    seen: usize,
    joined: Option<Flow>,
}

impl Rows for Rounds {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        loop {
            if let Some(batch) = self.joined.as_mut().map(|flow| flow.next(scope)).transpose()?.flatten() {
                return Ok(Some(batch));
            }
            if !self.fixpoint.round(scope)? {
                return Ok(None);
            }
            let mut returned = Returned::new(self.receiver.results.len(), scope);
            self.fixpoint.read_new(self.calls.len(), &mut self.seen, &mut returned);
            if !returned.calls.is_empty() {
                let grouped = Grouped::new(&returned, self.calls.len(), &self.receiver, scope)?;
                self.joined =
                    Some(Flow::of(grouped.join(self.batch.clone(), &self.calls.numbers, &self.receiver)?));
            }
        }
    }
}
