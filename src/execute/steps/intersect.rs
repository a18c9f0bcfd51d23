//! Intersects sorted lists, row by row.
//!
//! Each row starts from its shortest list, which makes cyclic joins worst-case optimal. Consecutive rows often
//! share a list, since they come from one row of an earlier step. Such a list is marked in a bitmap once, and
//! each test is then a single read.

use crate::error::Result;
use crate::execute::index::{Lists, Pieces, Span};
use crate::execute::operator::Scope;
use crate::store::Words;
use crate::value::Word;

/// A list whose words are further apart than this is not marked.
const WIDEST_BITMAP: Word = 1 << 24;
/// How many times dearer a search in a list is than a test in a bitmap.
const SEARCH_COST: usize = 4;
/// The limits are checked after about this many words.
const WORDS_BETWEEN_CHECKS: usize = 1 << 20;

pub(super) struct Intersection<'a> {
    sides: Vec<Side<'a>>,
    /// The sides before this one are lists to be in. The rest are lists not to be in.
    wanted: usize,
    unequal: &'a [&'a [Word]],
}

struct Side<'a> {
    words: Pieces<'a>,
    spans: &'a [Span],
    /// The list that is in the bitmap, counted from its first word.
    marked: Span,
    bitmap: Vec<u64>,
}

impl<'a> Intersection<'a> {
    pub fn new(lists: &'a [Lists], excluded: &'a [Lists], unequal: &'a [&'a [Word]]) -> Result<Self> {
        let side = |lists: &'a Lists| {
            Ok(Side {
                words: lists.words.get()?,
                spans: &lists.spans,
                marked: Span::default(),
                bitmap: Vec::new(),
            })
        };
        Ok(Self {
            sides: lists.iter().chain(excluded).map(side).collect::<Result<_>>()?,
            wanted: lists.len(),
            unequal,
        })
    }

    /// Visits the result for each row.
    pub fn for_each(mut self, scope: Scope, mut visit: impl FnMut(&[Word]) -> Result<()>) -> Result<()> {
        let (mut words, mut work) = (Vec::new(), 0);
        for row in 0..self.sides[0].spans.len() {
            let cost =
                |side: &Side| side.spans[row].len() * if side.is_shared(row) { SEARCH_COST } else { 1 };
            let first = (0..self.wanted).min_by_key(|&side| cost(&self.sides[side])).unwrap_or(0);
            words.clear();
            self.sides[first].list(row).append_to(&mut words);
            work += words.len();
            for (position, side) in self.sides.iter_mut().enumerate() {
                if position != first && !words.is_empty() {
                    side.filter(row, position < self.wanted, &mut words);
                }
            }
            for column in self.unequal {
                if let Ok(position) = words.binary_search(&column[row]) {
                    words.remove(position);
                }
            }
            visit(&words)?;
            if work > WORDS_BETWEEN_CHECKS {
                scope.job.budget.check()?;
                work = 0;
            }
        }
        Ok(())
    }
}

impl<'a> Side<'a> {
    fn list(&self, row: usize) -> Words<'a> {
        self.words.list(self.spans[row].range())
    }

    /// Whether the row's list is marked, or the next rows have the same one.
    fn is_shared(&self, row: usize) -> bool {
        let span = self.spans[row];
        span == self.marked || self.spans.get(row + 2) == Some(&span)
    }

    /// Keeps the words that are, or are not, in the row's list.
    fn filter(&mut self, row: usize, wanted: bool, words: &mut Vec<Word>) {
        let list = self.list(row);
        if list.len() <= 4 {
            return retain(words, |word| {
                list.iter().fold(false, |found, other| found | (other == word)) == wanted
            });
        }
        let (first, last) = (list.get(0), list.get(list.len() - 1));
        if self.is_shared(row) && last - first < WIDEST_BITMAP {
            self.mark(self.spans[row], first, last);
            // The last entry is never marked, and stands for every word outside the bitmap.
            let (bitmap, outside) = (&self.bitmap[..], self.bitmap.len() - 1);
            return retain(words, |word| {
                let bit = word.wrapping_sub(first);
                (bitmap[((bit / 64).min(outside as Word)) as usize] >> (bit % 64) & 1 == 1) == wanted
            });
        }
        if words.len() * SEARCH_COST < list.len() {
            return retain(words, |word| list.position(word).is_some() == wanted);
        }
        let mut at = 0;
        retain(words, |word| {
            while at < list.len() && list.get(at) < word {
                at += 1;
            }
            (at < list.len() && list.get(at) == word) == wanted
        });
    }

    fn mark(&mut self, span: Span, first: Word, last: Word) {
        if span == self.marked {
            return;
        }
        let old = self.words.list(std::mem::replace(&mut self.marked, span).range());
        old.for_each(|word| self.bitmap[((word - old.get(0)) / 64) as usize] = 0);
        let needed = ((last - first) / 64) as usize + 2;
        self.bitmap.resize(needed.max(self.bitmap.len()), 0);
        self.words
            .list(span.range())
            .for_each(|word| self.bitmap[((word - first) / 64) as usize] |= 1 << ((word - first) % 64));
    }
}

/// Unlike `Vec::retain`, it does not branch on the outcome.
#[inline]
fn retain(words: &mut Vec<Word>, mut keep: impl FnMut(Word) -> bool) {
    let mut kept = 0;
    let slice = &mut words[..];
    for position in 0..slice.len() {
        let word = slice[position];
        slice[kept] = word;
        kept += usize::from(keep(word));
    }
    words.truncate(kept);
}
