//! The functions of `std::convert`. Each reads text first, and then converts what it read.

use std::borrow::Cow;

use super::call::{Call, Outcome, value};
use super::{math, time};
use crate::error::{ErrorKind, Result};
use crate::value::{Decimal, Value, ValueType};

/// The argument, which if it is text is read as the first of the types that it fits.
fn read<'a>(call: Call<'a>, types: &[ValueType]) -> Result<Cow<'a, Value>> {
    let Value::String(text) = &call.arguments[0] else { return Ok(Cow::Borrowed(&call.arguments[0])) };
    if text.trim_end().ends_with("dec") {
        return Err(call.failure("cannot read its text, which must have no `dec`"));
    }
    let others = || types[1..].iter().find_map(|&other| Value::parse(other, text).ok());
    let parsed = Value::parse(types[0], text).or_else(|error| others().ok_or(error));
    parsed.map(Cow::Owned).map_err(|error| error.with_kind(ErrorKind::Evaluation))
}

pub(super) fn to_integer(call: Call) -> Outcome {
    let integer = match *read(call, &[ValueType::Integer, ValueType::Decimal])? {
        Value::Boolean(boolean) => Some(boolean.into()),
        Value::Integer(integer) => Some(integer),
        Value::Decimal(decimal) if decimal < Decimal::default() => decimal.ceil(),
        Value::Decimal(decimal) => Some(decimal.floor()),
        ref other => other.to_double().and_then(math::to_integer),
    };
    call.in_range(integer, "an integer")
}

pub(super) fn to_double(call: Call) -> Outcome {
    call.in_range(read(call, &[ValueType::Double])?.to_double(), "a double")
}

pub(super) fn to_decimal(call: Call) -> Outcome {
    let decimal = match *read(call, &[ValueType::Decimal])? {
        // The shortest digits that read back as the double are those that the user saw.
        Value::Double(double) => {
            let rounded = || format!("{double:.*}", Decimal::DIGITS as usize).parse().ok();
            double.to_string().parse().ok().or_else(rounded)
        }
        ref exact => exact.to_decimal(),
    };
    call.in_range(decimal, "a decimal")
}

pub(super) fn to_date(call: Call) -> Outcome {
    value(time::local(&*read(call, &[ValueType::Date, ValueType::Datetime, ValueType::DatetimeTz])?).date())
}

pub(super) fn to_datetime(call: Call) -> Outcome {
    value(time::local(&*read(call, &[ValueType::Datetime, ValueType::DatetimeTz])?))
}
