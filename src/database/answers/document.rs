//! A fetched document as a tree of concepts.

use std::sync::Arc;

use crate::database::Concept;
use crate::execute;
use crate::schema::Schema;

/// A fetched document or a part of one, from [`Answer::document`](super::Answer::document). Unlike its
/// JSON, it keeps the type of each value.
///
/// ```
/// use typelog::{Concept, Database, Document};
///
/// for answer in Database::in_memory().run(r#"match let $n = 7; fetch { "n": $n };"#)? {
///     let seven = Document::Leaf(Some(Concept::from(7)));
///     assert_eq!(answer?.document(), Some(Document::Object(vec![("n".into(), seven)])));
/// }
/// # Ok::<(), typelog::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Document {
    /// A value, an attribute or a type, or `None` for JSON's `null`.
    Leaf(Option<Concept>),
    /// The items of a list.
    List(Vec<Document>),
    /// The keys and values of an object, in the order written.
    Object(Vec<(String, Document)>),
}

impl Document {
    pub(super) fn new(document: &execute::Document, schema: &Arc<Schema>) -> Self {
        match document {
            execute::Document::Leaf(datum) => Self::Leaf(Concept::new(datum, schema)),
            execute::Document::List(items) => {
                Self::List(items.iter().map(|item| Self::new(item, schema)).collect())
            }
            execute::Document::Object(entries) => Self::Object(
                entries.iter().map(|(key, entry)| (key.to_string(), Self::new(entry, schema))).collect(),
            ),
        }
    }
}
