//! The functions that an analysis has found so far, and what it knows about each.

use foldhash::HashMap;

use super::checked::{self, FunctionId, Var};
use super::types::Types;
use crate::error::Error;
use crate::schema::{Schema, StoredFunction};
use crate::syntax::ast;
use crate::value::ValueType;

/// What a parameter or a result can hold.
#[derive(Clone)]
pub(super) enum Sort {
    Instance(Types),
    Value(ValueType),
}

pub(super) struct Entry<'a> {
    pub syntax: &'a ast::Function,
    pub stored: Option<&'a StoredFunction>,
    /// Once the body is checked, the variable and the inferred sort of each result. `return check` has none.
    pub results: Vec<(Var, Sort)>,
    /// The longest chain of calls from here, where a whole cycle counts as one function.
    pub depth: usize,
    pub cycle: Option<usize>,
}

#[derive(Default)]
pub(super) struct Functions<'a> {
    /// By id, each once it is checked.
    pub finished: Vec<Option<checked::Function>>,
    /// The functions that have a name.
    entries: HashMap<FunctionId, Entry<'a>>,
    pub preamble: HashMap<&'a str, FunctionId>,
    pub stored: HashMap<&'a str, FunctionId>,
    /// The functions from this id on have been found, but not checked.
    pub first_pending: usize,
    /// Each variable that receives a result, by its position, from a function not yet checked.
    pub receivers: Vec<(FunctionId, usize, Var)>,
}

impl<'a> Functions<'a> {
    pub fn take_all(&mut self) -> Vec<checked::Function> {
        std::mem::take(&mut self.finished).into_iter().flatten().collect()
    }

    /// Whether a user's function has this name. A stored function cannot see those of `with`.
    pub fn has(&self, name: &str, from_stored: bool, schema: &Schema) -> bool {
        (!from_stored && self.preamble.contains_key(name)) || schema.function(name).is_some()
    }

    pub fn checked(&self, id: FunctionId) -> &checked::Function {
        self.finished[id.0].as_ref().expect("the function is checked")
    }

    pub fn checked_mut(&mut self, id: FunctionId) -> &mut checked::Function {
        self.finished[id.0].as_mut().expect("the function is checked")
    }

    /// Adds a function that analysis itself made.
    pub fn add_unnamed(&mut self, function: checked::Function) -> FunctionId {
        self.finished.push(Some(function));
        self.first_pending += 1;
        FunctionId(self.finished.len() - 1)
    }

    pub fn add(&mut self, syntax: &'a ast::Function, stored: Option<&'a StoredFunction>) -> FunctionId {
        let id = FunctionId(self.finished.len());
        self.finished.push(None);
        self.entries.insert(id, Entry { syntax, stored, results: Vec::new(), depth: 1, cycle: None });
        let names = if stored.is_some() { &mut self.stored } else { &mut self.preamble };
        names.insert(&syntax.name.text, id);
        id
    }
}

impl<'a> std::ops::Index<FunctionId> for Functions<'a> {
    type Output = Entry<'a>;

    fn index(&self, id: FunctionId) -> &Entry<'a> {
        &self.entries[&id]
    }
}

impl std::ops::IndexMut<FunctionId> for Functions<'_> {
    fn index_mut(&mut self, id: FunctionId) -> &mut Self::Output {
        self.entries.get_mut(&id).expect("the function has a name")
    }
}

impl Entry<'_> {
    /// A stored function's spans point into its own text, so the message quotes the place instead.
    pub fn locate(&self, error: Error) -> Error {
        let Some(stored) = self.stored else { return error };
        let quoted = error.span().and_then(|span| stored.source.get(span.start..span.end));
        let short = quoted.filter(|text| text.len() <= 60 && !text.contains('\n'));
        let place = short.map(|text| format!(", at `{}`", text.trim_end_matches(';'))).unwrap_or_default();
        error.in_stored_text(&stored.source).in_context(format!("in the function `{}`{place}", stored.name))
    }
}
