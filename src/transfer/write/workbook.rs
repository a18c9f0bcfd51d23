//! Writes an Excel workbook of one sheet, a row at a time.
//!
//! Text is a string cell, which Excel never runs. A number or a time that Excel would round is text too.

use std::io::{self, BufWriter, Write};

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::cannot_write;
use super::table::{self, Cell, Table};
use crate::database::Answers;
use crate::error::Result;
use crate::value::Value;

const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
const LONGEST_TEXT: usize = 32_767;
const MOST_DIGITS: usize = 15;

const SCHEMAS: &str = "http://schemas.openxmlformats.org";

pub(super) fn write(answers: &mut Answers, out: &mut impl Write) -> Result<u64> {
    let (mut archive, options) = (ZipWriter::new_stream(out), SimpleFileOptions::default());
    for (name, content) in fixed_parts() {
        archive.start_file(name, options).map_err(cannot_write)?;
        archive.write_all(content.as_bytes()).map_err(cannot_write)?;
    }
    archive.start_file("xl/sheet.xml", options).map_err(cannot_write)?;
    let mut sheet = Sheet { out: BufWriter::with_capacity(1 << 16, &mut archive), row: 1, has_cells: false };
    let start = r#"<sheetFormatPr defaultColWidth="20" defaultRowHeight="15"/><sheetData>"#;
    write!(sheet.out, r#"<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main">{start}"#)
        .map_err(cannot_write)?;
    let count = table::write(answers, &mut sheet)?;
    sheet.out.write_all(b"</sheetData></worksheet>").map_err(cannot_write)?;
    sheet.out.flush().map_err(cannot_write)?;
    drop(sheet);
    archive.finish().map_err(cannot_write)?;
    Ok(count)
}

/// All the workbook but its sheet. Style 1 shows a date, and style 2 a date and a time.
fn fixed_parts() -> [(&'static str, String); 5] {
    let (main, office) = (
        format!("{SCHEMAS}/spreadsheetml/2006/main"),
        format!("{SCHEMAS}/officeDocument/2006/relationships"),
    );
    let content_type = |part: &str, kind: &str| {
        format!(
            r#"<Override PartName="/xl/{part}.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>"#
        )
    };
    let links = |targets: &[(&str, &str)]| {
        let link = |(kind, file): &(&str, &str)| {
            format!(r#"<Relationship Id="{kind}" Type="{office}/{kind}" Target="{file}"/>"#)
        };
        let links: String = targets.iter().map(link).collect();
        format!(r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{links}</Relationships>"#)
    };
    let types = [
        content_type("workbook", "sheet.main"),
        content_type("sheet", "worksheet"),
        content_type("styles", "styles"),
    ]
    .concat();
    let of_links = r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#;
    let sheets = r#"<sheets><sheet name="Answers" sheetId="1" r:id="worksheet"/></sheets>"#;
    let styles = concat!(
        r#"<numFmts><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd"/><numFmt numFmtId="165" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/></numFmts>"#,
        r#"<fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>"#,
        r#"<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>"#,
        r#"<borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>"#,
        r#"<cellXfs><xf/><xf numFmtId="164" applyNumberFormat="1"/><xf numFmtId="165" applyNumberFormat="1"/></cellXfs>"#,
        r#"<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>"#,
    );
    [
        (
            "[Content_Types].xml",
            format!(r#"<Types xmlns="{SCHEMAS}/package/2006/content-types">{of_links}{types}</Types>"#),
        ),
        ("_rels/.rels", links(&[("officeDocument", "xl/workbook.xml")])),
        ("xl/workbook.xml", format!(r#"<workbook xmlns="{main}" xmlns:r="{office}">{sheets}</workbook>"#)),
        ("xl/_rels/workbook.xml.rels", links(&[("worksheet", "sheet.xml"), ("styles", "styles.xml")])),
        ("xl/styles.xml", format!(r#"<styleSheet xmlns="{main}">{styles}</styleSheet>"#)),
    ]
}

struct Sheet<W> {
    out: W,
    /// Counted from 1.
    row: u32,
    has_cells: bool,
}

impl<W: Write> Table for Sheet<W> {
    fn cell(&mut self, column: usize, cell: Cell) -> io::Result<()> {
        if self.row > MOST_ROWS || column >= MOST_COLUMNS {
            return Err(too_large(&format!("{MOST_ROWS} rows and {MOST_COLUMNS} columns")));
        }
        if !std::mem::replace(&mut self.has_cells, true) {
            write!(self.out, r#"<row r="{}">"#, self.row)?;
        }
        let place = std::fmt::from_fn(|f| write!(f, "{}{}", letters(column), self.row));
        let (attribute, content) = match cell {
            Cell::Missing => return Ok(()),
            Cell::Text(text) => return write_text(&mut self.out, place, text),
            Cell::Value(&Value::Boolean(true)) | Cell::Json("true") => (r#" t="b""#, "1".to_owned()),
            Cell::Value(&Value::Boolean(false)) | Cell::Json("false") => (r#" t="b""#, "0".to_owned()),
            Cell::Json(json)
                if is_exact_number(json) || (json.contains('.') && json.parse::<f64>().is_ok()) =>
            {
                ("", json.to_owned())
            }
            Cell::Json(json) => return write_text(&mut self.out, place, json),
            Cell::Value(value) => {
                match (value, value.to_datetime().and_then(serial), value.plain().to_string()) {
                    (Value::Date(_), Some(days), _) => (r#" s="1""#, days.to_string()),
                    (_, Some(days), _) => (r#" s="2""#, days.to_string()),
                    (Value::Double(_), _, digits) => ("", digits),
                    (_, _, digits) if is_exact_number(&digits) => ("", digits),
                    (_, _, text) => return write_text(&mut self.out, place, &text),
                }
            }
        };
        write!(self.out, r#"<c r="{place}"{attribute}><v>{content}</v></c>"#)
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.row += 1;
        self.out.write_all(if std::mem::take(&mut self.has_cells) { b"</row>" } else { b"" })
    }
}

fn too_large(limit: &str) -> io::Error {
    io::Error::other(format!("a workbook holds at most {limit}; write CSV or Parquet"))
}

/// `A` for column 0, and `AA` for column 26.
fn letters(column: usize) -> String {
    let mut letters = (column / 26).checked_sub(1).map_or(String::new(), letters);
    letters.push(char::from(b'A' + (column % 26) as u8));
    letters
}

fn is_exact_number(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count();
    digits <= MOST_DIGITS && text.parse::<f64>().is_ok()
}

/// Excel's number for a time, if it has an exact one. Its calendar is right only from March 1900.
fn serial(time: NaiveDateTime) -> Option<f64> {
    let since = time - NaiveDate::from_ymd_opt(1899, 12, 30)?.and_time(chrono::NaiveTime::MIN);
    let is_exact =
        since.num_days() > 60 && time.year() <= 9999 && time.nanosecond().is_multiple_of(1_000_000);
    is_exact.then(|| since.num_milliseconds() as f64 / 86_400_000.0)
}

fn write_text(out: &mut impl Write, place: impl std::fmt::Display, text: &str) -> io::Result<()> {
    if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT {
        return Err(too_large(&format!("{LONGEST_TEXT} characters in a cell")));
    }
    write!(out, r#"<c r="{place}" t="inlineStr"><is><t xml:space="preserve">"#)?;
    for (at, character) in text.char_indices() {
        // Excel writes what XML cannot hold as `_x001B_`, so text that looks like that is escaped in turn.
        let looks_escaped = || matches!(text.as_bytes()[at..], [b'_', b'x', _, _, _, _, b'_', ..]);
        match character {
            '<' | '>' | '&' | '\r' => write!(out, "&#{};", u32::from(character))?,
            '\0'..='\u{8}' | '\u{b}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => {
                write!(out, "_x{:04X}_", u32::from(character))?
            }
            '_' if looks_escaped() => out.write_all(b"_x005F_")?,
            _ => out.write_all(character.encode_utf8(&mut [0; 4]).as_bytes())?,
        }
    }
    out.write_all(b"</t></is></c>")
}
