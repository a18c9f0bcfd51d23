//! What a load asks of its readers.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::dialect::Dialect;
use super::input::Input;
use crate::database::{Cancellation, Database};
use crate::error::{Error, ErrorKind, Result};
use crate::value::ValueType;

/// A variable that each row gives a value to.
#[derive(Clone, Debug)]
pub(in crate::transfer) struct Variable {
    pub name: String,
    pub value_type: ValueType,
    pub optional: bool,
    /// The name of its column, if that is known and need not be guessed from its own.
    pub column: Option<String>,
    /// Whether a folder's name, such as `year=2024`, gives it a value where the file has none.
    pub has_default: bool,
}

impl Variable {
    pub fn new(name: String, value_type: ValueType, optional: bool) -> Self {
        Self { name, value_type, optional, column: None, has_default: false }
    }

    /// The name to look for in a file.
    pub(super) fn sought(&self) -> &str {
        self.column.as_deref().unwrap_or(&self.name)
    }

    /// The reason to refuse a row that lacks the variable. `found` says what stood in its place.
    pub(super) fn is_required(&self, found: Option<String>) -> String {
        let Self { name, value_type, .. } = self;
        let found = found.as_deref().unwrap_or("there is no value");
        match self.column {
            Some(_) => format!("{found}, and a key needs one"),
            None => format!(
                "{found}, and `${name}` needs one; declare it `${name}: {value_type}?` if it is optional"
            ),
        }
    }
}

/// How well a name fits a variable. The best fit wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// Without a unit or a type: `price (EUR)`, `id:ID(Person)`.
    Stem,
    /// Without the marks around it: `_id`, `@type`, `share %`.
    Letters,
    /// Apart from case and what stands between words: `Full Name`, `full_name`, `fullName`.
    Words,
    Exact,
}

/// What to read, and how. Clones are cheap.
#[derive(Clone)]
pub(in crate::transfer) struct Request {
    pub input: Arc<Input>,
    pub variables: Arc<[Variable]>,
    pub dialect: Arc<Dialect>,
    /// Whether blocks keep the text of their rows.
    pub keep_text: bool,
    /// Lends its threads.
    pub database: Database,
    cancellation: Cancellation,
    /// For each variable, the best fit among all the JSON keys of the input, once that has been needed.
    pub(super) best_keys: Arc<OnceLock<Vec<Option<Fit>>>>,
}

impl Request {
    /// A request for no variables.
    pub fn new(
        input: &Arc<Input>,
        dialect: &Dialect,
        database: &Database,
        cancellation: &Cancellation,
    ) -> Self {
        Self {
            input: Arc::clone(input),
            variables: Arc::default(),
            dialect: Arc::new(dialect.clone()),
            keep_text: false,
            database: database.clone(),
            cancellation: cancellation.clone(),
            best_keys: Arc::default(),
        }
    }

    pub fn for_variables(&self, variables: &[Variable], keep_text: bool) -> Self {
        Self { variables: variables.into(), keep_text, ..self.clone() }
    }

    pub fn check_cancelled(&self) -> Result<()> {
        match self.cancellation.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "the load was cancelled")),
            false => Ok(()),
        }
    }

    pub(super) fn threads(&self) -> usize {
        self.database.install(usize::MAX, crate::threads::available)
    }

    /// Does the work for each item, on the database's threads if there are several.
    pub(super) fn map<I: Send, T: Send>(&self, items: Vec<I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
        if items.len() < 2 {
            return items.into_iter().map(work).collect();
        }
        // A database with one thread has no pool, and rayon's global one must not stand in for it.
        self.database.install(usize::MAX, || match crate::threads::available() > 1 {
            true => items.into_par_iter().with_max_len(1).map(&work).collect(),
            false => items.into_iter().map(&work).collect(),
        })
    }
}
