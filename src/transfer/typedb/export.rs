//! Writes a version in TypeDB's order: a header, entities, relations, attributes, and the counts.

use std::io::{self, BufWriter, Write};

use prost::Message;

use super::wire::{self, Content, Item, Reference};
use super::{Counts, values};
use crate::analyse;
use crate::database::{Contents, Database, guard};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::schema::{Kind, TypeId, Verb};
use crate::value::Word;

/// The release of TypeDB whose format this is.
const FORMAT_VERSION: &str = "3.12.3";

/// Writes the database as it is now: a `define` query to `schema`, and every instance to `data`.
///
/// Others may go on writing meanwhile, and none of their changes is included. [`export_warnings`] tells whether
/// TypeDB will accept the schema.
///
/// # Errors
/// [`ErrorKind::Io`] if a write fails, or [`ErrorKind::Corrupt`] if the database is damaged.
pub fn export(database: &Database, schema: impl Write, data: impl Write) -> Result<Counts> {
    guard(|| export_version(&database.contents()?, schema, data))
}

/// The parts of the database's schema that TypeDB will refuse to import. [`export`] writes them as they are, so
/// that typelog can read them back.
///
/// # Errors
/// [`ErrorKind::Corrupt`] if the database is damaged.
pub fn export_warnings(database: &Database) -> Result<Vec<Warning>> {
    guard(|| {
        let schema = database.contents()?.schema().clone();
        let warning =
            |message: String, help: &str| Warning(Error::new(ErrorKind::Schema, message).with_help(help));
        let keys = schema.unportable_keys().map(|declaration| {
            warning(
                format!("TypeDB will refuse `{declaration}`: it needs a value type, and the attribute's subtypes share none that a key can have"),
                "put the annotation on each subtype in the schema file, though values are then unique only within each",
            )
        });
        let functions = analyse::extensions_used(&schema)?.into_iter().map(|(name, used)| {
            warning(
                format!(
                    "TypeDB {FORMAT_VERSION} will refuse the function `{name}`, which uses {}",
                    used.join(", ")
                ),
                "rewrite it in the schema file, or take it out along with the functions that call it",
            )
        });
        Ok(keys.chain(functions).collect())
    })
}

fn export_version(version: &Contents, mut schema: impl Write, data: impl Write) -> Result<Counts> {
    let text = version.schema().to_portable_typeql();
    schema
        .write_all(text.as_bytes())
        .and_then(|()| schema.flush())
        .map_err(|error| cannot_write("schema", error))?;

    let mut exporter =
        Exporter { version, out: BufWriter::new(data), buffer: Vec::new(), counts: Counts::default() };
    exporter.write(Content::Header(wire::Header {
        version: FORMAT_VERSION.into(),
        database: "typelog".into(),
    }))?;
    for id in [Kind::Entity, Kind::Relation].into_iter().flat_map(|kind| version.schema().types_of(kind)) {
        exporter.write_objects(id)?;
    }
    for id in version.schema().types_of(Kind::Attribute) {
        exporter.write_attributes(id)?;
    }
    exporter.write(Content::Checksums(exporter.counts.into()))?;
    exporter.out.flush().map_err(|error| cannot_write("data", error))?;
    Ok(exporter.counts)
}

struct Exporter<'a, W: Write> {
    version: &'a Contents,
    out: BufWriter<W>,
    buffer: Vec<u8>,
    counts: Counts,
}

impl<W: Write> Exporter<'_, W> {
    fn write(&mut self, content: Content) -> Result<()> {
        self.buffer.clear();
        let item = Item { content: Some(content) };
        item.encode_length_delimited(&mut self.buffer).expect("a vector grows to fit");
        self.out.write_all(&self.buffer).map_err(|error| cannot_write("data", error))
    }

    fn write_objects(&mut self, id: TypeId) -> Result<()> {
        let schema = self.version.schema();
        let instances = self.version.instances(id)?;
        if instances.is_empty() {
            return Ok(());
        }
        let (owned, related) = (self.version.edges(Verb::Owns, id)?, self.version.edges(Verb::Relates, id)?);

        for word in instances {
            let mut object =
                wire::Object { id: object_id(word), label: schema.label(id).into(), ..Default::default() };
            for &(attribute, ref table) in &owned {
                object
                    .attributes
                    .extend(table.of(word)?.map(|value| Reference { id: attribute_id(attribute, value) }));
            }
            self.counts.ownerships += object.attributes.len() as u64;
            for &(role, ref table) in &related {
                let players: Vec<_> =
                    table.of(word)?.map(|player| Reference { id: object_id(player) }).collect();
                self.counts.role_players += players.len() as u64;
                if !players.is_empty() {
                    object.roles.push(wire::Role { label: schema.label(role).into(), players });
                }
            }
            if schema.kind(id) == Kind::Entity {
                self.counts.entities += 1;
                self.write(Content::Entity(object))?;
            } else {
                self.counts.relations += 1;
                self.write(Content::Relation(object))?;
            }
        }
        Ok(())
    }

    fn write_attributes(&mut self, id: TypeId) -> Result<()> {
        let schema = self.version.schema();
        let Some(value_type) = schema.value_type(id) else { return Ok(()) };
        for word in self.version.instances(id)? {
            let typed = values::encode(self.version.value(value_type, word)?);
            self.counts.attributes += 1;
            self.write(Content::Attribute(wire::Attribute {
                id: attribute_id(id, word),
                label: schema.label(id).into(),
                attributes: Vec::new(),
                value: Some(wire::Value { typed: Some(typed) }),
            }))?;
        }
        Ok(())
    }
}

fn object_id(object: Word) -> String {
    format!("{object:x}")
}

fn attribute_id(attribute: TypeId, value: Word) -> String {
    format!("{:x}-{value:x}", attribute.0)
}

fn cannot_write(what: &str, error: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the {what} of the export: {error}"))
}
