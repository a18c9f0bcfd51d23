//! Copies the usual Arrow arrays into columns in tight loops, with no value made for a cell.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayAccessor, StringViewArray};
use arrow_schema::{DataType, TimeUnit};
use chrono::{Datelike, NaiveDate};

use crate::value::pack::{epoch_nanos_to_word, millionths_to_word};
use crate::value::{Column, Packed, ValueType, Word, double_to_word, integer_to_word};

/// Adds cells from row `from` on, and returns the row of the first that needs a closer look, or the array's end.
pub(super) fn extend(array: &dyn Array, from: usize, column: &mut Column) -> usize {
    use DataType::*;
    let mut run = Run { array, from, column };
    match (array.data_type(), run.column.value_type()) {
        (Int16, ValueType::Integer) => {
            run.words::<Int16Type>(|integer| Some(integer_to_word(integer.into())))
        }
        (Int32, ValueType::Integer) => {
            run.words::<Int32Type>(|integer| Some(integer_to_word(integer.into())))
        }
        (Int64, ValueType::Integer) => run.words::<Int64Type>(|integer| Some(integer_to_word(integer))),
        (Float64, ValueType::Double) => {
            run.words::<Float64Type>(|double| double.is_finite().then(|| double_to_word(double)))
        }
        (&Decimal64(_, scale @ 0..=6), ValueType::Decimal) => {
            let factor = 10i64.pow(6 - scale as u32);
            run.words::<Decimal64Type>(|digits| millionths_to_word(digits.checked_mul(factor)?))
        }
        (&Decimal128(_, scale @ 0..=6), ValueType::Decimal) => {
            let factor = 10i64.pow(6 - scale as u32);
            run.words::<Decimal128Type>(|digits| {
                millionths_to_word(i64::try_from(digits).ok()?.checked_mul(factor)?)
            })
        }
        (Date32, ValueType::Date) => {
            let days = NaiveDate::MIN.to_epoch_days()..=NaiveDate::MAX.to_epoch_days();
            let epoch = NaiveDate::default().num_days_from_ce();
            run.words::<Date32Type>(|day| days.contains(&day).then(|| integer_to_word((epoch + day).into())))
        }
        (Timestamp(unit, None), ValueType::Datetime) => {
            let nanos = nanos_in(*unit);
            let word = |count: i64| epoch_nanos_to_word(count.checked_mul(nanos)?);
            match unit {
                TimeUnit::Second => run.words::<TimestampSecondType>(word),
                TimeUnit::Millisecond => run.words::<TimestampMillisecondType>(word),
                TimeUnit::Microsecond => run.words::<TimestampMicrosecondType>(word),
                TimeUnit::Nanosecond => run.words::<TimestampNanosecondType>(word),
            }
        }
        (Utf8, ValueType::String) => run.strings(array.as_string::<i32>()),
        (LargeUtf8, ValueType::String) => run.strings(array.as_string::<i64>()),
        (Utf8View, ValueType::String) => run.views(array.as_string_view()),
        _ => from,
    }
}

pub(super) fn nanos_in(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

struct Run<'a> {
    array: &'a dyn Array,
    from: usize,
    column: &'a mut Column,
}

impl Run<'_> {
    fn words<T: ArrowPrimitiveType>(&mut self, word: impl Fn(T::Native) -> Option<Word>) -> usize {
        let values = &self.array.as_primitive::<T>().values()[..];
        self.cells(|row| word(values[row]).map(Packed::Inline))
    }

    fn strings<'a>(&mut self, array: impl ArrayAccessor<Item = &'a str>) -> usize {
        self.cells(|row| Some(Packed::Pooled(array.value(row).as_bytes().into())))
    }

    /// Equal views are equal strings, as those from one entry of a dictionary are. Their cells share one copy.
    fn views(&mut self, array: &StringViewArray) -> usize {
        const REMEMBERED: usize = 256;
        let mut recent: [Option<(u128, Word)>; REMEMBERED] = [None; REMEMBERED];
        for (row, &view) in array.views().iter().enumerate().skip(self.from) {
            let hash = ((view >> 64) as u64).rotate_left(7) ^ view as u64;
            match &mut recent[(hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize] {
                _ if array.is_null(row) => self.column.push_missing(),
                Some((known, word)) if *known == view => self.column.push_again(*word),
                entry => {
                    *entry = Some((view, self.column.pooled_count() as Word));
                    self.column.push_packed(&Packed::Pooled(array.value(row).as_bytes().into()));
                }
            }
        }
        array.len()
    }

    #[inline(always)]
    fn cells<'a>(&mut self, packed: impl Fn(usize) -> Option<Packed<'a>>) -> usize {
        let (nulls, rows) = (self.array.nulls().filter(|nulls| nulls.null_count() > 0), self.array.len());
        for row in self.from..rows {
            if nulls.is_some_and(|nulls| nulls.is_null(row)) {
                self.column.push_missing();
                continue;
            }
            let Some(packed) = packed(row) else { return row };
            self.column.push_packed(&packed);
        }
        rows
    }
}
