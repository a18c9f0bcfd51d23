//! Rewrites numbers as people type them into the standard form.

/// The number in standard form, as read with a decimal point and as read with a decimal comma.
pub(super) fn readings(text: &str) -> [Option<String>; 2] {
    let text: String = text.chars().map(to_ascii).collect();
    let negative = text.strip_prefix('-').or_else(|| text.strip_suffix('-'));
    let (sign, unsigned) = match negative.or_else(|| text.strip_prefix('(')?.strip_suffix(')')) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text.strip_prefix('+').unwrap_or(&text)),
    };
    let unsigned = unsigned.strip_suffix("dec").unwrap_or(unsigned);
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    [('.', ','), (',', '.')].map(|(mark, separator)| {
        let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
        let whole = ungroup(whole, if exponent.is_empty() { separator } else { ' ' })?;
        let is_number = whole.len() + fraction.len() > 0 && is_digits(fraction);
        let point = if fraction.is_empty() { "" } else { "." };
        is_number.then(|| format!("{sign}{whole}{point}{fraction}{exponent}"))
    })
}

/// Whether a number in standard form could also be one with a point between thousands, like `1.234`.
#[inline]
pub(super) fn may_be_grouped(text: &str) -> bool {
    let unsigned = text.as_bytes().strip_prefix(b"-").unwrap_or(text.as_bytes());
    matches!(unsigned, [b'1'..=b'9' | b'+', before @ .., b'.', _, _, _] if before.len() <= 2 + usize::from(unsigned[0] == b'+'))
}

/// The digits of a whole number with an exponent. Spreadsheets round long identifiers to that form,
/// as in `1.23457E+15`, so from twelve digits on the exponent may not stand for any.
pub(super) fn expand_exponent(standard: &str) -> Option<String> {
    let (mantissa, exponent) = standard.split_once(['e', 'E'])?;
    let written = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let (whole, fraction) = standard.parse::<crate::value::Decimal>().ok()?.parts();
    let is_exact = whole.unsigned_abs() < 100_000_000_000 || exponent.parse::<usize>().ok()? <= written;
    (fraction == 0 && is_exact).then(|| whole.to_string())
}

fn to_ascii(character: char) -> char {
    match character {
        '−' | '–' => '-',
        '’' => '\'',
        '！'..='～' => char::from((u32::from(character) - u32::from('！')) as u8 + b'!'),
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits without their separators, if those are in the right places: `1,234,567` or `12,34,567`.
fn ungroup(whole: &str, separator: char) -> Option<String> {
    let Some(separator) = [separator, ' ', '\''].into_iter().find(|&separator| whole.contains(separator)) else {
        return is_digits(whole).then(|| whole.to_owned());
    };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let is_regular = [3, 2].into_iter().any(|size| {
        (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size) && last.len() == 3
    });
    (is_regular && !first.starts_with('0') && groups.iter().all(|group| is_digits(group))).then(|| groups.concat())
}
