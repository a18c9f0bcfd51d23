//! Random queries that mostly make sense for a schema.
//!
//! The generator tracks the types that each variable can have, so that few queries are refused.

mod function;
mod pattern;
mod pipeline;
mod schema;
mod write;

use fastrand::Rng;
pub use schema::schema;

use crate::model::{Kind, STRINGS, Schema, TypeId, Value, ValueType};
use crate::query::{Expression, Function, Var};

pub struct Generator<'a> {
    schema: &'a Schema,
    rng: Rng,
    /// Apart from `rng`, so that one query can be made again with other literals.
    literals: Rng,
    /// The stored functions, then the query's own.
    functions: Vec<Function>,
    variables_made: usize,
}

/// The variables that a pattern can use.
type Scope = Vec<Variable>;

#[derive(Clone)]
struct Variable {
    var: Var,
    domain: Domain,
    is_optional: bool,
}

#[derive(Clone, PartialEq)]
enum Domain {
    Object(Vec<TypeId>),
    Attribute(Vec<TypeId>),
    Value(ValueType),
    Type,
}

impl<'a> Generator<'a> {
    pub fn new(schema: &'a Schema, stored: &[Function], seed: u64, literal_seed: u64) -> Self {
        let (rng, literals) = (Rng::with_seed(seed), Rng::with_seed(literal_seed));
        Self { schema, rng, literals, functions: stored.to_vec(), variables_made: 0 }
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.rng.u8(..times) == 0
    }

    fn pick<T>(&mut self, items: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(Vec::from_iter(items))
    }

    /// Up to `most` of the items, and at least one if there are any.
    fn pick_some<T>(&mut self, items: impl IntoIterator<Item = T>, most: usize) -> Vec<T> {
        let mut items = Vec::from_iter(items);
        self.rng.shuffle(&mut items);
        items.truncate(self.rng.usize(1..=most));
        items
    }

    /// Calls `attempt` until it has an outcome, or gives up.
    fn persist<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Option<T>) -> Option<T> {
        (0..20).find_map(|_| attempt(self))
    }

    fn declare(&mut self, scope: &mut Scope, domain: Domain) -> Var {
        self.variables_made += 1;
        let var = Var(self.variables_made);
        scope.push(Variable { var, domain, is_optional: false });
        var
    }

    fn subtypes(&self, ancestor: TypeId) -> Vec<TypeId> {
        self.schema.all(|of, _| self.schema.is_a(of, ancestor))
    }

    fn object_types(&self) -> Vec<TypeId> {
        self.schema.all(|_, kind| matches!(kind, Kind::Entity | Kind::Relation))
    }

    fn attribute_types(&self) -> Vec<TypeId> {
        self.schema.all(|_, kind| matches!(kind, Kind::Attribute(_)))
    }

    /// The one value type of everything that the variable can hold.
    fn value_type(&self, variable: &Variable) -> Option<ValueType> {
        match &variable.domain {
            Domain::Value(value_type) => Some(*value_type),
            Domain::Attribute(types) => {
                let first = self.schema.value_type(*types.first()?);
                first.filter(|_| types.iter().all(|&of| self.schema.value_type(of) == first))
            }
            Domain::Object(_) | Domain::Type => None,
        }
    }

    /// A variable that has a value, and now and then one that may be missing.
    fn valued(&mut self, scope: &Scope, fits: impl Fn(ValueType) -> bool) -> Option<(Var, ValueType)> {
        let allows_optional = self.one_in(4);
        let usable = scope.iter().filter(|it| allows_optional || !it.is_optional);
        let found: Vec<_> =
            usable.flat_map(|it| Some((it.var, self.value_type(it).filter(|&it| fits(it))?))).collect();
        self.pick(found)
    }

    /// From a small range, so that values often meet, or now and then far outside it.
    fn literal(&mut self, value_type: ValueType) -> Value {
        let rank = match value_type {
            _ if value_type.is_numeric() && self.literals.u8(..16) == 0 => self.literals.i64(-1..3) << 36,
            ValueType::Integer => 2 * self.literals.i64(-1..6),
            ValueType::Double | ValueType::Decimal => self.literals.i64(-2..8),
            ValueType::String | ValueType::Datetime => self.literals.i64(0..STRINGS.len() as i64),
        };
        Value { rank, value_type }
    }

    /// An expression of exactly this type.
    fn expression(&mut self, scope: &Scope, value_type: ValueType, depth: usize) -> Expression {
        if depth == 0 || !value_type.is_numeric() || self.one_in(3) {
            return match self.valued(scope, |found| found == value_type).filter(|_| !self.one_in(5)) {
                Some((var, _)) => Expression::Variable(var),
                None => Expression::Literal(self.literal(value_type)),
            };
        }
        let left = Box::new(self.expression(scope, value_type, depth - 1));
        let narrower = if self.rng.bool() { ValueType::Integer } else { value_type };
        match self.rng.u8(..4) {
            0 => Expression::Times(left, self.rng.i64(2..4)),
            1 if value_type == ValueType::Integer => Expression::Modulo(left, self.rng.i64(2..4)),
            2 => Expression::Subtract(left, self.expression(scope, narrower, depth - 1).into()),
            _ => Expression::Add(self.expression(scope, narrower, depth - 1).into(), left),
        }
    }
}
