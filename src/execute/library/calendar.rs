//! The functions of `std::time` over columns of dates and datetimes, by arithmetic on their words.
//!
//! A date's word is its day number, and a datetime's is its nanoseconds from 1970. Datetimes more than about 280
//! years from then have other words, and are left to the general way, as are those with a zone.

use chrono::{Datelike, NaiveDate};

use crate::error::Result;
use crate::execute::kernel::{Loops, Operand};
use crate::plan::expression::{Expression, Term};
use crate::value::{Builtin, Unit, Value, ValueType, Word, integer_to_word, shift_datetime, word_to_integer};

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;
/// The day number of 1970-01-01.
const EPOCH: i64 = 719_163;

pub(super) fn kernel<'b>(
    builtin: Builtin,
    arguments: &[Expression],
    operand: &dyn Fn(usize, ValueType) -> Result<Operand<'b>>,
    loops: Loops,
) -> Result<Option<Vec<Word>>> {
    use ValueType::{Date, Datetime};
    let Some(own @ (Date | Datetime)) = arguments.first().and_then(|first| first.value_type) else {
        return Ok(None);
    };
    let days = || -> Result<_> {
        let times = operand(0, own)?;
        let day = |word| nanos(word).map(|_| integer_to_word(days_from_epoch(word) + EPOCH));
        Ok(if own == Date {
            Some(times)
        } else {
            loops.map(&times, day).map(|days| Operand::Column(days.into()))
        })
    };
    // Each field gets a loop of its own, with only the arithmetic that it needs.
    macro_rules! of_day {
        (|$day:ident| $field:expr) => {
            days()?.and_then(|days| {
                loops.map(&days, |word| {
                    let $day = word_to_integer(word);
                    Some(integer_to_word($field.into()))
                })
            })
        };
    }
    macro_rules! of_clock {
        ($length:expr, $count:expr) => {
            loops.map(&operand(0, Datetime)?, |word| {
                Some(integer_to_word(nanos(word)?.div_euclid($length).rem_euclid($count)))
            })
        };
    }
    Ok(match builtin {
        Builtin::Year => of_day!(|day| civil(day).year),
        Builtin::Quarter => of_day!(|day| civil(day).month.div_ceil(3)),
        Builtin::Month => of_day!(|day| civil(day).month),
        Builtin::Day => of_day!(|day| civil(day).day),
        Builtin::DayOfWeek => of_day!(|day| (day as i32 - 1).rem_euclid(7) + 1),
        Builtin::DayOfYear => of_day!(|day| date(day)?.ordinal()),
        Builtin::Week => of_day!(|day| date(day)?.iso_week().week()),
        Builtin::ToDate => of_day!(|day| day),
        Builtin::Hour => of_clock!(3600 * SECOND, 24),
        Builtin::Minute => of_clock!(60 * SECOND, 60),
        Builtin::Second => of_clock!(SECOND, 60),
        Builtin::Truncate if let Term::Constant(Value::String(unit)) = &arguments[1].term => {
            let unit = Unit::named(unit)?;
            if let (Datetime, Some(seconds)) = (own, unit.seconds()) {
                let length = i64::from(seconds) * SECOND;
                return Ok(loops
                    .map(&operand(0, own)?, |word| shift_datetime(word, -nanos(word)?.rem_euclid(length))));
            }
            let starts = match unit {
                Unit::Month => of_day!(|day| day + 1 - i64::from(civil(day).day)),
                _ => of_day!(|day| unit.first_day(date(day)?)?.num_days_from_ce()),
            };
            let midnight = |day| shift_datetime(integer_to_word(0), (word_to_integer(day) - EPOCH) * DAY);
            starts.and_then(|days| {
                if own == Date { Some(days) } else { loops.map(&Operand::Column(days.into()), midnight) }
            })
        }
        Builtin::DaysBetween if (own, arguments[1].value_type) == (Date, Some(Date)) => {
            let between = |from, to| Some(integer_to_word(word_to_integer(to) - word_to_integer(from)));
            loops.zip(&operand(0, Date)?, &operand(1, Date)?, between)
        }
        Builtin::DaysBetween | Builtin::SecondsBetween => {
            let length = if builtin == Builtin::DaysBetween { DAY } else { SECOND };
            let between = |from, to| Some(integer_to_word(nanos(to)?.checked_sub(nanos(from)?)? / length));
            loops.zip(&operand(0, Datetime)?, &operand(1, Datetime)?, between)
        }
        _ => None,
    })
}

