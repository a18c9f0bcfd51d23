//! Finds the instances that are gone, and the relations that have no players left.

use crate::error::Result;
use crate::schema::{TypeId, Verb};
use crate::store::{Direction, Run, TableKey, Version};
use crate::value::Word;

impl Version {
    /// Those of a set of relations of one type that exist and have no players.
    pub(in crate::store) fn without_players(&self, relation: TypeId, mut relations: Run) -> Result<Run> {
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

    /// The first of a set of entities or relations of one type that does not exist.
    pub(in crate::store) fn first_missing(&self, id: TypeId, objects: &Run) -> Result<Option<Word>> {
        let present = self.table(TableKey::Instances(id)).intersect(objects)?;
        Ok(objects.without(&present)?.members()?.iter().next())
    }
}
