//! Finds all the cells of a block of delimited text at once, if there is nothing odd about it.
//!
//! Most blocks have no stray quotes or blank rows, and the same number of cells on each line. Those can be read a
//! column at a time, which is several times faster than row by row. Any other block is left to `csv`.

use memchr::{memchr, memchr_iter, memmem};

use super::cell::Cell;
use super::csv::{Delimited, Splitter};

pub(super) struct Grid<'a> {
    text: &'a str,
    /// Where each cell starts, row after row, and then where one more would.
    starts: Vec<u32>,
    width: usize,
    splitter: &'a Splitter,
    /// The quote, if the block has one.
    quote: Option<u8>,
}

impl<'a> Grid<'a> {
    pub fn new(layout: &'a Delimited, text: &'a str) -> Option<Self> {
        let (bytes, width, splitter) = (text.as_bytes(), layout.names.len(), &layout.splitter);
        let has = |part: &str| memmem::find(bytes, part.as_bytes()).is_some();
        let is_odd = layout.has_reasons
            || layout.fenced
            || layout.is_sheet
            || width == 0
            || u32::try_from(bytes.len() + 64).is_err()
            || splitter.escape.is_some_and(|escape| memchr(escape, bytes).is_some())
            || splitter.comment.as_deref().is_some_and(has)
            || (width > 1 && layout.header.as_deref().is_some_and(has))
            || memchr_iter(b'\r', bytes).any(|at| bytes.get(at + 1) != Some(&b'\n'));
        if is_odd {
            return None;
        }
        let lines = bytes.strip_suffix(b"\n").unwrap_or(bytes);
        let rows = memchr_iter(b'\n', lines).count() + 1;
        let quote = splitter.quote.filter(|&quote| memchr(quote, bytes).is_some());
        let starts = cell_starts(lines, splitter.delimiter, quote, (rows * width).min(lines.len()))?;
        // A line end within quotes ends no cell, so it fails this too.
        let is_even = starts.len() == rows * width + 1
            && (1..rows).all(|row| lines[starts[row * width] as usize - 1] == b'\n');
        let grid = Self { text, starts, width, splitter, quote };
        (is_even && !(0..rows).any(|row| grid.is_blank(row))).then_some(grid)
    }

    pub fn rows(&self) -> usize {
        (self.starts.len() - 1) / self.width
    }

    /// A row as it was written.
    pub fn row(&self, row: usize) -> &'a str {
        let text = self.span(row * self.width, (row + 1) * self.width);
        text.strip_suffix('\r').unwrap_or(text)
    }

    fn is_blank(&self, row: usize) -> bool {
        let start = self.starts[row * self.width] as usize;
        !self.text.as_bytes().get(start).is_some_and(u8::is_ascii_alphanumeric)
            && (0..self.width)
                .all(|column| self.cell(row, column).text().is_none_or(|text| text.trim().is_empty()))
    }

    #[inline(always)]
    fn span(&self, from: usize, to: usize) -> &'a str {
        &self.text[self.starts[from] as usize..self.starts[to] as usize - 1]
    }

    /// A cell's text, which is an `Err` if it is in quotes.
    #[inline(always)]
    pub fn bare(&self, row: usize, column: usize) -> Result<&'a str, Cell<'a>> {
        let index = row * self.width + column;
        let cell = self.span(index, index + 1);
        let cell =
            if self.splitter.trim { cell.trim_ascii() } else { cell.strip_suffix('\r').unwrap_or(cell) };
        match self.quote {
            Some(quote) if cell.len() > 1 && self.text.as_bytes()[self.starts[index] as usize] == quote => {
                let inside = &cell[1..cell.len() - 1];
                Err(Cell::Quoted(match inside.as_bytes().contains(&quote) {
                    true => self.splitter.unescaped(inside, self.quote).into(),
                    false => inside.into(),
                }))
            }
            _ => Ok(cell),
        }
    }

    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'a> {
        self.bare(row, column).map_or_else(|quoted| quoted, |bare| Cell::Bare(bare.into()))
    }
}

