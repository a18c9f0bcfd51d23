//! Writes a workbook's sheet out as delimited text, so that titles, headers and rejects work as for CSV.
//!
//! Each row of the sheet is one line. A cell of text is in quotes, with backslash escapes. Any other cell is
//! bare and in standard form, so a number or a date never depends on a locale. An error starts with `#`.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::sync::Arc;

use calamine::{
    CellErrorType, Data, DataRef, ExcelDateTime, Reader, Sheet, SheetType, SheetVisible, Xls, Xlsx,
};
use chrono::{NaiveDate, NaiveTime, TimeDelta};
use tempfile::SpooledTempFile;

use super::input::Content;
use super::names;
use super::request::Request;
use super::source::{Source, cannot_copy};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::input_error;
use crate::value::{Value, abridge};

/// The limit on a workbook's unpacked size, and on that of a sheet as text.
pub(super) const LARGEST: u64 = 1 << 30;

/// A sheet with more text than this waits in a temporary file.
const IN_MEMORY: usize = 4 << 20;

const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 1 << 14;
const MILLIS_IN_A_DAY: f64 = 86_400_000.0;

pub(super) fn read_xlsx(source: &Arc<Source>, request: &Request) -> Result<Content> {
    let damaged = |cause| damaged(source, cause);
    let mut book = Xlsx::new(BufReader::new(source.cursor_at(0))).map_err(damaged)?;
    let sheets = book.sheets_metadata().to_vec();
    choose(source, &sheets, request, |name, text| {
        // Cells are taken one by one, since a whole range has room for every empty cell between them.
        let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            // A program that writes a formula seldom computes it too.
            let is_uncomputed = cell.formula.is_some() && cell.value == DataRef::Empty;
            let value =
                if is_uncomputed { Data::Error(CellErrorType::GettingData) } else { cell.value.into() };
            text.add(cell.pos, &value)?;
        }
        Ok(())
    })
}

pub(super) fn read_xls(source: &Arc<Source>, request: &Request) -> Result<Content> {
    if source.final_size().map_err(|cause| source.unreadable(cause))? > LARGEST {
        return Err(too_large(&source.name));
    }
    let damaged = |cause| damaged(source, cause).with_help("if it has a password, save a copy without one");
    let mut options = calamine::XlsOptions::default();
    options.max_cells = LARGEST as usize / size_of::<Data>();
    let mut book = Xls::new_with_options(BufReader::new(source.cursor_at(0)), options).map_err(damaged)?;
    let sheets = book.sheets_metadata().to_vec();
    choose(source, &sheets, request, |name, text| {
        let range = book.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        range
            .used_cells()
            .try_for_each(|(row, column, cell)| text.add((top + row as u32, left + column as u32), cell))
    })
}

/// Writes out the sheet that is asked for, or else the first that is visible and has a cell.
fn choose(
    source: &Source,
    sheets: &[Sheet],
    request: &Request,
    mut read: impl FnMut(&str, &mut SheetText) -> Result<()>,
) -> Result<Content> {
    let sheets = || sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let all = names::list(&sheets().map(|sheet| &sheet.name).collect::<Vec<_>>());
    let candidates: Vec<_> = match &request.dialect.sheet {
        None => sheets().filter(|sheet| sheet.visible == SheetVisible::Visible).collect(),
        Some(wanted) => {
            let by_name =
                sheets().find(|sheet| sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase());
            let by_number = || sheets().nth(wanted.parse::<usize>().ok()?.checked_sub(1)?);
            let message =
                format!("{} has no sheet named {}; its sheets are {all}", source.name, abridge(wanted));
            vec![by_name.or_else(by_number).ok_or_else(|| input_error(message))?]
        }
    };
    let mut text = SheetText::new(source.name.clone(), request);
    for sheet in &candidates {
        if sheets().count() > 1 {
            text.name = format!("{}, sheet {}", source.name, abridge(&sheet.name));
        }
        read(&sheet.name, &mut text)?;
        if !text.rows.is_empty() {
            break;
        }
    }
    let note = (candidates.len() > 1).then(|| format!("read only this sheet of {all}; --sheet chooses one"));
    Ok(Content { source: text.into_source()?, is_sheet: true, note })
}

/// The rows of a sheet as text, each as far as its last cell.
struct SheetText<'a> {
    name: String,
    request: &'a Request,
    text: BufWriter<SpooledTempFile>,
    len: usize,
    /// The last cell, with the commas before it.
    cell: Vec<u8>,
    /// Where each row ends in the text, and the column of its last cell.
    rows: Vec<(usize, u32)>,
    /// The first and the last column that have a cell.
    columns: (u32, u32),
}

