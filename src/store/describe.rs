//! Names stored things in messages.

use super::{Direction, Iid, TableKey, Version};
use crate::error::{Error, ErrorKind};
use crate::schema::{TypeId, Verb};
use crate::value::Word;

/// The error for a write that breaks a rule of the schema.
pub(super) fn broken(message: String) -> Error {
    Error::new(ErrorKind::Constraint, message)
}

impl Version {
    /// Names an attribute in a message, as in `` `name` "Ann" ``.
    pub fn describe_attribute(&self, attribute: TypeId, word: Word) -> String {
        let schema = self.schema();
        match schema.value_type(attribute).map(|value_type| self.value(value_type, word)) {
            Some(Ok(value)) => format!("`{}` {}", schema.label(attribute), value.abridged()),
            _ => format!("a `{}`", schema.label(attribute)),
        }
    }

    /// Names an entity or relation in a message: by its key, or else by another attribute, or else by its iid.
    pub fn describe(&self, object: Word) -> String {
        self.describe_without(object, None)
    }

    pub(super) fn describe_without(&self, object: Word, unwanted: Option<TypeId>) -> String {
        let schema = self.schema();
        let Some(owner) = self.type_of(object).filter(|&id| schema.contains(id)) else {
            return "an instance".to_owned();
        };
        let owned =
            schema.targets(Verb::Owns, owner).iter().filter(|&&attribute| Some(attribute) != unwanted);
        let candidates = owned.filter_map(|&attribute| {
            let mut values = Vec::new();
            self.table(TableKey::Has { owner, attribute })
                .probe(Direction::Forward, object, &mut values)
                .ok()?;
            let rules = schema.rules(Verb::Owns, owner, attribute)?;
            let optional = rules.cards.iter().all(|rule| rule.card.min == 0);
            Some(((rules.uniques.is_empty(), optional), attribute, *values.first()?))
        });
        let label = schema.label(owner);
        match candidates.min() {
            Some((_, attribute, value)) => {
                format!("the `{label}` with {}", self.describe_attribute(attribute, value))
            }
            None => format!("the `{label}` with iid {}", Iid::Object(owner, object).to_text(schema)),
        }
    }
}
