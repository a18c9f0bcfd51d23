//! Compares fetched documents with those that the spec writes.

use serde_json::{Map, Value as Json};
use typelog::{Type, TypeKind};

use crate::concepts::is_double;
use crate::gherkin::Step;
use crate::matching::first_unmatched;
use crate::world::{Check, Collected, World, fail};

impl World {
    pub fn has_document(&mut self, answers: &Collected, step: &Step) -> Check<bool> {
        if !answers.documents {
            return fail("the answers are rows, not documents");
        }
        let expected = serde_json::from_str(&step.docstring)?;
        let types = self.inspect(|transaction| Ok(transaction.schema().types()))?;
        let documents: Result<Vec<_>, _> = answers.all.iter().map(serde_json::to_value).collect();
        Ok(documents?.iter().any(|found| describes(&expected, found, &types)))
    }
}

/// The spec gives no meaning to the order of a list, writes some integers with `.0`, and shortens a type to its
/// label. What was found gets no such allowance.
fn describes(expected: &Json, found: &Json, types: &[Type]) -> bool {
    match (expected, found) {
        (Json::Array(expected), Json::Array(found)) => {
            let fits = |item| (0..found.len()).filter(|&at| describes(item, &found[at], types)).collect();
            expected.len() == found.len()
                && first_unmatched(&expected.iter().map(fits).collect::<Vec<_>>()).is_none()
        }
        (Json::Object(expected), Json::Object(found)) => {
            let has = |(key, value)| found.get(key).is_some_and(|found| describes(value, found, types));
            expected.len() == found.len() && expected.iter().all(has)
        }
        (Json::String(label), Json::Object(found)) => {
            types.iter().any(|of| of.label() == label && type_document(of) == *found)
        }
        (Json::Number(expected), Json::Number(found)) => match (found.as_i64(), found.as_f64()) {
            (Some(integer), _) => expected.to_string().trim_end_matches(".0") == integer.to_string(),
            (None, double) => {
                expected.is_f64() && double.is_some_and(|it| is_double(it, &expected.to_string()))
            }
        },
        _ => expected == found,
    }
}

fn type_document(of: &Type) -> Map<String, Json> {
    let kind = match of.kind() {
        TypeKind::Entity => "entity",
        TypeKind::Relation => "relation",
        TypeKind::Attribute => "attribute",
        _ => "relation:role",
    };
    let value_type = of.value_type().map_or("none", |value_type| value_type.name());
    let entries = [("kind", kind), ("label", of.label()), ("valueType", value_type)];
    let count = if of.kind() == TypeKind::Attribute { 3 } else { 2 };
    entries[..count].iter().map(|&(key, text)| (key.into(), text.into())).collect()
}
