//! Queries as trees. In a list of patterns, each comes after those that bind what it needs.

use std::collections::BTreeSet;

use crate::model::{TypeId, Value};

/// Numbered once for a whole query, so no two scopes share a name by chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Var(pub usize);

#[derive(Clone, Debug, Default)]
pub struct Query {
    /// Those of the `with` preamble, which are numbered after the stored ones.
    pub functions: Vec<Function>,
    /// The variables of the `given` stage, and its rows.
    pub given: Option<(Vec<Var>, Vec<Vec<Value>>)>,
    pub stages: Vec<Stage>,
    pub upsert: bool,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// Each with the name of its type.
    pub parameters: Vec<(Var, String)>,
    pub results: Vec<(Var, String)>,
    pub body: Vec<Stage>,
    /// Otherwise the body has at most one row.
    pub is_stream: bool,
    /// Functions that may call each other share the number of the first of them.
    pub cycle: Option<usize>,
}

#[derive(Clone, Debug)]
pub enum Stage {
    Match(Vec<Pattern>),
    Select(Vec<Var>),
    Distinct,
    Require(Var),
    /// The keys, each with whether it descends; then an offset and a limit.
    Sort(Vec<(Var, bool)>, usize, Option<usize>),
    Reduce(Vec<(Var, Reducer)>, Vec<Var>),
    Insert(Vec<Pattern>),
    Put(Vec<Pattern>),
    Update(Vec<Pattern>),
    Delete(Vec<Deletion>),
}

#[derive(Clone, Copy, Debug)]
pub enum Reducer {
    Count(Option<Var>),
    /// With the zero of its type.
    Sum(Var, Value),
    Min(Var),
    Max(Var),
}

#[derive(Clone, Copy, Debug)]
pub enum Deletion {
    Instance(Var),
    Has(Var, Var),
    Links(Var, TypeId, Var),
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Isa(Var, TypeId),
    IsaExactly(Var, TypeId),
    /// `$x isa! $t`
    TypeOf(Var, Var),
    Has(Var, Option<TypeId>, Var),
    /// `$x has age > 5`
    HasValue(Var, TypeId, Comparator, Expression),
    Links(Relation, Vec<(Option<TypeId>, Var)>),
    Is(Var, Var),
    Compare(Expression, Comparator, Expression),
    Let(Var, Expression),
    Call(Vec<Var>, usize, Vec<Expression>),
    Or(Vec<Vec<Pattern>>),
    Not(Vec<Pattern>),
    Try(Vec<Pattern>),
}

#[derive(Clone, Copy, Debug)]
pub enum Relation {
    Named(Var),
    Unnamed(TypeId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Contains,
}

#[derive(Clone, Debug)]
pub enum Expression {
    Variable(Var),
    Literal(Value),
    Add(Box<Expression>, Box<Expression>),
    Subtract(Box<Expression>, Box<Expression>),
    Times(Box<Expression>, i64),
    /// Of an integer.
    Modulo(Box<Expression>, i64),
}

/// The variables that every answer to the patterns has, though those of a `try` may be missing.
pub fn bound_by(patterns: &[Pattern]) -> BTreeSet<Var> {
    let of_one = |pattern: &Pattern| match pattern {
        Pattern::Isa(a, _) | Pattern::IsaExactly(a, _) | Pattern::HasValue(a, ..) | Pattern::Let(a, _) => {
            [*a].into()
        }
        Pattern::TypeOf(a, b) | Pattern::Has(a, _, b) => [*a, *b].into(),
        Pattern::Links(relation, players) => {
            let named = if let Relation::Named(named) = relation { Some(*named) } else { None };
            players.iter().map(|player| player.1).chain(named).collect()
        }
        Pattern::Call(results, ..) => results.iter().copied().collect(),
        Pattern::Or(branches) => {
            branches.iter().map(|it| bound_by(it)).reduce(|a, b| &a & &b).unwrap_or_default()
        }
        Pattern::Try(inner) => bound_by(inner),
        Pattern::Is(..) | Pattern::Compare(..) | Pattern::Not(_) => BTreeSet::new(),
    };
    patterns.iter().flat_map(of_one).collect()
}

impl Query {
    pub fn writes(&self) -> bool {
        let writes = |stage: &Stage| {
            matches!(stage, Stage::Insert(_) | Stage::Put(_) | Stage::Update(_) | Stage::Delete(_))
        };
        self.stages.iter().any(writes)
    }
}
