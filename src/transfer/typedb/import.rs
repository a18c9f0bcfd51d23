//! Builds a database from an export, in one schema transaction and one batch for each table.

use std::collections::BTreeMap;
use std::io::{BufReader, Read};

use super::Counts;
use super::reader::{self, Data, Instance};
use crate::database::{Database, guard};
use crate::error::Result;
use crate::schema::{TypeId, Verb};
use crate::store::Writer;
use crate::syntax::{self, ast};
use crate::transfer::compression::decompressed;
use crate::transfer::input_error;
use crate::value::{Column, Word, is_pooled};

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
    if !transaction.writer()?.version().schema().is_empty() {
        return Err(input_error("the database already has a schema").with_help("import into a new database"));
    }
    if !schema.trim().is_empty() {
        expect_define(schema)?;
        transaction.run(schema)?;
    }
    let writer = transaction.writer()?;
    let data = BufReader::new(decompressed(data).map_err(reader::cannot_read)?);
    let data = reader::read(writer.version().schema(), data)?;
    let counts = data.counts;
    database.install((counts.ownerships + counts.role_players) as usize, || write(writer, data))?;
    transaction.commit()?;
    Ok(counts)
}

fn expect_define(schema: &str) -> Result<()> {
    match syntax::parse(schema).map_err(|error| error.in_query(schema))? {
        ast::Query::Schema(ast::SchemaQuery::Define(_)) => Ok(()),
        _ => Err(input_error("the schema of an export must be one `define` query")),
    }
}

fn write(writer: &mut Writer, Data { objects, attributes, tables, .. }: Data) -> Result<()> {
    let mut first_words = BTreeMap::new();
    for (of, count) in tables.object_counts {
        first_words.insert(of, writer.create_objects(of, count)?.start);
    }
    let objects: Vec<Word> =
        objects.iter().map(|object| first_words[&object.of] + object.row as Word).collect();

    let mut values = BTreeMap::new();
    for (of, column) in tables.values {
        let words = intern(writer, column)?;
        if writer.version().schema().is_independent(of) {
            writer.create_attributes(of, &words)?;
        }
        values.insert(of, words);
    }

    let mut owned: BTreeMap<TypeId, (Vec<Word>, Vec<Word>)> = BTreeMap::new();
    for (owner, attribute) in tables.ownerships {
        let Instance { of, row } = attributes[attribute];
        owned.entry(of).or_default().extend([(objects[owner], values[&of][row])]);
    }
    for (of, (owners, values)) in owned {
        writer.add_edges(Verb::Owns, of, &owners, &values)?;
    }

    for (role, links) in tables.links {
        let (relations, players): (Vec<_>, Vec<_>) =
            links.into_iter().map(|(relation, player)| (objects[relation], objects[player])).unzip();
        writer.add_edges(Verb::Relates, role, &relations, &players)?;
    }
    Ok(())
}

/// The store's word for each value of the column.
fn intern(writer: &mut Writer, column: Column) -> Result<Vec<Word>> {
    let value_type = column.value_type();
    let codes = writer.intern(value_type, column.pooled_count(), |cell| column.pooled(cell as Word))?;
    let stored = |word: Word| if is_pooled(value_type, word) { codes[word as usize] } else { word };
    Ok(column.into_words().into_iter().map(stored).collect())
}
