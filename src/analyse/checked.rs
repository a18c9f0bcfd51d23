//! The checked query: what analysis hands to the planner.
//!
//! Every name is resolved and every scope rule holds, so planning and execution report only faults
//! that depend on the data. Variables are numbered once for the whole query, its functions and its
//! subqueries included. A name that leaves scope and is used again is a new variable.

use std::collections::{BTreeMap, BTreeSet};

use regex::Regex;

pub(crate) use super::doubt::{Doubt, LiteralId};
use crate::error::Span;
use crate::schema::TypeId;
use crate::value::{Builtin, Comparator, Operator, Reducer, Value, ValueType};

pub(crate) type TypeSet = BTreeSet<TypeId>;

/// Counts a set against the memory limit. A query has some for each variable, and each may be as large as the schema.
pub(super) fn held(types: TypeSet) -> crate::Result<TypeSet> {
    crate::limits::hold(4 * size_of::<TypeId>() * types.len()).map(|()| types)
}

/// An index into [`Query::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var(pub usize);

/// An index into [`Query::functions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FunctionId(pub usize);

#[derive(Debug)]
pub(crate) struct Query {
    pub variables: Vec<Variable>,
    pub literals: Vec<Literal>,
    /// The `with` functions and stored functions that the pipeline can reach.
    pub functions: Vec<Function>,
    /// The variables of the `given` stage, in the order written.
    pub given: Option<Vec<Var>>,
    pub pipeline: Pipeline,
    pub fetch: Option<Fetch>,
    pub doubts: Vec<Doubt>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Without its `$`. A variable with no name is existential: it never multiplies rows.
    pub name: Option<String>,
    /// Everything that the variable can hold. A conjunction may narrow it.
    pub domain: Domain,
    /// Whether some row, at some stage, may lack it.
    pub optional: bool,
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Domain {
    /// An entity, relation or attribute whose exact type is one of these.
    Instance(TypeSet),
    /// One of these types.
    Type(TypeSet),
    Value(ValueType),
}

/// Analysis depends on a literal's value type alone, so a checked query can run with other values.
#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub value: Value,
    /// Its token in the query's text, with any sign. A stored function's literals have none.
    pub span: Option<Span>,
}

#[derive(Debug)]
pub(crate) struct Pipeline {
    pub stages: Vec<Stage>,
}

#[derive(Debug)]
pub(crate) struct Stage {
    pub action: Action,
    /// The named variables in scope after the stage, in the order that answers show them.
    pub visible: Vec<Var>,
    pub span: Option<Span>,
}

