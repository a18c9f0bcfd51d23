//! Turns a recursive function into plain conjunctions, with the recursive calls set apart.
//!
//! Its `match` stages become one pattern, and each `or` that has a recursive call in it is multiplied out.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::program::{Best, Column};
use crate::analyse::checked::{self, Action, Domain, FunctionId, Reduction, Return, TypeSet, Var};
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::plan::edges::EdgesId;
use crate::plan::expression::{Expression, Term};
use crate::plan::lower::{Lowering, usage, wait_for_optionals};
use crate::plan::pattern::{Atom, Callee, Clause, Pattern};
use crate::plan::slot::{Holds, Slot, slots_of};
use crate::plan::with_stack;
use crate::value::Operator;

/// How many conjunctions the disjunctions that stand side by side in one function may multiply out to.
const MOST_BRANCHES: usize = 1024;

pub(super) struct Definition {
    pub function: FunctionId,
    pub parameters: Vec<Slot>,
    /// Of the parameters, and then the results.
    pub columns: Vec<Column>,
    pub branches: Vec<Branch>,
    /// The slots whose values only ever improve.
    pub improving: HashMap<Slot, Best>,
    /// Clauses that hold the parameters to their types, if all are entities or relations.
    pub parameter_types: Option<Pattern>,
}

/// One way to derive an answer.
pub(super) struct Branch {
    /// The parameters, and then the results.
    pub head: Vec<Slot>,
    pub calls: Vec<RecursiveCall>,
    pub clauses: Pattern,
}

pub(super) struct RecursiveCall {
    pub callee: FunctionId,
    /// The arguments, and then the results. No two are the same.
    pub slots: Vec<Slot>,
    /// Those that may be missing, which it must not be the first to bind.
    pub optional: Vec<Slot>,
}

/// A clause between the start and the end of a hop, with `true` in place of the end.
#[derive(PartialEq)]
enum HopClause<'a> {
    Edge(EdgesId, [bool; 2]),
    OfType(&'a TypeSet, bool),
}

fn have_same_items<T: PartialEq>(left: &[T], right: &[T]) -> bool {
    left.iter().all(|item| right.contains(item)) && right.iter().all(|item| left.contains(item))
}

/// Whether the clause only offers another way to bind its slot.
pub(super) fn is_implied(clause: &Clause) -> bool {
    matches!(clause.atom, Atom::OfType { implied: true, .. })
}

/// Whether any of the clauses has a use for the slot.
pub(super) fn mention(clauses: &[Clause], slot: Slot) -> bool {
    clauses.iter().any(|clause| !is_implied(clause) && clause.slots.contains(&slot))
}

impl Definition {
    pub fn new(id: FunctionId, lowering: &mut Lowering) -> Result<Self> {
        let function = &lowering.query.functions[id.0];
        let improving = improving(function, lowering);
        let parameters = slots_of(&lowering.places(&function.parameters));

        // A last `reduce` is done by the relation, so the head has the reducers' inputs in place of their outputs.
        let reductions = function.best_reductions();
        let Return::Rows(returned) = &function.returns else {
            unreachable!("a recursive function gives a stream")
        };
        let (mut head, mut read) = (parameters.clone(), Vec::new());
        let mut best = vec![None; head.len()];
        for &variable in returned {
            let reduction = reductions.iter().find(|reduction| reduction.output == variable);
            let source = reduction.and_then(|reduction: &Reduction| reduction.input).unwrap_or(variable);
            let slots = lowering.place(source).slots().take(if reduction.is_some() { 1 } else { 2 });
            head.extend(slots);
            best.resize(head.len(), improving.get(&lowering.place(variable).word).copied());
            read.push(source);
        }
        // Two values that are merely passed on belong to one derivation, so neither can improve by itself.
        if reductions.is_empty() && best.iter().flatten().count() > 1 {
            best.fill(None);
        }
        let column = |(position, slot)| Column {
            position,
            is_object: lowering.object_types.contains_key(slot),
            best: best[position],
        };
        let columns = head.iter().enumerate().map(column).collect();

        let (conjunctions, optional) = conjunctions(function, &read, &improving, lowering)?;
        let branch = |clauses| Branch::new(head.clone(), parameters.len(), clauses, &optional, lowering);
        let branches = conjunctions.into_iter().map(branch).collect();
        let parameter_types = function.parameters.iter().map(|&variable| {
            let place = lowering.place(variable);
            let types =
                lowering.object_types.get(&place.word).filter(|_| place.holds == Holds::Object)?.clone();
            Some(lowering.of_type(place.word, &types, false))
        });
        let parameter_types = parameter_types.collect();
        Ok(Self { function: id, parameters, columns, branches, improving, parameter_types })
    }

    /// Whether the calls that it makes of itself have just its own direct answers as their arguments, as in a transitive
    /// closure. All its recursive calls are tail calls.
    pub fn calls_with_its_answers(&self) -> bool {
        let ([start], [_, _]) = (&self.parameters[..], &self.columns[..]) else { return false };
        let hops = |is_recursive: bool| {
            let branches = self.branches.iter().filter(|branch| branch.calls.is_empty() != is_recursive);
            branches.map(|branch| branch.hop(*start)).collect::<Option<Vec<_>>>()
        };
        hops(false).zip(hops(true)).is_some_and(|(answers, calls)| have_same_items(&answers, &calls))
    }
}

