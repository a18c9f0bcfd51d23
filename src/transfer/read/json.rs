//! Splits JSON into rows and cells: an object on each line, an array of objects, or objects end to end.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Variable;
use super::cell::Cell;
use super::names::{self, Fit, fit};
use super::text::{Text, count_lines, line_at, whole_lines};
use super::text_reader::{Row, Syntax};
use crate::transfer::members::{for_each_member, string_text};
use crate::value::abridge;

pub(super) struct Json {
    framing: Framing,
    variables: Vec<Variable>,
    /// Whether some row has had a key for each variable.
    found: Vec<AtomicBool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Framing {
    /// A row ends with its line, so one broken row does not take others with it.
    Lines,
    /// A row ends with its closing brace.
    Braces,
    /// As `Braces`, inside an array.
    Array,
}

/// Whether the text starts as JSON does, and not as a CSV header in brackets might.
pub(super) fn looks_like_json(text: &str) -> bool {
    let mut marks = text[skip_filler(text, 0)..].bytes().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"' | b'}' | b'\'')) | (Some(b'['), Some(b'{' | b']'))
    )
}

impl Json {
    /// Finds the framing and moves `text` on to the first row.
    pub fn detect(text: &mut Text, variables: &[Variable]) -> Self {
        let start = skip_filler(&text.window, 0);
        let (end, next) = line_at(&text.window, start);
        let (first, second) = (text.window[start..end].trim_end(), &text.window[next..]);
        let ends_early = value_end(first, 0).is_some_and(|end| first[end..].trim_start().starts_with('{'));
        let framing = match first.as_bytes() {
            [b'[', ..] => Framing::Array,
            [b'{'] => Framing::Braces,
            _ if ends_early || (!first.ends_with('}') && second.trim_start().starts_with('"')) => {
                Framing::Braces
            }
            _ => Framing::Lines,
        };
        text.skip(start + usize::from(framing == Framing::Array));
        Self {
            framing,
            variables: variables.to_vec(),
            found: variables.iter().map(|_| false.into()).collect(),
        }
    }

    /// Where the row that starts at `at` ends, if it does.
    fn row_end(&self, text: &str, at: usize) -> Option<usize> {
        if self.framing == Framing::Lines { Some(line_at(text, at).0) } else { value_end(text, at) }
    }

    fn fill<'a>(&self, row: &'a str, cells: &mut [Cell<'a>], fits: &mut [Option<Fit>]) -> Result<(), String> {
        cells.fill(Cell::Absent);
        fits.fill(None);
        let mut fault = None;
        let member = |key: Cow<str>, json| {
            let Some((variable, fit)) = self.variable_of(&key) else { return };
            if fits[variable] == Some(fit) {
                fault = Some(format!("two keys are named `{}`", self.variables[variable].name));
            } else if fits[variable] < Some(fit) {
                fits[variable] = Some(fit);
                // Reading first keeps the threads from fighting over the flag.
                if !self.found[variable].load(Ordering::Relaxed) {
                    self.found[variable].store(true, Ordering::Relaxed);
                }
                match cell(json) {
                    Ok(cell) => cells[variable] = cell,
                    Err(reason) => fault = Some(format!("key {}: {reason}", abridge(&key))),
                }
            }
        };
        for_each_member(row, member).map_err(|error| not_an_object(row, &error))?;
        let has_none = fits.iter().all(Option::is_none) && row.contains(':');
        match self
            .variables
            .iter()
            .zip(&*fits)
            .find(|(variable, fit)| fit.is_none() && (has_none || !variable.optional))
        {
            Some((variable, _)) => Err(no_such_key(row, &variable.name)),
            None => fault.map_or(Ok(()), Err),
        }
    }

    fn variable_of(&self, key: &str) -> Option<(usize, Fit)> {
        let exact =
            self.variables.iter().position(|variable| variable.name == key).map(|at| (at, Fit::Exact));
        // What follows a colon in a key is part of its name, unlike a type in a header.
        let loose = |variable: &Variable| fit(key, &variable.name) == Some(Fit::Letters);
        exact.or_else(|| Some((self.variables.iter().position(loose)?, Fit::Letters)))
    }
}

