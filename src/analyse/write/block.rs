//! A block of a write stage while it is being read: its variables, the instances that it creates and its edges.

use std::collections::BTreeSet;
use std::fmt;

use foldhash::HashMap;

use super::computed::Computed;
use crate::analyse::checked::{Expression, Read, Var, Write, WriteBlock};
use crate::analyse::checker::{Category, Checker, unavailable};
use crate::analyse::fault::invalid;
use crate::analyse::pattern::Written;
use crate::analyse::scope::{Binding, Scope};
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::schema::TypeId;
use crate::syntax::ast::{self, StageKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::analyse) enum Verb {
    Insert,
    Put,
    Update,
    Delete,
}

impl Verb {
    pub fn of(stage: &StageKind) -> Option<Self> {
        match stage {
            StageKind::Insert(_) => Some(Self::Insert),
            StageKind::Put(_) => Some(Self::Put),
            StageKind::Update(_) => Some(Self::Update),
            StageKind::Delete(_) => Some(Self::Delete),
            _ => None,
        }
    }
}

impl fmt::Display for Verb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Insert => "insert",
            Self::Put => "put",
            Self::Update => "update",
            Self::Delete => "delete",
        })
    }
}

/// The body of a stage, or one of its `try` blocks, while it is being read.
pub(super) struct Block<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub scope: &'c mut Scope<'a>,
    pub verb: Verb,
    pub in_try: bool,
    pub drafts: Vec<Draft>,
    pub draft_of: HashMap<Var, usize>,
    /// The names that no earlier stage binds.
    pub locals: HashMap<&'a str, Var>,
    /// The types left to the inputs whose `isa` a `put` restates.
    pub restated: HashMap<Var, Types>,
    pub edges: Vec<(Edge<'a>, Span)>,
    /// The values that are expressions, which wait until the block's other inputs are known.
    pub expressions: Vec<Written>,
    pub required: BTreeSet<Var>,
    pub writes: Vec<(Write, Option<Span>)>,
}

/// An instance that the block is to create.
pub(super) struct Draft {
    pub var: Var,
    pub of: Option<(Of, Span)>,
    pub value: Option<Expression>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Of {
    Label(TypeId),
    Variable(Var),
}

pub(super) enum Edge<'a> {
    Has { owner: Var, attribute: Var },
    Links { relation: Var, role: Role<'a>, player: Var },
}

pub(super) enum Role<'a> {
    Inferred,
    Named(&'a ast::Label),
    Variable(Var),
}

impl<'c, 'a> Block<'c, 'a> {
    pub fn new(checker: &'c mut Checker<'a>, scope: &'c mut Scope<'a>, verb: Verb, in_try: bool) -> Self {
        let (drafts, draft_of, locals, restated, edges, expressions, required, writes) = Default::default();
        Self {
            checker,
            scope,
            verb,
            in_try,
            drafts,
            draft_of,
            locals,
            restated,
            edges,
            expressions,
            required,
            writes,
        }
    }

    /// A variable that an earlier stage must bind.
    pub fn input(&mut self, variable: &ast::Variable) -> Result<Var> {
        let Binding { var, declared_optional, .. } = *self.checker.input(self.scope, variable)?;
        if declared_optional && !self.in_try {
            return Err(self.outside_try(var, variable.span));
        }
        if self.in_try && self.checker[var].optional {
            self.required.insert(var);
        }
        Ok(var)
    }

    fn outside_try(&self, var: Var, span: Span) -> Error {
        let (name, verb) = (self.checker.name(var), self.verb);
        invalid(span, format!("{name} is optional, so `{verb}` can use it only inside `try {{ }}`"))
            .with_help(match self.checker[var].category {
                // Under `try`, a key that finds nothing looks just like one that is missing.
                Some(Category::Value) => format!(
                    "for an attribute, wrap the statement in `try {{ ... }};`. For the key of something to link, \
                     write the rest of the row first, then `require {};`, and `put` that thing by its key",
                    name.trim_matches('`')
                ),
                _ => "wrap the statement in `try { ... };`, or drop the rows that lack it with `require`".into(),
            })
    }

