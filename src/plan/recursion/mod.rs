//! Plans a cycle of functions, a *stratum*, as a Datalog program.
//!
//! [`definition`] turns each function into conjunctions, and [`rules`] cuts those into rules, in the [`order`] in
//! which their calls can be made. The steps between the calls come from the ordinary search. One stratum gets up to
//! three programs, one for each [`Strategy`], because only the run shows how far the demand spreads.

mod definition;
mod order;
pub(crate) mod program;
mod rules;

use foldhash::HashSet;

use self::definition::{Branch, Definition, RecursiveCall};
use self::order::Subgoal;
use self::program::{Column, Literal, Member, Program, Strategy, Stratum};
use self::rules::{Derivation, Rules};
use super::Planner;
use super::edges::IndexId;
use super::pattern::{Atom, Clause};
use super::slot::Slot;
use crate::analyse::checked::{Constraint, Domain, FunctionId, Pipeline, Query, Return, Term};
use crate::error::Result;
use crate::store::Direction;

/// Each function of a cycle of tail calls gets a program with the rules of them all, so a long cycle gets none.
const MOST_TAIL_CALLERS: usize = 8;

impl Planner<'_> {
    pub(super) fn stratum(&mut self, cycle: usize) -> Result<Stratum> {
        let query = self.lowering.query;
        let members: Vec<FunctionId> = (0..query.functions.len())
            .filter(|&id| query.functions[id].cycle == Some(cycle))
            .map(FunctionId)
            .collect();
        let definitions = members.iter().map(|&id| Definition::new(id, &mut self.lowering));
        let definitions = &definitions.collect::<Result<Vec<_>>>()?;

        let reached = reachable(&members, query);
        let is_finite = is_finite(&reached, query);
        let has_parameters = definitions.iter().any(|definition| !definition.parameters.is_empty());
        let mut programs = Vec::new();
        if has_only_tail_calls(definitions) {
            match &definitions[..] {
                [only] if only.calls_with_its_answers() => programs.push(self.closure(only)?),
                _ => {
                    for entry in definitions {
                        programs.push(self.tail_calls(entry, definitions)?);
                    }
                }
            }
        }
        if has_parameters {
            programs.push(self.program(Strategy::Demand, definitions, is_finite)?);
        }
        let has_domains = definitions.iter().all(|definition| definition.parameter_types.is_some());
        if !has_parameters || (is_finite && has_domains) {
            programs.push(self.program(Strategy::BottomUp, definitions, is_finite)?);
        }

        let is_below = |id: &FunctionId| {
            query.functions[id.0].parameters.is_empty()
                && self.functions[id.0]
                    .as_ref()
                    .is_some_and(|function| function.cycle.is_some_and(|it| it != cycle))
        };
        // One that may not end must wait until it is called, as a `limit` may stop it then.
        let below = reached
            .into_iter()
            .filter(is_below)
            .filter(|&id| self::is_finite(&reachable(&[id], query), query));
        Ok(Stratum { cycle, programs, below: below.collect() })
    }

    fn program(
        &mut self,
        strategy: Strategy,
        definitions: &[Definition],
        is_finite: bool,
    ) -> Result<Program> {
        let (id, mut rules) = (self.next_id(), Rules::new(self));
        let members: Vec<Member> = definitions.iter().map(|it| member(it, strategy, &mut rules)).collect();
        let subgoal = |call: &RecursiveCall| {
            let callee = position(definitions, call.callee);
            let arguments = &call.slots[..definitions[callee].parameters.len()];
            let demand =
                members[callee].demand.map(|relation| Literal { relation, slots: arguments.to_vec() });
            Subgoal {
                literal: Literal { relation: members[callee].answers, slots: call.slots.clone() },
                needs: demand
                    .iter()
                    .flat_map(|demand| &demand.slots)
                    .chain(&call.optional)
                    .copied()
                    .collect(),
                demand,
                is_filter: false,
            }
        };
        for (definition, member) in definitions.iter().zip(&members) {
            // Without demand, nothing else ensures the types of the parameters.
            let types = definition.parameter_types.as_deref().filter(|_| member.demand.is_none());
            for branch in &definition.branches {
                let derivation = Derivation {
                    demand: member
                        .demand
                        .map(|relation| Literal { relation, slots: definition.parameters.clone() }),
                    subgoals: branch.calls.iter().map(subgoal).collect(),
                    clauses: [&branch.clauses[..], types.unwrap_or_default()].concat(),
                    head: Literal { relation: member.answers, slots: branch.head.clone() },
                    is_finite,
                };
                rules.chain(derivation, definition)?;
            }
        }
        Ok(Program { strategy, members, relations: rules.relations, rules: rules.rules, id })
    }

    /// Follows the calls that each call of `entry` leads to. For `path`, whose origin `$o` comes from outside:
    ///
    /// ```text
    /// calls($o, $o)  <-  demand($o)
    /// calls($o, $z)  <-  calls($o, $x), edge($x, $z)
    /// path($o, $y)   <-  calls($o, $x), edge($x, $y)
    /// ```
    fn tail_calls(&mut self, entry: &Definition, definitions: &[Definition]) -> Result<Program> {
        let strategy = Strategy::TailCalls(entry.function);
        let origin: Vec<Slot> = entry.parameters.iter().map(|_| self.lowering.slots.fresh()).collect();
        let (id, mut rules) = (self.next_id(), Rules::new(self));
        let member = member(entry, strategy, &mut rules);
        let mut calls_of = |definition: &Definition| {
            let columns = entry.columns[..origin.len()]
                .iter()
                .chain(&definition.columns[..definition.parameters.len()]);
            let columns = columns.zip(0..).map(|(&column, position)| Column { position, ..column }).collect();
            let name =
                format!("calls of {}", rules.planner.lowering.query.functions[definition.function.0].name);
            rules.relation(name, columns, &Vec::from_iter(0..origin.len()))
        };
        let calls: Vec<usize> = definitions.iter().map(&mut calls_of).collect();
        let from_origin =
            |relation: usize, slots: &[Slot]| Literal { relation, slots: [&origin, slots].concat() };

        let demand = member.demand.map(|relation| from_origin(relation, &[]));
        let first = from_origin(calls[position(definitions, entry.function)], &origin);
        rules.rule(Vec::from_iter(demand), Vec::new(), first)?;
        for (definition, &relation) in definitions.iter().zip(&calls) {
            for Branch { head, calls: tail, clauses } in &definition.branches {
                let (mut clauses, results) = (clauses.clone(), &head[definition.parameters.len()..]);
                let head = match tail.first() {
                    None => from_origin(member.answers, results),
                    Some(call) => {
                        clauses.retain(|clause| !clause.slots.iter().any(|slot| results.contains(slot)));
                        let callee = position(definitions, call.callee);
                        from_origin(calls[callee], &call.slots[..definitions[callee].parameters.len()])
                    }
                };
                rules.rule(vec![from_origin(relation, &definition.parameters)], clauses, head)?;
            }
        }
        Ok(Program { strategy, members: vec![member], relations: rules.relations, rules: rules.rules, id })
    }

    /// Follows tail calls that are the same as the answers, so that one relation does for both:
    ///
    /// ```text
    /// path($x, $y)  <-  demand($x), edge($x, $y)
    /// path($o, $y)  <-  path($o, $x), edge($x, $y)
    /// ```
    fn closure(&mut self, definition: &Definition) -> Result<Program> {
        let (strategy, origin) = (Strategy::TailCalls(definition.function), self.lowering.slots.fresh());
        let (id, mut rules) = (self.next_id(), Rules::new(self));
        let member = member(definition, strategy, &mut rules);
        let path = |from: Slot, to: Slot| Literal { relation: member.answers, slots: vec![from, to] };
        for Branch { head, clauses, .. } in definition.branches.iter().filter(|it| it.calls.is_empty()) {
            let demand = member.demand.map(|relation| Literal { relation, slots: vec![head[0]] });
            rules.rule(Vec::from_iter(demand), clauses.clone(), path(head[0], head[1]))?;
            rules.rule(vec![path(origin, head[0])], clauses.clone(), path(origin, head[1]))?;
        }
        Ok(Program { strategy, members: vec![member], relations: rules.relations, rules: rules.rules, id })
    }
}

