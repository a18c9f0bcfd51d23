//! Splits delimited text into rows and cells.
//!
//! A general CSV parser would not do: this one allows spaces around a quoted cell, tells quoted cells
//! from bare ones, and confines a stray quote to its own line where others swallow the rows below.

use std::borrow::Cow;
use std::sync::Arc;

use super::cell::Cell;
use super::syntax::{Row, Syntax};
use super::text::{after_line_end, count_lines, line_at, whole_lines};
use crate::error::Result;
use crate::transfer::write::csv::is_formula;

/// The last column of a file of rejected rows. It marks the file as one whose formulas are guarded.
pub(in crate::transfer) const REASON_COLUMN: &str = "rejected-because";

/// Whether a cell in a file of rejected rows is a reason, such as `line 7: ...`.
pub(in crate::transfer) fn is_reason(text: &str) -> bool {
    let number =
        text.strip_prefix("line ").or(text.strip_prefix("row ")).and_then(|rest| rest.split_once([':', ' ']));
    text.contains(": ") && number.is_some_and(|(number, _)| number.parse::<u64>().is_ok())
}

/// Whether a file of rejected rows puts a `'` before this cell. Loading the file takes it off again.
pub(in crate::transfer) fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    is_formula(text) && text.parse::<f64>().is_err()
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::transfer) struct Splitter {
    pub delimiter: u8,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comment: Option<Arc<str>>,
    pub trim: bool,
}

#[derive(Clone, Debug)]
pub(in crate::transfer) struct Field<'a> {
    pub text: Cow<'a, str>,
    pub quoted: bool,
}

/// Where a row ends, and whether its quotes were in order.
pub(in crate::transfer) struct Extent {
    pub end: usize,
    pub next: usize,
    /// Whether the row has quotes or escapes, and so may have line ends within it.
    pub has_quotes: bool,
    pub fault: Option<QuoteFault>,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::transfer) enum QuoteFault {
    NeverClosed,
    ClosedMidCell,
}

