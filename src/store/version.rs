//! One immutable state of the database.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use im::OrdMap;

use super::objects::Objects;
use super::pool::Pool;
use super::{Direction, Run, RunBuilder, Table, TableKey, Words, malformed};
use crate::error::Result;
use crate::schema::{Schema, TypeId, Verb};
use crate::value::{Packed, Value, ValueType, Word, is_pooled};

/// The schema and all the data at one moment. Cloning takes constant time.
#[derive(Clone)]
pub(crate) struct Version(Arc<Root>);

#[derive(Clone, Default)]
pub(super) struct Root {
    pub schema: Arc<Schema>,
    pub tables: OrdMap<TableKey, Table>,
    pub objects: Objects,
    /// Indexed by the value type's tag.
    pub pools: Arc<[Pool; ValueType::ALL.len()]>,
    pub notes: Arc<BTreeMap<String, Arc<[u8]>>>,
    /// How many commits since the database was opened have deleted attributes outright.
    pub attribute_deletions: u64,
    /// Likewise for entities and relations.
    pub object_deletions: u64,
}

impl Root {
    pub fn table_mut(&mut self, key: TableKey) -> &mut Table {
        self.tables.entry(key).or_default()
    }

    pub fn pool_mut(&mut self, value_type: ValueType) -> &mut Pool {
        &mut Arc::make_mut(&mut self.pools)[usize::from(value_type.tag())]
    }

    pub fn set_note(&mut self, name: &str, content: Option<Arc<[u8]>>) {
        let notes = Arc::make_mut(&mut self.notes);
        match content {
            Some(content) => notes.insert(name.to_owned(), content),
            None => notes.remove(name),
        };
    }
}

impl Version {
    /// A new database, with no types.
    pub fn empty() -> Self {
        Self(Arc::default())
    }

    pub(super) fn root(&self) -> &Root {
        &self.0
    }

    pub(super) fn root_mut(&mut self) -> &mut Root {
        Arc::make_mut(&mut self.0)
    }

    /// Whether one is a clone of the other.
    pub fn is(&self, other: &Version) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub fn schema(&self) -> &Arc<Schema> {
        &self.0.schema
    }

    /// An empty table if nothing was ever written to it.
    pub fn table(&self, key: TableKey) -> &Table {
        static EMPTY: Table = Table::EMPTY;
        self.0.tables.get(&key).unwrap_or(&EMPTY)
    }

    /// The tables that hold anything, in the order of their keys.
    pub fn tables(&self) -> impl Iterator<Item = (TableKey, &Table)> {
        self.0.tables.iter().filter(|(_, table)| !table.is_empty()).map(|(key, table)| (*key, table))
    }

    /// The type of an entity or relation, even a deleted one. `None` for a number never handed out.
    #[inline]
    pub fn type_of(&self, object: Word) -> Option<TypeId> {
        self.0.objects.type_of(object)
    }

    /// Every entity and relation has a smaller number than this.
    pub fn object_limit(&self) -> Word {
        self.0.objects.limit()
    }

    pub fn exists(&self, object: Word) -> Result<bool> {
        let Some(id) = self.type_of(object) else { return Ok(false) };
        self.table(TableKey::Instances(id)).contains(object, object)
    }

    /// Whether the attribute is owned, or is independent and was created.
    pub fn attribute_exists(&self, attribute: TypeId, value: Word) -> Result<bool> {
        Ok(!self.existing_attributes(attribute, Words::Range { first: value, count: 1 })?.is_empty())
    }

    /// The set of those `values`, which ascend, that attributes of this exact type have.
    pub fn existing_attributes(&self, attribute: TypeId, values: Words) -> Result<Run> {
        let mut found = vec![self.table(TableKey::Instances(attribute)).select(Direction::Forward, values)?];
        for &owner in self.schema().holders(Verb::Owns, attribute) {
            let table = self.table(TableKey::Has { owner, attribute });
            found.push(table.select(Direction::Reverse, values)?.key_set()?);
        }
        Run::union(&found)
    }

    /// The value of every attribute of this exact type, as a set of single words.
    pub fn attributes(&self, attribute: TypeId) -> Result<Run> {
        let mut found = vec![self.table(TableKey::Instances(attribute)).flat(Direction::Forward)?];
        for &owner in self.schema().holders(Verb::Owns, attribute) {
            found.push(self.table(TableKey::Has { owner, attribute }).flat(Direction::Forward)?.value_set()?);
        }
        Run::union(&found)
    }

    pub(super) fn pool(&self, value_type: ValueType) -> &Pool {
        &self.0.pools[usize::from(value_type.tag())]
    }

    /// The bytes of a pooled value. A code means something only in the version that gave it.
    #[inline]
    pub fn pooled(&self, value_type: ValueType, code: Word) -> Result<&[u8]> {
        self.pool(value_type).get(code)
    }

    /// The code of a pooled value. The pool may hold values that no attribute has.
    pub fn find(&self, value_type: ValueType, bytes: &[u8]) -> Result<Option<Word>> {
        self.pool(value_type).find(bytes)
    }

    /// The value that a stored word stands for.
    pub fn value(&self, value_type: ValueType, word: Word) -> Result<Value> {
        if is_pooled(value_type, word) {
            Packed::Pooled(Cow::Borrowed(self.pooled(value_type, word)?)).unpack(value_type)
        } else {
            Ok(Value::from_inline(value_type, word))
        }
    }

    /// The value type of a table's values, if some of them can be pooled.
    pub(super) fn pooled_type(&self, key: TableKey) -> Option<ValueType> {
        let holder = Some(key.value_holder()).filter(|&id| self.schema().contains(id))?;
        self.schema().value_type(holder).filter(|value_type| !value_type.is_always_inline())
    }

    /// Every note, with its name.
    pub fn notes(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.notes.iter().map(|(name, content)| (name.as_str(), content.as_ref()))
    }

    /// Splits a run by the types of its keys, which are entities and relations.
    pub(super) fn split_by_type(&self, run: &Run) -> Result<Vec<(TypeId, Run)>> {
        if let Some(id) = self.0.objects.sole_type(run.parts().key_bounds) {
            return Ok(vec![(id, run.clone())]);
        }
        let view = run.view()?;
        let mut builders = BTreeMap::new();
        let mut index = 0;
        while index < view.keys.len() {
            let key = view.keys.get(index);
            let end = view.keys.rank_from(index + 1, Objects::page_end(key));
            if view.start(index) < view.start(end) {
                let id = self.type_of(key).ok_or_else(|| malformed("an instance has no type"))?;
                builders.entry(id).or_insert_with(|| RunBuilder::within(run, 0)).copy(&view, index..end);
            }
            index = end;
        }
        Ok(builders.into_iter().map(|(id, builder)| (id, builder.finish())).collect())
    }

    /// Reads every table and pool, and checks that their indexes are sound.
    pub fn verify_indexes(&self) -> Result<()> {
        self.0.tables.values().try_for_each(Table::verify)?;
        self.0.pools.iter().try_for_each(Pool::verify)
    }

    /// Makes this version, rebuilt from a snapshot and later commits, take over from `head`, which has the
    /// same content. Call it only once that snapshot is the one that recovery would use.
    pub fn succeed(&mut self, head: &Version) {
        let root = self.root_mut();
        root.schema = head.schema().clone();
        root.attribute_deletions = head.0.attribute_deletions;
        root.object_deletions = head.0.object_deletions;
        root.objects.share_allocator(&head.0.objects);
        for (key, table) in head.tables() {
            root.table_mut(key).succeed(table);
        }
    }
}
