//! The built-in functions from values to a value.

use super::{Value, ValueType, evaluation_error};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    Abs,
    Ceil,
    Floor,
    Round,
    Min,
    Max,
    Len,
}

impl Builtin {
    pub(crate) const ALL: [Self; 7] =
        [Self::Abs, Self::Ceil, Self::Floor, Self::Round, Self::Min, Self::Max, Self::Len];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Abs => "abs",
            Self::Ceil => "ceil",
            Self::Floor => "floor",
            Self::Round => "round",
            Self::Min => "min",
            Self::Max => "max",
            Self::Len => "len",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|builtin| builtin.name() == name)
    }

    pub(crate) fn arity(self) -> usize {
        if matches!(self, Self::Min | Self::Max) { 2 } else { 1 }
    }

    /// What the function takes, to follow "takes" in a message.
    pub(crate) fn takes(self) -> &'static str {
        match self {
            Self::Abs => "a number",
            Self::Ceil | Self::Floor | Self::Round => "a double or a decimal",
            Self::Min | Self::Max => "two numbers of the same value type",
            Self::Len => "a string",
        }
    }

    /// The type of the result, or `None` if the function does not take these arguments.
    pub(crate) fn result_type(self, arguments: &[ValueType]) -> Option<ValueType> {
        match (self, arguments) {
            (Self::Abs, &[number]) if number.is_numeric() => Some(number),
            (Self::Ceil | Self::Floor | Self::Round, [ValueType::Double | ValueType::Decimal])
            | (Self::Len, [ValueType::String]) => Some(ValueType::Integer),
            (Self::Min | Self::Max, &[left, right]) if left == right && left.is_numeric() => Some(left),
            _ => None,
        }
    }

    pub(crate) fn apply(self, arguments: &[Value]) -> Result<Value> {
        let result = match (self, arguments) {
            (Self::Abs, [Value::Integer(number)]) => number.checked_abs().map(Value::from),
            (Self::Abs, [Value::Double(number)]) => Some(number.abs().into()),
            (Self::Abs, [Value::Decimal(number)]) => number.checked_abs().map(Value::from),
            (Self::Ceil, [Value::Double(number)]) => to_integer(number.ceil()),
            (Self::Floor, [Value::Double(number)]) => to_integer(number.floor()),
            (Self::Round, [Value::Double(number)]) => to_integer(number.round_ties_even()),
            (Self::Ceil, [Value::Decimal(number)]) => number.ceil().map(Value::from),
            (Self::Floor, [Value::Decimal(number)]) => Some(number.floor().into()),
            (Self::Round, [Value::Decimal(number)]) => number.round().map(Value::from),
            (Self::Min, [left, right]) => Some(std::cmp::min_by(left, right, |a, b| a.sort_order(b)).clone()),
            (Self::Max, [left, right]) => Some(std::cmp::max_by(left, right, |a, b| a.sort_order(b)).clone()),
            (Self::Len, [Value::String(text)]) => Some(Value::Integer(text.chars().count() as i64)),
            _ => return Err(evaluation_error(format!("`{}` takes {}", self.name(), self.takes()))),
        };
        result.ok_or_else(|| {
            let result_type = if self == Self::Abs { arguments[0].value_type() } else { ValueType::Integer };
            let call = format!("{}({})", self.name(), arguments[0]);
            evaluation_error(format!("{call} overflows the range of {}", result_type.with_article()))
        })
    }
}

fn to_integer(whole: f64) -> Option<Value> {
    const BOUND: f64 = -(i64::MIN as f64);
    (-BOUND..BOUND).contains(&whole).then_some(Value::Integer(whole as i64))
}
