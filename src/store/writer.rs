//! Changes a private version, in batches of columns. This file adds; `remove` and `finish` do the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::describe::broken;
use super::effect::{Earlier, EdgeRows, Effect, effects};
use super::objects::Allocation;
use super::pending::PendingToggles;
use super::tiers::Union;
use super::{Run, TableKey, Version, Words};
use crate::error::Result;
use crate::schema::{Rules, Schema, TypeId, Verb};
use crate::value::{ValueType, Word};

/// A transaction's writes. A clone is a savepoint. After an error the writer is left half changed.
///
/// Columns are parallel and in any order, may repeat rows, and may mix the types of their entities and
/// relations. Attribute and role types are exact. Each call checks abstractness, `owns`, `plays`,
/// `relates`, the constraints on values, uniqueness, and that no operand was deleted. `finish` checks
/// cardinalities.
#[derive(Clone)]
pub(crate) struct Writer {
    pub(super) base: Version,
    pub(super) version: Version,
    pub(super) pending: BTreeMap<TableKey, PendingToggles>,
    pub(super) allocations: Vec<Allocation>,
    pub(super) metadata: BTreeMap<String, Option<Arc<[u8]>>>,
    pub(super) intents: Intents,
    pub(super) rechecked: BTreeSet<TypeId>,
    pub(super) has_removed_objects: bool,
    /// About how many more writes like the next one will follow. It only helps to make room for them.
    pub parts_to_come: f64,
}

/// Writes that the difference between two versions does not show, and that can conflict all the same.
#[derive(Clone, Default)]
pub(super) struct Intents {
    /// Replacements among which were edges that replaced themselves.
    pub rewritten: BTreeMap<TableKey, Union>,
    /// The attributes that were deleted outright.
    pub deleted: BTreeMap<TypeId, Union>,
}

impl Writer {
    pub fn new(base: &Version) -> Self {
        Self {
            base: base.clone(),
            version: base.clone(),
            pending: BTreeMap::new(),
            allocations: Vec::new(),
            metadata: BTreeMap::new(),
            intents: Intents::default(),
            rechecked: BTreeSet::new(),
            has_removed_objects: false,
            parts_to_come: 0.0,
        }
    }

    /// The data with the writes so far.
    pub fn version(&self) -> &Version {
        &self.version
    }

    /// Makes `count` entities or relations with consecutive numbers.
    pub fn create_objects(&mut self, id: TypeId, count: usize) -> Result<Range<Word>> {
        if count == 0 {
            return Ok(0..0);
        }
        check_concrete(self.version.schema(), id)?;
        let more = (count as f64 * self.parts_to_come) as Word;
        let allocation = self.version.root_mut().objects.allocate(id, count as Word, more)?;
        let numbers = allocation.numbers.clone();
        allocation.add_to(&mut self.allocations);
        let objects = Run::from_ascending(Words::Range { first: numbers.start, count })?;
        self.add_absent(TableKey::Instances(id), &objects)?;
        Ok(numbers)
    }

