//! Reads the text of a literal as the value that its place calls for.

use super::ast::Literal;
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Value, unquote};

impl Literal {
    pub fn value(&self) -> Result<Value> {
        Value::from_literal(self.value_type, &self.text).map_err(|error| error.at(self.span))
    }

    /// The text of a string literal, with its escapes resolved.
    pub fn string(&self) -> Result<String> {
        unquote(&self.text).map_err(|error| error.at(self.span))
    }

    /// The text of a string literal as `@regex` reads it: only an escaped quote is resolved.
    pub fn raw_pattern(&self) -> String {
        self.text[1..self.text.len() - 1].replace("\\\"", "\"")
    }

    /// An unsigned integer literal, as in `limit` or `@card`.
    pub fn count(&self) -> Result<u64> {
        let too_large =
            |_| Error::new(ErrorKind::Query, format!("a count can be at most {}", u64::MAX)).at(self.span);
        self.text.parse().map_err(too_large)
    }
}
