//! Builds a database from an export, in one schema transaction and one batch for each table.

use std::io::{BufReader, Read};

use super::Counts;
use super::reader;
use crate::database::{Database, guard};
use crate::error::Result;
use crate::syntax::{self, ast};
use crate::transfer::compression::decompressed;
use crate::transfer::input_error;

/// Fills an empty database from the text of an export's schema file and the bytes of its data file,
/// which may be compressed with gzip or zstd. It commits everything or nothing.
///
/// # Errors
/// [`Input`](crate::ErrorKind::Input) if the database is not empty, or the data is damaged, incomplete or
/// of another schema. [`Constraint`](crate::ErrorKind::Constraint) if the data breaks a rule of its schema.
/// An error with a [span](crate::Error::span) is about `schema`.
pub fn import(database: &Database, schema: &str, data: impl Read) -> Result<Counts> {
    guard(|| import_all(database, schema, data))
}

fn import_all(database: &Database, schema: &str, data: impl Read) -> Result<Counts> {
    let mut transaction = database.begin_schema()?;
    if !transaction.definitions()?.is_empty() {
        return Err(input_error("the database already has a schema").with_help("import into a new database"));
    }
    if !schema.trim().is_empty() {
        expect_define(schema)?;
        transaction.run(schema)?;
    }
    let data = BufReader::new(decompressed(data).map_err(reader::cannot_read)?);
    let (graph, counts) = reader::read(&*transaction.definitions()?, data)?;
    transaction.insert_graph(graph)?;
    transaction.commit()?;
    Ok(counts)
}

fn expect_define(schema: &str) -> Result<()> {
    match syntax::parse(schema).map_err(|error| error.in_query(schema))? {
        ast::Query::Schema(ast::SchemaQuery::Define(_)) => Ok(()),
        _ => Err(input_error("the schema of an export must be one `define` query")),
    }
}
