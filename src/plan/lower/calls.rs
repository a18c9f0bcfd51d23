//! Lowers calls: lines up the caller's slots with the callee's, or puts the callee's body in their place.

use foldhash::HashSet;

use super::{Builder, INLINED_CALLS, Lowering};
use crate::analyse::checked::{
    self, Action, Conjunction, Domain, FunctionId, MetadataQuery, Return, Var, Yields,
};
use crate::error::Span;
use crate::plan::edges::Edges;
use crate::plan::expression::Expression;
use crate::plan::pattern::{Atom, Call, Callee, Clause, Pattern};
use crate::plan::slot::{Holds, PRESENT, Place, Slot, slots_of, type_word};
use crate::plan::with_stack;
use crate::value::ValueType;

impl<'a> Lowering<'a> {
    pub(super) fn call(
        &mut self,
        id: FunctionId,
        arguments: &[Var],
        results: &[Var],
        span: Option<Span>,
        conjunction: &Conjunction,
        builder: &mut Builder,
    ) {
        let function = &self.query.functions[id.0];
        let (given, received) = (self.places(arguments), self.places(results));
        let returned = match &function.returns {
            Return::Rows(variables) | Return::Last(variables) => &variables[..],
            Return::Check => &[],
        };
        for (result, &returned) in results.iter().zip(returned) {
            if self.domain(returned).is_some_and(|types| types.is_subset(self.types(conjunction, *result))) {
                builder.typed.insert(*result);
            }
        }
        let clauses = &mut builder.clauses;
        let (mut parameters, mut outputs) = (self.shapes(&function.parameters), self.shapes(returned));
        if let Return::Check = function.returns {
            outputs.push(Place {
                word: self.slots.fresh(),
                tag: None,
                holds: Holds::Value(ValueType::Boolean),
            });
        }
        for ((parameter, &variable), &argument) in parameters.iter_mut().zip(&function.parameters).zip(&given)
        {
            self.pass(argument, parameter, variable, &mut HashSet::default(), clauses);
        }
        let mut taken: HashSet<Slot> = slots_of(&parameters).into_iter().collect();
        for ((output, &place), &variable) in outputs.iter_mut().zip(&received).zip(results) {
            self.receive(output, place, variable, &mut taken, clauses);
        }
        if let Some(body) = self.inlinable(id, &parameters, &outputs) {
            let places =
                function.parameters.iter().chain(returned).copied().zip([parameters, outputs].concat());
            let places = std::mem::replace(&mut self.places, places.collect());
            let outer_call = self.inlined_at;
            (self.inlined, self.inlined_at) = (self.inlined + 1, span.or(outer_call));
            clauses.extend(with_stack(|| self.pattern(body, &function.parameters, &[], returned)));
            (self.places, self.inlined_at) = (places, outer_call);
            return;
        }
        let (arguments, results) = (slots_of(&parameters), slots_of(&outputs));
        let (distinct, gathers) = (self.distinct_calls || function.cycle.is_some(), !self.is_limited);
        let lazy = self.is_limited && function.cycle.is_some();
        let call = Call { callee: Callee::Function(id), arguments, results, distinct, lazy, gathers, span };
        clauses.push(self.clause(Atom::Call(call)));
    }

    /// A call by itself, whose equal results all count.
    pub fn lone_call(
        &mut self,
        id: FunctionId,
        arguments: &[Var],
        results: &[Var],
        span: Option<Span>,
    ) -> Pattern {
        let (mut builder, distinct_calls) = (Builder::default(), std::mem::take(&mut self.distinct_calls));
        self.call(id, arguments, results, span, &Conjunction::default(), &mut builder);
        self.distinct_calls = distinct_calls;
        builder.clauses
    }

    /// Fresh places, laid out as the callee lays out these variables.
    fn shapes(&mut self, variables: &[Var]) -> Vec<Place> {
        variables
            .iter()
            .map(|variable| self.slots.place(&self.query.variables[variable.0], self.schema))
            .collect()
    }

    /// Makes `parameter` hold the argument, which is present, in the argument's own slots where it can.
    fn pass(
        &mut self,
        argument: Place,
        parameter: &mut Place,
        declared: Var,
        taken: &mut HashSet<Slot>,
        clauses: &mut Pattern,
    ) {
        if let Holds::Value(wanted) = parameter.holds
            && argument.value_type() != Some(wanted)
        {
            self.assign(*parameter, Expression::of(argument), clauses);
        } else {
            self.share(&mut parameter.word, argument.word, taken, clauses);
        }
        self.match_tags(argument, parameter, declared, taken, clauses);
    }

    /// Makes the caller's `place` hold a result.
    fn receive(
        &mut self,
        result: &mut Place,
        place: Place,
        declared: Var,
        taken: &mut HashSet<Slot>,
        clauses: &mut Pattern,
    ) {
        if let Holds::Value(wanted) = place.holds
            && result.value_type() != Some(wanted)
        {
            self.assign(place, Expression::of(*result), clauses);
        } else {
            self.share(&mut result.word, place.word, taken, clauses);
        }
        self.match_tags(place, result, declared, taken, clauses);
    }

    /// Uses the caller's slot for one of the callee's, unless the call uses that slot already.
    fn share(&mut self, theirs: &mut Slot, ours: Slot, taken: &mut HashSet<Slot>, clauses: &mut Pattern) {
        if taken.insert(ours) {
            *theirs = ours;
        } else {
            clauses.push(self.clause(Atom::Same(*theirs, ours)));
        }
    }

