//! Reads the cells of an Arrow array as values.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayAccessor};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime};

use crate::error::{Error, ErrorKind, Result};
use crate::value::{Column, DatetimeTz, Decimal, Duration, Value};

enum Cell<'a> {
    Missing,
    Value(Value),
    /// A string, or a number that no value type may hold exactly, which its column then reads or refuses.
    Text(std::borrow::Cow<'a, str>),
    /// What the cell holds, which has no value in TypeQL.
    Unfit(&'static str),
}

type ReadCell<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// The cells of one array.
pub(crate) struct ArrowCells<'a>(ReadCell<'a>);

impl<'a> ArrowCells<'a> {
    /// Fails if the array's type has no counterpart, as a list has none.
    pub(crate) fn new(array: &'a dyn Array) -> Result<Self> {
        let unsupported = || input_error(format!("no value type can hold Arrow's {}", array.data_type()));
        cells(array).map(Self).ok_or_else(unsupported)
    }

    /// Adds a cell to `column`, converted to its type, or adds nothing and says why.
    #[inline]
    pub(crate) fn push(&self, row: usize, column: &mut Column) -> Result<()> {
        match self.0(row) {
            Cell::Missing => column.push_missing(),
            Cell::Value(value) if value.value_type().casts_to(column.value_type()) => column.push(&value)?,
            // Text reads back only where nothing is lost, as from a whole double to an integer.
            Cell::Value(value) => column.push_text(&value.plain().to_string())?,
            Cell::Text(text) => column.push_text(&text)?,
            Cell::Unfit(what) => return Err(input_error(format!("no value type can hold {what}"))),
        }
        Ok(())
    }

    /// A cell in its own type.
    pub(crate) fn get(&self, row: usize) -> Option<Value> {
        match self.0(row) {
            Cell::Missing => None,
            Cell::Value(value) => Some(value),
            Cell::Text(text) => Some(text.into_owned().into()),
            Cell::Unfit(what) => Some(what.into()),
        }
    }
}

fn input_error(message: String) -> Error {
    Error::new(ErrorKind::Input, message)
}

fn cells(array: &dyn Array) -> Option<ReadCell<'_>> {
    use DataType::*;
    let integer = |integer: i64| Cell::Value(integer.into());
    Some(match array.data_type() {
        Null => Box::new(|_| Cell::Missing),
        Boolean => each(array.as_boolean(), |boolean| Cell::Value(boolean.into())),
        Int8 => primitive::<Int8Type>(array, move |number| integer(number.into())),
        Int16 => primitive::<Int16Type>(array, move |number| integer(number.into())),
        Int32 => primitive::<Int32Type>(array, move |number| integer(number.into())),
        Int64 => primitive::<Int64Type>(array, integer),
        UInt8 => primitive::<UInt8Type>(array, move |number| integer(number.into())),
        UInt16 => primitive::<UInt16Type>(array, move |number| integer(number.into())),
        UInt32 => primitive::<UInt32Type>(array, move |number| integer(number.into())),
        UInt64 => primitive::<UInt64Type>(array, move |number| {
            number.try_into().map_or_else(|_| text(number), integer)
        }),
        Float16 => primitive::<Float16Type>(array, |number| double(number.to_f64())),
        // The shortest digits are what was meant: 0.1, and not 0.10000000149.
        Float32 => {
            primitive::<Float32Type>(array, |number| double(number.to_string().parse().unwrap_or(f64::NAN)))
        }
        Float64 => primitive::<Float64Type>(array, double),
        &Decimal32(_, scale) => {
            primitive::<Decimal32Type>(array, move |digits| decimal(digits.into(), scale))
        }
        &Decimal64(_, scale) => {
            primitive::<Decimal64Type>(array, move |digits| decimal(digits.into(), scale))
        }
        &Decimal128(_, scale) => primitive::<Decimal128Type>(array, move |digits| decimal(digits, scale)),
        &Decimal256(_, scale) => primitive::<Decimal256Type>(array, move |digits| scientific(digits, scale)),
        Utf8 => each(array.as_string::<i32>(), |text| Cell::Text(text.into())),
        LargeUtf8 => each(array.as_string::<i64>(), |text| Cell::Text(text.into())),
        Utf8View => each(array.as_string_view(), |text| Cell::Text(text.into())),
        Binary => each(array.as_binary::<i32>(), binary),
        LargeBinary => each(array.as_binary::<i64>(), binary),
        BinaryView => each(array.as_binary_view(), binary),
        FixedSizeBinary(16) => each(array.as_fixed_size_binary(), uuid),
        Dictionary(..) => dictionary(array)?,
        _ => time_cells(array)?,
    })
}

