//! Ends a writer's work: checks cardinalities, removes empty relations, and sums up the changes.

use std::sync::Arc;

use super::changes::TableChange;
use super::check::Cardinality;
use super::pool::CODE_LIMIT;
use super::{Changes, Commit, Direction, Run, TableKey, Version, Writer, share_out};
use crate::error::Result;
use crate::schema::{Kind, Schema, TypeId, Verb};
use crate::value::ValueType;

/// Fewer toggles than this are not worth a second thread.
const SHARED_FROM: usize = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Threads {
    One,
    Any,
}

impl Writer {
    /// Checks cardinalities, then removes the relations that have no players.
    pub fn finish(self) -> Result<Commit> {
        self.finish_on(Threads::Any)
    }

    pub(super) fn finish_on(mut self, threads: Threads) -> Result<Commit> {
        let mut tables = self.table_changes(threads)?;
        self.check_cardinalities(&tables)?;
        if self.remove_empty_relations(&tables)? {
            // An empty relation may itself have been a required player.
            tables = self.table_changes(threads)?;
            self.check_cardinalities(&tables)?;
        }
        if !self.intents.deleted.is_empty() {
            self.version.root_mut().attribute_deletions += 1;
        }
        if self.has_removed_objects {
            self.version.root_mut().object_deletions += 1;
        }
        for &key in self.drafts.keys() {
            if self.version.table(key).is_cluttered() {
                self.version.root_mut().table_mut(key).settle()?;
            }
        }
        let schema = self.version.schema();
        let values = self.version.values_in(self.pooled_additions(&tables)?)?;
        let changes = Changes {
            schema: (!Arc::ptr_eq(schema, self.base.schema())).then(|| schema.clone()),
            claims: self.claims,
            values,
            removed_facts: tables.iter().map(|table| table.removals(&self.base) as u64).sum(),
            tables,
            notes: self.notes.into_iter().collect(),
        };
        Ok(Commit { base: self.base, version: self.version, changes, intents: self.intents })
    }

    fn table_changes(&mut self, threads: Threads) -> Result<Vec<TableChange>> {
        let mut work = Vec::with_capacity(self.drafts.len());
        let mut size = 0;
        for (&key, draft) in &mut self.drafts {
            let table = self.version.table(key).clone();
            size += draft.size(&table);
            work.push((key, draft, table));
        }
        let done =
            share_out(work, threads == Threads::Any && size >= SHARED_FROM, |(key, draft, mut table)| {
                let toggles = draft.toggles(&mut table)?;
                Ok((TableChange { key, toggles, len: table.len() }, table))
            })?;
        let mut changes = Vec::with_capacity(done.len());
        for (change, table) in done {
            if table.stamp() != self.version.table(change.key).stamp() {
                *self.version.root_mut().table_mut(change.key) = table;
            }
            changes.extend((!change.toggles.is_empty()).then_some(change));
        }
        Ok(changes)
    }

    /// The added pairs whose values may be pooled.
    fn pooled_additions(&self, tables: &[TableChange]) -> Result<Vec<(ValueType, Run)>> {
        let mut additions = Vec::new();
        for &key in self.drafts.keys() {
            let Some(value_type) = self.version.pooled_type(key) else { continue };
            if self.base.pooled_type(key) != Some(value_type) {
                // Under a new value type, even an unchanged word stands for a new value.
                additions.push((value_type, self.version.table(key).flat(Direction::Forward)?));
            } else if let Ok(index) = tables.binary_search_by_key(&key, |table| table.key)
                && *tables[index].toggles.value_bounds().start() < CODE_LIMIT
            {
                additions.push((value_type, tables[index].split(&self.base)?.0));
            }
        }
        Ok(additions)
    }

    fn check_cardinalities(&self, tables: &[TableChange]) -> Result<()> {
        let (version, schema) = (&self.version, self.version.schema());
        for table in tables {
            let one_each = self.drafts[&table.key].only_replaced;
            version.for_each_cardinality(table.key, &table.toggles, |cardinality, objects| {
                let Cardinality { verb, rule, .. } = cardinality;
                if one_each && verb != Verb::Plays && rule.counted.len() == 1 && rule.card.allows(1) {
                    return Ok(());
                }
                objects.with_keys(|objects| version.check_cardinality(cardinality, objects))
            })?;
        }
        for &id in self.rechecked.iter().filter(|&&id| schema.contains(id) && schema.kind(id).is_object()) {
            version.check_all_cardinalities(id)?;
        }
        Ok(())
    }

