//! Random data, and random pipelines that change it.

use super::{Domain, Generator, Scope, Variable};
use crate::evaluate::Evaluator;
use crate::model::{Kind, TypeId, Value, Verb};
use crate::query::{Comparator, Deletion, Expression, Pattern, Query, Relation, Stage, Var};

impl Generator<'_> {
    /// One `insert` of about `size` entities and as many relations again, which obeys the schema, if any does.
    pub fn population(&mut self, size: usize) -> Option<Query> {
        let (mut scope, mut statements) = (Scope::new(), Vec::new());
        let entities = self.schema.all(|_, kind| kind == Kind::Entity);
        let relations = self.schema.all(|_, kind| kind == Kind::Relation);
        for types in [&entities, &relations, &relations].into_iter().flat_map(|types| vec![types; size]) {
            let made = self.persist(|this| {
                let of = if this.one_in(3) { types[0] } else { this.pick(types.clone())? };
                let mut trial = scope.clone();
                let all = [statements.clone(), this.new_object(&mut trial, of, 5)?].concat();
                let mut evaluator = Evaluator::new(this.schema, &[], Default::default());
                evaluator.insert(&all, &mut Default::default());
                evaluator.data.obeys(this.schema).then_some((all, trial))
            });
            if let Some(made) = made {
                (statements, scope) = made;
            }
        }
        (!statements.is_empty())
            .then(|| Query { stages: vec![Stage::Insert(statements)], ..Query::default() })
    }

    pub fn write(&mut self) -> Query {
        loop {
            let (mut query, mut scope) = (Query { upsert: self.one_in(3), ..Query::default() }, Scope::new());
            if self.one_in(3) {
                self.give(&mut query, &mut scope, 12);
            }
            if !self.one_in(5) {
                query.stages.push(self.match_stage(&mut scope, 3));
            }
            scope.retain(|variable| !variable.is_optional);
            let before = scope.clone();
            let Some(stage) = self.persist(|this| this.write_stage(&mut scope)) else { continue };
            // With the rows in a set order, the model knows which of two that update one instance wins.
            if matches!(stage, Stage::Update(_)) && query.given.is_none() {
                let keys = before
                    .iter()
                    .filter(|it| self.value_type(it).is_some())
                    .map(|it| (it.var, it.var.0 % 2 == 0));
                let keys = Some(keys.collect::<Vec<_>>()).filter(|keys| !keys.is_empty());
                query.stages.extend(keys.map(|keys| Stage::Sort(keys, 0, None)));
            }
            let may_continue = !matches!(stage, Stage::Delete(_));
            query.stages.push(stage);
            if may_continue && self.one_in(3) {
                query.stages.extend(
                    self.persist(|this| this.write_stage(&mut scope))
                        .filter(|it| !matches!(it, Stage::Delete(_))),
                );
            }
            return query;
        }
    }

    fn write_stage(&mut self, scope: &mut Scope) -> Option<Stage> {
        let mut trial = scope.clone();
        let stage = match self.rng.u8(..10) {
            0 | 1 => Stage::Insert(self.additions(&mut trial)?),
            2..5 => Stage::Put(self.additions(&mut trial)?),
            5..8 => Stage::Update(self.replacements(scope)?),
            _ => Stage::Delete(vec![self.deletion(scope)?]),
        };
        *scope = trial;
        Some(stage)
    }

    fn additions(&mut self, scope: &mut Scope) -> Option<Vec<Pattern>> {
        if self.one_in(3) {
            return Some(vec![
                self.pick(self.edge_rules(false)).and_then(|rule| self.new_edge(scope, rule))?,
            ]);
        }
        let of = self.pick(self.object_types())?;
        self.new_object(scope, of, 2)
    }

    /// An object with the edges that it must have, and each other with odds of `odds` in eight.
    fn new_object(&mut self, scope: &mut Scope, of: TypeId, odds: u8) -> Option<Vec<Pattern>> {
        let (schema, others) = (self.schema, scope.clone());
        let var = self.declare(scope, Domain::Object(vec![of]));
        let mut statements = vec![Pattern::Isa(var, of)];
        for owns in schema.capabilities_of(of, Verb::Owns) {
            for nth in 0..owns.most.unwrap_or(2).min(2) {
                if nth < owns.least || self.rng.u8(..8 << nth) < odds {
                    statements.push(self.ownership(&others, var, owns.target)?);
                }
            }
        }
        let mut players = Vec::new();
        for relates in
            schema.capabilities_of(of, Verb::Relates).filter(|it| schema.can(of, it.verb, it.target))
        {
            for nth in 0..relates.most.unwrap_or(3) {
                if nth < relates.least || self.rng.u8(..8) < if nth == 0 { 7 } else { 3 } {
                    players.extend(
                        self.able(&others, Verb::Plays, relates.target).map(|it| (Some(relates.target), it)),
                    );
                }
            }
        }
        if schema.types[of].kind == Kind::Relation {
            players.first()?;
            statements.push(Pattern::Links(Relation::Named(var), players));
        }
        Some(statements)
    }

    fn ownership(&mut self, scope: &Scope, owner: Var, of: TypeId) -> Option<Pattern> {
        let value_type = self.schema.value_type(of)?;
        let value = match self.valued(scope, |found| found == value_type).filter(|_| !self.one_in(4)) {
            Some((var, _)) => Expression::Variable(var),
            None if self.is_unique(of) => {
                Expression::Literal(Value::integer(self.rng.i64(..).rem_euclid(60)))
            }
            None => Expression::Literal(self.literal(value_type)),
        };
        Some(Pattern::HasValue(owner, of, Comparator::Equal, value))
    }

    fn is_unique(&self, of: TypeId) -> bool {
        self.schema.capabilities.iter().any(|it| it.target == of && it.is_unique)
    }

    /// A variable that can have an edge of `target`, whichever of its types it has.
    fn able(&mut self, scope: &Scope, verb: Verb, target: TypeId) -> Option<Var> {
        let schema = self.schema;
        let is_able = |it: &&Variable| matches!(&it.domain, Domain::Object(types) if types.iter().all(|&of| schema.can(of, verb, target)));
        self.pick(scope.iter().filter(is_able)).map(|it| it.var)
    }

    /// Statements about one attribute type or role, so that the rows and the statements meet on the same instances.
    fn replacements(&mut self, scope: &Scope) -> Option<Vec<Pattern>> {
        let rule = self.pick(self.edge_rules(true))?;
        (0..self.rng.usize(1..=3)).map(|_| self.new_edge(scope, rule)).collect()
    }

    fn edge_rules(&self, replaces: bool) -> Vec<(Verb, TypeId)> {
        // A unique value may be refused on its way to a new owner, before the old one lets go of it.
        let capabilities = self.schema.capabilities.iter().filter(|it| it.verb != Verb::Plays);
        let usable = capabilities.filter(|it| !replaces || (it.most == Some(1) && !it.is_unique));
        usable.map(|it| (it.verb, it.target)).collect()
    }

    fn new_edge(&mut self, scope: &Scope, (verb, target): (Verb, TypeId)) -> Option<Pattern> {
        let source = self.able(scope, verb, target)?;
        if verb == Verb::Owns {
            return self.ownership(scope, source, target);
        }
        let player = self.able(scope, Verb::Plays, target)?;
        Some(Pattern::Links(Relation::Named(source), vec![(Some(target), player)]))
    }

    fn deletion(&mut self, scope: &Scope) -> Option<Deletion> {
        let variable = self.pick(scope)?;
        match (self.rng.u8(..3), &variable.domain) {
            (0, Domain::Object(_) | Domain::Attribute(_)) => Some(Deletion::Instance(variable.var)),
            (_, Domain::Attribute(types)) => {
                Some(Deletion::Has(self.able(scope, Verb::Owns, types[0])?, variable.var))
            }
            (1, Domain::Object(_)) => {
                let role = self
                    .pick(self.schema.all(|of, kind| kind == Kind::Role && self.subtypes(of).len() == 1))?;
                Some(Deletion::Links(
                    self.able(scope, Verb::Relates, role)?,
                    role,
                    self.able(scope, Verb::Plays, role)?,
                ))
            }
            _ => None,
        }
    }
}
