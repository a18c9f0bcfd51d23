//! The outcome of a text test for whole blocks of the pool's codes.
//!
//! A join reaches a column's strings in no order, and each is then a wait for memory. Once it has asked for a good
//! share of them, it is quicker to test whole blocks as they lie, and to look the outcomes up. Where a test has a
//! [`Clue`], one search runs through all the bytes of a block, and only the strings that it stops in are tested:
//!
//! ```text
//! bytes    red fox|blue sky|ox|foxglove      like "fox$", with the clue "fox"
//! tested       ^^^             ^^^
//! holds    yes     no       no no
//! ```

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memchr::memmem::Finder;

use super::batch::WordRange;
use super::context::Context;
use crate::store::{Bounds, Stretch};
use crate::value::Word;

/// The codes in a block.
const BLOCK: usize = 1024;
/// Blocks are tested once one code in so many has been asked for.
const SHARE: u64 = 16;
/// Greater codes are tested one by one, so that the list of blocks takes a few megabytes at most.
const MOST_CODES: Word = 1 << 28;
/// Longer strings are tested one by one, with a look at the time limit between them.
const MOST_BYTES: usize = 1 << 20;

/// Text that every string which passes a test has in it.
#[derive(Clone, Copy)]
pub(super) struct Clue<'a> {
    pub finder: &'a Finder<'a>,
    /// Whether it is to be found in the string's folded case.
    pub folds_case: bool,
}

#[derive(Default)]
pub(super) struct Verdicts {
    asked: AtomicU64,
    blocks: OnceLock<Vec<OnceLock<Box<Block>>>>,
}

/// Two bits for each code.
#[derive(Default)]
struct Block {
    is_known: [u64; BLOCK / 64],
    holds: [u64; BLOCK / 64],
}

impl Verdicts {
    /// Gives the outcome for a code where it can, if testing blocks is worthwhile for these codes.
    pub fn for_codes<'a>(
        &'a self,
        codes: &[Word],
        test: &'a impl Fn(&[u8]) -> bool,
        clue: Option<Clue<'a>>,
        context: &'a Context,
    ) -> Option<impl Fn(Word) -> Option<bool>> {
        let clue = clue.filter(|clue| !clue.finder.needle().is_empty());
        let reach = WordRange::of(codes, context.simd()).reach;
        let asked = self.asked.fetch_add(codes.len() as u64, Relaxed);
        // Neighbouring codes are read in order anyway, so without a clue a block would save them nothing.
        let pays =
            asked * SHARE > reach.max(BLOCK as u64) && (clue.is_some() || reach >= 8 * codes.len() as u64);
        let new = || {
            let codes = context.version.string_limit().min(MOST_CODES) as usize;
            (0..codes.div_ceil(BLOCK)).map(|_| OnceLock::new()).collect()
        };
        let blocks = self.blocks.get().or_else(|| pays.then(|| self.blocks.get_or_init(new)))?;
        let test_block = move |min: Word| {
            let (mut block, codes) = (Box::<Block>::default(), Bounds { min, max: min + BLOCK as Word - 1 });
            // What cannot be read stays unknown, and fails only a query that asks for it.
            for stretch in context.version.strings_within(codes, MOST_BYTES) {
                block.test(&stretch, test, clue);
            }
            block
        };
        Some(move |code: Word| {
            let (number, at) = (usize::try_from(code / BLOCK as Word).ok()?, code as usize % BLOCK);
            let block = blocks.get(number)?.get_or_init(|| test_block(code - at as Word));
            let bit = |bits: &[u64; BLOCK / 64]| bits[at / 64] >> (at % 64) & 1 == 1;
            bit(&block.is_known).then_some(bit(&block.holds))
        })
    }
}

impl Block {
    fn test(&mut self, stretch: &Stretch, test: impl Fn(&[u8]) -> bool, clue: Option<Clue>) {
        let Stretch { codes, starts, bytes } = stretch;
        let set = |bits: &mut [u64], code: Word| bits[code as usize % BLOCK / 64] |= 1 << (code % 64);
        codes.for_each(|code| set(&mut self.is_known, code));
        // Beyond ASCII, folding may change a string's length.
        let clue = clue.filter(|clue| !clue.folds_case || bytes.is_ascii());
        let folded = clue.filter(|clue| clue.folds_case).map(|_| bytes.to_ascii_lowercase());
        let (searched, mut entry) = (folded.as_deref().unwrap_or(bytes), 0);
        while entry < codes.len() {
            if let Some(Clue { finder, .. }) = clue {
                let Some(distance) = finder.find(&searched[starts[entry]..]) else { return };
                let found = starts[entry] + distance;
                entry += starts[entry + 1..].iter().take_while(|&&start| start <= found).count();
            }
            if test(&bytes[starts[entry]..starts[entry + 1]]) {
                set(&mut self.holds, codes.get(entry));
            }
            entry += 1;
        }
    }
}
