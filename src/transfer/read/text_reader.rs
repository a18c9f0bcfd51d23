//! Reads a text file window by window, cutting each into blocks that are parsed in parallel.
//!
//! The first ambiguous cell sets off a survey of the whole file, which fixes each column's style.

use std::rc::Rc;
use std::sync::atomic::Ordering;

use super::cell::{Cell, CellReader, Problem, Style};
use super::csv::Delimited;
use super::grid::Grid;
use super::json::{Json, looks_like_json};
use super::text::{Text, count_lines};
use super::{Block, Reader, Request, Source, header};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::{Format, input_error};
use crate::value::{Packed, ValueType, abridge};

const BLOCK_BYTES: usize = 1 << 17;
const WINDOW_BYTES: usize = 1 << 21;
const LONGEST_ROW: usize = 1 << 28;

/// How some kind of text divides into rows and cells.
pub(super) trait Syntax: Sync {
    /// The length of the whole rows at the start of `text`, stopping at the first to pass `reach`.
    /// Unless the file has `ended`, the last row may be incomplete.
    fn cut(&self, text: &str, reach: usize, ended: bool) -> Result<usize, &'static str>;

    /// Calls `each` for every row of a cut, and returns the number of lines.
    fn read(&self, text: &str, each: &mut dyn FnMut(Row)) -> u32;

    /// The name of a variable's column, if it has one of its own.
    fn column_name(&self, _variable: usize) -> Option<&str> {
        None
    }

    fn delimited(&self) -> Option<&Delimited> {
        None
    }

    /// Warnings about the rows read so far.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(super) struct Row<'a> {
    /// Counted from the start of the cut.
    pub line: u32,
    pub text: &'a str,
    /// A cell for each variable, or why the row has none.
    pub cells: Result<&'a [Cell<'a>], String>,
}

/// One pass over the rows of a file.
struct Pass<'a, 's> {
    text: Text<'s>,
    syntax: Box<dyn Syntax>,
    request: Request<'a>,
}

impl<'a, 's> Pass<'a, 's> {
    fn start(source: &Rc<Source<'s>>, request: Request<'a>, notes: &mut Vec<String>) -> Result<Self> {
        let Request { variables, dialect, .. } = request;
        let mut text = Text::open(source, dialect)?;
        text.fill_head()?;
        let of_rejects = header::dialect_of_rejects(&text.window, dialect);
        let dialect = of_rejects.as_ref().unwrap_or(dialect);
        text.skip_lines(dialect.skip_lines.unwrap_or(0))?;
        let is_empty = text.ended && text.window.trim().is_empty();
        let is_json = dialect
            .format
            .map_or_else(|| looks_like_json(&text.window), |format| format == Format::JsonLines);
        if is_empty {
            notes.push("the file is empty".to_owned());
        } else if is_json && dialect.columns.is_some() {
            return Err(input_error(format!(
                "{} is JSON, whose keys have no order for --columns to follow",
                source.name
            )));
        }
        let syntax: Box<dyn Syntax> = if is_json || is_empty {
            Box::new(Json::detect(&mut text, variables))
        } else {
            Box::new(
                header::detect(&mut text, variables, dialect, notes)
                    .map_err(|error| error.in_context(&source.name))?,
            )
        };
        Ok(Self { text, syntax, request })
    }

    /// Fills the window and returns where its blocks end. There are none at the end of the file.
    fn cut(&mut self, wanted: usize) -> Result<Vec<usize>> {
        self.text.fill(WINDOW_BYTES, wanted)?;
        loop {
            let (window, mut ends, mut at) = (&self.text.window, Vec::new(), 0);
            while at < window.len() {
                match self.syntax.cut(&window[at..], BLOCK_BYTES, self.text.ended) {
                    Ok(0) => break,
                    Ok(length) => at += length,
                    Err(reason) => return Err(self.fault(ErrorKind::Input, at, reason)),
                }
                ends.push(at);
            }
            if !ends.is_empty() || self.text.ended {
                return Ok(ends);
            }
            if window.len() >= LONGEST_ROW {
                let error = self.fault(ErrorKind::Limit, 0, "the row is longer than 256 MiB");
                return Err(error.with_help("look there for a quote or a bracket that is not closed"));
            }
            self.text.fill(window.len() * 2 + 1, usize::MAX)?;
        }
    }

    fn fault(&self, kind: ErrorKind, at: usize, reason: &str) -> Error {
        let start =
            self.text.window.len() - self.text.window[at..].trim_start_matches([',', ' ', '\r', '\n']).len();
        let line = self.text.line + u64::from(count_lines(&self.text.window[..start]));
        Error::new(kind, format!("{}, line {line}: {reason}", self.text.source.name))
    }

    /// Applies `work` to each block of the window.
    fn map<T: Send>(&self, ends: &[usize], work: impl Fn(&dyn Syntax, &str) -> T + Sync) -> Vec<T> {
        let (window, syntax) = (&self.text.window, &*self.syntax);
        let block = |index: usize| {
            work(syntax, &window[index.checked_sub(1).map_or(0, |last| ends[last])..ends[index]])
        };
        self.request.map_blocks(ends.len(), block)
    }
}

pub(super) struct TextReader<'a, 's> {
    pass: Pass<'a, 's>,
    cells: Vec<CellReader<'a>>,
    notes: Vec<String>,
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

impl<'a, 's> TextReader<'a, 's> {
    pub fn open(source: &Rc<Source<'s>>, request: Request<'a>) -> Result<Self> {
        let mut notes = Vec::new();
        let pass = Pass::start(source, request, &mut notes)?;
        let cells =
            request.variables.iter().map(|variable| CellReader::new(variable, request.dialect)).collect();
        Ok(Self { pass, cells, notes, ends_in_totals: false })
    }

