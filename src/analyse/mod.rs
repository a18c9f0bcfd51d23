//! Names, scopes and type inference: from a syntax tree to a checked query.
//!
//! [`pipeline`] walks the stages, carrying a [`scope`] from each to the next, and hands their bodies
//! to [`pattern`], [`write`](mod@write) and [`fetch`]. [`functions`] checks each function that is called, once.

mod catalog;
pub(crate) mod checked;
mod checker;
mod collapse;
mod doubt;
mod fault;
mod fetch;
mod functions;
pub(crate) mod metadata;
mod names;
mod pattern;
mod pipeline;
mod registry;
mod scope;
#[cfg(test)]
mod tests;
mod types;
mod walk;
mod write;

use crate::error::{Error, ErrorKind, Result, Warning};
use crate::schema::Schema;
use crate::syntax::ast;
use checker::Checker;
use scope::Scope;

/// Checks a pipeline, with every function that it can reach, against the schema.
pub(crate) fn check(query: &ast::PipelineQuery, schema: &Schema) -> Result<checked::Query> {
    check_query(query, schema).map_err(|error| reclassify(error, ErrorKind::Schema, ErrorKind::Query))
}

fn check_query(query: &ast::PipelineQuery, schema: &Schema) -> Result<checked::Query> {
    let mut checker = Checker::new(schema);
    checker.check_preamble(&query.functions)?;
    let mut scope = Scope::default();
    let ast::Pipeline { given, stages, fetch, .. } = &query.pipeline;
    let given = given.as_ref().map(|given| checker.parameters(&given.parameters, &mut scope)).transpose()?;
    let pipeline = checker.pipeline(stages, &mut scope, None)?;
    let fetch = fetch.as_ref().map(|object| checker.fetch_object(object, &scope)).transpose()?;
    let functions = checker.functions.take_all();
    let doubts = std::mem::take(&mut checker.doubts);
    let (variables, literals) = checker.into_tables()?;
    Ok(checked::Query { variables, literals, functions, given, pipeline, fetch, doubts })
}

/// Checks every stored function. A schema change may commit only if this passes.
pub(crate) fn check_functions(schema: &Schema) -> Result<()> {
    Checker::new(schema)
        .check_stored_functions()
        .map_err(|error| reclassify(error, ErrorKind::Query, ErrorKind::Schema))
}

/// Each stored function that uses something that TypeDB lacks, with those things.
#[cfg(feature = "transfer")]
pub(crate) fn extensions_used(schema: &Schema) -> Result<Vec<(&str, Vec<String>)>> {
    let mut checker = Checker::new(schema);
    checker.check_stored_functions()?;
    Ok(checker.extensions.into_iter().map(|(name, used)| (name, used.into_iter().collect())).collect())
}

/// The checks on a function that need not wait for the commit: those of its shape and its variables.
/// `schema` is the one that the `define` or `redefine` query made, and spans point into that query.
/// It gives the function's warnings, as far as it could be checked.
pub(crate) fn check_definition(function: &ast::Function, schema: &Schema) -> Result<Vec<Warning>> {
    let mut checker = Checker::new(schema);
    if let Err(error) = checker.check_alone(function)
        && error.kind() != ErrorKind::Schema
    {
        return Err(reclassify(error, ErrorKind::Query, ErrorKind::Schema));
    }
    let doubts = std::mem::take(&mut checker.doubts);
    let (_, literals) = checker.into_tables()?;
    let applying = doubts.into_iter().filter(|doubt| doubt.applies(|id| &literals[id.0].value));
    Ok(applying.map(|doubt| Warning(doubt.warning)).collect())
}

fn reclassify(error: Error, from: ErrorKind, to: ErrorKind) -> Error {
    if error.kind() == from { error.with_kind(to) } else { error }
}
