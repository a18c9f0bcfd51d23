//! Turns an expression in a write into a pattern that computes it, and that neither drops nor repeats a row.

use super::atom::{Atom, AtomKind, Callee, Operator, Pattern};
use super::lower::Lowering;
use crate::analyse::checked::{Read, Var};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::invalid;
use crate::analyse::scope::Scope;
use crate::error::{Result, Span};
use crate::syntax::ast;

/// An expression that is lowered, but not yet checked.
pub(in crate::analyse) struct Written {
    pub result: Var,
    /// The named variables that it reads.
    pub reads: Vec<Read>,
    atoms: Vec<Atom>,
    /// Whether some row may have no result.
    is_partial: bool,
    span: Span,
}

impl<'a> Checker<'a> {
    pub fn written(&mut self, expression: &'a ast::Expression, scope: &Scope<'a>) -> Result<Written> {
        let mut lowering = Lowering::new(self, scope, &[]);
        let (value, span) = (lowering.expression(expression)?, expression.span);
        let has_calls = !lowering.atoms.is_empty();
        let may_be_missing = value.may_be_missing(&|var| lowering.checker[var].optional);
        let result = lowering.hold(value, span);
        let atoms = lowering.atoms;

        let (mut reads, mut stream) = (Vec::new(), None);
        for outer in &atoms {
            outer.visit(&mut |atom| {
                // Only the rows that need it enter a block.
                let is_nested = matches!(outer.kind, AtomKind::Nested(_));
                reads.extend(atom.kind.reads().into_iter().map(|read| Read { is_lazy: read.is_lazy || is_nested, ..read }));
                if matches!(atom.kind, AtomKind::Call { callee: Callee::Function(id), .. } if self.functions[id].syntax.stream) {
                    stream = Some(atom.span);
                }
            });
        }
        if let Some(span) = stream {
            return Err(invalid(span, "this function returns a stream, but an attribute has one value")
                .with_help("take its rows in a `match` before the write, with `let $x in ...`"));
        }
        reads.retain(|read| self[read.var].name.is_some());
        let may_be_valueless = |read: &Read| {
            let types =
                self.binding(scope, read.var).filter(|_| self[read.var].category == Some(Category::Instance));
            read.is_value && types.is_some_and(|binding| !binding.types.is_subset(&self.catalog.attributes))
        };
        let is_partial = has_calls || may_be_missing || reads.iter().any(may_be_valueless);
        Ok(Written { result, reads, atoms, is_partial, span })
    }
}

impl Written {
    /// The pattern, which leaves the result missing in the rows that lack one of the `guards`.
    pub(super) fn into_pattern(mut self, guards: &[Var]) -> Pattern {
        if self.is_partial || !guards.is_empty() {
            let tests = guards.iter().map(|&var| Atom { kind: AtomKind::Isset(var), span: self.span });
            self.atoms = vec![Atom::nested(Operator::Try, [tests.chain(self.atoms).collect()], self.span)];
        }
        Pattern { atoms: self.atoms, ..Pattern::default() }
    }
}
