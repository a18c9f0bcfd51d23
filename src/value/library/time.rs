//! The functions of `std::time`. A date stands for its midnight, and a datetime-tz is read in its own zone.

use std::fmt;

use chrono::format::{DelayedFormat, Item, StrftimeItems};
use chrono::{Datelike, Days, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeDelta, Timelike};

use super::call::{Call, Outcome, value};
use crate::error::Result;
use crate::value::zone::Zone;
use crate::value::{DatetimeTz, Value, abridge, evaluation_error, parse_time};

/// What the value's own clock shows.
pub(super) fn local(time: &Value) -> NaiveDateTime {
    if let Value::DatetimeTz(zoned) = time { zoned.local() } else { time.to_datetime().unwrap_or_default() }
}

pub(super) fn clock(call: Call) -> NaiveDateTime {
    local(&call.arguments[0])
}

pub(super) fn elapsed(call: Call) -> TimeDelta {
    let instant = |time: &Value| if let Value::DatetimeTz(zoned) = time { zoned.utc() } else { local(time) };
    instant(&call.arguments[1]) - instant(&call.arguments[0])
}

pub(super) fn now(call: Call) -> Outcome {
    call.in_range(DatetimeTz::at_offset(call.host.started(), 0), "a datetime-tz")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unit {
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
}

impl Unit {
    pub(crate) fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "second" => Self::Second,
            "minute" => Self::Minute,
            "hour" => Self::Hour,
            "day" => Self::Day,
            "week" => Self::Week,
            "month" => Self::Month,
            "quarter" => Self::Quarter,
            "year" => Self::Year,
            _ => {
                return Err(evaluation_error(format!("no unit of time is named {}", abridge(name)))
                    .with_help("the units are year, quarter, month, week, day, hour, minute and second"));
            }
        })
    }

    /// The length of a unit that is no longer than a day.
    pub(crate) fn seconds(self) -> Option<u32> {
        [1, 60, 3600, 86_400].get(self as usize).copied()
    }

    /// The first day of the unit that holds `date`.
    #[inline]
    pub(crate) fn first_day(self, date: NaiveDate) -> Option<NaiveDate> {
        match self {
            Self::Week => date.checked_sub_days(Days::new(date.weekday().num_days_from_monday().into())),
            Self::Month => date.with_day(1),
            Self::Quarter => NaiveDate::from_ymd_opt(date.year(), date.quarter() * 3 - 2, 1),
            Self::Year => date.with_ordinal(1),
            _ => Some(date),
        }
    }

    fn start(self, time: NaiveDateTime) -> Option<NaiveDateTime> {
        let seconds = time.num_seconds_from_midnight();
        let kept = self.seconds().map_or(0, |length| seconds - seconds % length);
        Some(self.first_day(time.date())?.and_time(NaiveTime::from_num_seconds_from_midnight_opt(kept, 0)?))
    }

    fn zoned_start(self, time: DatetimeTz) -> Option<DatetimeTz> {
        let (zone, start) = (time.zone(), self.start(time.local())?);
        // An hour that the clocks show twice is two hours, each with its own start. A day is one day.
        let offset = zone.offset_at(time.utc());
        let at_same_offset =
            start.checked_sub_offset(offset).filter(|&utc| self < Self::Day && zone.offset_at(utc) == offset);
        DatetimeTz::new(at_same_offset.or_else(|| zone.resolve(start))?.min(time.utc()), zone)
    }
}

pub(super) fn truncate(call: Call) -> Outcome {
    let unit = Unit::named(call.text(1))?;
    match call.arguments[0] {
        Value::Date(date) => call.in_range(unit.first_day(date), "a date"),
        Value::DatetimeTz(zoned) => call.in_range(unit.zoned_start(zoned), "a datetime-tz"),
        _ => call.in_range(unit.start(clock(call)), "a datetime"),
    }
}

pub(super) fn zone(name: &str) -> Result<Zone> {
    parse_time::zone(name).ok_or_else(|| {
        let place = |name: &str| name.rsplit('/').next().unwrap_or(name).replace(' ', "_").to_lowercase();
        let wanted = place(name);
        let help = match Zone::names().find(|known| place(known) == wanted) {
            Some(known) => format!("did you mean \"{known}\"?"),
            None => "write a name such as \"Europe/London\", or an offset such as \"+01:00\"".to_owned(),
        };
        evaluation_error(format!("no time zone is named {}", abridge(name))).with_help(help)
    })
}

pub(super) fn in_zone(call: Call) -> Outcome {
    let zone = zone(call.text(1))?;
    let utc = match call.arguments[0] {
        Value::DatetimeTz(zoned) => Some(zoned.utc()),
        _ => zone.resolve(clock(call)),
    };
    call.in_range(utc.and_then(|utc| DatetimeTz::new(utc, zone)), "a datetime-tz")
}

pub(super) fn check_format(format: &str) -> Result<()> {
    if StrftimeItems::new(format).any(|item| item == Item::Error) {
        return Err(evaluation_error(format!(
            "{} has a `%` that starts no field of a time",
            abridge(format)
        ))
        .with_help("the usual ones are %Y, %m, %d, %H, %M and %S, and `%%` is a per cent sign"));
    }
    Ok(())
}

/// An offset that `%Z` writes by its abbreviation.
#[derive(Clone, Debug)]
struct Abbreviated(DatetimeTz);

impl Offset for Abbreviated {
    fn fix(&self) -> FixedOffset {
        self.0.zone().offset_at(self.0.utc())
    }
}

impl fmt::Display for Abbreviated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.zone().abbreviation_at(self.0.utc()))
    }
}

pub(super) fn format(call: Call) -> Outcome {
    /// No field is longer, for each byte that asks for it.
    const GROWTH: usize = 20;
    call.allow(call.text(1).len().saturating_mul(GROWTH))?;
    let (local, items, mut text) = (clock(call), StrftimeItems::new(call.text(1)), String::new());
    let (date, time) = (Some(local.date()), Some(local.time()));
    let formatted = match call.arguments[0] {
        Value::DatetimeTz(zoned) => DelayedFormat::new_with_offset(date, time, &Abbreviated(zoned), items),
        _ => DelayedFormat::new(date, time, items),
    };
    if formatted.write_to(&mut text).is_err() {
        check_format(call.text(1))?;
        return Err(call
            .failure("asks for a field that this value lacks")
            .with_help("only a datetime-tz has a zone"));
    }
    value(text)
}
