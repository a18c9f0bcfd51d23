//! Values to and from their messages.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};

use super::wire::{self, Typed, Zone};
use crate::value::{DatetimeTz, Decimal, Duration, Value};

pub(super) fn encode(value: Value) -> Typed {
    match value {
        Value::String(text) => Typed::String(text),
        Value::Boolean(boolean) => Typed::Boolean(boolean),
        Value::Integer(integer) => Typed::Integer(integer),
        Value::Double(double) => Typed::Double(double),
        Value::Decimal(decimal) => {
            let (floor, fraction) = decimal.parts();
            Typed::Decimal(wire::Decimal { floor, fraction })
        }
        Value::Date(date) => Typed::Date(wire::Date { days: date.num_days_from_ce() }),
        Value::Datetime(datetime) => Typed::Datetime(encode_datetime(datetime)),
        Value::DatetimeTz(zoned) => {
            let zone = match zoned.zone_name() {
                Some(name) => Zone::Named(name.to_owned()),
                None => Zone::SecondsEast(zoned.offset_seconds()),
            };
            Typed::DatetimeTz(wire::DatetimeTz { utc: Some(encode_datetime(zoned.utc())), zone: Some(zone) })
        }
        Value::Duration(duration) => Typed::Duration(wire::Duration {
            months: duration.months(),
            days: duration.days(),
            nanos: duration.nanos(),
        }),
        Value::List(_) => unreachable!("no attribute holds a list"),
    }
}

fn encode_datetime(datetime: NaiveDateTime) -> wire::Datetime {
    let utc = datetime.and_utc();
    wire::Datetime { seconds: utc.timestamp(), nanos: utc.timestamp_subsec_nanos() }
}

/// `None` for a value that is out of its type's range, or in an unknown time zone.
pub(super) fn decode(typed: Typed) -> Option<Value> {
    match typed {
        Typed::String(text) => Some(Value::String(text)),
        Typed::Boolean(boolean) => Some(Value::Boolean(boolean)),
        Typed::Integer(integer) => Some(Value::Integer(integer)),
        Typed::Double(double) => double.is_finite().then_some(Value::Double(double)),
        Typed::Milliseconds(count) => {
            DateTime::from_timestamp_millis(count).map(|utc| Value::Datetime(utc.naive_utc()))
        }
        Typed::Decimal(decimal) => Decimal::from_parts(decimal.floor, decimal.fraction).map(Value::Decimal),
        Typed::Date(date) => NaiveDate::from_num_days_from_ce_opt(date.days).map(Value::Date),
        Typed::Datetime(datetime) => decode_datetime(datetime).map(Value::Datetime),
        Typed::DatetimeTz(zoned) => {
            let utc = decode_datetime(zoned.utc?)?;
            let zoned = match zoned.zone? {
                Zone::Named(name) => DatetimeTz::in_zone(utc, &name),
                Zone::SecondsEast(seconds) => DatetimeTz::at_offset(utc, seconds),
            };
            zoned.map(Value::DatetimeTz)
        }
        Typed::Duration(duration) => {
            Duration::new(duration.months, duration.days, duration.nanos).map(Value::Duration)
        }
    }
}

fn decode_datetime(datetime: wire::Datetime) -> Option<NaiveDateTime> {
    // chrono would take the excess for a leap second.
    let nanos = Some(datetime.nanos).filter(|&nanos| nanos < 1_000_000_000)?;
    DateTime::from_timestamp(datetime.seconds, nanos).map(|utc| utc.naive_utc())
}
