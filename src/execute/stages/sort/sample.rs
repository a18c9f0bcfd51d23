//! A sample sort, in which no step is left to one thread.
//!
//! ```text
//! pieces     5 1 8 3   7 2 6 4
//! sorted     1 3 5 8   2 4 6 7      each piece by itself
//! splitter   5                      from a regular sample of those
//! buckets    1 2 3 4   5 6 7 8      each merges its stretch of every piece
//! ```

use std::cmp::Ordering;

use crate::error::Result;
use crate::execute::operator::Scope;

/// How many items of each piece are looked at to choose the splitters.
const SAMPLED: usize = 32;

/// All the items in order, cut into buckets about the size of a piece. Equal items are in one bucket.
pub(super) fn sort<T: Copy + Send + Sync>(
    mut pieces: Vec<Vec<T>>,
    scope: Scope,
    order: impl Fn(&T, &T) -> Ordering + Sync,
) -> Result<Vec<Vec<T>>> {
    let size = pieces.iter().map(Vec::len).sum();
    scope.map(size, pieces.iter_mut(), |piece| {
        piece.sort_unstable_by(&order);
        Ok(())
    })?;
    if pieces.len() <= 1 {
        return Ok(pieces);
    }
    // Each piece starts its sample at another place, or alike pieces would all offer the same few splitters.
    let sample = pieces.iter().enumerate().flat_map(|(index, piece)| {
        let step = piece.len().div_ceil(SAMPLED).max(1);
        piece.iter().skip(step * index / pieces.len()).step_by(step)
    });
    let mut sample: Vec<&T> = sample.collect();
    sample.sort_unstable_by(|a, b| order(a, b));
    let splitters: Vec<&T> = sample.iter().copied().step_by(SAMPLED).skip(1).collect();
    scope.map(size, 0..splitters.len() + 1, |bucket| {
        let mut items = Vec::new();
        for piece in &pieces {
            let before = |splitter: &&T| piece.partition_point(|item| order(item, splitter).is_lt());
            let start = bucket.checked_sub(1).map_or(0, |previous| before(&splitters[previous]));
            items.extend_from_slice(&piece[start..splitters.get(bucket).map_or(piece.len(), before)]);
        }
        // This sort finds the stretches that are in order already, and only merges them.
        items.sort_by(&order);
        Ok(items)
    })
}
