//! Makes Arrow arrays of columns.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, BooleanArray, ListArray, PrimitiveArray, StringArray};
use arrow_schema::{DataType, Field};
use chrono::{NaiveDateTime, Timelike};

use crate::error::{Error, ErrorKind, Result};
use crate::value::{Column, DatetimeTz, Decimal, Value, ValueType, word_to_double, word_to_integer};

/// An array for each part of one long column, all of the same Arrow type.
///
/// Timestamps count microseconds unless some value needs nanoseconds. They have the values' zone if
/// those share one, and otherwise UTC.
pub(crate) fn to_arrow(parts: &[Column]) -> Result<Vec<ArrayRef>> {
    if let Some(item_type) = parts.first().and_then(|part| part.value_type().item()) {
        return lists(parts, item_type);
    }
    let times =
        parts.iter().filter(|part| matches!(part.value_type(), ValueType::Datetime | ValueType::DatetimeTz));
    let times = times.flat_map(|part| (0..part.len()).filter_map(|row| part.get(row)));
    let needs_nanos =
        times.clone().any(|time| instant(&time).is_some_and(|it| !it.nanosecond().is_multiple_of(1000)));
    let zone = shared_zone(
        times.filter_map(|time| if let Value::DatetimeTz(zoned) = time { Some(zoned) } else { None }),
    );
    parts.iter().map(|part| array(part, needs_nanos, &zone)).collect()
}

fn lists(parts: &[Column], item_type: ValueType) -> Result<Vec<ArrayRef>> {
    let (mut items, mut lengths) = (vec![Column::new(item_type); parts.len()], Vec::new());
    for (part, items) in parts.iter().zip(&mut items) {
        let length = |row| {
            let list = part.get(row);
            let list = list.as_ref().and_then(Value::as_list)?;
            list.iter().for_each(|item| items.push_packed(&item.pack()));
            Some(list.len())
        };
        lengths.push((0..part.len()).map(length).collect::<Vec<_>>());
    }
    let list = |(items, lengths): (ArrayRef, Vec<Option<usize>>)| -> Result<ArrayRef> {
        // Lists of empty items have the offsets and the missing rows that are wanted.
        let blanks = lengths.into_iter().map(|length| Some(std::iter::repeat_n(Some(0), length?)));
        let (_, offsets, _, missing) = ListArray::from_iter_primitive::<Int8Type, _, _>(blanks).into_parts();
        let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
        let array = ListArray::try_new(field, offsets, items, missing);
        Ok(Arc::new(array.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?))
    };
    to_arrow(&items)?.into_iter().zip(lengths).map(list).collect()
}

fn array(column: &Column, needs_nanos: bool, zone: &str) -> Result<ArrayRef> {
    let words = (0..column.len()).map(|row| (!column.is_missing(row)).then(|| column.words()[row]));
    let zone = (column.value_type() == ValueType::DatetimeTz).then(|| zone.into());
    Ok(match column.value_type() {
        ValueType::Boolean => Arc::new(BooleanArray::from_iter(words.map(|word| Some(word? != 0)))),
        ValueType::Integer => {
            Arc::new(PrimitiveArray::<Int64Type>::from_iter(words.map(|word| word.map(word_to_integer))))
        }
        ValueType::Double => {
            Arc::new(PrimitiveArray::<Float64Type>::from_iter(words.map(|word| word.map(word_to_double))))
        }
        ValueType::String => {
            Arc::new(StringArray::from_iter(words.map(|word| str::from_utf8(column.pooled(word?)).ok())))
        }
        ValueType::Decimal => {
            let units = |value: &Value| Some(value.to_decimal()?.units());
            primitive::<Decimal128Type>(column, DataType::Decimal128(38, Decimal::DIGITS as i8), units)?
        }
        ValueType::Date => primitive::<Date32Type>(column, DataType::Date32, |value| {
            Some(value.to_datetime()?.date().to_epoch_days())
        })?,
        ValueType::Datetime | ValueType::DatetimeTz if needs_nanos => {
            let nanos = |value: &Value| instant(value)?.and_utc().timestamp_nanos_opt();
            primitive::<TimestampNanosecondType>(
                column,
                DataType::Timestamp(TimestampNanosecondType::UNIT, zone),
                nanos,
            )?
        }
        ValueType::Datetime | ValueType::DatetimeTz => {
            let micros = |value: &Value| Some(instant(value)?.and_utc().timestamp_micros());
            primitive::<TimestampMicrosecondType>(
                column,
                DataType::Timestamp(TimestampMicrosecondType::UNIT, zone),
                micros,
            )?
        }
        ValueType::Duration => {
            primitive::<IntervalMonthDayNanoType>(column, IntervalMonthDayNanoType::DATA_TYPE, interval)?
        }
        _ => to_arrow(std::slice::from_ref(column))?.swap_remove(0),
    })
}

fn primitive<T: ArrowPrimitiveType>(
    column: &Column,
    data_type: DataType,
    convert: impl Fn(&Value) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let unfit = |value| {
        Error::new(
            ErrorKind::Limit,
            format!("{value} is outside the range of its column's type, {data_type}"),
        )
    };
    let cells = (0..column.len())
        .map(|row| column.get(row).map(|value| convert(&value).ok_or_else(|| unfit(value))).transpose());
    let array = PrimitiveArray::<T>::from_iter(cells.collect::<Result<Vec<_>>>()?);
    Ok(Arc::new(array.with_data_type(data_type)))
}

fn instant(value: &Value) -> Option<NaiveDateTime> {
    if let Value::DatetimeTz(zoned) = value { Some(zoned.utc()) } else { value.to_datetime() }
}

fn interval(value: &Value) -> Option<IntervalMonthDayNano> {
    let Value::Duration(it) = value else { return None };
    Some(IntervalMonthDayNano::new(
        it.months().try_into().ok()?,
        it.days().try_into().ok()?,
        it.nanos().try_into().ok()?,
    ))
}

fn shared_zone(times: impl Iterator<Item = DatetimeTz>) -> String {
    let mut zones = times.map(|time| time.zone_name().ok_or_else(|| time.offset_seconds()));
    match zones.next().filter(|&first| zones.all(|other| other == first)) {
        Some(Ok(name)) => name.to_owned(),
        Some(Err(seconds)) if seconds != 0 && seconds % 60 == 0 => {
            format!(
                "{}{:02}:{:02}",
                if seconds < 0 { '-' } else { '+' },
                seconds.abs() / 3600,
                seconds.abs() / 60 % 60
            )
        }
        _ => "UTC".to_owned(),
    }
}