fn improving(function: &checked::Function, lowering: &mut Lowering) -> HashMap<Slot, Best> {
    let best = |(&variable, &trend): (&Var, _)| match &lowering.query.variables[variable.0] {
        &checked::Variable { domain: Domain::Value(value_type), optional: false, .. } => {
            Some((lowering.place(variable).word, Best { trend, value_type }))
        }
        _ => None,
    };
    function.trends.iter().filter_map(best).collect()
}

/// The conjunctions whose union is the function's body, and the slots that a stage may leave missing for the next.
fn conjunctions(
    function: &checked::Function,
    returned: &[Var],
    improving: &HashMap<Slot, Best>,
    lowering: &mut Lowering,
) -> Result<(Vec<Pattern>, BTreeSet<Slot>)> {
    let (stages, mut before) = (&function.body.stages, &function.parameters);
    let (mut all, mut optional) = (vec![Pattern::new()], BTreeSet::new());
    for (position, stage) in stages.iter().enumerate() {
        let may_be_missing = before.iter().filter(|variable| lowering.query.variables[variable.0].optional);
        optional.extend(slots_of(&lowering.places(&may_be_missing.copied().collect::<Vec<_>>())));
        let mut clauses = match &stage.action {
            Action::Match(pattern) => {
                let later = stages[position + 1..].iter().flat_map(|stage| match &stage.action {
                    Action::Match(pattern) => usage::everywhere(pattern),
                    Action::Require(variables) => variables.clone(),
                    _ => Vec::new(),
                });
                let read: Vec<Var> = later.chain(returned.iter().copied()).collect();
                let mut clauses = lowering.pattern(pattern, before, &[], &read);
                check_factors(&mut clauses, improving, lowering);
                multiply_out(clauses, &function.name)?
            }
            Action::Require(variables) => vec![lowering.presence(variables)],
            // The answers are a set of the returned variables anyway. Analysis leaves no other stage here.
            _ => vec![Pattern::new()],
        };
        for clause in clauses.iter_mut().flatten() {
            clause.needs.extend(clause.slots.iter().filter(|slot| optional.contains(slot)));
        }
        all = product(all, &clauses, &function.name)?;
        before = &stage.visible;
    }
    Ok((all, optional))
}

/// A product with a negative factor gets worse as its other operand improves. Only the run can tell if one has.
fn check_factors(pattern: &mut Pattern, improving: &HashMap<Slot, Best>, lowering: &mut Lowering) {
    let improves = |operand: &Expression| operand.slots().iter().any(|slot| improving.contains_key(slot));
    let mut checks = Vec::new();
    for clause in pattern.iter_mut().filter(|_| !improving.is_empty()) {
        let expressions = match &mut clause.atom {
            Atom::Let { expression, .. } => vec![&**expression],
            Atom::Test { condition, .. } => condition.expressions(),
            Atom::Or { branches, .. } => {
                branches
                    .iter_mut()
                    .for_each(|branch| with_stack(|| check_factors(branch, improving, lowering)));
                continue;
            }
            Atom::Not(inner) => {
                with_stack(|| check_factors(inner, improving, lowering));
                continue;
            }
            _ => continue,
        };
        for expression in expressions {
            expression.visit(&mut |term| {
                let Term::Binary(Operator::Multiply | Operator::Divide, left, right) = term else { return };
                for (_, factor) in
                    [(left, right), (right, left)].into_iter().filter(|(other, _)| improves(other))
                {
                    checks.extend(lowering.check_factor(factor, &expression.slots()));
                }
            });
        }
    }
    pattern.append(&mut checks);
}

fn multiply_out(pattern: Pattern, name: &str) -> Result<Vec<Pattern>> {
    let mut all = vec![Pattern::new()];
    for clause in pattern {
        match clause.atom {
            Atom::Or { branches, .. } if clause.recursive => {
                let each = branches.into_iter().map(|branch| with_stack(|| multiply_out(branch, name)));
                all = product(all, &each.collect::<Result<Vec<_>>>()?.concat(), name)?;
            }
            _ => all.iter_mut().for_each(|conjunction| conjunction.push(clause.clone())),
        }
    }
    Ok(all)
}

fn product(left: Vec<Pattern>, right: &[Pattern], name: &str) -> Result<Vec<Pattern>> {
    if left.len() * right.len() > MOST_BRANCHES.max(left.len()).max(right.len()) {
        let message =
            format!("the recursive `or` blocks of `{name}` combine in more than {MOST_BRANCHES} ways");
        return Err(
            Error::new(ErrorKind::Limit, message).with_help("move some of them into functions of their own")
        );
    }
    let clauses = |side: &[Pattern]| side.iter().map(Vec::len).sum::<usize>();
    limits::hold((clauses(&left) * right.len() + clauses(right) * left.len()) * size_of::<Clause>())?;
    Ok(left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat())).collect())
}

