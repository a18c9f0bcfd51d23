//! How a derived relation writes a row as words, and how two rows of one identity merge.
//!
//! A row is its key, the rest of its identity, a word of bits, and its best values. Where there are no best values,
//! the last column is packed: the row has the number of a block of 64 words, and a bit for each word that is in the
//! relation. So the pairs (7, 130), (7, 131) and (7, 135) are the one row
//!
//! ```text
//! key   block   bits
//! 7     2       ...10001100
//! ```
//!
//! Entities and relations are numbered densely, so a large closure takes little more than a bit for each pair.

use std::ops::Range;

use crate::analyse::checked::Trend;
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::dictionary::Dictionary;
use crate::plan::recursion::program::{Best, Packed, Relation};
use crate::plan::slot::Slot;
use crate::value::{Word, is_pooled};

/// The widths of a row's parts. A key or a rest with no columns has one word, which is zero.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub key: usize,
    pub rest: usize,
    pub best: usize,
}

impl Shape {
    pub fn of(relation: &Relation) -> Self {
        let identity = relation.identity();
        Self {
            key: relation.key.max(1),
            rest: (identity - relation.key).max(1),
            best: relation.columns.len() - identity,
        }
    }

    /// The number of words before the bits.
    #[inline(always)]
    pub fn identity(self) -> usize {
        self.key + self.rest
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        self.identity() + 1 + self.best
    }

    /// Runs a hot loop, with the widths as constants if they are the usual ones.
    #[inline(always)]
    pub fn specialise<T>(self, work: impl FnOnce(Self) -> T) -> T {
        match self {
            Self { key: 1, rest: 1, best: 0 } => work(Self { key: 1, rest: 1, best: 0 }),
            Self { key: 1, rest: 1, best: 1 } => work(Self { key: 1, rest: 1, best: 1 }),
            Self { key: 1, rest: 2, best: 0 } => work(Self { key: 1, rest: 2, best: 0 }),
            _ => work(self),
        }
    }
}

/// Unlike `==`, it makes no call for a few words.
#[inline(always)]
pub(super) fn same(left: &[Word], right: &[Word]) -> bool {
    left.iter().zip(right).all(|(left, right)| left == right)
}

/// The upper bits spread consecutive words evenly, if `multiplier` is the fraction of a quadratic irrational.
#[inline(always)]
pub(super) fn hash(words: &[Word], multiplier: u64) -> u64 {
    words.iter().fold(0, |hash: u64, &word| hash.rotate_left(32).wrapping_add(word).wrapping_mul(multiplier))
}

pub(super) const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline(always)]
pub(super) fn block_and_bit(word: Word) -> (Word, Word) {
    (word >> 6, 1 << (word & 63))
}

/// Turns the columns of a batch into the rows of one relation, and back.
pub(super) struct Format {
    pub relation: Relation,
    pub shape: Shape,
    best: Vec<Best>,
}

/// What a reader wants of a relation's rows.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    /// One for each stored column.
    pub slots: &'a [Slot],
    /// Those that are read. It may have others too.
    pub live: &'a [Slot],
    pub packed: Option<Packed>,
    /// Whether tuples that differ only in a column that is not read each count.
    pub counts: bool,
}

impl Format {
    pub fn new(relation: Relation) -> Self {
        let best = relation.columns.iter().filter_map(|column| column.best).collect();
        Self { shape: Shape::of(&relation), best, relation }
    }

    /// Where a stored column lies in a row.
    fn offset(&self, column: usize) -> usize {
        let (key, identity) = (self.relation.key, self.relation.columns.len() - self.best.len());
        match column {
            _ if column < key => column,
            _ if column < identity => self.shape.key + column - key,
            _ => self.shape.identity() + 1 + column - identity,
        }
    }

    /// Writes some rows of a batch. `slots` are those of the first stored columns, and any others stay zero.
    pub fn encode(
        &self,
        batch: &Batch,
        rows: Range<usize>,
        slots: &[Slot],
        packed: Option<Packed>,
    ) -> Vec<Word> {
        let (width, bits) = (self.shape.width(), self.shape.identity());
        let mut words = vec![0; rows.len() * width];
        for (column, &slot) in slots.iter().enumerate() {
            let offset = self.offset(column);
            words
                .chunks_exact_mut(width)
                .zip(&batch.column(slot)[rows.clone()])
                .for_each(|(row, &word)| row[offset] = word);
        }
        let encoded = words.chunks_exact_mut(width);
        if let Some(packed) = packed {
            encoded.zip(&batch.column(packed.bits)[rows]).for_each(|(row, &word)| row[bits] = word);
        } else if self.relation.is_packed() {
            encoded.for_each(|row| (row[bits - 1], row[bits]) = block_and_bit(row[bits - 1]));
        } else {
            encoded.for_each(|row| row[bits] = 1);
        }
        words
    }

