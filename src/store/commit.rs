//! A finished transaction, and how it is fitted onto commits that overtook it.
//!
//! Conflicts are found by comparing the version at which the transaction began with the newest one, in just the
//! places that it wrote. It conflicts when, in between,
//! - an instance's edges changed under a cardinality under which it wrote too,
//! - another owner took a unique value that it gave out,
//! - an end of one of its new edges was deleted, or something that it deleted got a new edge.

use std::sync::Arc;

use super::pool::CODE_LIMIT;
use super::writer::Intents;
use super::{Changes, Direction, Run, TableKey, Version, Writer};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{TypeId, Verb};
use crate::value::Word;

/// A writer's work, with its constraints checked.
pub(crate) struct Commit {
    pub(super) base: Version,
    pub(super) version: Version,
    pub(super) changes: Changes,
    pub(super) intents: Intents,
}

/// What the transaction did to one table, in the codes of the newest version.
struct Edit {
    key: TableKey,
    added: Run,
    removed: Run,
}

fn conflict(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Conflict, format!("a concurrent transaction committed first: {cause}"))
        .with_help("run the transaction again")
}

impl Commit {
    /// Whether there is nothing to log.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// The version to publish, and the changes that lead to it from the one before.
    pub fn into_parts(self) -> (Version, Changes) {
        (self.version, self.changes)
    }

    /// The same work done on `head`, or a conflict. Free if `head` is where the writer began.
    /// It compares states, so it needs no list of the commits in between. Its caller holds a lock, and so
    /// must not be in a thread pool.
    pub fn onto(self, head: &Version) -> Result<Commit> {
        if head.is(&self.base) {
            return Ok(self);
        }
        if !Arc::ptr_eq(head.schema(), self.base.schema()) {
            return Err(conflict("it changed the schema"));
        }
        self.check_counted_edges(head)?;
        self.redo(head).map_err(|error| match error.kind() {
            ErrorKind::Constraint => conflict(error.message()),
            _ => error,
        })
    }

    fn check_counted_edges(&self, head: &Version) -> Result<()> {
        let check = |key, toggles: &Run| {
            self.version.for_each_cardinality(key, toggles, |cardinality, objects| {
                for (key, direction) in cardinality.tables(self.version.schema()) {
                    let (then, now) = (self.base.table(key), head.table(key));
                    if then.stamp() == now.stamp() {
                        continue;
                    }
                    let changed = objects.with_keys(|objects| {
                        Run::toggled(&[then.select(direction, objects)?, now.select(direction, objects)?])
                    })?;
                    if !changed.is_empty() {
                        let (object, rule) = (self.base.describe(changed.key_bounds().min), cardinality.rule);
                        return Err(conflict(format!("it also changed {object} under `{}`", rule.text)));
                    }
                }
                Ok(())
            })
        };
        self.changes.tables.iter().try_for_each(|table| check(table.key, &table.toggles))?;
        self.intents.rewritten.iter().try_for_each(|(&key, edges)| check(key, &edges.to_run()?))
    }

    fn redo(self, head: &Version) -> Result<Commit> {
        let mut writer = Writer::new(head);
        writer.set_schema(self.version.schema().clone());
        for allocation in &self.changes.allocations {
            writer.version.root_mut().objects.adopt(allocation)?;
        }
        writer.allocations = self.changes.allocations.clone();
        self.changes
            .metadata
            .iter()
            .for_each(|(name, content)| writer.set_metadata(name, content.as_deref()));

        let mut edits = Vec::new();
        for table in &self.changes.tables {
            let (added, removed) = table.split(&self.base)?;
            self.check_attributes_remain(head, table.key, &added)?;
            let added = self.recode(&mut writer, table.key, added)?;
            edits.push(Edit {
                key: table.key,
                added,
                removed: self.recode(&mut writer, table.key, removed)?,
            });
        }
        for Edit { key, removed, .. } in &edits {
            writer.remove_present(*key, &head.table(*key).intersect(removed)?)?;
        }
        for edit in &edits {
            self.check_removed_objects(&mut writer, edit)?;
        }
        for (&attribute, values) in &self.intents.deleted {
            let values = self.recode(&mut writer, TableKey::Instances(attribute), values.to_run()?)?;
            self.check_deleted_attributes(&writer.version, attribute, &values)?;
            writer.intents.deleted.entry(attribute).or_default().add(values)?;
        }
        // Tables of instances come first, so new ends exist by the time that their edges are checked.
        for edit in &edits {
            self.check_ends_remain(&writer.version, head, edit)?;
            check_unique(&writer.version, edit)?;
            if self.base.table(edit.key).stamp() == head.table(edit.key).stamp() {
                writer.add_absent(edit.key, &edit.added)?;
            } else {
                writer.add(edit.key, &edit.added)?;
            }
        }
        writer.has_removed_objects =
            self.version.root().object_deletions != self.base.root().object_deletions;
        writer.intents.rewritten = self.intents.rewritten;
        writer.finish()
    }

