//! Rewrites dates and times as people type them into ISO 8601.

use std::sync::LazyLock;

use chrono::Month;
use regex::Regex;

/// An optional weekday, three parts of a date, an optional time, and a zone or nothing.
static PARTS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(
        r"(?x) ^ (?: (?i-u:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,?\ + )?
        ( [0-9]+ | [A-Za-z]+ ) (?:st|nd|rd|th)? [-/.,\ 年]+ ( [0-9]+ | [A-Za-z]+ ) (?:st|nd|rd|th)? [-/.,\ 月]+ ([0-9]+) 日?
        (?: (?: [Tt] | ,?\ + ) ([0-9]{1,2}) ( :[0-9]{2} (?: :[0-9]{2} (?: [.,][0-9]+ )? )? ) (?: \ ? ([AaPp]) \.? [Mm] \.? )? (.*) )? $",
    )
    .ok()
});

/// The date or time in ISO 8601, as read with the day first and as read with the month first.
pub(super) fn readings(text: &str) -> [Option<String>; 2] {
    let text = match text.as_bytes() {
        digits @ [_, _, _, _, _, _, _, _] if digits.iter().all(u8::is_ascii_digit) => {
            format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..])
        }
        _ => text.replace(char::is_whitespace, " "),
    };
    let Some(found) = PARTS.as_ref().and_then(|parts| parts.captures(&text)) else { return [None, None] };
    let [first, second, third, hour, rest, half, zone] =
        std::array::from_fn(|group| found.get(group + 1).map_or("", |part| part.as_str()));
    let is_name = |part: &str| part.starts_with(char::is_alphabetic);
    let orders = match (first.len(), is_name(first), is_name(second)) {
        (4, false, _) => [(first, second, third); 2],
        (_, true, _) => [(third, first, second); 2],
        (_, _, true) => [(third, second, first); 2],
        _ => [(third, second, first), (third, first, second)],
    };
    orders.map(|(year, month, day)| Some(iso_date(year, month, day)? + &iso_time(hour, rest, half, zone)?))
}

/// Whether the text starts as `01.05.2024` does, which by custom has its day first.
pub(super) fn is_dotted(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.')
}

/// Why a text that has no reading is not a date, if it is one of the usual near misses.
pub(super) fn hint(text: &str) -> Option<&'static str> {
    let date = text.split([' ', 'T']).next()?;
    let parts: Vec<_> = date.split(['/', '.', '-']).collect();
    if text.parse::<f64>().is_ok() {
        Some("a serial number or a timestamp does not say what it counts, so save the column as dates")
    } else if parts.len() == 3 && parts[0].len() <= 2 && parts[2].len() == 2 {
        Some("a year needs all four digits")
    } else {
        None
    }
}

fn iso_date(year: &str, month: &str, day: &str) -> Option<String> {
    let by_name = |name: &str| Some(name.parse::<Month>().ok()?.number_from_month());
    let name = if month.eq_ignore_ascii_case("sept") { "sep" } else { month };
    let (month, day): (u32, u32) = (month.parse().ok().or_else(|| by_name(name))?, day.parse().ok()?);
    (year.len() == 4 && month <= 12 && day <= 31).then(|| format!("{year}-{month:02}-{day:02}"))
}

fn iso_time(hour: &str, rest: &str, half: &str, zone: &str) -> Option<String> {
    if hour.is_empty() {
        return Some(String::new());
    }
    let hour = match (hour.parse::<u32>().ok()?, half) {
        (hour, "") => hour,
        (hour @ 0..=12, "a" | "A") => hour % 12,
        (hour @ 0..=12, _) => hour % 12 + 12,
        _ => return None,
    };
    Some(format!("T{hour:02}{}{}", rest.replace(',', "."), if zone == "z" { "Z" } else { zone }))
}
