//! What CSV and JSON have in common: text that divides into rows of cells.

use super::cell::Cell;
use crate::error::Result;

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
}

pub(super) struct Row<'a> {
    /// Counted from the start of the cut.
    pub line: u32,
    pub text: &'a str,
    /// A cell for each variable, or why the row has none.
    pub cells: Result<&'a [Cell<'a>], String>,
}
