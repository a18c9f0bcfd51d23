//! Reads the cells of an Arrow array as values.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayAccessor, GenericListArray, OffsetSizeTrait};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use super::cell::{Cell, input_error, with_point};
use super::plain::{self, nanos_in};
use crate::error::{Error, Result};
use crate::value::{Column, DatetimeTz, Duration};

type ReadCell<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// Gives the positions of a list's items, from its row.
type Span<'a> = Box<dyn Fn(usize) -> Range<usize> + 'a>;

/// The cells of one array.
pub(crate) struct ArrowCells<'a> {
    read: ReadCell<'a>,
    rows: usize,
    /// The array, if its own type and its own nulls say all there is to know.
    plain: Option<&'a dyn Array>,
}

/// The two Parquet types that Arrow's own reader would change, and that are read as their twelve bytes instead.
#[cfg(feature = "transfer")]
#[cfg_attr(not(feature = "parquet"), expect(dead_code))]
#[derive(Clone, Debug)]
pub(crate) enum Bytes12 {
    /// Months, days and milliseconds.
    Interval,
    /// The nanoseconds of a day and its Julian number, with the zone to give them.
    Timestamp(Option<std::sync::Arc<str>>),
}

impl<'a> ArrowCells<'a> {
    /// Fails if the array's type has no counterpart, as a map has none.
    pub(crate) fn new(array: &'a dyn Array) -> Result<Self> {
        let unsupported = || input_error(format!("no value type can hold Arrow's {}", array.data_type()));
        Ok(Self { read: cells(array).ok_or_else(unsupported)?, rows: array.len(), plain: Some(array) })
    }

    /// The cells of a field within structs. `path` has its position in each, from the outermost.
    #[cfg(feature = "transfer")]
    pub(crate) fn of_field(array: &'a dyn Array, path: &[usize], bytes: Option<&'a Bytes12>) -> Result<Self> {
        let rows = array.len();
        let Some((&field, inner)) = path.split_first() else {
            return bytes
                .and_then(|kind| kind.cells(array))
                .map_or_else(|| Self::new(array), |read| Ok(Self { read, rows, plain: None }));
        };
        let cells = Self::of_field(array.as_struct().column(field), inner, bytes)?;
        if array.null_count() == 0 {
            return Ok(cells);
        }
        let read = move |row| if array.is_null(row) { Cell::Missing } else { (cells.read)(row) };
        Ok(Self { read: Box::new(read), rows, plain: None })
    }

    /// Adds every cell to `column`, converted to its type. One that cannot be is added as missing, once
    /// `refuse` has been given its row and the reason.
    pub(crate) fn extend(
        &self,
        column: &mut Column,
        mut refuse: impl FnMut(usize, Error) -> Result<()>,
    ) -> Result<()> {
        let mut row = 0;
        loop {
            row = self.plain.map_or(row, |array| plain::extend(array, row, column));
            if row == self.rows {
                return Ok(());
            }
            if let Err(error) = (self.read)(row).push(column) {
                refuse(row, error)?;
                column.push_missing();
            }
            row += 1;
        }
    }

    /// A cell as JSON that loads as it does.
    #[cfg(feature = "transfer")]
    pub(crate) fn json(&self, row: usize) -> String {
        (self.read)(row).to_json()
    }
}

#[cfg(feature = "transfer")]
impl Bytes12 {
    fn cells<'a>(&'a self, array: &'a dyn Array) -> Option<ReadCell<'a>> {
        match array.as_fixed_size_binary_opt() {
            Some(array) => Some(each(array, |bytes| self.cell(bytes))),
            None => lists(array, &|items| self.cells(items)),
        }
    }

