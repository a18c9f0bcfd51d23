//! The binary operators: the types that each takes and gives, and its result.

use super::{Decimal, Duration, List, Value, ValueType, evaluation_error};
use crate::error::{Error, ErrorKind, Result};

/// The most bytes in a string or a list that a query makes. Without a limit, forty doublings would fill any memory.
pub(super) const LONGEST_STRING: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
}

impl Operator {
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Modulo => "%",
            Self::Power => "^",
        }
    }

    /// The type of the result, or `None` if the operator does not take these types.
    pub(crate) fn result_type(self, left: ValueType, right: ValueType) -> Option<ValueType> {
        use {Operator::*, ValueType::*};
        match (self, left, right) {
            (Modulo, Integer, Integer) => Some(Integer),
            (Add | Subtract | Multiply, ..) if left.is_numeric() => left.common(right),
            _ if left.is_numeric() && right.is_numeric() => Some(Double),
            (Add, String, String) => Some(String),
            (Add, ..) if left.is_list() => left.common(right),
            (Add | Subtract, Date | Datetime | DatetimeTz | Duration, Duration) => Some(left),
            (Subtract, Date, Date) | (Subtract, Datetime, Date | Datetime) => Some(Duration),
            (Subtract, DatetimeTz, DatetimeTz) => Some(Duration),
            _ => None,
        }
    }

    pub(crate) fn apply(self, left: &Value, right: &Value) -> Result<Value> {
        self.compute(left, right).ok_or_else(|| self.failure(left, right))
    }

    /// For kernels whose result type is integer. On `None`, [`apply`](Self::apply) gives the error.
    #[inline]
    pub(crate) fn on_integers(self, left: i64, right: i64) -> Option<i64> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Modulo => (right != 0).then(|| left.wrapping_rem_euclid(right)),
            Self::Divide | Self::Power => None,
        }
    }

    /// For kernels whose result type is double. On `None`, [`apply`](Self::apply) gives the error.
    #[inline]
    pub(crate) fn on_doubles(self, left: f64, right: f64) -> Option<f64> {
        let result = match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => left.rem_euclid(right),
            Self::Power => left.powf(right),
        };
        result.is_finite().then_some(result)
    }

    pub(crate) fn on_decimals(self, left: Decimal, right: Decimal) -> Option<Decimal> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide | Self::Modulo | Self::Power => None,
        }
    }

    fn compute(self, left: &Value, right: &Value) -> Option<Value> {
        let forward = self == Self::Add;
        Some(match (self.result_type(left.value_type(), right.value_type())?, left, right) {
            (ValueType::Integer, &Value::Integer(left), &Value::Integer(right)) => {
                self.on_integers(left, right)?.into()
            }
            (ValueType::Double, ..) => self.on_doubles(left.to_double()?, right.to_double()?)?.into(),
            (ValueType::Decimal, ..) => self.on_decimals(left.to_decimal()?, right.to_decimal()?)?.into(),
            (_, Value::String(left), Value::String(right)) => {
                (left.len() + right.len() <= LONGEST_STRING).then(|| [left.as_str(), right].concat())?.into()
            }
            (_, Value::Duration(left), &Value::Duration(right)) if forward => left.checked_add(right)?.into(),
            (_, Value::Duration(left), &Value::Duration(right)) => left.checked_sub(right)?.into(),
            (_, Value::List(_), _) if left.heap_bytes() + right.heap_bytes() > LONGEST_STRING => return None,
            (joined, Value::List(left), Value::List(right)) => {
                List::new(joined.item()?, left.items().iter().chain(right.items()).cloned())?.into()
            }
            (_, Value::Date(_), Value::Duration(by)) if by.nanos() > 0 => return None,
            (_, Value::Date(_), Value::Duration(by)) => {
                by.move_calendar(left.to_datetime()?, forward)?.date().into()
            }
            (_, &Value::Datetime(from), Value::Duration(by)) => {
                by.move_clock(by.move_calendar(from, forward)?, forward)?.into()
            }
            (_, Value::DatetimeTz(from), &Value::Duration(by)) => from.moved(by, forward)?.into(),
            (_, Value::DatetimeTz(later), &Value::DatetimeTz(earlier)) => later.since(earlier)?.into(),
            _ => Duration::between(right.to_datetime()?, left.to_datetime()?)?.into(),
        })
    }

    #[cold]
    fn failure(self, left: &Value, right: &Value) -> Error {
        let expression = format!("{} {} {}", left.abridged(), self.symbol(), right.abridged());
        let Some(result_type) = self.result_type(left.value_type(), right.value_type()) else {
            let (left, right) = (left.value_type().with_article(), right.value_type().with_article());
            return evaluation_error(format!("`{}` does not take {left} and {right}", self.symbol()));
        };
        match (self, result_type, left.to_double(), right.to_double()) {
            (Self::Divide | Self::Modulo, _, _, Some(0.0)) | (Self::Power, _, Some(0.0), _) => {
                evaluation_error(format!("division by zero in {expression}"))
            }
            (Self::Power, _, Some(base), Some(exponent)) if base.powf(exponent).is_nan() => {
                evaluation_error(format!("{expression} is not a real number"))
            }
            (Self::Subtract, ValueType::Duration, ..) => {
                evaluation_error(format!("{expression} is negative, and no part of a duration can be"))
            }
            (_, ValueType::Date, ..) if matches!(right, Value::Duration(by) if by.nanos() > 0) => {
                evaluation_error(format!(
                    "{expression} is not a date: a date moves only by whole days and months"
                ))
                .with_help("`to_datetime` makes it a datetime first")
            }
            _ if result_type == ValueType::String || result_type.is_list() => too_long(&expression),
            _ => evaluation_error(format!(
                "{expression} overflows the range of {}",
                result_type.with_article()
            )),
        }
    }
}

pub(super) fn too_long(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{what} is longer than 1 GiB, the limit for a string or a list"))
}
