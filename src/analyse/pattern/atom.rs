//! The form in which the passes share a pattern: a tree of atoms, each of which says one thing.

use std::collections::BTreeMap;

use regex::Regex;
use smallvec::{SmallVec, smallvec};

use crate::analyse::checked::{Expression, FunctionId, MetadataQuery, Read, Var};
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
    /// `let $x in $list`
    Each(Var, Expression),
    Isset(Var),
    /// In the pattern of a `put`, a value that was computed before it.
    Computed(Var),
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
            Self::Instance(var, _)
            | Self::Within(var, _)
            | Self::Iid(var, _)
            | Self::Let(var, _)
            | Self::Each(var, _)
            | Self::Computed(var) => {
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
            Self::Compare(..) | Self::Like(..) | Self::Isset(_) | Self::Nested(_) => Vars::new(),
        }
    }

    /// The variables that a plain atom reads, which must be bound, or left missing, before it runs.
    pub fn reads(&self) -> Vec<Read> {
        let read = |var, is_lazy, span| Read { var, is_value: false, is_lazy, span };
        match self {
            Self::Call { arguments, .. } => {
                arguments.iter().map(|&(var, span)| read(var, false, Some(span))).collect()
            }
            Self::Compare(left, _, right) => [left.reads(), right.reads()].concat(),
            Self::Like(expression, _) | Self::Let(_, expression) | Self::Each(_, expression) => {
                expression.reads()
            }
            Self::Isset(var) => vec![read(*var, true, None)],
            _ => Vec::new(),
        }
    }
}

impl Atom {
    pub fn nested(operator: Operator, branches: impl IntoIterator<Item = Vec<Atom>>, span: Span) -> Self {
        let branches = branches.into_iter().map(|atoms| Pattern { atoms, ..Pattern::default() }).collect();
        let nested = Nested { operator, branches, uses: Uses::new(), inputs: Vec::new(), binds: Vec::new() };
        Self { kind: AtomKind::Nested(nested), span }
    }

    /// Visits the plain atoms here and at any depth below.
    pub fn visit(&self, visit: &mut impl FnMut(&Self)) {
        match &self.kind {
            AtomKind::Nested(nested) => {
                nested.branches.iter().flat_map(|branch| &branch.atoms).for_each(|atom| atom.visit(visit))
            }
            _ => visit(self),
        }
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
    /// Likewise, but only by what allows for a missing value, so that a `try` beside it may bind it.
    Probed,
    /// Bound within a block, but also named outside it.
    Shared,
}

/// Each variable's mode, and the use to point at if that is a fault.
pub(super) type Uses = BTreeMap<Var, (Mode, Span)>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct SlotId(pub usize);
