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
    let Some(separator) = [separator, ' ', '\''].into_iter().find(|&separator| whole.contains(separator))
    else {
        return is_digits(whole).then(|| whole.to_owned());
    };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let is_regular = [3, 2].into_iter().any(|size| {
        (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size) && last.len() == 3
    });
    (is_regular && !first.starts_with('0') && groups.iter().all(|group| is_digits(group)))
        .then(|| groups.concat())
}

/// The value of one to sixteen digits and nothing else, which is how nearly all integers are written.
#[inline(always)]
pub(super) fn plain_integer(text: &str) -> Option<i64> {
    const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
    let bytes = text.as_bytes();
    let (Some(&head), Some(&tail)) = (bytes.first_chunk(), bytes.last_chunk()) else {
        let digits = bytes.iter().fold(ZEROS, |digits, &byte| digits >> 8 | u64::from(byte) << 56);
        return eight_digits(digits).filter(|_| !bytes.is_empty());
    };
    // What comes before the last eight digits, with zeros in front.
    let padding = 8 * 16usize.checked_sub(bytes.len())? as u32;
    let head = u64::from_le_bytes(head).unbounded_shl(padding) | ZEROS.unbounded_shr(64 - padding);
    Some(eight_digits(head)? * 100_000_000 + eight_digits(u64::from_le_bytes(tail))?)
}

/// Reads eight digits at once, by joining neighbours into twos, fours and an eight. The first is the lowest byte.
#[inline]
fn eight_digits(bytes: u64) -> Option<i64> {
    const ONES: u64 = u64::MAX / 255;
    let digits = bytes ^ (ONES * u64::from(b'0'));
    if (digits | digits.wrapping_add(ONES * 6)) & (ONES * 0xf0) != 0 {
        return None;
    }
    let twos = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff) as i64)
}

#[cfg(test)]
mod tests {
    use super::plain_integer;

    #[test]
    fn plain_integers_are_those_that_the_standard_parser_reads() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..20_000 {
            let odd = ['/', ':', '.', '-', '+', ' ', '\0', 'é', 'e'];
            let mut letter = |_| if rng.u8(..20) == 0 { odd[rng.usize(..odd.len())] } else { rng.digit(10) };
            let text: String = (0..19).map(&mut letter).collect();
            let text: String = text.chars().take(rng.usize(..20)).collect();
            let is_plain = text.len() <= 16 && text.bytes().all(|byte| byte.is_ascii_digit());
            assert_eq!(plain_integer(&text), text.parse().ok().filter(|_| is_plain), "{text:?}");
        }
    }
}