impl Splitter {
    /// Reads the row that starts at byte `at`. After a fault, the rest of that line is the last field.
    #[inline]
    pub fn split<'a>(&self, text: &'a str, mut at: usize, fields: &mut Vec<Field<'a>>) -> Extent {
        let bytes = text.as_bytes();
        let mut has_quotes = false;
        fields.clear();
        if self.comment.as_deref().is_some_and(|mark| text[at..].trim_start_matches(' ').starts_with(mark)) {
            let (end, next) = line_at(text, at);
            return Extent { end, next, has_quotes, fault: None };
        }
        loop {
            let start = self.skip_spaces(bytes, at);
            let end = if self.quote.is_some() && bytes.get(start).copied() == self.quote {
                has_quotes = true;
                match self.quoted(text, start) {
                    Ok((text, end)) => {
                        fields.push(Field { text, quoted: true });
                        end
                    }
                    Err(fault) => {
                        let (end, next) = line_at(text, start);
                        fields.push(Field { text: text[start..end].into(), quoted: false });
                        return Extent { end, next, has_quotes, fault: Some(fault) };
                    }
                }
            } else {
                let end = self.bare_end(bytes, start);
                let bare = if self.trim { text[start..end].trim_ascii() } else { &text[at..end] };
                // Databases write `\N` for a missing value.
                if self.escape.is_some_and(|escape| bare.contains(char::from(escape))) && bare != "\\N" {
                    has_quotes = true;
                    fields.push(Field { text: self.unescaped(bare, None).into(), quoted: true });
                } else {
                    fields.push(Field { text: bare.into(), quoted: false });
                }
                end
            };
            if bytes.get(end) != Some(&self.delimiter) {
                return Extent { end, next: after_line_end(bytes, end), has_quotes, fault: None };
            }
            at = end + 1;
        }
    }

    #[inline]
    fn ends_field(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    #[inline]
    fn skip_spaces(&self, bytes: &[u8], at: usize) -> usize {
        at + bytes[at..].iter().take_while(|&&byte| byte == b' ' && byte != self.delimiter).count()
    }

    #[inline]
    fn bare_end(&self, bytes: &[u8], mut at: usize) -> usize {
        if self.escape.is_none() {
            return memchr::memchr3(self.delimiter, b'\n', b'\r', &bytes[at..])
                .map_or(bytes.len(), |length| at + length);
        }
        while bytes.get(at).is_some_and(|&byte| !self.ends_field(byte)) {
            at += 1 + usize::from(Some(bytes[at]) == self.escape);
        }
        at.min(bytes.len())
    }

    /// The text of the quoted field that opens at `open`, and where the field ends.
    fn quoted<'a>(&self, text: &'a str, open: usize) -> Result<(Cow<'a, str>, usize), QuoteFault> {
        let (close, end, has_escapes) = self.closing(text.as_bytes(), open)?;
        let inside = &text[open + 1..close];
        Ok((if has_escapes { self.unescaped(inside, self.quote).into() } else { inside.into() }, end))
    }

    /// Where the quote at `open` closes, where its field ends, and whether anything between is escaped.
    #[inline]
    fn closing(&self, bytes: &[u8], open: usize) -> Result<(usize, usize, bool), QuoteFault> {
        let (quote, mut at, mut has_escapes) = (bytes[open], open + 1, false);
        loop {
            let next =
                bytes.get(at..).and_then(|rest| memchr::memchr2(quote, self.escape.unwrap_or(quote), rest));
            at += next.ok_or(QuoteFault::NeverClosed)?;
            if bytes[at] == quote && bytes.get(at + 1) != Some(&quote) {
                break;
            }
            (at, has_escapes) = (at + 2, true);
        }
        let end = self.skip_spaces(bytes, at + 1);
        match bytes.get(end) {
            Some(&byte) if !self.ends_field(byte) => Err(QuoteFault::ClosedMidCell),
            _ => Ok((at, end, has_escapes)),
        }
    }

    /// The text without its escapes, and with each doubled `quote` as one.
    pub(super) fn unescaped(&self, text: &str, quote: Option<u8>) -> String {
        let (escape, quote) = (self.escape.map(char::from), quote.map(char::from));
        let (mut plain, mut characters) = (String::with_capacity(text.len()), text.chars());
        while let Some(character) = characters.next() {
            plain.push(match character {
                _ if Some(character) == quote => characters.next().unwrap_or(character),
                _ if Some(character) != escape => character,
                _ => match characters.next() {
                    Some('n') => '\n',
                    Some('r') => '\r',
                    Some('t') => '\t',
                    Some('0') => '\0',
                    other => other.unwrap_or(character),
                },
            });
        }
        plain
    }

    /// The end of the first row to reach the line end at `end`, found by going from quote to quote.
    /// It gives up at a quote that is never closed, and knows nothing of escapes and comments.
    fn row_end_by_quotes(&self, text: &str, quote: u8, mut end: usize) -> Option<usize> {
        let (bytes, mut at) = (text.as_bytes(), 0);
        while let Some(open) = memchr::memchr(quote, &bytes[at..end]).map(|length| at + length) {
            let before = bytes[..open].iter().rfind(|&&byte| byte != b' ' || byte == self.delimiter);
            at = match before.is_none_or(|&byte| self.ends_field(byte)).then(|| self.closing(bytes, open)) {
                None => open + 1,
                Some(Ok((_, field_end, _))) => field_end,
                Some(Err(QuoteFault::ClosedMidCell)) => line_at(text, open).0,
                Some(Err(QuoteFault::NeverClosed)) => return None,
            };
            if at >= end {
                end = line_at(text, at).1;
            }
        }
        Some(end)
    }
}

/// The layout of a delimited file.
#[derive(Clone, Debug)]
pub(in crate::transfer) struct Delimited {
    pub splitter: Splitter,
    /// A name for each column.
    pub names: Vec<String>,
    /// The header's text, since files that were joined end to end repeat it.
    pub header: Option<String>,
    /// The column of each variable, if it has one.
    pub positions: Vec<Option<usize>>,
    /// Whether this is a file of rejected rows, with a reason after the named columns.
    pub has_reasons: bool,
    /// Whether the file was copied with a Markdown code fence around it.
    pub fenced: bool,
    /// Whether this is a sheet of a workbook, in which only text is quoted.
    pub is_sheet: bool,
}

impl Delimited {
    fn is_filler(&self, row: &str, fields: &[Field]) -> bool {
        fields.iter().all(|field| field.text.chars().all(char::is_whitespace))
            || (self.fenced && row.trim() == "```")
            || (fields.len() > 1 && self.header.as_deref() == Some(row.trim_start_matches('\u{feff}')))
    }

