//! Reads a data file into columns, checking it against the schema and against its own counts.
//!
//! Items come in any order, and name each other by ids. So each id gets a slot when it is first seen,
//! edges are kept as pairs of slots, and a slot is filled when its item comes.

use std::io::{self, BufRead, Read};

use foldhash::HashMap;
use prost::Message;
use smallvec::SmallVec;

use super::wire::{self, Content, Item};
use super::{Counts, values};
use crate::database::{Graph, GraphTables, NewInstance};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{Kind, Schema, TypeId};
use crate::transfer::input_error;
use crate::value::{Column, abridge};

pub(super) fn read(schema: &Schema, mut input: impl BufRead) -> Result<(Graph, Counts)> {
    let mut reader = Reader {
        schema,
        objects: Slots::default(),
        attributes: Slots::default(),
        tables: GraphTables::default(),
        counts: Counts::default(),
        stated: None,
    };
    let mut buffer = Vec::new();
    for number in 1u64.. {
        let added =
            next_item(&mut input, &mut buffer).and_then(|item| item.map(|item| reader.add(item)).transpose());
        if added.map_err(|error| error.in_context(format_args!("item {number} of the data")))?.is_none() {
            break;
        }
    }
    reader.finish()
}

fn next_item(input: &mut impl BufRead, buffer: &mut Vec<u8>) -> Result<Option<Content>> {
    if input.fill_buf().map_err(cannot_read)?.is_empty() {
        return Ok(None);
    }
    let length = read_length(input)?;
    // The buffer grows only as bytes arrive, so a false length cannot exhaust memory.
    buffer.clear();
    if (input.take(length).read_to_end(buffer).map_err(cannot_read)? as u64) < length {
        return Err(cut_short());
    }
    Item::decode(buffer.as_slice()).ok().and_then(|item| item.content).map(Some).ok_or_else(foreign)
}

fn read_length(input: &mut impl BufRead) -> Result<u64> {
    let mut length = 0;
    // No message is as long as 2^35 bytes.
    for shift in (0..35).step_by(7) {
        let byte = input.bytes().next().ok_or_else(cut_short)?.map_err(cannot_read)?;
        length |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(length);
        }
    }
    Err(foreign())
}

struct Reader<'a> {
    schema: &'a Schema,
    objects: Slots,
    attributes: Slots,
    tables: GraphTables,
    counts: Counts,
    /// The counts that the file gives for itself.
    stated: Option<Counts>,
}

