//! Chooses which derived relation a branch joins next, and which of its other clauses must run before that.
//!
//! This is what the literature calls sideways information passing. In
//!
//! ```text
//! same($x) -> $y:  edge($p, $x); let $q in same($p); edge($q, $y);
//! ```
//!
//! `$x` is bound at first. `edge($p, $x)` runs before the call, because it gives the argument. `edge($q, $y)` waits,
//! because it names a result.

use std::collections::BTreeSet;

use super::definition::is_implied;
use super::program::Literal;
use crate::limits;
use crate::plan::pattern::{Atom, Clause};
use crate::plan::slot::Slot;

/// A derived relation that is still to be joined.
pub(super) struct Subgoal {
    pub literal: Literal,
    /// The slots that must be bound first.
    pub needs: Vec<Slot>,
    /// The tuple that asks for its rows, if they are only derived on demand.
    pub demand: Option<Literal>,
    /// Whether it is to wait until some of its slots are bound.
    pub is_filter: bool,
}

pub(super) struct Choice {
    pub subgoal: usize,
    /// The positions of the clauses that run before it.
    pub clauses: BTreeSet<usize>,
    /// Whether a chain of shared slots leads to it from those that were bound. If not, the join is a cross product.
    pub is_connected: bool,
}

/// A clause that is to run before the subgoal, with the slots that it is the first to bind.
type Taken = (usize, Vec<Slot>);

/// `head` has the slots that are read after all the clauses. Fails only at a limit, or if a clause can never run.
pub(super) fn choose(
    mut bound: BTreeSet<Slot>,
    clauses: &[Clause],
    subgoals: &[Subgoal],
    head: &[Slot],
) -> Option<Choice> {
    let given_by_subgoals = subgoals
        .iter()
        .flat_map(|subgoal| subgoal.literal.slots.iter().filter(|slot| !subgoal.needs.contains(slot)));
    let results: BTreeSet<Slot> = given_by_subgoals.copied().collect();
    let (mut taken, mut is_connected) = (Vec::<Taken>::new(), true);
    let mut left: Vec<usize> = (0..clauses.len()).collect();
    let subgoal = loop {
        limits::check().ok()?;
        let touches = |slots: &[Slot]| slots.iter().any(|slot| bound.contains(slot));
        let ready = |&at: &usize| subgoals[at].needs.iter().all(|slot| bound.contains(slot));
        let runnable = || left.iter().copied().filter(|&at| can_run(&clauses[at], &bound));
        let joined = || runnable().filter(|&at| touches(&clauses[at].slots) && !is_implied(&clauses[at]));
        let names_result =
            |at: usize| clauses[at].slots.iter().any(|it| results.contains(it) && !bound.contains(it));

        // Whatever follows from the bound slots alone comes first: it may be the guard that ends the recursion.
        let guard = runnable().find(|&at| clauses[at].slots.is_empty() && !bound.is_empty());
        let next = if let Some(at) = guard.or_else(|| joined().find(|&at| !names_result(at))) {
            at
        } else if let Some(at) = (0..subgoals.len())
            .filter(ready)
            .filter(|&at| {
                (bound.is_empty() && !subgoals[at].is_filter) || touches(&subgoals[at].literal.slots)
            })
            .min_by_key(|&at| {
                subgoals[at].literal.slots.iter().filter(|slot| !bound.contains(slot)).count().min(1)
            })
        {
            // A subgoal that binds nothing is a filter. Otherwise they are joined as written.
            break at;
        } else if let Some(at) = joined().next().or_else(|| runnable().find(|&at| is_constant(&clauses[at])))
        {
            at
        } else {
            is_connected = false;
            if let Some(at) =
                (0..subgoals.len()).filter(ready).find(|&at| !subgoals[at].is_filter || subgoals.len() == 1)
            {
                break at;
            }
            let is_needed = |slot: &Slot| subgoals.iter().any(|subgoal| subgoal.needs.contains(slot));
            match runnable()
                .min_by_key(|&at| (is_type_check(&clauses[at]), !clauses[at].slots.iter().any(is_needed)))
            {
                Some(at) => at,
                None => break (0..subgoals.len()).find(ready)?,
            }
        };
        left.retain(|&at| at != next);
        taken.push((next, clauses[next].slots.iter().copied().filter(|&slot| bound.insert(slot)).collect()));
    };
    let clauses = without_loose_ends(taken, clauses, subgoal, subgoals, head);
    Some(Choice { subgoal, clauses, is_connected })
}

/// Puts off the clauses that only bind slots for later, as they would multiply the rows that wait at the subgoal.
fn without_loose_ends(
    taken: Vec<Taken>,
    clauses: &[Clause],
    chosen: usize,
    subgoals: &[Subgoal],
    head: &[Slot],
) -> BTreeSet<usize> {
    let mut kept: BTreeSet<usize> = taken.iter().map(|(at, _)| *at).collect();
    for (at, binds) in taken.into_iter().rev() {
        let users = || {
            (0..clauses.len())
                .filter(|&other| other != at && binds.iter().any(|it| clauses[other].slots.contains(it)))
        };
        let is_in = |slots: &[Slot]| binds.iter().any(|slot| slots.contains(slot));
        let is_used_now = is_in(&subgoals[chosen].literal.slots)
            || users().any(|other| kept.contains(&other) && !is_type_check(&clauses[other]));
        let is_used_later = is_in(head)
            || subgoals.iter().any(|subgoal| is_in(&subgoal.literal.slots))
            || users().any(|other| !kept.contains(&other) && !is_implied(&clauses[other]));
        if is_used_later && !is_used_now {
            for other in users().chain([at]) {
                kept.remove(&other);
            }
        }
    }
    kept
}

fn can_run(clause: &Clause, bound: &BTreeSet<Slot>) -> bool {
    let is_bound = |slot: Slot| bound.contains(&slot);
    clause.needs.iter().copied().all(is_bound)
        && match &clause.atom {
            Atom::Same(left, right) => is_bound(*left) || is_bound(*right),
            Atom::Test { condition, .. } => {
                let are_bound = |slots: &[Slot]| slots.iter().copied().all(is_bound);
                are_bound(&clause.slots) || condition.equates(|slot| !is_bound(slot), are_bound).is_some()
            }
            _ => true,
        }
}

/// Whether a clause that can run with none of its slots bound gives just one row, or a few.
fn is_constant(clause: &Clause) -> bool {
    matches!(clause.atom, Atom::Let { .. } | Atom::Test { .. } | Atom::OneOf { .. })
}

fn is_type_check(clause: &Clause) -> bool {
    matches!(clause.atom, Atom::OfType { .. } | Atom::OneOf { .. })
}
