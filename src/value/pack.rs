//! Packs values into words and byte strings. This is part of the file format and never changes.
//!
//! Equal values of one type pack alike. Among the inline words of a type, and among its byte strings,
//! order is value order (datetime-tz bytes order by instant, then by zone).
//!
//! | Type | Inline word | Pooled bytes, big-endian |
//! |---|---|---|
//! | boolean | 0 or 1 | |
//! | integer | the sign bit flipped | |
//! | double | the bits, arranged to sort; one zero and one NaN | |
//! | date | the day number (0001-01-01 is 1), as an integer | |
//! | decimal | millionths, as an integer | floor as an integer, fraction (8) |
//! | datetime | ticks since 1970, as an integer | seconds as an integer, nanoseconds (4) |
//! | datetime-tz | | a datetime in UTC, then a zone's name, or 0 and an offset (4) |
//! | duration | | months (4), days (4), nanoseconds (8) |
//! | string | | UTF-8 |
//!
//! A list is never stored. Its bytes are a word for each item: an inline one, or else the length of the
//! item's own bytes, which follow it.

use std::borrow::Cow;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};

use super::{DatetimeTz, Decimal, Duration, List, Value, ValueType};
use crate::error::{Error, ErrorKind, Result};

/// A value or an instance as the store and the operators hold it.
pub(crate) type Word = u64;

/// The least inline word of a decimal or a datetime. Words below it are codes of pooled values.
pub(crate) const INLINE_FROM: Word = 1 << 48;

/// The bytes of a datetime-tz that hold its instant. Two that agree on them are equal.
pub(crate) const INSTANT_BYTES: usize = 12;

const SIGN: u64 = 1 << 63;
/// A decimal's word counts this many steps to 1.
pub(crate) const DECIMAL_SCALE: u64 = 1_000_000;

/// Within this many seconds of 1970 (from 1685 to 2254) a tick is a nanosecond; beyond, a millisecond.
const FINE_SECONDS: i64 = 9_000_000_000;
const FINE_TICKS: i64 = FINE_SECONDS * 1_000_000_000;

/// A value as a word, or as bytes for which a pool gives a word.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Packed<'a> {
    Inline(Word),
    Pooled(Cow<'a, [u8]>),
}

impl Packed<'_> {
    pub(crate) fn unpack(&self, value_type: ValueType) -> Result<Value> {
        match self {
            Self::Inline(word) => Ok(Value::from_inline(value_type, *word)),
            Self::Pooled(bytes) => Value::from_bytes(value_type, bytes),
        }
    }
}

/// Whether the word is a code for pooled bytes, and not the value itself.
#[inline]
pub(crate) fn is_pooled(value_type: ValueType, word: Word) -> bool {
    !value_type.is_always_inline() && word < INLINE_FROM
}

#[inline]
pub(crate) fn integer_to_word(integer: i64) -> Word {
    integer as u64 ^ SIGN
}

#[inline]
pub(crate) fn word_to_integer(word: Word) -> i64 {
    (word ^ SIGN) as i64
}

