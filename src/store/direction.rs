//! The two ends from which a run can be read.

use super::bounds::Bounds;
use super::{Run, Words};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    /// Keyed by owner or by relation.
    Forward,
    /// Keyed by value or by player.
    Reverse,
}

impl Direction {
    /// The run as seen from this end, if that needs no work.
    pub fn if_kept(self, run: &Run) -> Option<&Run> {
        match self {
            Self::Forward => Some(run),
            Self::Reverse => run.kept_reverse(),
        }
    }

    pub fn key_bounds(self, run: &Run) -> Bounds {
        match self {
            Self::Forward => run.key_bounds(),
            Self::Reverse => run.value_bounds(),
        }
    }

    /// What `pick` takes from the run as seen from this end. It takes only keys within `bounds`, and among `keys`.
    #[inline]
    pub(super) fn pick<T>(
        self,
        run: &Run,
        bounds: Bounds,
        keys: Option<Words>,
        pick: impl FnOnce(&Run) -> Result<T>,
    ) -> Result<T> {
        match self.if_kept(run) {
            Some(run) => pick(run),
            None => run.pick_by_value(bounds, keys, pick),
        }
    }
}