#[derive(Debug)]
pub(crate) enum Action {
    /// For each input row, the set of its extensions over the stage's visible variables.
    Match(Conjunction),
    Insert(Vec<WriteBlock>),
    /// The same statements twice: as a pattern to match, and as what to insert where it does not.
    Put(Conjunction, Vec<WriteBlock>),
    Update(Vec<WriteBlock>),
    Delete(Vec<WriteBlock>),
    /// For each input row, the function's rows with duplicates kept. Only `fetch` has it, for `[ f($x) ]`.
    Call {
        function: FunctionId,
        arguments: Vec<Var>,
        results: Vec<Var>,
    },
    /// Keeps the stage's visible variables.
    Select,
    Distinct,
    Sort(Vec<SortKey>),
    Offset(u64),
    Limit(u64),
    Require(Vec<Var>),
    Reduce {
        groups: Vec<Var>,
        reductions: Vec<Reduction>,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SortKey {
    pub variable: Var,
    pub descending: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reduction {
    pub reducer: Reducer,
    /// Absent for a bare `count`.
    pub input: Option<Var>,
    /// The type of the input's values here, where its domain may have been narrowed.
    /// It means nothing for a `count`.
    pub value_type: ValueType,
    pub output: Var,
    pub span: Option<Span>,
}

/// Constraints that must all hold. A constraint on a missing variable does not hold.
#[derive(Debug, Default)]
pub(crate) struct Conjunction {
    /// In an order in which they can run, otherwise as written.
    pub constraints: Vec<Constraint>,
    /// The types left here to each instance or type variable that a constraint of this conjunction
    /// names directly. They are enforced on every row, inputs too, and so they stand for `label`,
    /// kind and `value` constraints. If a set is empty, the conjunction has no answers.
    pub types: BTreeMap<Var, TypeSet>,
}

#[derive(Debug)]
pub(crate) enum Constraint {
    /// The instance exists. Its types, from a label or otherwise, are in [`Conjunction::types`].
    Instance(Var),
    /// `isa` with a type variable.
    Isa {
        instance: Var,
        of: Var,
        exact: bool,
    },
    /// The instance has this `iid`, as written after `0x`.
    Iid {
        instance: Var,
        iid: Vec<u8>,
    },
    /// `has age 5` is a `Has` on an unnamed variable, and a `Compare`.
    Has {
        owner: Var,
        attribute: Var,
    },
    /// One parenthesised list: no two entries match the same role and player.
    Links {
        relation: Var,
        players: Vec<Player>,
    },
    /// `sub`, `owns`, `plays` or `relates` between two type variables: the pairs for which it holds.
    Types {
        left: Var,
        right: Var,
        pairs: Vec<(TypeId, TypeId)>,
    },
    Is(Var, Var),
    /// Values with no cast between their types fail every comparator.
    Compare {
        left: Expression,
        comparator: Comparator,
        right: Expression,
    },
    Like {
        text: Expression,
        pattern: Regex,
    },
    Let {
        variable: Var,
        expression: Expression,
    },
    /// A `let` whose expression does not always give exactly one value. No other expression can be missing.
    Values {
        variable: Var,
        expression: Expression,
        yields: Yields,
    },
    /// The variable is not missing.
    Isset(Var),
    /// A call inside an expression is lifted out as one of these, with an unnamed result.
    Call {
        function: FunctionId,
        arguments: Vec<Var>,
        results: Vec<Var>,
        span: Option<Span>,
    },
    /// `let $key, $value in get_all_meta(...)` and its kin: the rows for each tuple of arguments.
    Metadata {
        query: MetadataQuery,
        arguments: Vec<Var>,
        results: Vec<Var>,
        span: Option<Span>,
    },
    /// `binds` are the variables that every branch gives a value to, or leaves missing in a `try`. They
    /// may be bound outside too. It can run once the others that it shares with the outside are bound.
    Or {
        branches: Vec<Conjunction>,
        binds: Vec<Var>,
    },
    Not {
        pattern: Conjunction,
    },
    /// `binds` are the variables that are missing when the pattern has no answer.
    Try {
        pattern: Conjunction,
        binds: Vec<Var>,
    },
}

/// The rows that an expression gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Yields {
    /// One for each item of a list.
    Items,
    /// One, unless it is missing.
    IfPresent,
    /// One, in which the variable may be missing.
    EvenMissing,
}

#[derive(Debug)]
pub(crate) struct Player {
    pub player: Var,
    /// The exact roles in which it may be stored.
    pub roles: TypeSet,
    /// A named variable that receives the exact role.
    pub role_variable: Option<Var>,
}

/// A built-in function that reads `@doc` or `@meta`. `analyse::metadata::evaluate` answers it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MetadataQuery {
    pub subject: MetadataSubject,
    pub part: MetadataPart,
}

/// What carries the annotations. Functions and structs are named by strings, the rest by types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MetadataSubject {
    Type,
    Owns,
    Plays,
    Relates,
    Sub,
    Function,
    Struct,
    StructField,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MetadataPart {
    Doc,
    /// The value for one key, which is the first argument.
    Meta,
    /// Every key with its value.
    AllMeta,
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub term: Term,
    /// Absent only for a lone attribute variable whose types differ in value type.
    pub value_type: Option<ValueType>,
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub(crate) enum Term {
    /// A value variable, or an attribute's value.
    Variable(Var),
    Literal(LiteralId),
    /// A value that is the same for every text that shares the checked query.
    Constant(Value),
    /// The operands keep their own types: the operator widens them.
    Binary(Operator, Box<Expression>, Box<Expression>),
    Builtin(Builtin, Vec<Expression>),
    /// The same value as the type of this expression, which is its own or a wider one.
    Widen(Box<Expression>),
    Iid(Var),
    Label(Var),
}

/// One mention of a variable in an expression.
#[derive(Clone, Copy)]
pub(crate) struct Read {
    pub var: Var,
    /// Whether it is read for its value, and not by `iid` or `label`.
    pub is_value: bool,
    /// Whether the expression can have a result where the variable is missing, as under `coalesce`.
    pub is_lazy: bool,
    pub span: Option<Span>,
}

impl Expression {
    pub fn reads(&self) -> Vec<Read> {
        let (mut pending, mut reads) = (vec![(self, false)], Vec::new());
        while let Some((Self { term, span, .. }, is_lazy)) = pending.pop() {
            match term {
                &(Term::Variable(var) | Term::Iid(var) | Term::Label(var)) => {
                    reads.push(Read {
                        var,
                        is_value: matches!(term, Term::Variable(_)),
                        is_lazy,
                        span: *span,
                    });
                }
                Term::Binary(_, left, right) => pending.extend([(&**right, is_lazy), (&**left, is_lazy)]),
                Term::Builtin(builtin, arguments) => {
                    let arguments = arguments.iter().enumerate().rev();
                    pending.extend(
                        arguments.map(|(position, each)| (each, is_lazy || builtin.is_lazy_in(position))),
                    );
                }
                Term::Widen(narrow) => pending.push((narrow, is_lazy)),
                Term::Literal(_) | Term::Constant(_) => {}
            }
        }
        reads
    }

    /// Whether the result can be missing, given the variables that can be.
    pub fn may_be_missing(&self, is_optional: &dyn Fn(Var) -> bool) -> bool {
        let may_be = |operand: &Self| operand.may_be_missing(is_optional);
        match &self.term {
            Term::Variable(var) | Term::Iid(var) | Term::Label(var) => is_optional(*var),
            Term::Literal(_) | Term::Constant(_) | Term::Builtin(Builtin::Isset, _) => false,
            Term::Binary(_, left, right) => may_be(left) || may_be(right),
            Term::Widen(narrow) => may_be(narrow),
            Term::Builtin(Builtin::RegexExtract, _) => true,
            Term::Builtin(Builtin::Coalesce, arguments) => arguments.iter().all(may_be),
            Term::Builtin(Builtin::If, arguments)
                if let Term::Builtin(Builtin::Isset, tested) = &arguments[0].term =>
            {
                let is_tested = |var| matches!(tested[0].term, Term::Variable(tested) if tested == var);
                arguments[1].may_be_missing(&|var| !is_tested(var) && is_optional(var))
                    || may_be(&arguments[2])
            }
            Term::Builtin(_, arguments) => arguments.iter().any(may_be),
        }
    }
}

/// The body of a write stage, which comes first, or one of its `try` blocks.
#[derive(Debug)]
pub(crate) struct WriteBlock {
    /// The block is skipped for a row that lacks one of these, and what it creates is then missing.
    /// A row that lacks any other variable of the block is an error.
    pub required: Vec<Var>,
    /// Ordered so that a variable is created before it is used.
    pub writes: Vec<(Write, Option<Span>)>,
}

/// The stage gives `Has` and `Links` their meaning: add, replace or remove.
#[derive(Debug)]
pub(crate) enum Write {
    NewObject {
        variable: Var,
        of: TypeSource,
    },
    /// `value` is a variable or a literal, and is widened to the attribute type's value type.
    NewAttribute {
        variable: Var,
        of: TypeSource,
        value: Expression,
    },
    /// A restated `isa`: it is an error if the bound instance has none of these types.
    Expect {
        variable: Var,
        types: TypeSet,
    },
    Has {
        owner: Var,
        attribute: Var,
    },
    Links {
        relation: Var,
        role: RoleSource,
        player: Var,
    },
    Remove(Var),
}

#[derive(Debug)]
pub(crate) enum TypeSource {
    Fixed(TypeId),
    Variable(Var),
}

#[derive(Debug)]
pub(crate) enum RoleSource {
    /// The role for each exact type that the relation can have.
    ByRelation(BTreeMap<TypeId, TypeId>),
    Variable(Var),
}

/// A function's rows are its body's rows, cut down to `results` with duplicates kept; a recursive
/// function's are a set. A reducing `return` is a last `Reduce` stage, and `first` a last `Limit`.
#[derive(Debug)]
pub(crate) struct Function {
    pub name: String,
    pub parameters: Vec<Var>,
    pub body: Pipeline,
    pub returns: Return,
    /// The functions of one call cycle share a number. Within a cycle no call is under `not` or
    /// `try`, and no body sorts, cuts or reduces, but for a last `min` or `max` whose groups it returns.
    pub cycle: Option<usize>,
    /// The variables that depend on such a `min` or `max` of the function's own cycle.
    pub trends: BTreeMap<Var, Trend>,
}

/// Which way a value moves while its cycle is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trend {
    Falls,
    Rises,
}

#[derive(Debug)]
pub(crate) enum Return {
    Rows(Vec<Var>),
    Last(Vec<Var>),
    /// One row, which says whether the body has any.
    Check,
}

/// The shape of one JSON value of a fetched document.
#[derive(Debug)]
pub(crate) enum Fetch {
    Object(Vec<(String, Fetch)>),
    /// An attribute, a value or a type of the row.
    Variable(Var),
    /// `$x.name` or `[$x.name]`: the owned attributes of any of these exact types.
    Attributes {
        owner: Var,
        types: TypeSet,
        list: bool,
    },
    /// `$x.*`
    AllAttributes(Var),
    /// An expression, a function call or a subquery: a pipeline run from the row's `inputs`.
    /// As a list it gives every item of each of its rows; otherwise the one item of its first row,
    /// or null.
    Subquery {
        inputs: Vec<Var>,
        pipeline: Pipeline,
        items: Vec<Fetch>,
        list: bool,
    },
}
