//! Reads changes of any format version. The arrays stay where they are, and none is read.

use std::sync::{Arc, OnceLock};

use rkyv::rancor::Failure;

use super::{v1, v2};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{Schema, TypeId};
use crate::store::array::Array;
use crate::store::changes::TableChange;
use crate::store::column::Column;
use crate::store::objects::Allocation;
use crate::store::packed::Packing;
use crate::store::pool::{CODE_LIMIT, Segment, SegmentBuilder, Shape};
use crate::store::run::{RunParts, StartsArray};
use crate::store::stored::ArraySource;
use crate::store::{Adjacency, Bounds, Changes, RolePair, Run, TableKey, malformed};
use crate::value::ValueType;

impl Changes {
    /// `archive` is aligned to 16 bytes.
    pub fn load(format_version: u32, archive: &[u8], source: &dyn ArraySource) -> Result<Changes> {
        let stored = match format_version {
            1 => rkyv::from_bytes::<v1::Changes, Failure>(archive).map(v1::Changes::upgrade),
            _ => rkyv::from_bytes::<v2::Changes, Failure>(archive),
        };
        let stored = stored.map_err(|_| malformed("a list of changes cannot be read"))?;
        if let Some(unknown) = stored.extensions.iter().find(|extension| extension.is_required) {
            let message = format!("the database uses {:?}, which this release lacks", unknown.name);
            return Err(
                Error::new(ErrorKind::Corrupt, message).with_help("open it with a newer release of typelog")
            );
        }
        let tables: Vec<_> = stored.tables.into_iter().map(|it| table(it, source)).collect::<Result<_>>()?;
        let adjacencies = stored.adjacencies.into_iter().map(|it| adjacency(it, &tables, source));
        let values = stored.values.into_iter().map(|(tag, it)| segment(tag, it, source).map(Arc::new));
        let allocations = stored.allocations.into_iter();
        Ok(Changes {
            schema: stored.schema.as_deref().map(Schema::decode).transpose()?.map(Arc::new),
            allocations: allocations
                .map(|(id, first, end)| Allocation { owner: TypeId(id), numbers: first..end })
                .collect(),
            adjacencies: adjacencies.collect::<Result<_>>()?,
            tables,
            values: values.collect::<Result<_>>()?,
            metadata: stored
                .metadata
                .into_iter()
                .map(|(name, content)| (name, content.map(Arc::from)))
                .collect(),
            dead_bytes: stored.dead_bytes,
        })
    }
}

fn table(stored: v2::Table, source: &dyn ArraySource) -> Result<TableChange> {
    let key = match stored.key {
        v2::TableKey::Instances(id) => TableKey::Instances(TypeId(id)),
        v2::TableKey::Has(owner, attribute) => {
            TableKey::Has { owner: TypeId(owner), attribute: TypeId(attribute) }
        }
        v2::TableKey::Links(relation, role) => {
            TableKey::Links { relation: TypeId(relation), role: TypeId(role) }
        }
    };
    let pairs = pairs(stored.pairs, source)?;
    let len = u32::try_from(stored.len)
        .ok()
        .map(|len| len as usize)
        .filter(|&len| !stored.is_whole || len == pairs.len());
    let len = len.ok_or_else(|| malformed("a table has an impossible size"))?;
    Ok(match stored.is_whole {
        true => TableChange { key, toggles: Run::default(), whole: Some(pairs), len },
        false => TableChange { key, toggles: pairs, whole: None, len },
    })
}

fn adjacency(
    stored: v2::Adjacency,
    tables: &[TableChange],
    source: &dyn ArraySource,
) -> Result<(RolePair, Adjacency)> {
    let [from, to] = stored.roles.map(TypeId);
    let pair = RolePair { relation: TypeId(stored.relation), from, to };
    let links = TableChange::whole_links(tables, pair)
        .ok_or_else(|| malformed("an index of players lacks its tables"))?;
    Ok((pair, Adjacency { players: pairs(stored.players, source)?, paths: stored.paths as usize, links }))
}

