//! The expressions of a write stage. They become a `match` before it, so the write itself only copies variables.

use crate::analyse::checked::{Conjunction, Var};
use crate::error::Span;

pub(in crate::analyse) struct Computed {
    /// The variables from this one on belong to the stage itself, and do not exist before it.
    pub(super) first_own: Var,
    pattern: Conjunction,
    /// Each expression, and the variable that holds its value.
    pub(super) values: Vec<(Span, Var)>,
}

impl Computed {
    pub fn new(first_own: Var) -> Self {
        Self { first_own, pattern: Conjunction::default(), values: Vec::new() }
    }

    pub(super) fn add(&mut self, span: Span, var: Var, pattern: Conjunction) {
        self.pattern.constraints.extend(pattern.constraints);
        self.pattern.types.extend(pattern.types);
        self.values.push((span, var));
    }

    /// The pattern and the variables that it binds, unless the stage has no expressions.
    pub fn finish(self) -> Option<(Conjunction, Vec<Var>)> {
        (!self.values.is_empty()).then(|| (self.pattern, self.values.iter().map(|&(_, var)| var).collect()))
    }
}
