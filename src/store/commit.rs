//! A finished transaction, and how it is fitted onto commits that overtook it.

use super::{Changes, Version};
use crate::error::Result;

/// A writer's work, with its constraints checked.
pub(crate) struct Commit {}

impl Commit {
    /// The same work done on `head`, or a conflict. Free if `head` is where the writer began.
    /// It compares states, so it needs no list of the commits in between, and it never uses `rayon`.
    pub fn onto(self, _head: &Version) -> Result<Commit> { todo!() }
    /// Whether there is nothing to log.
    pub fn is_empty(&self) -> bool { todo!() }
    /// The version to publish, and the changes that lead to it from the one before.
    pub fn into_parts(self) -> (Version, Changes) { todo!() }
}
