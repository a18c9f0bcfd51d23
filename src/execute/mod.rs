//! Runs checked queries: operators over batches of rows, held by column.

mod request;

use std::sync::Arc;

pub(crate) use request::{Answers, Datum, Document, Given, GivenColumn, Limits, Request, Tuning, WriteCounts};

use crate::analyse::checked::Query;
use crate::error::Result;
use crate::store::{Version, Writer};

/// What all the queries of one database share: its threads, started on first use, and its indexes.
pub(crate) struct Runtime {}

impl Runtime {
    /// `threads` defaults to one for each core.
    pub fn new(threads: Option<usize>, tuning: Tuning) -> Self {
        todo!("{threads:?} {tuning:?}")
    }

    /// The pool in which to run parallel work, unless there is to be only one thread.
    pub fn pool(&self) -> Option<&rayon::ThreadPool> {
        todo!()
    }
}

/// A checked query, ready to run any number of times against versions with the same schema.
pub(crate) struct Program {}

impl Program {
    pub fn new(_query: Query) -> Self {
        todo!()
    }

    pub fn query(&self) -> &Query {
        todo!()
    }

    /// The names of the variables in each answer row.
    pub fn columns(&self) -> &Arc<[String]> {
        todo!()
    }

    pub fn writes(&self) -> bool {
        todo!()
    }
}

/// The answers of one query, computed as they are asked for. It is `Send` and borrows nothing.
pub(crate) struct Stream {}

impl Stream {
    pub fn next(&mut self) -> Result<Option<Answers>> {
        todo!()
    }

    pub fn counts(&self) -> &WriteCounts {
        todo!()
    }

    /// The plan with its actual rows and times so far, if the request asked for a profile.
    pub fn report(&self) -> String {
        todo!()
    }
}

/// Starts a query that does not write.
pub(crate) fn read(_: &Arc<Runtime>, _: &Arc<Program>, _: &Version, _: Request) -> Result<Stream> {
    todo!()
}

/// Runs every write stage before it returns. After an error the writer is left half changed.
pub(crate) fn write(_: &Arc<Runtime>, _: &Arc<Program>, _: &mut Writer, _: Request) -> Result<Stream> {
    todo!()
}

/// The plan with its estimated rows. Nothing runs.
pub(crate) fn explain(_: &Arc<Runtime>, _: &Arc<Program>, _: &Version, _: Request) -> Result<String> {
    todo!()
}
