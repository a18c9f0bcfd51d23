//! The writer's removals. No edge outlives either of its ends.

use super::check::edge_tables;
use super::{Direction, Run, TableKey, Tally, Writer};
use crate::error::Result;
use crate::schema::{TypeId, Verb};
use crate::value::Word;

/// The edges that were taken from some entities or relations.
#[derive(Default)]
pub(super) struct Detached {
    pub edges: u64,
    /// Sets of relations that lost a player, by type.
    pub relations: Vec<(TypeId, Run)>,
}

impl Writer {
    /// Ownerships that do not exist are skipped.
    pub fn remove_has(&mut self, attribute: TypeId, owners: &[Word], values: &[Word]) -> Result<Tally> {
        self.remove_rows(|owner| TableKey::Has { owner, attribute }, owners, values)
    }

    /// Links that do not exist are skipped.
    pub fn remove_links(&mut self, role: TypeId, relations: &[Word], players: &[Word]) -> Result<Tally> {
        self.remove_rows(|relation| TableKey::Links { relation, role }, relations, players)
    }

    fn remove_rows(
        &mut self,
        key_of: impl Fn(TypeId) -> TableKey,
        keys: &[Word],
        values: &[Word],
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        for (id, batch) in self.version.split_by_type(&Run::from_pairs(keys, values)?)? {
            let present = self.version.table(key_of(id)).intersect(&batch)?;
            tally.removed += self.remove_edges(key_of(id), &present)?;
        }
        Ok(tally)
    }

    /// Removes pairs that the table holds.
    fn remove_edges(&mut self, key: TableKey, present: &Run) -> Result<u64> {
        self.keep_independent(key, present)?;
        self.remove_present(key, present)
    }

    /// Has independent attributes stay, though they lose these owners.
    pub(super) fn keep_independent(&mut self, key: TableKey, lost: &Run) -> Result<()> {
        if let TableKey::Has { attribute, .. } = key
            && !lost.is_empty()
            && self.version.schema().is_independent(attribute)
        {
            self.add(TableKey::Instances(attribute), &lost.value_set()?)?;
        }
        Ok(())
    }

    /// Removes entities and relations with all their edges, and counts the former only.
    pub fn remove_objects(&mut self, objects: &[Word]) -> Result<Tally> {
        let mut tally = Tally::default();
        for (id, objects) in self.version.split_by_type(&Run::from_words(objects)?)? {
            let present = self.version.table(TableKey::Instances(id)).intersect(&objects)?;
            tally.removed += present.len() as u64;
            self.remove_set(id, &present)?;
        }
        Ok(tally)
    }

    /// Removes a set of existing entities or relations of one type.
    pub(super) fn remove_set(&mut self, id: TypeId, objects: &Run) -> Result<Detached> {
        self.has_removed_objects = true;
        self.remove_present(TableKey::Instances(id), objects)?;
        self.detach(id, objects)
    }

    /// Removes every edge of a set of entities or relations of one type.
    pub(super) fn detach(&mut self, id: TypeId, objects: &Run) -> Result<Detached> {
        let mut detached = Detached::default();
        if objects.is_empty() {
            return Ok(detached);
        }
        let (schema, objects) = (self.version.schema().clone(), objects.members()?);
        for verb in Verb::ALL {
            let targets = schema.targets(verb, id).iter();
            for (key, direction) in targets.flat_map(|&target| edge_tables(&schema, verb, id, target)) {
                let edges = self.edges_at(key, direction, objects)?;
                detached.edges += self.remove_edges(key, &edges)?;
                if let (Verb::Plays, TableKey::Links { relation, .. }, false) = (verb, key, edges.is_empty())
                {
                    detached.relations.push((relation, edges.key_set()?));
                }
            }
        }
        Ok(detached)
    }

    /// The pairs that have one of `ends` at the start of `direction`, as forward pairs.
    fn edges_at(&self, key: TableKey, direction: Direction, ends: super::Words) -> Result<Run> {
        let found = self.version.table(key).select(direction, ends)?;
        if direction == Direction::Forward { Ok(found) } else { found.transpose() }
    }

    /// Removes attributes from all their owners, and counts the attributes.
    pub fn remove_attributes(&mut self, attribute: TypeId, values: &[Word]) -> Result<Tally> {
        let existing = self.version.existing_attributes(attribute, Run::from_words(values)?.members()?)?;
        if existing.is_empty() {
            return Ok(Tally::default());
        }
        let schema = self.version.schema().clone();
        for &owner in schema.holders(Verb::Owns, attribute) {
            let key = TableKey::Has { owner, attribute };
            self.remove_present(key, &self.edges_at(key, Direction::Reverse, existing.members()?)?)?;
        }
        let key = TableKey::Instances(attribute);
        self.remove_present(key, &self.version.table(key).intersect(&existing)?)?;
        let removed = existing.len() as u64;
        self.intents.deleted.entry(attribute).or_default().add(existing)?;
        Ok(Tally { added: 0, removed })
    }
}
