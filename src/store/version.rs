//! One immutable state of the database.

use std::sync::Arc;

use super::{Changes, Table, TableKey};
use crate::error::Result;
use crate::schema::{Schema, TypeId};
use crate::value::{ValueType, Word};

/// The schema and all the data at one moment. Cloning takes constant time.
#[derive(Clone)]
pub(crate) struct Version {}

impl Version {
    /// A new database, with no types.
    pub fn empty() -> Self { todo!() }
    pub fn schema(&self) -> &Arc<Schema> { todo!() }
    /// An empty table if nothing was ever written to it.
    pub fn table(&self, _: TableKey) -> &Table { todo!() }
    /// The tables that hold anything, in the order of their keys.
    pub fn tables(&self) -> impl Iterator<Item = (TableKey, &Table)> { std::iter::empty() }
    /// The type of an entity or relation, even a deleted one. `None` for a number never handed out.
    pub fn type_of(&self, _object: Word) -> Option<TypeId> { todo!() }
    /// Every entity and relation has a smaller number than this.
    pub fn object_limit(&self) -> Word { todo!() }
    pub fn exists(&self, _object: Word) -> Result<bool> { todo!() }
    /// Whether the attribute is owned, or is independent and was created.
    pub fn attribute_exists(&self, _attribute: TypeId, _value: Word) -> Result<bool> { todo!() }
    /// The bytes of a pooled value. A code means something only in the version that gave it.
    pub fn pooled(&self, _: ValueType, _code: Word) -> Result<&[u8]> { todo!() }
    /// The code of a pooled value. The pool may hold values that no attribute has.
    pub fn find(&self, _: ValueType, _bytes: &[u8]) -> Result<Option<Word>> { todo!() }
    /// Every code of this value type is less than this. Codes are nearly dense.
    pub fn code_limit(&self, _: ValueType) -> Word { todo!() }
    pub fn note(&self, _name: &str) -> Option<&[u8]> { todo!() }
    /// The changes that lead from an empty database to this one, without deleted data: a snapshot.
    pub fn compacted(&self) -> Result<Changes> { todo!() }
    /// Makes this version, rebuilt from a snapshot and later commits, take over from `head`, which has the
    /// same content. Call it only once that snapshot is the one that recovery would use.
    pub fn succeed(&mut self, _head: &Version) { todo!() }
}
