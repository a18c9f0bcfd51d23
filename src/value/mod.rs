//! The nine value types: ordering, arithmetic, text forms, and their packing into 64-bit words.
//!
//! [`Value`] is the general form. The store and the operators hold the [`Packed`] one, and bulk input
//! travels in [`Column`]s. A computation with no result is an error, never a panic, an infinity or NaN.

mod arithmetic;
#[cfg(feature = "arrow")]
mod arrow;
mod column;
mod compare;
mod decimal;
mod display;
mod duration;
mod library;
mod list;
mod pack;
mod parse;
mod parse_time;
mod reduce;
mod serde;
mod sum;
#[cfg(test)]
mod tests;
mod value_type;
mod zone;
mod zoned;

use std::hash::{Hash, Hasher};

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

pub(crate) use arithmetic::Operator;
#[cfg(all(feature = "arrow", feature = "transfer"))]
pub(crate) use arrow::Bytes12;
#[cfg(feature = "arrow")]
pub(crate) use arrow::{ArrowCells, to_arrow};
pub(crate) use column::Column;
pub(crate) use compare::{Comparator, Needle};
pub use decimal::Decimal;
pub(crate) use display::{abridge, quote};
pub use duration::Duration;
pub use library::BuiltinFunction;
pub(crate) use library::{Builtin, Host, Takes, Unit, compile_regex, round_double};
pub use list::List;
#[cfg(feature = "transfer")]
pub(crate) use pack::millionths_to_word;
pub(crate) use pack::{
    DECIMAL_SCALE, INLINE_FROM, INSTANT_BYTES, Packed, Word, double_to_word, integer_to_word, is_pooled,
    shift_datetime, word_to_double, word_to_integer,
};
pub(crate) use parse::unquote;
pub(crate) use reduce::{Accumulator, Reducer};
pub use value_type::ValueType;
pub use zoned::DatetimeTz;

use crate::error::{Error, ErrorKind};

/// A value of one of TypeQL's nine value types, or a list of such values.
///
/// `Display` writes a TypeQL literal, `FromStr` reads one, and `Serialize` gives the form that `fetch`
/// uses. Two values are equal when they would be the same attribute, so `1` is not equal to `1.0`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Boolean(bool),
    /// A signed 64-bit integer.
    Integer(i64),
    /// A 64-bit floating-point number.
    Double(f64),
    /// An exact number with 19 fraction digits.
    Decimal(Decimal),
    /// A day of the Gregorian calendar.
    Date(NaiveDate),
    /// A date and a time of day, to the nanosecond, with no time zone.
    Datetime(NaiveDateTime),
    /// An instant and its time zone.
    DatetimeTz(DatetimeTz),
    /// Months, days and elapsed time.
    Duration(Duration),
    /// Unicode text.
    String(String),
    /// Values of one type, in order. A query can compute one or be given one, but cannot store it.
    List(List),
}

impl Value {
    /// The type of this value.
    pub fn value_type(&self) -> ValueType {
        match self {
            Self::Boolean(_) => ValueType::Boolean,
            Self::Integer(_) => ValueType::Integer,
            Self::Double(_) => ValueType::Double,
            Self::Decimal(_) => ValueType::Decimal,
            Self::Date(_) => ValueType::Date,
            Self::Datetime(_) => ValueType::Datetime,
            Self::DatetimeTz(_) => ValueType::DatetimeTz,
            Self::Duration(_) => ValueType::Duration,
            Self::String(_) => ValueType::String,
            Self::List(list) => list.value_type(),
        }
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The items, if this is a list.
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Self::List(list) = self { Some(list.items()) } else { None }
    }

    /// About how many bytes a string or a list holds.
    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::String(text) => text.len(),
            Self::List(list) => list.items().iter().map(|item| size_of::<Self>() + item.heap_bytes()).sum(),
            _ => 0,
        }
    }

    /// The same value as type `to`, if [`ValueType::casts_to`] allows it.
    pub(crate) fn cast(&self, to: ValueType) -> Option<Value> {
        match to {
            _ if to == self.value_type() => Some(self.clone()),
            ValueType::Double => self.to_double().map(Self::Double),
            ValueType::Decimal => self.to_decimal().map(Self::Decimal),
            ValueType::Datetime => self.to_datetime().map(Self::Datetime),
            _ => match self {
                Self::List(list) => List::new(to.item()?, list.items().iter().cloned()).map(Self::List),
                _ => None,
            },
        }
    }

    /// Any number, as a double.
    pub(crate) fn to_double(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Double(number) => Some(number),
            Self::Decimal(number) => Some(number.to_f64()),
            _ => None,
        }
    }

    /// An integer or a decimal, as a decimal.
    pub(crate) fn to_decimal(&self) -> Option<Decimal> {
        match *self {
            Self::Integer(number) => Some(number.into()),
            Self::Decimal(number) => Some(number),
            _ => None,
        }
    }

    /// A date or a datetime, as a datetime.
    pub(crate) fn to_datetime(&self) -> Option<NaiveDateTime> {
        match *self {
            Self::Date(date) => Some(date.and_time(NaiveTime::MIN)),
            Self::Datetime(datetime) => Some(datetime),
            _ => None,
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.value_type() == other.value_type() && self.pack() == other.pack()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.pack().hash(state);
    }
}

macro_rules! values_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}

values_from!(
    bool => Boolean, i64 => Integer, i32 => Integer, u32 => Integer, f64 => Double, Decimal => Decimal,
    NaiveDate => Date, NaiveDateTime => Datetime, DatetimeTz => DatetimeTz, Duration => Duration,
    String => String, &str => String, List => List
);

fn evaluation_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Evaluation, message)
}
