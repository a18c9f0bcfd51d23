//! The one error type: a kind to match on, a message, and the place in the query that caused it.

use std::fmt;

/// The result of any typelog call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in a query's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The offset of the first byte.
    pub start: usize,
    /// The offset just past the last byte.
    pub end: usize,
}

/// What went wrong, in the terms that decide what a caller does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not TypeQL.
    Syntax,
    /// The query parses, but its names, variables or types do not fit together or with the schema.
    Query,
    /// A schema change is invalid, or would leave stored data that breaks it.
    Schema,
    /// A write breaks a rule of the schema.
    Constraint,
    /// A computation has no result, as with overflow or division by zero.
    Evaluation,
    /// An input row, a parameter or a data file cannot be used.
    Input,
    /// A concurrent transaction committed first. Running the transaction again may succeed.
    Conflict,
    /// The transaction is closed, or is of the wrong kind for the call.
    Transaction,
    /// A limit on time, memory or size was reached.
    Limit,
    /// The host cancelled the query.
    Cancelled,
    /// Another process or a schema transaction holds the database.
    InUse,
    /// The operating system reported a failure.
    Io,
    /// A database file is damaged, foreign, or of a newer format.
    Corrupt,
    /// The syntax is valid TypeQL that has no implementation.
    Unsupported,
    /// A fault in typelog itself.
    Internal,
}

/// A failure, with its [kind](Error::kind) and, where a query caused it, its [span](Error::span).
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    help: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), span: None, help: None }))
    }

    /// Sets the place, unless a more exact one is known already.
    pub(crate) fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    /// Replaces or removes the place.
    pub(crate) fn with_span(mut self, span: Option<Span>) -> Self {
        self.0.span = span;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, without its place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The part of the query that caused the failure.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// A next step to try.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}
