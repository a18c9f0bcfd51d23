//! One answer: a position in a shared batch of rows or documents.

use std::fmt;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};

use super::Document;
use super::node::{Node, Part};
use crate::database::Concept;
use crate::database::input::meant;
use crate::error::{Error, ErrorKind, Result};
use crate::execute::{self, Datum};
use crate::schema::Schema;

/// One row, or one fetched document. It serializes, and prints, as JSON.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Person {
///     first_name: String,
///     age: Option<u8>,
/// }
///
/// let db = typelog::Database::in_memory();
/// db.run("define entity person, owns name, owns age; attribute name, value string; attribute age, value integer;")?;
/// db.run(r#"insert $_ isa person, has name "Ann";"#)?;
///
/// for answer in db.run(r#"match $p isa person; fetch { "first-name": $p.name, "age": $p.age };"#)? {
///     let answer = answer?;
///     assert_eq!(answer.to_string(), r#"{"first-name":"Ann","age":null}"#);
///     assert_eq!(answer.get::<String>("first-name")?, "Ann");
///     let person: Person = answer.deserialize()?;
///     assert_eq!((person.first_name.as_str(), person.age), ("Ann", None));
/// }
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone)]
pub struct Answer {
    batch: Arc<Batch>,
    position: usize,
}

pub(super) struct Batch {
    pub answers: execute::Answers,
    pub columns: Arc<[String]>,
    pub schema: Arc<Schema>,
}

impl Batch {
    pub fn len(&self) -> usize {
        match &self.answers {
            execute::Answers::Rows { rows, .. } => *rows,
            execute::Answers::Documents(documents) => documents.len(),
        }
    }
}

impl Answer {
    pub(super) fn new(batch: Arc<Batch>, position: usize) -> Self {
        Self { batch, position }
    }

    /// A document has none.
    pub(super) fn cells(&self) -> &[Datum] {
        let width = self.batch.columns.len();
        match &self.batch.answers {
            execute::Answers::Rows { cells, .. } => &cells[self.position * width..][..width],
            execute::Answers::Documents(_) => &[],
        }
    }

    #[cfg(feature = "arrow")]
    pub(super) fn schema(&self) -> &Schema {
        &self.batch.schema
    }

    fn node(&self) -> Node<'_> {
        let part = match &self.batch.answers {
            execute::Answers::Rows { .. } => Part::Row(&self.batch.columns, self.cells()),
            execute::Answers::Documents(documents) => Part::from(&documents[self.position]),
        };
        Node { part, schema: &self.batch.schema }
    }

    fn field(&self, name: &str) -> Result<Node<'_>> {
        let node = self.node();
        node.entries().find(|(key, _)| *key == name).map(|(_, field)| field).ok_or_else(|| {
            let names: Vec<_> = node.entries().map(|(key, _)| key).collect();
            let help = match meant(name, &names) {
                Some(close) => format!("did you mean `{close}`?"),
                None => format!("it has: {}", names.join(", ")),
            };
            Error::new(ErrorKind::Input, format!("the answer has nothing named `{name}`")).with_help(help)
        })
    }

    /// A row's variable, named without its `$`, or a document's key, as a `T`.
    ///
    /// Use an `Option` where it may be missing. Dates, times, durations and decimals arrive as the
    /// text that `chrono`, `jiff` and `rust_decimal` read. An instance read as a string is its iid.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let field = self.field(name)?;
        T::deserialize(field).map_err(|error| {
            Error::new(ErrorKind::Input, format!("cannot read `{name}`: {}", field.misread(&error)))
        })
    }

    /// The whole answer as a `T`: a struct or map by name, a tuple by position, or a row's only value.
    ///
    /// A struct's field `first_name` also takes `first-name`.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        let node = self.node();
        T::deserialize(node).map_err(|error| {
            Error::new(ErrorKind::Input, format!("cannot read the answer: {}", node.misread(&error)))
        })
    }

    /// What a row's variable, or a document's key, holds: `None` if it is missing from this answer.
    pub fn concept(&self, name: &str) -> Result<Option<Concept>> {
        match self.field(name)?.part {
            Part::Cell(datum) | Part::Leaf(datum) => Ok(Concept::new(datum, &self.batch.schema)),
            _ => Err(Error::new(
                ErrorKind::Input,
                format!("`{name}` holds a list or an object, not a concept"),
            )),
        }
    }

    /// What each of [`Answers::columns`](super::Answers::columns) holds.
    pub fn concepts(&self) -> impl ExactSizeIterator<Item = Option<Concept>> + '_ {
        self.cells().iter().map(|datum| Concept::new(datum, &self.batch.schema))
    }

    /// The fetched document, or `None` if this is a row.
    pub fn document(&self) -> Option<Document> {
        let execute::Answers::Documents(documents) = &self.batch.answers else { return None };
        Some(Document::new(&documents[self.position], &self.batch.schema))
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.node().serialize(serializer)
    }
}

impl Serialize for Concept {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.to_datum() {
            (datum, Some(schema)) => Node { part: Part::Cell(&datum), schema }.serialize(serializer),
            (_, None) => self.value().serialize(serializer),
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let json =
            if f.alternate() { serde_json::to_string_pretty(self) } else { serde_json::to_string(self) };
        f.write_str(&json.map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
