//! The outcome of a text test for each code in a stretch of the pool.
//!
//! A join reaches a column's strings in no order, and each is then a wait for memory. Once it has asked for a good
//! share of them, it is quicker to test whole blocks as they lie, and to look the outcomes up.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::batch::WordRange;
use super::context::Context;
use crate::value::{ValueType, Word};

/// The codes in a block.
const BLOCK: usize = 1024;
/// Blocks are tested once one code in so many has been asked for.
const SHARE: u64 = 16;
/// A longer stretch would take more than a few megabytes.
const MOST_CODES: u64 = 1 << 26;

#[derive(Default)]
pub(super) struct Verdicts {
    asked: AtomicU64,
    stretch: OnceLock<Stretch>,
}

struct Stretch {
    first: Word,
    /// A bit for each code. A block holds nothing if some code in it has no string that can be read.
    blocks: Vec<OnceLock<Option<[u64; BLOCK / 64]>>>,
}

impl Verdicts {
    /// Gives the outcome for a code where it can, if testing blocks is worthwhile for these codes.
    pub fn for_codes<'a>(
        &'a self,
        codes: &[Word],
        test: &'a impl Fn(&[u8]) -> bool,
        context: &'a Context,
    ) -> Option<impl Fn(Word) -> Option<bool>> {
        let WordRange { least, reach } = WordRange::of(codes, context.simd());
        // Neighbouring codes are read in order anyway. Those of the query's own are not in the pool.
        let is_scattered = (8 * codes.len() as u64..MOST_CODES).contains(&reach)
            && context.version.pooled(ValueType::String, least).is_ok();
        let asked = self.asked.fetch_add(codes.len() as u64, Relaxed);
        let new = || Stretch {
            first: least,
            blocks: (0..=reach as usize / BLOCK).map(|_| OnceLock::new()).collect(),
        };
        let Stretch { first, blocks } = self
            .stretch
            .get()
            .or_else(|| (is_scattered && asked * SHARE > reach).then(|| self.stretch.get_or_init(new)))?;
        let test_block = move |block: usize| {
            let mut bits = [0; BLOCK / 64];
            for at in 0..BLOCK {
                let text =
                    context.version.pooled(ValueType::String, first + (block * BLOCK + at) as Word).ok()?;
                bits[at / 64] |= u64::from(test(text)) << (at % 64);
            }
            Some(bits)
        };
        Some(move |code: Word| {
            let at = usize::try_from(code.checked_sub(*first)?).ok()?;
            let bits = blocks.get(at / BLOCK)?.get_or_init(|| test_block(at / BLOCK)).as_ref()?;
            Some(bits[at % BLOCK / 64] >> (at % 64) & 1 == 1)
        })
    }
}
