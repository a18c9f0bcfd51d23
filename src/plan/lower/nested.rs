//! Lowers `or`, `not` and `try`, and works out which slots each shares with the pattern around it.

use foldhash::HashSet;

use super::{Builder, Lowering, usage};
use crate::analyse::checked::{Conjunction, Constraint, Var};
use crate::plan::pattern::{Atom, Clause, Pattern};
use crate::plan::slot::{Holds, Slot, slots_of};

impl Lowering<'_> {
    pub(super) fn nested(&mut self, conjunction: &Conjunction, builder: &mut Builder) {
        let is_nested = |c: &Constraint| {
            matches!(c, Constraint::Or { .. } | Constraint::Not { .. } | Constraint::Try { .. })
        };
        if !conjunction.constraints.iter().any(is_nested) {
            return;
        }
        let outer = self.scope.outer.clone();
        let received: HashSet<Var> = usage::all_received(conjunction).collect();
        for variable in usage::in_scope(conjunction) {
            // What a nested pattern binds is not ensured for that pattern.
            let types = conjunction.types.get(&variable).filter(|_| !received.contains(&variable));
            let known = self.scope.outer.entry(variable).or_default();
            if let Some(types) = types {
                *known = Some(types.clone());
            }
        }
        let in_scope: Vec<Var> = self.scope.outer.keys().copied().collect();
        let shared: HashSet<Slot> = slots_of(&self.places(&sorted(in_scope))).into_iter().collect();
        for constraint in &conjunction.constraints {
            // What a nested pattern binds, it must itself mark as present.
            let mut rebound = usage::received(constraint).to_vec();
            rebound.retain(|variable| is_nested(constraint) && self.scope.present.remove(variable));
            let (atom, binds) = match constraint {
                Constraint::Or { branches, binds, .. } => {
                    // An enclosing pattern may ensure the types of a variable that only this one binds.
                    let known: Vec<_> = binds
                        .iter()
                        .map(|&variable| (variable, self.scope.outer.insert(variable, None)))
                        .collect();
                    let branches = branches.iter().map(|branch| self.conjunction(branch)).collect();
                    self.scope
                        .outer
                        .extend(known.into_iter().map(|(variable, types)| (variable, types.flatten())));
                    self.offer_scans(binds, conjunction, builder);
                    (Atom::Or { branches, disjoint: false }, &binds[..])
                }
                Constraint::Not { pattern, .. } => (Atom::Not(self.conjunction(pattern)), &[][..]),
                Constraint::Try { pattern, binds, .. } => (Atom::Try(self.conjunction(pattern)), &binds[..]),
                _ => continue,
            };
            self.scope.present.extend(rebound);
            let binds: Vec<Var> =
                binds.iter().copied().filter(|variable| !self.scope.skipped.contains(variable)).collect();
            let binds = slots_of(&self.places(&binds));
            let clause = self.enclose(atom, |slot| shared.contains(&slot), &binds);
            let clause = self.simplify(clause);
            self.add_nested(clause, &mut builder.clauses);
        }
        self.scope.outer = outer;
    }

    /// Lets the search start from the instances that a disjunction binds. Its duplicates are then found
    /// among a few rows at a time, in parallel.
    fn offer_scans(&mut self, binds: &[Var], conjunction: &Conjunction, builder: &mut Builder) {
        for &variable in binds.iter().filter(|variable| !conjunction.types.contains_key(variable)) {
            let place = self.place(variable);
            if let (Holds::Object, None, Some(types)) = (place.holds, place.tag, self.domain(variable)) {
                builder.clauses.push(self.of_type(place.word, types, true));
            }
        }
    }

    /// A clause for nested patterns, which can bind the slots in `binds` and needs the other shared ones.
    pub(super) fn enclose(&mut self, atom: Atom, is_shared: impl Fn(Slot) -> bool, binds: &[Slot]) -> Clause {
        let inner = || atom.nested().iter().flatten();
        let mentioned = inner().flat_map(|clause| &clause.slots).copied().filter(|&slot| is_shared(slot));
        let slots = sorted(mentioned.chain(binds.iter().copied()).collect());
        let binds: HashSet<&Slot> = binds.iter().collect();
        let needs = slots.iter().copied().filter(|slot| !binds.contains(slot)).collect();
        let (guarded, recursive) =
            (inner().any(|clause| clause.guarded), inner().any(|clause| clause.recursive));
        Clause { slots, needs, guarded, recursive, ..self.clause(atom) }
    }

    /// The negation of one edge or one `is` needs no nested pattern.
    fn simplify(&mut self, clause: Clause) -> Clause {
        let Atom::Not(pattern) = &clause.atom else { return clause };
        let shared = |slot: &Slot| clause.slots.contains(slot);
        match &pattern[..] {
            [Clause { atom: Atom::Edge { edges, from, to }, .. }] if shared(from) && shared(to) => {
                self.clause(Atom::NoEdge { edges: *edges, from: *from, to: *to })
            }
            [Clause { atom: Atom::Same(left, right), .. }, types @ ..]
                if shared(left)
                    && shared(right)
                    && types.iter().all(|other| self.holds_when_same(other, *left, *right)) =>
            {
                self.clause(Atom::Differ(vec![(*left, *right)]))
            }
            _ => clause,
        }
    }

    /// Whether the clause is a type check that any instance passes that is in both slots.
    fn holds_when_same(&self, clause: &Clause, left: Slot, right: Slot) -> bool {
        let (Some(left_types), Some(right_types)) =
            (self.object_types.get(&left), self.object_types.get(&right))
        else {
            return false;
        };
        matches!(&clause.atom, Atom::OfType { slot, types, .. }
            if [left, right].contains(slot) && left_types.intersection(right_types).all(|id| types.contains(id)))
    }
}

/// Only a `try` may bind its own slots, or it could not leave them missing.
pub(in crate::plan) fn wait_for_optionals(clauses: &mut Pattern) {
    let is_try = |clause: &Clause| matches!(clause.atom, Atom::Try(_));
    let mut optional: HashSet<Slot> = HashSet::default();
    for clause in clauses.iter_mut().filter(|clause| is_try(clause)) {
        let binds: Vec<Slot> =
            clause.slots.iter().copied().filter(|slot| !clause.needs.contains(slot)).collect();
        clause.needs.extend(binds.into_iter().filter(|&slot| !optional.insert(slot)));
    }
    for clause in clauses.iter_mut().filter(|clause| !is_try(clause)) {
        clause.needs.extend(clause.slots.iter().filter(|slot| optional.contains(slot)));
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
