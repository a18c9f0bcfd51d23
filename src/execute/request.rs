//! What a caller hands to the executor besides the query, and what it gets back.

use std::sync::Arc;

use crate::limits::Limits;
use crate::schema::TypeId;
use crate::simd::Simd;
use crate::value::{Column, Value, Word};

#[derive(Default)]
pub(crate) struct Request {
    /// Values to use in place of the checked query's literals, one for each and of the same type.
    pub literals: Option<Vec<Value>>,
    /// Required exactly when the query has a `given` stage.
    pub given: Option<Given>,
    pub limits: Limits,
    /// Whether input rows that would `put` the same pattern insert it once between them.
    pub upsert: bool,
    /// Whether to count rows and time each step, for [`Stream::report`](super::Stream::report).
    pub profile: bool,
}

/// The input rows: a column for each variable of the `given` stage, in the order declared.
pub(crate) struct Given {
    pub rows: usize,
    pub columns: Vec<GivenColumn>,
}

/// The executor checks each cell against its variable's declaration, and widens numbers.
pub(crate) enum GivenColumn {
    Values(Column),
    /// Any kind of cell, instances included.
    Data(Vec<Datum>),
}

/// One cell of a row.
#[derive(Clone, Debug)]
pub(crate) enum Datum {
    Missing,
    Value(Value),
    Attribute(TypeId, Value),
    /// An entity or a relation.
    Object(TypeId, Word),
    Type(TypeId),
}

impl Datum {
    /// About how much memory it owns, beside its own size.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Value(value) | Self::Attribute(_, value) => value.heap_bytes(),
            _ => 0,
        }
    }

    /// The value of a value or an attribute.
    pub fn into_value(self) -> Option<Value> {
        match self {
            Self::Value(value) | Self::Attribute(_, value) => Some(value),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Document {
    /// Never an entity or a relation.
    Leaf(Datum),
    List(Vec<Document>),
    Object(Vec<(Arc<str>, Document)>),
}

/// Some consecutive answers, at least one.
pub(crate) enum Answers {
    /// Row after row, each with a cell for each of [`Program::columns`](super::Program::columns).
    Rows {
        rows: usize,
        cells: Vec<Datum>,
    },
    Documents(Vec<Document>),
}

/// What the write stages of one query did.
#[derive(Clone, Debug, Default)]
pub(crate) struct WriteCounts {
    /// Rows for which an `insert` or a `put` inserted its pattern.
    pub inserted: u64,
    /// Rows for which a `put` found its pattern.
    pub matched: u64,
    pub updated: u64,
    pub deleted: u64,
    /// The positions of the `given` rows that reached no write stage, ascending. Rows cannot be
    /// traced through `distinct` or `reduce`, so they count as matched once they reach one.
    pub unmatched: Vec<usize>,
}

/// Thresholds that decide how a query runs, never what it answers. Tests lower them so that small
/// data takes the paths meant for large data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The most rows in a batch, and so the least work worth sharing between threads.
    pub batch_rows: usize,
    /// A flat index is built once it has been probed for this share of its size: 0.0 builds it at
    /// once, and infinity only for a scan.
    pub index_after: f64,
    /// A seed for choosing join orders at random, in place of by cost.
    pub shuffle: Option<u64>,
    pub simd: Simd,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { batch_rows: 2048, index_after: 1.0 / 32.0, shuffle: None, simd: Simd::detect() }
    }
}
