//! What the caller has chosen for a load. [`Load`](super::Load) has a method for each field.

use std::path::PathBuf;

use crate::database::Cancellation;
use crate::transfer::read::Dialect;

#[derive(Default)]
pub(super) struct Settings<'a> {
    pub target: Target<'a>,
    pub dialect: Dialect,
    pub rejects: Option<PathBuf>,
    pub max_rejects: Option<u64>,
    pub require_match: bool,
    pub batch_rows: Option<usize>,
    pub max_rows: Option<u64>,
    pub start: Start,
    pub cancellation: Cancellation,
}

/// What becomes of the rows: they pass through a query, or else become entities of a type.
#[derive(Debug, Default)]
pub(super) struct Target<'a> {
    pub query: Option<&'a str>,
    pub label: String,
    /// The names of the columns that identify an entity.
    pub keys: Vec<String>,
}

/// What to do about an earlier run of the same load.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Start {
    #[default]
    Fresh,
    Resume,
    Restart,
}
