//! The schema as analysis reads it: labels resolved or refused, and types as sets and in words.

use super::checked::TypeSet;
use super::fault::{listed, mismatch, with_any_help};
use super::types::Types;
use crate::error::{Error, Result, Span};
use crate::schema::{Kind, Schema, TypeId};
use crate::syntax::{ast, did_you_mean, former_name};
use crate::value::ValueType;

pub(super) struct Catalog<'a> {
    pub schema: &'a Schema,
    pub all: Types,
    /// The entity, relation and attribute types.
    pub with_instances: Types,
    /// Those of them that are not abstract.
    pub concrete: Types,
    pub attributes: Types,
    pub roles: Types,
}

impl<'a> Catalog<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let all: Types = schema.types().collect();
        let with_instances = all.filtered(|id| schema.kind(id) != Kind::Role);
        Self {
            schema,
            concrete: with_instances.filtered(|id| !schema.is_abstract(id)),
            attributes: schema.types_of(Kind::Attribute).collect(),
            roles: schema.types_of(Kind::Role).collect(),
            with_instances,
            all,
        }
    }

    /// The type or scoped role with this label.
    pub fn resolve(&self, label: &ast::Label) -> Result<TypeId> {
        let Some(scope) = &label.scope else { return self.resolve_name(&label.name, None) };
        let relation = self.resolve_name(scope, Some(Kind::Relation))?;
        let name = &label.name.text;
        self.schema.find_declared_role(relation, name).ok_or_else(|| {
            let help = match self.schema.find_role(relation, name) {
                Some(role) => Some(format!("it inherits that role: write `{}`", self.schema.label(role))),
                None => self.suggest_role(name),
            };
            with_any_help(mismatch(label.span, format!("`{}` declares no role `{name}`", scope.text)), help)
        })
    }

    /// The type with this label, which must be of the `wanted` kind if there is one, and never a role.
    pub fn resolve_type(&self, label: &ast::Label, wanted: Option<Kind>) -> Result<TypeId> {
        if label.scope.is_none() {
            return self.resolve_name(&label.name, wanted);
        }
        Err(self.wrong_kind(self.resolve(label)?, wanted, label.span))
    }

    pub fn resolve_name(&self, name: &ast::Name, wanted: Option<Kind>) -> Result<TypeId> {
        let fits = |id: TypeId| wanted.map_or(!self.roles.contains(id), |kind| self.schema.kind(id) == kind);
        match self.schema.find(&name.text) {
            Some(id) if fits(id) => Ok(id),
            Some(id) => Err(self.wrong_kind(id, wanted, name.span)),
            None => {
                let noun = wanted.map_or("type".to_owned(), |kind| format!("{kind} type"));
                let labels = self.schema.types().filter(|&id| fits(id)).map(|id| self.schema.label(id));
                let help = match self.schema.roles_named(&name.text) {
                    [role, ..] => Some(format!("there is a role `{}`", self.schema.label(*role))),
                    // `starts_with($a, $b);` has the form of an unnamed relation.
                    [] if matches!(name.text.as_str(), "starts_with" | "ends_with") => {
                        Some("to test a function's result, add `== true`".into())
                    }
                    [] if self.all.is_empty() => Some("the schema is empty: `define` its types first".into()),
                    [] => former_name(&name.text)
                        .map(str::to_owned)
                        .or_else(|| did_you_mean(&name.text, labels)),
                };
                Err(with_any_help(mismatch(name.span, format!("no {noun} is named `{}`", name.text)), help))
            }
        }
    }

    /// The role with this scoped label, or the roles of this name in every relation type.
    pub fn resolve_roles(&self, label: &ast::Label) -> Result<Types> {
        if label.scope.is_some() {
            return self.resolve(label).map(Types::one);
        }
        let name = &label.name.text;
        match (self.schema.roles_named(name), self.schema.find(name)) {
            ([], Some(id)) => Err(self.wrong_kind(id, Some(Kind::Role), label.span)),
            ([], None) => {
                let error = mismatch(label.span, format!("no role is named `{name}`"));
                Err(with_any_help(error, self.suggest_role(name)))
            }
            (roles, _) => Ok(roles.iter().copied().collect()),
        }
    }

    fn suggest_role(&self, name: &str) -> Option<String> {
        did_you_mean(name, self.roles.iter().map(|role| self.schema.name(role)))
    }

    fn wrong_kind(&self, id: TypeId, wanted: Option<Kind>, span: Span) -> Error {
        let wanted = wanted.map_or("a type that has instances", Kind::described);
        let (label, kind) = (self.schema.label(id), self.schema.kind(id).described());
        mismatch(span, format!("`{label}` is {kind}, but this place needs {wanted}"))
    }

    /// The type and all below it.
    pub fn subtypes(&self, id: TypeId) -> Types {
        self.schema.subtypes(id).iter().copied().collect()
    }

    /// The distinct value types of the attribute types in the set.
    pub fn value_types(&self, types: &Types) -> Vec<ValueType> {
        let mut found = Vec::new();
        for value_type in types.iter().filter_map(|id| self.schema.value_type(id)) {
            if !found.contains(&value_type) {
                found.push(value_type);
            }
        }
        found
    }

    /// The members that a stored instance can have as its exact type.
    pub fn storable(&self, types: &Types) -> TypeSet {
        let has_values = |id| !self.attributes.contains(id) || self.schema.value_type(id).is_some();
        types.iter().filter(|&id| self.concrete.contains(id) && has_values(id)).collect()
    }

    /// The topmost members of the set, as in "`person` or `company`".
    pub fn describe(&self, types: &Types) -> String {
        let is_topmost = |&id: &TypeId| self.schema.supertype(id).is_none_or(|above| !types.contains(above));
        let labels: Vec<&str> = types.iter().filter(is_topmost).map(|id| self.schema.label(id)).collect();
        listed(&labels, "or")
    }
}
