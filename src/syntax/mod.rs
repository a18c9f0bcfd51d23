//! From text to a syntax tree: the lexer, the parser, syntax errors, and the splitting of scripts.
//!
//! A query passes through [`lexer`], then [`context`], then the parser that is generated from
//! `grammar/typeql.lalrpop`, whose actions are in [`nodes`]. Where it stops, [`mistake`] words the error.

mod annotation;
pub(crate) mod ast;
mod context;
mod hints;
mod lexer;
mod limits;
mod literal;
mod mistake;
mod names;
mod nodes;
mod parser;
pub mod script;
mod shape;
mod suggest;
#[cfg(test)]
mod tests;

pub(crate) use hints::former_name;
pub(crate) use parser::{parse, parse_function};
pub(crate) use shape::{Hole, Shape};
pub(crate) use suggest::{closest, did_you_mean};

use crate::error::{Error, ErrorKind, Span};

/// The least transaction that a query needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum QueryKind {
    /// A pipeline that only reads.
    Read,
    /// A pipeline with an `insert`, `put`, `update` or `delete` stage.
    Write,
    /// `define`, `redefine` or `undefine`.
    Schema,
}

fn syntax_error(message: impl Into<String>, span: Span) -> Error {
    Error::new(ErrorKind::Syntax, message).at(span)
}