#[inline]
pub(crate) fn double_to_word(double: f64) -> Word {
    // Adding zero turns -0.0 into 0.0.
    let bits = if double.is_nan() { 0x7ff8 << 48 } else { (double + 0.0).to_bits() };
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

#[inline]
pub(crate) fn word_to_double(word: Word) -> f64 {
    f64::from_bits(if word & SIGN == 0 { !word } else { word ^ SIGN })
}

/// The word of a datetime some nanoseconds later, if both lie where a tick is a nanosecond.
#[inline]
pub(crate) fn shift_datetime(word: Word, nanos: i64) -> Option<Word> {
    let is_fine = |ticks: &i64| (-FINE_TICKS..FINE_TICKS).contains(ticks);
    Some(word_to_integer(word)).filter(is_fine)?.checked_add(nanos).filter(is_fine).map(integer_to_word)
}

impl Value {
    #[inline]
    pub(crate) fn pack(&self) -> Packed<'_> {
        let pooled = |parts: &[&[u8]]| Packed::Pooled(parts.concat().into());
        match self {
            Self::Boolean(boolean) => Packed::Inline(Word::from(*boolean)),
            Self::Integer(integer) => Packed::Inline(integer_to_word(*integer)),
            Self::Double(double) => Packed::Inline(double_to_word(*double)),
            Self::Date(date) => Packed::Inline(integer_to_word(date.num_days_from_ce().into())),
            Self::Decimal(decimal) => match decimal.scaled(DECIMAL_SCALE).map(integer_to_word) {
                Some(word @ INLINE_FROM..) => Packed::Inline(word),
                _ => {
                    let (floor, fraction) = decimal.parts();
                    pooled(&[&integer_to_word(floor).to_be_bytes(), &fraction.to_be_bytes()])
                }
            },
            Self::Datetime(datetime) => match to_ticks(*datetime) {
                Some(ticks) => Packed::Inline(integer_to_word(ticks)),
                None => pooled(&[&datetime_bytes(*datetime)]),
            },
            Self::DatetimeTz(zoned) => match zoned.zone_name() {
                Some(name) => pooled(&[&datetime_bytes(zoned.utc()), name.as_bytes()]),
                None => pooled(&[&datetime_bytes(zoned.utc()), &[0], &zoned.offset_seconds().to_be_bytes()]),
            },
            Self::Duration(it) => {
                pooled(&[&it.months().to_be_bytes(), &it.days().to_be_bytes(), &it.nanos().to_be_bytes()])
            }
            Self::String(text) => Packed::Pooled(text.as_bytes().into()),
            Self::List(list) => Packed::Pooled(list_bytes(list).into()),
        }
    }

    /// The value of a word that [is not pooled](is_pooled). Any other word gives the type's zero.
    #[inline]
    pub(crate) fn from_inline(value_type: ValueType, word: Word) -> Self {
        let integer = word_to_integer(word);
        match value_type {
            ValueType::Boolean => Self::Boolean(word != 0),
            ValueType::Integer => Self::Integer(integer),
            ValueType::Double => Self::Double(word_to_double(word)),
            ValueType::Decimal => Self::Decimal(Decimal::from_scaled(integer, DECIMAL_SCALE)),
            ValueType::Date => {
                Self::Date(NaiveDate::from_num_days_from_ce_opt(integer as i32).unwrap_or_default())
            }
            ValueType::Datetime => Self::Datetime(from_ticks(integer).unwrap_or_default()),
            ValueType::DatetimeTz => Self::DatetimeTz(DatetimeTz::epoch()),
            ValueType::Duration => Self::Duration(Duration::default()),
            ValueType::String => Self::String(String::new()),
            list => decode_list(list, &[]).unwrap_or(Self::Boolean(false)),
        }
    }

    /// The value of pooled bytes.
    pub(crate) fn from_bytes(value_type: ValueType, bytes: &[u8]) -> Result<Self> {
        decode(value_type, bytes)
            .ok_or_else(|| Error::new(ErrorKind::Corrupt, format!("a stored {value_type} value is damaged")))
    }
}

fn decode(value_type: ValueType, mut bytes: &[u8]) -> Option<Value> {
    let bytes = &mut bytes;
    let value = match value_type {
        ValueType::String => return Some(str::from_utf8(bytes).ok()?.into()),
        ValueType::Decimal => {
            let floor = word_to_integer(u64::from_be_bytes(take(bytes)?));
            Decimal::from_parts(floor, u64::from_be_bytes(take(bytes)?))?.into()
        }
        ValueType::Datetime => take_datetime(bytes)?.into(),
        ValueType::DatetimeTz => {
            let utc = take_datetime(bytes)?;
            match std::mem::take(bytes) {
                [0, offset @ ..] => {
                    DatetimeTz::at_offset(utc, i32::from_be_bytes(offset.try_into().ok()?))?.into()
                }
                name => DatetimeTz::in_zone(utc, str::from_utf8(name).ok()?)?.into(),
            }
        }
        ValueType::Duration => {
            let (months, days) = (u32::from_be_bytes(take(bytes)?), u32::from_be_bytes(take(bytes)?));
            Duration::new(months, days, u64::from_be_bytes(take(bytes)?))?.into()
        }
        ValueType::Boolean | ValueType::Integer | ValueType::Double | ValueType::Date => return None,
        list => return decode_list(list, bytes),
    };
    bytes.is_empty().then_some(value)
}

