//! Makes Arrow arrays of columns.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::types::*;
use arrow_array::{ArrayRef, BinaryArray, BooleanArray, ListArray, PrimitiveArray, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};
use chrono::{NaiveDateTime, Timelike};

use crate::error::{Error, ErrorKind, Result};
use crate::value::{
    Column, DatetimeTz, Decimal, Value, ValueType, Word, shift_datetime, word_to_double, word_to_integer,
};

/// The day number in the word of 1970-01-01, from which Arrow counts.
const EPOCH_DAY: i64 = 719_163;

/// An array for each part of one long column, all of the same Arrow type.
///
/// Timestamps count microseconds unless some value needs nanoseconds. They have the values' zone if
/// those share one, and otherwise UTC.
pub(crate) fn to_arrow(parts: &[Column]) -> Result<Vec<ArrayRef>> {
    if let Some(item_type) = parts.first().and_then(|part| part.value_type().item()) {
        return lists(parts, item_type);
    }
    if let Some(arrays) = near_datetimes(parts) {
        return Ok(arrays);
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
        ValueType::Integer => from_words::<Int64Type>(column, word_to_integer),
        ValueType::Double => from_words::<Float64Type>(column, word_to_double),
        ValueType::String => {
            // All the text is checked at once, which is several times quicker than cell by cell.
            let damaged = |_| Error::new(ErrorKind::Corrupt, "a stored string value is damaged");
            Arc::new(StringArray::try_from_binary(binary(column)).map_err(damaged)?)
        }
        ValueType::Decimal => {
            let units = |value: &Value| Some(value.to_decimal()?.units());
            primitive::<Decimal128Type>(column, DataType::Decimal128(38, Decimal::DIGITS as i8), units)?
        }
        ValueType::Date => {
            from_words::<Date32Type>(column, |word| (word_to_integer(word) - EPOCH_DAY) as i32)
        }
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

fn binary(column: &Column) -> BinaryArray {
    if let Some((bytes, ends)) = column.end_to_end() {
        let offsets: Vec<i32> = [0].into_iter().chain(ends.iter().map(|&end| end as i32)).collect();
        return BinaryArray::new(OffsetBuffer::new(offsets.into()), bytes.to_vec().into(), None);
    }
    let mut cells = BinaryBuilder::with_capacity(column.len(), column.pooled_bytes());
    for (row, &word) in column.words().iter().enumerate() {
        cells.append_option((!column.is_missing(row)).then(|| column.pooled(word)));
    }
    cells.finish()
}

fn from_words<T: ArrowPrimitiveType>(column: &Column, convert: impl Fn(Word) -> T::Native) -> ArrayRef {
    if !column.has_missing() {
        return Arc::new(PrimitiveArray::<T>::from_iter_values(column.words().iter().copied().map(convert)));
    }
    let cells = column.words().iter().enumerate();
    let cells = cells.map(|(row, &word)| (!column.is_missing(row)).then(|| convert(word)));
    Arc::new(PrimitiveArray::<T>::from_iter(cells))
}

/// The arrays of datetimes whose words all count nanoseconds, as those of the years 1685 to 2254 do.
fn near_datetimes(parts: &[Column]) -> Option<Vec<ArrayRef>> {
    let mut needs_nanos = false;
    for part in parts {
        if part.value_type() != ValueType::Datetime {
            return None;
        }
        for row in (0..part.len()).filter(|&row| !part.is_missing(row)) {
            needs_nanos |= word_to_integer(shift_datetime(part.words()[row], 0)?) % 1000 != 0;
        }
    }
    let array = |part| match needs_nanos {
        true => from_words::<TimestampNanosecondType>(part, word_to_integer),
        false => from_words::<TimestampMicrosecondType>(part, |word| word_to_integer(word) / 1000),
    };
    Some(parts.iter().map(array).collect())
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
