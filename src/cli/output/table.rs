//! Answers as people read them: rows in aligned columns, and documents as indented JSON.

use std::fmt::Display;
use std::io::Write;

use typelog::{Answer, Answers, Concept, Value};
use unicode_width::UnicodeWidthStr;

use super::{cannot_write, printable};
use crate::report::Outcome;

/// The columns fit this many rows. Later rows stream, and push their line out if they are wider.
const MEASURED_ROWS: usize = 1000;
/// A longer cell is shown whole, but does not widen its column.
const WIDEST: usize = 60;

/// Writes all the answers, and returns their number.
pub(super) fn write(answers: &mut Answers, out: &mut impl Write) -> Outcome<u64> {
    let mut count = 0;
    if answers.are_documents() {
        for document in answers {
            write_document(&document?, out)?;
            count += 1;
        }
        return Ok(count);
    }
    let names = answers.columns().to_vec();
    let mut rows = answers.map(|answer| answer.map(|answer| cells(&answer))).fuse();
    let measured = rows.by_ref().take(MEASURED_ROWS).collect::<Result<Vec<_>, _>>()?;
    let table = Table::fitting(&names, &measured);
    out.write_all(table.heading().as_bytes()).map_err(cannot_write)?;
    for row in measured.into_iter().map(Ok).chain(rows) {
        out.write_all(table.line(&row?).as_bytes()).map_err(cannot_write)?;
        count += 1;
    }
    Ok(count)
}

pub(super) fn write_document(document: &Answer, out: &mut impl Write) -> Outcome {
    serde_json::to_writer_pretty(&mut *out, document).map_err(|error| cannot_write(error.into()))?;
    out.write_all(b"\n").map_err(cannot_write)
}

pub(super) fn cells(answer: &Answer) -> Vec<Cell> {
    let cell = |concept: Concept| match (concept.value(), &concept) {
        (Some(number @ (Value::Integer(_) | Value::Double(_) | Value::Decimal(_))), _) => {
            Cell::number(number.plain())
        }
        // A blank cell means a missing value.
        (Some(Value::String(text)), _) if text.is_empty() => Cell::text("\"\""),
        (Some(value), _) => Cell::text(value.plain()),
        (_, Concept::Instance(instance)) => {
            Cell::text(format_args!("{} {}", instance.type_of().label(), instance.iid()))
        }
        (_, Concept::Type(of)) => Cell::text(of.label()),
        (_, other) => Cell::text(format_args!("{other:?}")),
    };
    answer.concepts().map(|concept| concept.map_or(Cell::text(""), cell)).collect()
}

pub struct Cell {
    pub(super) text: String,
    is_number: bool,
}

impl Cell {
    pub fn text(text: impl Display) -> Self {
        Self { text: printable(&text.to_string()).into_owned(), is_number: false }
    }

    /// A cell that is aligned to the right.
    pub fn number(number: impl Display) -> Self {
        Self { text: number.to_string(), is_number: true }
    }
}

/// The layout of a table.
pub struct Table {
    names: Vec<Cell>,
    widths: Vec<usize>,
}

impl Table {
    pub fn fitting(names: &[String], rows: &[Vec<Cell>]) -> Self {
        let width = |(column, name): (usize, &String)| {
            let cells = rows.iter().map(|row| row[column].text.width().min(WIDEST));
            cells.fold(name.width(), usize::max)
        };
        Self {
            names: names.iter().map(Cell::text).collect(),
            widths: names.iter().enumerate().map(width).collect(),
        }
    }

    /// A layout with these widths, whatever the cells' own.
    pub(super) fn new(names: Vec<Cell>, widths: Vec<usize>) -> Self {
        Self { names, widths }
    }

    /// The names and the rule under them.
    pub fn heading(&self) -> String {
        let rules: Vec<String> = self.widths.iter().map(|width| "─".repeat(*width)).collect();
        if rules.is_empty() {
            String::new()
        } else {
            format!("{}{}\n", self.line(&self.names), rules.join("─┼─"))
        }
    }

    pub fn line(&self, row: &[Cell]) -> String {
        let padded = |(cell, width): (&Cell, &usize)| {
            let padding = " ".repeat(width.saturating_sub(cell.text.width()));
            if cell.is_number { padding + &cell.text } else { cell.text.clone() + &padding }
        };
        let line = row.iter().zip(&self.widths).map(padded).collect::<Vec<_>>().join(" │ ");
        format!("{}\n", if row.is_empty() { "(a row with no variables)" } else { line.trim_end_matches(' ') })
    }
}
