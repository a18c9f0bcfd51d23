//! Checks the data of a whole version against its schema.
//!
//! `typelog check` asks for everything. A schema change passes the earlier schema, which the data is known
//! to obey, and then only the tables under a new rule are read.

use std::collections::BTreeSet;

use super::describe::broken;
use super::{Direction, Table, TableKey, Version, malformed};
use crate::error::{ErrorKind, Result};
use crate::schema::{Kind, Rules, Schema, TypeId, ValueRule, Verb};
use crate::value::is_pooled;

impl Version {
    /// Reads all the data, and checks every index and every rule of the schema.
    pub fn verify(&self) -> Result<()> {
        self.verify_indexes()?;
        let check = || {
            self.tables().try_for_each(|(key, table)| self.check_references(key, table))?;
            self.check_rules(None)?;
            self.object_types().try_for_each(|id| self.check_all_cardinalities(id))
        };
        check().map_err(|error| match error.kind() {
            ErrorKind::Constraint => malformed(error.message()),
            _ => error,
        })
    }

    /// The entity and relation types that have instances.
    pub(super) fn object_types(&self) -> impl Iterator<Item = TypeId> {
        self.tables().filter_map(|(key, _)| match key {
            TableKey::Instances(id) if self.schema().kind(id).is_object() => Some(id),
            _ => None,
        })
    }

    /// Checks that a table's types exist, and so does everything that its words stand for.
    fn check_references(&self, key: TableKey, table: &Table) -> Result<()> {
        let schema = self.schema();
        if !key.types().into_iter().all(|id| schema.contains(id)) {
            return Err(malformed("it holds data of a type that is not in its schema"));
        }
        let pairs = table.flat(Direction::Forward)?;
        let values = pairs.value_set()?;
        let mut ends = Vec::new();
        match key {
            TableKey::Instances(id) if schema.kind(id).is_object() => return self.check_objects(id, table),
            TableKey::Instances(id) if !schema.is_independent(id) => {
                return Err(broken(format!(
                    "`{}` is not independent, but is stored as if it were",
                    schema.label(id)
                )));
            }
            TableKey::Instances(_) => {}
            TableKey::Has { owner, .. } => ends.push((owner, pairs.key_set()?)),
            TableKey::Links { relation, .. } => {
                ends.push((relation, pairs.key_set()?));
                ends.extend(self.split_by_type(&values)?);
            }
        }
        for (id, objects) in ends {
            if self.first_missing(id, &objects)?.is_some() {
                let label = schema.label(key.value_holder());
                return Err(broken(format!("an edge of `{label}` has an end that does not exist")));
            }
        }
        if let Some(value_type) = self.pooled_type(key) {
            let mut codes = values.members()?.iter().filter(|&word| is_pooled(value_type, word));
            codes.try_for_each(|code| self.value(value_type, code).map(drop))?;
        }
        Ok(())
    }

    fn check_objects(&self, id: TypeId, table: &Table) -> Result<()> {
        let objects = table.flat(Direction::Forward)?;
        let label = self.schema().label(id);
        if self.split_by_type(&objects)?.iter().any(|(actual, _)| *actual != id) {
            return Err(broken(format!("an instance of another type is stored as a `{label}`")));
        }
        if self.schema().kind(id) == Kind::Relation && !self.without_players(id, objects)?.is_empty() {
            return Err(broken(format!("an instance of `{label}` has no players")));
        }
        Ok(())
    }

    /// Checks all but cardinalities, skipping the rules that the data already obeyed under `earlier`.
    pub(super) fn check_rules(&self, earlier: Option<&Schema>) -> Result<()> {
        let mut checked_uniques = BTreeSet::new();
        for (key, table) in self.tables() {
            match key {
                TableKey::Instances(id) => self.check_instances(id, table, earlier)?,
                TableKey::Has { owner, attribute } => {
                    self.check_instances(attribute, table, earlier)?;
                    let rules = self.edge_rules(Verb::Owns, owner, attribute)?;
                    let none = Rules::default();
                    let obeyed = earlier
                        .and_then(|schema| schema.rules(Verb::Owns, owner, attribute))
                        .unwrap_or(&none);
                    self.check_new_values(&rules.values, &obeyed.values, attribute, table)?;
                    for rule in &rules.uniques {
                        let is_new = obeyed.uniques.iter().all(|old| old.source != rule.source);
                        if is_new && checked_uniques.insert(rule.source) {
                            self.check_all_unique(rule)?;
                        }
                    }
                }
                TableKey::Links { relation, role } => {
                    self.edge_rules(Verb::Relates, relation, role)?;
                    self.check_players(role, table, earlier)?;
                }
            }
        }
        Ok(())
    }

    /// Checks the instances of `id` that are the values of `table`.
    fn check_instances(&self, id: TypeId, table: &Table, earlier: Option<&Schema>) -> Result<()> {
        let schema = self.schema();
        if schema.is_abstract(id) {
            return Err(broken(format!("`{}` has instances, so it cannot be abstract", schema.label(id))));
        }
        let obeyed = earlier.map_or(&[][..], |earlier| earlier.value_rules(id));
        self.check_new_values(schema.value_rules(id), obeyed, id, table)
    }

    fn check_new_values(
        &self,
        rules: &[ValueRule],
        obeyed: &[ValueRule],
        attribute: TypeId,
        table: &Table,
    ) -> Result<()> {
        if rules.iter().all(|rule| obeyed.iter().any(|old| old.same_as(rule))) {
            return Ok(());
        }
        self.check_values(rules, attribute, table.flat(Direction::Forward)?.value_set()?.members()?)
    }

    fn check_players(&self, role: TypeId, table: &Table, earlier: Option<&Schema>) -> Result<()> {
        let schema = self.schema();
        let still_plays =
            |&player: &TypeId| !schema.contains(player) || schema.can(Verb::Plays, player, role);
        if earlier.is_some_and(|earlier| earlier.holders(Verb::Plays, role).iter().all(still_plays)) {
            return Ok(());
        }
        for (player, _) in self.split_by_type(&table.flat(Direction::Forward)?.value_set()?)? {
            self.edge_rules(Verb::Plays, player, role)?;
        }
        Ok(())
    }

    /// The rules of a capability that some instances use.
    fn edge_rules(&self, verb: Verb, holder: TypeId, target: TypeId) -> Result<&Rules> {
        let schema = self.schema();
        let consequence = match schema.rules(verb, holder, target) {
            None => "must stay in the schema",
            Some(rules) if rules.is_abstract => "cannot be abstract, or be specialised there",
            Some(rules) if rules.list => "cannot be a list",
            Some(rules) => return Ok(rules),
        };
        Err(broken(format!("instances use `{}`, so it {consequence}", schema.phrase(verb, holder, target))))
    }
}

impl TableKey {
    /// The one or two types that name the table.
    pub(super) fn types(self) -> [TypeId; 2] {
        match self {
            TableKey::Instances(id) => [id, id],
            TableKey::Has { owner, attribute } => [owner, attribute],
            TableKey::Links { relation, role } => [relation, role],
        }
    }
}
