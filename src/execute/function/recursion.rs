//! Answers calls of a recursive function, choosing how much work the calls share.
//!
//! A tail call is at first forwarded: its answers go straight to the original caller, so a walk along a chain
//! is linear. Calls that share nothing are solved a few at a time, in tables small enough for the cache. When
//! they turn out to visit the same places for few answers, or to use much of each other's results, every call gets a table
//! of its own, and the tables are kept for the later batches of the same query.

use std::sync::Mutex;

use super::Returned;
use super::fixpoint::{Fixpoint, Outcome};
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::context::Scope;
use crate::execute::runtime::lock;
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
