//! Lays answers out as a header and rows of cells, for the formats that are tables of text.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io;

use super::cannot_write;
use crate::database::{Answers, Concept};
use crate::error::Result;
use crate::transfer::members::{for_each_member, string_text};
use crate::value::Value;

pub(super) enum Cell<'a> {
    Missing,
    Text(&'a str),
    /// Any value but a string.
    Value(&'a Value),
    /// A document's number, boolean, list or object.
    Json(&'a str),
}

pub(super) trait Table {
    fn cell(&mut self, column: usize, cell: Cell) -> io::Result<()>;
    fn end_row(&mut self) -> io::Result<()>;
}

/// Writes all the answers, and returns their number.
pub(super) fn write(answers: &mut Answers, table: &mut impl Table) -> Result<u64> {
    if answers.are_documents() {
        return write_documents(answers, table);
    }
    write_header(answers.columns(), table)?;
    let mut count = 0;
    for answer in answers {
        for (column, concept) in answer?.concepts().enumerate() {
            let written = match (&concept, concept.as_ref().and_then(Concept::value)) {
                (Some(Concept::Instance(instance)), _) => table.cell(column, Cell::Text(&instance.iid())),
                (Some(Concept::Type(of)), _) => table.cell(column, Cell::Text(of.label())),
                (_, Some(Value::String(text))) => table.cell(column, Cell::Text(text)),
                (_, value) => table.cell(column, value.map_or(Cell::Missing, Cell::Value)),
            };
            written.map_err(cannot_write)?;
        }
        table.end_row().map_err(cannot_write)?;
        count += 1;
    }
    Ok(count)
}

fn write_header(names: &[String], table: &mut impl Table) -> Result<()> {
    let written =
        names.iter().enumerate().try_for_each(|(column, name)| table.cell(column, Cell::Text(name)));
    written.and_then(|()| table.end_row()).map_err(cannot_write)
}

/// Documents need not all have the same keys, so the header is known only after the last.
fn write_documents(answers: &mut Answers, table: &mut impl Table) -> Result<u64> {
    /// What the allocator and the growing list add to each.
    const OVERHEAD: usize = 16 + 2 * size_of::<Box<str>>();
    let (mut documents, mut held) = (Vec::new(), 0);
    let (mut keys, mut positions) = (Vec::new(), HashMap::new());
    while let Some(answer) = answers.next() {
        let document = serde_json::to_string(&answer?).map_err(cannot_write)?;
        let add_key = |key: Cow<str>, _| {
            if !positions.contains_key(&*key) {
                positions.insert(key.to_string(), keys.len());
                keys.push(key.into_owned());
            }
        };
        for_each_member(&document, add_key).map_err(cannot_write)?;
        held += document.len() + OVERHEAD;
        answers.check_room(held).map_err(|error| {
            error.with_help(
                "a table of documents is held until its columns are known; JSON Lines is written as it comes",
            )
        })?;
        documents.push(document.into_boxed_str());
    }
    if !keys.is_empty() {
        write_header(&keys, table)?;
    }
    for document in &documents {
        let mut cells = vec!["null"; keys.len()];
        for_each_member(document, |key, json| cells[positions[&*key]] = json).map_err(cannot_write)?;
        let written =
            cells.into_iter().enumerate().try_for_each(|(column, json)| match json.as_bytes().first() {
                Some(b'n') => table.cell(column, Cell::Missing),
                Some(b'"') => table.cell(column, Cell::Text(&string_text(json)?)),
                _ => table.cell(column, Cell::Json(json)),
            });
        written.and_then(|()| table.end_row()).map_err(cannot_write)?;
    }
    Ok(documents.len() as u64)
}
