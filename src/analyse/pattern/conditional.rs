//! Lowers `if` and `coalesce`, which compute only some of their arguments.
//!
//! Mostly each is one term. But a call of a user's function is an atom of its own, which would run for every
//! row. So an argument that has one goes into a block that only the rows that need it enter:
//!
//! ```text
//! if($n > 0, f($n), 0)    let $t = $n > 0; { $t == true; let $r = f($n); } or { $t == false; let $r = 0; };
//! coalesce($a, f($n))     try { not { isset $a; }; let $r = f($n); };  and then coalesce($a, $r)
//! ```

use super::atom::{Atom, AtomKind, Operator};
use super::lower::Lowering;
use crate::analyse::checked::{Expression, Term, Var};
use crate::analyse::checker::Category;
use crate::error::{Result, Span};
use crate::syntax::ast;
use crate::value::{Builtin, Comparator};

impl<'a> Lowering<'_, 'a> {
    /// `if`, with its three arguments.
    pub fn choice(&mut self, arguments: &'a [ast::Expression], span: Span) -> Result<Term> {
        let test = self.expression(&arguments[0])?;
        let then = self.apart(|lowering| lowering.expression(&arguments[1]))?;
        let otherwise = self.apart(|lowering| lowering.expression(&arguments[2]))?;
        if then.0.is_empty() && otherwise.0.is_empty() {
            return Ok(Term::Builtin(Builtin::If, vec![test, then.1, otherwise.1]));
        }
        // Passing the test through an `if` has it checked as one.
        let outcomes = [true, false].map(|outcome| term(Term::Constant(outcome.into()), span));
        let test = Term::Builtin(Builtin::If, [test].into_iter().chain(outcomes).collect());
        let test = self.hold(term(test, span), span);
        let result = self.checker.new_variable(None, span, Some(Category::Value));
        self.checker[result].widens = true;
        let branches = [(true, then), (false, otherwise)].map(|(outcome, side)| {
            self.block(Some(has_outcome(Term::Variable(test), outcome, span)), side, result)
        });
        self.atoms.push(Atom::nested(Operator::Or, branches, span));
        Ok(Term::Variable(result))
    }

    /// `coalesce`
    pub fn first_present(&mut self, arguments: &'a [ast::Expression], span: Span) -> Result<Term> {
        let mut choices = Vec::with_capacity(arguments.len());
        for argument in arguments {
            let (atoms, choice) = self.apart(|lowering| lowering.expression(argument))?;
            if atoms.is_empty() {
                choices.push(choice);
                continue;
            }
            let mut guard = None;
            if !choices.is_empty() {
                let earlier = self.hold(term(Term::Builtin(Builtin::Coalesce, choices), span), span);
                choices = vec![term(Term::Variable(earlier), span)];
                guard = Some(has_outcome(Term::Builtin(Builtin::Isset, choices.clone()), false, span));
            }
            let result = self.checker.new_variable(None, argument.span, Some(Category::Value));
            let block = self.block(guard, (atoms, choice), result);
            self.atoms.push(Atom::nested(Operator::Try, [block], span));
            choices.push(term(Term::Variable(result), argument.span));
        }
        Ok(Term::Builtin(Builtin::Coalesce, choices))
    }

    /// The atoms that assign an argument to `result`, for the rows that pass the guard.
    fn block(&self, guard: Option<Atom>, (atoms, value): (Vec<Atom>, Expression), result: Var) -> Vec<Atom> {
        let span = value.span.unwrap_or_default();
        let assignment = Atom { kind: AtomKind::Let(result, value), span };
        let mut block: Vec<Atom> = guard.into_iter().chain(atoms).chain([assignment]).collect();
        // A `try` beside the expression may bind these, as it may those of any other lazy argument.
        let needed = block.iter().flat_map(|atom| atom.kind.reads());
        let named = needed.filter(|read| !read.is_lazy && self.checker[read.var].name.is_some());
        let tests: Vec<Atom> = named
            .map(|read| Atom { kind: AtomKind::Isset(read.var), span: read.span.unwrap_or(span) })
            .collect();
        block.extend(tests);
        block
    }
}

fn term(term: Term, span: Span) -> Expression {
    Expression { term, value_type: None, span: Some(span) }
}

fn has_outcome(test: Term, outcome: bool, span: Span) -> Atom {
    let kind =
        AtomKind::Compare(term(test, span), Comparator::Equal, term(Term::Constant(outcome.into()), span));
    Atom { kind, span }
}
