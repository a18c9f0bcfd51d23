//! Writes values as TypeQL literals, as plain text, and as JSON.

use std::fmt::{self, Display, Formatter, Write};

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use serde::{Serialize, Serializer};

use super::duration::NANOS_PER_SECOND;
use super::{DatetimeTz, Duration, Value};

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Literal,
    Plain,
    /// As in a fetched document, where fractions of a second have nine digits.
    Json,
}

impl Value {
    /// The value as plain text, which [`parse`](Self::parse) reads back: a string has no quotes or
    /// escapes, and a decimal no `dec`. A list is its items in brackets, with strings in quotes.
    pub fn plain(&self) -> impl Display {
        fmt::from_fn(|f| self.write(f, Form::Plain))
    }

    /// The literal, cut short if it is too long for a message.
    pub(crate) fn abridged(&self) -> String {
        const SHOWN: usize = 5;
        match self {
            Self::String(text) => abridge(text),
            Self::List(list) => {
                let mut items: Vec<String> = list.items().iter().take(SHOWN).map(Self::abridged).collect();
                items.extend((list.items().len() > SHOWN).then(|| "...".to_owned()));
                format!("[{}]", items.join(", "))
            }
            _ => self.to_string(),
        }
    }

    fn write(&self, f: &mut Formatter, form: Form) -> fmt::Result {
        match self {
            Self::Boolean(boolean) => write!(f, "{boolean}"),
            Self::Integer(integer) => write!(f, "{integer}"),
            Self::Double(double) => write_double(f, *double),
            Self::Decimal(decimal) => write!(f, "{decimal}{}", if form == Form::Plain { "" } else { "dec" }),
            Self::Date(date) => write_date(f, *date),
            Self::Datetime(datetime) => write_datetime(f, *datetime, form),
            Self::DatetimeTz(zoned) => write_zoned(f, *zoned, form),
            Self::Duration(duration) => write_duration(f, *duration, form),
            Self::String(text) if form == Form::Literal => write!(f, "{}", quote(text)),
            Self::String(text) => f.write_str(text),
            Self::List(list) => {
                f.write_char('[')?;
                for (position, item) in list.items().iter().enumerate() {
                    f.write_str(if position == 0 { "" } else { ", " })?;
                    // Without their quotes, strings would run into each other.
                    item.write(f, if item.as_str().is_some() { Form::Literal } else { form })?;
                }
                f.write_char(']')
            }
        }
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.write(f, Form::Literal)
    }
}

impl Display for DatetimeTz {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write_zoned(f, *self, Form::Plain)
    }
}

impl Display for Duration {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write_duration(f, *self, Form::Plain)
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Boolean(boolean) => serializer.serialize_bool(*boolean),
            Self::Integer(integer) => serializer.serialize_i64(*integer),
            Self::Double(double) => serializer.serialize_f64(*double),
            Self::String(text) => serializer.serialize_str(text),
            Self::List(list) => serializer.collect_seq(list.items()),
            _ => serializer.collect_str(&fmt::from_fn(|f| self.write(f, Form::Json))),
        }
    }
}

/// Text as a TypeQL string literal. Control characters are escaped, so it is safe in a terminal too.
pub(crate) fn quote(text: &str) -> impl Display {
    fmt::from_fn(move |f| {
        f.write_char('"')?;
        for character in text.chars() {
            match character {
                '"' | '\\' => write!(f, "\\{character}")?,
                '\n' => f.write_str("\\n")?,
                '\r' => f.write_str("\\r")?,
                '\t' => f.write_str("\\t")?,
                _ if character.is_control() => write!(f, "\\u{:04x}", u32::from(character))?,
                _ => f.write_char(character)?,
            }
        }
        f.write_char('"')
    })
}

/// Text in quotes, cut short if it is too long for a message.
pub(crate) fn abridge(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{}...", quote(&text[..cut])),
        None => quote(text).to_string(),
    }
}

/// The shortest digits that read back the same, always with a point.
fn write_double(f: &mut Formatter, double: f64) -> fmt::Result {
    if double == 0.0 || (1e-4..1e16).contains(&double.abs()) {
        return write!(f, "{double:?}");
    }
    let text = format!("{double:e}");
    f.write_str(&if text.contains('.') { text } else { text.replace('e', ".0e") })
}

fn write_date(f: &mut Formatter, date: NaiveDate) -> fmt::Result {
    match date.year() {
        year @ 0..=9999 => write!(f, "{year:04}")?,
        year => write!(f, "{year:+05}")?,
    }
    write!(f, "-{:02}-{:02}", date.month(), date.day())
}

fn write_datetime(f: &mut Formatter, time: NaiveDateTime, form: Form) -> fmt::Result {
    write_date(f, time.date())?;
    write!(f, "T{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second())?;
    write_fraction(f, u64::from(time.nanosecond()).min(NANOS_PER_SECOND - 1), form)
}

fn write_fraction(f: &mut Formatter, nanos: u64, form: Form) -> fmt::Result {
    match nanos {
        _ if form == Form::Json || !nanos.is_multiple_of(1000) => write!(f, ".{nanos:09}"),
        0 => Ok(()),
        _ if nanos.is_multiple_of(1_000_000) => write!(f, ".{:03}", nanos / 1_000_000),
        _ => write!(f, ".{:06}", nanos / 1000),
    }
}

fn write_zoned(f: &mut Formatter, zoned: DatetimeTz, form: Form) -> fmt::Result {
    write_datetime(f, zoned.local(), form)?;
    // Without its offset, the second of two equal local times would read back as the first.
    if zoned.zone_name().is_none() || (form != Form::Literal && zoned.is_repeat()) {
        let (sign, seconds) =
            (if zoned.offset_seconds() < 0 { '-' } else { '+' }, zoned.offset_seconds().abs());
        write!(f, "{sign}{:02}:{:02}", seconds / 3600, seconds / 60 % 60)?;
        if seconds % 60 != 0 {
            write!(f, ":{:02}", seconds % 60)?;
        }
    }
    zoned.zone_name().map_or(Ok(()), |name| write!(f, " {name}"))
}

fn write_duration(f: &mut Formatter, duration: Duration, form: Form) -> fmt::Result {
    let part =
        |f: &mut Formatter, count: u64, unit| if count > 0 { write!(f, "{count}{unit}") } else { Ok(()) };
    let (seconds, nanos) = (duration.nanos() / NANOS_PER_SECOND, duration.nanos() % NANOS_PER_SECOND);
    if duration == Duration::default() {
        return f.write_str("PT0S");
    }
    f.write_char('P')?;
    part(f, (duration.months() / 12).into(), 'Y')?;
    part(f, (duration.months() % 12).into(), 'M')?;
    part(f, duration.days().into(), 'D')?;
    if duration.nanos() > 0 {
        f.write_char('T')?;
    }
    part(f, seconds / 3600, 'H')?;
    part(f, seconds / 60 % 60, 'M')?;
    if nanos == 0 {
        return part(f, seconds % 60, 'S');
    }
    write!(f, "{}", seconds % 60)?;
    write_fraction(f, nanos, form)?;
    f.write_char('S')
}