    fn cell<'a>(&self, bytes: &'a [u8]) -> Cell<'a> {
        const JULIAN_DAY_OF_EPOCH: i64 = 2_440_588;
        const NANOS_IN_A_SECOND: i64 = 1_000_000_000;
        let Some(&[first, second, third]) = bytes.as_chunks().0.first_chunk() else { return binary(bytes) };
        let [first, second, third] = [first, second, third].map(u32::from_le_bytes);
        match self {
            Self::Interval => duration(first as i32, second as i32, i128::from(third) * 1_000_000),
            Self::Timestamp(zone) => {
                let nanos = (u64::from(second) << 32 | u64::from(first)) as i64;
                let seconds = (i64::from(third as i32) - JULIAN_DAY_OF_EPOCH) * 86_400
                    + nanos.div_euclid(NANOS_IN_A_SECOND);
                let time = DateTime::from_timestamp(seconds, nanos.rem_euclid(NANOS_IN_A_SECOND) as u32);
                time.map_or_else(|| far_off(seconds), |time| timestamp(time.naive_utc(), zone.as_deref()))
            }
        }
    }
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
            number.try_into().map_or_else(|_| Cell::Huge(number.to_string()), integer)
        }),
        Float16 => primitive::<Float16Type>(array, |number| Cell::double(number.to_f64())),
        Float32 => primitive::<Float32Type>(array, Cell::single),
        Float64 => primitive::<Float64Type>(array, Cell::double),
        &Decimal32(_, scale) => {
            primitive::<Decimal32Type>(array, move |digits| Cell::Scaled(digits.into(), scale))
        }
        &Decimal64(_, scale) => {
            primitive::<Decimal64Type>(array, move |digits| Cell::Scaled(digits.into(), scale))
        }
        &Decimal128(_, scale) => {
            primitive::<Decimal128Type>(array, move |digits| Cell::Scaled(digits, scale))
        }
        &Decimal256(_, scale) => primitive::<Decimal256Type>(array, move |digits| match digits.to_i128() {
            Some(digits) => Cell::Scaled(digits, scale),
            None => Cell::Huge(with_point(&digits.to_string(), scale)),
        }),
        Utf8 => each(array.as_string::<i32>(), |text| Cell::Text(text.into())),
        LargeUtf8 => each(array.as_string::<i64>(), |text| Cell::Text(text.into())),
        Utf8View => each(array.as_string_view(), |text| Cell::Text(text.into())),
        Binary => each(array.as_binary::<i32>(), binary),
        LargeBinary => each(array.as_binary::<i64>(), binary),
        BinaryView => each(array.as_binary_view(), binary),
        FixedSizeBinary(16) => each(array.as_fixed_size_binary(), uuid),
        FixedSizeBinary(_) => each(array.as_fixed_size_binary(), binary),
        Dictionary(..) => dictionary(array)?,
        _ => time_cells(array).or_else(|| lists(array, &cells))?,
    })
}

