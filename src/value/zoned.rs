//! Instants with a time zone, and arithmetic that follows the zone's clock changes.

use chrono::{Days, FixedOffset, NaiveDateTime, Offset};

use super::Duration;
use super::zone::Zone;

/// An instant, with an IANA time zone or a fixed offset from UTC.
///
/// The same instant in two zones is two values, though a query's `==` holds between them.
/// `Display` and `FromStr` use the forms `2024-01-31T10:00:00+01:00` and
/// `2024-01-31T10:00:00 Europe/London`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DatetimeTz {
    utc: NaiveDateTime,
    zone: Zone,
}

impl DatetimeTz {
    /// The instant `utc` in an IANA zone such as `Europe/London`, or `None` if there is no such zone.
    pub fn in_zone(utc: NaiveDateTime, name: &str) -> Option<Self> {
        Self::new(utc, Zone::named(name)?)
    }

    /// The instant `utc` at some seconds east of UTC, or `None` if they are a day or more.
    pub fn at_offset(utc: NaiveDateTime, seconds_east: i32) -> Option<Self> {
        Self::new(utc, Zone::Fixed(FixedOffset::east_opt(seconds_east)?))
    }

    /// The instant, as a time in UTC.
    pub fn utc(self) -> NaiveDateTime {
        self.utc
    }

    /// The time on the zone's clocks.
    pub fn local(self) -> NaiveDateTime {
        self.utc.checked_add_offset(self.zone.offset_at(self.utc)).unwrap_or(self.utc)
    }

    /// The zone's IANA name, or `None` for a fixed offset.
    pub fn zone_name(self) -> Option<&'static str> {
        if let Zone::Named(zone) = self.zone { Some(zone.name()) } else { None }
    }

    /// The zone's seconds east of UTC at this instant.
    pub fn offset_seconds(self) -> i32 {
        self.zone.offset_at(self.utc).local_minus_utc()
    }

    pub(super) fn zone(self) -> Zone {
        self.zone
    }

    pub(super) fn epoch() -> Self {
        Self { utc: NaiveDateTime::default(), zone: Zone::Fixed(chrono::Utc.fix()) }
    }

    /// `None` if the local time is out of range.
    pub(super) fn new(utc: NaiveDateTime, zone: Zone) -> Option<Self> {
        utc.checked_add_offset(zone.offset_at(utc)).map(|_| Self { utc, zone })
    }

    /// Whether the zone's clocks showed the same time before, as they do after going back.
    pub(super) fn is_repeat(self) -> bool {
        self.zone.resolve(self.local()).is_some_and(|first| first != self.utc)
    }

    /// Moves by the months and days on the local clock, and then by the elapsed time.
    pub(super) fn moved(self, by: Duration, forward: bool) -> Option<Self> {
        let utc = match (by.months(), by.days()) {
            (0, 0) => self.utc,
            _ => self.zone.resolve(by.move_calendar(self.local(), forward)?)?,
        };
        Self::new(by.move_clock(utc, forward)?, self.zone)
    }

    /// The duration that, added to `earlier`, gives this instant.
    pub(super) fn since(self, earlier: Self) -> Option<Duration> {
        if self.utc < earlier.utc {
            return None;
        }
        let start = earlier.local();
        let mut end = Self::new(self.utc, earlier.zone)?.local();
        // A clock change can put the calendar part past this instant; a day less is then enough.
        loop {
            let on_clocks = Duration::between(start, end).unwrap_or_default();
            let calendar = Duration::new(on_clocks.months(), on_clocks.days(), 0)?;
            let rest = (self.utc - earlier.moved(calendar, true)?.utc).num_nanoseconds()?;
            match u64::try_from(rest) {
                Ok(nanos) => return Duration::new(calendar.months(), calendar.days(), nanos),
                Err(_) => end = end.checked_sub_days(Days::new(1))?,
            }
        }
    }
}
