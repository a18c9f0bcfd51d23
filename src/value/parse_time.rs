//! Reads dates, times, time zones and durations, in the forms of ISO 8601.

use chrono::{FixedOffset, MappedLocalTime, NaiveDate, NaiveDateTime, NaiveTime};

use super::duration::NANOS_PER_SECOND;
use super::parse::{Fault, Parsed, because, decimal};
use super::zone::Zone;
use super::{DatetimeTz, Duration, abridge};

/// What to do with a local time that a zone's clocks showed twice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repeated {
    Refuse,
    TakeFirst,
}

/// A date. Spreadsheets and data frames add a time of midnight, which loses nothing.
pub(super) fn date(text: &str) -> Parsed<NaiveDate> {
    let datetime = datetime(text)?;
    if datetime.time() == NaiveTime::MIN { Ok(datetime.date()) } else { Err(because("it has a time of day")) }
}

pub(super) fn datetime(text: &str) -> Parsed<NaiveDateTime> {
    let mut cursor = Cursor(text.as_bytes());
    let datetime = cursor.datetime()?;
    match cursor.0 {
        [] => Ok(datetime),
        _ if datetime_tz(text, Repeated::TakeFirst).is_ok() => {
            Err(because("it has a time zone, which only a datetime-tz can hold"))
        }
        _ => Err(Fault::Form),
    }
}

/// A local time, then an offset, a zone's name, or both.
pub(super) fn datetime_tz(text: &str, repeated: Repeated) -> Parsed<DatetimeTz> {
    let mut cursor = Cursor(text.as_bytes());
    let local = cursor.datetime()?;
    let is_utc = cursor.0.starts_with(b"Z") || cursor.0.starts_with(b"-00:00");
    let offset = cursor.offset()?;
    let zone = match &text[text.len() - cursor.0.len()..] {
        "" => Zone::Fixed(offset.ok_or_else(|| because("it has no time zone or offset"))?),
        rest => {
            let bracketed = || rest.strip_prefix('[')?.strip_suffix(']');
            let name = rest.strip_prefix(' ').or_else(bracketed).ok_or(Fault::Form)?;
            Zone::named(name).ok_or_else(|| because(format!("no time zone is named {}", abridge(name))))?
        }
    };
    let offset = match (offset, zone.offsets_of(local)) {
        (Some(offset), _) | (None, MappedLocalTime::Single(offset)) => offset,
        (None, MappedLocalTime::Ambiguous(first, _)) if repeated == Repeated::TakeFirst => first,
        (None, MappedLocalTime::Ambiguous(first, second)) => {
            return Err(because(format!("that zone's clocks showed it twice, at {first} and at {second}")));
        }
        (None, MappedLocalTime::None) => return Err(because("that zone's clocks skipped it")),
    };
    let zoned = local.checked_sub_offset(offset).and_then(|utc| DatetimeTz::new(utc, zone));
    let zoned = zoned.ok_or_else(year_out_of_range)?;
    // `Z` and `-00:00` say nothing of the local offset, so any zone may follow them, but `+00:00` does (RFC 9557).
    // Old offsets are often written without their seconds.
    if !is_utc && offset.local_minus_utc().abs_diff(zoned.offset_seconds()) >= 60 {
        return Err(because(format!("that zone's offset was {} then", zone.offset_at(zoned.utc()))));
    }
    Ok(zoned)
}

/// A zone's name, or an offset such as `+01:00` or `Z`.
pub(super) fn zone(text: &str) -> Option<Zone> {
    let mut cursor = Cursor(text.as_bytes());
    match cursor.offset() {
        Ok(Some(offset)) if cursor.0.is_empty() => Some(Zone::Fixed(offset)),
        _ => Zone::named(text),
    }
}

fn year_out_of_range() -> Fault {
    because("years run from -262143 to 262142")
}

pub(super) fn duration(text: &str) -> Parsed<Duration> {
    if text.starts_with("-P") {
        return Err(because("a duration cannot be negative"));
    }
    let parts = text.strip_prefix('P').filter(|parts| !parts.is_empty() && !parts.ends_with('T'));
    let parts = parts.ok_or(Fault::Form)?;
    let (mut calendar, mut clock) = parts.split_once('T').unwrap_or((parts, ""));
    let months = take_count(&mut calendar, 'Y')? * 12 + take_count(&mut calendar, 'M')?;
    let days = take_count(&mut calendar, 'W')? * 7 + take_count(&mut calendar, 'D')?;
    let minutes = take_count(&mut clock, 'H')? * 60 + take_count(&mut clock, 'M')?;
    let nanos_in_seconds = match clock.strip_suffix('S') {
        Some(seconds) if seconds.starts_with(|c: char| c.is_ascii_digit()) => {
            const UNITS_PER_NANO: i128 = 10_000_000_000;
            ((decimal(seconds)?.units() + UNITS_PER_NANO / 2) / UNITS_PER_NANO) as u128
        }
        _ if clock.is_empty() => 0,
        _ => return Err(Fault::Form),
    };
    if !calendar.is_empty() {
        return Err(Fault::Form);
    }
    let nanos = minutes * 60 * u128::from(NANOS_PER_SECOND) + nanos_in_seconds;
    let in_range = || Duration::new(months.try_into().ok()?, days.try_into().ok()?, nanos.try_into().ok()?);
    in_range().ok_or_else(too_long)
}

