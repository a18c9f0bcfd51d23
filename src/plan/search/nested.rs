//! The moves that run one whole clause: a call, a disjunction, a negation, a `try`, or a guarded expression.

use super::free::compute;
use super::moves::Move;
use super::{Fragment, Goal, Need, Needs, Search, Setting};
use crate::analyse::checked::Yields;
use crate::plan::condition::Condition;
use crate::plan::estimate::price;
use crate::plan::expression::Term;
use crate::plan::pattern::{Atom, Call, Callee, Clause, Pattern};
use crate::plan::stage::Function;
use crate::plan::step::{Cases, Equals, Operation, Steps, Summary};
use crate::value::Builtin;

/// The rows that a recursive call is taken to give, for want of better knowledge.
const RECURSIVE_FANOUT: f64 = 20.0;
/// Likewise the items of a list.
const LIST_FANOUT: f64 = 5.0;
/// What a call must cost, in about nanoseconds, for other threads to be of help with it.
const COSTLY_CALL: f64 = 200_000.0;

impl Search<'_, '_> {
    pub(super) fn whole_clause(&mut self, clause: &Clause, setting: Setting) -> Option<Move> {
        let (mut fragment, may_multiply) = match &clause.atom {
            Atom::OneOf { slot, words } => {
                let (operation, count) =
                    (Operation::Enumerate { slot: *slot, words: words.clone() }, words.len() as f64);
                (Fragment::of(operation, vec![*slot], count * price::PRODUCE, count), true)
            }
            Atom::Call(call) => self.call(call, setting),
            Atom::Or { branches, disjoint } => {
                (self.disjunction(branches, *disjoint, clause, setting)?, true)
            }
            Atom::Try(pattern) => {
                let fragment = self.optional(pattern, clause, setting)?;
                let may_multiply = !matches!(fragment.steps[0].operation, Operation::Cases(_));
                (fragment, may_multiply)
            }
            Atom::Not(pattern) => {
                let inside = Setting { needs: &Needs::default(), goal: Goal::Set, ..setting };
                let plan =
                    |search: &mut Self, setting: Setting| search.pattern(pattern.iter().collect(), setting);
                (self.summary(&[clause], Summary::Absent, inside, plan)?, false)
            }
            Atom::Test { condition, .. } if !clause.guarded && condition.disjuncts().len() > 1 => {
                (self.each_value(condition, clause)?, true)
            }
            Atom::Test { condition, .. } if !clause.guarded => {
                let (slot, value_type, value) = condition
                    .equates_attribute(|slot| !self.is_bound(slot), |slots| self.all_bound(slots))?;
                let equals = Equals { slot, value_type, value: value.clone() };
                (Fragment::of(Operation::Equals(equals), vec![slot], price::TEXT, 1.0), true)
            }
            _ if clause.guarded => (self.direct(clause, setting)?, false),
            _ => return None,
        };
        fragment.steps.iter_mut().for_each(|step| step.guarded = clause.guarded || clause.recursive);
        let handicap = if clause.guarded { 100.0 } else { 1.0 };
        Some(Move { may_multiply, handicap, ..Move::new(fragment, vec![clause.id]) })
    }

    fn call(&mut self, call: &Call, setting: Setting) -> (Fragment, bool) {
        let planned = match call.callee {
            Callee::Function(id) => self.functions[id.0].as_ref(),
            _ => None,
        };
        let (cost, rows, single) = match planned {
            Some(function) if function.cycle.is_none() => {
                (function.cost, function.fanout, function.is_single)
            }
            _ if let Callee::Values { expression, yields, .. } = &call.callee => {
                match (yields, &expression.term) {
                    (Yields::Items, Term::Builtin(Builtin::List, items)) => {
                        (price::TEXT, items.len() as f64, false)
                    }
                    (Yields::Items, _) => (price::TEXT, LIST_FANOUT, false),
                    _ => (price::TEXT, 1.0, true),
                }
            }
            _ => (RECURSIVE_FANOUT * price::CALL, RECURSIVE_FANOUT, false),
        };
        let binds = self.unbound(&call.results);
        let matched =
            call.results.iter().filter(|&&slot| self.is_bound(slot) && !self.lowering.slots.is_tag(slot));
        let fanout = matched.fold(rows, |rows, &slot| rows / self.universe(slot).unwrap_or(10.0));
        // A function whose arguments are constant runs once for all the rows.
        let cost = if call.arguments.iter().all(|slot| self.constants.contains(slot)) {
            price::HASH
        } else {
            price::CALL + cost
        } + fanout * price::PRODUCE;
        // One costly call is better spread over the threads than left to the thread whose rows come first.
        let is_costly = |function: &Function| function.cost > COSTLY_CALL.max(setting.rows * price::CALL);
        let gathers = call.gathers && planned.is_some_and(|function| function.gathers || is_costly(function));
        let operation = Operation::Call(Call { gathers, ..call.clone() });
        (Fragment::of(operation, binds, cost, fanout), !single)
    }

