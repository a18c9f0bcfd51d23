//! Checks the pattern of a `match` or `put`, in five passes over one tree of [atoms](atom).
//!
//! 1. [`lower`], [`expression`] and [`conditional`] resolve names and break each statement into atoms.
//! 2. [`binding`] finds where each variable is bound, and an order in which the atoms can run.
//! 3. [`assignment`] checks that each `let` gives its variable one value, and not from itself.
//! 4. [`infer`] narrows the types of each variable until every atom can hold.
//! 5. [`emit`] writes the checked conjunction, with [`typing`] for its expressions and [`doubts`] for warnings.

mod assignment;
mod atom;
mod binding;
mod conditional;
mod conflict;
mod doubts;
mod emit;
mod expression;
mod infer;
mod lower;
mod pairs;
mod typing;
mod written;

use super::checked::{Conjunction, Var};
use super::checker::Checker;
use super::scope::{Binding, Scope};
use crate::error::{Result, Span};
use crate::syntax::ast;
use atom::{AtomKind, Mode, Pattern, Uses};
use infer::Inference;
use lower::Lowering;
pub(super) use lower::role_name;
pub(super) use written::Written;

impl<'a> Checker<'a> {
    /// Checks the patterns and adds what they bind to the scope. The names of `shared`, which a `put`
    /// creates where its pattern has no match, mean those variables, and its expressions are `computed` already.
    pub fn pattern(
        &mut self,
        patterns: &'a [ast::Pattern],
        scope: &mut Scope<'a>,
        shared: &[Var],
        computed: &[(Span, Var)],
    ) -> Result<Conjunction> {
        let mut lowering = Lowering::new(self, scope, shared);
        for &(span, var) in computed {
            lowering.computed.insert(span, var);
            lowering.push(AtomKind::Computed(var), span);
        }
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

    /// The pattern that computes a value of a write, for the rows that have all the `guards`.
    pub fn written_value(
        &mut self,
        written: Written,
        guards: &[Var],
        scope: &Scope<'a>,
    ) -> Result<Conjunction> {
        self.conjunction(written.into_pattern(guards), &mut scope.nested())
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
            let needed =
                kind.reads().into_iter().filter(|read| !read.is_lazy || matches!(kind, AtomKind::Isset(_)));
            for var in kind.binds().into_iter().chain(needed.map(|read| read.var)) {
                if let Some(binding) = self[var].name.and_then(|name| scope.get_mut(name)) {
                    binding.declared_optional = false;
                }
            }
        }
    }
}
