//! Reads values from TypeQL literals and from the plain text of data files.

use std::borrow::Cow;
use std::num::IntErrorKind;
use std::str::FromStr;

use super::parse_time::{self, Repeated};
use super::{DatetimeTz, Decimal, Duration, List, Value, ValueType, abridge};
use crate::error::{Error, ErrorKind, Result};

/// Why some text is not a value.
pub(super) enum Fault {
    /// It does not have the form of one.
    Form,
    Because(Cow<'static, str>),
}

pub(super) type Parsed<T> = std::result::Result<T, Fault>;

pub(super) fn because(reason: impl Into<Cow<'static, str>>) -> Fault {
    Fault::Because(reason.into())
}

impl Value {
    /// Reads plain text, such as a CSV cell, as a value of the given type.
    ///
    /// A string is taken as it is. Any other value is written as its TypeQL literal, except that spaces
    /// around it and `dec` are optional, a space may stand for a datetime's `T`, and a local time that
    /// happened twice means the first. A list is its items in square brackets, with commas between them
    /// and quotes around any that is a string, so that a JSON array is one.
    ///
    /// # Errors
    /// [`ErrorKind::Input`] if the text is not such a value, or the value would not be exact or in range.
    pub fn parse(value_type: ValueType, text: &str) -> Result<Self> {
        if value_type == ValueType::String {
            return Ok(text.into());
        }
        read(value_type, text.trim(), Repeated::TakeFirst)
            .map_err(|fault| fault.into_error(ErrorKind::Input, &abridge(text), value_type))
    }

    /// The value of a literal that the lexer took for this type, with its sign, quotes or `dec`.
    pub(crate) fn from_literal(value_type: ValueType, text: &str) -> Result<Self> {
        if value_type == ValueType::String {
            return unquote(text).map(Self::String);
        }
        read(value_type, text, Repeated::Refuse)
            .map_err(|fault| fault.into_error(ErrorKind::Query, abridge(text).trim_matches('"'), value_type))
    }
}

impl FromStr for Value {
    type Err = Error;

    /// Reads a TypeQL literal of any type.
    fn from_str(text: &str) -> Result<Self> {
        let value_type = literal_type(text).ok_or_else(|| {
            Error::new(ErrorKind::Input, format!("{} is not a TypeQL literal", abridge(text)))
                .with_help("a string needs quotes")
        })?;
        Self::from_literal(value_type, text)
    }
}

/// The only type of which the text could be a literal.
fn literal_type(text: &str) -> Option<ValueType> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let after_digits = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    Some(match text {
        "true" | "false" => ValueType::Boolean,
        _ if text.starts_with(['"', '\'']) => ValueType::String,
        _ if text.starts_with('P') => ValueType::Duration,
        _ if after_digits.len() == unsigned.len() => return None,
        _ if after_digits.is_empty() => ValueType::Integer,
        _ if after_digits.starts_with('-') => match text.split_once('T') {
            Some((_, time)) if time.contains(['Z', '+', '-', ' ']) => ValueType::DatetimeTz,
            Some(_) => ValueType::Datetime,
            None => ValueType::Date,
        },
        _ if text.ends_with("dec") => ValueType::Decimal,
        _ => ValueType::Double,
    })
}

macro_rules! from_plain_text {
    ($($name:ident by $read:expr),*) => {$(
        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                $read(text.trim())
                    .map_err(|fault| fault.into_error(ErrorKind::Input, &abridge(text), ValueType::$name))
            }
        }
    )*};
}

from_plain_text!(
    Decimal by decimal,
    Duration by parse_time::duration,
    DatetimeTz by |text| parse_time::datetime_tz(text, Repeated::TakeFirst)
);

impl Fault {
    #[cold]
    fn into_error(self, kind: ErrorKind, shown: &str, value_type: ValueType) -> Error {
        let message = format!("{shown} is not {}", value_type.with_article());
        match self {
            Self::Because(reason) => Error::new(kind, format!("{message}: {reason}")),
            Self::Form => Error::new(kind, format!("{message} (such as {})", example(value_type))),
        }
    }
}

