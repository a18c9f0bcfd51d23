//! Numbers the different keys of groups, in the order first seen.
//!
//! Where each column's words lie close together, a key is a position in an array, and nothing is hashed. With flags
//! from 10 to 12 and years from 1992 to 1998, the key (11, 1995) is at `1 * 7 + 3`. Other keys go in a hash table.
//! The choice follows the data, and can change as more of it is seen.

use super::batch::{Row, WordRange, gather};
use super::budget::Charge;
use super::context::Context;
use super::tuples::Tuples;
use crate::error::Result;
use crate::simd::Simd;
use crate::value::Word;

/// No array has more positions than this.
const LARGEST_ARRAY: u64 = 1 << 27;

pub(super) struct Keys {
    width: usize,
    table: Table,
    /// The rows so far, and at how many to see again whether an array would do.
    rows: usize,
    review_at: usize,
}

enum Table {
    Array(Array),
    Hashed(Tuples),
}

struct Array {
    ranges: Vec<WordRange>,
    /// One more than the number of the key at each position, or zero.
    numbers: Vec<Row>,
    columns: Vec<Vec<Word>>,
    len: usize,
    /// Whether the last rows brought no new key.
    is_settled: bool,
    charge: Charge,
}

impl Keys {
    pub fn new(width: usize, context: &Context) -> Self {
        let table = Table::Hashed(Tuples::new(width, context.job.budget.charge()));
        Self { width, table, rows: 0, review_at: 0 }
    }

    pub fn len(&self) -> usize {
        match &self.table {
            Table::Array(array) => array.len,
            Table::Hashed(tuples) => tuples.len(),
        }
    }

    /// The number of each row's key. There is at least one row.
    pub fn add(&mut self, columns: &[&[Word]], rows: usize, context: &Context) -> Result<Vec<Row>> {
        self.rows += rows;
        if matches!(self.table, Table::Hashed(_)) && self.rows >= self.review_at {
            self.rebuild(columns, rows, context)?;
        }
        loop {
            match &mut self.table {
                Table::Hashed(tuples) => return Ok(tuples.add(columns, rows)?.numbers),
                Table::Array(array) => match array.add(columns, rows, context.simd())? {
                    Some(numbers) => return Ok(numbers),
                    None => self.rebuild(columns, rows, context)?,
                },
            }
        }
    }

    /// The keys, in the order of their numbers.
    pub fn into_columns(mut self) -> Vec<Vec<Word>> {
        self.take_columns()
    }

    fn take_columns(&mut self) -> Vec<Vec<Word>> {
        match &mut self.table {
            Table::Array(array) => std::mem::take(&mut array.columns),
            Table::Hashed(tuples) => (0..self.width).map(|position| tuples.column(position, 0)).collect(),
        }
    }

    /// Moves the keys to the kind of table that suits both them and the rows to come.
    fn rebuild(&mut self, coming: &[&[Word]], rows: usize, context: &Context) -> Result<()> {
        let (len, known, simd) = (self.len(), self.take_columns(), context.simd());
        let range = |position: usize| {
            let coming = WordRange::of(coming[position], simd);
            match &self.table {
                Table::Array(array) => array.ranges[position].grown(coming, self.width),
                Table::Hashed(_) if len == 0 => coming,
                Table::Hashed(_) => WordRange::of(&known[position], simd).union(coming),
            }
        };
        let ranges: Vec<WordRange> = (0..self.width).map(range).collect();
        let size =
            ranges.iter().fold(1, |size: u64, range| size.saturating_mul(range.reach.saturating_add(1)));
        // Clearing the array must not cost more than the rows do, nor its gaps much more memory than the groups.
        let affordable = (16 * self.rows + 64).min(32 * (len + rows) + (1 << 16)) as u64;
        self.review_at = if size > LARGEST_ARRAY { usize::MAX } else { 2 * self.rows };
        let (slices, mut charge) =
            (known.iter().map(Vec::as_slice).collect::<Vec<_>>(), context.job.budget.charge());
        if size <= affordable.min(LARGEST_ARRAY) {
            charge.set(size as usize * size_of::<Row>())?;
            let mut numbers = vec![0; size as usize];
            for (position, number) in positions(&ranges, &slices, len, simd).into_iter().flatten().zip(1..) {
                numbers[position as usize] = number;
            }
            self.table =
                Table::Array(Array { ranges, numbers, columns: known, len, is_settled: false, charge });
        } else if matches!(self.table, Table::Array(_)) {
            let mut tuples = Tuples::new(self.width, charge);
            tuples.add(&slices, len)?;
            self.table = Table::Hashed(tuples);
        }
        Ok(())
    }
}

impl Array {
    /// Gives nothing, and adds nothing, if a word is outside its range.
    fn add(&mut self, columns: &[&[Word]], rows: usize, simd: Simd) -> Result<Option<Vec<Row>>> {
        let Some(positions) = positions(&self.ranges, columns, rows, simd) else { return Ok(None) };
        let table = &mut self.numbers[..];
        if self.is_settled {
            // A key that is not there gives the one number with its top bit set.
            let numbers: Vec<Row> = positions.iter().map(|&at| table[at as usize].wrapping_sub(1)).collect();
            if numbers.iter().fold(0, |all, number| all | number).cast_signed() >= 0 {
                return Ok(Some(numbers));
            }
        }
        // Whether a key is new is hard to predict, so the loop does not branch on it.
        let (mut numbers, mut new, mut added, len) = (vec![0; rows], vec![0; rows], 0, self.len);
        for (row, (number, &position)) in numbers.iter_mut().zip(&positions).enumerate() {
            let entry = &mut table[position as usize];
            let is_new = *entry == 0;
            *entry = std::hint::select_unpredictable(is_new, (len + added + 1) as Row, *entry);
            *number = *entry - 1;
            new[added] = row as Row;
            added += usize::from(is_new);
        }
        for (ours, theirs) in self.columns.iter_mut().zip(columns) {
            ours.append(&mut gather(theirs, &new[..added]));
        }
        (self.len, self.is_settled) = (len + added, added == 0);
        self.charge.set(size_of_val(table) + 2 * self.len * self.columns.len() * size_of::<Word>())?;
        Ok(Some(numbers))
    }
}

/// The position of each row's key, unless a word is outside its range.
fn positions(ranges: &[WordRange], columns: &[&[Word]], rows: usize, simd: Simd) -> Option<Vec<u32>> {
    let mut positions = vec![0u32; rows];
    for (&WordRange { least, reach }, &words) in ranges.iter().zip(columns) {
        let positions = &mut positions[..];
        let outside = simd.run(
            #[inline(always)]
            move || {
                let mut outside = 0;
                for (position, word) in positions.iter_mut().zip(words) {
                    let offset = word.wrapping_sub(least);
                    outside |= offset | reach.wrapping_sub(offset);
                    *position = position.wrapping_mul(reach as u32 + 1).wrapping_add(offset as u32);
                }
                outside
            },
        );
        if outside.cast_signed() < 0 {
            return None;
        }
    }
    Some(positions)
}
