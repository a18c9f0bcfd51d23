//! Any part of an answer, seen as JSON: a scalar, a list, or an object with entries.

use serde::{Serialize, Serializer};

use crate::execute::{self, Datum, Document};
use crate::schema::{Kind, Schema, TypeId};
use crate::store::Iid;
use crate::value::{Value, ValueType, Word};

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub part: Part<'a>,
    pub schema: &'a Schema,
}

#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Row(&'a [String], &'a [Datum]),
    /// In a row, where a type is its label.
    Cell(&'a Datum),
    /// In a document, where a type is an object.
    Leaf(&'a Datum),
    List(&'a [Document]),
    Object(&'a [(std::sync::Arc<str>, Document)]),
    /// In a list value.
    Item(&'a Value),
    Text(&'a str),
    Iid(TypeId, Word),
}

impl<'a> From<&'a Document> for Part<'a> {
    fn from(document: &'a Document) -> Self {
        match document {
            Document::Leaf(datum) => Self::Leaf(datum),
            Document::List(items) => Self::List(items),
            Document::Object(entries) => Self::Object(entries),
        }
    }
}

/// What a node is in JSON.
pub(super) enum Form<'a> {
    Null,
    Value(&'a Value),
    Text(&'a str),
    Iid(String),
    List(&'a [Document]),
    Object,
}

impl<'a> Node<'a> {
    pub fn child(self, part: impl Into<Part<'a>>) -> Self {
        Self { part: part.into(), ..self }
    }

    pub fn form(self) -> Form<'a> {
        match self.part {
            Part::Cell(Datum::Type(of)) => Form::Text(self.schema.label(*of)),
            Part::Cell(datum) | Part::Leaf(datum) => match datum {
                Datum::Missing => Form::Null,
                Datum::Value(value) | Datum::Attribute(_, value) => Form::Value(value),
                Datum::Object(..) | Datum::Type(_) => Form::Object,
            },
            Part::Item(value) => Form::Value(value),
            Part::Text(text) => Form::Text(text),
            Part::Iid(of, number) => Form::Iid(Iid::Object(of, number).to_text(self.schema)),
            Part::List(items) => Form::List(items),
            Part::Row(..) | Part::Object(_) => Form::Object,
        }
    }

    /// The keys and values of an object. Anything else has none.
    pub fn entries(self) -> impl Iterator<Item = (&'a str, Self)> {
        (0..).map_while(move |index| self.entry(index)).map(move |(key, part)| (key, self.child(part)))
    }

    fn entry(self, index: usize) -> Option<(&'a str, Part<'a>)> {
        match self.part {
            Part::Row(columns, cells) => Some((columns.get(index)?, Part::Cell(cells.get(index)?))),
            Part::Object(entries) => entries.get(index).map(|(key, document)| (&**key, document.into())),
            Part::Cell(&Datum::Object(of, number)) | Part::Leaf(&Datum::Object(of, number)) => {
                [("type", Part::Text(self.schema.label(of))), ("iid", Part::Iid(of, number))]
                    .get(index)
                    .copied()
            }
            Part::Leaf(&Datum::Type(of)) => {
                let (key, text) = match (index, self.schema.kind(of)) {
                    (0, Kind::Entity) => ("kind", "entity"),
                    (0, Kind::Relation) => ("kind", "relation"),
                    (0, Kind::Attribute) => ("kind", "attribute"),
                    (0, Kind::Role) => ("kind", "relation:role"),
                    (1, _) => ("label", self.schema.label(of)),
                    (2, Kind::Attribute) => {
                        ("valueType", self.schema.value_type(of).map_or("none", ValueType::name))
                    }
                    _ => return None,
                };
                Some((key, Part::Text(text)))
            }
            _ => None,
        }
    }
}

impl Serialize for Node<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        match self.form() {
            Form::Null => serializer.serialize_none(),
            Form::Value(value) => value.serialize(serializer),
            Form::Text(text) => serializer.serialize_str(text),
            Form::Iid(iid) => serializer.serialize_str(&iid),
            Form::List(items) => serializer.collect_seq(items.iter().map(|item| self.child(item))),
            Form::Object => {
                let mut map = serializer.serialize_map(Some(self.entries().count()))?;
                self.entries().try_for_each(|(key, value)| map.serialize_entry(key, &value))?;
                map.end()
            }
        }
    }
}

/// About how much memory the answers take.
pub(super) fn bytes_held(answers: &execute::Answers) -> usize {
    fn of_document(document: &Document) -> usize {
        let inner = match document {
            Document::Leaf(datum) => datum.heap_bytes(),
            Document::List(items) => items.iter().map(of_document).sum(),
            Document::Object(entries) => entries.iter().map(|(_, entry)| of_document(entry)).sum(),
        };
        size_of::<Document>() + inner
    }
    match answers {
        execute::Answers::Rows { cells, .. } => {
            cells.iter().map(|cell| size_of::<Datum>() + cell.heap_bytes()).sum()
        }
        execute::Answers::Documents(documents) => documents.iter().map(of_document).sum(),
    }
}