fn example(value_type: ValueType) -> &'static str {
    match value_type {
        ValueType::Boolean => "true or false",
        ValueType::Integer => "1234",
        ValueType::Double | ValueType::Decimal => "1234.5",
        ValueType::Date => "2024-01-31",
        ValueType::Datetime => "2024-01-31T10:30:00",
        ValueType::DatetimeTz => "2024-01-31T10:30:00+01:00 or 2024-01-31T10:30:00 Europe/London",
        ValueType::Duration => "P1Y2M3DT4H5M6S",
        ValueType::String => "\"text\"",
        ValueType::StringList => "[\"a\", \"b\"]",
        _ => "items in square brackets, with commas between them",
    }
}

fn read(value_type: ValueType, text: &str, repeated: Repeated) -> Parsed<Value> {
    Ok(match value_type {
        ValueType::Boolean => boolean(text)?.into(),
        ValueType::Integer => integer(text)?.into(),
        ValueType::Double => double(text)?.into(),
        ValueType::Decimal => decimal(text)?.into(),
        ValueType::Date => parse_time::date(text)?.into(),
        ValueType::Datetime => parse_time::datetime(text)?.into(),
        ValueType::DatetimeTz => parse_time::datetime_tz(text, repeated)?.into(),
        ValueType::Duration => parse_time::duration(text)?.into(),
        ValueType::String => text.into(),
        _ => list(value_type.item().ok_or(Fault::Form)?, text, repeated)?.into(),
    })
}

fn list(item_type: ValueType, text: &str, repeated: Repeated) -> Parsed<List> {
    let mut rest = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).ok_or(Fault::Form)?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        let (item, after) = if rest.starts_with(['"', '\'']) {
            let (item, after) = leading_string(rest).map_err(|error| because(error.message().to_owned()))?;
            (Cow::Owned(item), after)
        } else if item_type == ValueType::String {
            return Err(Fault::Form);
        } else {
            let (item, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
            (Cow::Borrowed(item.trim_end()), after)
        };
        let unfit = |fault: Fault| {
            because(fault.into_error(ErrorKind::Input, &abridge(&item), item_type).message().to_owned())
        };
        items.push(read(item_type, &item, repeated).map_err(unfit)?);
        rest = match after.trim_start() {
            "" => "",
            after => after.strip_prefix(',').ok_or(Fault::Form)?.trim_start(),
        };
    }
    List::new(item_type, items).ok_or(Fault::Form)
}

fn boolean(text: &str) -> Parsed<bool> {
    let is_any = |words: [&str; 4]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    match (is_any(["true", "t", "yes", "1"]), is_any(["false", "f", "no", "0"])) {
        (false, false) => Err(Fault::Form),
        (boolean, _) => Ok(boolean),
    }
}

fn integer(text: &str) -> Parsed<i64> {
    // Data frames write `7.0` in an integer column that has gaps.
    let whole = match text.split_once('.') {
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole,
        _ => text,
    };
    whole.parse().map_err(|error: std::num::ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => because("it does not fit in 64 bits"),
        _ => Fault::Form,
    })
}

/// The usual integer of a data file, read eight digits at a time: no sign, and too short to overflow.
#[inline]
pub(super) fn plain_digits(text: &str) -> Option<i64> {
    if !(1..=18).contains(&text.len()) {
        return None;
    }
    let (first, eights) = text.as_bytes().as_rchunks();
    let digit = |byte: &u8| Some(u64::from(byte.wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    let start = first.iter().try_fold(0, |number, byte| Some(number * 10 + digit(byte)?))?;
    let number =
        eights.iter().try_fold(start, |number, eight| Some(number * 100_000_000 + eight_digits(*eight)?))?;
    Some(number as i64)
}

#[inline]
fn eight_digits(bytes: [u8; 8]) -> Option<u64> {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(bytes) ^ (EACH_BYTE * 0x30);
    if (digits | digits.wrapping_add(EACH_BYTE * 6)) & (EACH_BYTE * 0xf0) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours & 0xffff) * 10_000 + (fours >> 32))
}

