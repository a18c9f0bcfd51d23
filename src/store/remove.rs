//! The writer's removals. No edge outlives either of its ends.

use super::check::edge_tables;
use super::{Direction, EdgeRows, Run, TableKey, Writer};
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
    /// Edges that do not exist are skipped.
    pub fn remove_edges(&mut self, rows: &EdgeRows) -> Result<()> {
        for (id, batch) in self.version.split_by_type(&Run::from_pairs(&rows.holders, &rows.values)?)? {
            let present = self.version.table(rows.table(id)).intersect(&batch)?;
            self.remove_present_edges(rows.table(id), &present)?;
        }
        Ok(())
    }

    fn remove_present_edges(&mut self, key: TableKey, present: &Run) -> Result<u64> {
        self.keep_independent(key, || present.value_set())?;
        self.remove_present(key, present)
    }

    /// Has independent attributes stay, though the set of values that `lost` gives have lost an owner.
    pub(super) fn keep_independent(
        &mut self,
        key: TableKey,
        lost: impl FnOnce() -> Result<Run>,
    ) -> Result<()> {
        if let TableKey::Has { attribute, .. } = key
            && self.version.schema().is_independent(attribute)
        {
            self.add(TableKey::Instances(attribute), &lost()?)?;
        }
        Ok(())
    }

    /// Removes entities and relations with all their edges.
    pub fn remove_objects(&mut self, objects: &[Word]) -> Result<()> {
        for (id, objects) in self.version.split_by_type(&Run::from_words(objects)?)? {
            let present = self.version.table(TableKey::Instances(id)).intersect(&objects)?;
            self.remove_set(id, &present)?;
        }
        Ok(())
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
                detached.edges += self.remove_present_edges(key, &edges)?;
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

    /// Removes attributes from all their owners.
    pub fn remove_attributes(&mut self, attribute: TypeId, values: &[Word]) -> Result<()> {
        let existing = self.version.existing_attributes(attribute, Run::from_words(values)?.members()?)?;
        if existing.is_empty() {
            return Ok(());
        }
        let schema = self.version.schema().clone();
        for &owner in schema.holders(Verb::Owns, attribute) {
            let key = TableKey::Has { owner, attribute };
            self.remove_present(key, &self.edges_at(key, Direction::Reverse, existing.members()?)?)?;
        }
        let key = TableKey::Instances(attribute);
        self.remove_present(key, &self.version.table(key).intersect(&existing)?)?;
        self.intents.deleted.entry(attribute).or_default().add(existing)
    }
}
