//! Finds where JSON values start and end, without checking what is between.

use std::borrow::Cow;

use memchr::{memchr2, memchr3, memmem};

use super::super::text::line_at;

/// Skips what may stand between rows: spaces, commas, `//` comments and Markdown code fences.
pub(super) fn skip_filler(text: &str, mut at: usize) -> usize {
    loop {
        let rest = text[at..].trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == '\u{feff}');
        at = text.len() - rest.len();
        if !rest.starts_with("//") && !rest.starts_with("```") {
            return at;
        }
        at = line_at(text, at).1;
    }
}

/// Where the element of an array that starts at `start` ends, if it does.
pub(super) fn element_end(text: &str, start: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth) = (start, 0usize);
    loop {
        match *bytes.get(at)? {
            b'"' => loop {
                at += 1 + memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
            b'{' | b'[' => depth += 1,
            b',' | b'\n' | b']' if depth == 0 && at > start => return Some(at),
            b'}' | b']' if depth <= 1 => return Some(at + 1),
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}

/// The elements of an array whose text is whole.
pub(super) fn elements(array: &str) -> impl Iterator<Item = &str> {
    let mut at = 1;
    std::iter::from_fn(move || {
        let start = skip_filler(array, at);
        at = element_end(array, start).filter(|_| !array[start..].starts_with(']'))?;
        Some(array[start..at].trim_end())
    })
}

/// Where the row that starts at `start` ends, among objects that follow one another, if the text shows it.
///
/// A valid object ends with its closing brace, on whichever line. A broken one must not take the rows below
/// with it, so it ends before the first line that starts with a `{` which could not be a part of it:
///
/// ```text
/// {"id": 1, "parts": [{"id": 7},
/// {"id": 8}]}                       follows a comma in an array, so it is a part of row 1
/// {"id": 2, "name": "El
/// {"id": 3}                         follows a string, so it is row 3
/// ```
pub(super) fn object_end(text: &str, start: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let line_end = |at| Some(line_at(text, at).0).filter(|&end| end < text.len());
    if *bytes.get(start)? != b'{' {
        return line_end(start);
    }
    // `arrays` has a bit for each of the innermost open brackets, which is set for a `[`.
    let (mut at, mut depth, mut arrays, mut previous) = (start, 0usize, 0u64, b':');
    loop {
        let byte = *bytes.get(at)?;
        match byte {
            b'"' => at = string_end(bytes, at)?,
            b'{' if at > start
                && matches!(bytes[at - 1], b'\n' | b'\r')
                && !matches!((previous, arrays & 1), (b':' | b'[', _) | (b',', 1)) =>
            {
                return Some(at);
            }
            b'{' | b'[' => (depth, arrays) = (depth + 1, arrays << 1 | u64::from(byte == b'[')),
            b'}' | b']' if depth > 1 => (depth, arrays) = (depth - 1, arrays >> 1 | 1 << 63),
            // Anything else that follows on the line shows that the row is not what it seems.
            b'}' | b']' => {
                return match bytes[at + 1..].iter().find(|byte| !b" \t,".contains(byte))? {
                    b'\n' | b'\r' | b'{' | b'/' => Some(at + 1),
                    _ => line_end(at),
                };
            }
            _ => {}
        }
        if !byte.is_ascii_whitespace() {
            previous = byte;
        }
        at += 1;
    }
}

/// A place soon after `from` where an object certainly starts a row: at the start of a line, after a `}`.
pub(super) fn certain_start(text: &str, from: usize) -> Option<usize> {
    const REACH: usize = 1 << 16;
    let bytes = text.as_bytes();
    let near = bytes.get(from..bytes.len().min(from + REACH))?;
    memmem::find_iter(near, b"\n{")
        .map(|at| from + at + 1)
        .find(|&at| bytes[..at].trim_ascii_end().ends_with(b"}"))
}

/// The closing quote of the string that opens at `at`, or the line end that cuts it short.
fn string_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += 1 + memchr3(b'"', b'\\', b'\n', bytes.get(at + 1..)?)?;
        if bytes[at] != b'\\' {
            return Some(at);
        }
        at += usize::from(bytes.get(at + 1) != Some(&b'\n'));
    }
}

/// Makes valid the words that Python writes for doubles: `NaN` is missing, and an infinity is text.
pub(super) fn standardised(text: &str) -> Cow<'_, str> {
    const WORDS: [(&str, &str); 3] =
        [("NaN", "null"), ("Infinity", "\"Infinity\""), ("-Infinity", "\"-Infinity\"")];
    let bytes = text.as_bytes();
    if WORDS[..2].iter().all(|(word, _)| memmem::find(bytes, word.as_bytes()).is_none()) {
        return text.into();
    }
    let (mut standard, mut copied, mut at) = (String::with_capacity(text.len()), 0, 0);
    while at < bytes.len() {
        if bytes[at] == b'"' {
            at = string_end(bytes, at).unwrap_or(bytes.len());
        } else if let Some((word, valid)) =
            WORDS.iter().find(|(word, _)| bytes[at..].starts_with(word.as_bytes()))
        {
            standard.extend([&text[copied..at], valid]);
            copied = at + word.len();
            at = copied - 1;
        }
        at += 1;
    }
    (standard + &text[copied..]).into()
}
