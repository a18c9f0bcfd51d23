//! Entity, relation, attribute and role types: their labels, hierarchy and value types.

use std::collections::BTreeMap;
use std::fmt;
use std::iter::successors;
use std::sync::Arc;

use super::{Annotations, Capability, Category, Schema, Verb};
use crate::syntax::ast;
use crate::value::ValueType;

/// An entity, relation, attribute or role type. Numbers are dense and never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TypeId(pub u32);

impl TypeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Kind {
    Entity,
    Relation,
    Attribute,
    Role,
}

impl Kind {
    /// Whether instances are entities or relations.
    pub fn is_object(self) -> bool {
        matches!(self, Kind::Entity | Kind::Relation)
    }

    /// "an entity type", for messages.
    pub fn described(self) -> &'static str {
        match self {
            Kind::Entity => "an entity type",
            Kind::Relation => "a relation type",
            Kind::Attribute => "an attribute type",
            Kind::Role => "a role",
        }
    }
}

impl From<ast::Kind> for Kind {
    fn from(kind: ast::Kind) -> Self {
        match kind {
            ast::Kind::Entity => Kind::Entity,
            ast::Kind::Relation => Kind::Relation,
            ast::Kind::Attribute => Kind::Attribute,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::Entity => "entity",
            Kind::Relation => "relation",
            Kind::Attribute => "attribute",
            Kind::Role => "role",
        })
    }
}

/// What `value` names. A struct can be named, but has no values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Value(ValueType),
    Struct(String),
}

/// What was declared about one type.
#[derive(Clone, Debug)]
pub(super) struct Type {
    pub kind: Kind,
    pub label: Arc<str>,
    /// For a role, the relation type that declares it.
    pub relation: Option<TypeId>,
    /// For a role, the one that it specialises.
    pub supertype: Option<TypeId>,
    pub content: Option<Content>,
    /// A role has none: they are on its `relates`.
    pub annotations: Annotations,
    pub sub_annotations: Annotations,
    pub value_annotations: Annotations,
    pub capabilities: BTreeMap<(Verb, TypeId), Capability>,
}

impl Type {
    pub fn new(kind: Kind, label: &str, relation: Option<TypeId>) -> Self {
        Self {
            kind,
            label: label.into(),
            relation,
            supertype: None,
            content: None,
            annotations: Annotations::default(),
            sub_annotations: Annotations::default(),
            value_annotations: Annotations::default(),
            capabilities: BTreeMap::new(),
        }
    }
}

impl Schema {
    pub(super) fn get(&self, id: TypeId) -> &Type {
        self.types[id.index()].as_deref().expect("the type is in the schema")
    }

    /// Whether the type is defined, and has not been undefined since.
    pub fn contains(&self, id: TypeId) -> bool {
        self.types.get(id.index()).is_some_and(Option::is_some)
    }

    /// One more than the highest id ever used, to size arrays that are indexed by type.
    pub fn id_bound(&self) -> usize {
        self.types.len()
    }

    /// Every type, roles too, in the order defined.
    pub fn types(&self) -> impl Iterator<Item = TypeId> + '_ {
        (0..self.types.len() as u32).map(TypeId).filter(|&id| self.contains(id))
    }

    /// The types of one kind, in the order defined.
    pub fn types_of(&self, kind: Kind) -> impl Iterator<Item = TypeId> + '_ {
        self.types().filter(move |&id| self.kind(id) == kind)
    }

    /// The type with this label. A role is `relation:role`, under the relation that declares it.
    pub fn find(&self, label: &str) -> Option<TypeId> {
        self.labels.get(label).copied()
    }

    /// The role of this name that `relation` declares or inherits, even if it specialises it.
    pub fn find_role(&self, relation: TypeId, name: &str) -> Option<TypeId> {
        self.supertypes(relation).find_map(|declarer| self.find_declared_role(declarer, name))
    }

    pub fn find_declared_role(&self, relation: TypeId, name: &str) -> Option<TypeId> {
        self.find(&format!("{}:{name}", self.label(relation)))
    }

    /// The roles of this name, in whichever relation type, ordered by id.
    pub fn roles_named(&self, name: &str) -> &[TypeId] {
        self.derived().roles_named(self, name)
    }

    pub fn kind(&self, id: TypeId) -> Kind {
        self.get(id).kind
    }

    /// `person`, or `friendship:friend`.
    pub fn label(&self, id: TypeId) -> &str {
        &self.get(id).label
    }

    /// The label, for an answer to keep.
    pub fn shared_label(&self, id: TypeId) -> Arc<str> {
        self.get(id).label.clone()
    }

    /// The label without a role's scope.
    pub fn name(&self, id: TypeId) -> &str {
        let label = self.label(id);
        label.split_once(':').map_or(label, |(_, name)| name)
    }

    /// The relation type that declares a role. Other kinds have none.
    pub fn relation_of(&self, role: TypeId) -> Option<TypeId> {
        self.get(role).relation
    }

    /// The direct supertype. A role's is the role that it specialises.
    pub fn supertype(&self, id: TypeId) -> Option<TypeId> {
        self.get(id).supertype
    }

    /// The type itself, then its supertypes, nearest first.
    pub fn supertypes(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        successors(Some(id), |&id| self.supertype(id))
    }

    /// The type itself, then all its subtypes, each before its own. They are not ordered by id.
    pub fn subtypes(&self, id: TypeId) -> &[TypeId] {
        self.derived().subtypes(id)
    }

    pub fn direct_subtypes(&self, id: TypeId) -> impl Iterator<Item = TypeId> + '_ {
        let mut rest = &self.subtypes(id)[1..];
        std::iter::from_fn(move || {
            let child = *rest.first()?;
            rest = &rest[self.subtypes(child).len()..];
            Some(child)
        })
    }

    /// Whether `id` is `ancestor` or lies below it, in constant time.
    pub fn is_subtype(&self, id: TypeId, ancestor: TypeId) -> bool {
        self.derived().is_subtype(id, ancestor)
    }

    /// Whether the type is declared `@abstract`. For a role, that is on the `relates` that declares it.
    pub fn is_abstract(&self, id: TypeId) -> bool {
        let own = match self.relation_of(id) {
            Some(relation) => self.declared(Verb::Relates, relation, id).map(|relates| &relates.annotations),
            None => Some(self.annotations(id)),
        };
        own.is_some_and(|annotations| annotations.has(Category::Abstract))
    }

    /// Whether the attribute type or a supertype is `@independent`.
    pub fn is_independent(&self, id: TypeId) -> bool {
        self.derived().place(id).independent
    }

    /// The declared or inherited value type. Other kinds, and attribute types of a struct or with no
    /// `value`, have none.
    pub fn value_type(&self, id: TypeId) -> Option<ValueType> {
        self.derived().place(id).value_type
    }

    /// What the attribute type's declared or inherited `value` names.
    pub fn content(&self, id: TypeId) -> Option<&Content> {
        self.declared_content(self.derived().place(id).content_source?)
    }

    pub fn declared_content(&self, id: TypeId) -> Option<&Content> {
        self.get(id).content.as_ref()
    }

    /// The annotations declared on the type itself. A role's are on its `relates`.
    pub fn annotations(&self, id: TypeId) -> &Annotations {
        &self.get(id).annotations
    }

    /// The annotations on the type's `sub`.
    pub fn sub_annotations(&self, id: TypeId) -> &Annotations {
        &self.get(id).sub_annotations
    }

    /// The annotations on the attribute type's `value`.
    pub fn value_annotations(&self, id: TypeId) -> &Annotations {
        &self.get(id).value_annotations
    }
}
