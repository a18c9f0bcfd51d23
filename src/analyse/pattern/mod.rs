//! Checks the pattern of a `match` or `put`, in five passes over one tree of [`Atom`]s.
//!
//! 1. [`lower`] and [`expression`] resolve names and break each statement into atoms.
//! 2. [`binding`] finds where each variable is bound, and an order in which the atoms can run.
//! 3. [`assignment`] checks that each `let` gives its variable one value, and not from itself.
//! 4. [`infer`] narrows the types of each variable until every atom can hold.
//! 5. [`emit`] types the expressions and writes the checked conjunction.

mod assignment;
mod binding;
mod conflict;
mod emit;
mod expression;
mod infer;
mod lower;
mod pairs;

use std::collections::BTreeMap;

use regex::Regex;
use smallvec::{SmallVec, smallvec};

use super::checked::{Conjunction, Expression, FunctionId, MetadataQuery, Term, Var};
use super::checker::Checker;
use super::scope::{Binding, Scope};
use super::types::Types;
use crate::error::{Result, Span};
use crate::schema::Verb;
use crate::syntax::ast;
use crate::value::Comparator;
use binding::{Mode, Uses};
pub(super) use expression::is_built_in;
use infer::{Inference, SlotId};
use lower::Lowering;
pub(super) use lower::role_name;

/// Atoms that must all hold.
#[derive(Default)]
struct Pattern {
    atoms: Vec<Atom>,
    /// Where inference keeps the types that each variable has here.
    slots: BTreeMap<Var, SlotId>,
}

struct Atom {
    kind: AtomKind,
    span: Span,
}

enum AtomKind {
    /// An instance of one of these exact types.
    Instance(Var, Types),
    /// A type variable is one of these, or an instance that another atom finds has one of them.
    Within(Var, Types),
    Isa {
        instance: Var,
        of: Var,
        exact: bool,
    },
    Iid(Var, Vec<u8>),
    Has {
        owner: Var,
        attribute: Var,
    },
    Links {
        relation: Var,
        players: Vec<Player>,
    },
    Types {
        left: Var,
        relation: TypeRelation,
        right: Var,
    },
    Is(Var, Var),
    Compare(Expression, Comparator, Expression),
    Like(Expression, Regex),
    Let(Var, Expression),
    Call {
        callee: Callee,
        arguments: Vec<(Var, Span)>,
        results: Vec<Var>,
    },
    Nested(Nested),
}

#[derive(Clone, Copy)]
enum Callee {
    Function(FunctionId),
    Metadata(MetadataQuery),
}

#[derive(Clone, Copy)]
enum TypeRelation {
    Sub { exact: bool },
    Capability(Verb),
}

struct Player {
    player: Var,
    role: Role,
    /// Where inference keeps the exact roles.
    slot: SlotId,
    span: Span,
}

enum Role {
    Within(Types),
    Variable(Var),
}

struct Nested {
    operator: Operator,
    /// One, unless the operator is `Or`.
    branches: Vec<Pattern>,
    /// How the pattern around it sees its variables.
    uses: Uses,
    inputs: Vec<Var>,
    binds: Vec<Var>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Or,
    Not,
    Try,
}

type Vars = SmallVec<[Var; 4]>;

impl AtomKind {
    /// The variables that a plain atom can give a value to.
    fn binds(&self) -> Vars {
        match self {
            Self::Instance(var, _) | Self::Within(var, _) | Self::Iid(var, _) | Self::Let(var, _) => {
                smallvec![*var]
            }
            Self::Isa { instance: left, of: right, .. }
            | Self::Has { owner: left, attribute: right }
            | Self::Types { left, right, .. }
            | Self::Is(left, right) => smallvec![*left, *right],
            Self::Links { relation, players } => {
                let mut vars = smallvec![*relation];
                for Player { player, role, .. } in players {
                    vars.push(*player);
                    if let Role::Variable(role) = role {
                        vars.push(*role);
                    }
                }
                vars
            }
            Self::Call { results, .. } => results.iter().copied().collect(),
            Self::Compare(..) | Self::Like(..) | Self::Nested(_) => Vars::new(),
        }
    }

    /// The variables that a plain atom reads, which must be bound before it runs.
    fn needs(&self) -> Vec<(Var, Span)> {
        if let Self::Call { arguments, .. } = self {
            return arguments.clone();
        }
        let mut needed = Vec::new();
        self.each_leaf(&mut |term, span| {
            if let Term::Variable(var) | Term::Iid(var) | Term::Label(var) = term {
                needed.push((*var, span));
            }
        });
        needed
    }

    /// Visits the leaves of the atom's expressions.
    fn each_leaf(&self, visit: &mut impl FnMut(&Term, Span)) {
        match self {
            Self::Compare(left, _, right) => {
                [left, right].into_iter().for_each(|side| each_leaf(side, visit))
            }
            Self::Like(expression, _) | Self::Let(_, expression) => each_leaf(expression, visit),
            _ => {}
        }
    }
}

fn each_leaf(expression: &Expression, visit: &mut impl FnMut(&Term, Span)) {
    match &expression.term {
        Term::Binary(_, left, right) => {
            each_leaf(left, visit);
            each_leaf(right, visit);
        }
        Term::Builtin(_, arguments) => arguments.iter().for_each(|argument| each_leaf(argument, visit)),
        leaf => visit(leaf, expression.span.unwrap_or_default()),
    }
}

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
