//! Names, scopes and type inference: from a syntax tree to a checked query.

pub(crate) mod checked;
