//! A query as the host hands it over: its text, its input rows, and how it is to run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde::Serialize;

use super::{Concept, Type};
use crate::error::Result;
pub use crate::syntax::QueryKind;
use crate::value::ValueType;

/// A query's text with its input rows and settings. Every `run` takes one, or just the text.
#[must_use]
pub struct Query<'a> {
    text: &'a str,
}

impl<'a> Query<'a> {
    /// A query with no input rows, under the database's limits.
    pub fn new(text: &'a str) -> Self {
        Self { text }
    }

    /// Supplies the rows of the `given` stage: structs or maps by name, tuples by position.
    pub fn given<R: Serialize>(self, _rows: impl IntoIterator<Item = R>) -> Self {
        todo!()
    }

    /// Supplies the rows of the `given` stage exactly, with a cell for each of `variables`.
    pub fn given_concepts(
        self,
        _variables: impl IntoIterator<Item = impl Into<String>>,
        _rows: impl IntoIterator<Item = Vec<Option<Concept>>>,
    ) -> Self {
        todo!()
    }

    /// Makes input rows that would `put` the same pattern insert it once between them.
    pub fn upsert(self, _upsert: bool) -> Self {
        todo!()
    }

    /// Counts rows and times each step, for [`Answers::profile`](super::Answers::profile).
    pub fn profile(self, _profile: bool) -> Self {
        todo!()
    }

    /// Replaces the database's time limit for this query.
    pub fn time_limit(self, _limit: Option<Duration>) -> Self {
        todo!()
    }

    /// Replaces the database's memory limit for this query.
    pub fn memory_limit(self, _bytes: Option<usize>) -> Self {
        todo!()
    }

    /// Lets another thread stop the query.
    pub fn cancellation(self, _cancellation: &Cancellation) -> Self {
        todo!()
    }
}

impl<'a> From<&'a str> for Query<'a> {
    fn from(text: &'a str) -> Self {
        Self::new(text)
    }
}

impl<'a> From<&'a String> for Query<'a> {
    fn from(text: &'a String) -> Self {
        Self::new(text)
    }
}

impl<'a> From<&'a Prepared> for Query<'a> {
    fn from(_prepared: &'a Prepared) -> Self {
        todo!()
    }
}

/// A checked query. It runs in any transaction, and is checked again if the schema has changed.
#[derive(Clone)]
pub struct Prepared {}

/// One variable of a `given` stage.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Without its `$`.
    pub name: String,
    /// Absent if the variable holds an instance.
    pub value_type: Option<ValueType>,
    /// Whether a row may lack it.
    pub optional: bool,
}

impl Prepared {
    /// The transaction that the query needs.
    pub fn kind(&self) -> QueryKind {
        todo!()
    }

    /// The variables of the `given` stage, in the order written.
    pub fn parameters(&self) -> Vec<Parameter> {
        todo!()
    }

    /// The query, ready for settings. `run(&prepared)` needs none.
    pub fn query(&self) -> Query<'_> {
        self.into()
    }

    /// The query with these input rows, as in [`Query::given`].
    pub fn given<R: Serialize>(&self, rows: impl IntoIterator<Item = R>) -> Query<'_> {
        self.query().given(rows)
    }
}

/// A switch that stops the queries given it. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(pub(super) Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is off.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes those queries fail with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), until `reset`.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets queries run again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether the switch is on.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