impl<'a> SheetText<'a> {
    fn new(name: String, request: &'a Request) -> Self {
        let text = BufWriter::new(SpooledTempFile::new(IN_MEMORY));
        Self { name, request, text, len: 0, cell: Vec::new(), rows: Vec::new(), columns: (u32::MAX, 0) }
    }

    fn add(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<()> {
        if *cell == Data::Empty {
            return Ok(());
        }
        self.request.check_cancelled()?;
        let is_later =
            self.rows.last().is_none_or(|&(_, last)| (row as usize + 1, column) > (self.rows.len(), last));
        if !is_later || row >= MOST_ROWS || column >= MOST_COLUMNS {
            return Err(input_error(format!("{} is damaged: a cell is out of its place", self.name)));
        }
        self.rows.resize(row as usize + 1, (self.len, 0));
        let (end, last) = &mut self.rows[row as usize];
        self.cell.clear();
        self.cell.extend((*last..column).map(|_| b','));
        let written = write_cell(&mut self.cell, cell).and_then(|()| self.text.write_all(&self.cell));
        written.map_err(|cause| cannot_copy(&self.name, cause))?;
        self.len += self.cell.len();
        (*end, *last) = (self.len, column);
        self.columns = (self.columns.0.min(column), self.columns.1.max(column));
        let padding = self.rows.len() as u64 * u64::from(self.columns.1);
        if self.len as u64 + padding > LARGEST { Err(too_large(&self.name)) } else { Ok(()) }
    }

    /// The rows padded to one width, without the empty columns on their left.
    fn into_source(self) -> Result<Arc<Source>> {
        let (first, last) = self.columns;
        let commas = vec![b','; last as usize];
        let failed = |cause| cannot_copy(&self.name, cause);
        let mut text = self.text.into_inner().map_err(|error| failed(error.into_error()))?;
        text.rewind().map_err(failed)?;
        Source::temporary(&self.name, |write| {
            let (mut text, mut row, mut start) = (BufReader::new(text), Vec::new(), 0);
            for &(end, column) in &self.rows {
                self.request.check_cancelled()?;
                if end > start {
                    row.resize(end - start, 0);
                    text.read_exact(&mut row).map_err(failed)?;
                    write(&row[first as usize..])?;
                    write(&commas[column as usize..])?;
                }
                write(b"\n")?;
                start = end;
            }
            Ok(())
        })
    }
}

fn write_cell(out: &mut Vec<u8>, cell: &Data) -> io::Result<()> {
    match cell {
        Data::String(text) => {
            let escaped =
                text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r");
            write!(out, "\"{escaped}\"")
        }
        // Excel keeps 15 digits, and the exponent keeps a longer number from passing for an exact integer.
        Data::Float(number) if number.abs() >= 1e15 => write!(out, "{number:e}"),
        Data::DateTime(time) => out.write_all(time_text(time).as_deref().unwrap_or("#DATE!").as_bytes()),
        Data::Error(CellErrorType::GettingData) => {
            out.write_all(b"#UNCOMPUTED! (open the workbook and save it again)")
        }
        other => write!(out, "{other}"),
    }
}

/// A date, a datetime or a clock time, to the millisecond, if the calendar has it.
fn time_text(time: &ExcelDateTime) -> Option<String> {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = Some(time.as_f64()).filter(|days| (0.0..LAST_DAY + 1.0).contains(days))?;
    let millis = (days * MILLIS_IN_A_DAY).round() as i64;
    if time.is_duration() || days < 1.0 {
        let (seconds, fraction) = (millis / 1000, millis % 1000);
        let fraction = if fraction > 0 { format!(".{fraction:03}") } else { String::new() };
        return Some(format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60));
    }
    // The workbook's reader knows which of Excel's two calendars is meant, but not that rounding can reach the next day.
    let (year, month, day, ..) = time.to_ymd_hms_milli();
    let midnight = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?.and_time(NaiveTime::MIN);
    let moment = midnight + TimeDelta::milliseconds((days.fract() * MILLIS_IN_A_DAY).round() as i64);
    let value = if moment.time() == NaiveTime::MIN { Value::from(moment.date()) } else { moment.into() };
    Some(value.plain().to_string())
}

fn damaged(source: &Source, cause: impl std::fmt::Display) -> Error {
    input_error(format!("{} cannot be read as an Excel workbook: {cause}", source.name))
}

fn too_large(name: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{name} unpacks to more than the limit of {} GiB", LARGEST >> 30))
        .with_help("save the sheet as CSV")
}
