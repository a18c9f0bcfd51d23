//! The three ways in which analysis refuses a query.
//!
//! A function may be defined before the types that it uses, so the faults that a schema change could
//! mend are told apart from the rest. They have the kind `Schema` until they leave this folder.

use crate::error::{Error, ErrorKind, Span};

/// A fault in the query's own shape, whatever the schema.
pub(super) fn invalid(span: Span, message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Query, message).at(span)
}

/// A fault in how the query fits the schema.
pub(super) fn mismatch(span: Span, message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Schema, message).at(span)
}

/// Syntax that TypeQL reserves but gives no meaning. `what` is a plural, such as "stored lists".
pub(super) fn unsupported(span: Span, what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{what} are not supported")).at(span)
}

pub(super) fn with_any_help(error: Error, help: Option<String>) -> Error {
    match help {
        Some(help) => error.with_help(help),
        None => error,
    }
}

/// "1 argument", "2 arguments".
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "`a`", "`a` or `b`", "`a`, `b`, `c` or 7 others".
pub(super) fn listed<T: std::fmt::Display>(items: &[T], last_word: &str) -> String {
    const SHOWN: usize = 4;
    let shown = if items.len() > SHOWN { SHOWN - 1 } else { items.len() };
    let mut words: Vec<String> = items[..shown].iter().map(|item| format!("`{item}`")).collect();
    if shown < items.len() {
        words.push(counted(items.len() - shown, "other"));
    }
    match words.split_last() {
        None => "nothing".to_owned(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} {last_word} {last}", rest.join(", ")),
    }
}
