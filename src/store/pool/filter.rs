//! A Bloom filter over all the closed segments of a pool, for a load that brings many new strings.
//!
//! Without it, each new string is looked for in every segment's index, and each look is a wait for memory. A hash
//! picks one word of the filter and four bits in it. If any of those is clear, no segment has the string.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::hash::hash_value;
use super::segment::Segment;
use crate::error::Result;
use crate::simd::prefetch;
use crate::store::share_out;

/// About one new string in fifty then passes.
const ENTRIES_IN_A_WORD: usize = 6;
/// The entries that one thread adds at a time.
const SHARE: usize = 1 << 15;

pub(super) struct Filter(Vec<AtomicU64>);

impl Filter {
    pub fn of(segments: &[Arc<Segment>]) -> Result<Self> {
        let entries: usize = segments.iter().map(|segment| segment.len()).sum();
        let filter = Self((0..=entries / ENTRIES_IN_A_WORD).map(|_| 0.into()).collect());
        let shares =
            segments.iter().flat_map(|it| (0..it.len()).step_by(SHARE).map(move |first| (it, first)));
        share_out(shares.collect(), entries > SHARE, |(segment, first)| {
            let numbers = first..segment.len().min(first + SHARE);
            let hashes = numbers.map(|number| Ok(hash_value(segment.value_type, segment.entry(number)?)));
            let hashes = hashes.collect::<Result<Vec<u64>>>()?;
            for hashes in hashes.chunks(64) {
                hashes.iter().for_each(|&hash| filter.prefetch(hash));
                hashes.iter().for_each(|&hash| _ = filter.word(hash).fetch_or(bits(hash), Relaxed));
            }
            Ok(())
        })?;
        Ok(filter)
    }

    #[inline]
    fn word(&self, hash: u64) -> &AtomicU64 {
        &self.0[((u128::from(hash) * self.0.len() as u128) >> 64) as usize]
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(self.word(hash));
    }

    #[inline]
    pub fn may_have(&self, hash: u64) -> bool {
        bits(hash) & !self.word(hash).load(Relaxed) == 0
    }
}

#[inline]
fn bits(hash: u64) -> u64 {
    [0, 6, 12, 18].into_iter().fold(0, |bits, shift| bits | 1 << (hash >> shift & 63))
}
