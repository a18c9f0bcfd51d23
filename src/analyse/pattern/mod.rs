//! Checks the pattern of a `match` or `put`, in five passes over one tree of [atoms](atom).
//!
//! 1. [`lower`] and [`expression`] resolve names and break each statement into atoms.
//! 2. [`binding`] finds where each variable is bound, and an order in which the atoms can run.
//! 3. [`assignment`] checks that each `let` gives its variable one value, and not from itself.
//! 4. [`infer`] narrows the types of each variable until every atom can hold.
//! 5. [`emit`] types the expressions and writes the checked conjunction.

mod assignment;
mod atom;
mod binding;
mod conflict;
mod emit;
mod expression;
mod infer;
mod lower;
mod pairs;

use super::checked::{Conjunction, Var};
use super::checker::Checker;
use super::scope::{Binding, Scope};
use crate::error::Result;
use crate::syntax::ast;
use atom::{Mode, Pattern, Uses};
pub(super) use expression::is_built_in;
use infer::Inference;
use lower::Lowering;
pub(super) use lower::role_name;

impl<'a> Checker<'a> {
    /// Checks the patterns and adds what they bind to the scope. The names of `shared`, which a `put`
    /// creates where its pattern has no match, mean those variables.
    pub fn pattern(
        &mut self,
        patterns: &'a [ast::Pattern],
        scope: &mut Scope<'a>,
        shared: &[Var],
    ) -> Result<Conjunction> {
        let mut lowering = Lowering::new(self, scope, shared);
        lowering.patterns(patterns)?;
        let (pattern, declared_optional) = lowering.finish();
        let conjunction = self.conjunction(pattern, scope)?;
        for var in declared_optional {
            if let Some(binding) = self[var].name.and_then(|name| scope.get_mut(name)) {
                binding.declared_optional = true;
            }
        }
        Ok(conjunction)
    }

    /// A pattern that computes an expression, and its result, which joins the scope as `name`.
    pub fn computation(
        &mut self,
        expression: &'a ast::Expression,
        name: &'a str,
        scope: &mut Scope<'a>,
    ) -> Result<(Conjunction, Var)> {
        let mut lowering = Lowering::new(self, scope, &[]);
        let result = lowering.operand(expression)?;
        let (pattern, _) = lowering.finish();
        self[result].name.get_or_insert(name);
        Ok((self.conjunction(pattern, scope)?, result))
    }

    fn conjunction(&mut self, mut pattern: Pattern, scope: &mut Scope<'a>) -> Result<Conjunction> {
        let uses = binding::uses(self, scope, &mut pattern)?;
        assignment::check(self, scope, &pattern)?;
        binding::arrange(self, scope, &uses, &mut pattern)?;
        self.settle_categories(&pattern)?;
        let inference = Inference::run(self, scope, &mut pattern)?;
        for (var, types) in inference.domains() {
            self[var].types.add_all(types);
        }
        self.extend_scope(&pattern, &uses, &inference, scope);
        self.emit(pattern, &inference)
    }

    fn extend_scope(&self, pattern: &Pattern, uses: &Uses, inference: &Inference, scope: &mut Scope<'a>) {
        for (&var, &(mode, _)) in uses {
            let Some(name) = self[var].name else { continue };
            let types = pattern.slots.get(&var).map(|&slot| inference.types(slot).clone());
            match (scope.get_mut(name), mode) {
                (Some(input), _) => input.types = types.unwrap_or_else(|| input.types.clone()),
                (None, Mode::Bound | Mode::Optional) => {
                    let declared_optional = mode == Mode::Optional;
                    scope.bind(name, Binding { var, types: types.unwrap_or_default(), declared_optional });
                }
                (None, _) => {
                    scope.note_departure(name, "it is local to a `not`, or to one branch of an `or`")
                }
            }
        }
        // A row that lacks a variable fails every atom that names it.
        for kind in pattern.atoms.iter().map(|atom| &atom.kind) {
            for var in kind.binds().into_iter().chain(kind.needs().into_iter().map(|(var, _)| var)) {
                if let Some(binding) = self[var].name.and_then(|name| scope.get_mut(name)) {
                    binding.declared_optional = false;
                }
            }
        }
    }
}
