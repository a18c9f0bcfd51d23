//! `@regex`, `@range` and `@values`: which values they allow, and whether they suit their declarations.

use foldhash::HashSet;

use super::validate::{Checked, Inherited, Site, fault, value_sites};
use super::{Annotation, Category, Kind, Schema, TypeId, Verb};
use crate::error::Result;
use crate::value::{Value, ValueType};

/// One `@regex`, `@range` or `@values`.
#[derive(Debug)]
pub(crate) struct ValueRule {
    annotation: Annotation,
    /// The members of `@values`, in the attribute's own value type.
    members: HashSet<Value>,
    /// The declaration with its annotation, as in `age value integer @range(0..)`, for messages.
    pub text: String,
}

impl ValueRule {
    pub(super) fn new(schema: &Schema, site: Site, attribute: TypeId, annotation: &Annotation) -> Self {
        let members = match (annotation, schema.value_type(attribute)) {
            (Annotation::Values(values), Some(value_type)) => members(values, value_type),
            _ => HashSet::default(),
        };
        let text = format!("{} {}", site.text(schema), annotation.brief());
        Self { annotation: annotation.clone(), members, text }
    }

    /// Whether a value of the attribute type's value type obeys the rule.
    pub fn allows(&self, value: &Value) -> Result<bool> {
        Ok(match &self.annotation {
            Annotation::Regex(pattern) => pattern.regex()?.is_match(value.as_str().unwrap_or_default()),
            Annotation::Range(min, max) => in_range(value, min, max),
            _ => self.members.contains(&member(value.clone())),
        })
    }

    /// Whether the two allow the same values by the same words, wherever they are declared.
    pub fn same_as(&self, other: &Self) -> bool {
        self.annotation == other.annotation
    }
}

fn members(values: &[Value], value_type: ValueType) -> HashSet<Value> {
    values.iter().filter_map(|value| value.cast(value_type)).map(member).collect()
}

/// `@values` tests with `==`, for which one instant is the same in every zone.
fn member(value: Value) -> Value {
    match value {
        Value::DatetimeTz(zoned) => Value::Datetime(zoned.utc()),
        other => other,
    }
}

fn in_range(value: &Value, min: &Option<Value>, max: &Option<Value>) -> bool {
    let ordered = |low: &Value, high: &Value| low.compare(high).is_some_and(|order| order.is_le());
    min.as_ref().is_none_or(|min| ordered(min, value)) && max.as_ref().is_none_or(|max| ordered(value, max))
}

/// The values that an annotation names.
fn arguments(annotation: &Annotation) -> Vec<&Value> {
    match annotation {
        Annotation::Range(min, max) => min.iter().chain(max).collect(),
        Annotation::Values(values) => values.iter().collect(),
        _ => Vec::new(),
    }
}

/// Checks that each annotation suits its value type, and stays within those that it specialises.
pub(super) fn check(schema: &Schema) -> Checked {
    // The key is the category, and the attribute type for an `owns`.
    let mut inherited: Inherited<(Category, Option<TypeId>), Site> = Inherited::default();
    for &id in schema.derived().order() {
        let owns = schema.all_declared(Verb::Owns, id).map(|owns| (owns.site(), Some(owns.target)));
        let value = (schema.kind(id) == Kind::Attribute).then_some((Site::Value(id), None));
        let limited = |(site, owned): (Site, _)| {
            let limits = site.annotations(schema).iter().filter(|each| each.limits_values());
            limits.map(move |annotation| (site, owned, annotation))
        };
        let limits: Vec<_> = owns.chain(value).flat_map(limited).collect();
        for &(site, owned, annotation) in &limits {
            suits(schema, site, owned.unwrap_or(id), annotation)?;
            if let Some(above) = inherited.push(schema, (annotation.category(), owned), id, site) {
                narrows(schema, site, owned.unwrap_or(id), annotation, above)?;
            }
        }
        for (site, owned, annotation) in limits {
            let Some(owned) = owned else { continue };
            for general in schema.supertypes(owned) {
                narrows(schema, site, owned, annotation, Site::Value(general))?;
                if let Some(above) = inherited.nearest(schema, &(annotation.category(), Some(general)), id) {
                    narrows(schema, site, owned, annotation, above)?;
                }
            }
        }
    }
    Ok(())
}

fn suits(schema: &Schema, site: Site, attribute: TypeId, annotation: &Annotation) -> Checked {
    let refuse = |reason: String| {
        let message = format!("`{}` cannot have `{}`: {reason}", site.text(schema), annotation.brief());
        Err(fault(message, [vec![site], value_sites(schema, attribute)].concat()))
    };
    let label = schema.label(attribute);
    let Some(value_type) = schema.value_type(attribute) else {
        return refuse(format!("`{label}` has no built-in value type"));
    };
    if let Some(alien) =
        arguments(annotation).into_iter().find(|each| !each.value_type().casts_to(value_type))
    {
        let is_near_miss = value_type == ValueType::Decimal && alien.value_type() == ValueType::Double;
        let hint = if is_near_miss { ", which is written with `dec`" } else { "" };
        return refuse(format!("{} is not {}{hint}", alien.abridged(), value_type.with_article()));
    }
    match annotation {
        Annotation::Regex(_) if value_type != ValueType::String => {
            refuse(format!("it is for strings, and `{label}` is {}", value_type.with_article()))
        }
        Annotation::Range(..) if !value_type.is_ordered() => {
            refuse(format!("{value_type} values have no order"))
        }
        Annotation::Range(None, None) => refuse("it needs a start or an end".into()),
        Annotation::Range(Some(min), Some(max)) if min.compare(max).is_none_or(|order| order.is_ge()) => {
            refuse("its start must be less than its end".into())
        }
        Annotation::Values(values) => {
            let mut seen = HashSet::default();
            match values.iter().find(|value| !seen.insert(value.cast(value_type).map(member))) {
                Some(repeated) => refuse(format!("{} is listed twice", repeated.abridged())),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

/// Both annotations bind the data, so one that reaches past the other would promise what it cannot allow.
fn narrows(schema: &Schema, site: Site, attribute: TypeId, annotation: &Annotation, above: Site) -> Checked {
    let wider = above.annotations(schema).get(annotation.category()).filter(|_| above != site);
    let (Some(wider), Some(value_type)) = (wider, schema.value_type(attribute)) else { return Ok(()) };
    let rule = ValueRule::new(schema, above, attribute, wider);
    let outside =
        |value: &&Value| value.cast(value_type).is_some_and(|value| matches!(rule.allows(&value), Ok(false)));
    let Some(value) = arguments(annotation).into_iter().find(outside) else { return Ok(()) };
    let (text, value) = (site.text(schema), value.abridged());
    let message = format!("`{text} {}` allows {value}, which `{}` does not", annotation.brief(), rule.text);
    Err(fault(message, [site, above, Site::Sub(attribute)]))
}
