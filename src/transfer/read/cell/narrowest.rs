//! Finds the narrowest type for a cell, when no variable says what it should be.
//!
//! It is stricter than reading a cell, since a wrong guess would change the data: `007`, `+4420` and `12E3`
//! all read as integers, but are more likely codes.

use super::{Cell, date, duration, number, plain};
use crate::value::Value;
use crate::value::ValueType::{self, *};

/// The cell's type under each of its two readings. Only with `dots_may_group` is `1.234.567` a number.
#[inline]
pub(in crate::transfer::read) fn narrowest(cell: &Cell, dots_may_group: bool) -> [ValueType; 2] {
    match cell {
        Cell::Scalar(text) => [standard_number(text).unwrap_or_else(|| other(text)[0]); 2],
        // JSON has numbers and booleans of its own, but not decimals.
        Cell::String(text) if text.strip_suffix("dec").and_then(standard_number) == Some(Decimal) => {
            [Decimal; 2]
        }
        Cell::String(text) => other(text).map(|found| if found == Boolean { String } else { found }),
        Cell::Bare(text) | Cell::Quoted(text) => match standard_number(text) {
            Some(found @ (Integer | String)) => [found; 2],
            Some(found) if !text.contains('.') => [found; 2],
            Some(found) => [found, if number::may_be_grouped(text) { Integer } else { String }],
            None => local_number(text, dots_may_group).unwrap_or_else(|| other(text)),
        },
        Cell::Absent | Cell::Error(_) | Cell::Nested(_) => [String; 2],
    }
}

/// Whether a bare cell is sure to fit a column that has these types already. It is the quick test for most cells.
#[inline(always)]
pub(in crate::transfer::read) fn is_plainly(types: [ValueType; 2], text: &str) -> bool {
    let has_leading_zero = || matches!(text.trim_start_matches('-').as_bytes(), [b'0', b'0'..=b'9', ..]);
    match types {
        [Date, Date] | [Datetime, Datetime] => plain::word(types[0], text).is_some(),
        [Integer, Integer] => !has_leading_zero() && plain::word(Integer, text).is_some(),
        [Decimal, String] => {
            !has_leading_zero() && !text.ends_with('.') && plain::word(Decimal, text).is_some()
        }
        _ => false,
    }
}

/// The type of digits with perhaps a sign, a fraction and an exponent.
#[inline]
fn standard_number(text: &str) -> Option<ValueType> {
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let whole = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let fits = |value_type| plain::word(value_type, text).is_some() || Value::parse(value_type, text).is_ok();
    match unsigned[whole..] {
        [] | [b'.', ..] if whole > 1 && unsigned[0] == b'0' && fits(Double) => Some(String),
        [] if whole > 0 => Some(if whole < 19 || fits(Integer) { Integer } else { String }),
        [b'.', ref rest @ ..] if !rest.is_empty() && rest.iter().all(u8::is_ascii_digit) => {
            Some(if fits(Decimal) { Decimal } else { Double })
        }
        [b'.', _, ..] | [b'e' | b'E', b'-' | b'+', ..] => plain::word(Double, text).map(|_| Double),
        _ => None,
    }
}

/// The types of a number with a decimal comma, or with marks between its thousands.
fn local_number(text: &str, dots_may_group: bool) -> Option<[ValueType; 2]> {
    let unsigned = text.strip_prefix(['-', '−']).unwrap_or(text);
    let is_mark = |character| matches!(character, ',' | '.' | '\'' | '’' | '\u{a0}' | '\u{202f}');
    // Plain spaces alone make a telephone number, and dots alone a version or an address.
    let is_number = unsigned.starts_with(|c: char| c.is_ascii_digit())
        && unsigned
            .contains(|c| is_mark(c) && (c != '.' || (dots_may_group && text.matches('.').count() < 3)))
        && unsigned
            .chars()
            .all(|c| c.is_ascii_digit() || is_mark(c) || matches!(c, ' ' | 'e' | 'E' | '-' | '+'))
        && unsigned.ends_with(|c: char| c.is_ascii_digit());
    let types = is_number.then(|| number::readings(text))?;
    let types = types.map(|standard| standard.and_then(|text| standard_number(&text)).unwrap_or(String));
    (types != [String; 2]).then_some(types)
}

/// The types of a cell that is no number.
#[inline]
fn other(text: &str) -> [ValueType; 2] {
    if plain::word(Date, text).is_some() {
        return [Date; 2];
    }
    if plain::word(Datetime, text).is_some() {
        return [Datetime; 2];
    }
    if ["true", "false", "yes", "no"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return [Boolean; 2];
    }
    // A clock time alone is as likely a time of day.
    let has_days = text.contains(char::is_alphabetic) && duration::in_iso_form(text).is_some();
    if has_days || (text.starts_with('P') && Value::parse(Duration, text).is_ok()) {
        return [Duration; 2];
    }
    match time(text) {
        String if !text.bytes().all(|byte| byte.is_ascii_digit()) => {
            date::readings(text).map(|standard| standard.map_or(String, |text| time(&text)))
        }
        found => [found; 2],
    }
}

fn time(standard: &str) -> ValueType {
    let types: &[_] = if standard.contains(':') { &[DatetimeTz, Datetime] } else { &[Date] };
    types.iter().copied().find(|&value_type| Value::parse(value_type, standard).is_ok()).unwrap_or(String)
}