impl Syntax for Json {
    fn cut(&self, text: &str, reach: usize, ended: bool) -> Result<usize, &'static str> {
        if self.framing == Framing::Lines {
            let text = if ended { text } else { &text[..whole_lines(text)] };
            return Ok(line_at(text, reach.min(text.len())).1);
        }
        let mut cut = 0;
        while cut < reach {
            let start = skip_filler(text, cut);
            let is_closed = self.framing == Framing::Array && text[start..].starts_with(']');
            // A cut never uses up the text, so that the end of the file is always seen below.
            let is_last = |&end: &usize| end == text.len() && !(ended && self.framing == Framing::Braces);
            match value_end(text, start).filter(|end| !is_closed && !is_last(end)) {
                Some(end) => cut = end,
                None if !ended || cut > 0 => break,
                None if is_closed && skip_filler(text, start + 1) < text.len() => {
                    return Err("more text follows the array; each row must be an object");
                }
                None if is_closed || (start == text.len() && self.framing == Framing::Braces) => {
                    return Ok(text.len());
                }
                None => return Err("the file ends before a bracket or a quote is closed"),
            }
        }
        Ok(cut)
    }

    fn read(&self, text: &str, each: &mut dyn FnMut(Row)) -> u32 {
        let (mut cells, mut fits) =
            (vec![Cell::Absent; self.variables.len()], vec![None; self.variables.len()]);
        let (mut line, mut counted, mut start) = (0, 0, skip_filler(text, 0));
        while start < text.len() && !(self.framing == Framing::Array && text[start..].starts_with(']')) {
            let end = self.row_end(text, start).unwrap_or(text.len());
            line += count_lines(&text[counted..start]);
            let row = text[start..end].trim_end().trim_end_matches(',');
            each(Row { line, text: row, cells: self.fill(row, &mut cells, &mut fits).map(|()| &cells[..]) });
            (counted, start) = (start, skip_filler(text, end));
        }
        line + count_lines(&text[counted..])
    }

    fn notes(&self) -> Vec<String> {
        let never =
            self.variables.iter().zip(&self.found).filter(|(_, found)| !found.load(Ordering::Relaxed));
        let notes: Vec<_> =
            never.map(|(variable, _)| format!("no row has a key named `{}`", variable.name)).collect();
        if notes.len() < self.variables.len() { notes } else { Vec::new() }
    }
}

/// Skips what may stand between rows: spaces, commas, `//` comments and Markdown code fences.
fn skip_filler(text: &str, mut at: usize) -> usize {
    loop {
        let rest = text[at..].trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == '\u{feff}');
        at = text.len() - rest.len();
        if !rest.starts_with("//") && !rest.starts_with("```") {
            return at;
        }
        at = line_at(text, at).1;
    }
}

/// Where the JSON value that starts at `start` ends, if it does. Its validity is not checked.
fn value_end(text: &str, start: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth) = (start, 0usize);
    loop {
        match *bytes.get(at)? {
            b'"' => loop {
                at += 1 + memchr::memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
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

fn cell(json: &str) -> Result<Cell<'_>, String> {
    match json.as_bytes().first() {
        Some(b'n') => Ok(Cell::Absent),
        Some(b'"') => string_text(json).map(Cell::String).map_err(|error| cause(&error)),
        Some(b'{' | b'[') => Err(format!("{} is not a single value", abridge(json))),
        _ => Ok(Cell::Scalar(json)),
    }
}

fn not_an_object(row: &str, error: &serde_json::Error) -> String {
    if !row.starts_with('{') {
        return format!("{} is not a JSON object", abridge(row));
    }
    let line = row.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    match &line[line.floor_char_boundary(error.column().saturating_sub(1))..] {
        rest if error.is_eof() || rest.is_empty() => "the JSON object is not closed".to_owned(),
        rest => format!("the JSON is not valid at {}: {}", abridge(rest), cause(error)),
    }
}

/// The parser's message without its place, which counts from the row and not from the file.
fn cause(error: &serde_json::Error) -> String {
    error.to_string().split(" at line ").next().unwrap_or_default().to_owned()
}

fn no_such_key(row: &str, variable: &str) -> String {
    let mut keys = Vec::new();
    match for_each_member(row, |key, _| keys.push(key)) {
        Ok(()) if !keys.is_empty() => {
            format!("no key is named `{variable}`; the keys are {}", names::list(&keys))
        }
        _ => format!("no key is named `{variable}`"),
    }
}
