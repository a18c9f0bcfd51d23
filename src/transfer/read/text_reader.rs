//! Reads the rows of a text file into blocks.
//!
//! The first ambiguous cell sets off a survey of the whole file, which fixes each column's style. The first
//! JSON key that only looks like a variable's name sets off one of all the files, for keys that fit better.

use std::sync::Arc;

use super::block::{Block, Origin, Reader};
use super::cell::{Cell, CellReader, Problem, Style};
use super::csv::Delimited;
use super::grid::Grid;
use super::input::Content;
use super::pass::{Layout, Pass};
use super::request::Request;
use super::syntax::Syntax;
use super::text::count_lines;
use super::unpack::{Unpacked, unpack};
use crate::error::Result;
use crate::transfer::input_error;
use crate::value::{ValueType, abridge};

pub(super) struct TextReader {
    content: Content,
    origin: Arc<Origin>,
    pass: Pass,
    cells: Vec<CellReader>,
    /// Whether the last row so far looks like a spreadsheet's totals.
    ends_in_totals: bool,
}

/// A parsed cut, with its number of lines.
struct Parsed {
    block: Block,
    lines: u32,
    /// The first cell that the styles did not settle.
    ambiguity: Option<Ambiguity>,
}

struct Ambiguity {
    line: u32,
    variable: usize,
    message: String,
    help: &'static str,
}

impl TextReader {
    /// `number` is the file's place among those of the load.
    pub fn open(content: Content, number: usize, request: &Request) -> Result<Self> {
        let origin =
            Origin::new(&content.source.name, number, if content.is_sheet { "row" } else { "line" }, request);
        let pass = Pass::start(&content, request)?;
        let cells =
            request.variables.iter().map(|variable| CellReader::new(variable, &request.dialect)).collect();
        Ok(Self { content, origin, pass, cells, ends_in_totals: false })
    }

    /// Sets every style that is not known yet, from the evidence in the whole file.
    fn survey_styles(&mut self) -> Result<()> {
        let cells = &self.cells;
        // For each variable, a bit for each reading that some cell is evidence for.
        let mut shown = vec![0; cells.len()];
        Pass::start(&self.content, &self.pass.request)?.survey(
            |layout, text| evidence(layout.syntax(), cells, text),
            |found| {
                shown.iter_mut().zip(found).for_each(|(shown, found)| *shown |= found);
                Ok(())
            },
        )?;
        let has_semicolons = self.delimited().is_some_and(|layout| layout.splitter.delimiter == b';');
        let is_numeric: Vec<_> = cells.iter().map(|cell| cell.variable.value_type.is_numeric()).collect();
        for (variable, cell) in
            self.cells.iter_mut().enumerate().filter(|(_, cell)| cell.style == Style::Unknown)
        {
            let alike = (0..shown.len()).filter(|&other| is_numeric[other] == is_numeric[variable]);
            cell.style = match (shown[variable], alike.fold(0, |all, other| all | shown[other])) {
                // `1.000` is not how an integer is written, and semicolons often go with decimal commas.
                (0, 0) if cell.variable.value_type == ValueType::Integer || has_semicolons => Style::NotShown,
                (0, 0) => Style::Standard,
                (0 | 3, 3) => Style::Mixed,
                (0, bit) => Style::Borrowed(usize::from(bit == 2)),
                (bit, _) => Style::Shown(usize::from(bit == 2)),
            };
        }
        Ok(())
    }

    /// Finds how well the keys of all the JSON in the input fit each variable.
    fn survey_keys(&self) -> Result<()> {
        let request = &self.pass.request;
        let mut best = vec![None; request.variables.len()];
        for part in &request.input.parts {
            let Unpacked::Text(content) = unpack(part, request)? else { continue };
            // A file that lacks a column may have it from its folder.
            let variables =
                request.variables.iter().map(|it| super::Variable { optional: true, ..it.clone() });
            let mut pass =
                Pass::start(&content, &request.for_variables(&variables.collect::<Vec<_>>(), false))?;
            if let Layout::Json(_) = pass.layout {
                pass.survey(|layout, text| _ = layout.syntax().read(text, &mut |_| {}), Ok)?;
            }
            if let Layout::Json(json) = &pass.layout {
                best.iter_mut().zip(json.best_fits()).for_each(|(best, found)| *best = found.max(*best));
            }
        }
        request.best_keys.get_or_init(|| best);
        Ok(())
    }
}

