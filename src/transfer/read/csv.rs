//! Splits delimited text into rows and cells.
//!
//! A general CSV parser would not do: this one allows spaces around a quoted cell, tells quoted cells
//! from bare ones, and confines a stray quote to its own line where others swallow the rows below.

use std::borrow::Cow;

use super::cell::Cell;
use super::text::{after_line_end, count_lines, line_at, whole_lines};
use super::text_reader::{Row, Syntax};
use crate::error::Result;
use crate::transfer::write::csv::is_formula;

/// The last column of a file of rejected rows. It marks the file as one whose formulas are guarded.
pub(in crate::transfer) const REASON_COLUMN: &str = "rejected-because";

/// Whether a cell in a file of rejected rows is a reason, such as `line 7: ...`.
pub(in crate::transfer) fn is_reason(text: &str) -> bool {
    let number = text.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    number.is_some_and(|(number, _)| number.parse::<u64>().is_ok())
}

/// Whether a file of rejected rows puts a `'` before this cell. Loading the file takes it off again.
pub(in crate::transfer) fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    is_formula(text) && text.parse::<f64>().is_err()
}

#[derive(Clone, Copy, Debug)]
pub(in crate::transfer) struct Splitter {
    pub delimiter: u8,
    pub quote: Option<u8>,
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
                let length = memchr::memchr3(self.delimiter, b'\n', b'\r', &bytes[start..]);
                let end = length.map_or(bytes.len(), |length| start + length);
                let bare = if self.trim { text[start..end].trim_ascii() } else { &text[at..end] };
                fields.push(Field { text: bare.into(), quoted: false });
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

    /// The text of the quoted field that opens at `open`, and where the field ends.
    fn quoted<'a>(&self, text: &'a str, open: usize) -> Result<(Cow<'a, str>, usize), QuoteFault> {
        let (bytes, quote) = (text.as_bytes(), &text[open..=open]);
        let (mut after, mut has_escapes) = (open + 1, false);
        loop {
            after += memchr::memchr(bytes[open], &bytes[after..]).ok_or(QuoteFault::NeverClosed)? + 1;
            if bytes.get(after) != Some(&bytes[open]) {
                break;
            }
            (after, has_escapes) = (after + 1, true);
        }
        let (inside, end) = (&text[open + 1..after - 1], self.skip_spaces(bytes, after));
        if bytes.get(end).is_some_and(|&byte| !self.ends_field(byte)) {
            return Err(QuoteFault::ClosedMidCell);
        }
        Ok((if has_escapes { inside.replace(&quote.repeat(2), quote).into() } else { inside.into() }, end))
    }
}

/// The layout of a delimited file.
#[derive(Debug)]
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
                "cell {} {what}; double the quotes inside a quoted cell, or use --no-quotes",
                fields.len()
            ));
        }
        let width = self.names.len();
        let extra = fields.get(width..).unwrap_or_default();
        (fields.len() < width || extra.iter().any(|field| !field.text.is_empty())).then(|| {
            let hint =
                if fields.len() > width { "; a cell that holds the delimiter needs quotes" } else { "" };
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
        if field.quoted { Cell::Quoted(text) } else { Cell::Bare(text) }
    }
}

impl Syntax for Delimited {
    fn cut(&self, text: &str, reach: usize, ended: bool) -> Result<usize, &'static str> {
        let text = if ended { text } else { &text[..whole_lines(text)] };
        let by_lines = line_at(text, reach.min(text.len())).1;
        if self
            .splitter
            .quote
            .is_none_or(|quote| memchr::memchr(quote, &text.as_bytes()[..by_lines]).is_none())
        {
            return Ok(by_lines);
        }
        let (mut at, mut fields) = (0, Vec::new());
        while at < by_lines {
            let extent = self.splitter.split(text, at, &mut fields);
            if !ended && extent.fault == Some(QuoteFault::NeverClosed) {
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

    fn delimited(&self) -> Option<&Delimited> {
        Some(self)
    }
}
