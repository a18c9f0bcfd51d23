//! Writes changes in the present format.

use rkyv::rancor;
use rkyv::util::AlignedVec;

use super::v2;
use crate::error::{Error, ErrorKind, Result};
use crate::schema::Schema;
use crate::store::changes::TableChange;
use crate::store::column::Column;
use crate::store::pool::Segment;
use crate::store::run::StartsArray;
use crate::store::stored::ArraySink;
use crate::store::{Changes, Run, SMALL_BATCH, TableKey};

impl Changes {
    /// Gives the archive, schema included. A small commit puts nothing into `sink`.
    pub fn save(&self, sink: &mut dyn ArraySink) -> Result<AlignedVec> {
        let tables = self.tables.iter().map(|change| table(change, sink)).collect::<Result<_>>()?;
        let adjacencies = self.adjacencies.iter().map(|(pair, adjacency)| {
            let (roles, paths) = ([pair.from.0, pair.to.0], adjacency.paths as u64);
            Ok(v2::Adjacency {
                relation: pair.relation.0,
                roles,
                paths,
                players: pairs(&adjacency.players, sink)?,
            })
        });
        let adjacencies = adjacencies.collect::<Result<_>>()?;
        let values = self.values.iter().map(|values| Ok((values.value_type.tag(), segment(values, sink)?)));
        let allocations = self.allocations.iter().map(|it| (it.owner.0, it.numbers.start, it.numbers.end));
        let metadata =
            self.metadata.iter().map(|(name, content)| (name.clone(), content.as_deref().map(Vec::from)));
        let stored = v2::Changes {
            schema: self.schema.as_deref().map(Schema::encode),
            allocations: allocations.collect(),
            tables,
            adjacencies,
            values: values.collect::<Result<_>>()?,
            metadata: metadata.collect(),
            dead_bytes: self.dead_bytes,
            extensions: Vec::new(),
        };
        rkyv::to_bytes::<rancor::Error>(&stored)
            .map_err(|error| Error::new(ErrorKind::Limit, format!("the changes cannot be written: {error}")))
    }
}

fn table(change: &TableChange, sink: &mut dyn ArraySink) -> Result<v2::Table> {
    let key = match change.key {
        TableKey::Instances(id) => v2::TableKey::Instances(id.0),
        TableKey::Has { owner, attribute } => v2::TableKey::Has(owner.0, attribute.0),
        TableKey::Links { relation, role } => v2::TableKey::Links(relation.0, role.0),
    };
    let pairs = pairs(change.whole.as_ref().unwrap_or(&change.toggles), sink)?;
    Ok(v2::Table { key, len: change.len as u64, is_whole: change.whole.is_some(), pairs })
}

fn pairs(pairs: &Run, sink: &mut dyn ArraySink) -> Result<v2::Pairs> {
    if pairs.len() <= SMALL_BATCH {
        return Ok(v2::Pairs::Inline(pairs.view()?.pairs().collect()));
    }
    let forward = run(pairs, sink)?;
    Ok(v2::Pairs::Runs {
        forward,
        reverse: pairs.kept_reverse().map(|reverse| run(reverse, sink)).transpose()?,
    })
}

fn run(run: &Run, sink: &mut dyn ArraySink) -> Result<Box<v2::Run>> {
    let parts = run.parts();
    Ok(Box::new(v2::Run {
        keys: column(&parts.keys, sink)?,
        starts: match &parts.starts {
            StartsArray::Implied => v2::Starts::Implied,
            StartsArray::Bitmap(bitmap) => v2::Starts::Bitmap(bitmap.save(sink)?),
            StartsArray::Offsets(offsets) => v2::Starts::Offsets(offsets.save(sink)?),
        },
        values: column(&parts.values, sink)?,
        zones: parts.zones.as_ref().map(|zones| zones.save(sink)).transpose()?,
        distinct_keys: parts.distinct_keys as u32,
        distinct_values: parts.distinct_values.map(|count| count as u32),
        key_bounds: [parts.key_bounds.min, parts.key_bounds.max],
        value_bounds: [parts.value_bounds.min, parts.value_bounds.max],
    }))
}

fn column(column: &Column, sink: &mut dyn ArraySink) -> Result<v2::Column> {
    let count = column.len() as u32;
    Ok(match column {
        Column::Range { first, .. } => v2::Column::Range { first: *first, count },
        Column::Narrow { base, offsets } => v2::Column::Narrow { base: *base, offsets: offsets.save(sink)? },
        Column::Wide(words) => v2::Column::Wide(words.save(sink)?),
        Column::Packed { packing, bytes, .. } => {
            let (base, step, bits) = (packing.base, packing.step, packing.bits as u8);
            v2::Column::Packed { base, step, bits, count, bytes: bytes.save(sink)? }
        }
    })
}

fn segment(segment: &Segment, sink: &mut dyn ArraySink) -> Result<v2::Segment> {
    if segment.is_small() {
        let entries =
            (0..segment.len()).map(|number| Ok((segment.code(number)?, segment.entry(number)?.to_vec())));
        return entries.collect::<Result<_>>().map(v2::Segment::Inline);
    }
    let (shape, slots) = segment.index()?;
    Ok(v2::Segment::Arrays(Box::new(v2::SegmentArrays {
        codes: column(&segment.codes, sink)?,
        bounds: [segment.bounds.min, segment.bounds.max],
        offsets: column(&segment.offsets, sink)?,
        bytes: segment.bytes.save(sink)?,
        index: Some((slots.save(sink)?, Some(shape.number_bits as u8))),
    })))
}