fn position(definitions: &[Definition], function: FunctionId) -> usize {
    definitions.partition_point(|definition| definition.function < function)
}

/// Makes the relations of one function.
fn member(definition: &Definition, strategy: Strategy, rules: &mut Rules) -> Member {
    let Definition { function, parameters, columns, .. } = definition;
    let name = rules.planner.lowering.query.functions[function.0].name.clone();
    let key = match columns.iter().rposition(|column| column.best.is_none()) {
        // Threads share a relation by its key, and a search from one source has just one argument.
        last if columns.iter().any(|column| column.best.is_some()) => Vec::from_iter(last),
        _ => Vec::from_iter(0..parameters.len().max(1).min(columns.len() - 1)),
    };
    let demand = (strategy != Strategy::BottomUp && !parameters.is_empty()).then(|| {
        let (columns, key) = (columns[..parameters.len()].to_vec(), Vec::from_iter(0..parameters.len() - 1));
        rules.relation(format!("demand for {name}"), columns, &key)
    });
    let answers = rules.relation(name, columns.clone(), &key);
    let Planner { lowering, statistics, .. } = &mut *rules.planner;
    let instances = |clause: &Clause| match clause.atom {
        Atom::OfType { instances: edges, .. } => {
            statistics.size(IndexId { edges, direction: Direction::Forward }, &lowering.catalogue).keys
        }
        _ => f64::INFINITY,
    };
    let domain = definition
        .parameter_types
        .as_ref()
        .map_or(f64::INFINITY, |types| types.iter().map(instances).product());
    Member { function: *function, answers, demand, domain }
}

