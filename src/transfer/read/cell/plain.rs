//! Reads the forms in which programs write nearly every number and date, straight into words.

use chrono::{NaiveDate, NaiveDateTime};

use super::number::plain_integer;
use crate::value::{Packed, Value, ValueType, Word, double_to_word, integer_to_word, millionths_to_word};

/// The word that [`Value::parse`] would lead to. Whatever gets none here may still be a value.
#[inline(always)]
pub(super) fn word(value_type: ValueType, text: &str) -> Option<Word> {
    match value_type {
        ValueType::Integer => signed(text, plain_integer).map(integer_to_word),
        ValueType::Decimal => millionths_to_word(signed(text, millionths)?),
        ValueType::Double => text.parse().ok().filter(|double: &f64| double.is_finite()).map(double_to_word),
        ValueType::Date => inline(&date(text.as_bytes())?.into()),
        ValueType::Datetime => inline(&datetime(text.as_bytes())?.into()),
        _ => None,
    }
}

#[inline(always)]
fn inline(value: &Value) -> Option<Word> {
    if let Packed::Inline(word) = value.pack() { Some(word) } else { None }
}

#[inline(always)]
fn signed(text: &str, read: impl Fn(&str) -> Option<i64>) -> Option<i64> {
    let unsigned = text.strip_prefix('-');
    read(unsigned.unwrap_or(text)).map(|number| if unsigned.is_some() { -number } else { number })
}

/// Up to twelve digits, then perhaps a point and up to six more.
#[inline(always)]
fn millionths(text: &str) -> Option<i64> {
    const SCALES: [i64; 7] = [1_000_000, 100_000, 10_000, 1000, 100, 10, 1];
    let bytes = text.as_bytes();
    let point = bytes.iter().rposition(|&byte| byte == b'.').unwrap_or(bytes.len());
    let fraction = bytes.get(point + 1..).unwrap_or_default();
    let whole = plain_integer(text.get(..point).filter(|whole| whole.len() <= 12)?)?;
    Some(whole * SCALES[0] + SCALES.get(fraction.len())? * i64::from(digits(fraction)?))
}

#[inline(always)]
fn digits(bytes: &[u8]) -> Option<u32> {
    bytes
        .iter()
        .try_fold(0, |number, &byte| byte.is_ascii_digit().then(|| number * 10 + u32::from(byte - b'0')))
}

#[inline(always)]
fn date(bytes: &[u8]) -> Option<NaiveDate> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = bytes else { return None };
    NaiveDate::from_ymd_opt(digits(&bytes[..4])? as i32, digits(&bytes[5..7])?, digits(&bytes[8..])?)
}

#[inline]
fn datetime(bytes: &[u8]) -> Option<NaiveDateTime> {
    let (day, time) = bytes.split_at_checked(10)?;
    let [b'T' | b' ', _, _, b':', _, _, b':', _, _, rest @ ..] = time else { return None };
    let nanos = match rest {
        [] => 0,
        [b'.', fraction @ ..] if (1..=9).contains(&fraction.len()) => {
            digits(fraction)? * 10u32.pow(9 - fraction.len() as u32)
        }
        _ => return None,
    };
    date(day)?.and_hms_nano_opt(digits(&time[1..3])?, digits(&time[4..6])?, digits(&time[7..9])?, nanos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_word_is_that_of_the_parsed_value() {
        use ValueType::*;
        let samples =
            ["-120", "999999999999.999999", "-0.05", "7.", "1e3", "2024-02-29", "1969-12-31 23:59:59.25"];
        let (mut rng, mut words) = (fastrand::Rng::with_seed(0), 0);
        for _ in 0..20_000 {
            let mut text = samples[rng.usize(..samples.len())].to_owned();
            for _ in 0..rng.usize(..3) {
                let at = rng.usize(..=text.len());
                let new = ["0", "3", "9", ".", "-", " ", ""][rng.usize(..7)];
                text.replace_range(at..text.len().min(at + rng.usize(..2)), new);
            }
            for value_type in [Integer, Decimal, Double, Date, Datetime] {
                let Some(word) = word(value_type, &text) else { continue };
                assert_eq!(Value::parse(value_type, &text).unwrap().pack(), Packed::Inline(word), "{text}");
                words += 1;
            }
        }
        assert!(words > 10_000);
    }
}
