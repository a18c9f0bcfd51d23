//! Stored functions and structs.

use std::sync::OnceLock;

use super::{Annotations, Content, Schema};
use crate::error::Result;
use crate::limits::Limits;
use crate::syntax::{self, ast};

/// A function, kept as its text and parsed when first called.
#[derive(Debug)]
pub(crate) struct StoredFunction {
    pub name: String,
    /// From `fun` to the last `;`.
    pub source: String,
    /// Its `@doc` and `@meta`.
    pub annotations: Annotations,
    parsed: OnceLock<Result<ast::Function>>,
}

impl StoredFunction {
    pub(super) fn new(name: String, source: String, annotations: Annotations) -> Self {
        Self { name, source, annotations, parsed: OnceLock::new() }
    }

    /// The syntax tree, whose spans point into [`source`](Self::source).
    pub fn syntax(&self) -> Result<&ast::Function> {
        let parse = || syntax::parse_function(&self.source).map_err(|error| error.with_span(None));
        // The outcome is kept, so it must not depend on the limits of whichever query asks first.
        self.parsed.get_or_init(|| Limits::default().during(parse)).as_ref().map_err(Clone::clone)
    }
}

/// A struct can be defined and named as a value type, but TypeQL has no way to make a value of one.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Struct {
    pub name: String,
    pub annotations: Annotations,
    pub fields: Vec<StructField>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct StructField {
    pub name: String,
    pub content: Content,
    pub optional: bool,
    pub annotations: Annotations,
}

impl Schema {
    pub fn function(&self, name: &str) -> Option<&StoredFunction> {
        self.functions.get(name).map(AsRef::as_ref)
    }

    /// Ordered by name.
    pub fn functions(&self) -> impl Iterator<Item = &StoredFunction> {
        self.functions.values().map(AsRef::as_ref)
    }

    pub fn find_struct(&self, name: &str) -> Option<&Struct> {
        self.structs.get(name).map(AsRef::as_ref)
    }

    /// Ordered by name.
    pub fn structs(&self) -> impl Iterator<Item = &Struct> {
        self.structs.values().map(AsRef::as_ref)
    }
}
