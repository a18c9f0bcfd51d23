//! Changes a private version, in batches of columns.

use std::ops::Range;
use std::sync::Arc;

use super::{Commit, TableKey, Version};
use crate::error::Result;
use crate::schema::{Schema, TypeId};
use crate::value::{ValueType, Word};

/// How many facts a call really added and removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub added: u64,
    pub removed: u64,
}

/// A transaction's writes. A clone is a savepoint. After an error the writer is left half changed.
///
/// Columns are parallel and in any order, may repeat rows, and may mix the types of their entities and
/// relations. Attribute and role types are exact. Each call checks abstractness, `owns`, `plays`,
/// `relates`, the constraints on values, uniqueness, and that no operand was deleted. `finish` checks
/// cardinalities.
#[derive(Clone)]
pub(crate) struct Writer {}

impl Writer {
    pub fn new(_base: &Version) -> Self { todo!() }
    /// The data with the writes so far.
    pub fn version(&self) -> &Version { todo!() }
    /// The version at which the writer began.
    pub fn base(&self) -> &Version { todo!() }
    /// Makes `count` entities or relations with consecutive numbers.
    pub fn create_objects(&mut self, _: TypeId, _count: usize) -> Result<Range<Word>> { todo!() }
    /// Appends the code of each pooled value to `codes`, adding those that are new.
    pub fn intern<'a>(&mut self, _: ValueType, _values: impl IntoIterator<Item = &'a [u8]>, _codes: &mut Vec<Word>) -> Result<()> { todo!() }
    /// For attributes that are inserted by themselves. `add_has` needs no call to this.
    pub fn create_attributes(&mut self, _attribute: TypeId, _values: &[Word]) -> Result<Tally> { todo!() }
    pub fn add_has(&mut self, _attribute: TypeId, _owners: &[Word], _values: &[Word]) -> Result<Tally> { todo!() }
    /// Leaves each owner with only the value of its last row.
    pub fn replace_has(&mut self, _attribute: TypeId, _owners: &[Word], _values: &[Word]) -> Result<Tally> { todo!() }
    /// Ownerships that do not exist are skipped.
    pub fn remove_has(&mut self, _attribute: TypeId, _owners: &[Word], _values: &[Word]) -> Result<Tally> { todo!() }
    pub fn add_links(&mut self, _role: TypeId, _relations: &[Word], _players: &[Word]) -> Result<Tally> { todo!() }
    /// Leaves each relation with only the player of its last row in this role.
    pub fn replace_links(&mut self, _role: TypeId, _relations: &[Word], _players: &[Word]) -> Result<Tally> { todo!() }
    /// Links that do not exist are skipped.
    pub fn remove_links(&mut self, _role: TypeId, _relations: &[Word], _players: &[Word]) -> Result<Tally> { todo!() }
    /// Removes entities and relations with all their edges, and counts the former only.
    pub fn remove_objects(&mut self, _objects: &[Word]) -> Result<Tally> { todo!() }
    /// Removes attributes from all their owners, and counts the attributes.
    pub fn remove_attributes(&mut self, _attribute: TypeId, _values: &[Word]) -> Result<Tally> { todo!() }
    /// Sets or removes a small named byte string that is committed with the data.
    pub fn set_note(&mut self, _name: &str, _content: Option<&[u8]>) { todo!() }
    /// Replaces the schema, without looking at the data.
    pub fn set_schema(&mut self, _: Arc<Schema>) { todo!() }
    /// Empties a table, with no checks.
    pub fn clear_table(&mut self, _: TableKey) -> Result<()> { todo!() }
    /// Has `finish` check the cardinalities of every instance of this exact type, touched or not.
    pub fn recheck_at_finish(&mut self, _: TypeId) { todo!() }
    /// Checks cardinalities, then removes the relations that have no players.
    pub fn finish(self) -> Result<Commit> { todo!() }
}
