//! Random functions, recursive or not, and calls to them.

use std::ops::Range;

use super::pattern::Place;
use super::schema::NODE;
use super::{Domain, Generator, Scope, Variable};
use crate::model::{Kind, Value, ValueType, Verb};
use crate::query::{Comparator, Expression, Function, Pattern, Query, Reducer, Relation, Stage, Var};

/// What the functions of one cycle have in common. Each relates a start node to an end node.
#[derive(Clone)]
struct Cycle {
    functions: Range<usize>,
    /// Whether the start is a parameter, and not a result.
    takes_start: bool,
    /// Whether a parameter counts the steps that are left.
    takes_budget: bool,
    /// Whether a result sums something along the way.
    gives_total: bool,
    /// Whether only the least or the greatest total is kept.
    best: Option<fn(Var) -> Reducer>,
}

fn integer(integer: i64) -> Expression {
    Expression::Literal(Value::integer(integer))
}

impl Generator<'_> {
    /// One function, or one cycle of them, to store in the schema.
    pub fn stored_functions(&mut self) -> Vec<Function> {
        let stored = self.functions.len();
        self.add_functions();
        self.functions.split_off(stored)
    }

    pub(super) fn add_functions(&mut self) {
        if self.rng.bool() {
            let function = self.persist(Self::plain_function);
            return self.functions.extend(function);
        }
        self.add_cycle();
    }

    /// A query that does little but call a new cycle.
    pub fn recursive_read(&mut self) -> Query {
        let (stored, mut scope) = (self.functions.len(), Scope::new());
        self.add_cycle();
        let mut stages = Vec::new();
        for _ in 0..1 + usize::from(self.one_in(4)) {
            let number = self.rng.usize(stored..self.functions.len());
            let mut patterns = self.persist(|this| this.call_of(number, &mut scope)).unwrap_or_default();
            if self.rng.bool() {
                patterns.extend(self.conjunction(&mut scope, 1, Place { depth: 1, allows_try: false }));
            }
            stages.push(Stage::Match(patterns));
        }
        if self.one_in(3) {
            stages.extend(self.later_stage(&mut scope));
        }
        Query { functions: self.functions.split_off(stored), stages, ..Query::default() }
    }

    fn add_cycle(&mut self) {
        let (first, gives_total) = (self.functions.len(), self.rng.bool());
        let best: fn(Var) -> Reducer = if self.rng.bool() { Reducer::Min } else { Reducer::Max };
        let cycle = Cycle {
            functions: first..first + 1 + usize::from(self.one_in(3)),
            takes_start: !self.one_in(3),
            takes_budget: self.one_in(6),
            gives_total,
            best: (gives_total && self.rng.bool()).then_some(best),
        };
        let functions: Vec<_> = cycle.functions.clone().map(|_| self.recursive_function(&cycle)).collect();
        self.functions.extend(functions);
    }

    pub(super) fn call(&mut self, scope: &mut Scope) -> Option<Vec<Pattern>> {
        let number = self.pick(0..self.functions.len())?;
        self.call_of(number, scope)
    }

    fn call_of(&mut self, number: usize, scope: &mut Scope) -> Option<Vec<Pattern>> {
        let function = self.functions[number].clone();
        let (mut patterns, mut arguments) = (Vec::new(), Vec::new());
        for (_, name) in &function.parameters {
            arguments.push(match self.domain_named(name) {
                Domain::Object(types) => {
                    let var = self.object(scope, &types, 9)?;
                    patterns.push(Pattern::Isa(var, types[0]));
                    Expression::Variable(var)
                }
                _ => Expression::Modulo(self.expression(scope, ValueType::Integer, 0).into(), 4),
            });
        }
        let results = function.results.iter().map(|(_, name)| self.declare(scope, self.domain_named(name)));
        patterns.push(Pattern::Call(results.collect(), number, arguments));
        Some(patterns)
    }

    fn domain_named(&self, name: &str) -> Domain {
        use ValueType::*;
        match self.schema.types.iter().position(|of| of.name == name) {
            Some(of) if self.schema.value_type(of).is_some() => Domain::Attribute(self.subtypes(of)),
            Some(of) => Domain::Object(self.subtypes(of)),
            None => Domain::Value(
                [Decimal, Double, String, Datetime]
                    .into_iter()
                    .find(|of| of.to_string() == name)
                    .unwrap_or(Integer),
            ),
        }
    }

    /// The variable with the name of a type that covers all it can hold, if there is such a type.
    fn typed(&self, variable: &Variable) -> Option<(Var, String)> {
        let name = match &variable.domain {
            _ if variable.is_optional => return None,
            Domain::Type => return None,
            Domain::Value(value_type) => value_type.to_string(),
            Domain::Object(types) | Domain::Attribute(types) => {
                let covering =
                    self.schema.all(|ancestor, _| types.iter().all(|&of| self.schema.is_a(of, ancestor)));
                self.schema.types[*covering.first()?].name.clone()
            }
        };
        Some((variable.var, name))
    }

    fn plain_function(&mut self) -> Option<Function> {
        let mut scope = Scope::new();
        let mut parameters = Vec::new();
        let mut uses = Vec::new();
        for _ in 0..self.rng.usize(..3) {
            let of = if self.rng.bool() { NODE } else { self.pick(self.object_types())? };
            let var = self.declare(&mut scope, Domain::Object(self.subtypes(of)));
            parameters.push((var, self.schema.types[of].name.clone()));
            uses.push(Pattern::Isa(var, of));
        }
        let size = self.rng.usize(1..4);
        uses.extend(self.conjunction(&mut scope, size, Place { depth: 1, allows_try: true }));
        let mut body = vec![Stage::Match(uses)];
        let is_stream = !self.one_in(3);
        if !is_stream {
            body.push(self.reduce(&mut scope, Scope::new()));
        } else if self.one_in(3) {
            body.extend(self.later_stage(&mut scope).filter(|stage| !matches!(stage, Stage::Require(_))));
        }
        let results: Vec<_> = scope.iter().flat_map(|variable| self.typed(variable)).collect();
        let results = self.pick_some(results, 2);
        (!results.is_empty()).then_some(Function { parameters, results, body, is_stream, cycle: None })
    }

    fn node(&mut self, scope: &mut Scope) -> Var {
        self.declare(scope, Domain::Object(self.subtypes(NODE)))
    }

    fn recursive_function(&mut self, cycle: &Cycle) -> Function {
        let mut scope = Scope::new();
        let (start, end) = (self.node(&mut scope), self.node(&mut scope));
        let [budget, total] =
            [(); 2].map(|()| self.declare(&mut Scope::new(), Domain::Value(ValueType::Integer)));
        // Whether each hop of a branch is a call: left-, right-, doubly and middle-recursive.
        let shapes: [&[bool]; 5] =
            [&[true, false], &[false, true], &[true, true], &[false, true, false], &[true]];
        let base: &[bool] = if self.one_in(5) { &[false, false] } else { &[false] };
        let steps = self.pick_some(shapes, 2);
        let paths = std::iter::once(base).chain(steps);
        let branches =
            paths.map(|hops| self.path(cycle, hops, scope.clone(), [start, end, budget, total])).collect();

        let mut body = vec![Stage::Match(vec![Pattern::Or(branches)])];
        if self.one_in(5) {
            body.push(Stage::Match(self.conjunction(&mut scope, 1, Place { depth: 1, allows_try: true })));
            body.retain(|stage| !matches!(stage, Stage::Match(patterns) if patterns.is_empty()));
        }
        // In a longer cycle, a function may pass the best totals on as they are.
        let mut total = total;
        if let Some(best) = cycle.best.filter(|_| cycle.functions.len() == 1 || !self.one_in(4)) {
            let groups = [(!cycle.takes_start).then_some(start), Some(end)].into_iter().flatten().collect();
            let output = self.declare(&mut Scope::new(), Domain::Value(ValueType::Integer));
            body.push(Stage::Reduce(vec![(output, best(std::mem::replace(&mut total, output)))], groups));
        }

        let node = |var| (var, self.schema.types[NODE].name.clone());
        let count = |var| (var, ValueType::Integer.to_string());
        let parameters = [cycle.takes_start.then(|| node(start)), cycle.takes_budget.then(|| count(budget))];
        let results = [
            (!cycle.takes_start).then(|| node(start)),
            Some(node(end)),
            cycle.gives_total.then(|| count(total)),
        ];
        Function {
            parameters: parameters.into_iter().flatten().collect(),
            results: results.into_iter().flatten().collect(),
            body,
            is_stream: true,
            cycle: Some(cycle.functions.start),
        }
    }

    /// One branch of a recursive function: hops from `start` to `end`.
    fn path(
        &mut self,
        cycle: &Cycle,
        hops: &[bool],
        mut scope: Scope,
        [start, end, budget, total]: [Var; 4],
    ) -> Vec<Pattern> {
        let mut patterns = Vec::new();
        // A longer path is never better, so the best totals are reached.
        let rises = cycle.best.is_some_and(|best| matches!(best(total), Reducer::Max(_)));
        let mut sum = integer(self.rng.i64(1..4) * if rises { -1 } else { 1 });
        let mut at = start;
        for (position, &is_call) in hops.iter().enumerate() {
            let next = if position + 1 == hops.len() { end } else { self.node(&mut scope) };
            if !is_call {
                patterns.extend(self.edge(at, next));
                at = next;
                continue;
            }
            let (mut arguments, mut results) = (Vec::new(), vec![next]);
            // A variable is assigned only once, so a call joins on to the hop before it through `is`.
            let from = if cycle.takes_start || position == 0 { at } else { self.node(&mut scope) };
            if cycle.takes_start {
                arguments.push(Expression::Variable(from))
            } else {
                results.insert(0, from)
            }
            if cycle.takes_budget {
                patterns.push(Pattern::Compare(
                    Expression::Variable(budget),
                    Comparator::Greater,
                    integer(0),
                ));
                arguments.push(Expression::Subtract(Expression::Variable(budget).into(), integer(1).into()));
            }
            if cycle.gives_total {
                let part = self.declare(&mut scope, Domain::Value(ValueType::Integer));
                sum = Expression::Add(sum.into(), Expression::Variable(part).into());
                results.push(part);
            }
            patterns.push(Pattern::Call(results, self.rng.usize(cycle.functions.clone()), arguments));
            patterns.extend((from != at).then_some(Pattern::Is(from, at)));
            at = next;
        }
        if cycle.best.is_some() {
            let sum = if self.one_in(5) { Expression::Times(sum.into(), 2) } else { sum };
            patterns.push(Pattern::Let(total, sum));
            let (comparator, bound) = if rises { (Comparator::Greater, -7) } else { (Comparator::Less, 7) };
            patterns.extend(
                self.one_in(3)
                    .then(|| Pattern::Compare(Expression::Variable(total), comparator, integer(bound))),
            );
        } else if cycle.gives_total && self.rng.bool() {
            patterns.push(Pattern::Let(total, Expression::Modulo(sum.into(), 3)));
        } else if cycle.gives_total {
            patterns.push(Pattern::Let(total, sum));
            patterns.push(Pattern::Compare(Expression::Variable(total), Comparator::Less, integer(5)));
        }
        if self.one_in(3) {
            patterns.extend(self.conjunction(&mut scope, 1, Place { depth: 1, allows_try: false }));
        }
        patterns
    }

    /// A relation between two nodes, in either direction.
    fn edge(&mut self, from: Var, to: Var) -> Vec<Pattern> {
        let schema = self.schema;
        let roles_of = |of| {
            schema.all(|role, _| schema.can(of, Verb::Relates, role) && schema.can(NODE, Verb::Plays, role))
        };
        let relations = schema.all(|of, kind| kind == Kind::Relation && roles_of(of).len() > 1);
        let of = relations[self.rng.usize(..relations.len())];
        let mut roles = roles_of(of);
        if self.one_in(3) {
            self.rng.shuffle(&mut roles);
        }
        let links = Pattern::Links(Relation::Unnamed(of), vec![(Some(roles[0]), from), (Some(roles[1]), to)]);
        let others_play = |role| self.holders(Verb::Plays, role) != self.subtypes(NODE);
        let ends = [(roles[0], from), (roles[1], to)].into_iter().filter(|end| others_play(end.0));
        std::iter::once(links).chain(ends.map(|end| Pattern::Isa(end.1, NODE))).collect()
    }
}
