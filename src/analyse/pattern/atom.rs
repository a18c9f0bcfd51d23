//! The form in which the passes share a pattern: a tree of atoms, each of which says one thing.

use std::collections::BTreeMap;

use regex::Regex;
use smallvec::{SmallVec, smallvec};

use crate::analyse::checked::{Expression, FunctionId, MetadataQuery, Term, Var};
use crate::analyse::types::Types;
use crate::error::Span;
use crate::schema::Verb;
use crate::value::Comparator;

/// Atoms that must all hold.
#[derive(Default)]
pub(super) struct Pattern {
    pub atoms: Vec<Atom>,
    /// Where inference keeps the types that each variable has here.
    pub slots: BTreeMap<Var, SlotId>,
}

pub(super) struct Atom {
    pub kind: AtomKind,
    pub span: Span,
}

pub(super) enum AtomKind {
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
pub(super) enum Callee {
    Function(FunctionId),
    Metadata(MetadataQuery),
}

#[derive(Clone, Copy)]
pub(super) enum TypeRelation {
    Sub { exact: bool },
    Capability(Verb),
}

pub(super) struct Player {
    pub player: Var,
    pub role: Role,
    /// Where inference keeps the exact roles.
    pub slot: SlotId,
    pub span: Span,
}

pub(super) enum Role {
    Within(Types),
    Variable(Var),
}

pub(super) struct Nested {
    pub operator: Operator,
    /// One, unless the operator is `Or`.
    pub branches: Vec<Pattern>,
    /// How the pattern around it sees its variables.
    pub uses: Uses,
    pub inputs: Vec<Var>,
    pub binds: Vec<Var>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Or,
    Not,
    Try,
}

pub(super) type Vars = SmallVec<[Var; 4]>;

impl AtomKind {
    /// The variables that a plain atom can give a value to.
    pub fn binds(&self) -> Vars {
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
    pub fn needs(&self) -> Vec<(Var, Span)> {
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
    pub fn each_leaf(&self, visit: &mut impl FnMut(&Term, Span)) {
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

/// How a pattern uses a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Bound,
    /// Bound by a `try`.
    Optional,
    /// Bound within one `not` or one branch, and named nowhere else.
    Local,
    /// Read, and bound nowhere.
    Needed,
    /// Bound within a block, but also named outside it.
    Shared,
}

/// Each variable's mode, and the use to point at if that is a fault.
pub(super) type Uses = BTreeMap<Var, (Mode, Span)>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct SlotId(pub usize);