fn has_only_tail_calls(definitions: &[Definition]) -> bool {
    let arguments = |callee| definitions[position(definitions, callee)].parameters.len();
    let is_fit = |Definition { parameters, columns, branches, .. }: &Definition| {
        !parameters.is_empty()
            && columns.iter().all(|column| column.best.is_none())
            && branches.iter().all(|it| it.calls.is_empty() || it.is_tail_call(parameters.len(), arguments))
    };
    definitions.len() <= MOST_TAIL_CALLERS && definitions.iter().all(is_fit)
}

/// The functions, and all that they call.
fn reachable(functions: &[FunctionId], query: &Query) -> Vec<FunctionId> {
    let (mut reached, mut next) = (functions.to_vec(), 0);
    let mut seen: HashSet<FunctionId> = functions.iter().copied().collect();
    while let Some(id) = reached.get(next) {
        reached.extend(
            Pipeline::callees(&query.functions[id.0].body.stages)
                .into_iter()
                .filter(|&callee| seen.insert(callee)),
        );
        next += 1;
    }
    reached
}

/// Whether the functions are sure to have finitely many answers, for any arguments. They are unless a computed value
/// can go round a cycle.
fn is_finite(functions: &[FunctionId], query: &Query) -> bool {
    let functions = || functions.iter().map(|id| &query.functions[id.0]);
    let passes_values = functions().filter(|function| function.cycle.is_some()).any(|function| {
        let results = if let Return::Rows(results) = &function.returns { &results[..] } else { &[] };
        function
            .parameters
            .iter()
            .chain(results)
            .any(|it| matches!(query.variables[it.0].domain, Domain::Value(_)))
    });
    let computes =
        functions().flat_map(|function| Pipeline::constraints(&function.body.stages)).any(|constraint| {
            matches!(constraint, Constraint::Let { expression, .. } | Constraint::Values { expression, .. }
            if !matches!(expression.term, Term::Variable(_) | Term::Literal(_) | Term::Constant(_)))
        });
    !(passes_values && computes)
}