    /// Sets every style that is not known yet, from the evidence in the whole file.
    fn survey(&mut self) -> Result<()> {
        let mut pass = Pass::start(&self.pass.text.source, self.pass.request, &mut Vec::new())?;
        let cells = &self.cells;
        // For each variable, a bit for each reading that some cell is evidence for.
        let mut shown = vec![0; cells.len()];
        while let ends @ [.., end] = &pass.cut(usize::MAX)?[..] {
            for found in pass.map(ends, |syntax, text| evidence(syntax, cells, text)) {
                shown.iter_mut().zip(found).for_each(|(shown, found)| *shown |= found);
            }
            pass.text.skip(*end);
        }
        let has_semicolons = pass.syntax.delimited().is_some_and(|layout| layout.splitter.delimiter == b';');
        let is_numeric: Vec<_> = cells.iter().map(|cell| cell.variable.value_type.is_numeric()).collect();
        for (variable, cell) in
            self.cells.iter_mut().enumerate().filter(|(_, cell)| cell.style == Style::Unknown)
        {
            let alike = (0..shown.len()).filter(|&other| is_numeric[other] == is_numeric[variable]);
            let in_file = alike.fold(0, |all, other| all | shown[other]);
            cell.style = match if shown[variable] == 0 { in_file } else { shown[variable] } {
                // `1.000` is not how an integer is written, and semicolons often go with decimal commas.
                0 if cell.variable.value_type == ValueType::Integer || has_semicolons => Style::NotShown,
                0 => Style::Standard,
                3 => Style::Mixed,
                bit => Style::Shown(usize::from(bit == 2)),
            };
            self.notes.extend(style_note(cell).filter(|_| shown[variable] != 0));
        }
        Ok(())
    }
}

impl Reader for TextReader<'_, '_> {
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>> {
        let ends = self.pass.cut(wanted)?;
        let (cells, request) = (&self.cells, self.pass.request);
        let parsed = self.pass.map(&ends, |syntax, text| parse(syntax, cells, request, text));
        let (mut blocks, mut line) = (Vec::new(), self.pass.text.line);
        for Parsed { block, lines, ambiguity } in parsed {
            match ambiguity {
                Some(cell) if self.cells[cell.variable].style == Style::Unknown => {
                    self.survey()?;
                    return self.read(wanted);
                }
                Some(cell) => {
                    let column = place(&*self.pass.syntax, &self.cells, cell.variable);
                    let (file, line) = (&self.pass.text.source.name, line + u64::from(cell.line));
                    return Err(input_error(format!("{file}, line {line}, {column}: {}", cell.message))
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
        let dropped =
            self.cells.iter().filter(|cell| cell.dropped_a_word.load(Ordering::Relaxed)).map(|cell| {
                format!(
                    "took NULL, N/A or the like for a missing `${}`; --null-values overrides this",
                    cell.variable.name
                )
            });
        let totals =
            self.ends_in_totals.then(|| "the last row looks like totals, and was read as data".to_owned());
        self.notes.iter().cloned().chain(self.pass.syntax.notes()).chain(dropped).chain(totals).collect()
    }

    fn delimited(&self) -> Option<&Delimited> {
        self.pass.syntax.delimited()
    }

    fn unit(&self) -> &'static str {
        "line"
    }
}

/// Reads a block a column at a time, unless something in it needs a closer look.
fn parse_plain(layout: &Delimited, readers: &[CellReader], request: Request, text: &str) -> Option<Parsed> {
    let grid = Grid::new(layout, text)?;
    let mut block = Block::new(request.variables, grid.rows());
    for ((reader, column), position) in readers.iter().zip(&mut block.columns).zip(&layout.positions) {
        for row in 0..grid.rows() {
            match *position {
                Some(position) => reader.push_bare(grid.cell(row, position), column).ok()?,
                None => reader.push(&Cell::Absent, column).ok()?,
            }
        }
    }
    let lines = grid.rows() as u32;
    block.lines.extend(0..lines);
    Some(Parsed { block, lines, ambiguity: None })
}

fn parse(syntax: &dyn Syntax, readers: &[CellReader], request: Request, text: &str) -> Parsed {
    let layout = syntax.delimited().filter(|_| !request.keep_text);
    if let Some(parsed) = layout.and_then(|layout| parse_plain(layout, readers, request, text)) {
        return parsed;
    }
    let mut block = Block::new(request.variables, count_lines(text) as usize + 1);
    let mut ambiguity = None;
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
        if request.keep_text {
            block.texts.push_packed(&Packed::Pooled(row.text.as_bytes().into()));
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
        None => format!("key {}", abridge(&readers[variable].variable.name)),
    }
}

/// Whether the last row of `text` starts with a word for a total, if there is a row.
fn ends_in_totals(text: &str) -> Option<bool> {
    const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
    let row = text.rsplit(['\n', '\r']).find(|line| line.contains(char::is_alphanumeric))?;
    let first = row.trim_start_matches(DELIMITERS).split(DELIMITERS).next()?.trim_matches(['"', ' ', ':']);
    Some(["total", "totals", "grand total", "sum"].iter().any(|word| first.eq_ignore_ascii_case(word)))
}

fn style_note(cell: &CellReader) -> Option<String> {
    let (how, flag) = match (cell.variable.value_type.is_numeric(), cell.style) {
        (true, Style::Shown(1)) => ("a decimal comma", "--decimal-mark comma"),
        (false, Style::Shown(0)) => ("the day first", "--date-order dmy"),
        (false, Style::Shown(_)) => ("the month first", "--date-order mdy"),
        _ => return None,
    };
    Some(format!("read `${}` with {how}, as {flag} does", cell.variable.name))
}
