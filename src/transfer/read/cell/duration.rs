//! Rewrites durations as spreadsheets, Python and SQL databases write them into ISO 8601.

use std::sync::LazyLock;

use regex::Regex;

/// Any of years, months and days, and then perhaps a time on a clock.
static PARTS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(
        r"(?x) ^ (?: ([0-9]+) \ years? ,?\ * )? (?: ([0-9]+) \ mon(?:th)?s? ,?\ * )? (?: ([0-9]+) \ days? ,?\ * )?
        (?: ([0-9]+) : ([0-5][0-9]) : ( [0-5][0-9] (?: \.[0-9]{1,9} )? ) )? $",
    )
    .ok()
});

/// `P1DT02H30M00S` for `1 day, 02:30:00`.
pub(super) fn in_iso_form(text: &str) -> Option<String> {
    let found = PARTS.as_ref()?.captures(text).filter(|_| !text.is_empty())?;
    let [years, months, days, hours, minutes, seconds] =
        std::array::from_fn(|group| found.get(group + 1).map_or("0", |part| part.as_str()));
    Some(format!("P{years}Y{months}M{days}DT{hours}H{minutes}M{seconds}S"))
}

/// Why a text is not a duration, if it is one of the usual near misses.
pub(super) fn hint(text: &str) -> Option<&'static str> {
    if text.starts_with('-') {
        return Some("a duration cannot be negative");
    }
    (text.matches(':').count() == 1)
        .then_some("it could be hours or minutes, so write all three parts, as in 01:30:00")
}
