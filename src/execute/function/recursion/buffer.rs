//! The rows that one thread has derived for one relation, and not yet added to it.
//!
//! Most derivations repeat a recent one, or fall in the same block. A small table remembers where the last row with
//! each hash is, so that those merge here, in the thread's own cache. It may forget a row: that only costs time.

use std::ops::Range;

use super::row::{Format, GOLDEN_RATIO, Shape, block_and_bit, hash, same};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::dictionary::Dictionary;
use crate::plan::recursion::program::Packed;
use crate::plan::slot::Slot;
use crate::value::Word;

const MOST_RECENT: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Buffer {
    pub rows: Vec<Word>,
    /// Positions in `rows`. One that is out of date fails the comparison, so the table is never cleared.
    recent: Vec<u32>,
}

impl Buffer {
    /// Adds the tuples that some rows of a batch have in `slots`.
    pub fn add(
        &mut self,
        format: &Format,
        (batch, rows): (&Batch, Range<usize>),
        (slots, packed): (&[Slot], Option<Packed>),
        dictionary: &Dictionary,
    ) -> Result<()> {
        let wanted = (2 * (self.rows.len() / format.shape.width() + rows.len())).next_power_of_two();
        if self.recent.len() < wanted.min(MOST_RECENT) {
            self.recent = vec![0; (2 * wanted).min(MOST_RECENT)];
        }
        if let (&[first, last], None, 1, true) =
            (slots, packed, format.relation.key, format.relation.is_packed())
        {
            // Pairs are so common that they skip the general encoding.
            let pairs = batch.column(first)[rows.clone()].iter().zip(&batch.column(last)[rows]);
            for (&key, &word) in pairs {
                let (block, bit) = block_and_bit(word);
                self.add_row(&[key, block, bit], format, Shape { key: 1, rest: 1, best: 0 }, dictionary)?;
            }
            return Ok(());
        }
        let encoded = format.encode(batch, rows, slots, packed);
        format.shape.specialise(
            #[inline(always)]
            |shape| {
                for row in encoded.chunks_exact(shape.width()) {
                    self.add_row(row, format, shape, dictionary)?;
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn add_row(
        &mut self,
        row: &[Word],
        format: &Format,
        shape: Shape,
        dictionary: &Dictionary,
    ) -> Result<()> {
        let (identity, payload) = row.split_at(shape.identity());
        let entry = (hash(identity, GOLDEN_RATIO) >> (64 - self.recent.len().trailing_zeros())) as usize;
        let start = self.recent[entry] as usize * shape.width();
        match self.rows.get_mut(start..start + shape.width()) {
            Some(kept) if same(identity, kept) => {
                format.merge(shape, &mut kept[shape.identity()..], payload, dictionary)?;
            }
            _ => {
                self.recent[entry] = (self.rows.len() / shape.width()) as u32;
                self.rows.extend_from_slice(row);
            }
        }
        Ok(())
    }
}