impl Reader for TextReader {
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>> {
        let ends = self.pass.cut(wanted)?;
        let (cells, origin, keep_text) = (&self.cells, &self.origin, self.pass.request.keep_text);
        let parsed = self.pass.map(&ends, |layout, text| parse(layout, cells, origin, keep_text, text));
        if matches!(&self.pass.layout, Layout::Json(json) if json.has_guessed_a_key()) {
            self.survey_keys()?;
            return self.read(wanted);
        }
        let (mut blocks, mut line) = (Vec::new(), self.pass.text.line);
        for Parsed { block, lines, ambiguity } in parsed {
            match ambiguity {
                Some(cell) if self.cells[cell.variable].style == Style::Unknown => {
                    self.survey_styles()?;
                    return self.read(wanted);
                }
                Some(cell) => {
                    let column = place(self.pass.layout.syntax(), &self.cells, cell.variable);
                    let (Origin { name, unit, .. }, line) = (&*self.origin, line + u64::from(cell.line));
                    return Err(input_error(format!("{name}, {unit} {line}, {column}: {}", cell.message))
                        .with_help(cell.help));
                }
                None => blocks.push(Block { first_line: line, ..block }),
            }
            line += u64::from(lines);
        }
        let end = ends.last().copied().unwrap_or(0);
        self.ends_in_totals = ends_in_totals(&self.pass.text.window[..end]).unwrap_or(self.ends_in_totals);
        self.pass.text.consume(end, line - self.pass.text.line);
        Ok(blocks)
    }

    fn share_read(&self) -> Option<f64> {
        self.pass.text.share_read()
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.pass.notes.clone();
        notes.extend(self.pass.text.note());
        if let Layout::Json(json) = &self.pass.layout {
            notes.extend(json.notes());
        }
        notes.extend(self.cells.iter().flat_map(CellReader::notes));
        notes.extend(
            self.ends_in_totals.then(|| "the last row looks like totals, and was read as data".to_owned()),
        );
        notes.iter().map(|note| format!("{}: {note}", self.origin.name)).collect()
    }

    fn delimited(&self) -> Option<&Delimited> {
        self.pass.layout.delimited()
    }
}

/// Reads a block a column at a time, unless something in it needs a closer look.
fn parse_grid(
    layout: &Delimited,
    readers: &[CellReader],
    origin: &Arc<Origin>,
    keep_text: bool,
    text: &str,
) -> Option<Parsed> {
    let grid = Grid::new(layout, text)?;
    let mut block = Block::new(origin, grid.rows());
    for ((reader, column), position) in readers.iter().zip(&mut block.columns).zip(&layout.positions) {
        for row in 0..grid.rows() {
            match position.map_or(Err(Cell::Absent), |position| grid.bare(row, position)) {
                Ok(bare) => reader.push_bare(bare, column).ok()?,
                Err(cell) => reader.push(&cell, column).ok()?,
            }
        }
    }
    if keep_text {
        (0..grid.rows()).for_each(|row| block.push_text(grid.row(row)));
    }
    let lines = grid.rows() as u32;
    block.lines.extend(0..lines);
    Some(Parsed { block, lines, ambiguity: None })
}

fn parse(
    layout: &Layout,
    readers: &[CellReader],
    origin: &Arc<Origin>,
    keep_text: bool,
    text: &str,
) -> Parsed {
    if let Some(parsed) = layout.delimited().and_then(|it| parse_grid(it, readers, origin, keep_text, text)) {
        return parsed;
    }
    let (syntax, mut ambiguity) = (layout.syntax(), None);
    let mut block = Block::new(origin, count_lines(text).min(1 << 16) as usize + 1);
    let lines = syntax.read(text, &mut |row| {
        if ambiguity.is_some() {
            return;
        }
        let outcome = row.cells.and_then(|cells| {
            for (variable, (cell, column)) in cells.iter().zip(&mut block.columns).enumerate() {
                match readers[variable].push(cell, column) {
                    Ok(()) => {}
                    Err(Problem::Bad(reason)) => {
                        return Err(format!("{}: {reason}", place(syntax, readers, variable)));
                    }
                    Err(Problem::Ambiguous(message, help)) => {
                        ambiguity.get_or_insert(Ambiguity { line: row.line, variable, message, help });
                    }
                }
            }
            Ok(())
        });
        block.end_row(row.line, outcome);
        if keep_text {
            block.push_text(row.text);
        }
    });
    Parsed { block, lines, ambiguity }
}

fn evidence(syntax: &dyn Syntax, readers: &[CellReader], text: &str) -> Vec<u8> {
    let mut shown = vec![0; readers.len()];
    syntax.read(text, &mut |row| {
        for ((shown, reader), cell) in shown.iter_mut().zip(readers).zip(row.cells.unwrap_or_default()) {
            *shown |= reader.evidence(cell).map_or(0, |reading| 1 << reading);
        }
    });
    shown
}

fn place(syntax: &dyn Syntax, readers: &[CellReader], variable: usize) -> String {
    match syntax.column_name(variable) {
        Some(name) => format!("column {}", abridge(name)),
        None => format!("key {}", abridge(readers[variable].variable.sought())),
    }
}

/// Whether the last row of `text` starts with a word for a total, if there is a row.
fn ends_in_totals(text: &str) -> Option<bool> {
    const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
    let row = text.rsplit(['\n', '\r']).find(|line| line.contains(char::is_alphanumeric))?;
    let first = row.trim_start_matches(DELIMITERS).split(DELIMITERS).next()?.trim_matches(['"', ' ', ':']);
    Some(["total", "totals", "grand total", "sum"].iter().any(|word| first.eq_ignore_ascii_case(word)))
}