fn too_long() -> Fault {
    because("the limits are 6291432 months, 4294967295 days and 5124095 hours")
}

/// Takes a leading number with this unit, if there is one.
fn take_count(text: &mut &str, unit: char) -> Parsed<u128> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let Some(rest) = rest.strip_prefix(unit).filter(|_| !digits.is_empty()) else { return Ok(0) };
    *text = rest;
    digits.parse::<u64>().map(u128::from).map_err(|_| too_long())
}

/// The text that is still to be read.
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.0.first() == Some(&byte);
        self.0 = &self.0[usize::from(found)..];
        found
    }

    fn expect(&mut self, byte: u8) -> Parsed<()> {
        if self.eat(byte) { Ok(()) } else { Err(Fault::Form) }
    }

    fn digits_ahead(&self) -> usize {
        self.0.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }

    /// A number of exactly `width` digits, which is capped if it is huge.
    #[inline]
    fn number(&mut self, width: usize) -> Parsed<u32> {
        let (digits, rest) = self.0.split_at_checked(width).ok_or(Fault::Form)?;
        self.0 = rest;
        digits.iter().try_fold(0u32, |number, byte| match byte {
            b'0'..=b'9' => Ok(number.min(100_000_000) * 10 + u32::from(byte - b'0')),
            _ => Err(Fault::Form),
        })
    }

    fn sign(&mut self) -> Option<i32> {
        if self.eat(b'-') { Some(-1) } else { self.eat(b'+').then_some(1) }
    }

    fn date(&mut self) -> Parsed<NaiveDate> {
        let year = match self.sign() {
            Some(sign) => sign * self.number(self.digits_ahead().max(1))? as i32,
            None => self.number(4)? as i32,
        };
        let separator = if self.0.first() == Some(&b'/') { b'/' } else { b'-' };
        self.expect(separator)?;
        let month = self.number(2)?;
        self.expect(separator)?;
        NaiveDate::from_ymd_opt(year, month, self.number(2)?).ok_or_else(|| {
            match NaiveDate::from_yo_opt(year, 1) {
                Some(_) => because("the calendar has no such day"),
                None => year_out_of_range(),
            }
        })
    }

    fn time(&mut self) -> Parsed<NaiveTime> {
        let hour = self.number(2)?;
        self.expect(b':')?;
        let (minute, mut second, mut nanos) = (self.number(2)?, 0, 0);
        if self.eat(b':') {
            second = self.number(2)?;
            if self.eat(b'.') {
                let width = self.digits_ahead().max(1);
                if width > 9 {
                    return Err(because("a second can have at most 9 fraction digits"));
                }
                nanos = self.number(width)? * 10u32.pow(9 - width as u32);
            }
        }
        NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)
            .ok_or_else(|| because("a day has no such time"))
    }

    /// A date with a time, or without one for midnight.
    fn datetime(&mut self) -> Parsed<NaiveDateTime> {
        let date = self.date()?;
        let time = if self.eat(b'T') || self.eat(b' ') { self.time()? } else { NaiveTime::MIN };
        Ok(date.and_time(time))
    }

    fn offset(&mut self) -> Parsed<Option<FixedOffset>> {
        if self.eat(b'Z') {
            return Ok(FixedOffset::east_opt(0));
        }
        if let [b' ', b'+' | b'-', ..] = self.0 {
            self.eat(b' ');
        }
        let Some(sign) = self.sign() else { return Ok(None) };
        let mut seconds = self.number(2)? * 3600;
        for unit in [60, 1] {
            if self.eat(b':') || self.digits_ahead() > 0 {
                seconds += Some(self.number(2)?).filter(|&count| count < 60).ok_or(Fault::Form)? * unit;
            }
        }
        let offset = FixedOffset::east_opt(sign * seconds as i32);
        offset.map(Some).ok_or_else(|| because("an offset must be under 24 hours"))
    }
}