    /// Checks the block's expressions, and adds them to those that are computed before the stage.
    pub fn compute(&mut self, computed: &mut Computed) -> Result<()> {
        // A row that skips the block must not fail in one of its expressions.
        let guards: Vec<Var> =
            self.required.iter().copied().filter(|&var| var < computed.first_own).collect();
        for written in std::mem::take(&mut self.expressions) {
            written.reads.iter().try_for_each(|read| self.check_read(read, computed.first_own))?;
            let var = written.result;
            let pattern = self.checker.written_value(written, &guards, self.scope)?;
            computed.add(self.checker[var].span, var, pattern);
            self.checker[var].name = Some("(computed value)");
            if self.in_try && self.checker[var].optional {
                self.required.insert(var);
            }
        }
        Ok(())
    }

    fn check_read(&self, read: &Read, first_own: Var) -> Result<()> {
        let (name, span) = (self.checker[read.var].name.unwrap_or("_"), read.span.unwrap_or_default());
        match self.scope.get(name) {
            Some(binding) if binding.var < first_own => {
                match binding.declared_optional && !read.is_lazy && !self.in_try {
                    true => Err(self.outside_try(read.var, span)),
                    false => Ok(()),
                }
            }
            None if !self.locals.contains_key(name) => Err(unavailable(self.scope, name, span)),
            _ => Err(invalid(
                span,
                format!("`${name}` is created by this stage, whose expressions are computed before it"),
            )
            .with_help(format!("put this statement in a second `{}`", self.verb))),
        }
    }

    /// An input, or else an instance for this block to create.
    pub fn mention(&mut self, variable: &'a ast::Variable) -> Result<Var> {
        let name = variable.name.as_deref();
        if matches!(self.verb, Verb::Update | Verb::Delete)
            || name.is_some_and(|name| self.scope.get(name).is_some())
        {
            return self.input(variable);
        }
        if let Some(&var) = name.and_then(|name| self.locals.get(name)) {
            return Ok(var);
        }
        let var = self.draft(name, variable.span);
        self.locals.extend(name.map(|name| (name, var)));
        Ok(var)
    }

    pub fn instance(&mut self, variable: &'a ast::Variable) -> Result<Var> {
        let var = self.mention(variable)?;
        self.checker.use_as(var, Category::Instance, variable.span)?;
        Ok(var)
    }

    pub fn type_input(&mut self, variable: &ast::Variable) -> Result<Var> {
        let var = self.input(variable)?;
        self.checker.use_as(var, Category::Type, variable.span)?;
        Ok(var)
    }

    pub fn draft(&mut self, name: Option<&'a str>, span: Span) -> Var {
        let var = self.checker.new_variable(name, span, Some(Category::Instance));
        self.draft_of.insert(var, self.drafts.len());
        self.drafts.push(Draft { var, of: None, value: None });
        var
    }

    /// The types that `var` can have when the block runs.
    pub fn types(&self, var: Var) -> &Types {
        let input = || self.checker.binding(self.scope, var).map(|binding| &binding.types);
        self.restated.get(&var).or_else(input).unwrap_or(&self.checker[var].types)
    }

    pub fn finish(mut self) -> Result<WriteBlock> {
        self.create()?;
        for (edge, span) in std::mem::take(&mut self.edges) {
            let write = self.edge(edge, span)?;
            self.writes.push((write, Some(span)));
        }
        for &Draft { var, .. } in &self.drafts {
            let optional = self.in_try;
            self.checker[var].optional = optional;
            if let Some(name) = self.checker[var].name {
                let types = self.checker[var].types.clone();
                self.scope.bind(name, Binding { var, types, declared_optional: optional });
            }
        }
        for (var, types) in self.restated.into_iter().filter(|_| !self.in_try) {
            if let Some(binding) = self.checker[var].name.and_then(|name| self.scope.get_mut(name)) {
                binding.types = types;
            }
        }
        Ok(WriteBlock { required: self.required.into_iter().collect(), writes: self.writes })
    }
}