    /// Relates the tags of two places that hold the same word, of which either or neither may have one.
    fn match_tags(
        &mut self,
        ours: Place,
        theirs: &mut Place,
        declared: Var,
        taken: &mut HashSet<Slot>,
        clauses: &mut Pattern,
    ) {
        let types = self.domain(declared).into_iter().flatten().copied();
        let is_instance = |place: Place| matches!(place.holds, Holds::Attribute(..) | Holds::Tagged);
        let alike = is_instance(ours) == is_instance(*theirs);
        let (our_tag, their_tag) = (ours.present_tag(), theirs.present_tag());
        match (ours.tag, &mut theirs.tag) {
            (Some(ours), Some(theirs)) if alike => return self.share(theirs, ours, taken, clauses),
            (Some(tag), None) if alike => return clauses.push(self.one_of(tag, their_tag)),
            (None, Some(tag)) if alike => return clauses.push(self.one_of(*tag, our_tag)),
            _ => {}
        }
        for (place, other) in [(ours, *theirs), (*theirs, ours)] {
            match (place.tag, place.holds, other.holds) {
                (Some(tag), Holds::Tagged, Holds::Object) => {
                    self.edge(Edges::Instances(types.clone().collect()), ours.word, tag, clauses);
                }
                (Some(tag), Holds::Attribute(id, _), _) => clauses.push(self.one_of(tag, [type_word(id)])),
                (None, ..) | (_, Holds::Tagged, _) => {}
                (Some(tag), ..) => clauses.push(self.one_of(tag, [PRESENT])),
            }
        }
    }

    /// The body of a function that is one `match`, if the caller's pattern means the same with the body
    /// in place of the call. The search can then start from either end of it.
    fn inlinable(&self, id: FunctionId, parameters: &[Place], outputs: &[Place]) -> Option<&'a Conjunction> {
        let function = &self.query.functions[id.0];
        let (Return::Rows(returned), [stage]) = (&function.returns, &function.body.stages[..]) else {
            return None;
        };
        let Action::Match(body) = &stage.action else { return None };
        let variables: HashSet<&Var> = function.parameters.iter().chain(returned).collect();
        let slots: HashSet<Slot> = parameters.iter().chain(outputs).map(|place| place.word).collect();
        let plain = variables.len() == parameters.len() + outputs.len()
            && slots.len() == variables.len()
            && variables.iter().all(|variable| !self.query.variables[variable.0].optional);
        (plain && self.distinct_calls && function.cycle.is_none() && self.inlined < INLINED_CALLS)
            .then_some(body)
    }

    pub(super) fn metadata(
        &mut self,
        query: MetadataQuery,
        arguments: &[Var],
        results: &[Var],
        span: Option<Span>,
        builder: &mut Builder,
    ) {
        let places = self.places(arguments);
        let arguments = slots_of(&places);
        let mut taken = arguments.iter().copied().collect();
        let mut outputs: Vec<Slot> = results.iter().map(|_| self.slots.fresh()).collect();
        for (output, place) in outputs.iter_mut().zip(self.places(results)) {
            self.share(output, place.word, &mut taken, &mut builder.clauses);
        }
        let call = Call {
            callee: Callee::Metadata(query, places),
            arguments,
            results: outputs,
            distinct: true,
            lazy: false,
            gathers: false,
            span,
        };
        builder.clauses.push(self.clause(Atom::Call(call)));
    }

    /// An expression that gives any number of rows is called as a function of its slots.
    pub(super) fn values(
        &mut self,
        variable: Var,
        expression: &checked::Expression,
        yields: Yields,
        builder: &mut Builder,
    ) {
        let (place, expression) = (self.place(variable), self.expression(expression));
        let mut arguments = expression.slots();
        arguments.sort_unstable();
        arguments.dedup();
        let results = place.slots().take(if yields == Yields::EvenMissing { 2 } else { 1 }).collect();
        let (span, value_type) =
            (expression.span, place.value_type().expect("analysis gives the variable a value type"));
        let callee = Callee::Values { expression: expression.into(), value_type, yields };
        let call = Call { callee, arguments, results, distinct: true, lazy: false, gathers: false, span };
        builder.clauses.push(self.clause(Atom::Call(call)));
    }

    /// Clauses that fail the query if `factor` is negative, in the rows that have all the slots in `needs`.
    pub fn check_factor(&mut self, factor: &Expression, needs: &[Slot]) -> [Clause; 2] {
        let (slot, span) = (self.slots.fresh(), factor.span);
        let (arguments, results) = (vec![slot], Vec::new());
        let call = Call {
            callee: Callee::Factor,
            arguments,
            results,
            distinct: false,
            lazy: false,
            gathers: false,
            span,
        };
        let value = Atom::Let { slot, value_type: ValueType::Double, expression: factor.clone().into() };
        [value, Atom::Call(call)].map(|atom| {
            let mut clause = Clause { guarded: true, ..self.clause(atom) };
            clause.needs.extend(needs);
            clause.slots.extend(needs);
            clause.slots.sort_unstable();
            clause.slots.dedup();
            clause
        })
    }

    /// Whether a function has a value among its parameters, which it may divide by or count down from.
    pub(super) fn takes_values(&self, callee: &Callee) -> bool {
        let id = match callee {
            Callee::Function(id) => id,
            Callee::Metadata(..) | Callee::Factor => return false,
            Callee::Values { expression, .. } => return expression.is_partial(),
        };
        let is_value = |variable: &Var| matches!(self.query.variables[variable.0].domain, Domain::Value(_));
        self.query.functions[id.0].parameters.iter().any(is_value)
    }
}