fn pairs(stored: v2::Pairs, source: &dyn ArraySource) -> Result<Run> {
    match stored {
        v2::Pairs::Inline(mut pairs) => Run::from_toggles(&mut pairs),
        v2::Pairs::Runs { forward, reverse } => {
            run(&forward, reverse.map(|reverse| run(&reverse, None, source)).transpose()?, source)
        }
    }
}

fn run(stored: &v2::Run, reverse: Option<Run>, source: &dyn ArraySource) -> Result<Run> {
    let parts = RunParts {
        keys: column(&stored.keys, source)?,
        starts: match stored.starts {
            v2::Starts::Implied => StartsArray::Implied,
            v2::Starts::Bitmap(bitmap) => StartsArray::Bitmap(Array::load(bitmap, source)?),
            v2::Starts::Offsets(offsets) => StartsArray::Offsets(Array::load(offsets, source)?),
        },
        values: column(&stored.values, source)?,
        zones: stored.zones.map(|zones| Array::load(zones, source)).transpose()?,
        distinct_keys: stored.distinct_keys as usize,
        distinct_values: stored.distinct_values.map(|count| count as usize),
        key_bounds: bounds(stored.key_bounds)?,
        value_bounds: bounds(stored.value_bounds)?,
    };
    Run::from_stored(parts, reverse)
}

fn bounds([min, max]: [u64; 2]) -> Result<Bounds> {
    if min <= max { Ok(Bounds { min, max }) } else { Err(malformed("an index is out of order")) }
}

fn column(stored: &v2::Column, source: &dyn ArraySource) -> Result<Column> {
    Ok(match *stored {
        v2::Column::Range { first, count } => Column::Range { first, count: count as usize },
        v2::Column::Narrow { base, offsets } => {
            Column::Narrow { base, offsets: Array::load(offsets, source)? }
        }
        v2::Column::Wide(words) => Column::Wide(Array::load(words, source)?),
        v2::Column::Packed { base, step, bits, count, bytes } => {
            let (packing, bytes) = (Packing { base, step, bits: bits.into() }, Array::load(bytes, source)?);
            if !packing.fits(count as usize, bytes.len()) {
                return Err(malformed("a packed array has the wrong length"));
            }
            Column::Packed { packing, count: count as usize, bytes }
        }
    })
}

fn segment(tag: u8, stored: v2::Segment, source: &dyn ArraySource) -> Result<Segment> {
    let damaged = || malformed("a list of values cannot be read");
    let value_type = ValueType::from_tag(tag).ok_or_else(|| malformed("a value type is unknown"))?;
    let arrays = match stored {
        v2::Segment::Inline(entries) => {
            let fits = entries.last().is_some_and(|last| last.0 < CODE_LIMIT)
                && entries.is_sorted_by(|a, b| a.0 < b.0);
            return if fits { SegmentBuilder::of(value_type, &entries) } else { Err(damaged()) };
        }
        v2::Segment::Arrays(arrays) => arrays,
    };
    let (codes, offsets) = (column(&arrays.codes, source)?, column(&arrays.offsets, source)?);
    let (bounds, index) = (bounds(arrays.bounds)?, OnceLock::new());
    if codes.len() == 0 || offsets.len() != codes.len() + 1 || bounds.max >= CODE_LIMIT {
        return Err(damaged());
    }
    if let Some((slots, number_bits)) = arrays.index {
        let slots = Array::<u32>::load(slots, source)?;
        let shape = Shape {
            slots: slots.len(),
            number_bits: number_bits.map_or(Shape::bits_for(codes.len()), u32::from),
        };
        if shape.slots <= codes.len() || shape.number_bits > u32::BITS {
            return Err(damaged());
        }
        index.get_or_init(|| (shape, slots));
    }
    Ok(Segment { value_type, codes, bounds, offsets, bytes: Array::load(arrays.bytes, source)?, index })
}
