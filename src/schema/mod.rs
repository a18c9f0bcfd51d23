//! Types, capabilities, annotations and function definitions.
//!
//! A [`Schema`] holds only what was declared. What follows from the declarations (the hierarchy,
//! inherited capabilities, the rules that data must obey) is derived on first use and kept, so a
//! second look-up is an array read. A schema never changes: a schema query makes a new one.

mod annotation;
mod capability;
mod derived;
mod edit;
mod function;
mod limits;
#[cfg(feature = "transfer")]
mod portable;
mod print;
mod rules;
mod stored;
#[cfg(test)]
mod tests;
mod types;
mod validate;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

pub(crate) use annotation::{Annotation, Annotations, Card, Category, Pattern};
pub(crate) use capability::{Capability, Verb};
pub(crate) use function::{StoredFunction, Struct, StructField};
pub(crate) use limits::ValueRule;
pub(crate) use rules::{CardRule, Rules, UniqueRule};
pub(crate) use types::{Content, Kind, TypeId};

use crate::error::{Error, ErrorKind};
use derived::Derived;
use types::Type;

/// Share it in an `Arc`, so that what is derived from it is shared too.
///
/// A method that takes a [`TypeId`] expects one that the schema [contains](Schema::contains).
#[derive(Debug)]
pub(crate) struct Schema {
    /// Indexed by id. An undefined type leaves a gap.
    types: Vec<Option<Arc<Type>>>,
    /// Every type by its label, roles as `relation:role`.
    labels: foldhash::HashMap<Arc<str>, TypeId>,
    functions: BTreeMap<String, Arc<StoredFunction>>,
    structs: BTreeMap<String, Arc<Struct>>,
    stamp: u64,
    derived: OnceLock<Derived>,
}

impl Default for Schema {
    fn default() -> Self {
        static STAMPS: AtomicU64 = AtomicU64::new(0);
        Self {
            types: Vec::new(),
            labels: Default::default(),
            functions: BTreeMap::new(),
            structs: BTreeMap::new(),
            stamp: STAMPS.fetch_add(1, Ordering::Relaxed),
            derived: OnceLock::new(),
        }
    }
}

impl Schema {
    /// Whether nothing is defined.
    #[cfg(feature = "transfer")]
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty() && self.functions.is_empty() && self.structs.is_empty()
    }

    /// A number that no other schema in this process has, for the keys of caches.
    pub fn stamp(&self) -> u64 {
        self.stamp
    }
}

fn refusal(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Schema, message)
}
