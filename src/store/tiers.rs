//! Decides when immutable pieces are merged, so that there are few and each item is copied only log n times.

use std::cmp::Reverse;

use super::Run;
use super::bounds::Bounds;
use crate::error::Result;

/// Up to this many pieces are left alone whatever their sizes.
const TOLERATED: usize = 6;

/// The same for runs whose keys lie apart.
const MOST_APART: usize = 96;

pub(super) trait Piece: Sized {
    fn size(&self) -> usize;
    fn merge(pieces: &[Self]) -> Result<Self>;
}

pub(super) fn crowded<P>(pieces: &[P]) -> bool {
    pieces.len() > TOLERATED
}

/// Merges some of the pieces from `from` on, until each is larger than all the smaller ones together. If the last is
/// new and far larger than those that crowd it, to merge just them will do, since it pays for them.
pub(super) fn settle<P: Piece>(pieces: &mut Vec<P>, from: usize) -> Result<()> {
    let own = &mut pieces[from..];
    if !crowded(own) {
        return Ok(());
    }
    let newest = own[own.len() - 1].size();
    own.sort_by_key(|piece| Reverse(piece.size()));
    let are_slight = own[TOLERATED - 1..].iter().map(P::size).sum::<usize>() <= newest / 16;
    let mut smaller: usize = own.iter().map(P::size).sum();
    let outweighed = own.iter().position(|piece| {
        smaller -= piece.size();
        piece.size() <= smaller
    });
    if let Some(first) = if are_slight { Some(TOLERATED - 1) } else { outweighed } {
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
        let merged = merge(runs)?;
        if runs.iter().any(Run::is_packed) { merged.packed() } else { Ok(merged) }
    }
}

/// Whether a look-up may have to read more than a few of the runs, or there are very many.
pub(super) fn are_stacked(runs: &[Run]) -> bool {
    let is_stacked = |bounds: &dyn Fn(&Run) -> Option<Bounds>| {
        let all = || runs.iter().filter_map(bounds);
        all().any(|one| all().filter(|other| other.contains(one.min)).count() > TOLERATED)
    };
    crowded(runs)
        && (runs.len() > MOST_APART
            || is_stacked(&|run| Some(run.key_bounds()))
            || is_stacked(&|run| run.kept_reverse().map(Run::key_bounds)))
}

/// Whether merging the runs' reverses beats transposing their merger.
pub(super) fn are_mostly_reversed(runs: &[Run]) -> bool {
    let kept: usize = runs.iter().filter_map(Run::kept_reverse).map(Run::len).sum();
    kept * 2 > runs.iter().map(Run::len).sum()
}

/// Merges runs of toggles. A reverse that was in use stays ready.
pub(super) fn merge(runs: &[Run]) -> Result<Run> {
    let merged = Run::toggled(runs)?;
    if merged.kept_reverse().is_none() && are_mostly_reversed(runs) {
        let reversed: Result<Vec<Run>> = runs.iter().map(|run| run.reverse().cloned()).collect();
        merged.keep_reverse(Run::toggled(&reversed?)?);
    }
    Ok(merged)
}

/// A set of pairs that only grows, and is seldom read. So only its small runs are merged.
#[derive(Clone, Default)]
pub(super) struct Union {
    small: Vec<United>,
    large: Vec<Run>,
}

#[derive(Clone)]
struct United(Run);

impl Union {
    pub fn add(&mut self, run: Run) -> Result<()> {
        if run.len() > 4096 {
            self.large.push(run);
            return Ok(());
        }
        self.small.push(United(run));
        settle(&mut self.small, 0)
    }

    pub fn to_run(&self) -> Result<Run> {
        Run::union(&self.small.iter().map(|piece| &piece.0).chain(&self.large).cloned().collect::<Vec<_>>())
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
