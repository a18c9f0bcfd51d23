//! Annotations, as they are stored on a type, a capability, a function or a struct.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use regex::Regex;

use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Annotation {
    Abstract,
    Independent,
    Key,
    Unique,
    Distinct,
    Card(Card),
    Regex(Pattern),
    /// Inclusive bounds.
    Range(Option<Value>, Option<Value>),
    Values(Vec<Value>),
    Doc(String),
    Meta(String, String),
}

/// An annotation without its arguments. A place holds at most one of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Category<'a> {
    Abstract,
    Independent,
    Key,
    Unique,
    Distinct,
    Card,
    Regex,
    Range,
    Values,
    Doc,
    Meta(&'a str),
}

impl Annotation {
    pub fn category(&self) -> Category<'_> {
        match self {
            Annotation::Abstract => Category::Abstract,
            Annotation::Independent => Category::Independent,
            Annotation::Key => Category::Key,
            Annotation::Unique => Category::Unique,
            Annotation::Distinct => Category::Distinct,
            Annotation::Card(_) => Category::Card,
            Annotation::Regex(_) => Category::Regex,
            Annotation::Range(..) => Category::Range,
            Annotation::Values(_) => Category::Values,
            Annotation::Doc(_) => Category::Doc,
            Annotation::Meta(key, _) => Category::Meta(key),
        }
    }

    /// Whether it is `@doc` or `@meta`, which constrain nothing.
    pub fn describes(&self) -> bool {
        matches!(self, Annotation::Doc(_) | Annotation::Meta(..))
    }

    /// Whether it is `@regex`, `@range` or `@values`.
    pub fn limits_values(&self) -> bool {
        matches!(self, Annotation::Regex(_) | Annotation::Range(..) | Annotation::Values(_))
    }
}

/// The annotations of one place, ordered by category.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Annotations(Vec<Annotation>);

impl Annotations {
    pub fn iter(&self) -> impl Iterator<Item = &Annotation> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, category: Category) -> Option<&Annotation> {
        self.position(category).ok().map(|position| &self.0[position])
    }

    pub fn has(&self, category: Category) -> bool {
        self.position(category).is_ok()
    }

    pub fn card(&self) -> Option<Card> {
        match self.get(Category::Card)? {
            Annotation::Card(card) => Some(*card),
            _ => None,
        }
    }

    pub fn doc(&self) -> Option<&str> {
        match self.get(Category::Doc)? {
            Annotation::Doc(text) => Some(text),
            _ => None,
        }
    }

    pub fn meta(&self, key: &str) -> Option<&str> {
        match self.get(Category::Meta(key))? {
            Annotation::Meta(_, value) => Some(value),
            _ => None,
        }
    }

    /// The keys and values of every `@meta`, ordered by key.
    pub fn all_meta(&self) -> impl Iterator<Item = (&str, &str)> {
        self.iter().filter_map(|annotation| match annotation {
            Annotation::Meta(key, value) => Some((key.as_str(), value.as_str())),
            _ => None,
        })
    }

    /// Adds the annotation, in place of any other of its category.
    pub(super) fn set(&mut self, annotation: Annotation) {
        match self.position(annotation.category()) {
            Ok(position) => self.0[position] = annotation,
            Err(position) => self.0.insert(position, annotation),
        }
    }

    pub(super) fn remove(&mut self, category: Category) -> Option<Annotation> {
        self.position(category).ok().map(|position| self.0.remove(position))
    }

    fn position(&self, category: Category) -> Result<usize, usize> {
        self.0.binary_search_by(|annotation| annotation.category().cmp(&category))
    }
}

/// The inclusive bounds of `@card`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Card {
    pub min: u64,
    pub max: Option<u64>,
}

impl Card {
    pub const ANY: Card = Card { min: 0, max: None };
    pub const AT_MOST_ONE: Card = Card { min: 0, max: Some(1) };
    pub const ONE: Card = Card { min: 1, max: Some(1) };

    pub fn allows(self, count: u64) -> bool {
        self.min <= count && self.max.is_none_or(|max| count <= max)
    }
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}..", self.min)?;
        self.max.map_or(Ok(()), |max| write!(f, "{max}"))
    }
}

/// The pattern of `@regex`. It is compiled on first use, so that opening a database does not pay for it.
#[derive(Clone, Debug)]
pub(crate) struct Pattern(Arc<(String, OnceLock<Compiled>)>);

/// With its size.
type Compiled = Result<(Regex, usize), regex::Error>;

impl Pattern {
    pub(super) fn new(text: String) -> Self {
        Self(Arc::new((text, OnceLock::new())))
    }

    pub fn text(&self) -> &str {
        &self.0.0
    }

    fn compiled(&self) -> &Compiled {
        self.0.1.get_or_init(|| crate::limits::sized_regex(self.text()))
    }

    /// About how much memory it takes once compiled.
    pub(super) fn size(&self) -> usize {
        self.compiled().as_ref().map_or(0, |&(_, size)| size)
    }

    pub fn regex(&self) -> Result<&Regex> {
        self.compiled().as_ref().map(|(regex, _)| regex).map_err(|error| {
            let report = error.to_string();
            let reason = report.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Error::new(ErrorKind::Schema, format!("the pattern of `@regex` is invalid: {reason}"))
        })
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text().hash(state);
    }
}
