//! Expressions over the slots of a row.

use super::slot::{Place, Slot};
use crate::analyse::checked::LiteralId;
use crate::error::Span;
use crate::value::{Builtin, Operator, Value, ValueType};

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub term: Term,
    /// Absent only for a lone attribute whose value type depends on the row.
    pub value_type: Option<ValueType>,
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Place(Place),
    /// A value that each run of the plan supplies.
    Literal(LiteralId),
    Constant(Value),
    Binary(Operator, Box<Expression>, Box<Expression>),
    Builtin(Builtin, Vec<Expression>),
    /// The same value, as the type of this expression.
    Widen(Box<Expression>),
    Iid(Place),
    Label(Place),
}

impl Expression {
    pub fn of(place: Place) -> Self {
        Self { term: Term::Place(place), value_type: place.value_type(), span: None }
    }

    /// The slots that it reads.
    pub fn slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.visit(&mut |term| {
            if let Term::Place(place) | Term::Iid(place) | Term::Label(place) = term {
                slots.extend(place.slots());
            }
        });
        slots
    }

    pub fn literals(&self) -> Vec<LiteralId> {
        let mut literals = Vec::new();
        self.visit(&mut |term| literals.extend(if let Term::Literal(id) = term { Some(*id) } else { None }));
        literals
    }

    /// Whether it is a variable or a constant, and so costs nothing and cannot fail.
    pub fn is_trivial(&self) -> bool {
        matches!(self.term, Term::Place(_) | Term::Literal(_) | Term::Constant(_))
    }

    /// The slot, if the expression only reads the value in one.
    pub fn lone_slot(&self) -> Option<(Slot, ValueType)> {
        match self.term {
            Term::Place(place) => Some((place.word, self.value_type?)),
            _ => None,
        }
    }

    /// Whether ordinary values can make it fail, so that a user may have guarded it with other constraints.
    pub fn is_partial(&self) -> bool {
        let mut partial = false;
        self.visit(&mut |term| {
            if let Term::Builtin(builtin, arguments) = term {
                // A setting that is a constant has been checked.
                let is_unchecked = |(position, argument): (usize, &Self)| {
                    builtin.takes(position).is_setting() && !matches!(argument.term, Term::Constant(_))
                };
                partial |= builtin.is_partial() || arguments.iter().enumerate().any(is_unchecked);
            }
            if let Term::Binary(operator, left, _) = term {
                let on_time = !matches!(
                    left.value_type,
                    Some(ValueType::Integer | ValueType::Double | ValueType::Decimal | ValueType::String)
                );
                partial |=
                    on_time || matches!(operator, Operator::Divide | Operator::Modulo | Operator::Power);
            }
        });
        partial
    }

    pub fn visit(&self, visit: &mut impl FnMut(&Term)) {
        let mut pending = vec![self];
        while let Some(expression) = pending.pop() {
            visit(&expression.term);
            match &expression.term {
                Term::Binary(_, left, right) => pending.extend([&**left, &**right]),
                Term::Builtin(_, arguments) => pending.extend(arguments),
                Term::Widen(narrow) => pending.push(narrow),
                _ => {}
            }
        }
    }
}

/// Whether each value of type `from` equals exactly one value of type `to`, so that `==` can be a look-up.
/// Two different datetime-tz values are equal when they name the same instant.
pub(crate) fn determines(from: Option<ValueType>, to: ValueType) -> bool {
    use ValueType::{Date, Datetime, DatetimeTz, Decimal, Double, Integer};
    match (from, to) {
        (None, _) | (_, DatetimeTz) => false,
        (Some(Integer), Decimal | Double) | (Some(Decimal), Double) | (Some(Date), Datetime) => true,
        (Some(from), to) => from == to,
    }
}
