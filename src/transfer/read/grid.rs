//! Finds all the cells of a block of delimited text at once, if there is nothing odd about it.
//!
//! Most blocks have no quotes, no blank rows, and the same number of cells in each row. Those can be read a
//! column at a time, which is several times faster than row by row. Any other block is left to `csv`.

use memchr::{memchr, memchr_iter, memmem};

use super::csv::Delimited;

pub(super) struct Grid<'a> {
    text: &'a str,
    /// Where each cell starts, row after row, and then where one more would.
    starts: Vec<u32>,
    width: usize,
    trim: bool,
}

impl<'a> Grid<'a> {
    pub fn new(layout: &Delimited, text: &'a str) -> Option<Self> {
        let (bytes, width) = (text.as_bytes(), layout.names.len());
        let is_odd = layout.has_reasons
            || layout.fenced
            || width == 0
            || u32::try_from(bytes.len() + 1).is_err()
            || layout.splitter.quote.is_some_and(|quote| memchr(quote, bytes).is_some())
            || layout.header.as_ref().is_some_and(|header| memmem::find(bytes, header.as_bytes()).is_some())
            || memchr_iter(b'\r', bytes).any(|at| bytes.get(at + 1) != Some(&b'\n'));
        if is_odd {
            return None;
        }
        let lines = bytes.strip_suffix(b"\n").unwrap_or(bytes);
        let rows = memchr_iter(b'\n', lines).count() + 1;
        let starts = cell_starts(lines, layout.splitter.delimiter, (rows * width).min(lines.len()));
        let is_even = starts.len() == rows * width + 1
            && (1..rows).all(|row| lines[starts[row * width] as usize - 1] == b'\n');
        let grid = Self { text, starts, width, trim: layout.splitter.trim };
        (is_even && !(0..rows).any(|row| grid.is_blank(row))).then_some(grid)
    }

    pub fn rows(&self) -> usize {
        (self.starts.len() - 1) / self.width
    }

    fn is_blank(&self, row: usize) -> bool {
        let start = self.starts[row * self.width] as usize;
        !self.text.as_bytes().get(start).is_some_and(u8::is_ascii_alphanumeric)
            && (0..self.width).all(|column| self.cell(row, column).trim().is_empty())
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &'a str {
        let index = row * self.width + column;
        let cell = &self.text[self.starts[index] as usize..self.starts[index + 1] as usize - 1];
        if self.trim { cell.trim_ascii() } else { cell.strip_suffix('\r').unwrap_or(cell) }
    }
}

fn cell_starts(bytes: &[u8], delimiter: u8, expected: usize) -> Vec<u32> {
    let mut starts = Vec::with_capacity(expected + 1);
    starts.push(0);
    let (chunks, rest) = bytes.as_chunks::<64>();
    let mut after = 1;
    for chunk in chunks {
        let flags = chunk.map(|byte| u8::from(byte == delimiter) | u8::from(byte == b'\n'));
        // The product gathers the lowest bits of eight bytes into its highest byte.
        let gather = |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let mut ends = flags.as_chunks().0.iter().rev().fold(0, |ends, flags| ends << 8 | gather(flags));
        while ends != 0 {
            starts.push(after + ends.trailing_zeros());
            ends &= ends - 1;
        }
        after += 64;
    }
    starts.extend(
        (after..).zip(rest).filter(|&(_, &byte)| byte == delimiter || byte == b'\n').map(|end| end.0),
    );
    starts.push(bytes.len() as u32 + 1);
    starts
}

#[cfg(test)]
mod tests {
    use super::super::cell::Cell;
    use super::super::csv::Splitter;
    use super::super::text_reader::Syntax;
    use super::*;

    #[test]
    fn a_grid_has_the_cells_that_reading_by_rows_gives() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut grids = 0;
        for _ in 0..3000 {
            let width = rng.usize(1..4);
            let layout = Delimited {
                splitter: Splitter { delimiter: b',', quote: Some(b'"'), trim: rng.bool() },
                names: vec![String::new(); width],
                header: Some("h,h".to_owned()),
                positions: (0..width).map(Some).collect(),
                has_reasons: false,
                fenced: false,
            };
            let mut text = String::new();
            for cell in 1..=width * rng.usize(1..20) {
                let usual = ["1", "a longer cell", " é ", "-2"];
                let odd = ["", " ", "\u{a0}", "\"", ",", "\n", "\r", "h", "\t"];
                let choices = if rng.u8(..12) == 0 { &odd[..] } else { &usual };
                text += *rng.choice(choices).unwrap();
                text += if cell % width > 0 { "," } else { ["\n", "\r\n"][rng.usize(..2)] };
            }
            text.truncate(text.len() - rng.usize(..2));
            let Some(grid) = Grid::new(&layout, &text) else { continue };
            let mut rows = 0;
            let lines = layout.read(&text, &mut |row| {
                for (column, cell) in row.cells.unwrap().iter().enumerate() {
                    assert!(matches!(cell, Cell::Bare(bare) if bare == grid.cell(rows, column)), "{text:?}");
                }
                rows += 1;
            });
            assert_eq!((rows, lines as usize), (grid.rows(), grid.rows()), "{text:?}");
            grids += 1;
        }
        assert!(grids > 500);
    }
}
