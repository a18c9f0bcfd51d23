//! From text to a syntax tree: the lexer, the parser, syntax errors, and the splitting of scripts.

pub(crate) mod ast;
mod literal;
mod suggest;

pub(crate) use suggest::{closest, did_you_mean};

use crate::error::Result;

/// Parses one query, which may finish with `end;`.
pub(crate) fn parse(_text: &str) -> Result<ast::Query> {
    todo!()
}

/// Parses one function definition, such as [`ast::Function::source`]. Spans point into `text`.
pub(crate) fn parse_function(_text: &str) -> Result<ast::Function> {
    todo!()
}

/// Whether `text` can be written as a label or a function's name.
pub(crate) fn is_label(_text: &str) -> bool {
    todo!()
}
