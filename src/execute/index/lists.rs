//! What a look-up gives: a sorted list of words for each row, left where it lies.

use std::ops::Range;

use smallvec::SmallVec;

use crate::error::Result;
use crate::store::{Run, Span, Words};
use crate::value::Word;

pub(in crate::execute) struct Lists {
    pub spans: Vec<Span>,
    pub words: ListWords,
}

pub(in crate::execute) enum ListWords {
    /// The values of these runs, one after another. Most lists lie in the first.
    Runs(SmallVec<[Run; 2]>),
    Owned(Vec<Word>),
}

impl ListWords {
    pub fn get(&self) -> Result<Pieces<'_>> {
        let runs = match self {
            Self::Owned(words) => return Ok(Words::Wide(words).into()),
            Self::Runs(runs) => runs,
        };
        let first = runs.first().map_or(Ok(Words::Wide(&[])), Run::members)?;
        let (mut others, mut start) = (Vec::new(), first.len());
        for run in runs.iter().skip(1) {
            others.push((start, run.members()?));
            start += run.len();
        }
        Ok(Pieces { first, others })
    }
}

/// Words that are numbered as if they were one column. A loop reads the first piece for all its rows, at full speed,
/// and then corrects the few that lie in the others.
pub(in crate::execute) struct Pieces<'a> {
    pub first: Words<'a>,
    /// Each with the position at which it starts.
    others: Vec<(usize, Words<'a>)>,
}

impl<'a> From<Words<'a>> for Pieces<'a> {
    fn from(first: Words<'a>) -> Self {
        Self { first, others: Vec::new() }
    }
}

impl<'a> Pieces<'a> {
    pub fn is_whole(&self) -> bool {
        self.others.is_empty()
    }

    /// One list, which never crosses from one piece to the next.
    #[inline]
    pub fn list(&self, range: Range<usize>) -> Words<'a> {
        if self.is_whole() || range.end <= self.first.len() {
            return self.first.slice(range);
        }
        let (start, words) = self.others[self.others.partition_point(|&(start, _)| start < range.end) - 1];
        words.slice(range.start - start..range.end - start)
    }

    pub fn gather(&self, positions: &[u32]) -> Vec<Word> {
        if self.is_whole() {
            return self.first.gather(positions);
        }
        let last = self.first.len() - 1;
        let mut words = self.first.pick(positions.iter().map(|&at| last.min(at as usize)));
        for (word, &at) in words.iter_mut().zip(positions).filter(|&(_, &at)| at as usize > last) {
            *word = self.list(at as usize..at as usize + 1).get(0);
        }
        words
    }
}
