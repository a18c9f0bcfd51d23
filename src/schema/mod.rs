//! Types, capabilities, annotations and function definitions.

/// An entity, relation, attribute or role type. Numbers are dense and never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TypeId(pub u32);
