//! What a query gives back: a stream of rows or of fetched documents.

use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};

use super::{Concept, QueryKind};
use crate::error::Result;
use crate::value::ValueType;

/// The answers of one query, computed as they are asked for. They outlive their transaction.
pub struct Answers {}

/// One row, or one fetched document. It serializes, and prints, as JSON.
#[derive(Clone)]
pub struct Answer {}

/// What the write stages of one query did, in rows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteCounts {
    /// Rows for which an `insert` or a `put` inserted its pattern.
    pub inserted: u64,
    /// Rows for which a `put` found its pattern.
    pub matched: u64,
    /// Rows that passed through an `update`.
    pub updated: u64,
    /// Rows that passed through a `delete`.
    pub deleted: u64,
    /// The positions of the `given` rows that reached no write stage, ascending.
    pub unmatched: Vec<usize>,
}

impl Answers {
    /// The kind of query that ran.
    pub fn kind(&self) -> QueryKind {
        todo!()
    }

    /// The variables of each row, without their `$`. Documents have none.
    pub fn columns(&self) -> &[String] {
        todo!()
    }

    /// For each column, its value type, if it holds only values or attributes of one value type.
    pub fn value_types(&self) -> Vec<Option<ValueType>> {
        todo!()
    }

    /// Whether the answers are fetched documents.
    pub fn are_documents(&self) -> bool {
        todo!()
    }

    /// Whether the query ends by asking for answers, as opposed to changing the schema or data.
    pub fn were_requested(&self) -> bool {
        todo!()
    }

    /// What the query wrote.
    pub fn counts(&self) -> WriteCounts {
        todo!()
    }

    /// The plan with its actual rows and times so far, if [`Query::profile`](super::Query::profile) was set.
    pub fn profile(&self) -> Option<String> {
        todo!()
    }

    /// Each answer as a `T`, as in [`Answer::deserialize`].
    pub fn deserialize<T: DeserializeOwned>(self) -> impl Iterator<Item = Result<T>> + Send {
        self.map(|answer| answer?.deserialize())
    }

    /// The one answer, as a `T`. None, or more than one, is an error.
    pub fn single<T: DeserializeOwned>(self) -> Result<T> {
        todo!()
    }
}

impl Iterator for Answers {
    type Item = Result<Answer>;

    fn next(&mut self) -> Option<Self::Item> {
        todo!()
    }
}

impl Answer {
    /// A row's variable, named without its `$`, or a document's key, as a `T`.
    pub fn get<T: DeserializeOwned>(&self, _name: &str) -> Result<T> {
        todo!()
    }

    /// The whole answer as a `T`: a struct or map by name, a tuple by position, or its only value.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        todo!()
    }

    /// What a row's variable holds, or `None` if it is missing from this row.
    pub fn concept(&self, _variable: &str) -> Result<Option<Concept>> {
        todo!()
    }

    /// What each of [`Answers::columns`] holds.
    pub fn concepts(&self) -> impl ExactSizeIterator<Item = Option<Concept>> + '_ {
        std::iter::empty()
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, _serializer: S) -> Result<S::Ok, S::Error> {
        todo!()
    }
}

impl std::fmt::Display for Answer {
    fn fmt(&self, _f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}
