//! The archive of format version 1, which is only read. Its fields and its variants never change.
//!
//! Its runs and segments are special cases of today's, so their arrays are read in place like any other.

use rkyv::{Archive, Deserialize};

use super::v2::{self, TableKey};
use crate::store::stored::ArrayId;
use crate::value::ValueType;

/// What a removed fact was reckoned to waste.
const BYTES_PER_REMOVED_FACT: u64 = 64;

#[derive(Archive, Deserialize)]
pub struct Changes {
    schema: Option<Vec<u8>>,
    allocations: Vec<(u32, u64, u64)>,
    tables: Vec<Table>,
    values: Vec<(u8, Segment)>,
    metadata: Vec<(String, Option<Vec<u8>>)>,
    removed_facts: u64,
}

#[derive(Archive, Deserialize)]
struct Table {
    key: TableKey,
    len: u64,
    toggles: Pairs,
}

#[derive(Archive, Deserialize)]
enum Pairs {
    Inline(Vec<(u64, u64)>),
    Runs { forward: Box<Run>, reverse: Option<Box<Run>> },
}

#[derive(Archive, Deserialize)]
struct Run {
    keys: Column,
    starts: Option<ArrayId>,
    values: Column,
    distinct_keys: u32,
    key_bounds: [u64; 2],
    value_bounds: [u64; 2],
}

#[derive(Archive, Deserialize)]
enum Column {
    Range { first: u64, count: u32 },
    Narrow { base: u64, offsets: ArrayId },
    Wide(ArrayId),
}

#[derive(Archive, Deserialize)]
enum Segment {
    Inline(Vec<(u64, Vec<u8>)>),
    Arrays(Box<SegmentArrays>),
}

#[derive(Archive, Deserialize)]
struct SegmentArrays {
    codes: Column,
    bounds: [u64; 2],
    offsets: Column,
    bytes: ArrayId,
    slots: ArrayId,
}

impl Changes {
    pub fn upgrade(self) -> v2::Changes {
        let table =
            |Table { key, len, toggles }| v2::Table { key, len, is_whole: false, pairs: toggles.upgrade() };
        v2::Changes {
            schema: self.schema,
            allocations: self.allocations,
            tables: self.tables.into_iter().map(table).collect(),
            adjacencies: Vec::new(),
            values: self.values.into_iter().map(|(tag, segment)| (tag, segment.upgrade(tag))).collect(),
            metadata: self.metadata,
            dead_bytes: self.removed_facts.saturating_mul(BYTES_PER_REMOVED_FACT),
            extensions: Vec::new(),
        }
    }
}

impl Pairs {
    fn upgrade(self) -> v2::Pairs {
        match self {
            Self::Inline(pairs) => v2::Pairs::Inline(pairs),
            Self::Runs { forward, reverse } => v2::Pairs::Runs {
                forward: forward.upgrade(),
                reverse: reverse.map(|reverse| reverse.upgrade()),
            },
        }
    }
}

impl Run {
    fn upgrade(self) -> Box<v2::Run> {
        Box::new(v2::Run {
            keys: self.keys.upgrade(),
            starts: self.starts.map_or(v2::Starts::Implied, v2::Starts::Offsets),
            values: self.values.upgrade(),
            zones: None,
            distinct_keys: self.distinct_keys,
            distinct_values: None,
            key_bounds: self.key_bounds,
            value_bounds: self.value_bounds,
        })
    }
}

impl Column {
    fn upgrade(self) -> v2::Column {
        match self {
            Self::Range { first, count } => v2::Column::Range { first, count },
            Self::Narrow { base, offsets } => v2::Column::Narrow { base, offsets },
            Self::Wide(words) => v2::Column::Wide(words),
        }
    }
}

impl Segment {
    fn upgrade(self, tag: u8) -> v2::Segment {
        let SegmentArrays { codes, bounds, offsets, bytes, slots } = match self {
            Self::Inline(entries) => return v2::Segment::Inline(entries),
            Self::Arrays(arrays) => *arrays,
        };
        // It hashed a datetime-tz with its zone, so that index is made anew.
        let index = (tag != ValueType::DatetimeTz.tag()).then_some((slots, None));
        let (codes, offsets) = (codes.upgrade(), offsets.upgrade());
        v2::Segment::Arrays(Box::new(v2::SegmentArrays { codes, bounds, offsets, bytes, index }))
    }
}
