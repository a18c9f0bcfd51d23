//! One cell of an Arrow array, and its conversion to the type that a variable wants.

use std::borrow::Cow;
use std::io::Write;

use chrono::NaiveTime;

use crate::error::{Error, ErrorKind, Result};
use crate::value::{Column, Decimal, Duration, List, Value, ValueType, abridge};

pub(super) enum Cell<'a> {
    Missing,
    /// Any value but a string.
    Value(Value),
    Text(Cow<'a, str>),
    /// Digits, and how many of them follow the point.
    Scaled(i128, i8),
    /// The plain digits of a number that is too long for `Scaled`, or for an integer.
    Huge(String),
    Clock(NaiveTime),
    List(Vec<Cell<'a>>),
    /// What the cell holds, which has no value in TypeQL, and its content for a file of rejects.
    Unfit(&'static str, String),
}

impl Cell<'_> {
    /// Data frames write NaN for a missing number.
    pub fn double(double: f64) -> Self {
        match double {
            _ if double.is_nan() => Self::Missing,
            _ if double.is_infinite() => Self::Unfit("an infinity", double.to_string()),
            _ => Self::Value(double.into()),
        }
    }

    /// A whole number is exact. Of any other the shortest digits are what was meant: 0.1, and not 0.10000000149.
    pub fn single(single: f32) -> Self {
        if single.fract() == 0.0 || !single.is_finite() {
            return Self::double(single.into());
        }
        let mut digits = std::io::Cursor::new([0; 24]);
        let length = write!(digits, "{single:e}").map_or(0, |()| digits.position() as usize);
        let shortest =
            str::from_utf8(&digits.get_ref()[..length]).ok().and_then(|digits| digits.parse().ok());
        Self::double(shortest.unwrap_or(single.into()))
    }

    /// Adds the cell to `column`, converted to its type, or adds nothing and says why.
    #[inline]
    pub fn push(&self, column: &mut Column) -> Result<()> {
        match self {
            Self::Missing => column.push_missing(),
            Self::Text(text) => column.push_text(text)?,
            _ => column.push(&self.to_value(column.value_type())?)?,
        }
        Ok(())
    }

    fn to_value(&self, wanted: ValueType) -> Result<Value> {
        let converted = match (self, wanted) {
            (Self::Unfit(what, _), _) => return Err(input_error(format!("no value type can hold {what}"))),
            (Self::Text(text), _) => return Value::parse(wanted, text),
            (Self::Missing, _) => return Err(input_error("a list cannot hold a missing value".into())),
            (Self::List(items), _) => {
                let single = || input_error(format!("{} is not a single value", abridge(&self.plain())));
                let item_type = wanted.item().ok_or_else(single)?;
                let items = items.iter().map(|item| item.to_value(item_type)).collect::<Result<Vec<_>>>()?;
                List::new(item_type, items).map(Value::from)
            }
            (_, ValueType::String) => Some(self.plain().into()),
            (Self::Value(value), _) => convert(value, wanted),
            (&Self::Scaled(digits, scale), _) if let Some(decimal) = Decimal::new(digits, scale.into()) => {
                convert(&decimal.into(), wanted)
            }
            (Self::Huge(digits), ValueType::Integer | ValueType::Decimal) => {
                return Value::parse(wanted, digits);
            }
            (Self::Scaled(..) | Self::Huge(_), ValueType::Double) => {
                self.plain().parse::<f64>().ok().map(Value::from)
            }
            (Self::Clock(time), ValueType::Duration) => {
                let nanos = (*time - NaiveTime::MIN).num_nanoseconds();
                nanos.and_then(|nanos| Duration::new(0, 0, nanos as u64)).map(Value::from)
            }
            _ => None,
        };
        converted.ok_or_else(|| {
            // The parser has the best words for why, as in "it does not fit in 64 bits".
            let fallback =
                || input_error(format!("{} is not {}", abridge(&self.plain()), wanted.with_article()));
            Value::parse(wanted, &self.plain()).err().unwrap_or_else(fallback)
        })
    }

    fn plain(&self) -> String {
        match self {
            Self::Missing => String::new(),
            Self::Value(value) => value.plain().to_string(),
            Self::Text(text) => text.to_string(),
            Self::Scaled(digits, scale) => with_point(&digits.to_string(), *scale),
            Self::Huge(text) | Self::Unfit(_, text) => text.clone(),
            Self::Clock(time) => time.to_string(),
            Self::List(items) => {
                format!("[{}]", items.iter().map(Self::plain).collect::<Vec<_>>().join(", "))
            }
        }
    }

    /// JSON that loads as this cell does: as the same value, or not at all.
    #[cfg(feature = "transfer")]
    pub fn to_json(&self) -> String {
        use serde_json::json;
        match self {
            Self::Missing => "null".to_owned(),
            Self::Value(Value::Double(whole)) if whole.fract() == 0.0 && whole.abs() < 1e19 => {
                format!("{whole:.1}")
            }
            Self::Value(value) => json!(value).to_string(),
            Self::Scaled(..) | Self::Huge(_) => self.plain(),
            Self::Text(_) | Self::Clock(_) => json!(self.plain()).to_string(),
            Self::List(items) => {
                format!("[{}]", items.iter().map(Self::to_json).collect::<Vec<_>>().join(","))
            }
            Self::Unfit(what, content) => json!({ *what: content }).to_string(),
        }
    }
}

/// The same value as another type, if that loses nothing but what a double cannot hold.
fn convert(value: &Value, wanted: ValueType) -> Option<Value> {
    const TWO_TO_63: f64 = 9_223_372_036_854_775_808.0;
    let whole = match *value {
        _ if value.value_type().casts_to(wanted) => return value.cast(wanted),
        Value::Integer(integer) => Some(integer),
        Value::Decimal(decimal) => {
            Some(decimal.parts()).filter(|(_, fraction)| *fraction == 0).map(|(whole, _)| whole)
        }
        Value::Double(double) => {
            (double.fract() == 0.0 && (-TWO_TO_63..TWO_TO_63).contains(&double)).then_some(double as i64)
        }
        _ => None,
    };
    match (value, whole, wanted) {
        (_, Some(whole), ValueType::Integer | ValueType::Decimal) => Value::from(whole).cast(wanted),
        (_, Some(whole @ (0 | 1)), ValueType::Boolean) => Some((whole == 1).into()),
        // No decimal is the double 0.1, so its shortest digits say which is meant.
        (Value::Double(double), None, ValueType::Decimal) => {
            Value::parse(wanted, &format!("{double:e}")).ok()
        }
        (Value::Datetime(time), _, ValueType::Date) => {
            (time.time() == NaiveTime::MIN).then(|| time.date().into())
        }
        _ => None,
    }
}

/// An integer's text, with a point before its last `scale` digits.
pub(super) fn with_point(integer: &str, scale: i8) -> String {
    let places = usize::from(scale.unsigned_abs());
    if scale <= 0 {
        return integer.to_owned() + &"0".repeat(if integer == "0" { 0 } else { places });
    }
    let (sign, digits) = integer.split_at(usize::from(integer.starts_with('-')));
    let digits = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{sign}{whole}.{fraction}")
}

pub(super) fn input_error(message: String) -> Error {
    Error::new(ErrorKind::Input, message)
}
