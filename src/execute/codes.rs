//! Gives a column's pooled values their codes: the store's for a query that writes, and otherwise the query's own.

use super::dictionary::Dictionary;
use crate::error::Result;
use crate::store::{Version, Writer};
use crate::value::{Column, Word, is_pooled};

/// Where pooled values get their codes. A query that writes is likely to store them.
pub(super) enum Codes<'a> {
    Local(&'a Dictionary, &'a Version),
    Stored(&'a mut Writer),
}

impl Codes<'_> {
    pub fn version(&self) -> &Version {
        match self {
            Self::Local(_, version) => version,
            Self::Stored(writer) => writer.version(),
        }
    }

    /// The word of each cell.
    pub fn words(&mut self, column: Column) -> Result<Vec<Word>> {
        if column.pooled_count() == 0 {
            return Ok(column.into_words());
        }
        let value_type = column.value_type();
        let (count, pooled) = (column.pooled_count(), |number: usize| column.pooled(number as Word));
        let codes = match self {
            Self::Local(dictionary, _) => {
                (0..count).map(|number| dictionary.code(value_type, pooled(number))).collect::<Result<_>>()?
            }
            Self::Stored(writer) => writer.intern(value_type, count, pooled)?,
        };
        if codes.len() == column.len() {
            return Ok(codes);
        }
        let word = |(row, &word): (usize, &Word)| {
            if !column.is_missing(row) && is_pooled(value_type, word) { codes[word as usize] } else { word }
        };
        Ok(column.words().iter().enumerate().map(word).collect())
    }
}
