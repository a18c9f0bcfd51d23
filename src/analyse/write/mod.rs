//! Checks `insert`, `put`, `update` and `delete`.
//!
//! A match narrows types until they fit, but a write must fit every type that its inputs can have.
//! [`statements`] reads a block into the instances that it creates and the edges that it changes,
//! [`create`] checks the first, and [`edges`] the second.

mod create;
mod edges;
mod statements;

use std::collections::BTreeSet;
use std::fmt;

use foldhash::HashMap;

use super::checked::{Action, Expression, Var, Write, WriteBlock};
use super::checker::{Category, Checker};
use super::fault::invalid;
use super::scope::{Binding, Scope};
use super::types::Types;
use crate::error::{Result, Span};
use crate::schema::TypeId;
use crate::syntax::ast::{self, DeletionKind, PatternKind, StageKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verb {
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
struct Block<'c, 'a> {
    checker: &'c mut Checker<'a>,
    scope: &'c mut Scope<'a>,
    verb: Verb,
    in_try: bool,
    drafts: Vec<Draft>,
    draft_of: HashMap<Var, usize>,
    /// The names that no earlier stage binds.
    locals: HashMap<&'a str, Var>,
    /// The types left to the inputs whose `isa` a `put` restates.
    restated: HashMap<Var, Types>,
    edges: Vec<(Edge<'a>, Span)>,
    required: BTreeSet<Var>,
    writes: Vec<(Write, Option<Span>)>,
}

/// An instance that the block is to create.
struct Draft {
    var: Var,
    of: Option<(Of, Span)>,
    value: Option<Expression>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Of {
    Label(TypeId),
    Variable(Var),
}

enum Edge<'a> {
    Has { owner: Var, attribute: Var },
    Links { relation: Var, role: Role<'a>, player: Var },
}

enum Role<'a> {
    Inferred,
    Named(&'a ast::Label),
    Variable(Var),
}

impl<'a> Checker<'a> {
    /// An `insert` or `update`, or the inserting half of a `put`.
    pub fn writes(
        &mut self,
        verb: Verb,
        patterns: &'a [ast::Pattern],
        scope: &mut Scope<'a>,
    ) -> Result<Vec<WriteBlock>> {
        let is_try = |pattern: &&ast::Pattern| matches!(pattern.kind, PatternKind::Try(_));
        let mut body = Block::new(self, scope, verb, false);
        patterns.iter().filter(|pattern| !is_try(pattern)).try_for_each(|pattern| body.statement(pattern))?;
        let mut blocks = vec![body.finish()?];
        for pattern in patterns {
            if let PatternKind::Try(inner) = &pattern.kind {
                let mut block = Block::new(self, scope, verb, true);
                inner.iter().try_for_each(|pattern| block.statement(pattern))?;
                blocks.push(block.finish()?);
            }
        }
        Ok(blocks)
    }

    pub fn put(&mut self, patterns: &'a [ast::Pattern], scope: &mut Scope<'a>) -> Result<Action> {
        let (mut before, inputs) = (scope.nested(), scope.visible().len());
        let blocks = self.writes(Verb::Put, patterns, scope)?;
        let created = scope.visible()[inputs..].to_vec();
        let pattern = self.pattern(patterns, &mut before, &created)?;
        // What the pattern finds may be of a subtype of what it would create.
        for var in created {
            if let Some(binding) = self[var].name.and_then(|name| scope.get_mut(name)) {
                binding.types.clone_from(&self[var].types);
            }
        }
        Ok(Action::Put(pattern, blocks))
    }

    pub fn deletions(
        &mut self,
        deletions: &'a [ast::Deletion],
        scope: &mut Scope<'a>,
    ) -> Result<Vec<WriteBlock>> {
        let tries = deletions.iter().filter_map(|deletion| match &deletion.kind {
            DeletionKind::Try(inner) => Some((&inner[..], true)),
            _ => None,
        });
        let (mut blocks, mut deleted) = (Vec::new(), Vec::new());
        for (deletions, in_try) in std::iter::once((deletions, false)).chain(tries) {
            let mut block = Block::new(self, scope, Verb::Delete, in_try);
            let mut removed = Vec::new();
            for deletion in deletions {
                removed.extend(block.deletion(deletion)?.map(|var| (var, deletion.span)));
            }
            let mut block = block.finish()?;
            block.writes.extend(removed.iter().map(|&(var, span)| (Write::Remove(var), Some(span))));
            deleted.extend(removed.iter().filter_map(|&(var, _)| self[var].name));
            blocks.push(block);
        }
        scope.remove(&deleted, "an earlier `delete` removes it");
        Ok(blocks)
    }
}

impl<'c, 'a> Block<'c, 'a> {
    fn new(checker: &'c mut Checker<'a>, scope: &'c mut Scope<'a>, verb: Verb, in_try: bool) -> Self {
        let (drafts, draft_of, locals, restated, edges, required, writes) = Default::default();
        Self { checker, scope, verb, in_try, drafts, draft_of, locals, restated, edges, required, writes }
    }

    /// A variable that an earlier stage must bind.
    fn input(&mut self, variable: &ast::Variable) -> Result<Var> {
        let Binding { var, declared_optional, .. } = *self.checker.input(self.scope, variable)?;
        if declared_optional && !self.in_try {
            let (name, verb) = (self.checker.name(var), self.verb);
            return Err(invalid(
                variable.span,
                format!("{name} is optional, so `{verb}` can use it only inside `try {{ }}`"),
            )
            .with_help(
                "wrap the statement in `try { ... };`, or drop the rows that lack it with `require`",
            ));
        }
        if self.in_try && self.checker[var].optional {
            self.required.insert(var);
        }
        Ok(var)
    }

    /// An input, or else an instance for this block to create.
    fn mention(&mut self, variable: &'a ast::Variable) -> Result<Var> {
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

    fn instance(&mut self, variable: &'a ast::Variable) -> Result<Var> {
        let var = self.mention(variable)?;
        self.checker.use_as(var, Category::Instance, variable.span)?;
        Ok(var)
    }

    fn type_input(&mut self, variable: &ast::Variable) -> Result<Var> {
        let var = self.input(variable)?;
        self.checker.use_as(var, Category::Type, variable.span)?;
        Ok(var)
    }

    fn draft(&mut self, name: Option<&'a str>, span: Span) -> Var {
        let var = self.checker.new_variable(name, span, Some(Category::Instance));
        self.draft_of.insert(var, self.drafts.len());
        self.drafts.push(Draft { var, of: None, value: None });
        var
    }

    /// The types that `var` can have when the block runs.
    fn types(&self, var: Var) -> &Types {
        let input = || self.checker.binding(self.scope, var).map(|binding| &binding.types);
        self.restated.get(&var).or_else(input).unwrap_or(&self.checker[var].types)
    }

    fn finish(mut self) -> Result<WriteBlock> {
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