/// Where each cell starts, unless a quote stands elsewhere than around a whole cell or doubled within one.
///
/// It takes 64 bytes at a time, with a bit for each:
///
/// ```text
/// bytes     a , " b , " " c " , d
/// quotes    . . 1 . . 1 1 . 1 . .
/// inside    . . 1 1 1 . 1 1 . . .     the parity of the quotes so far
/// ends      . 1 . . . . . . . 1 .     delimiters and line ends that are not inside
/// ```
fn cell_starts(bytes: &[u8], delimiter: u8, quote: Option<u8>, expected: usize) -> Option<Vec<u32>> {
    let mut starts = Vec::with_capacity(expected + 1);
    starts.push(0);
    let (chunks, rest) = bytes.as_chunks::<64>();
    // The last chunk ends with a line end, and is filled up with bytes that mean nothing.
    let mut last = [0x80; 64];
    last[..rest.len()].copy_from_slice(rest);
    last[rest.len()] = b'\n';
    // About the byte before a chunk: is it inside quotes, may a quote open after it, and does it close one?
    let (mut was_inside, mut may_open, mut has_closed) = (0, 1, 0);
    for (after, chunk) in (1..).step_by(64).zip(chunks.iter().chain([&last])) {
        let mut ends = bits(chunk, |byte| (byte == delimiter) | (byte == b'\n'));
        if let Some(quote) = quote {
            let quotes = bits(chunk, |byte| byte == quote);
            let inside =
                [1, 2, 4, 8, 16, 32].iter().fold(quotes, |parity, step| parity ^ parity << step) ^ was_inside;
            let (opening, closing) = (quotes & inside, quotes & !inside);
            ends &= !inside;
            let may_follow_close = ends | opening | bits(chunk, |byte| byte == b'\r');
            if opening & !((ends | closing) << 1 | may_open) != 0
                || (closing << 1 | has_closed) & !may_follow_close != 0
            {
                return None;
            }
            (was_inside, may_open, has_closed) =
                ((inside >> 63).wrapping_neg(), (ends | closing) >> 63, closing >> 63);
        }
        while ends != 0 {
            starts.push(after + ends.trailing_zeros());
            ends &= ends - 1;
        }
    }
    (was_inside == 0).then_some(starts)
}

/// A bit for each byte that passes the test.
#[inline(always)]
fn bits(chunk: &[u8; 64], test: impl Fn(u8) -> bool) -> u64 {
    let flags = chunk.map(|byte| u8::from(test(byte)));
    // The product gathers the lowest bits of eight bytes into its highest byte.
    let gather = |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |bits, flags| bits << 8 | gather(flags))
}

#[cfg(test)]
mod tests {
    use super::super::syntax::Syntax;
    use super::*;

    #[test]
    fn a_grid_has_the_cells_that_reading_by_rows_gives() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut grids = 0;
        for _ in 0..3000 {
            let width = rng.usize(1..4);
            let layout = Delimited {
                splitter: Splitter {
                    delimiter: b',',
                    quote: Some(b'"'),
                    escape: None,
                    comment: None,
                    trim: rng.bool(),
                },
                names: vec![String::new(); width],
                header: Some("h,h".to_owned()),
                positions: (0..width).map(Some).collect(),
                has_reasons: false,
                fenced: false,
                is_sheet: false,
            };
            let mut text = String::new();
            for cell in 1..=width * rng.usize(1..20) {
                let usual = ["1", "a longer cell", " é ", "-2", "\"a,\"\"b\"", "\" \""];
                let odd = [
                    "", " ", "\u{a0}", "\"", ",", "\n", "\r", "h", "\t", "\"a\nb\"", " \"a\"", "a\"",
                    "\"a\"b",
                ];
                let choices = if rng.u8(..12) == 0 { &odd[..] } else { &usual };
                text += *rng.choice(choices).unwrap();
                text += if cell % width > 0 { "," } else { ["\n", "\r\n"][rng.usize(..2)] };
            }
            text.truncate(text.len() - rng.usize(..2));
            // A cut ends where some row does.
            let (cut, mut at) = (layout.cut(&text, rng.usize(..=text.len()), true).unwrap(), 0);
            while at < cut {
                at = layout.splitter.split(&text, at, &mut Vec::new()).next;
            }
            assert_eq!(at, cut, "{text:?}");
            let Some(grid) = Grid::new(&layout, &text) else { continue };
            let mut rows = 0;
            let lines = layout.read(&text, &mut |row| {
                for (column, cell) in row.cells.unwrap().iter().enumerate() {
                    assert_eq!((cell, row.text), (&grid.cell(rows, column), grid.row(rows)), "{text:?}");
                }
                rows += 1;
            });
            assert_eq!((rows, lines as usize), (grid.rows(), grid.rows()), "{text:?}");
            grids += 1;
        }
        assert!(grids > 300);
    }
}
