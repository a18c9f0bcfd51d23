//! Changes as files hold them: a small archive, and the plain arrays that it refers to.
//!
//! These types are the file format. Their fields and the order of their variants never change.

use std::sync::{Arc, OnceLock};

use rkyv::util::AlignedVec;
use rkyv::{Archive, Deserialize, Serialize, rancor};

use super::array::Array;
use super::changes::TableChange;
use super::column::{Bounds, Column};
use super::objects::Claim;
use super::pool::{CODE_LIMIT, Segment, SegmentBuilder};
use super::run::RunParts;
use super::stored::{ArrayId, ArraySink, ArraySource};
use super::table::SMALL_BATCH;
use super::{Changes, Run, TableKey, malformed};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{Schema, TypeId};
use crate::value::ValueType;

#[derive(Archive, Serialize, Deserialize)]
struct StoredChanges {
    schema: Option<Vec<u8>>,
    /// A type, and the first and the end of a range of its numbers.
    claims: Vec<(u32, u64, u64)>,
    tables: Vec<StoredTable>,
    /// By the value type's tag.
    values: Vec<(u8, StoredSegment)>,
    notes: Vec<(String, Option<Vec<u8>>)>,
    removed_facts: u64,
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredTable {
    key: StoredKey,
    len: u64,
    toggles: StoredToggles,
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredKey {
    Instances(u32),
    Has(u32, u32),
    Links(u32, u32),
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredToggles {
    Pairs(Vec<(u64, u64)>),
    Runs { forward: Box<StoredRun>, reverse: Option<Box<StoredRun>> },
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredRun {
    keys: StoredColumn,
    starts: Option<ArrayId>,
    values: StoredColumn,
    distinct_keys: u32,
    key_bounds: [u64; 2],
    value_bounds: [u64; 2],
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredColumn {
    Range { first: u64, count: u32 },
    Narrow { base: u64, offsets: ArrayId },
    Wide(ArrayId),
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredSegment {
    Entries(Vec<(u64, Vec<u8>)>),
    Arrays(Box<SegmentArrays>),
}

#[derive(Archive, Serialize, Deserialize)]
struct SegmentArrays {
    codes: StoredColumn,
    bounds: [u64; 2],
    offsets: StoredColumn,
    bytes: ArrayId,
    slots: ArrayId,
}

impl Changes {
    /// Gives the archive, schema included. A small commit puts nothing into `sink`.
    pub fn save(&self, sink: &mut dyn ArraySink) -> Result<AlignedVec> {
        let claims = self.claims.iter().map(|claim| (claim.owner.0, claim.numbers.start, claim.numbers.end));
        let notes =
            self.notes.iter().map(|(name, content)| (name.clone(), content.as_deref().map(Vec::from)));
        let tables = self.tables.iter().map(|table| StoredTable::save(table, sink)).collect::<Result<_>>()?;
        let values =
            self.values.iter().map(|(kind, segment)| Ok((kind.tag(), StoredSegment::save(segment, sink)?)));
        let stored = StoredChanges {
            schema: self.schema.as_deref().map(Schema::encode),
            claims: claims.collect(),
            tables,
            values: values.collect::<Result<_>>()?,
            notes: notes.collect(),
            removed_facts: self.removed_facts,
        };
        rkyv::to_bytes::<rancor::Error>(&stored)
            .map_err(|error| Error::new(ErrorKind::Limit, format!("the changes cannot be written: {error}")))
    }

    /// Reads none of the arrays. `archive` is aligned to 16 bytes.
    pub fn load(archive: &[u8], source: &dyn ArraySource) -> Result<Changes> {
        let stored = rkyv::from_bytes::<StoredChanges, rancor::Failure>(archive)
            .map_err(|_| malformed("a list of changes cannot be read"))?;
        let claims = stored
            .claims
            .into_iter()
            .map(|(id, first, end)| Claim { owner: TypeId(id), numbers: first..end });
        let values = stored.values.into_iter().map(|(tag, segment)| {
            let value_type = ValueType::from_tag(tag).ok_or_else(|| malformed("a value type is unknown"))?;
            Ok((value_type, Arc::new(segment.load(source)?)))
        });
        Ok(Changes {
            schema: stored.schema.as_deref().map(Schema::decode).transpose()?.map(Arc::new),
            claims: claims.collect(),
            tables: stored.tables.into_iter().map(|table| table.load(source)).collect::<Result<_>>()?,
            values: values.collect::<Result<_>>()?,
            notes: stored.notes.into_iter().map(|(name, content)| (name, content.map(Arc::from))).collect(),
            removed_facts: stored.removed_facts,
        })
    }
}

impl StoredTable {
    fn save(change: &TableChange, sink: &mut dyn ArraySink) -> Result<Self> {
        let key = match change.key {
            TableKey::Instances(id) => StoredKey::Instances(id.0),
            TableKey::Has { owner, attribute } => StoredKey::Has(owner.0, attribute.0),
            TableKey::Links { relation, role } => StoredKey::Links(relation.0, role.0),
        };
        let run = &change.toggles;
        let toggles = if run.len() <= SMALL_BATCH {
            StoredToggles::Pairs(run.view()?.pairs().collect())
        } else {
            let forward = StoredRun::save(run, sink)?;
            let reverse =
                run.transposed_if_kept().map(|reverse| StoredRun::save(reverse, sink)).transpose()?;
            StoredToggles::Runs { forward, reverse }
        };
        Ok(Self { key, len: change.len as u64, toggles })
    }

    fn load(self, source: &dyn ArraySource) -> Result<TableChange> {
        let key = match self.key {
            StoredKey::Instances(id) => TableKey::Instances(TypeId(id)),
            StoredKey::Has(owner, attribute) => {
                TableKey::Has { owner: TypeId(owner), attribute: TypeId(attribute) }
            }
            StoredKey::Links(relation, role) => {
                TableKey::Links { relation: TypeId(relation), role: TypeId(role) }
            }
        };
        let toggles = match self.toggles {
            StoredToggles::Pairs(mut pairs) => Run::from_toggles(&mut pairs)?,
            StoredToggles::Runs { forward, reverse } => {
                forward.load(reverse.map(|reverse| reverse.load(None, source)).transpose()?, source)?
            }
        };
        let len = u32::try_from(self.len).map_err(|_| malformed("a table has an impossible size"))?;
        Ok(TableChange { key, toggles, len: len as usize })
    }
}

impl StoredRun {
    fn save(run: &Run, sink: &mut dyn ArraySink) -> Result<Box<Self>> {
        let parts = run.parts();
        Ok(Box::new(Self {
            keys: StoredColumn::save(&parts.keys, sink)?,
            starts: parts.starts.as_ref().map(|starts| starts.save(sink)).transpose()?,
            values: StoredColumn::save(&parts.values, sink)?,
            distinct_keys: parts.distinct_keys as u32,
            key_bounds: [parts.key_bounds.min, parts.key_bounds.max],
            value_bounds: [parts.value_bounds.min, parts.value_bounds.max],
        }))
    }

    fn load(&self, transposed: Option<Run>, source: &dyn ArraySource) -> Result<Run> {
        let parts = RunParts {
            keys: self.keys.load(source)?,
            starts: self.starts.map(|starts| Array::load(starts, source)).transpose()?,
            values: self.values.load(source)?,
            distinct_keys: self.distinct_keys as usize,
            key_bounds: bounds(self.key_bounds)?,
            value_bounds: bounds(self.value_bounds)?,
        };
        Run::from_stored(parts, transposed)
    }
}

fn bounds([min, max]: [u64; 2]) -> Result<Bounds> {
    if min <= max { Ok(Bounds { min, max }) } else { Err(malformed("an index is out of order")) }
}

impl StoredColumn {
    fn save(column: &Column, sink: &mut dyn ArraySink) -> Result<Self> {
        Ok(match column {
            Column::Range { first, count } => Self::Range { first: *first, count: *count as u32 },
            Column::Narrow { base, offsets } => Self::Narrow { base: *base, offsets: offsets.save(sink)? },
            Column::Wide(words) => Self::Wide(words.save(sink)?),
        })
    }

    fn load(&self, source: &dyn ArraySource) -> Result<Column> {
        Ok(match *self {
            Self::Range { first, count } => Column::Range { first, count: count as usize },
            Self::Narrow { base, offsets } => Column::Narrow { base, offsets: Array::load(offsets, source)? },
            Self::Wide(words) => Column::Wide(Array::load(words, source)?),
        })
    }
}

impl StoredSegment {
    fn save(segment: &Segment, sink: &mut dyn ArraySink) -> Result<Self> {
        if segment.is_small() {
            let codes = segment.codes.all()?.iter().enumerate();
            let entries = codes.map(|(index, code)| Ok((code, segment.entry(index)?.to_vec())));
            return entries.collect::<Result<_>>().map(Self::Entries);
        }
        Ok(Self::Arrays(Box::new(SegmentArrays {
            codes: StoredColumn::save(&segment.codes, sink)?,
            bounds: [segment.bounds.min, segment.bounds.max],
            offsets: StoredColumn::save(&segment.offsets, sink)?,
            bytes: segment.bytes.save(sink)?,
            slots: segment.slots()?.save(sink)?,
        })))
    }

    fn load(self, source: &dyn ArraySource) -> Result<Segment> {
        let damaged = || malformed("a list of values cannot be read");
        match self {
            Self::Entries(entries) => {
                let codes = entries.iter().fold(Bounds::NONE, |bounds, entry| bounds.with(entry.0));
                if codes.max >= CODE_LIMIT || !entries.is_sorted_by(|a, b| a.0 < b.0) {
                    return Err(damaged());
                }
                let mut builder = SegmentBuilder::new(codes, entries.len());
                entries.iter().for_each(|(code, bytes)| builder.push(*code, bytes));
                builder.finish()
            }
            Self::Arrays(arrays) => {
                let slots: Array<u32> = Array::load(arrays.slots, source)?;
                let (codes, offsets) = (arrays.codes.load(source)?, arrays.offsets.load(source)?);
                let bounds = bounds(arrays.bounds)?;
                if offsets.len() != codes.len() + 1 || slots.len() <= codes.len() || bounds.max >= CODE_LIMIT
                {
                    return Err(damaged());
                }
                let bytes = Array::load(arrays.bytes, source)?;
                Ok(Segment { codes, bounds, offsets, bytes, slots: OnceLock::from(slots) })
            }
        }
    }
}