fn list_bytes(list: &List) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(list.items().len() * size_of::<Word>());
    for item in list.items() {
        match item.pack() {
            Packed::Inline(word) => bytes.extend(word.to_be_bytes()),
            Packed::Pooled(own) => {
                bytes.extend((own.len() as Word).to_be_bytes());
                bytes.extend_from_slice(&own);
            }
        }
    }
    bytes
}

fn decode_list(value_type: ValueType, mut bytes: &[u8]) -> Option<Value> {
    let (item_type, mut items) = (value_type.item()?, Vec::new());
    while !bytes.is_empty() {
        let word = Word::from_be_bytes(take(&mut bytes)?);
        items.push(match is_pooled(item_type, word) {
            true => decode(item_type, bytes.split_off(..word as usize)?)?,
            false => Value::from_inline(item_type, word),
        });
    }
    List::new(item_type, items).map(Value::List)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*head)
}

fn take_datetime(bytes: &mut &[u8]) -> Option<NaiveDateTime> {
    let seconds = word_to_integer(u64::from_be_bytes(take(bytes)?));
    Some(DateTime::from_timestamp(seconds, u32::from_be_bytes(take(bytes)?))?.naive_utc())
}

/// TypeQL has no leap seconds, so chrono's count as the last instant of the second before.
#[inline]
fn seconds_and_nanos(datetime: NaiveDateTime) -> (i64, u32) {
    let utc = datetime.and_utc();
    (utc.timestamp(), utc.timestamp_subsec_nanos().min(999_999_999))
}

fn datetime_bytes(datetime: NaiveDateTime) -> [u8; 12] {
    let (seconds, nanos) = seconds_and_nanos(datetime);
    let mut bytes = [0; 12];
    bytes[..8].copy_from_slice(&integer_to_word(seconds).to_be_bytes());
    bytes[8..].copy_from_slice(&nanos.to_be_bytes());
    bytes
}

#[inline]
fn to_ticks(datetime: NaiveDateTime) -> Option<i64> {
    let (seconds, nanos) = seconds_and_nanos(datetime);
    if (-FINE_SECONDS..FINE_SECONDS).contains(&seconds) {
        return Some(seconds * 1_000_000_000 + i64::from(nanos));
    }
    let side = seconds.signum();
    let millis_beyond = (seconds - side * FINE_SECONDS) * 1000 + i64::from(nanos / 1_000_000);
    nanos.is_multiple_of(1_000_000).then_some(side * FINE_TICKS + millis_beyond)
}

#[inline]
fn from_ticks(ticks: i64) -> Option<NaiveDateTime> {
    if (-FINE_TICKS..FINE_TICKS).contains(&ticks) {
        return Some(DateTime::from_timestamp_nanos(ticks).naive_utc());
    }
    let side = ticks.signum();
    Some(DateTime::from_timestamp_millis(ticks - side * FINE_TICKS + side * FINE_SECONDS * 1000)?.naive_utc())
}

/// The word of the decimal with this many millionths, unless it is pooled.
#[cfg(any(feature = "transfer", feature = "arrow"))]
#[inline]
pub(crate) fn millionths_to_word(millionths: i64) -> Option<Word> {
    Some(integer_to_word(millionths)).filter(|&word| word >= INLINE_FROM)
}

/// The word of the datetime some nanoseconds after 1970 began, if it lies where a tick is a nanosecond.
#[cfg(feature = "arrow")]
#[inline]
pub(crate) fn epoch_nanos_to_word(nanos: i64) -> Option<Word> {
    shift_datetime(integer_to_word(0), nanos)
}