    /// Whether there were any. Removing one may empty another.
    fn remove_empty_relations(&mut self, tables: &[TableChange]) -> Result<bool> {
        let schema = self.version.schema();
        let is_relation = |id| schema.contains(id) && schema.kind(id) == Kind::Relation;
        let mut suspects = Vec::new();
        for table in tables {
            match table.key {
                TableKey::Instances(id) if is_relation(id) => suspects.push((id, table.toggles.clone())),
                TableKey::Links { relation, .. }
                    if is_relation(relation) && table.removals(&self.base) > 0 =>
                {
                    suspects.push((relation, table.toggles.key_set()?));
                }
                _ => {}
            }
        }
        let mut any = false;
        while let Some((id, relations)) = suspects.pop() {
            let empty = self.version.without_players(id, relations)?;
            if !empty.is_empty() {
                any = true;
                suspects.extend(self.remove_set(id, &empty)?.relations);
            }
        }
        Ok(any)
    }
}

impl TableChange {
    /// How many of the toggles remove a pair from `base`.
    pub fn removals(&self, base: &Version) -> usize {
        (self.toggles.len() + base.table(self.key).len()).saturating_sub(self.len) / 2
    }

    /// The pairs added to `base`, and those removed from it.
    pub fn split(&self, base: &Version) -> Result<(Run, Run)> {
        let removed = match self.removals(base) {
            0 => Run::default(),
            _ => base.table(self.key).intersect(&self.toggles)?,
        };
        Ok((self.toggles.without(&removed)?, removed))
    }
}

/// Every cardinality that binds an exact entity or relation type.
pub(super) fn cardinalities_of(schema: &Schema, holder: TypeId) -> impl Iterator<Item = Cardinality<'_>> {
    Verb::ALL.into_iter().flat_map(move |verb| {
        schema.card_rules(verb, holder).iter().map(move |rule| Cardinality { verb, holder, rule })
    })
}

impl Version {
    /// Checks every cardinality on every instance of an exact entity or relation type.
    pub(super) fn check_all_cardinalities(&self, id: TypeId) -> Result<()> {
        let objects = self.table(TableKey::Instances(id)).flat(Direction::Forward)?;
        cardinalities_of(self.schema(), id)
            .try_for_each(|each| self.check_cardinality(each, objects.members()?))
    }

    /// Visits each cardinality that toggling these pairs can break, with a run whose keys are those concerned.
    pub(super) fn for_each_cardinality(
        &self,
        key: TableKey,
        toggles: &Run,
        mut visit: impl FnMut(Cardinality, &Run) -> Result<()>,
    ) -> Result<()> {
        let schema = self.schema();
        let cards = |verb, holder, target| {
            let known = schema.contains(holder) && schema.contains(target);
            let rules = known.then(|| schema.rules(verb, holder, target)).flatten();
            rules.into_iter().flat_map(|rules| &rules.cards).map(move |rule| Cardinality {
                verb,
                holder,
                rule,
            })
        };
        match key {
            TableKey::Instances(id) if schema.contains(id) && schema.kind(id).is_object() => {
                let mut required = cardinalities_of(schema, id).filter(|each| each.rule.card.min > 0);
                required.try_for_each(|each| visit(each, toggles))
            }
            TableKey::Instances(_) => Ok(()),
            TableKey::Has { owner, attribute } => {
                cards(Verb::Owns, owner, attribute).try_for_each(|each| visit(each, toggles))
            }
            TableKey::Links { relation, role } => {
                cards(Verb::Relates, relation, role).try_for_each(|each| visit(each, toggles))?;
                let players = if schema.contains(role) { schema.holders(Verb::Plays, role) } else { &[] };
                if players.iter().any(|&player| cards(Verb::Plays, player, role).next().is_some()) {
                    for (player, players) in self.split_by_type(&toggles.value_set()?)? {
                        cards(Verb::Plays, player, role).try_for_each(|each| visit(each, &players))?;
                    }
                }
                Ok(())
            }
        }
    }

    /// Those of a set of relations of one type that exist and have no players.
    pub(super) fn without_players(&self, relation: TypeId, mut relations: Run) -> Result<Run> {
        for &role in self.schema().targets(Verb::Relates, relation) {
            let table = self.table(TableKey::Links { relation, role });
            let linked = table.select(Direction::Forward, relations.members()?)?;
            if linked.distinct_keys() == relations.len() {
                return Ok(Run::default());
            }
            relations = relations.without(&linked.key_set()?)?;
        }
        self.table(TableKey::Instances(relation)).intersect(&relations)
    }
}
