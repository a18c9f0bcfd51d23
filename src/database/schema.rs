//! A read-only view of the schema, for hosts that list, complete or draw it.

use std::fmt;

use crate::value::ValueType;

/// The schema at one moment. It prints as a `define` query that rebuilds it.
#[derive(Clone)]
pub struct Schema {}

/// A type of the schema. It prints as its label.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {}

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
    /// Every type, roles included, in the order defined.
    pub fn types(&self) -> Vec<Type> {
        todo!()
    }

    /// The names of the stored functions.
    pub fn functions(&self) -> Vec<String> {
        todo!()
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, _f: &mut fmt::Formatter<'_>) -> fmt::Result {
        todo!()
    }
}

impl Type {
    /// Its label. A role's is `relation:role`.
    pub fn label(&self) -> &str {
        todo!()
    }

    /// What its instances are.
    pub fn kind(&self) -> TypeKind {
        todo!()
    }

    /// Its direct supertype.
    pub fn supertype(&self) -> Option<Type> {
        todo!()
    }

    /// Whether it is `@abstract`.
    pub fn is_abstract(&self) -> bool {
        todo!()
    }

    /// An attribute type's value type, declared or inherited.
    pub fn value_type(&self) -> Option<ValueType> {
        todo!()
    }

    /// The attribute types that it declares it owns, without those inherited.
    pub fn owns(&self) -> Vec<Type> {
        todo!()
    }

    /// The roles that it declares it plays, without those inherited.
    pub fn plays(&self) -> Vec<Type> {
        todo!()
    }

    /// The roles that it declares, without those inherited.
    pub fn relates(&self) -> Vec<Type> {
        todo!()
    }
}
