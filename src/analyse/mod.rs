//! Names, scopes and type inference: from a syntax tree to a checked query.

pub(crate) mod checked;
pub(crate) mod metadata;

use crate::error::Result;
use crate::schema::Schema;
use crate::syntax::ast;

/// Checks a pipeline, with every function that it can reach, against the schema.
pub(crate) fn check(_query: &ast::PipelineQuery, _schema: &Schema) -> Result<checked::Query> {
    todo!()
}

/// Checks every stored function. A schema change may commit only if this passes.
pub(crate) fn check_functions(_schema: &Schema) -> Result<()> {
    todo!()
}

/// The checks on a function that need not wait for the commit: those of its shape and its variables.
/// `schema` is the one that the `define` or `redefine` query made, and spans point into that query.
pub(crate) fn check_definition(_function: &ast::Function, _schema: &Schema) -> Result<()> {
    todo!()
}
