//! One immutable state of the database.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use im::OrdMap;

use super::objects::Objects;
use super::pool::Pool;
use super::{
    Adjacency, Bounds, Direction, RolePair, Run, RunBuilder, Stretch, Table, TableKey, Words, malformed,
};
use crate::error::Result;
use crate::schema::{Rules, Schema, TypeId, Verb};
use crate::value::{Packed, Value, ValueType, Word, is_pooled};

/// The schema and all the data at one moment. Cloning takes constant time.
#[derive(Clone)]
pub(crate) struct Version(Arc<Root>);

#[derive(Clone)]
pub(super) struct Root {
    pub schema: Arc<Schema>,
    pub tables: OrdMap<TableKey, Table>,
    pub adjacencies: OrdMap<RolePair, Adjacency>,
    pub objects: Objects,
    /// Indexed by the value type's tag.
    pub pools: Arc<[Pool; ValueType::ALL.len()]>,
    pub metadata: Arc<BTreeMap<String, Arc<[u8]>>>,
    /// How many commits since the database was opened have deleted attributes outright.
    pub attribute_deletions: u64,
    /// Likewise for entities and relations.
    pub object_deletions: u64,
    /// How many checkpoints have put new runs in place of the old since the database was opened.
    pub compactions: u64,
}

impl Root {
    pub fn table_mut(&mut self, key: TableKey) -> &mut Table {
        self.tables.entry(key).or_default()
    }

    /// Puts a table with all new runs in another's place. What was made from the old runs goes with them.
    pub fn replace_table(&mut self, key: TableKey, table: Table) {
        self.tables.insert(key, table);
        let stale: Vec<RolePair> =
            self.adjacencies.keys().filter(|pair| pair.tables().contains(&key)).copied().collect();
        stale.iter().for_each(|pair| drop(self.adjacencies.remove(pair)));
    }

    pub fn pool_mut(&mut self, value_type: ValueType) -> &mut Pool {
        &mut Arc::make_mut(&mut self.pools)[usize::from(value_type.tag())]
    }

    pub fn set_metadata(&mut self, name: &str, content: Option<Arc<[u8]>>) {
        let metadata = Arc::make_mut(&mut self.metadata);
        match content {
            Some(content) => metadata.insert(name.to_owned(), content),
            None => metadata.remove(name),
        };
    }
}

impl Version {
    /// A new database, with no types.
    pub fn empty() -> Self {
        let pool =
            |tag: usize| Pool::new(ValueType::from_tag(tag as u8).expect("the tags count up from zero"));
        Self(Arc::new(Root {
            schema: Arc::default(),
            tables: OrdMap::new(),
            adjacencies: OrdMap::new(),
            objects: Objects::default(),
            pools: Arc::new(std::array::from_fn(pool)),
            metadata: Arc::default(),
            attribute_deletions: 0,
            object_deletions: 0,
            compactions: 0,
        }))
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

    /// The stored adjacency of two roles, in this order.
    pub fn adjacency(&self, pair: RolePair) -> Option<&Adjacency> {
        self.0.adjacencies.get(&pair)
    }

    /// It rises with each checkpoint, after which no earlier version's runs are this one's.
    pub fn compactions(&self) -> u64 {
        self.0.compactions
    }

    /// The schema's rules for the edges in a table.
    pub(super) fn rules_of(&self, key: TableKey) -> Option<&Rules> {
        let (verb, holder, target) = match key {
            TableKey::Instances(_) => return None,
            TableKey::Has { owner, attribute } => (Verb::Owns, owner, attribute),
            TableKey::Links { relation, role } => (Verb::Relates, relation, role),
        };
        let schema = self.schema();
        (schema.contains(holder) && schema.contains(target)).then(|| schema.rules(verb, holder, target))?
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

    /// Whether any value of the type is pooled.
    pub fn has_pooled(&self, value_type: ValueType) -> bool {
        let pool = self.pool(value_type);
        pool.is_open() || pool.segment_count() > 0
    }

    /// The code of every pooled value of the type, in order.
    pub fn codes(&self, value_type: ValueType) -> Result<Vec<Word>> {
        self.pool(value_type).codes()
    }

    /// The bytes of a pooled value. A code means something only in the version that gave it.
    #[inline]
    pub fn pooled(&self, value_type: ValueType, code: Word) -> Result<&[u8]> {
        self.pool(value_type).get(code)
    }

    /// The committed strings have codes below this.
    pub fn string_limit(&self) -> Word {
        self.pool(ValueType::String).limit()
    }

    /// Committed strings with some codes, as they lie. Any that are damaged or very long are left out.
    pub fn strings_within(&self, codes: Bounds, most_bytes: usize) -> impl Iterator<Item = Stretch<'_>> {
        self.pool(ValueType::String).stretches(codes, most_bytes)
    }

    /// The code of a pooled value. The pool may hold values that no attribute has.
    pub fn find(&self, value_type: ValueType, bytes: &[u8]) -> Result<Option<Word>> {
        self.pool(value_type).find(bytes)
    }

    pub fn find_all(&self, value_type: ValueType, strings: &[&[u8]]) -> Result<Vec<Option<Word>>> {
        self.pool(value_type).find_all(strings)
    }

    /// The codes of the stored datetime-tz values that are equal to this one: its instant in any zone.
    pub fn find_same_instant(&self, bytes: &[u8]) -> Result<Vec<Word>> {
        self.pool(ValueType::DatetimeTz).find_same_instant(bytes)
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

    /// The named byte strings that are committed with the data.
    #[cfg(any(feature = "transfer", test))]
    pub fn metadata(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.metadata.iter().map(|(name, content)| (name.as_str(), content.as_ref()))
    }

    /// Splits a run by the types of its keys, which are entities and relations.
    pub(super) fn split_by_type(&self, run: &Run) -> Result<Vec<(TypeId, Run)>> {
        if let Some(id) = self.0.objects.sole_type(run.key_bounds()) {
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
        self.0.adjacencies.iter().try_for_each(|(pair, adjacency)| adjacency.verify(*pair))?;
        self.0.pools.iter().try_for_each(Pool::verify)
    }

    /// Makes this version, rebuilt from a snapshot and later commits, take over from `head`, which has the
    /// same content. Call it only once that snapshot is the one that recovery would use.
    pub fn succeed(&mut self, head: &Version) {
        let root = self.root_mut();
        root.schema = head.schema().clone();
        root.attribute_deletions = head.0.attribute_deletions;
        root.object_deletions = head.0.object_deletions;
        root.compactions = head.0.compactions + 1;
        root.objects.share_allocator(&head.0.objects);
        for (key, table) in head.tables() {
            root.table_mut(key).succeed(table);
        }
    }
}