fn time_cells(array: &dyn Array) -> Option<ReadCell<'_>> {
    use TimeUnit::*;
    let date = |date: Option<NaiveDate>| date.map_or(Cell::Unfit(FAR_OFF), |date| Cell::Value(date.into()));
    Some(match array.data_type() {
        DataType::Date32 => {
            primitive::<Date32Type>(array, move |days| date(NaiveDate::from_epoch_days(days)))
        }
        DataType::Date64 => primitive::<Date64Type>(array, move |count| {
            date(datetime(count, Millisecond).map(|it| it.date()))
        }),
        DataType::Timestamp(unit, zone) => {
            let read = move |count| timestamp(datetime(count, *unit), zone.as_deref());
            match unit {
                Second => primitive::<TimestampSecondType>(array, read),
                Millisecond => primitive::<TimestampMillisecondType>(array, read),
                Microsecond => primitive::<TimestampMicrosecondType>(array, read),
                Nanosecond => primitive::<TimestampNanosecondType>(array, read),
            }
        }
        DataType::Duration(unit) => {
            let read = move |count: i64| duration(0, 0, i128::from(count) * i128::from(nanos_in(*unit)));
            match unit {
                Second => primitive::<DurationSecondType>(array, read),
                Millisecond => primitive::<DurationMillisecondType>(array, read),
                Microsecond => primitive::<DurationMicrosecondType>(array, read),
                Nanosecond => primitive::<DurationNanosecondType>(array, read),
            }
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            primitive::<IntervalYearMonthType>(array, |months| duration(months, 0, 0))
        }
        DataType::Interval(IntervalUnit::DayTime) => primitive::<IntervalDayTimeType>(array, |it| {
            duration(0, it.days, i128::from(it.milliseconds) * 1_000_000)
        }),
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            primitive::<IntervalMonthDayNanoType>(array, |it| {
                duration(it.months, it.days, it.nanoseconds.into())
            })
        }
        _ => return None,
    })
}

const FAR_OFF: &str = "a time outside the years -262143 to 262142";

fn each<'a, A: ArrayAccessor + 'a>(array: A, read: impl Fn(A::Item) -> Cell<'a> + 'a) -> ReadCell<'a> {
    Box::new(move |row| if array.is_null(row) { Cell::Missing } else { read(array.value(row)) })
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    read: impl Fn(T::Native) -> Cell<'a> + 'a,
) -> ReadCell<'a> {
    each(array.as_primitive::<T>(), read)
}

fn dictionary(array: &dyn Array) -> Option<ReadCell<'_>> {
    let dictionary = array.as_any_dictionary();
    let values = cells(dictionary.values())?;
    if dictionary.values().is_empty() {
        return Some(Box::new(|_| Cell::Missing));
    }
    let keys = dictionary.normalized_keys();
    Some(Box::new(move |row| if array.is_null(row) { Cell::Missing } else { values(keys[row]) }))
}

fn text<'a>(text: impl ToString) -> Cell<'a> {
    Cell::Text(text.to_string().into())
}

/// Data frames write NaN for a missing number.
fn double<'a>(double: f64) -> Cell<'a> {
    match double {
        _ if double.is_nan() => Cell::Missing,
        _ if double.is_infinite() => text(double),
        _ => Cell::Value(double.into()),
    }
}

fn decimal<'a>(digits: i128, scale: i8) -> Cell<'a> {
    Decimal::new(digits, scale.into())
        .map_or_else(|| scientific(digits, scale), |decimal| Cell::Value(decimal.into()))
}

fn scientific<'a>(digits: impl std::fmt::Display, scale: i8) -> Cell<'a> {
    let digits = digits.to_string();
    let significant = digits[..1].to_owned() + digits[1..].trim_end_matches('0');
    text(format_args!("{significant}e{}", (digits.len() - significant.len()) as i32 - i32::from(scale)))
}

fn binary(bytes: &[u8]) -> Cell<'_> {
    str::from_utf8(bytes).map_or(Cell::Unfit("bytes that are not UTF-8"), |text| Cell::Text(text.into()))
}

fn uuid(bytes: &[u8]) -> Cell<'_> {
    let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    text([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"))
}

fn nanos_in(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

fn datetime(count: i64, unit: TimeUnit) -> Option<NaiveDateTime> {
    let per_second = 1_000_000_000 / nanos_in(unit);
    let nanos = count.rem_euclid(per_second) * nanos_in(unit);
    Some(DateTime::from_timestamp(count.div_euclid(per_second), nanos as u32)?.naive_utc())
}

fn timestamp<'a>(time: Option<NaiveDateTime>, zone: Option<&str>) -> Cell<'a> {
    let Some(time) = time else { return Cell::Unfit(FAR_OFF) };
    let zoned = match zone {
        None => return Cell::Value(time.into()),
        Some("UTC") => DatetimeTz::at_offset(time, 0),
        Some(zone) => match zone.parse::<chrono::FixedOffset>() {
            Ok(offset) => DatetimeTz::at_offset(time, offset.local_minus_utc()),
            Err(_) => DatetimeTz::in_zone(time, zone),
        },
    };
    zoned.map_or(Cell::Unfit("a time in an unknown zone"), |zoned| Cell::Value(zoned.into()))
}

fn duration<'a>(months: i32, days: i32, nanos: i128) -> Cell<'a> {
    let duration = || Duration::new(months.try_into().ok()?, days.try_into().ok()?, nanos.try_into().ok()?);
    duration().map_or(Cell::Unfit("a duration that is negative or too long"), |duration| {
        Cell::Value(duration.into())
    })
}