impl Reader<'_> {
    fn add(&mut self, content: Content) -> Result<()> {
        match content {
            Content::Header(_) => Ok(()),
            Content::Entity(entity) => {
                self.counts.entities += 1;
                self.add_object(entity, Kind::Entity)
            }
            Content::Relation(relation) => {
                self.counts.relations += 1;
                self.add_object(relation, Kind::Relation)
            }
            Content::Attribute(attribute) => {
                self.counts.attributes += 1;
                self.add_attribute(attribute)
            }
            Content::Checksums(stated) => match self.stated.replace(stated.into()) {
                None => Ok(()),
                Some(_) => Err(input_error("it is a second set of counts, as if two exports were joined")),
            },
        }
    }

    fn type_of(&self, label: &str, kind: Kind) -> Result<TypeId> {
        self.schema.find(label).filter(|&id| self.schema.kind(id) == kind).ok_or_else(|| {
            input_error(format!("{} is not {} in the schema", abridge(label), kind.described()))
                .with_help("use the schema file that was exported along with the data")
        })
    }

    fn add_object(&mut self, object: wire::Object, kind: Kind) -> Result<()> {
        let of = self.type_of(&object.label, kind)?;
        let count = self.tables.object_counts.entry(of).or_default();
        let slot = self.objects.fill(&object.id, NewInstance { of, row: *count })?;
        *count += 1;

        self.counts.ownerships += object.attributes.len() as u64;
        let owned = object.attributes.iter().map(|attribute| (slot, self.attributes.slot(&attribute.id)));
        self.tables.ownerships.extend(owned);
        for role in object.roles {
            self.counts.role_players += role.players.len() as u64;
            let links = self.tables.links.entry(self.type_of(&role.label, Kind::Role)?).or_default();
            links.extend(role.players.iter().map(|player| (slot, self.objects.slot(&player.id))));
        }
        Ok(())
    }

    fn add_attribute(&mut self, attribute: wire::Attribute) -> Result<()> {
        let of = self.type_of(&attribute.label, Kind::Attribute)?;
        let refuse =
            |reason: &str| input_error(format!("an attribute of type `{}` {reason}", attribute.label));
        if !attribute.attributes.is_empty() {
            return Err(refuse("owns attributes, which TypeQL 3 does not allow"));
        }
        let typed = attribute.value.and_then(|value| value.typed);
        let (typed, value_type) =
            typed.zip(self.schema.value_type(of)).ok_or_else(|| refuse("has no value of a built-in type"))?;
        let value = values::decode(typed)
            .ok_or_else(|| refuse("has a value out of range, or in an unknown time zone"))?;

        let column = self.tables.values.entry(of).or_insert_with(|| Column::new(value_type));
        self.attributes.fill(&attribute.id, NewInstance { of, row: column.len() })?;
        column.push(&value).map_err(|_| {
            refuse(&format!("has the value {}, which is not {}", value.abridged(), value_type.with_article()))
        })
    }

    fn finish(self) -> Result<(Graph, Counts)> {
        let Reader { objects, attributes, tables, counts, stated, .. } = self;
        match stated {
            None => Err(input_error("the data ends before its closing counts").with_help(INCOMPLETE)),
            Some(stated) if stated != counts => {
                Err(input_error(format!("the data holds {counts}, but says that it holds {stated}"))
                    .with_help(INCOMPLETE))
            }
            Some(_) => {
                let (objects, attributes) = (objects.finish("a player")?, attributes.finish("an attribute")?);
                Ok((Graph { objects, attributes, tables }, counts))
            }
        }
    }
}

#[derive(Default)]
struct Slots {
    /// TypeDB's ids of entities and relations fit in the key itself, which saves a cache miss a look-up.
    by_id: HashMap<SmallVec<[u8; 16]>, usize>,
    instances: Vec<Option<NewInstance>>,
}

impl Slots {
    fn slot(&mut self, id: &str) -> usize {
        *self.by_id.entry(id.as_bytes().into()).or_insert_with(|| {
            self.instances.push(None);
            self.instances.len() - 1
        })
    }

    fn fill(&mut self, id: &str, instance: NewInstance) -> Result<usize> {
        let slot = self.slot(id);
        match self.instances[slot].replace(instance) {
            None => Ok(slot),
            Some(_) => Err(input_error(format!("its id, {}, was used before", self.id_of(slot)))),
        }
    }

    fn finish(self, what: &str) -> Result<Vec<NewInstance>> {
        let missing = |slot| {
            input_error(format!(
                "the data names {what} with the id {}, but does not hold it",
                self.id_of(slot)
            ))
        };
        self.instances
            .iter()
            .enumerate()
            .map(|(slot, instance)| instance.ok_or_else(|| missing(slot)))
            .collect()
    }

    fn id_of(&self, slot: usize) -> String {
        let id = self.by_id.iter().find(|(_, each)| **each == slot).map_or(&[][..], |(id, _)| id);
        abridge(&String::from_utf8_lossy(id))
    }
}

const INCOMPLETE: &str = "the file is incomplete, or is not the data file of a TypeDB export";

fn cut_short() -> Error {
    input_error("the data ends in the middle of it").with_help(INCOMPLETE)
}

fn foreign() -> Error {
    input_error("it is not in TypeDB's export format")
        .with_help("the file is damaged, or is not the data file of an export")
}

pub(super) fn cannot_read(error: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read the data: {error}"))
}