    /// Reads about `most` tuples from the row `next` on, and moves `next` past them. Also says which row each is from.
    pub fn decode(
        &self,
        words: &[Word],
        next: &mut usize,
        most: usize,
        reading: Reading,
    ) -> (Batch, Vec<Row>) {
        let (width, bits) = (self.shape.width(), self.shape.identity());
        let is_live = |slot: &Slot| reading.live.contains(slot);
        let last = reading.slots.last().copied().filter(|_| self.relation.is_packed());
        let kept_packed = reading.packed.filter(|packed| Some(packed.slot) == last);
        let unpacked = last.filter(|last| kept_packed.is_none() && (reading.counts || is_live(last)));

        let rows = words[*next * width..].chunks_exact(width);
        let (mut count, mut tuples) = (0, 0);
        for row in rows.clone() {
            let more = if unpacked.is_some() { row[bits].count_ones() as usize } else { 1 };
            if tuples + more > most && count > 0 {
                break;
            }
            (count, tuples) = (count + 1, tuples + more);
        }
        let numbers = *next as Row..(*next + count) as Row;
        *next += count;

        let mut batch = Batch::new(tuples);
        let sources: Vec<Row> = match unpacked {
            None => numbers.collect(),
            Some(slot) => {
                let (mut sources, mut column, mut at) = (vec![0; tuples], vec![0; tuples], 0);
                for (number, row) in numbers.zip(rows) {
                    let (first, mut left) = (row[bits - 1] << 6, row[bits]);
                    while left != 0 {
                        (sources[at], column[at]) = (number, first | Word::from(left.trailing_zeros()));
                        (at, left) = (at + 1, left & (left - 1));
                    }
                }
                if is_live(&slot) {
                    batch.set(slot, column);
                }
                sources
            }
        };
        let read = |offset: usize| sources.iter().map(|&row| words[row as usize * width + offset]).collect();
        for (column, &slot) in reading.slots.iter().enumerate() {
            if is_live(&slot) && Some(slot) != unpacked {
                batch.set(slot, read(self.offset(column)));
            }
        }
        if let Some(packed) = kept_packed {
            batch.set(packed.bits, read(bits));
        }
        (batch, sources)
    }

    /// Merges the bits and values of a row into those of another with the same identity. Gives the bits that are
    /// new, or that now have a better value.
    #[inline(always)]
    pub fn merge(
        &self,
        shape: Shape,
        kept: &mut [Word],
        offered: &[Word],
        dictionary: &Dictionary,
    ) -> Result<Word> {
        let mut news = offered[0] & !kept[0];
        kept[0] |= offered[0];
        for at in 0..shape.best {
            if is_better(self.best[at], offered[1 + at], kept[1 + at], dictionary)? {
                (kept[1 + at], news) = (offered[1 + at], 1);
            }
        }
        Ok(news)
    }

    /// A number that is lower for a row with a better first value. It only guides the order of work.
    #[inline]
    pub fn rank(&self, row: &[Word]) -> Word {
        let value = row[self.shape.identity() + 1];
        match self.best[0] {
            Best { value_type, .. } if is_pooled(value_type, value) => 0,
            Best { trend: Trend::Falls, .. } => value,
            Best { trend: Trend::Rises, .. } => !value,
        }
    }
}

#[inline(always)]
fn is_better(
    Best { trend, value_type }: Best,
    offered: Word,
    kept: Word,
    dictionary: &Dictionary,
) -> Result<bool> {
    let (lower, higher) = if trend == Trend::Falls { (offered, kept) } else { (kept, offered) };
    if lower != higher && (is_pooled(value_type, lower) || is_pooled(value_type, higher)) {
        return Ok(dictionary
            .value(value_type, lower)?
            .sort_order(&dictionary.value(value_type, higher)?)
            .is_lt());
    }
    Ok(lower < higher)
}
