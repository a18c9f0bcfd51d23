//! Changes a private version, in batches of columns. This file adds; `remove` and `finish` do the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::batch::{Earlier, Effect, Rows};
use super::check::broken;
use super::objects::Claim;
use super::table::Draft;
use super::tiers::Union;
use super::{Run, TableKey, Version, Words};
use crate::error::Result;
use crate::schema::{Rules, Schema, TypeId, Verb};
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
pub(crate) struct Writer {
    pub(super) base: Version,
    pub(super) version: Version,
    pub(super) drafts: BTreeMap<TableKey, Draft>,
    pub(super) claims: Vec<Claim>,
    pub(super) notes: BTreeMap<String, Option<Arc<[u8]>>>,
    pub(super) intents: Intents,
    pub(super) rechecked: BTreeSet<TypeId>,
    pub(super) has_removed_objects: bool,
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
            drafts: BTreeMap::new(),
            claims: Vec::new(),
            notes: BTreeMap::new(),
            intents: Intents::default(),
            rechecked: BTreeSet::new(),
            has_removed_objects: false,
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
        let claim = self.version.root_mut().objects.allocate(id, count as Word)?;
        let numbers = claim.numbers.clone();
        claim.add_to(&mut self.claims);
        let objects = Run::from_ascending(Words::Range { first: numbers.start, count })?;
        self.add_absent(TableKey::Instances(id), &objects)?;
        Ok(numbers)
    }

    /// Appends the code of each pooled value to `codes`, adding those that are new.
    pub fn intern<'a>(
        &mut self,
        value_type: ValueType,
        values: impl IntoIterator<Item = &'a [u8]>,
        codes: &mut Vec<Word>,
    ) -> Result<()> {
        self.version.root_mut().pool_mut(value_type).intern(values.into_iter(), codes)
    }

    /// For attributes that are inserted by themselves. `add_has` needs no call to this.
    ///
    /// Unless their type is independent they are only checked, since they do not exist without an owner.
    pub fn create_attributes(&mut self, attribute: TypeId, values: &[Word]) -> Result<Tally> {
        if values.is_empty() {
            return Ok(Tally::default());
        }
        let schema = self.version.schema();
        check_concrete(schema, attribute)?;
        let set = Run::from_words(values)?;
        self.version.check_values(schema.value_rules(attribute), attribute, set.members()?)?;
        if !schema.is_independent(attribute) {
            return Ok(Tally::default());
        }
        let known = self.version.existing_attributes(attribute, set.members()?)?;
        self.add(TableKey::Instances(attribute), &set)?;
        Ok(Tally { added: (set.len() - known.len()) as u64, removed: 0 })
    }

    pub fn add_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<Tally> {
        self.write_has(attribute, owners, values, Earlier::Kept)
    }

    /// Leaves each owner with only the value of its last row.
    pub fn replace_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<Tally> {
        self.write_has(attribute, owners, values, Earlier::Replaced)
    }

    pub fn add_links(&mut self, role: TypeId, relations: &[Word], players: &[Word]) -> Result<Tally> {
        self.write_links(role, relations, players, Earlier::Kept)
    }

    /// Leaves each relation with only the player of its last row in this role.
    pub fn replace_links(&mut self, role: TypeId, relations: &[Word], players: &[Word]) -> Result<Tally> {
        self.write_links(role, relations, players, Earlier::Replaced)
    }

    fn write_has(
        &mut self,
        attribute: TypeId,
        keys: &[Word],
        values: &[Word],
        earlier: Earlier,
    ) -> Result<Tally> {
        let schema = self.version.schema().clone();
        let key_of = |owner| TableKey::Has { owner, attribute };
        let effects = Rows { keys, values, key_of, earlier }.effects(&self.version)?;
        let mut tally = Tally::default();
        for effect in &effects {
            check_concrete(&schema, attribute)?;
            let rules = usable(&schema, Verb::Owns, effect.holder, attribute)?;
            self.check_not_deleted(effect.holder, &effect.rows)?;
            for rules in
                [schema.value_rules(attribute), &rules.values].iter().filter(|rules| !rules.is_empty())
            {
                self.version.check_values(rules, attribute, effect.rows.value_set()?.members()?)?;
            }
            if earlier == Earlier::Kept {
                self.check_unique(attribute, effect)?;
            }
            self.apply(effect, earlier, &mut tally)?;
        }
        // Only once all the old values are gone can one of them go to another owner.
        if earlier == Earlier::Replaced {
            effects.iter().try_for_each(|effect| self.check_unique(attribute, effect))?;
        }
        Ok(tally)
    }

    fn check_unique(&self, attribute: TypeId, effect: &Effect) -> Result<()> {
        let rules = usable(self.version.schema(), Verb::Owns, effect.holder, attribute)?;
        rules
            .uniques
            .iter()
            .try_for_each(|rule| self.version.check_unique(rule, attribute, effect.written.transposed()?))
    }

    fn write_links(
        &mut self,
        role: TypeId,
        keys: &[Word],
        values: &[Word],
        earlier: Earlier,
    ) -> Result<Tally> {
        self.check_players(role, values)?;
        let key_of = |relation| TableKey::Links { relation, role };
        let mut tally = Tally::default();
        for effect in (Rows { keys, values, key_of, earlier }).effects(&self.version)? {
            usable(self.version.schema(), Verb::Relates, effect.holder, role)?;
            self.check_not_deleted(effect.holder, &effect.rows)?;
            self.apply(&effect, earlier, &mut tally)?;
        }
        Ok(tally)
    }

    fn apply(&mut self, effect: &Effect, earlier: Earlier, tally: &mut Tally) -> Result<()> {
        let Effect { key, written, replaced, toggles, .. } = effect;
        let only_replaced = self.drafts.get(key).is_none_or(|draft| draft.only_replaced);
        self.keep_independent(*key, replaced)?;
        self.toggle(*key, toggles, |len| (len + written.len()).saturating_sub(replaced.len()))?;
        if let Some(draft) = self.drafts.get_mut(key).filter(|_| earlier == Earlier::Replaced) {
            draft.only_replaced = only_replaced;
        }
        if effect.unchanged() > 0 {
            self.intents.rewritten.entry(*key).or_default().add(written.clone())?;
        }
        tally.added += (written.len() - effect.unchanged()) as u64;
        tally.removed += (replaced.len() - effect.unchanged()) as u64;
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
            let draft = self.drafts.entry(key).or_insert_with(|| Draft::new(table));
            draft.toggle(table, batch, new_len(table.len()))?;
        }
        Ok(batch.len() as u64)
    }

    /// Sets or removes a small named byte string that is committed with the data.
    pub fn set_note(&mut self, name: &str, content: Option<&[u8]>) {
        let content = content.map(Arc::from);
        self.version.root_mut().set_note(name, content.clone());
        self.notes.insert(name.to_owned(), content);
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
