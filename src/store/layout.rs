//! Changes as files hold them: a small archive, and the plain arrays that it refers to.

use rkyv::util::AlignedVec;

use super::Changes;
use super::stored::{ArraySink, ArraySource};
use crate::error::Result;

impl Changes {
    /// Gives the archive, schema included. A small commit puts nothing into `sink`.
    pub fn save(&self, _sink: &mut dyn ArraySink) -> Result<AlignedVec> { todo!() }
    /// Reads none of the arrays. `archive` is aligned to 16 bytes.
    pub fn load(_archive: &[u8], _source: &dyn ArraySource) -> Result<Changes> { todo!() }
}