/// A datetime's nanoseconds from 1970, if its word is those.
#[inline(always)]
fn nanos(word: Word) -> Option<i64> {
    shift_datetime(word, 0).map(word_to_integer)
}

/// The whole days in a datetime's nanoseconds, rounded down. Vector instructions can divide doubles but not integers.
#[inline(always)]
fn days_from_epoch(word: Word) -> i64 {
    /// A double of this size has a whole number in the low bits of its mantissa.
    const WHOLE: f64 = (3u64 << 51) as f64;
    // A day is a multiple of 2^16 nanoseconds, and a double holds the 48 bits that remain exactly.
    let ticks = f64::from_bits(WHOLE.to_bits() | word >> 16) - (WHOLE + (1u64 << 47) as f64);
    ((ticks / (DAY >> 16) as f64).floor() + WHOLE).to_bits() as i64 - WHOLE.to_bits() as i64
}

#[inline]
fn date(day: i64) -> Option<NaiveDate> {
    NaiveDate::from_num_days_from_ce_opt(day as i32)
}

struct Civil {
    year: i32,
    month: u32,
    day: u32,
}

/// The date of a day number, with no branch or table, so that a loop takes several at a time. This is the method of
/// Neri and Schneider, "Euclidean affine functions and their application to calendar algorithms".
///
/// Years start in March here, which puts the leap day last. So 2024-01-31 is day 336 of year 23 of century 20.
#[inline(always)]
fn civil(day: i64) -> Civil {
    const CYCLE_DAYS: u32 = 146_097;
    /// Enough cycles of 400 years to make every date's number positive.
    const CYCLES: u32 = 700;
    // From 0000-03-01, in quarters of a day, since a century and a year are each a whole number of those.
    let quarters = 4 * (day as u32).wrapping_add(305 + CYCLES * CYCLE_DAYS) + 3;
    let (century, in_century) = (quarters / CYCLE_DAYS, (quarters % CYCLE_DAYS) | 3);
    let (year, in_year) = (in_century / 1461, in_century % 1461 / 4);
    // From March on, the months' lengths lie on a line: the month is in the upper 16 bits, and the day below them.
    let line = 2141 * in_year + 197_913;
    let is_next_year = u32::from(in_year >= 306);
    Civil {
        year: (100 * century + year + is_next_year) as i32 - 400 * CYCLES as i32,
        month: (line >> 16) - 12 * is_next_year,
        day: (line & 0xffff) / 2141 + 1,
    }
}

#[cfg(test)]
mod tests {
    use super::{DAY, Datelike, NaiveDate, civil, date, days_from_epoch, integer_to_word};

    #[test]
    fn a_day_starts_at_its_first_nanosecond() {
        for day in -104_166..=104_166 {
            let days = [-1, 0, DAY - 1].map(|nanos| days_from_epoch(integer_to_word(day * DAY + nanos)));
            assert_eq!(days, [day - 1, day, day]);
        }
    }

    #[test]
    fn civil_dates_agree_with_chrono() {
        let [first, last] = [NaiveDate::MIN, NaiveDate::MAX].map(|end| i64::from(end.num_days_from_ce()));
        for day in (first..=last).step_by(9973).chain(650_000..800_000).chain([last]) {
            let (ours, theirs) = (civil(day), date(day).unwrap());
            assert_eq!((ours.year, ours.month, ours.day), (theirs.year(), theirs.month(), theirs.day()));
        }
    }
}