fn double(text: &str) -> Parsed<f64> {
    match text.parse::<f64>() {
        Ok(double) if double.is_finite() => Ok(double),
        Ok(_) => Err(because("a double must be finite, and within ±1.79e308")),
        Err(_) => Err(Fault::Form),
    }
}

pub(super) fn decimal(text: &str) -> Parsed<Decimal> {
    let text = text.strip_suffix("dec").unwrap_or(text);
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i32>().map_err(|_| Fault::Form)?),
        None => (text, 0),
    };
    let unsigned = digits.strip_prefix(['+', '-']).unwrap_or(digits);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0
        || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
    {
        return Err(Fault::Form);
    }
    let fraction = fraction.trim_end_matches('0');
    let scale = i32::try_from(fraction.len()).unwrap_or(i32::MAX).saturating_sub(exponent);
    let sign = if digits.starts_with('-') { -1 } else { 1 };
    let append = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add(i128::from(digit - b'0'));
    let mantissa = whole.bytes().chain(fraction.bytes()).try_fold(0, append);
    mantissa.and_then(|mantissa| Decimal::new(sign * mantissa, scale)).ok_or_else(|| match scale {
        20.. => because("it has more than 19 fraction digits"),
        _ => because("its whole part does not fit in 64 bits"),
    })
}

/// The text of a string literal, which is given with its quotes.
pub(crate) fn unquote(literal: &str) -> Result<String> {
    let (text, rest) = leading_string(literal)?;
    if rest.is_empty() { Ok(text) } else { Err(unclosed()) }
}

/// The text of the string literal at the start, and what follows its closing quote.
fn leading_string(source: &str) -> Result<(String, &str)> {
    let quote = source.chars().next().filter(|first| matches!(first, '"' | '\'')).ok_or_else(unclosed)?;
    let (mut rest, mut text) = (&source[1..], String::new());
    loop {
        let stop = rest.find([quote, '\\']).ok_or_else(unclosed)?;
        text.push_str(&rest[..stop]);
        let escape = &rest[stop..];
        if escape.starts_with(quote) {
            return Ok((text, &escape[1..]));
        }
        let (character, after) = unescape(&escape[1..]).ok_or_else(|| unknown_escape(escape))?;
        text.push(character);
        rest = after;
    }
}

fn unclosed() -> Error {
    Error::new(ErrorKind::Syntax, "a string must start and end with the same quote")
}

/// The character that follows a backslash stands for, and the text after it.
fn unescape(text: &str) -> Option<(char, &str)> {
    let (letter, rest) = text.split_at_checked(1)?;
    let character = match letter {
        "b" => '\u{8}',
        "t" => '\t',
        "n" => '\n',
        "f" => '\u{c}',
        "r" => '\r',
        "\"" | "'" | "\\" => letter.chars().next()?,
        "u" => {
            let (hex, rest) = match rest.strip_prefix('{') {
                Some(braced) => braced.split_once('}')?,
                None => rest.split_at_checked(4)?,
            };
            let code = u32::from_str_radix(hex, 16).ok().filter(|_| !hex.starts_with('+'))?;
            return Some((char::from_u32(code)?, rest));
        }
        _ => return None,
    };
    Some((character, rest))
}

fn unknown_escape(escape: &str) -> Error {
    match escape.chars().nth(1).unwrap_or(' ') {
        'u' => Error::new(ErrorKind::Query, "`\\u` must be followed by the code of a Unicode character")
            .with_help("write four hex digits, as in `\\u00e9`, or use braces, as in `\\u{1f600}`"),
        other => Error::new(
            ErrorKind::Query,
            format!("a string cannot have the escape `\\{}`", other.escape_debug()),
        )
        .with_help("write `\\\\` for a backslash"),
    }
}
