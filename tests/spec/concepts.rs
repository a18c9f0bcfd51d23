//! The cells of the spec's tables, such as `attr:name:Ann`, and the concepts that they describe.

use typelog::{Concept, DatetimeTz, Value, ValueType};

use crate::world::{Check, World, fail};

impl World {
    pub fn is_described(&mut self, concept: Option<&Concept>, cell: &str) -> Check<bool> {
        if cell == "none" || cell.is_empty() {
            return Ok(concept.is_none());
        }
        let (form, rest) = cell.split_once(':').unwrap_or_default();
        let (name, text) = rest.split_once(':').unwrap_or((rest, ""));
        match (form, concept) {
            ("label", Some(Concept::Type(of))) => Ok(of.label() == rest),
            ("attr", Some(Concept::Attribute(attribute))) => {
                Ok(attribute.type_of().label() == name && is_written(attribute.value(), text))
            }
            ("value", Some(Concept::Value(value))) => {
                Ok(value.value_type().name() == name && is_written(value, text))
            }
            ("key", Some(Concept::Instance(instance))) => self.owns(&instance.iid(), name, text),
            ("iid", Some(_)) => Ok(identity(self.given_cell(cell)?.as_ref()) == identity(concept)),
            ("label" | "attr" | "value" | "key" | "iid", _) => Ok(false),
            _ => fail(format!("cannot read the cell {cell}")),
        }
    }

    fn owns(&mut self, iid: &str, label: &str, text: &str) -> Check<bool> {
        for answer in self.read(&format!("match $x iid {iid}, has {label} $key;"))?.all {
            if answer
                .concept("key")?
                .as_ref()
                .and_then(Concept::value)
                .is_some_and(|key| is_written(key, text))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub fn iid(concept: &Concept) -> Option<String> {
    match concept {
        Concept::Instance(instance) => Some(instance.iid()),
        Concept::Attribute(attribute) => Some(attribute.iid()),
        _ => None,
    }
}

/// A text that two concepts share exactly when they are the same.
pub fn identity(concept: Option<&Concept>) -> String {
    match concept {
        Some(Concept::Value(value)) => value.to_string(),
        Some(Concept::Type(of)) => format!("type {of}"),
        other => other.and_then(iid).unwrap_or_else(|| "none".into()),
    }
}

pub fn parse_typed_value(name: &str, text: &str) -> Check<Value> {
    use ValueType::*;
    match [Boolean, Integer, Double, Decimal, Date, Datetime, DatetimeTz, Duration, String]
        .into_iter()
        .find(|value_type| value_type.name() == name)
    {
        Some(value_type) => Ok(parse(value_type, text)?),
        None => fail(format!("no value type is named {name}")),
    }
}

/// The spec writes a string with or without quotes.
fn parse(value_type: ValueType, text: &str) -> typelog::Result<Value> {
    let quoted =
        text.len() > 1 && ['"', '\''].iter().any(|&quote| text.starts_with(quote) && text.ends_with(quote));
    match value_type {
        ValueType::String if quoted => text.parse().or_else(|_| Ok(text[1..text.len() - 1].into())),
        ValueType::String => Ok(text.into()),
        _ => Value::parse(value_type, text.trim()),
    }
}

fn is_written(value: &Value, text: &str) -> bool {
    match value {
        Value::Double(double) => is_double(*double, text.trim().trim_end_matches("dec")),
        // The spec may write a time in a named zone with the offset that the zone has then.
        Value::DatetimeTz(time) => parse(ValueType::DatetimeTz, text).is_ok_and(|expected| {
            let at_offset = DatetimeTz::at_offset(time.utc(), time.offset_seconds());
            expected == *value || Some(expected) == at_offset.map(Value::DatetimeTz)
        }),
        _ => parse(value.value_type(), text).is_ok_and(|expected| expected == *value),
    }
}

/// Whether the double is the one written, but for the error of a few operations. A result that the spec cannot
/// write in full is rounded, and then has at least four places.
pub fn is_double(double: f64, text: &str) -> bool {
    let places =
        text.split_once('.').map_or(0, |(_, digits)| digits.chars().take_while(char::is_ascii_digit).count());
    let is_near = |expected: f64| (expected - double).abs() <= expected.abs() * 1e-14;
    text.parse().is_ok_and(is_near) || (places >= 4 && format!("{double:.places$}") == text)
}
