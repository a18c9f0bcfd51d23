//! A pattern as the search sees it: clauses over slots, with no variables, scopes or polymorphism left.

use std::sync::Arc;

use super::condition::Condition;
use super::edges::EdgesId;
use super::expression::Expression;
use super::slot::{Place, Slot};
use crate::analyse::checked::{FunctionId, MetadataQuery, TypeSet, Yields};
use crate::error::Span;
use crate::value::{ValueType, Word};

/// Clauses that must all hold.
pub(crate) type Pattern = Vec<Clause>;

#[derive(Clone, Debug)]
pub(crate) struct Clause {
    /// Unique in the plan.
    pub id: usize,
    pub atom: Atom,
    /// The slots that it shares with the rest of the query, sorted. It binds those still unbound.
    pub slots: Vec<Slot>,
    /// Those of the slots that something else must bind first.
    pub needs: Vec<Slot>,
    /// Whether it can fail or run for ever on rows that another clause would have dropped.
    pub guarded: bool,
    /// Whether it calls a function of the cycle that it is in.
    pub recursive: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Atom {
    /// The two slots, which differ, are a pair of the set.
    Edge {
        edges: EdgesId,
        from: Slot,
        to: Slot,
    },
    NoEdge {
        edges: EdgesId,
        from: Slot,
        to: Slot,
    },
    /// An entity or relation of one of the types. If `implied`, other clauses ensure that already, and
    /// this one only offers another way to bind the slot.
    OfType {
        slot: Slot,
        types: Arc<TypeSet>,
        instances: EdgesId,
        implied: bool,
    },
    /// The words are sorted. With none, the pattern has no answers.
    OneOf {
        slot: Slot,
        words: Arc<[Word]>,
    },
    Same(Slot, Slot),
    /// At least one of the pairs holds two different words.
    Differ(Vec<(Slot, Slot)>),
    /// The slot holds the expression's value, widened to the type.
    Let {
        slot: Slot,
        value_type: ValueType,
        expression: Arc<Expression>,
    },
    /// An `==` can also bind one side to the other.
    Test {
        condition: Arc<Condition>,
        /// The estimated share of rows that pass.
        selectivity: f64,
    },
    Call(Call),
    /// If `disjoint`, no row satisfies two branches.
    Or {
        branches: Vec<Pattern>,
        disjoint: bool,
    },
    Not(Pattern),
    Try(Pattern),
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub callee: Callee,
    /// One for each slot of the callee's parameters.
    pub arguments: Vec<Slot>,
    /// One for each slot of the callee's results. They differ from each other and from the arguments.
    pub results: Vec<Slot>,
    /// Whether equal results of one call count once.
    pub distinct: bool,
    /// Whether the callee is recursive and a `limit` may want only its first answers.
    pub lazy: bool,
    /// Whether the step is to get all its rows at once.
    pub gathers: bool,
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub(crate) enum Callee {
    Function(FunctionId),
    /// Reads the schema's `@doc` and `@meta`, for the arguments in these places.
    Metadata(MetadataQuery, Vec<Place>),
    /// The rows of an expression over the arguments, with its values widened to the type.
    Values {
        expression: Arc<Expression>,
        value_type: ValueType,
        yields: Yields,
    },
    /// Fails if its argument is negative. That is a double by which a value in a recursive `min` or `max` is scaled.
    Factor,
}

impl Atom {
    pub fn nested(&self) -> &[Pattern] {
        match self {
            Self::Or { branches, .. } => branches,
            Self::Not(pattern) | Self::Try(pattern) => std::slice::from_ref(pattern),
            _ => &[],
        }
    }
}
