//! Writes CSV in which text stays text: for a spreadsheet, and when it is loaded again.

use std::io::{self, Write};

use super::table::{Cell, Table};

/// What the loader takes for a missing string, unless it is in quotes.
pub(in crate::transfer) const MISSING_STRINGS: [&str; 6] = ["NULL", "null", "\\N", "N/A", "n/a", "#N/A"];

pub(super) struct Csv<W> {
    out: W,
    delimiter: u8,
    raw: bool,
}

impl<W> Csv<W> {
    pub fn new(out: W, delimiter: u8, raw: bool) -> Self {
        Self { out, delimiter, raw }
    }
}

impl<W: Write> Table for Csv<W> {
    fn cell(&mut self, column: usize, cell: Cell) -> io::Result<()> {
        let Self { out, delimiter, raw } = self;
        if column > 0 {
            out.write_all(&[*delimiter])?;
        }
        match cell {
            Cell::Missing => Ok(()),
            Cell::Text(text) if !*raw && is_formula(text) => {
                write_field(out, &format!("'{text}"), *delimiter)
            }
            Cell::Text(text) if text.is_empty() || MISSING_STRINGS.contains(&text) => write_quoted(out, text),
            Cell::Text(text) | Cell::Json(text) => write_field(out, text, *delimiter),
            Cell::Value(value) => write!(out, "{}", value.plain()),
        }
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.out.write_all(b"\n")
    }
}

/// Whether a spreadsheet might run the text.
pub(in crate::transfer) fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Writes a field, in quotes if it would not read back the same without.
pub(in crate::transfer) fn write_field(out: &mut impl Write, text: &str, delimiter: u8) -> io::Result<()> {
    let is_special = |byte| matches!(byte, b'"' | b'\n' | b'\r' | b'\t' | b';') || byte == delimiter;
    if text.bytes().any(is_special) || text.trim().len() < text.len() {
        write_quoted(out, text)
    } else {
        out.write_all(text.as_bytes())
    }
}

pub(in crate::transfer) fn write_quoted(out: &mut impl Write, text: &str) -> io::Result<()> {
    write!(out, "\"{}\"", text.replace('"', "\"\""))
}