    /// The code of each of `count` pooled values. Those that are new are added.
    pub fn intern<'a>(
        &mut self,
        value_type: ValueType,
        count: usize,
        bytes: impl Fn(usize) -> &'a [u8] + Sync,
    ) -> Result<Vec<Word>> {
        self.version.root_mut().pool_mut(value_type).intern(count, self.parts_to_come, bytes)
    }

    /// For attributes that are inserted by themselves. An ownership needs no call to this.
    ///
    /// Unless their type is independent they are only checked, since they do not exist without an owner.
    pub fn create_attributes(&mut self, attribute: TypeId, values: &[Word]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        let schema = self.version.schema();
        check_concrete(schema, attribute)?;
        let set = Run::from_words(values)?;
        self.version.check_values(schema.value_rules(attribute), attribute, set.members()?)?;
        if schema.is_independent(attribute) {
            self.add(TableKey::Instances(attribute), &set)?;
        }
        Ok(())
    }

    /// Adds edges. No two of the batches have the same target. `may_go_on` is asked between pieces of the work.
    pub fn write_edges(
        &mut self,
        batches: &[EdgeRows],
        earlier: Earlier,
        may_go_on: impl Fn() -> Result<()> + Sync,
    ) -> Result<()> {
        for rows in batches.iter().filter(|rows| rows.verb == Verb::Relates) {
            self.check_players(rows.target, &rows.values).map_err(|error| error.at(rows.span))?;
        }
        let effects = effects(&self.version, batches, earlier, |effect| {
            may_go_on().and_then(|()| self.check_effect(effect))
        })?;
        for effect in &effects {
            if earlier == Earlier::Kept {
                self.check_unique(effect)?;
            }
            self.apply(effect, earlier)?;
        }
        // Only once all the old values are gone can one of them go to another owner.
        effects
            .iter()
            .filter(|_| earlier == Earlier::Replaced)
            .try_for_each(|effect| self.check_unique(effect))
    }

    #[cfg(any(feature = "transfer", test))]
    pub fn add_edges(&mut self, verb: Verb, target: TypeId, holders: &[Word], values: &[Word]) -> Result<()> {
        let rows = EdgeRows { verb, target, holders: holders.into(), values: values.into(), span: None };
        self.write_edges(&[rows], Earlier::Kept, || Ok(()))
    }

    /// Checks the rules that do not depend on any other effect.
    fn check_effect(&self, effect: &Effect) -> Result<()> {
        let (schema, &EdgeRows { verb, target, .. }) = (self.version.schema(), effect.rows);
        if verb == Verb::Owns {
            check_concrete(schema, target)?;
        }
        let rules = usable(schema, verb, effect.holder, target)?;
        self.check_not_deleted(effect.holder, &effect.written)?;
        if verb == Verb::Owns {
            for rules in [schema.value_rules(target), &rules.values].iter().filter(|rules| !rules.is_empty())
            {
                self.version.check_values(rules, target, Words::Wide(&effect.overridden))?;
                self.version.check_values(rules, target, effect.written.value_set()?.members()?)?;
            }
        }
        Ok(())
    }

    fn check_unique(&self, effect: &Effect) -> Result<()> {
        let mut rules = self.version.rules_of(effect.key()).into_iter().flat_map(|rules| &rules.uniques);
        rules
            .try_for_each(|rule| {
                self.version.check_unique(rule, effect.rows.target, effect.written.reverse()?)
            })
            .map_err(|error| error.at(effect.rows.span))
    }

    fn apply(&mut self, effect: &Effect, earlier: Earlier) -> Result<()> {
        let (key, Effect { written, overridden, replaced, toggles, .. }) = (effect.key(), effect);
        let only_replaced = self.pending.get(&key).is_none_or(|pending| pending.only_replaced);
        self.keep_independent(key, || Run::union(&[replaced.value_set()?, Run::from_words(overridden)?]))?;
        self.toggle(key, toggles, |len| (len + written.len()).saturating_sub(replaced.len()))?;
        if let Some(pending) = self.pending.get_mut(&key).filter(|_| earlier == Earlier::Replaced) {
            pending.only_replaced = only_replaced;
        }
        if effect.unchanged() > 0 {
            self.intents.rewritten.entry(key).or_default().add(written.clone())?;
        }
        Ok(())
    }

    fn check_players(&self, role: TypeId, players: &[Word]) -> Result<()> {
        let version = &self.version;
        let check = |id| usable(version.schema(), Verb::Plays, id, role).map(drop);
        if self.has_removed_objects {
            for (id, players) in version.split_by_type(&Run::from_words(players)?)? {
                check(id)?;
                self.check_not_deleted(id, &players)?;
            }
            return Ok(());
        }
        version.root().objects.types_among(players)?.into_iter().try_for_each(check)
    }

    /// Operands come from this transaction's own view, so only its own deletions can have removed them.
    fn check_not_deleted(&self, id: TypeId, batch: &Run) -> Result<()> {
        if !self.has_removed_objects {
            return Ok(());
        }
        let Some(object) = self.version.first_missing(id, &batch.key_set()?)? else { return Ok(()) };
        let witness = if self.base.exists(object)? { &self.base } else { &self.version };
        Err(broken(format!("{} was deleted, so nothing can be added to it", witness.describe(object))))
    }

    /// Adds pairs, some of which the table may hold already.
    pub(super) fn add(&mut self, key: TableKey, batch: &Run) -> Result<u64> {
        self.add_absent(key, &batch.without(&self.version.table(key).intersect(batch)?)?)
    }

    pub(super) fn add_absent(&mut self, key: TableKey, absent: &Run) -> Result<u64> {
        self.toggle(key, absent, |len| len + absent.len())
    }

    pub(super) fn remove_present(&mut self, key: TableKey, present: &Run) -> Result<u64> {
        self.toggle(key, present, |len| len.saturating_sub(present.len()))
    }

    fn toggle(&mut self, key: TableKey, batch: &Run, new_len: impl Fn(usize) -> usize) -> Result<u64> {
        if !batch.is_empty() {
            let table = self.version.root_mut().table_mut(key);
            let pending = self.pending.entry(key).or_insert_with(|| PendingToggles::new(table));
            pending.toggle(table, batch, new_len(table.len()))?;
        }
        Ok(batch.len() as u64)
    }

    /// Sets or removes a small named byte string that is committed with the data.
    pub fn set_metadata(&mut self, name: &str, content: Option<&[u8]>) {
        let content = content.map(Arc::from);
        self.version.root_mut().set_metadata(name, content.clone());
        self.metadata.insert(name.to_owned(), content);
    }

    /// Replaces the schema, without looking at the data.
    pub fn set_schema(&mut self, schema: Arc<Schema>) {
        self.version.root_mut().schema = schema;
    }

    /// Has `finish` check the cardinalities of every instance of this exact type, touched or not.
    pub fn recheck_at_finish(&mut self, id: TypeId) {
        self.rechecked.insert(id);
    }
}

fn check_concrete(schema: &Schema, id: TypeId) -> Result<()> {
    if !schema.is_abstract(id) {
        return Ok(());
    }
    let message = format!("`{}` is abstract, so it cannot have instances", schema.label(id));
    Err(broken(message).with_help("use one of its subtypes"))
}

/// The rules for edges between two exact types, if there can be such edges.
fn usable(schema: &Schema, verb: Verb, holder: TypeId, target: TypeId) -> Result<&Rules> {
    if !schema.contains(holder) {
        return Err(broken("the instance's type was undefined".to_owned()));
    }
    let phrase = || schema.phrase(verb, holder, target);
    match schema.rules(verb, holder, target) {
        None => Err(broken(format!("the schema has no `{}`", phrase()))),
        Some(rules) if rules.is_abstract => {
            Err(broken(format!("`{}` is abstract, so it cannot have instances", phrase()))
                .with_help("use a role that specialises it"))
        }
        Some(rules) if rules.list => {
            Err(broken(format!("`{}[]` is a list, and lists cannot be written", phrase())))
        }
        Some(rules) => Ok(rules),
    }
}
