//! Random patterns.

use super::{Domain, Generator, Scope, Variable};
use crate::model::{Kind, TypeId, ValueType, Verb};
use crate::query::{Comparator, Expression, Pattern, Relation, Var};

/// Where a pattern stands.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// How many more levels of `or`, `not` and `try` may open.
    pub depth: usize,
    pub allows_try: bool,
}

impl Generator<'_> {
    /// About `size` statements. What they bind joins the scope.
    pub(super) fn conjunction(&mut self, scope: &mut Scope, size: usize, place: Place) -> Vec<Pattern> {
        let mut patterns = Vec::new();
        let mut optional = Scope::new();
        for _ in 0..size {
            let made = self.persist(|this| {
                let mut trial = scope.clone();
                Some((this.statement(&mut trial, place)?, trial))
            });
            let Some((statements, mut extended)) = made else { continue };
            // What a `try` binds is of no use until the next stage.
            if matches!(statements[..], [Pattern::Try(_)]) {
                optional.extend(extended.drain(scope.len()..).map(|it| Variable { is_optional: true, ..it }));
            } else {
                *scope = extended;
            }
            patterns.extend(statements);
        }
        scope.extend(optional);
        patterns
    }

    fn statement(&mut self, scope: &mut Scope, place: Place) -> Option<Vec<Pattern>> {
        let nests = place.depth > 0 && !scope.is_empty();
        let inner = Place { depth: place.depth.saturating_sub(1), ..place };
        let one = match self.rng.u8(..40) {
            0..9 => return self.links(scope, None),
            9..15 => self.has(scope, None)?,
            15..17 => self.has_value(scope, None)?,
            17..20 => self.isa(scope)?,
            20..23 => self.comparison(scope)?,
            23 => self.identity(scope)?,
            24 | 25 => {
                let value_type = self.valued(scope, |_| true)?.1;
                let value = self.expression(scope, value_type, 2);
                Pattern::Let(self.declare(scope, Domain::Value(value_type)), value)
            }
            26 | 27 if nests => self.disjunction(scope, inner),
            28 | 29 if nests => {
                Pattern::Not(self.nested(&mut scope.clone(), Place { allows_try: false, ..inner })?)
            }
            30 | 31 if nests && place.allows_try => Pattern::Try(self.nested(scope, inner)?),
            32..36 if nests => self.conditional(scope, place)?,
            _ => return self.call(scope),
        };
        Some(vec![one])
    }

    fn nested(&mut self, scope: &mut Scope, place: Place) -> Option<Vec<Pattern>> {
        let size = self.rng.usize(1..4);
        Some(self.conjunction(scope, size, place)).filter(|patterns| !patterns.is_empty())
    }

    /// An object variable of one of `types`: with odds of `reuse` in ten, one from the scope.
    pub(super) fn object(&mut self, scope: &mut Scope, types: &[TypeId], reuse: u8) -> Option<Var> {
        let allows_optional = self.one_in(4);
        let fits = |it: &&Variable| {
            (allows_optional || !it.is_optional)
                && matches!(&it.domain, Domain::Object(own) if own.iter().any(|of| types.contains(of)))
        };
        let wants_old = self.rng.u8(..10) < reuse && !scope.is_empty();
        match self.pick(scope.iter().filter(fits).map(|it| it.var)).filter(|_| wants_old) {
            Some(var) => narrow(scope, var, types),
            // A statement that was to join on to the others rarely starts afresh.
            None if types.is_empty() || (wants_old && reuse > 5 && !self.one_in(8)) => None,
            None => Some(self.declare(scope, Domain::Object(types.to_vec()))),
        }
    }

    /// The object types that can have an edge of `target` or of one of its subtypes.
    pub(super) fn holders(&self, verb: Verb, target: TypeId) -> Vec<TypeId> {
        let targets = self.subtypes(target);
        self.schema.all(|holder, _| targets.iter().any(|&target| self.schema.can(holder, verb, target)))
    }

    fn subject(&mut self, scope: &mut Scope, types: &[TypeId], subject: Option<Var>) -> Option<Var> {
        match subject {
            Some(var) => narrow(scope, var, types),
            None => self.object(scope, types, 10),
        }
    }

    fn isa(&mut self, scope: &mut Scope) -> Option<Pattern> {
        if self.one_in(6) {
            let of = self.pick(self.attribute_types())?;
            return Some(Pattern::Isa(self.attribute(scope, self.subtypes(of)), of));
        }
        let of = self.pick(self.object_types())?;
        Some(match self.rng.u8(..6) {
            0 => Pattern::IsaExactly(self.object(scope, &[of], 9)?, of),
            1 => {
                let var = self.object(scope, &self.object_types(), 10)?;
                let old = self.pick(scope.iter().filter(|it| it.domain == Domain::Type).map(|it| it.var));
                Pattern::TypeOf(var, old.unwrap_or_else(|| self.declare(scope, Domain::Type)))
            }
            _ => Pattern::Isa(self.object(scope, &self.subtypes(of), 9)?, of),
        })
    }

    fn attribute(&mut self, scope: &mut Scope, types: Vec<TypeId>) -> Var {
        let fits = |it: &&Variable| matches!(&it.domain, Domain::Attribute(own) if own.iter().any(|of| types.contains(of)));
        let old = self.pick(scope.iter().filter(fits).map(|it| it.var)).filter(|_| self.one_in(3));
        old.and_then(|var| narrow(scope, var, &types))
            .unwrap_or_else(|| self.declare(scope, Domain::Attribute(types)))
    }

    fn has(&mut self, scope: &mut Scope, subject: Option<Var>) -> Option<Pattern> {
        let of = self.pick(self.attribute_types())?;
        let owners = self.holders(Verb::Owns, of);
        let owner = if subject.is_none() && self.one_in(5) {
            self.object(scope, &owners, 0)?
        } else {
            self.subject(scope, &owners, subject)?
        };
        Some(match self.one_in(10) {
            true => Pattern::Has(owner, None, self.attribute(scope, self.attribute_types())),
            false => Pattern::Has(owner, Some(of), self.attribute(scope, self.subtypes(of))),
        })
    }

    pub(super) fn has_value(&mut self, scope: &mut Scope, subject: Option<Var>) -> Option<Pattern> {
        let of = self.pick(self.attribute_types())?;
        let value_type = self.schema.value_type(of)?;
        let (comparator, value) = self.test(scope, value_type);
        let owners = self.holders(Verb::Owns, of);
        let joins_by_value = subject.is_none() && matches!(value, Expression::Variable(_));
        let owner = if joins_by_value {
            self.object(scope, &owners, 3)?
        } else {
            self.subject(scope, &owners, subject)?
        };
        Some(Pattern::HasValue(owner, of, comparator, value))
    }

    /// The right-hand side of a comparison with a value of this type.
    fn test(&mut self, scope: &Scope, value_type: ValueType) -> (Comparator, Expression) {
        use Comparator::*;
        let last = if value_type == ValueType::String { Contains } else { Equal };
        let comparators = [Equal, Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual, last];
        let numbers = [value_type, value_type, ValueType::Integer, ValueType::Decimal, ValueType::Double];
        let other = if value_type.is_numeric() { numbers[self.rng.usize(..5)] } else { value_type };
        let value = match (self.rng.u8(..5), self.valued(scope, |found| found.compares_with(value_type))) {
            (0 | 1, Some((var, _))) => Expression::Variable(var),
            (2, _) => self.expression(scope, other, 1),
            _ => Expression::Literal(self.literal(other)),
        };
        (comparators[self.rng.usize(..comparators.len())], value)
    }

    fn comparison(&mut self, scope: &Scope) -> Option<Pattern> {
        let (var, value_type) = self.valued(scope, |_| true)?;
        let others = scope.iter().filter(|it| it.var != var || self.rng.u8(..8) == 0).cloned().collect();
        let (comparator, value) = self.test(&others, value_type);
        Some(Pattern::Compare(Expression::Variable(var), comparator, value))
    }

    fn identity(&mut self, scope: &mut Scope) -> Option<Pattern> {
        let overlap = |a: &Variable, b: &Variable| match (&a.domain, &b.domain) {
            (Domain::Object(a), Domain::Object(b)) | (Domain::Attribute(a), Domain::Attribute(b)) => {
                a.iter().any(|of| b.contains(of))
            }
            _ => false,
        };
        let a = self.pick(scope.iter())?;
        let b = self.pick(scope.iter().filter(|b| b.var != a.var && overlap(a, b)))?;
        let is = Pattern::Is(a.var, b.var);
        Some(if self.one_in(3) { is } else { Pattern::Not(vec![is]) })
    }

    fn links(&mut self, scope: &mut Scope, subject: Option<Var>) -> Option<Vec<Pattern>> {
        let schema = self.schema;
        let of = self.pick(schema.all(|_, kind| kind == Kind::Relation))?;
        let mut roles = Vec::from_iter(
            schema.capabilities_of(of, Verb::Relates).filter(|it| schema.can(of, it.verb, it.target)),
        );
        self.rng.shuffle(&mut roles);
        if roles[0].most != Some(1) && self.one_in(2) {
            roles.insert(0, roles[0]);
        }
        roles.truncate([1, 2, 2, 2, 3][self.rng.usize(..5)]);

        let mut patterns = Vec::new();
        let relation = match self.rng.u8(..5) {
            // Two lone players of one relation may count as one list, which the evaluator does not model.
            0 if roles.len() > 1 => Relation::Named(self.object(scope, &self.subtypes(of), 5)?),
            1 | 2 => {
                let var = self.declare(scope, Domain::Object(self.subtypes(of)));
                patterns.push(Pattern::Isa(var, of));
                Relation::Named(var)
            }
            _ => Relation::Unnamed(of),
        };
        let starts_afresh = scope.len() <= 1 && matches!(relation, Relation::Named(_));
        let mut players = Vec::new();
        for (position, role) in roles.iter().enumerate() {
            let types = self.holders(Verb::Plays, role.target);
            let player = match position {
                0 if subject.is_some() || !starts_afresh => self.subject(scope, &types, subject)?,
                _ => self.object(scope, &types, 2)?,
            };
            players.push(((!self.one_in(8)).then_some(role.target), player));
        }
        // The evaluator is quicker if it finds the players first.
        patterns.insert(0, Pattern::Links(relation, players));
        Some(patterns)
    }

    /// An `or`, a `not` or a `try` of comparisons alone, whose branches may overlap and may each choose a value.
    fn conditional(&mut self, scope: &mut Scope, place: Place) -> Option<Pattern> {
        let valued: Scope = scope.iter().filter(|it| self.value_type(it).is_some()).cloned().collect();
        let tested = self.pick_some(valued, 2);
        let (outer, kind) = (scope.clone(), self.rng.u8(..6));
        let chosen = (kind < 2).then(|| self.declare(scope, Domain::Value(ValueType::Integer)));
        let mut branch = || {
            let tests = (0..self.rng.usize(1..4)).map(|_| self.comparison(&tested));
            let mut patterns = tests.collect::<Option<Vec<_>>>()?;
            patterns
                .extend(chosen.map(|var| Pattern::Let(var, self.expression(&outer, ValueType::Integer, 1))));
            Some(patterns)
        };
        Some(match kind {
            0 if place.allows_try => Pattern::Try(branch()?),
            2 => Pattern::Not(branch()?),
            3 => Pattern::Or(vec![branch()?, vec![Pattern::Not(branch()?)]]),
            _ => Pattern::Or(vec![branch()?, branch()?, branch()?]),
        })
    }

    /// Branches that filter, and may each bind one new variable.
    fn disjunction(&mut self, scope: &mut Scope, place: Place) -> Pattern {
        let shared = match self.rng.u8(..4) {
            0 => Some(Domain::Value(ValueType::Integer)),
            1 => Some(Domain::Object(self.object_types())),
            _ => None,
        };
        let outer = scope.clone();
        let shared = shared.map(|domain| (self.declare(scope, domain.clone()), domain));
        let branch = |this: &mut Self| {
            let mut inner = scope.clone();
            let mut patterns = match shared {
                Some((var, Domain::Value(of))) => vec![Pattern::Let(var, this.expression(&outer, of, 1))],
                Some((var, _)) if this.one_in(2) => this.links(&mut inner, Some(var))?,
                Some((var, _)) if this.one_in(2) => vec![this.has(&mut inner, Some(var))?],
                Some((var, _)) => vec![this.has_value(&mut inner, Some(var))?],
                None => Vec::new(),
            };
            let size = this.rng.usize(usize::from(patterns.is_empty())..3);
            patterns.extend(this.conjunction(&mut inner, size, place));
            Some(patterns).filter(|patterns| !patterns.is_empty())
        };
        let count = self.rng.usize(2..4);
        Pattern::Or(std::iter::repeat_with(|| branch(self)).flatten().take(count).collect())
    }
}

/// Keeps those of the variable's types that are among `types`, if any are.
pub(super) fn narrow(scope: &mut Scope, var: Var, types: &[TypeId]) -> Option<Var> {
    let variable = scope.iter_mut().find(|it| it.var == var)?;
    let (Domain::Object(own) | Domain::Attribute(own)) = &mut variable.domain else { return None };
    own.iter().any(|of| types.contains(of)).then(|| {
        own.retain(|of| types.contains(of));
        var
    })
}
