//! The difference between a version and the next, and how it is applied again.

use std::sync::Arc;

use super::Version;
use crate::error::Result;
use crate::schema::Schema;

/// What one commit did, or all that a snapshot holds. It fits only the version that it was made from.
#[derive(Clone)]
pub(crate) struct Changes {}

impl Changes {
    pub fn is_empty(&self) -> bool { todo!() }
    /// How many facts were removed.
    pub fn removed_facts(&self) -> u64 { todo!() }
    /// The new schema, if it changed. A snapshot always has one.
    pub fn schema(&self) -> Option<&Arc<Schema>> { todo!() }
}

/// Applies a series of changes, in order, without reading their runs.
pub(crate) struct Replay {}

impl Replay {
    pub fn new(_start: Version) -> Self { todo!() }
    pub fn apply(&mut self, _: &Changes) -> Result<()> { todo!() }
    pub fn finish(self) -> Result<Version> { todo!() }
}