    fn disjunction(
        &mut self,
        branches: &[Pattern],
        disjoint: bool,
        clause: &Clause,
        setting: Setting,
    ) -> Option<Fragment> {
        let inside = Setting { needs: &shared(clause), goal: Goal::Set, ..setting };
        let (mut planned, mut cost, mut fanout) = (Vec::new(), 0.0, 0.0);
        for branch in branches {
            let branch = self.pattern(branch.iter().collect(), inside)?;
            (cost, fanout) = (cost + branch.cost + price::FILTER, fanout + branch.fanout);
            planned.push(branch.steps.into());
        }
        let binds = self.unbound(&clause.slots);
        if !disjoint && planned.iter().all(|branch: &Steps| self.never_multiply(branch)) {
            return Some(self.cases(planned, false, clause, cost, fanout.min(1.0)));
        }
        let leaves_hidden = binds.iter().any(|&slot| setting.is_hidden(slot));
        let mut fragment = Fragment::of(Operation::Or(planned), binds, cost, fanout);
        // Where the move binds an existential slot, whoever makes it removes all the repeats.
        if disjoint || leaves_hidden || setting.goal == Goal::Set {
            return Some(fragment);
        }
        fragment.then(Fragment::of(Operation::MayRepeat, Vec::new(), 0.0, 1.0));
        Some(self.distinct(fragment, setting, 1.0))
    }

    fn optional(&mut self, pattern: &Pattern, clause: &Clause, setting: Setting) -> Option<Fragment> {
        let goal = if setting.goal == Goal::Set { Goal::Set } else { Goal::Rows };
        let needs = &self.with_determined(pattern, shared(clause));
        let inner = self.pattern(pattern.iter().collect(), Setting { needs, goal, ..setting })?;
        let (cost, fanout) = (inner.cost + price::PRODUCE, inner.fanout.max(1.0));
        if self.never_multiply(&inner.steps) {
            return Some(self.cases(vec![inner.steps.into()], true, clause, cost, 1.0));
        }
        Some(Fragment::of(Operation::Try(self.nest(inner.steps)), self.unbound(&clause.slots), cost, fanout))
    }

    /// Binds a slot to each of the values that a list such as `$id == 7 or $id == 9` allows, so that they can be
    /// looked up.
    fn each_value(&mut self, condition: &Condition, clause: &Clause) -> Option<Fragment> {
        let (Condition::Any(choices), &[slot]) = (condition, &clause.slots[..]) else { return None };
        let branch = |choice: &Condition| {
            let (_, value_type, value) =
                choice.equates(|target| target == slot, |source| source.is_empty())?;
            Some(compute(slot, value_type, value).steps.into())
        };
        let branches: Vec<Steps> = choices.iter().map(branch).collect::<Option<_>>()?;
        let count = branches.len() as f64;
        Some(self.cases(branches, false, clause, count * price::CALL, count))
    }

    fn cases(
        &mut self,
        branches: Vec<Steps>,
        is_optional: bool,
        clause: &Clause,
        cost: f64,
        fanout: f64,
    ) -> Fragment {
        let (origin, inputs) = (self.lowering.slots.fresh(), self.bound_slots(&[clause]));
        let cases = Cases { branches, origin, inputs, is_optional };
        Fragment::of(Operation::Cases(cases), self.unbound(&clause.slots), cost, fanout)
    }
}

fn shared(clause: &Clause) -> Needs {
    clause.slots.iter().map(|&slot| (slot, Need::Kept)).collect()
}