    fn fault(&self, extent: &Extent, fields: &[Field]) -> Option<String> {
        if let Some(fault) = extent.fault {
            let what = match fault {
                QuoteFault::NeverClosed => "opens a quote that is never closed",
                QuoteFault::ClosedMidCell => "has a stray quote",
            };
            return Some(format!(
                "cell {} {what}; double the quotes inside a quoted cell, or use --escape or --no-quotes",
                fields.len()
            ));
        }
        let width = self.names.len();
        let extra = fields.get(width..).unwrap_or_default();
        (fields.len() < width || extra.iter().any(|field| !field.text.is_empty())).then(|| {
            let hint = match fields.first() {
                Some(first) if first.text.starts_with('#') => "; --comment '#' skips such lines",
                _ if fields.len() > width => "; a cell that holds the delimiter needs quotes",
                _ => "",
            };
            let cells = if fields.len() == 1 { "cell" } else { "cells" };
            format!("the row has {} {cells}, where the table has {width}{hint}", fields.len())
        })
    }

    #[inline]
    fn cell<'a>(&self, field: &Field<'a>) -> Cell<'a> {
        let text = match field.text.strip_prefix('\'') {
            Some(guarded) if self.has_reasons && needs_guard(guarded) => guarded.to_owned().into(),
            _ => field.text.clone(),
        };
        match (field.quoted, self.is_sheet, text) {
            (true, false, text) => Cell::Quoted(text),
            (false, true, Cow::Borrowed(text)) if !["", "#N/A"].contains(&text) => {
                match text.starts_with('#') {
                    true => Cell::Error(text),
                    false => Cell::Scalar(text),
                }
            }
            (_, _, text) => Cell::Bare(text),
        }
    }
}

impl Syntax for Delimited {
    fn cut(&self, text: &str, reach: usize, ended: bool) -> Result<usize, &'static str> {
        let text = if ended { text } else { &text[..whole_lines(text)] };
        let by_lines = line_at(text, reach.min(text.len())).1;
        let Splitter { quote, escape, comment, .. } = &self.splitter;
        let has = |byte: &Option<u8>| {
            byte.filter(|&byte| memchr::memchr(byte, &text.as_bytes()[..by_lines]).is_some())
        };
        match (has(quote), escape) {
            (None, _) if has(escape).is_none() => return Ok(by_lines),
            (Some(quote), None) if comment.is_none() => {
                if let Some(end) = self.splitter.row_end_by_quotes(text, quote, by_lines) {
                    return Ok(end);
                }
            }
            _ => {}
        }
        let (mut at, mut fields) = (0, Vec::new());
        while at < by_lines {
            let extent = self.splitter.split(text, at, &mut fields);
            // A row that reaches past the last line end has had that one escaped.
            if !ended && (extent.fault == Some(QuoteFault::NeverClosed) || extent.end == text.len()) {
                break;
            }
            at = extent.next;
        }
        Ok(at)
    }

    fn read(&self, text: &str, each: &mut dyn FnMut(Row)) -> u32 {
        let (mut at, mut line) = (0, 0);
        let (mut fields, mut cells) = (Vec::new(), Vec::new());
        while at < text.len() {
            let extent = self.splitter.split(text, at, &mut fields);
            let row = &text[at..extent.end];
            if self.has_reasons {
                fields.truncate(
                    fields.iter().rposition(|field| is_reason(&field.text)).unwrap_or(fields.len()),
                );
            }
            if !self.is_filler(row, &fields) {
                let cells = match self.fault(&extent, &fields) {
                    Some(fault) => Err(fault),
                    None => {
                        cells.clear();
                        cells.extend(
                            self.positions
                                .iter()
                                .map(|at| at.map_or(Cell::Absent, |at| self.cell(&fields[at]))),
                        );
                        Ok(&cells[..])
                    }
                };
                each(Row { line, text: row, cells });
            }
            line += 1 + if extent.has_quotes { count_lines(row) } else { 0 };
            at = extent.next;
        }
        line
    }

    fn column_name(&self, variable: usize) -> Option<&str> {
        Some(&self.names[self.positions[variable]?])
    }
}
