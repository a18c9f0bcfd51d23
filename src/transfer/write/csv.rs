//! Writes CSV in which text stays text: for a spreadsheet, and when it is loaded again.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{self, Write};

use super::cannot_write;
use crate::database::{Answers, Concept};
use crate::error::Result;
use crate::transfer::members::{for_each_member, string_text};
use crate::value::Value;

/// What the loader takes for a missing string, unless it is in quotes.
pub(in crate::transfer) const MISSING_STRINGS: [&str; 6] = ["NULL", "null", "\\N", "N/A", "n/a", "#N/A"];

pub(super) fn write_rows(answers: &mut Answers, raw: bool, out: &mut impl Write) -> Result<u64> {
    write_line(out, answers.columns(), |out, name| write_text(out, name, raw))?;
    let mut count = 0;
    for answer in answers {
        write_line(out, answer?.concepts(), |out, concept| match &concept {
            Some(Concept::Instance(instance)) => out.write_all(instance.iid().as_bytes()),
            Some(Concept::Type(of)) => write_text(out, of.label(), raw),
            _ => match concept.as_ref().and_then(Concept::value) {
                Some(Value::String(text)) => write_text(out, text, raw),
                Some(value) => write!(out, "{}", value.plain()),
                None => Ok(()),
            },
        })?;
        count += 1;
    }
    Ok(count)
}

/// Documents need not all have the same keys, so the header is known only after the last.
pub(super) fn write_documents(answers: &mut Answers, raw: bool, out: &mut impl Write) -> Result<u64> {
    let documents = answers.map(|answer| serde_json::to_string(&answer?).map_err(cannot_write));
    let documents = documents.collect::<Result<Vec<_>>>()?;
    let (mut keys, mut positions) = (Vec::new(), HashMap::new());
    for document in &documents {
        let add_key = |key: Cow<str>, _| {
            if !positions.contains_key(&*key) {
                positions.insert(key.to_string(), keys.len());
                keys.push(key.into_owned());
            }
        };
        for_each_member(document, add_key).map_err(cannot_write)?;
    }
    if !keys.is_empty() {
        write_line(out, &keys, |out, key| write_text(out, key, raw))?;
    }
    for document in &documents {
        let mut cells = vec!["null"; keys.len()];
        for_each_member(document, |key, json| cells[positions[&*key]] = json).map_err(cannot_write)?;
        write_line(out, cells, |out, json| match json.as_bytes().first() {
            Some(b'n') => Ok(()),
            Some(b'"') => write_text(out, &string_text(json)?, raw),
            _ => write_field(out, json, b','),
        })?;
    }
    Ok(documents.len() as u64)
}

fn write_line<W: Write, T>(
    out: &mut W,
    cells: impl IntoIterator<Item = T>,
    write_cell: impl Fn(&mut W, T) -> io::Result<()>,
) -> Result<()> {
    for (position, cell) in cells.into_iter().enumerate() {
        if position > 0 {
            out.write_all(b",").map_err(cannot_write)?;
        }
        write_cell(out, cell).map_err(cannot_write)?;
    }
    out.write_all(b"\n").map_err(cannot_write)
}

fn write_text(out: &mut impl Write, text: &str, raw: bool) -> io::Result<()> {
    if !raw && is_formula(text) {
        write_field(out, &format!("'{text}"), b',')
    } else if text.is_empty() || MISSING_STRINGS.contains(&text) {
        write_quoted(out, text)
    } else {
        write_field(out, text, b',')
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
