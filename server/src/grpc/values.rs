//! Values to and from their messages.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};
use typelog::{DatetimeTz, Decimal, Duration, Value, ValueType};

use super::wire::concepts::{self as wire, Typed, WhichValueType, Zone};
use crate::failure::{Code, Result};

const DECIMAL_DIGITS: u32 = 19;
const DECIMAL_ONE: i128 = 10i128.pow(DECIMAL_DIGITS);

pub fn encode(value: &Value) -> Result<wire::Value> {
    let typed = match *value {
        Value::Boolean(boolean) => Typed::Boolean(boolean),
        Value::Integer(integer) => Typed::Integer(integer),
        Value::Double(double) => Typed::Double(double),
        Value::Decimal(decimal) => Typed::Decimal(wire::Decimal {
            floor: decimal.units().div_euclid(DECIMAL_ONE) as i64,
            fraction: decimal.units().rem_euclid(DECIMAL_ONE) as u64,
        }),
        Value::String(ref text) => Typed::String(text.clone()),
        Value::Date(date) => Typed::Date(wire::Date { days: date.num_days_from_ce() }),
        Value::Datetime(datetime) => Typed::Datetime(datetime.into()),
        Value::DatetimeTz(zoned) => {
            let named = zoned.zone_name().map(|name| Zone::Named(name.into()));
            let zone = named.unwrap_or_else(|| Zone::SecondsEast(zoned.offset_seconds()));
            Typed::DatetimeTz(wire::DatetimeTz { utc: Some(zoned.utc().into()), zone: Some(zone) })
        }
        Value::Duration(it) => {
            Typed::Duration(wire::Duration { months: it.months(), days: it.days(), nanos: it.nanos() })
        }
        // The protocol has a cell for a list, but no driver reads it.
        _ => {
            return Err(Code::Unsupported.because(format!(
                "TypeDB's drivers do not support a value of type {} in a row: use `fetch`",
                value.value_type()
            )));
        }
    };
    Ok(wire::Value { typed: Some(typed) })
}

pub fn decode(value: wire::Value) -> Result<Value> {
    value.typed.and_then(checked).ok_or_else(|| {
        Code::Query
            .because("a value is of an unknown type, out of its type's range, or in an unknown time zone")
    })
}

fn checked(typed: Typed) -> Option<Value> {
    Some(match typed {
        Typed::Boolean(boolean) => boolean.into(),
        Typed::Integer(integer) => integer.into(),
        Typed::Double(double) => double.into(),
        Typed::Decimal(wire::Decimal { floor, fraction }) => {
            let fraction = Some(i128::from(fraction)).filter(|&fraction| fraction < DECIMAL_ONE)?;
            Decimal::new(i128::from(floor) * DECIMAL_ONE + fraction, DECIMAL_DIGITS as i32)?.into()
        }
        Typed::String(text) => text.into(),
        Typed::Date(date) => NaiveDate::from_num_days_from_ce_opt(date.days)?.into(),
        Typed::Datetime(datetime) => datetime.checked()?.into(),
        Typed::DatetimeTz(wire::DatetimeTz { utc, zone }) => match zone? {
            Zone::Named(name) => DatetimeTz::in_zone(utc?.checked()?, &name)?.into(),
            Zone::SecondsEast(seconds) => DatetimeTz::at_offset(utc?.checked()?, seconds)?.into(),
        },
        Typed::Duration(wire::Duration { months, days, nanos }) => Duration::new(months, days, nanos)?.into(),
    })
}

impl From<NaiveDateTime> for wire::Datetime {
    fn from(datetime: NaiveDateTime) -> Self {
        Self { seconds: datetime.and_utc().timestamp(), nanos: datetime.and_utc().timestamp_subsec_nanos() }
    }
}

impl wire::Datetime {
    fn checked(self) -> Option<NaiveDateTime> {
        // chrono would take more nanoseconds than a second has for a leap second.
        let utc = DateTime::from_timestamp(self.seconds, self.nanos).filter(|_| self.nanos < 1_000_000_000);
        utc.map(|utc| utc.naive_utc())
    }
}

pub fn encode_type(value_type: ValueType) -> Option<wire::ValueType> {
    let which = match value_type {
        ValueType::Boolean => WhichValueType::Boolean,
        ValueType::Integer => WhichValueType::Integer,
        ValueType::Double => WhichValueType::Double,
        ValueType::Decimal => WhichValueType::Decimal,
        ValueType::String => WhichValueType::String,
        ValueType::Date => WhichValueType::Date,
        ValueType::Datetime => WhichValueType::Datetime,
        ValueType::DatetimeTz => WhichValueType::DatetimeTz,
        ValueType::Duration => WhichValueType::Duration,
        _ => return None,
    };
    Some(wire::ValueType { which: Some(which(())) })
}
