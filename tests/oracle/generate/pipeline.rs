//! Random pipelines that read.

use super::pattern::Place;
use super::{Domain, Generator, Scope};
use crate::model::{Value, ValueType};
use crate::query::{Query, Reducer, Stage};

impl Generator<'_> {
    pub fn read(&mut self) -> Query {
        let stored = self.functions.len();
        while self.one_in(3) {
            self.add_functions();
        }
        let mut scope = Scope::new();
        let mut query = Query::default();
        if self.one_in(10) {
            self.give(&mut query, &mut scope, 6);
        }
        query.stages = vec![self.match_stage(&mut scope, 6)];
        if self.one_in(8) {
            query.stages.extend([self.select(&mut scope), Stage::Distinct]);
        }
        for _ in 0..self.rng.usize(..4) {
            query.stages.extend(self.persist(|this| this.later_stage(&mut scope)));
        }
        query.functions = self.functions.split_off(stored);
        query
    }

    pub(super) fn give(&mut self, query: &mut Query, scope: &mut Scope, most_rows: usize) {
        let types = [ValueType::Integer, ValueType::String];
        let variables = types.map(|value_type| self.declare(scope, Domain::Value(value_type)));
        let rows = (0..self.rng.usize(1..=most_rows))
            .map(|_| types.map(|value_type| self.literal(value_type)).into());
        query.given = Some((variables.into(), rows.collect()));
    }

    pub(super) fn match_stage(&mut self, scope: &mut Scope, most_statements: usize) -> Stage {
        let size = self.rng.usize(1..=most_statements);
        loop {
            let patterns = self.conjunction(scope, size, Place { depth: 2, allows_try: true });
            if !patterns.is_empty() {
                return Stage::Match(patterns);
            }
        }
    }

    pub(super) fn later_stage(&mut self, scope: &mut Scope) -> Option<Stage> {
        Some(match self.rng.u8(..13) {
            0..3 => self.match_stage(scope, 3),
            3 | 4 => self.select(scope),
            5 => Stage::Distinct,
            6 => Stage::Require(self.pick(scope.iter().filter(|it| it.is_optional))?.var),
            7 | 8 => self.sort(scope)?,
            _ => {
                let keys = if self.rng.bool() { self.pick_some(scope.clone(), 2) } else { Scope::new() };
                self.reduce(scope, keys)
            }
        })
    }

    fn select(&mut self, scope: &mut Scope) -> Stage {
        *scope = self.pick_some(scope.clone(), 3);
        Stage::Select(scope.iter().map(|it| it.var).collect())
    }

    fn sort(&mut self, scope: &Scope) -> Option<Stage> {
        let valued: Vec<_> = scope.iter().filter(|it| self.value_type(it).is_some()).collect();
        let keys: Vec<_> = self.pick_some(valued, 3).iter().map(|it| (it.var, self.rng.bool())).collect();
        let offset = if self.one_in(4) { self.rng.usize(1..4) } else { 0 };
        let limit = (!self.one_in(4)).then(|| self.rng.usize(..8));
        (!keys.is_empty()).then_some(Stage::Sort(keys, offset, limit))
    }

    pub(super) fn reduce(&mut self, scope: &mut Scope, mut keys: Scope) -> Stage {
        let groups = keys.iter().map(|it| it.var).collect();
        let mut reductions = Vec::new();
        for _ in 0..self.rng.usize(1..3) {
            let (reducer, value_type) = self.reducer(scope);
            reductions.push((self.declare(&mut keys, Domain::Value(value_type)), reducer));
            if let Some(result) = keys.last_mut() {
                result.is_optional = matches!(reducer, Reducer::Min(_) | Reducer::Max(_));
            }
        }
        *scope = keys;
        Stage::Reduce(reductions, groups)
    }

    fn reducer(&mut self, scope: &Scope) -> (Reducer, ValueType) {
        let valued: Vec<_> = scope.iter().flat_map(|it| Some((it.var, self.value_type(it)?))).collect();
        match (self.rng.u8(..8), self.pick(valued)) {
            (0..3, Some((var, of))) if of.is_numeric() => {
                (Reducer::Sum(var, Value { rank: 0, value_type: of }), of)
            }
            (3, Some((var, of))) => (Reducer::Min(var), of),
            (4, Some((var, of))) => (Reducer::Max(var), of),
            (5, _) => (Reducer::Count(self.pick(scope).map(|it| it.var)), ValueType::Integer),
            _ => (Reducer::Count(None), ValueType::Integer),
        }
    }
}
