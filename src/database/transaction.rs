//! The three kinds of transaction. Each sees the data as it was when it opened, plus its own writes.

use super::{Answers, Query, Schema};
use crate::error::Result;

/// An unchanging view of the database.
pub struct ReadTransaction {}

/// Changes to data that commit together. Dropping it discards them.
///
/// A write query that parses and then fails closes the transaction and discards all its changes.
pub struct WriteTransaction {}

/// Changes to the schema and to data that commit together. Dropping it discards them.
pub struct SchemaTransaction {}

impl ReadTransaction {
    /// Runs a query that only reads.
    pub fn run<'q>(&self, _query: impl Into<Query<'q>>) -> Result<Answers> {
        todo!()
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    pub fn explain<'q>(&self, _query: impl Into<Query<'q>>) -> Result<String> {
        todo!()
    }

    /// The schema that the transaction sees.
    pub fn schema(&self) -> Schema {
        todo!()
    }
}

impl WriteTransaction {
    /// Runs a query that reads or writes data.
    pub fn run<'q>(&mut self, _query: impl Into<Query<'q>>) -> Result<Answers> {
        todo!()
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    pub fn explain<'q>(&self, _query: impl Into<Query<'q>>) -> Result<String> {
        todo!()
    }

    /// The schema that the transaction sees.
    pub fn schema(&self) -> Schema {
        todo!()
    }

    /// Whether the transaction can still be used. A failed write closes it.
    pub fn is_open(&self) -> bool {
        todo!()
    }

    /// Discards the changes so far. The transaction stays open, on the data as it first saw it.
    pub fn rollback(&mut self) -> Result<()> {
        todo!()
    }

    /// Checks the changes against the schema and against other commits, and makes them durable.
    pub fn commit(self) -> Result<()> {
        todo!()
    }
}

impl SchemaTransaction {
    /// Runs any query.
    pub fn run<'q>(&mut self, _query: impl Into<Query<'q>>) -> Result<Answers> {
        todo!()
    }

    /// The plan for a query, with estimated rows. Nothing runs.
    pub fn explain<'q>(&self, _query: impl Into<Query<'q>>) -> Result<String> {
        todo!()
    }

    /// The schema with the changes so far.
    pub fn schema(&self) -> Schema {
        todo!()
    }

    /// Whether the transaction can still be used. A failed write or schema query closes it.
    pub fn is_open(&self) -> bool {
        todo!()
    }

    /// Discards the changes so far. The transaction stays open.
    pub fn rollback(&mut self) -> Result<()> {
        todo!()
    }

    /// Checks the schema and the changed data, and makes them durable.
    pub fn commit(self) -> Result<()> {
        todo!()
    }
}
