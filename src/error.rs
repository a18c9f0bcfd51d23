//! The one error type: a kind to match on, a message, and the place in the query that caused it.

use std::fmt::{self, Write};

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

impl Span {
    fn shifted(self, offset: usize) -> Self {
        Self { start: self.start.saturating_add(offset), end: self.end.saturating_add(offset) }
    }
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
///
/// It prints with the line of the query that caused it:
///
/// ```text
/// no attribute type is named `nmae` (line 1, column 26)
///   match $p isa person, has nmae $n;
///                            ^^^^ did you mean `name`?
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    help: Option<String>,
    /// For a fault in a stored function, the function's text and the place in it.
    stored: Option<(String, Span)>,
    excerpt: Option<Excerpt>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { kind, message, span: None, help: None, stored: None, excerpt: None }))
    }

    /// Sets the place, unless a more exact one is known already.
    pub(crate) fn at(mut self, span: impl Into<Option<Span>>) -> Self {
        self.0.span = self.0.span.or(span.into());
        self
    }

    /// Replaces or removes the place.
    pub(crate) fn with_span(mut self, span: Option<Span>) -> Self {
        self.0.span = span;
        self.0.excerpt = None;
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Puts `context` before the message, and keeps the kind, the place and the help.
    pub(crate) fn in_context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Says that the span points into a stored function's text, and so not into the query.
    pub(crate) fn in_stored_text(mut self, text: &str) -> Self {
        self.0.stored = self.0.span.take().map(|span| (text.to_owned(), span));
        self
    }

    /// The place of a fault in a stored function, if `text` is where the function was defined.
    fn defined_in(&self, text: &str) -> Option<Span> {
        let (function, span) = self.0.stored.as_ref()?;
        Some(span.shifted(text.rfind(function.as_str())?))
    }

    /// Quotes the line of `query` that the span points to.
    pub(crate) fn in_query(mut self, query: &str) -> Self {
        self.0.span = self.0.span.or_else(|| self.defined_in(query));
        self.0.excerpt = self.0.span.and_then(|span| Excerpt::new(None, query, span));
        self
    }

    /// Restates the place for a query that starts at byte `offset` of `script`, so that the error
    /// names the script and counts lines from its top. An error with no place gets the query's start.
    #[must_use]
    pub fn in_script(mut self, name: &str, script: &str, offset: usize) -> Self {
        let in_query = self.0.span.map(|span| span.shifted(offset));
        let span =
            in_query.or_else(|| self.defined_in(script)).unwrap_or(Span { start: offset, end: offset });
        self.0.span = Some(span);
        self.0.excerpt = Excerpt::new(Some(name), script, span);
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

    /// The line and column at which the span starts, each counted from 1. Columns count characters.
    pub fn line_and_column(&self) -> Option<(usize, usize)> {
        self.0.excerpt.as_ref().map(|excerpt| (excerpt.line, excerpt.column))
    }

    /// A next step to try.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Printable(self.message()))?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, " {excerpt}")?;
        }
        match (self.help(), &self.0.excerpt) {
            (None, _) => Ok(()),
            (Some(help), Some(excerpt)) if excerpt.has_room_for(help) => write!(f, " {}", Printable(help)),
            (Some(help), _) => write!(f, "\n  help: {}", Printable(help)),
        }
    }
}

/// `unwrap` and a failed `main` print this form, so it too shows the query's line.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {}

/// Something in a query that runs, but probably does not mean what its author meant.
///
/// It has the parts of an [`Error`], and prints like one.
///
/// ```
/// let db = typelog::Database::in_memory();
/// let warnings = db.run(r#"match let $day = 2024-01-31; $day == "2024-01-31";"#)?.warnings();
/// assert_eq!(warnings[0].message(), "this never holds: a date and a string do not compare");
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone)]
pub struct Warning(pub(crate) Error);

impl Warning {
    /// The cause, without its place.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// The part of the query that it is about.
    pub fn span(&self) -> Option<Span> {
        self.0.span()
    }

    /// As [`Error::line_and_column`].
    pub fn line_and_column(&self) -> Option<(usize, usize)> {
        self.0.line_and_column()
    }

    /// The form that works.
    pub fn help(&self) -> Option<&str> {
        self.0.help()
    }

    /// As [`Error::in_script`].
    #[must_use]
    pub fn in_script(self, name: &str, script: &str, offset: usize) -> Self {
        Self(self.0.in_script(name, script, offset))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Warning: {self}")
    }
}

/// The place of an error, and as much of its line as fits on a screen.
#[derive(Clone)]
struct Excerpt {
    source: Option<String>,
    line: usize,
    column: usize,
    text: String,
    /// The characters of `text` before the span, and within it.
    indent: usize,
    width: usize,
}

impl Excerpt {
    /// How many characters to show on each side of the span's start.
    const REACH: usize = 70;

    fn new(source: Option<&str>, text: &str, span: Span) -> Option<Self> {
        let (above, below) = text.split_at_checked(span.start)?;
        let before = above.rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = below.split(['\n', '\r']).next().unwrap_or_default();
        let line_ends = above.matches(['\n', '\r']).count() - above.matches("\r\n").count();
        let column = before.chars().count();

        let hidden = column.saturating_sub(Self::REACH);
        let mut shown = String::from(if hidden > 0 { "..." } else { "" });
        shown.extend(before.chars().skip(hidden));
        let indent = shown.chars().count();
        shown.extend(after.chars().take(Self::REACH));
        if after.chars().nth(Self::REACH).is_some() {
            shown.push_str("...");
        }
        let length = span.end.saturating_sub(span.start);
        let width = after.char_indices().take(Self::REACH).take_while(|(at, _)| *at < length).count();
        Some(Self {
            source: source.map(str::to_owned),
            line: line_ends + 1,
            column: column + 1,
            // One blank for one character keeps the carets in place.
            text: shown.replace(char::is_control, " "),
            indent,
            width: width.max(1),
        })
    }

    fn has_room_for(&self, help: &str) -> bool {
        !help.contains('\n') && self.indent + self.width + help.chars().count() < 100
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { source, line, column, text, indent, width } = self;
        let source = source.as_deref().map(|name| format!("{}, ", Printable(name))).unwrap_or_default();
        write!(f, "({source}line {line}, column {column})\n  {text}\n  {:indent$}{:^<width$}", "", "")
    }
}

/// Text whose control characters print as escapes, so that data quoted in a message cannot drive a terminal.
struct Printable<'a>(&'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '\n' => f.write_char(character),
            _ if character.is_control() => write!(f, "{}", character.escape_default()),
            _ => f.write_char(character),
        })
    }
}
