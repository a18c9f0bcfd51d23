//! A column of optional values of one type, packed, with no allocation for each cell.
//!
//! Loaders fill columns and the executor reads them. Every cell has a word. The word of a pooled
//! value is its index among the column's own byte strings.

use super::{Packed, Value, ValueType, Word, is_pooled};
use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct Column {
    value_type: ValueType,
    words: Vec<Word>,
    /// Whether each cell is missing, as far as the last one that is.
    missing: Vec<bool>,
    /// The pooled values, end to end, in the order of their first cells.
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Column {
    pub(crate) fn new(value_type: ValueType) -> Self {
        Self::with_capacity(value_type, 0)
    }

    pub(crate) fn with_capacity(value_type: ValueType, rows: usize) -> Self {
        let words = Vec::with_capacity(rows);
        Self { value_type, words, missing: Vec::new(), bytes: Vec::new(), ends: Vec::new() }
    }

    /// Cells that are all present and inline.
    #[cfg(feature = "arrow")]
    pub(crate) fn from_inline(value_type: ValueType, words: Vec<Word>) -> Self {
        Self { words, ..Self::new(value_type) }
    }

    pub(crate) fn value_type(&self) -> ValueType {
        self.value_type
    }

    pub(crate) fn len(&self) -> usize {
        self.words.len()
    }

    /// A word for each cell: the value if inline, an index for [`pooled`](Self::pooled) if
    /// [pooled](is_pooled), and 0 if missing.
    pub(crate) fn words(&self) -> &[Word] {
        &self.words
    }

    /// The same as [`words`](Self::words), without a copy.
    pub(crate) fn into_words(self) -> Vec<Word> {
        self.words
    }

    /// The number of pooled values. Equal cells may share one, but need not.
    pub(crate) fn pooled_count(&self) -> usize {
        self.ends.len()
    }

    /// The size of all the pooled cells.
    #[cfg(feature = "arrow")]
    pub(crate) fn pooled_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The bytes of all the cells and where each ends, if each has a pooled value of its own.
    #[cfg(feature = "arrow")]
    pub(crate) fn end_to_end(&self) -> Option<(&[u8], &[usize])> {
        (self.ends.len() == self.len()).then_some((&self.bytes, &self.ends))
    }

    /// The bytes of the pooled cell with this word.
    #[inline]
    pub(crate) fn pooled(&self, word: Word) -> &[u8] {
        let index = word as usize;
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.bytes[start..self.ends[index]]
    }

    pub(crate) fn has_missing(&self) -> bool {
        !self.missing.is_empty()
    }

    #[inline]
    pub(crate) fn is_missing(&self, row: usize) -> bool {
        self.missing.get(row).is_some_and(|&missing| missing)
    }

    #[inline]
    pub(crate) fn packed(&self, row: usize) -> Option<Packed<'_>> {
        let word = self.words[row];
        if self.is_missing(row) {
            None
        } else if is_pooled(self.value_type, word) {
            Some(Packed::Pooled(self.pooled(word).into()))
        } else {
            Some(Packed::Inline(word))
        }
    }

    pub(crate) fn get(&self, row: usize) -> Option<Value> {
        self.packed(row)?.unpack(self.value_type).ok()
    }

    pub(crate) fn push_missing(&mut self) {
        self.missing.resize(self.words.len(), false);
        self.missing.push(true);
        self.words.push(0);
    }

    /// Adds a packed value of the column's own type.
    #[inline]
    pub(crate) fn push_packed(&mut self, packed: &Packed) {
        match packed {
            Packed::Inline(word) => self.words.push(*word),
            Packed::Pooled(bytes) => {
                self.words.push(self.ends.len() as Word);
                self.bytes.extend_from_slice(bytes);
                self.ends.push(self.bytes.len());
            }
        }
    }

    /// Adds a cell that shares the pooled value of an earlier one, which has this word.
    #[inline]
    #[cfg(any(feature = "arrow", feature = "transfer", test))]
    pub(crate) fn push_again(&mut self, word: Word) {
        self.words.push(word);
    }

    /// Adds a value, widened to the column's type.
    #[inline]
    pub(crate) fn push(&mut self, value: &Value) -> Result<()> {
        if value.value_type() == self.value_type {
            self.push_packed(&value.pack());
            return Ok(());
        }
        let widened = value.cast(self.value_type).ok_or_else(|| {
            let (found, wanted) = (value.value_type().with_article(), self.value_type.with_article());
            Error::new(ErrorKind::Input, format!("{} is {found}, not {wanted}", value.abridged()))
        })?;
        self.push_packed(&widened.pack());
        Ok(())
    }

    /// Adds a value written as [`Value::parse`] reads it.
    #[inline]
    pub(crate) fn push_text(&mut self, text: &str) -> Result<()> {
        if self.value_type == ValueType::String {
            self.push_packed(&Packed::Pooled(text.as_bytes().into()));
        } else if self.value_type == ValueType::Integer
            && let Some(integer) = super::parse::plain_digits(text)
        {
            self.words.push(super::integer_to_word(integer));
        } else {
            self.push_packed(&Value::parse(self.value_type, text)?.pack());
        }
        Ok(())
    }

    /// Some cells of each of some columns of one type, one after another.
    #[cfg(any(feature = "transfer", test))]
    pub(crate) fn concat(value_type: ValueType, pieces: &[(&Self, std::ops::Range<usize>)]) -> Self {
        let mut all = Self::with_capacity(value_type, pieces.iter().map(|(_, rows)| rows.len()).sum());
        let share = |(piece, rows): &(&Self, std::ops::Range<usize>)| {
            piece.bytes.len() * rows.len() / piece.len().max(1)
        };
        all.bytes.reserve(pieces.iter().map(share).sum());
        all.ends.reserve(pieces.iter().map(|(piece, rows)| piece.ends.len().min(rows.len())).sum());
        pieces.iter().for_each(|(piece, rows)| all.extend_from(piece, rows.clone()));
        all
    }

    /// Adds some cells of another column of the same type.
    #[cfg(any(feature = "transfer", test))]
    pub(crate) fn extend_from(&mut self, other: &Self, rows: std::ops::Range<usize>) {
        if other.ends.is_empty() && !other.has_missing() {
            return self.words.extend_from_slice(&other.words[rows]);
        }
        if other.ends.len() == other.len() && !rows.is_empty() {
            // Every cell is pooled, so their bytes are one stretch.
            let (start, held) =
                (rows.start.checked_sub(1).map_or(0, |before| other.ends[before]), self.bytes.len());
            self.words.extend(self.ends.len() as Word..(self.ends.len() + rows.len()) as Word);
            self.bytes.extend_from_slice(&other.bytes[start..other.ends[rows.end - 1]]);
            return self.ends.extend(other.ends[rows].iter().map(|end| end - start + held));
        }
        // If the pooled values are few, each is copied for its first cell and shared by the rest.
        let mut copies = vec![None; if other.ends.len() <= rows.len() { other.ends.len() } else { 0 }];
        for row in rows {
            let (word, next) = (other.words[row], self.ends.len() as Word);
            if other.is_missing(row) {
                self.push_missing();
            } else if !is_pooled(self.value_type, word) {
                self.words.push(word);
            } else if let Some(&Some(copy)) = copies.get(word as usize) {
                self.push_again(copy);
            } else {
                self.push_packed(&Packed::Pooled(other.pooled(word).into()));
                copies.get_mut(word as usize).into_iter().for_each(|copy| *copy = Some(next));
            }
        }
    }
}