impl Branch {
    fn new(
        head: Vec<Slot>,
        parameters: usize,
        mut clauses: Pattern,
        optional: &BTreeSet<Slot>,
        lowering: &mut Lowering,
    ) -> Self {
        wait_for_optionals(&mut clauses);
        let tried = clauses.iter().filter(|clause| matches!(clause.atom, Atom::Try(_)));
        let tried = tried.flat_map(|clause| clause.slots.iter().filter(|slot| !clause.needs.contains(slot)));
        let optional: BTreeSet<Slot> = tried.chain(optional).copied().collect();

        let (recursive, mut clauses): (Pattern, Pattern) =
            clauses.into_iter().partition(|clause| clause.recursive);
        let mut calls = Vec::new();
        for clause in recursive {
            let Atom::Call(call) = clause.atom else {
                unreachable!("only a call or an `or` can be recursive")
            };
            let Callee::Function(callee) = call.callee else {
                unreachable!("only a function can be recursive")
            };
            let mut slots = [call.arguments, call.results].concat();
            for position in 0..slots.len() {
                if slots[..position].contains(&slots[position]) {
                    let (repeated, fresh) = (slots[position], lowering.slots.fresh());
                    slots[position] = fresh;
                    clauses.push(lowering.clause(Atom::Same(repeated, fresh)));
                }
            }
            let optional = clause.needs.iter().copied().filter(|slot| optional.contains(slot)).collect();
            calls.push(RecursiveCall { callee, slots, optional });
        }
        let mut branch = Self { head, calls, clauses };
        while branch.merge_equal_slots(parameters, &optional) {}
        branch
    }

    /// Drops one `is` whose only use is to join calls, by giving them the same slot. Says whether there was one.
    fn merge_equal_slots(&mut self, parameters: usize, optional: &BTreeSet<Slot>) -> bool {
        let merger = self.clauses.iter().enumerate().find_map(|(position, clause)| {
            let Atom::Same(left, right) = clause.atom else { return None };
            let is_only_here = |slot: Slot| {
                !self.head[..parameters].contains(&slot)
                    && !mention(&self.clauses[..position], slot)
                    && !mention(&self.clauses[position + 1..], slot)
            };
            let is_in_one_call =
                |call: &RecursiveCall| call.slots.contains(&left) && call.slots.contains(&right);
            if optional.contains(&left) || optional.contains(&right) || self.calls.iter().any(is_in_one_call)
            {
                return None;
            }
            let is_offered = |slot| self.clauses.iter().any(|it| is_implied(it) && it.slots == [slot]);
            let ways = [(right, left), (left, right)].into_iter();
            ways.filter(|&(gone, kept)| {
                is_only_here(gone) && (!is_offered(gone) || self.binds_alone(kept, parameters))
            })
            .map(|way| (position, way))
            .next()
        });
        let Some((position, (gone, kept))) = merger else { return false };
        self.clauses.remove(position);
        self.clauses.retain(|clause| !clause.slots.contains(&gone));
        let slots = self.calls.iter_mut().flat_map(|call| &mut call.slots).chain(&mut self.head);
        slots.filter(|slot| **slot == gone).for_each(|slot| *slot = kept);
        true
    }

    /// Whether the slot can be bound without any call.
    fn binds_alone(&self, slot: Slot, parameters: usize) -> bool {
        let scans = |clause: &Clause| matches!(clause.atom, Atom::Edge { .. } | Atom::OfType { .. });
        self.head[..parameters].contains(&slot)
            || self.clauses.iter().any(|it| scans(it) && it.slots.contains(&slot))
    }

    /// How it gets from `start` to its result, or to the argument of its tail call, if that is one plain hop.
    fn hop(&self, start: Slot) -> Option<Vec<HopClause<'_>>> {
        let end = self.calls.first().map_or(self.head[1], |call| call.slots[0]);
        let is_end = |slot: Slot| (slot == start || slot == end).then_some(slot == end);
        let clauses =
            self.clauses.iter().filter(|clause| !is_implied(clause)).map(|clause| match &clause.atom {
                Atom::Edge { edges, from, to } => {
                    Some(HopClause::Edge(*edges, [is_end(*from)?, is_end(*to)?]))
                }
                Atom::OfType { slot, types, .. } => Some(HopClause::OfType(types, is_end(*slot)?)),
                _ => None,
            });
        let clauses: Vec<_> = clauses.collect::<Option<_>>()?;
        (start != end && clauses.iter().any(|it| matches!(it, HopClause::Edge(..)))).then_some(clauses)
    }

    /// Whether its one recursive call gives the function's results as they are.
    pub fn is_tail_call(&self, parameters: usize, arguments: impl Fn(FunctionId) -> usize) -> bool {
        let [call] = &self.calls[..] else { return false };
        let (parameters, results) = self.head.split_at(parameters);
        call.slots[arguments(call.callee)..] == *results
            && results.iter().all(|&slot| !parameters.contains(&slot) && !mention(&self.clauses, slot))
    }
}
