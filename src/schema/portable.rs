//! Restates a schema for TypeDB, which is stricter in two ways.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Annotation, Annotations, Capability, Category, Content, Schema, TypeId, Verb};
use crate::value::{Value, ValueType};

impl Schema {
    /// The `define` query of a schema that allows the same data, as TypeDB accepts it:
    ///
    /// - The literals of `@range` and `@values` have their attribute's own value type.
    /// - An attribute type that is `@key` or `@unique` has a value type, if its subtypes share one.
    pub fn to_portable_typeql(&self) -> String {
        let lifted: Vec<(TypeId, ValueType)> = self
            .untyped_keys()
            .filter_map(|owns| Some((owns.target, self.shared_value_type(owns.target)?)))
            .collect();
        let mut types = self.types.clone();
        for id in self.types() {
            let Some(declared) = types[id.index()].as_mut().map(Arc::make_mut) else { continue };
            widen(&mut declared.value_annotations, self.value_type(id));
            for capability in declared.capabilities.values_mut() {
                widen(&mut capability.annotations, self.value_type(capability.target));
            }
            let lifted_to = |above: TypeId| Some((above, lifted.iter().find(|(key, _)| *key == above)?.1));
            match self.supertypes(id).filter_map(lifted_to).last() {
                Some((top, value_type)) if top == id => declared.content = Some(Content::Value(value_type)),
                // To say again what is inherited is an error, unless it adds annotations.
                Some(_) if declared.value_annotations.is_empty() => declared.content = None,
                _ => {}
            }
        }
        let (labels, functions, structs) =
            (self.labels.clone(), self.functions.clone(), self.structs.clone());
        Self { types, labels, functions, structs, ..Self::default() }.to_typeql()
    }

    /// The declarations, as in `person owns id @key`, that TypeDB has no way to state.
    pub fn unportable_keys(&self) -> impl Iterator<Item = String> {
        self.untyped_keys().filter(|owns| self.shared_value_type(owns.target).is_none()).map(|owns| {
            let category = if owns.annotations.has(Category::Key) { Category::Key } else { Category::Unique };
            format!("{} {category}", self.phrase(Verb::Owns, owns.holder, owns.target))
        })
    }

    fn untyped_keys(&self) -> impl Iterator<Item = &Capability> {
        let owns = self.types().flat_map(|id| self.all_declared(Verb::Owns, id));
        owns.filter(|owns| owns.is_unique() && self.content(owns.target).is_none())
    }

    /// The one value type of all the subtypes that have any, if it can be a key's.
    fn shared_value_type(&self, attribute: TypeId) -> Option<ValueType> {
        let typed = self.subtypes(attribute).iter().filter(|&&id| self.content(id).is_some());
        let value_types: BTreeSet<Option<ValueType>> = typed.map(|&id| self.value_type(id)).collect();
        value_types.first()?.filter(|&only| value_types.len() == 1 && only != ValueType::Double)
    }
}

fn widen(annotations: &mut Annotations, value_type: Option<ValueType>) {
    let wide = |value: &Value| value_type.and_then(|own| value.cast(own)).unwrap_or_else(|| value.clone());
    for annotation in annotations.clone().iter() {
        annotations.set(match annotation {
            Annotation::Range(min, max) => Annotation::Range(min.as_ref().map(wide), max.as_ref().map(wide)),
            Annotation::Values(values) => Annotation::Values(values.iter().map(wide).collect()),
            _ => continue,
        });
    }
}
