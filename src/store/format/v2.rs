//! The archive of format version 2. These types are the format: their fields and their variants never change.

use rkyv::{Archive, Deserialize, Serialize};

use crate::store::stored::ArrayId;

#[derive(Archive, Serialize, Deserialize)]
pub struct Changes {
    pub schema: Option<Vec<u8>>,
    /// A type, and the first and the end of a range of its numbers.
    pub allocations: Vec<(u32, u64, u64)>,
    pub tables: Vec<Table>,
    pub adjacencies: Vec<Adjacency>,
    /// By the value type's tag.
    pub values: Vec<(u8, Segment)>,
    pub metadata: Vec<(String, Option<Vec<u8>>)>,
    pub dead_bytes: u64,
    pub extensions: Vec<Extension>,
}

/// Room for what a later release adds, such as a new index. This one writes none.
#[derive(Archive, Serialize, Deserialize)]
pub struct Extension {
    pub name: String,
    /// Whether a release that does not know the name must refuse the file. Otherwise it passes over it.
    pub is_required: bool,
    pub content: Vec<u8>,
    pub arrays: Vec<ArrayId>,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Table {
    pub key: TableKey,
    /// The table's size afterwards.
    pub len: u64,
    /// Whether the pairs are the whole table, or toggles.
    pub is_whole: bool,
    pub pairs: Pairs,
}

#[derive(Archive, Serialize, Deserialize)]
pub enum TableKey {
    Instances(u32),
    Has(u32, u32),
    Links(u32, u32),
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Pairs {
    Inline(Vec<(u64, u64)>),
    Runs { forward: Box<Run>, reverse: Option<Box<Run>> },
}

/// It is made from two whole tables of the same changes.
#[derive(Archive, Serialize, Deserialize)]
pub struct Adjacency {
    pub relation: u32,
    pub roles: [u32; 2],
    pub paths: u64,
    pub players: Pairs,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Run {
    pub keys: Column,
    pub starts: Starts,
    pub values: Column,
    pub zones: Option<ArrayId>,
    pub distinct_keys: u32,
    pub distinct_values: Option<u32>,
    pub key_bounds: [u64; 2],
    pub value_bounds: [u64; 2],
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Starts {
    Implied,
    Bitmap(ArrayId),
    Offsets(ArrayId),
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Column {
    Range { first: u64, count: u32 },
    Narrow { base: u64, offsets: ArrayId },
    Wide(ArrayId),
    Packed { base: u64, step: u64, bits: u8, count: u32, bytes: ArrayId },
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Segment {
    Inline(Vec<(u64, Vec<u8>)>),
    Arrays(Box<SegmentArrays>),
}

#[derive(Archive, Serialize, Deserialize)]
pub struct SegmentArrays {
    pub codes: Column,
    pub bounds: [u64; 2],
    pub offsets: Column,
    pub bytes: ArrayId,
    /// The slots of the hash index, and how many bits of each hold an entry's number, if not the fewest that can.
    pub index: Option<(ArrayId, Option<u8>)>,
}
