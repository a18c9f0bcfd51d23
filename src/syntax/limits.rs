//! The limits on a query's size. They bound the parser's memory, and the stack of every pass over the tree.

use crate::error::{Error, ErrorKind, Span};

pub(super) const QUERY_BYTES: usize = 128 << 20;
pub(super) const TOKENS: usize = 2_000_000;
/// Of `{`, `[` and `(` together.
pub(super) const BRACKET_DEPTH: usize = 64;
/// Operators and calls on the way from an expression's root to a leaf. `1 + 2 + 3` has two.
pub(super) const EXPRESSION_DEPTH: usize = 256;

const SPLIT: &str = "split it into several queries, or pass its data as the rows of a `given` stage";

pub(super) fn too_many_bytes(bytes: usize) -> Error {
    let message = format!("the query is {bytes} bytes long, and the limit is {} MiB", QUERY_BYTES >> 20);
    Error::new(ErrorKind::Limit, message).with_help(SPLIT)
}

pub(super) fn too_many_tokens(span: Span) -> Error {
    let message = format!("the query passes the limit of {TOKENS} words and symbols");
    Error::new(ErrorKind::Limit, message).at(span).with_help(SPLIT)
}

pub(super) fn brackets_too_deep(span: Span) -> Error {
    let message = format!("brackets are nested deeper than the limit of {BRACKET_DEPTH}");
    Error::new(ErrorKind::Limit, message).at(span).with_help("move the inner part into a function")
}

pub(super) fn expression_too_deep(span: Span) -> Error {
    let message = format!("the expression chains more operations than the limit of {EXPRESSION_DEPTH}");
    Error::new(ErrorKind::Limit, message).at(span).with_help("compute it in parts, each with its own `let`")
}
