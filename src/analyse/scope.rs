//! The variables that one stage hands to the next, and what is known about each by then.

use super::checked::Var;
use super::types::Types;

#[derive(Clone)]
pub(super) struct Binding {
    pub var: Var,
    /// Empty for a value.
    pub types: Types,
    /// The query says that rows may lack it, so a write may use it only inside `try`.
    pub declared_optional: bool,
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    bindings: im::HashMap<&'a str, Binding, foldhash::fast::RandomState>,
    visible: Vec<Var>,
    /// Why a name that the query used is out of scope, to finish "`$x` is not available here: ".
    departed: im::HashMap<&'a str, &'static str, foldhash::fast::RandomState>,
}

impl<'a> Scope<'a> {
    /// The scope of a subquery: every name resolves, but none is visible until it is known to be read.
    pub fn nested(&self) -> Self {
        Self { bindings: self.bindings.clone(), visible: Vec::new(), departed: self.departed.clone() }
    }

    pub fn get(&self, name: &str) -> Option<&Binding> {
        self.bindings.get(name)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Binding> {
        self.bindings.get_mut(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> + '_ {
        self.bindings.keys().copied()
    }

    pub fn visible(&self) -> &[Var] {
        &self.visible
    }

    pub fn bind(&mut self, name: &'a str, binding: Binding) {
        let var = binding.var;
        if self.bindings.insert(name, binding).is_none() {
            self.visible.push(var);
        }
    }

    /// Drops every variable but these, which are then shown in this order.
    pub fn keep(&mut self, kept: &[&'a str], reason: &'static str) {
        let old = std::mem::take(&mut self.bindings);
        self.visible.clear();
        self.departed.extend(old.keys().map(|&name| (name, reason)));
        for name in kept {
            if let Some(binding) = old.get(name) {
                self.bind(name, binding.clone());
            }
        }
    }

    pub fn remove(&mut self, names: &[&'a str], reason: &'static str) {
        let mut removed = foldhash::HashSet::default();
        for name in names {
            removed.extend(self.bindings.remove(name).map(|binding| binding.var));
            self.note_departure(name, reason);
        }
        self.visible.retain(|var| !removed.contains(var));
    }

    pub fn note_departure(&mut self, name: &'a str, reason: &'static str) {
        self.departed.insert(name, reason);
    }

    pub fn departure(&self, name: &str) -> Option<&'static str> {
        self.departed.get(name).copied()
    }
}
