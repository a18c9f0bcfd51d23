//! One call of a built-in function on values: its arguments, and what it can ask of the query that makes it.

use std::fmt::Display;

use chrono::NaiveDateTime;

use crate::error::{Error, Result};
use crate::value::arithmetic::{LONGEST_STRING, too_long};
use crate::value::{Value, evaluation_error};

/// The query in which a function runs.
pub(crate) trait Host {
    /// When the query started, in UTC.
    fn started(&self) -> NaiveDateTime;

    /// Fails if the query has no time left, or no room for a result of this size.
    fn allow(&self, bytes: usize) -> Result<()>;
}

/// A function's result, which may be missing.
pub(super) type Outcome = Result<Option<Value>>;

pub(super) fn value(result: impl Into<Value>) -> Outcome {
    Ok(Some(result.into()))
}

/// The arguments fit the function's signature, so the methods that read them need not fail.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub name: &'static str,
    pub arguments: &'a [Value],
    pub host: &'a dyn Host,
}

impl<'a> Call<'a> {
    pub fn text(self, position: usize) -> &'a str {
        self.arguments[position].as_str().unwrap_or_default()
    }

    pub fn items(self, position: usize) -> &'a [Value] {
        self.arguments[position].as_list().unwrap_or_default()
    }

    pub fn integer(self, position: usize) -> i64 {
        if let Value::Integer(integer) = self.arguments[position] { integer } else { 0 }
    }

    /// An integer that counts something, and so cannot be negative.
    pub fn count(self, position: usize, what: &str) -> Result<usize> {
        match self.integer(position) {
            ..0 => Err(self.failure(format_args!("has a negative {what}"))),
            count => Ok(usize::try_from(count).unwrap_or(usize::MAX)),
        }
    }

    /// Comes before making a result that can be far larger than the arguments.
    pub fn allow(self, bytes: usize) -> Result<()> {
        if bytes > LONGEST_STRING {
            return Err(too_long(&format!("the result of `{}`", self.name)));
        }
        self.host.allow(bytes)
    }

    /// The call as it would be written with literals, followed by `fault`.
    #[cold]
    pub fn failure(self, fault: impl Display) -> Error {
        let arguments: Vec<String> = self.arguments.iter().map(Value::abridged).collect();
        evaluation_error(format!("{}({}) {fault}", self.name, arguments.join(", ")))
    }

    /// The result, which is absent if it is out of the range of `kind`, such as "an integer".
    pub fn in_range(self, result: Option<impl Into<Value>>, kind: &str) -> Outcome {
        result.map_or_else(|| Err(self.failure(format_args!("overflows the range of {kind}"))), value)
    }
}