fn time_cells(array: &dyn Array) -> Option<ReadCell<'_>> {
    use TimeUnit::*;
    let clock = |count: i64, unit| {
        let time = datetime(count, unit).filter(|time| time.date() == NaiveDate::default());
        time.map_or_else(
            || Cell::Unfit("a time beyond the day", count.to_string()),
            |time| Cell::Clock(time.time()),
        )
    };
    Some(match array.data_type() {
        DataType::Date32 => primitive::<Date32Type>(array, |days| {
            NaiveDate::from_epoch_days(days)
                .map_or_else(|| far_off(days.into()), |date| Cell::Value(date.into()))
        }),
        DataType::Date64 => primitive::<Date64Type>(array, |count| match datetime(count, Millisecond) {
            Some(time) if time.time() == NaiveTime::MIN => Cell::Value(time.date().into()),
            time => time.map_or_else(|| far_off(count), |time| Cell::Value(time.into())),
        }),
        DataType::Time32(Second) => {
            primitive::<Time32SecondType>(array, move |count| clock(count.into(), Second))
        }
        DataType::Time32(Millisecond) => {
            primitive::<Time32MillisecondType>(array, move |count| clock(count.into(), Millisecond))
        }
        DataType::Time64(Microsecond) => {
            primitive::<Time64MicrosecondType>(array, move |count| clock(count, Microsecond))
        }
        DataType::Time64(Nanosecond) => {
            primitive::<Time64NanosecondType>(array, move |count| clock(count, Nanosecond))
        }
        DataType::Timestamp(unit, zone) => {
            let read = move |count| {
                datetime(count, *unit).map_or_else(|| far_off(count), |time| timestamp(time, zone.as_deref()))
            };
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

fn far_off<'a>(count: i64) -> Cell<'a> {
    Cell::Unfit("a time outside the years -262143 to 262142", count.to_string())
}

fn each<'a, A: ArrayAccessor + 'a>(array: A, read: impl Fn(A::Item) -> Cell<'a> + 'a) -> ReadCell<'a> {
    Box::new(move |row| if array.is_null(row) { Cell::Missing } else { read(array.value(row)) })
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    read: impl Fn(T::Native) -> Cell<'a> + 'a,
) -> ReadCell<'a> {
    each(array.as_primitive::<T>(), read)
}

/// The cells of an array of lists, given a way to those of their items.
fn lists<'a>(
    array: &'a dyn Array,
    items: &dyn Fn(&'a dyn Array) -> Option<ReadCell<'a>>,
) -> Option<ReadCell<'a>> {
    fn spans<O: OffsetSizeTrait>(lists: &GenericListArray<O>) -> (&dyn Array, Span<'_>) {
        let offsets = lists.value_offsets();
        (lists.values(), Box::new(|row| offsets[row].as_usize()..offsets[row + 1].as_usize()))
    }
    let (values, span) = match array.data_type() {
        DataType::List(_) => spans(array.as_list::<i32>()),
        DataType::LargeList(_) => spans(array.as_list::<i64>()),
        &DataType::FixedSizeList(_, size) => {
            let span = move |row: usize| row * size as usize..(row + 1) * size as usize;
            (&**array.as_fixed_size_list().values(), Box::new(span) as Box<_>)
        }
        _ => return None,
    };
    let items = items(values)?;
    Some(Box::new(move |row| {
        if array.is_null(row) { Cell::Missing } else { Cell::List(span(row).map(&items).collect()) }
    }))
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

fn binary(bytes: &[u8]) -> Cell<'_> {
    str::from_utf8(bytes)
        .map_or_else(|_| Cell::Unfit("bytes that are not UTF-8", hex(bytes)), |text| Cell::Text(text.into()))
}

fn uuid(bytes: &[u8]) -> Cell<'_> {
    let hex = hex(bytes);
    Cell::Text([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-").into())
}

fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
}

fn datetime(count: i64, unit: TimeUnit) -> Option<NaiveDateTime> {
    let per_second = 1_000_000_000 / nanos_in(unit);
    let nanos = count.rem_euclid(per_second) * nanos_in(unit);
    Some(DateTime::from_timestamp(count.div_euclid(per_second), nanos as u32)?.naive_utc())
}

fn timestamp<'a>(time: NaiveDateTime, zone: Option<&str>) -> Cell<'a> {
    let zoned = match zone {
        None => return Cell::Value(time.into()),
        Some("UTC") => DatetimeTz::at_offset(time, 0),
        Some(zone) => match zone.parse::<chrono::FixedOffset>() {
            Ok(offset) => DatetimeTz::at_offset(time, offset.local_minus_utc()),
            Err(_) => DatetimeTz::in_zone(time, zone),
        },
    };
    zoned.map_or_else(
        || Cell::Unfit("a time in an unknown zone", format!("{time} UTC")),
        |zoned| Cell::Value(zoned.into()),
    )
}

fn duration<'a>(months: i32, days: i32, nanos: i128) -> Cell<'a> {
    let duration = || Duration::new(months.try_into().ok()?, days.try_into().ok()?, nanos.try_into().ok()?);
    let unfit = || {
        Cell::Unfit(
            "a duration that is negative or too long",
            format!("{months} months {days} days {nanos} ns"),
        )
    };
    duration().map_or_else(unfit, |duration| Cell::Value(duration.into()))
}
