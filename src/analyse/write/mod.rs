//! Checks `insert`, `put`, `update` and `delete`.
//!
//! A match narrows types until they fit, but a write must fit every type that its inputs can have.
//! [`statements`] reads a block into the instances that it creates and the edges that it changes,
//! [`create`] checks the first, and [`edges`] the second.

mod block;
mod computed;
mod create;
mod edges;
mod statements;

use super::checked::{Action, Write, WriteBlock};
use super::checker::Checker;
use super::scope::Scope;
use crate::error::Result;
use crate::syntax::ast::{self, DeletionKind, PatternKind};
use block::Block;
pub(super) use block::Verb;
pub(super) use computed::Computed;

impl<'a> Checker<'a> {
    /// An `insert` or `update`, or the inserting half of a `put`.
    pub fn writes(
        &mut self,
        verb: Verb,
        patterns: &'a [ast::Pattern],
        scope: &mut Scope<'a>,
        computed: &mut Computed,
    ) -> Result<Vec<WriteBlock>> {
        let is_try = |pattern: &&ast::Pattern| matches!(pattern.kind, PatternKind::Try(_));
        let mut body = Block::new(self, scope, verb, false);
        patterns.iter().filter(|pattern| !is_try(pattern)).try_for_each(|pattern| body.statement(pattern))?;
        body.compute(computed)?;
        let mut blocks = vec![body.finish()?];
        for pattern in patterns {
            if let PatternKind::Try(inner) = &pattern.kind {
                let mut block = Block::new(self, scope, verb, true);
                inner.iter().try_for_each(|pattern| block.statement(pattern))?;
                block.compute(computed)?;
                blocks.push(block.finish()?);
            }
        }
        Ok(blocks)
    }

    pub fn put(
        &mut self,
        patterns: &'a [ast::Pattern],
        scope: &mut Scope<'a>,
        computed: &mut Computed,
    ) -> Result<Action> {
        let (mut before, inputs) = (scope.nested(), scope.visible().len());
        let blocks = self.writes(Verb::Put, patterns, scope, computed)?;
        let created = scope.visible()[inputs..].to_vec();
        let pattern = self.pattern(patterns, &mut before, &created, &computed.values)?;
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
            deleted.extend(removed.iter().filter_map(|&(var, _)| block.checker[var].name));
            let mut block = block.finish()?;
            // Deleting what is missing does nothing, so each such variable is a block of its own.
            let (optional, sure): (Vec<_>, _) =
                removed.into_iter().partition(|&(var, _)| !in_try && self[var].optional);
            let remove = |(var, span)| (Write::Remove(var), Some(span));
            block.writes.extend(sure.into_iter().map(remove));
            blocks.push(block);
            blocks.extend(
                optional
                    .into_iter()
                    .map(|each| WriteBlock { required: vec![each.0], writes: vec![remove(each)] }),
            );
        }
        scope.remove(&deleted, "an earlier `delete` removes it");
        Ok(blocks)
    }
}
