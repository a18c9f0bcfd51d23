//! What one cell of a row holds.

use std::fmt;
use std::sync::Arc;

use super::Type;
use crate::execute::Datum;
use crate::schema::Schema;
use crate::store::Iid;
use crate::value::{Value, Word};

/// What a variable holds. It serializes as in an [`Answer`](super::Answer), and prints as a value's
/// literal, an instance's type and iid, or a type's label.
///
/// ```
/// use typelog::{Concept, Database};
///
/// let db = Database::in_memory();
/// db.run("define entity person;")?;
/// for answer in db.run("insert $p isa person;")? {
///     let Some(Concept::Instance(person)) = answer?.concept("p")? else { panic!("$p is an entity") };
///     assert_eq!(person.type_of().label(), "person");
/// }
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Attribute {
    of: Type,
    value: Value,
}

/// An entity or a relation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    of: Type,
    number: Word,
}

impl Concept {
    pub(super) fn new(datum: &Datum, schema: &Arc<Schema>) -> Option<Self> {
        let of = |id| Type::new(schema, id);
        Some(match datum {
            Datum::Missing => return None,
            Datum::Value(value) => Self::Value(value.clone()),
            Datum::Attribute(id, value) => Self::Attribute(Attribute { of: of(*id), value: value.clone() }),
            Datum::Object(id, number) => Self::Instance(Instance { of: of(*id), number: *number }),
            Datum::Type(id) => Self::Type(of(*id)),
        })
    }

    /// The cell, and the schema that explains it. A value needs none.
    pub(super) fn to_datum(&self) -> (Datum, Option<&Schema>) {
        match self {
            Self::Value(value) => (Datum::Value(value.clone()), None),
            Self::Attribute(Attribute { of, value }) => {
                (Datum::Attribute(of.id, value.clone()), Some(&of.schema))
            }
            Self::Instance(Instance { of, number }) => (Datum::Object(of.id, *number), Some(&of.schema)),
            Self::Type(of) => (Datum::Type(of.id), Some(&of.schema)),
        }
    }

    /// The value itself, or an attribute's value.
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) | Self::Attribute(Attribute { value, .. }) => Some(value),
            Self::Instance(_) | Self::Type(_) => None,
        }
    }
}

impl<T: Into<Value>> From<T> for Concept {
    fn from(value: T) -> Self {
        Self::Value(value.into())
    }
}

impl fmt::Display for Concept {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) | Self::Attribute(Attribute { value, .. }) => value.fmt(f),
            Self::Instance(instance) => write!(f, "{} {}", instance.of, instance.iid()),
            Self::Type(of) => of.fmt(f),
        }
    }
}

impl Attribute {
    /// Its exact type.
    pub fn type_of(&self) -> &Type {
        &self.of
    }

    /// Its value.
    pub fn value(&self) -> &Value {
        &self.value
    }

    /// Its identifier, which follows from its type and its value.
    pub fn iid(&self) -> String {
        Iid::Attribute(self.of.id, self.value.clone()).to_text(&self.of.schema)
    }
}

impl Instance {
    /// Its exact type.
    pub fn type_of(&self) -> &Type {
        &self.of
    }

    /// Its identifier, such as `0x1e00000000000000000007`, which never changes and is never reused.
    pub fn iid(&self) -> String {
        Iid::Object(self.of.id, self.number).to_text(&self.of.schema)
    }
}
