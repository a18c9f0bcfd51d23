//! Turns a data file into blocks of typed columns, one column for each variable of a `given` stage.
//!
//! Bytes pass through `source` (a file or a pipe), `text` (decompression and decoding), a syntax (`csv`
//! or `json`) and `cell` (text to value). A row that cannot be used keeps its place in its block, with
//! the reason. A fault of the whole file is an error, and so is an ambiguity that the file does not settle.

mod cell;
mod csv;
mod date;
mod dialect;
mod grid;
mod header;
mod json;
mod names;
mod number;
#[cfg(feature = "parquet")]
mod parquet;
mod source;
mod text;
mod text_reader;

use std::rc::Rc;

use rayon::prelude::*;

pub(super) use csv::{Delimited, Field, REASON_COLUMN, is_reason, needs_guard};
pub use dialect::{DateOrder, DecimalMark, Dialect};
pub(super) use source::{Fingerprint, Source};

use super::Format;
use crate::database::Database;
use crate::error::Result;
use crate::value::{Column, ValueType};

/// A variable that each row gives a value to.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    pub value_type: ValueType,
    pub optional: bool,
}

/// What to read from a file, and how.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub variables: &'a [Variable],
    pub dialect: &'a Dialect,
    /// Whether blocks keep the text of their rows.
    pub keep_text: bool,
    /// Lends its threads.
    pub database: &'a Database,
}

impl Request<'_> {
    /// Does the work for each of some blocks, on the database's threads if there are several.
    fn map_blocks<T: Send>(&self, blocks: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if blocks < 2 {
            return (0..blocks).map(work).collect();
        }
        // A database with one thread has no pool, and rayon's global one must not stand in for it.
        self.database.install(usize::MAX, || match crate::threads::available() {
            1 => (0..blocks).map(&work).collect(),
            _ => (0..blocks).into_par_iter().map(&work).collect(),
        })
    }
}

/// Some consecutive rows.
pub(super) struct Block {
    pub columns: Vec<Column>,
    /// Each row's line in a text file, or its number in another, less `first_line`.
    pub lines: Vec<u32>,
    pub first_line: u64,
    /// The rows that cannot be used, ascending, with the reasons.
    pub faults: Vec<(usize, String)>,
    /// Each row as it was written, if asked for.
    pub texts: Column,
}

impl Block {
    fn new(variables: &[Variable], rows: usize) -> Self {
        Self {
            columns: variables
                .iter()
                .map(|variable| Column::with_capacity(variable.value_type, rows))
                .collect(),
            lines: Vec::with_capacity(rows),
            first_line: 0,
            faults: Vec::new(),
            texts: Column::new(ValueType::String),
        }
    }

    /// Ends a row whose cells have been added. A row that failed partway is filled up.
    #[inline]
    fn end_row(&mut self, line: u32, outcome: Result<(), String>) {
        if let Err(reason) = outcome {
            let row = self.len();
            self.columns.iter_mut().filter(|column| column.len() == row).for_each(Column::push_missing);
            self.faults.push((row, reason));
        }
        self.lines.push(line);
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.first_line + u64::from(self.lines[row])
    }
}

pub(super) trait Reader {
    /// The next blocks, or none at the end. A pipe is waited on for about `wanted` rows at most.
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>>;

    /// The share of the file that has been read, if its size is known.
    fn share_read(&self) -> Option<f64>;

    /// What was decided about the file so far that its owner may want to check.
    fn notes(&self) -> Vec<String>;

    /// The layout of the rows' text if it is delimited. Otherwise it is JSON.
    fn delimited(&self) -> Option<&Delimited>;

    /// What a block's lines count: "line" or "row".
    fn unit(&self) -> &'static str;
}

pub(super) fn open<'a, 's: 'a>(
    source: &Rc<Source<'s>>,
    request: Request<'a>,
) -> Result<Box<dyn Reader + 'a>> {
    let is_parquet = match request.dialect.format {
        Some(format) => format == Format::Parquet,
        None => source.starts_with(b"PAR1")?,
    };
    if is_parquet {
        #[cfg(feature = "parquet")]
        return Ok(Box::new(parquet::ParquetReader::open(source, request)?));
        #[cfg(not(feature = "parquet"))]
        return Err(super::no_parquet());
    }
    Ok(Box::new(text_reader::TextReader::open(source, request)?))
}
