//! Writes a query's answers as CSV, JSON Lines, Parquet or an Excel workbook.

pub(super) mod csv;
#[cfg(feature = "parquet")]
mod parquet;
mod table;
#[cfg(feature = "excel")]
mod workbook;

use std::fmt::Display;
use std::io::{BufWriter, Write};

use crate::database::Answers;
use crate::error::{Error, ErrorKind, Result};

/// A format for rows of data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Text with a row on each line. When loading, any delimiter.
    Csv,
    /// A JSON object on each line. When loading, an array of objects too.
    JsonLines,
    /// Apache Parquet, which needs the `parquet` feature.
    Parquet,
    /// CSV with tabs for commas.
    Tsv,
    /// An `.xlsx` workbook, which needs the `excel` feature.
    Excel,
}

/// How [`write_answers`] writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The format to write.
    pub format: Format,
    /// Whether to write CSV text exactly. Otherwise text that a spreadsheet would run as a formula
    /// gets a `'` in front.
    pub raw: bool,
}

impl From<Format> for WriteOptions {
    fn from(format: Format) -> Self {
        Self { format, raw: false }
    }
}

/// Writes all the answers to `out`, which needs no buffer of its own, and returns their number.
///
/// In all but JSON an entity or relation is its iid, and a type its label. Fetched documents have a
/// column for each top-level key in CSV and Excel, with anything nested as JSON.
///
/// ```
/// use typelog::Database;
/// use typelog::transfer::{Format, write_answers};
///
/// let answers = Database::in_memory().run(r#"match let $text = "=1+1";"#)?;
/// let mut csv = Vec::new();
/// write_answers(answers, Format::Csv, &mut csv)?;
/// assert_eq!(csv, b"text\n'=1+1\n");
/// # Ok::<(), typelog::Error>(())
/// ```
pub fn write_answers(
    mut answers: impl std::borrow::BorrowMut<Answers>,
    options: impl Into<WriteOptions>,
    mut out: impl Write,
) -> Result<u64> {
    write(answers.borrow_mut(), &options.into(), &mut out)
}

fn write(answers: &mut Answers, options: &WriteOptions, out: &mut dyn Write) -> Result<u64> {
    let mut out = BufWriter::new(out);
    let count = match options.format {
        Format::Csv => table::write(answers, &mut csv::Csv::new(&mut out, b',', options.raw))?,
        Format::Tsv => table::write(answers, &mut csv::Csv::new(&mut out, b'\t', options.raw))?,
        #[cfg(feature = "excel")]
        Format::Excel => workbook::write(answers, &mut out)?,
        #[cfg(not(feature = "excel"))]
        Format::Excel => return Err(super::not_built("write Excel workbooks", "excel")),
        Format::JsonLines => write_json_lines(answers, &mut out)?,
        #[cfg(feature = "parquet")]
        Format::Parquet => parquet::write(answers, &mut out)?,
        #[cfg(not(feature = "parquet"))]
        Format::Parquet => return Err(super::not_built("write Parquet", "parquet")),
    };
    // The caller decides when its own buffer is flushed, which for many small queries is seldom.
    out.into_inner().map_err(cannot_write)?;
    Ok(count)
}

fn write_json_lines(answers: &mut Answers, out: &mut impl Write) -> Result<u64> {
    let mut count = 0;
    for answer in answers {
        serde_json::to_writer(&mut *out, &answer?).map_err(cannot_write)?;
        out.write_all(b"\n").map_err(cannot_write)?;
        count += 1;
    }
    Ok(count)
}

fn cannot_write(cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the answers: {cause}"))
}