    /// Puts pairs into the codes of the writer's pool, where others may have taken or dropped them.
    fn recode(&self, writer: &mut Writer, key: TableKey, pairs: Run) -> Result<Run> {
        let pooled_type = self.version.pooled_type(key).filter(|_| pairs.value_bounds().min < CODE_LIMIT);
        let Some(value_type) = pooled_type else { return Ok(pairs) };
        let set = pairs.value_set()?;
        let old = set.members()?;
        let old = old.slice(0..old.rank(CODE_LIMIT));
        let bytes =
            old.iter().map(|code| self.version.pooled(value_type, code)).collect::<Result<Vec<_>>>()?;
        let new = writer.intern(value_type, bytes.len(), |number| bytes[number])?;
        if old.iter().eq(new.iter().copied()) {
            return Ok(pairs);
        }
        let recoded =
            |(key, value): (Word, Word)| (key, old.position(value).map_or(value, |index| new[index]));
        let (keys, values): (Vec<Word>, Vec<Word>) = pairs.view()?.pairs().map(recoded).unzip();
        Run::from_pairs(if matches!(key, TableKey::Instances(_)) { &values } else { &keys }, &values)
    }

    fn check_removed_objects(&self, writer: &mut Writer, edit: &Edit) -> Result<()> {
        let schema = self.version.schema();
        let TableKey::Instances(id) = edit.key else { return Ok(()) };
        if schema.contains(id) && schema.kind(id).is_object() && writer.detach(id, &edit.removed)?.edges > 0 {
            let object = match edit.removed.len() {
                1 => self.base.describe(edit.removed.key_bounds().min),
                _ => format!("an instance of `{}`", schema.label(id)),
            };
            return Err(conflict(format!("it added to {object}, which this transaction deletes")));
        }
        Ok(())
    }

    fn check_deleted_attributes(&self, now: &Version, attribute: TypeId, values: &Run) -> Result<()> {
        if !now.schema().contains(attribute) {
            return Ok(());
        }
        let owners = now.schema().holders(Verb::Owns, attribute).iter();
        for key in
            owners.map(|&owner| TableKey::Has { owner, attribute }).chain([TableKey::Instances(attribute)])
        {
            let owned = now.table(key).select(Direction::Reverse, values.members()?)?;
            for (value, owner) in owned.view()?.pairs() {
                // An ownership that this transaction deleted and made again was not touched by the redo.
                if !self.version.table(key).contains(owner, value)? {
                    let attribute = now.describe_attribute(attribute, value);
                    return Err(conflict(format!(
                        "it also changed {attribute}, which this transaction deletes"
                    )));
                }
            }
        }
        Ok(())
    }

    /// An attribute that merely lost its last owner is no conflict: the new owner brings it back.
    fn check_attributes_remain(&self, head: &Version, key: TableKey, added: &Run) -> Result<()> {
        let (attribute, schema) = (key.value_holder(), head.schema());
        let any_deleted = head.root().attribute_deletions != self.base.root().attribute_deletions;
        if !any_deleted || !schema.contains(attribute) || schema.value_type(attribute).is_none() {
            return Ok(());
        }
        let then = self.base.existing_attributes(attribute, added.value_set()?.members()?)?;
        let gone = then.without(&head.existing_attributes(attribute, then.members()?)?)?;
        match gone.members()?.iter().next() {
            Some(value) => {
                Err(conflict(format!("it deleted {}", self.base.describe_attribute(attribute, value))))
            }
            None => Ok(()),
        }
    }

    fn check_ends_remain(&self, now: &Version, head: &Version, edit: &Edit) -> Result<()> {
        if head.root().object_deletions == self.base.root().object_deletions {
            return Ok(());
        }
        let mut ends = match edit.key {
            TableKey::Instances(_) => return Ok(()),
            TableKey::Has { .. } => Vec::new(),
            TableKey::Links { .. } => now.split_by_type(&edit.added.value_set()?)?,
        };
        ends.extend(now.split_by_type(&edit.added.key_set()?)?);
        for (id, objects) in ends {
            let key = TableKey::Instances(id);
            if self.base.table(key).stamp() != head.table(key).stamp()
                && let Some(object) = now.first_missing(id, &objects)?
            {
                return Err(conflict(format!("it deleted {}", self.base.describe(object))));
            }
        }
        Ok(())
    }
}

fn check_unique(now: &Version, edit: &Edit) -> Result<()> {
    let TableKey::Has { owner, attribute } = edit.key else { return Ok(()) };
    if edit.added.is_empty() {
        return Ok(());
    }
    let mut rules =
        now.schema().rules(Verb::Owns, owner, attribute).into_iter().flat_map(|rules| &rules.uniques);
    rules.try_for_each(|rule| now.check_unique(rule, attribute, edit.added.reverse()?))
}
