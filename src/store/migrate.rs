//! Moves a writer to a new schema, unless its data would then break that schema.
//!
//! The work is in proportion to the tables that come under a new rule, so adding a type to a large
//! database reads no data. Cardinalities are left for the commit, so that one transaction can define a
//! key and then give it to every instance.

use std::sync::Arc;

use super::describe::broken;
use super::{Direction, TableKey, Version, Writer};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{CardRule, Category, Kind, Schema, TypeId, Verb};

/// `schema` comes from the writer's own by [`Schema::apply`]. After an error the writer is left half changed.
pub(crate) fn migrate(writer: &mut Writer, schema: Arc<Schema>) -> Result<()> {
    change_schema(writer, schema).map_err(|error| match error.kind() {
        ErrorKind::Constraint => Error::new(
            ErrorKind::Schema,
            format!("the stored data does not allow this change: {}", error.message()),
        )
        .with_help("change or delete that data first, which the same schema transaction can do"),
        _ => error,
    })
}

fn change_schema(writer: &mut Writer, new: Arc<Schema>) -> Result<()> {
    let before = writer.version().clone();
    let old = before.schema();
    for (key, _) in before.tables() {
        if let TableKey::Instances(id) = key
            && old.is_independent(id)
            && new.contains(id)
            && !new.is_independent(id)
        {
            end_independence(writer, &new, id)?;
        }
    }
    check_types_in_use(writer.version(), &new)?;
    writer.set_schema(new.clone());
    writer.version().check_rules(Some(old))?;
    for id in before.object_types().filter(|&id| has_new_cardinality(old, &new, id)) {
        writer.recheck_at_finish(id);
    }
    Ok(())
}

/// Drops the attributes that have no owner. That must be asked for, and not be a side effect of `sub`.
fn end_independence(writer: &mut Writer, new: &Schema, attribute: TypeId) -> Result<()> {
    let key = TableKey::Instances(attribute);
    let created = writer.version().table(key).flat(Direction::Forward)?;
    writer.remove_present(key, &created)?;

    let old = writer.version().schema();
    let still_declares = |id: TypeId| new.contains(id) && new.annotations(id).has(Category::Independent);
    let declared = |id: TypeId| old.annotations(id).has(Category::Independent);
    let was_asked =
        old.supertypes(attribute).any(|id| declared(id) && new.contains(id) && !still_declares(id));
    if !was_asked
        && writer.version().existing_attributes(attribute, created.members()?)?.len() < created.len()
    {
        let label = old.label(attribute);
        return Err(broken(format!(
            "`{label}` would no longer inherit `@independent`, and some of its attributes have no owner"
        )));
    }
    Ok(())
}

/// Stored words mean what they do only while their types, and those types' value types, stay.
fn check_types_in_use(version: &Version, new: &Schema) -> Result<()> {
    let old = version.schema();
    for id in version.tables().flat_map(|(key, _)| key.types()) {
        let label = old.label(id);
        let users = if old.kind(id) == Kind::Role { "players" } else { "instances" };
        if !new.contains(id) {
            return Err(broken(format!("`{label}` has {users}, so it cannot be undefined")));
        }
        if old.value_type(id) != new.value_type(id) {
            return Err(broken(format!("`{label}` has {users}, so its value type cannot change")));
        }
    }
    Ok(())
}

fn has_new_cardinality(old: &Schema, new: &Schema, id: TypeId) -> bool {
    let same = |a: &CardRule, b: &CardRule| a.card == b.card && a.counted == b.counted;
    Verb::ALL.into_iter().any(|verb| {
        new.card_rules(verb, id)
            .iter()
            .any(|rule| !old.card_rules(verb, id).iter().any(|old| same(old, rule)))
    })
}
