//! What one cell of a row holds.

use super::Type;
use crate::value::Value;

/// What a variable holds. It serializes as in an [`Answer`](super::Answer).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Concept {
    /// A computed value.
    Value(Value),
    /// A stored value.
    Attribute(Attribute),
    /// An entity or a relation.
    Instance(Instance),
    /// A type of the schema.
    Type(Type),
}

/// An attribute: a value of an attribute type.
#[derive(Clone, Debug)]
pub struct Attribute {}

/// An entity or a relation.
#[derive(Clone, Debug)]
pub struct Instance {}

impl Concept {
    /// The value itself, or an attribute's value.
    pub fn value(&self) -> Option<&Value> {
        todo!()
    }
}

impl Attribute {
    /// Its exact type.
    pub fn type_of(&self) -> &Type {
        todo!()
    }

    /// Its value.
    pub fn value(&self) -> &Value {
        todo!()
    }
}

impl Instance {
    /// Its exact type.
    pub fn type_of(&self) -> &Type {
        todo!()
    }

    /// Its identifier, such as `0x1e00…`, which never changes and is never reused.
    pub fn iid(&self) -> String {
        todo!()
    }
}
