//! Gives the tests of a conjunction one form, however they were written.
//!
//! - An `or` or a `not` that only tests values becomes one condition.
//! - An `or` implies a filter on each variable that all its branches test. From
//!   `{ $a == 1; $b < 5; } or { $a == 2; $b < 9; }` come `$a == 1 or $a == 2` and `$b < 5 or $b < 9`, and each can
//!   run as soon as its own variable is bound.
//! - The tests of one variable are joined, so that a range is estimated as a whole and takes one pass.

use std::collections::BTreeMap;

use super::Lowering;
use crate::plan::condition::Condition;
use crate::plan::pattern::{Atom, Clause, Pattern};
use crate::plan::slot::Slot;

/// An `or` that reads more slots than this implies no filters.
const WIDEST_OR: usize = 16;

impl Lowering<'_> {
    pub(super) fn test(&mut self, condition: Condition) -> Clause {
        let selectivity = self.selectivity.of(&condition);
        self.clause(Atom::Test { condition: condition.into(), selectivity })
    }

    /// Adds a nested clause, as a condition if it is one, with the filters that it implies.
    pub(super) fn add_nested(&mut self, clause: Clause, clauses: &mut Pattern) {
        let only_tests = |pattern: &Pattern| {
            let tests = tests(pattern).cloned().collect::<Vec<_>>();
            let is_closed = |inner: &Clause| inner.slots.iter().all(|slot| clause.needs.contains(slot));
            (tests.len() == pattern.len() && pattern.iter().all(is_closed)).then(|| Condition::all(tests))
        };
        let condition = match &clause.atom {
            _ if clause.needs.len() < clause.slots.len() => None,
            Atom::Not(pattern) => only_tests(pattern).map(|negated| Condition::Not(negated.into())),
            Atom::Or { branches, .. } => {
                branches.iter().map(only_tests).collect::<Option<_>>().map(Condition::any)
            }
            _ => None,
        };
        let mut filtered = 1.0;
        if let Atom::Or { branches, .. } = &clause.atom
            && (2..=WIDEST_OR).contains(&clause.needs.len())
        {
            for implied in clause.needs.iter().filter_map(|&slot| implied(branches, slot)) {
                filtered *= self.selectivity.of(&implied);
                clauses.push(self.test(implied));
            }
        }
        clauses.push(match condition {
            Some(condition) => {
                // The rows that reach it have passed the implied filters.
                let selectivity = (self.selectivity.of(&condition) / filtered).min(1.0);
                self.clause(Atom::Test { condition: condition.into(), selectivity })
            }
            None => clause,
        });
    }

    /// Joins the tests that read the same one slot. An `==`, or a choice of them, stays apart, as it can bind the slot.
    pub(super) fn join_tests(&mut self, clauses: &mut Pattern) {
        let mut by_slot: BTreeMap<Slot, Vec<usize>> = BTreeMap::new();
        for (position, clause) in clauses.iter().enumerate() {
            if let (Some(test), &[slot]) = (test(clause), &clause.slots[..])
                && !test.disjuncts().iter().all(|choice| choice.equates(|_| true, <[_]>::is_empty).is_some())
            {
                by_slot.entry(slot).or_default().push(position);
            }
        }
        let mut is_joined = vec![false; clauses.len()];
        for positions in by_slot.into_values().filter(|positions| positions.len() > 1) {
            let tests = positions.iter().filter_map(|&position| test(&clauses[position]));
            let mut parts: Vec<Condition> = tests.flat_map(Condition::conjuncts).cloned().collect();
            parts.sort_by(|a, b| a.price().total_cmp(&b.price()));
            clauses[positions[0]] = self.test(Condition::All(parts));
            positions[1..].iter().for_each(|&position| is_joined[position] = true);
        }
        let mut is_joined = is_joined.into_iter();
        clauses.retain(|_| is_joined.next() == Some(false));
    }
}

/// The clause's condition, if it is one that may run on any row.
fn test(clause: &Clause) -> Option<&Condition> {
    match &clause.atom {
        Atom::Test { condition, .. } if !clause.guarded => Some(condition),
        _ => None,
    }
}

fn tests(pattern: &Pattern) -> impl Iterator<Item = &Condition> {
    pattern.iter().filter_map(test)
}

/// What holds of a slot whichever branch does.
fn implied(branches: &[Pattern], slot: Slot) -> Option<Condition> {
    let of_branch = |branch| {
        let own = tests(branch).flat_map(Condition::conjuncts).filter(|test| test.slots() == [slot]);
        Some(own.cloned().collect::<Vec<_>>()).filter(|own| !own.is_empty()).map(Condition::all)
    };
    branches.iter().map(of_branch).collect::<Option<_>>().map(Condition::any)
}
