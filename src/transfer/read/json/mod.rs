//! Splits JSON into rows and cells: objects one after another, an array of objects, or such an array under a key.

mod document;
mod frame;
mod keys;

use document::{array_at, arrays_of_objects, for_each_leaf, rows_key};
use frame::{certain_start, element_end, elements, object_end, skip_filler, standardised};
use keys::{Filler, Keys, no_such_key, not_an_object};

use super::cell::Cell;
use super::csv::REASON_COLUMN;
use super::request::{Fit, Request};
use super::syntax::{Row, Syntax};
use super::text::{Text, count_lines};
use crate::error::Result;

pub(super) struct Json {
    /// Whether the file is one array.
    is_array: bool,
    /// The path of the array of rows in each of the file's objects, unless those are the rows.
    rows_key: Option<String>,
    keys: Keys,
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
    /// Finds where the rows are, and moves `text` on to the first.
    pub fn detect(text: &mut Text, request: &Request, notes: &mut Vec<String>) -> Result<Self> {
        let start = skip_filler(&text.window, 0);
        let is_array = text.window[start..].starts_with('[');
        let is_of_rejects =
            text.window[start..].lines().next().is_some_and(|row| row.contains(REASON_COLUMN));
        text.skip(start + usize::from(is_array));
        let rows_key = match request.dialect.rows_key.as_deref() {
            _ if is_of_rejects => None,
            Some(path) => (path != ".").then(|| path.to_owned()),
            None if is_array => None,
            None => detect_rows_key(text, request, notes)?,
        };
        Ok(Self { is_array, rows_key, keys: Keys::new(request) })
    }

    pub fn best_fits(&self) -> impl Iterator<Item = Option<Fit>> {
        self.keys.best_fits()
    }

    /// Whether the rows read so far must be read again after a survey of the input's keys.
    pub fn has_guessed_a_key(&self) -> bool {
        self.keys.have_been_guessed()
    }

    /// Warnings about the rows read so far.
    pub fn notes(&self) -> Vec<String> {
        self.keys.notes()
    }

    /// Calls `each` with the path and the cell of every value in a cut, and returns the number of valid rows.
    pub fn read_all_keys(&self, text: &str, each: &mut dyn FnMut(&str, Cell)) -> u64 {
        let mut rows = 0;
        self.for_each_row(&standardised(text), &mut |row, _| {
            let mut take =
                |path: &str, json| Cell::of_json(json).into_iter().for_each(|cell| each(path, cell));
            rows += u64::from(for_each_leaf(row, &mut take).is_ok());
        });
        rows
    }

    /// Calls `each` with the text of every row of a cut, or that of a document and why it has no rows.
    fn for_each_row<'a>(&self, text: &'a str, each: &mut dyn FnMut(&'a str, Option<String>)) {
        let mut start = skip_filler(text, 0);
        while start < text.len() && !(self.is_array && text[start..].starts_with(']')) {
            let end = if self.is_array { element_end(text, start) } else { object_end(text, start) };
            let end = end.unwrap_or(text.len());
            let object = text[start..end].trim_end_matches(|c: char| c == ',' || c.is_whitespace());
            match self.rows_key.as_deref().map(|path| (path, array_at(object, path))) {
                None => each(object, None),
                Some((_, Ok(Some(array)))) => elements(array).for_each(|row| each(row, None)),
                Some((path, Ok(None))) => {
                    each(object, Some(format!("for the rows, {}", no_such_key(object, path))))
                }
                Some((_, Err(error))) => each(object, Some(not_an_object(object, &error))),
            }
            start = skip_filler(text, end);
        }
    }
}

fn detect_rows_key(text: &mut Text, request: &Request, notes: &mut Vec<String>) -> Result<Option<String>> {
    while !text.ended && object_end(&text.window, 0).is_none() {
        text.widen()?;
    }
    let end = object_end(&text.window, 0).unwrap_or(text.window.len());
    let document = standardised(text.window[..end].trim_end()).into_owned();
    let arrays = arrays_of_objects(&document);
    while !arrays.is_empty() && !text.ended && skip_filler(&text.window, end) == text.window.len() {
        text.widen()?;
    }
    let is_alone = skip_filler(&text.window, end) == text.window.len();
    rows_key(&document, &arrays, is_alone, &request.variables, notes)
        .map_err(|error| error.in_context(&text.source.name))
}

fn cut_objects(text: &str, reach: usize, ended: bool) -> usize {
    if let Some(start) = certain_start(text, reach) {
        return start;
    }
    let mut cut = 0;
    while cut < reach {
        match object_end(text, skip_filler(text, cut)) {
            Some(end) => cut = end,
            None if ended => return text.len(),
            None => break,
        }
    }
    cut
}

fn cut_elements(text: &str, reach: usize, ended: bool) -> Result<usize, &'static str> {
    let mut cut = 0;
    while cut < reach {
        let start = skip_filler(text, cut);
        let is_closed = text[start..].starts_with(']');
        // A cut never uses up the text, so that the end of the file is always seen below.
        match element_end(text, start).filter(|&end| !is_closed && end < text.len()) {
            Some(end) => cut = end,
            None if !ended || cut > 0 => break,
            None if is_closed && skip_filler(text, start + 1) < text.len() => {
                return Err("more text follows the array; each row must be an object");
            }
            None if is_closed => return Ok(text.len()),
            None => return Err("the file ends before a bracket or a quote is closed"),
        }
    }
    Ok(cut)
}

impl Syntax for Json {
    fn cut(&self, text: &str, reach: usize, ended: bool) -> Result<usize, &'static str> {
        if self.is_array { cut_elements(text, reach, ended) } else { Ok(cut_objects(text, reach, ended)) }
    }

    fn read(&self, text: &str, each: &mut dyn FnMut(Row)) -> u32 {
        let text = &*standardised(text);
        let (mut filler, mut line, mut counted) = (Filler::new(&self.keys), 0, 0);
        self.for_each_row(text, &mut |row, fault| {
            let start = row.as_ptr().addr() - text.as_ptr().addr();
            line += count_lines(&text[counted..start]);
            counted = start;
            each(Row { line, text: row, cells: fault.map_or_else(|| filler.fill(row), Err) });
        });
        line + count_lines(&text[counted..])
    }
}
