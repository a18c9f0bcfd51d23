//! The built-in functions that read `@doc` and `@meta`.

use super::checked::MetadataQuery;
use crate::error::Result;
use crate::schema::{Schema, TypeId};

/// An argument of a metadata function. Analysis has checked which kind each place takes.
#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Type(TypeId),
    Text(String),
}

/// The rows for one tuple of arguments, with a string for each result variable.
pub(crate) fn evaluate(
    _schema: &Schema,
    _query: MetadataQuery,
    _arguments: &[Argument],
) -> Result<Vec<Vec<String>>> {
    todo!()
}
