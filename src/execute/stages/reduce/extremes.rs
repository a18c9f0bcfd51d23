//! The least or the greatest value of every group, as its word.

use crate::error::Result;
use crate::execute::batch::{Row, WordRange, gather};
use crate::execute::context::Context;
use crate::value::{ValueType, Word, is_pooled};

pub(super) struct Extremes {
    value_type: ValueType,
    /// Applied to every word, so that the one wanted is the least.
    flip: Word,
    least: Vec<Option<Word>>,
    /// Whether a pooled word has come, whose order only its value tells.
    has_pooled: bool,
}

impl Extremes {
    pub fn new(value_type: ValueType, is_greatest: bool) -> Self {
        Self {
            value_type,
            flip: if is_greatest { Word::MAX } else { 0 },
            least: Vec::new(),
            has_pooled: false,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.least[..])
    }

    pub fn grow(&mut self, groups: usize) {
        self.least.resize(groups, None);
    }

    /// Offers each word to its group, or all to the only one.
    pub fn add(&mut self, words: &[Word], groups: Option<&[Row]>, context: &Context) -> Result<()> {
        if words.is_empty() {
            return Ok(());
        }
        let (range, flip) = (WordRange::of(words, context.simd()), self.flip);
        self.has_pooled |= is_pooled(self.value_type, range.least);
        if self.has_pooled {
            let group = |row: usize| groups.map_or(0, |groups| groups[row]);
            return words
                .iter()
                .enumerate()
                .try_for_each(|(row, &word)| self.offer(group(row), word, context));
        }
        let mut lower = |group: Row, word: Word| {
            let least = &mut self.least[group as usize];
            if least.is_none_or(|least| word ^ flip < least) {
                *least = Some(word ^ flip);
            }
        };
        match groups {
            Some(groups) => groups.iter().zip(words).for_each(|(&group, &word)| lower(group, word)),
            None => [range.least, range.most()].into_iter().for_each(|word| lower(0, word)),
        }
        Ok(())
    }

    fn offer(&mut self, group: Row, word: Word, context: &Context) -> Result<()> {
        let (value_type, dictionary) = (self.value_type, &context.dictionary);
        let order = match self.get(group as usize) {
            None => None,
            Some(best) if best == word || !is_pooled(value_type, best.min(word)) => Some(word.cmp(&best)),
            Some(best) if value_type == ValueType::String => {
                Some(dictionary.bytes(value_type, word)?[..].cmp(&dictionary.bytes(value_type, best)?))
            }
            Some(best) => {
                Some(dictionary.value(value_type, word)?.sort_order(&dictionary.value(value_type, best)?))
            }
        };
        if order.is_none_or(|order| order.is_lt() == (self.flip == 0)) {
            self.least[group as usize] = Some(word ^ self.flip);
        }
        Ok(())
    }

    pub fn select(&self, groups: &[Row]) -> Self {
        Self { least: gather(&self.least, groups), ..*self }
    }

    /// Takes in other extremes, whose groups have these numbers here.
    pub fn merge(&mut self, other: &Self, groups: &[Row], context: &Context) -> Result<()> {
        let mut found =
            groups.iter().enumerate().filter_map(|(theirs, &ours)| Some((ours, other.get(theirs)?)));
        found.try_for_each(|(group, word)| self.offer(group, word, context))
    }

    #[inline]
    pub fn get(&self, group: usize) -> Option<Word> {
        self.least[group].map(|word| word ^ self.flip)
    }
}
