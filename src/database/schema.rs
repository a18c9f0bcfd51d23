//! A read-only view of the schema, for hosts that list, complete or draw it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::schema::{self, Kind, TypeId, Verb};
use crate::value::ValueType;

/// The schema at one moment. It prints as a `define` query that rebuilds it.
///
/// ```
/// let db = typelog::Database::in_memory();
/// db.run("define entity person, owns name; attribute name, value string;")?;
///
/// let copy = typelog::Database::in_memory();
/// copy.run(&db.schema().to_string())?;
/// let person = copy.schema().find("person").expect("it was copied");
/// assert_eq!(person.owns()[0].label(), "name");
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone)]
pub struct Schema(Arc<schema::Schema>);

/// A type of the schema. It prints as its label, and equals any type with that label.
#[derive(Clone)]
pub struct Type {
    pub(super) schema: Arc<schema::Schema>,
    pub(super) id: TypeId,
}

/// What a type's instances are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TypeKind {
    /// Things that stand alone.
    Entity,
    /// Things that link others.
    Relation,
    /// Values that others own.
    Attribute,
    /// A relation type's role, which has no instances of its own.
    Role,
}

impl Schema {
    pub(super) fn new(schema: &Arc<schema::Schema>) -> Self {
        Self(schema.clone())
    }

    /// Every type, roles included, in the order defined.
    pub fn types(&self) -> Vec<Type> {
        self.0.types().map(|id| Type::new(&self.0, id)).collect()
    }

    /// The type with this label. A role's is `relation:role`.
    pub fn find(&self, label: &str) -> Option<Type> {
        self.0.find(label).map(|id| Type::new(&self.0, id))
    }

    /// The names of the stored functions, in alphabetical order.
    pub fn functions(&self) -> Vec<String> {
        self.0.functions().map(|function| function.name.clone()).collect()
    }

    /// A `define` query that rebuilds the types, and none of the functions.
    pub fn to_typeql_without_functions(&self) -> String {
        self.0.to_typeql_without_functions()
    }

    /// The types as a Mermaid class diagram.
    pub fn to_mermaid(&self) -> String {
        self.0.to_mermaid()
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_typeql())
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Schema").field("types", &self.types()).field("functions", &self.functions()).finish()
    }
}

impl Type {
    pub(super) fn new(schema: &Arc<schema::Schema>, id: TypeId) -> Self {
        Self { schema: schema.clone(), id }
    }

    /// Its label. A role's is `relation:role`.
    pub fn label(&self) -> &str {
        self.schema.label(self.id)
    }

    /// What its instances are.
    pub fn kind(&self) -> TypeKind {
        match self.schema.kind(self.id) {
            Kind::Entity => TypeKind::Entity,
            Kind::Relation => TypeKind::Relation,
            Kind::Attribute => TypeKind::Attribute,
            Kind::Role => TypeKind::Role,
        }
    }

    /// Its direct supertype.
    pub fn supertype(&self) -> Option<Type> {
        self.schema.supertype(self.id).map(|id| Self::new(&self.schema, id))
    }

    /// Whether it is `@abstract`.
    pub fn is_abstract(&self) -> bool {
        self.schema.is_abstract(self.id)
    }

    /// An attribute type's value type, declared or inherited.
    pub fn value_type(&self) -> Option<ValueType> {
        self.schema.value_type(self.id)
    }

    /// The attribute types that it declares it owns, without those inherited.
    pub fn owns(&self) -> Vec<Type> {
        self.declared(Verb::Owns)
    }

    /// The roles that it declares it plays, without those inherited.
    pub fn plays(&self) -> Vec<Type> {
        self.declared(Verb::Plays)
    }

    /// The roles that it declares, without those inherited.
    pub fn relates(&self) -> Vec<Type> {
        self.declared(Verb::Relates)
    }

    fn declared(&self, verb: Verb) -> Vec<Type> {
        let capabilities = self.schema.all_declared(verb, self.id);
        capabilities.map(|capability| Self::new(&self.schema, capability.target)).collect()
    }
}

impl PartialEq for Type {
    fn eq(&self, other: &Self) -> bool {
        self.label() == other.label()
    }
}

impl Eq for Type {}

impl Hash for Type {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.label().hash(state);
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.label())
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Type").field(&self.label()).finish()
    }
}
