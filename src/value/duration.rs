//! Durations, and their arithmetic with datetimes.

use chrono::{Datelike, Days, Months, NaiveDateTime, TimeDelta};

pub(super) const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A length of time in months, days and nanoseconds, which are never converted into each other.
/// It is never negative. `Display` and `FromStr` use ISO 8601, as in `P1Y2M3DT4H`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Duration {
    months: u32,
    days: u32,
    nanos: u64,
}

impl Duration {
    /// The months from the first date to just after the last.
    pub(crate) const MAX_MONTHS: u32 = 6_291_432;

    /// A duration, or `None` if `months` is over 6,291,432.
    pub fn new(months: u32, days: u32, nanos: u64) -> Option<Self> {
        (months <= Self::MAX_MONTHS).then_some(Self { months, days, nanos })
    }

    /// The calendar months, with twelve for each year.
    pub fn months(self) -> u32 {
        self.months
    }

    /// The calendar days, with seven for each week.
    pub fn days(self) -> u32 {
        self.days
    }

    /// The elapsed time, in nanoseconds.
    pub fn nanos(self) -> u64 {
        self.nanos
    }

    /// Its length on a clock with no time zone, unless it has months, whose length varies.
    pub(crate) fn fixed_nanos(self) -> Option<i64> {
        let days =
            i64::from(self.days()).checked_mul(86_400 * 1_000_000_000).filter(|_| self.months() == 0)?;
        days.checked_add(self.nanos().try_into().ok()?)
    }

    pub(super) fn checked_add(self, other: Self) -> Option<Self> {
        let days = self.days.checked_add(other.days)?;
        Self::new(self.months + other.months, days, self.nanos.checked_add(other.nanos)?)
    }

    pub(super) fn checked_sub(self, other: Self) -> Option<Self> {
        let (months, days) = (self.months.checked_sub(other.months)?, self.days.checked_sub(other.days)?);
        Self::new(months, days, self.nanos.checked_sub(other.nanos)?)
    }

    /// Moves a time by the months, stopping at the end of a shorter month, and then by the days.
    pub(super) fn move_calendar(self, from: NaiveDateTime, forward: bool) -> Option<NaiveDateTime> {
        let (months, days) = (Months::new(self.months), Days::new(self.days.into()));
        if forward {
            from.checked_add_months(months)?.checked_add_days(days)
        } else {
            from.checked_sub_months(months)?.checked_sub_days(days)
        }
    }

    /// Moves a time by the nanoseconds.
    pub(super) fn move_clock(self, from: NaiveDateTime, forward: bool) -> Option<NaiveDateTime> {
        let (seconds, nanos) = (self.nanos / NANOS_PER_SECOND, self.nanos % NANOS_PER_SECOND);
        let elapsed = TimeDelta::new(seconds as i64, nanos as u32)?;
        from.checked_add_signed(if forward { elapsed } else { -elapsed })
    }

    /// The duration that leads from `earlier` to `later` with as many months, then days, as possible.
    pub(super) fn between(earlier: NaiveDateTime, later: NaiveDateTime) -> Option<Self> {
        if later < earlier {
            return None;
        }
        let month_number = |time: NaiveDateTime| time.year() * 12 + time.month() as i32;
        let after = |months| earlier.checked_add_months(Months::new(months));
        let mut months = (month_number(later) - month_number(earlier)) as u32;
        if after(months)? > later {
            months -= 1;
        }
        let rest = later - after(months)?;
        let days = rest.num_days();
        Self::new(months, days as u32, (rest - TimeDelta::days(days)).num_nanoseconds()? as u64)
    }
}
