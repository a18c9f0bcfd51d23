//! Decides when immutable pieces are merged, so that there are few and each item is copied only log n times.

use std::cmp::Reverse;

use super::Run;
use crate::error::Result;

/// Up to this many pieces are left alone whatever their sizes.
const TOLERATED: usize = 6;

pub(super) trait Piece: Sized {
    fn size(&self) -> usize;
    fn merge(pieces: &[Self]) -> Result<Self>;
}

pub(super) fn crowded<P>(pieces: &[P]) -> bool {
    pieces.len() > TOLERATED
}

/// Merges some of the pieces from `from` on, until each is larger than all the smaller ones together.
pub(super) fn settle<P: Piece>(pieces: &mut Vec<P>, from: usize) -> Result<()> {
    let own = &mut pieces[from..];
    if !crowded(own) {
        return Ok(());
    }
    own.sort_by_key(|piece| Reverse(piece.size()));
    let mut smaller: usize = own.iter().map(P::size).sum();
    let outweighed = own.iter().position(|piece| {
        smaller -= piece.size();
        piece.size() <= smaller
    });
    if let Some(first) = outweighed {
        let merged = P::merge(&own[first..])?;
        pieces.truncate(from + first);
        pieces.extend((merged.size() > 0).then_some(merged));
    }
    Ok(())
}

impl Piece for Run {
    fn size(&self) -> usize {
        self.len()
    }

    fn merge(runs: &[Run]) -> Result<Run> {
        merge(runs)
    }
}

/// Whether merging the runs' reverse directions beats transposing their merger.
pub(super) fn mostly_transposed(runs: &[Run]) -> bool {
    let (kept, total) = runs.iter().fold((0, 0), |(kept, total), run| {
        (kept + run.transposed_if_kept().map_or(0, Run::len), total + run.len())
    });
    kept * 2 > total
}

/// Merges runs of toggles. A reverse direction that was in use stays ready.
pub(super) fn merge(runs: &[Run]) -> Result<Run> {
    let merged = Run::toggled(runs)?;
    if merged.transposed_if_kept().is_none() && mostly_transposed(runs) {
        let reversed: Result<Vec<Run>> = runs.iter().map(|run| run.transposed().cloned()).collect();
        merged.keep_transposed(Run::toggled(&reversed?)?);
    }
    Ok(merged)
}

/// A set of pairs that only grows.
#[derive(Clone, Default)]
pub(super) struct Union(Vec<United>);

#[derive(Clone)]
struct United(Run);

impl Union {
    pub fn add(&mut self, run: Run) -> Result<()> {
        self.0.push(United(run));
        settle(&mut self.0, 0)
    }

    pub fn to_run(&self) -> Result<Run> {
        Ok(United::merge(&self.0)?.0)
    }
}

impl Piece for United {
    fn size(&self) -> usize {
        self.0.len()
    }

    fn merge(pieces: &[Self]) -> Result<Self> {
        Run::union(&pieces.iter().map(|piece| piece.0.clone()).collect::<Vec<_>>()).map(Self)
    }
}
