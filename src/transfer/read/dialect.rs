//! The settings that override what the loader detects about a file.

use crate::transfer::Format;

/// How a data file is written. Whatever is left at its default is detected from the file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dialect {
    /// The file's format. Compression with gzip or zstd is always detected.
    pub format: Option<Format>,
    /// The name of a text encoding, such as `windows-1252` or `shift_jis`.
    pub encoding: Option<String>,
    /// The ASCII character between a CSV row's cells.
    pub delimiter: Option<char>,
    /// The ASCII character around a quoted cell, `"` by default. With `None`, no cell is quoted.
    pub quote: Option<char>,
    /// The ASCII character, usually `\`, that makes the next one ordinary. Before `n`, `r`, `t` or `0` it
    /// gives a line feed, a carriage return, a tab or a zero.
    pub escape: Option<char>,
    /// What the lines to ignore in a CSV file start with, such as `#`.
    pub comment: Option<String>,
    /// Whether spaces around an unquoted string are dropped, as they are by default.
    pub trim: bool,
    /// The number of lines to skip at the top of the file.
    pub skip_lines: Option<usize>,
    /// Whether a CSV file has a header. Without one or `columns`, cells go to the variables in order.
    pub header: Option<bool>,
    /// Names for the columns, by position, in place of the file's own.
    pub columns: Option<Vec<String>>,
    /// The only texts that mean a missing value. An empty cell does only if it is listed.
    pub null_values: Option<Vec<String>>,
    /// The mark before a number's fraction.
    pub decimal_mark: Option<DecimalMark>,
    /// The order of day and month in a date such as `03/04/2024`.
    pub date_order: Option<DateOrder>,
    /// The name of a workbook's sheet, or its number from 1.
    pub sheet: Option<String>,
    /// The key of a JSON document that holds the rows, such as `data.items`. With `.`, the document is a row.
    pub rows_key: Option<String>,
}

impl Default for Dialect {
    fn default() -> Self {
        Self {
            format: None,
            encoding: None,
            delimiter: None,
            quote: Some('"'),
            escape: None,
            comment: None,
            trim: true,
            skip_lines: None,
            header: None,
            columns: None,
            null_values: None,
            decimal_mark: None,
            date_order: None,
            sheet: None,
            rows_key: None,
        }
    }
}

/// The mark before a number's fraction. The other one may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The order of day and month in a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2024`
    DayFirst,
    /// `01/31/2024`
    MonthFirst,
}
