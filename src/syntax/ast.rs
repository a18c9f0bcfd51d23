//! The syntax tree: a query as it was written, with the place of each part.
//!
//! Nothing here is checked beyond the grammar, except that no label or function name is a reserved
//! word. Sequences are flat lists, and the parser bounds the nesting, so passes may recurse freely.

use crate::error::Span;
use crate::value::{Builtin, Comparator, Operator, Reducer, ValueType};

#[derive(Clone, Debug)]
pub(crate) enum Query {
    Schema(SchemaQuery),
    Pipeline(PipelineQuery),
}

// Names and literals

/// A word that names a type, role, function, struct or field.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

/// `person`, or the scoped `friendship:friend`.
#[derive(Clone, Debug)]
pub(crate) struct Label {
    pub scope: Option<Name>,
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Without its `$`. Absent for `$_`.
    pub name: Option<String>,
    /// Written `$x?`, which only the target of `let` or `reduce` can be.
    pub optional: bool,
    pub span: Span,
}

/// A value as written, with its sign or quotes. [`Literal::value`] reads it, which can fail.
#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub value_type: ValueType,
    pub text: String,
    pub span: Span,
}

/// A value type, or the label of a type or struct.
#[derive(Clone, Debug)]
pub(crate) enum TypeName {
    Value(ValueType),
    Label(Name),
}

/// The type of a parameter, a result or a struct's field: `T`, `T?`, `T[]` or `T[]?`.
#[derive(Clone, Debug)]
pub(crate) struct DeclaredType {
    pub name: TypeName,
    pub optional: bool,
    pub list: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Entity,
    Relation,
    Attribute,
}

// Schema queries

#[derive(Clone, Debug)]
pub(crate) enum SchemaQuery {
    Define(Vec<Definition>),
    /// Here a type has either annotations or one capability, and there are no structs.
    Redefine(Vec<Definition>),
    Undefine(Vec<Undefinition>),
}

#[derive(Clone, Debug)]
pub(crate) enum Definition {
    Type(TypeDefinition),
    Function(Function),
    Struct(StructDefinition),
    /// `person label human`, in `redefine` only.
    Rename {
        kind: Option<Kind>,
        old: Label,
        new: Name,
        span: Span,
    },
}

/// `entity person @abstract, owns name @key`
#[derive(Clone, Debug)]
pub(crate) struct TypeDefinition {
    pub kind: Option<Kind>,
    pub label: Name,
    pub annotations: Vec<Annotation>,
    pub capabilities: Vec<Capability>,
}

#[derive(Clone, Debug)]
pub(crate) struct Capability {
    pub kind: CapabilityKind,
    /// Always empty in `undefine`.
    pub annotations: Vec<Annotation>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum CapabilityKind {
    Sub(Name),
    /// Has no implementation.
    Alias,
    Value(TypeName),
    Owns {
        attribute: Name,
        list: bool,
    },
    Plays {
        relation: Name,
        role: Name,
    },
    Relates {
        role: Name,
        list: bool,
        specialises: Option<Name>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Annotation {
    pub kind: AnnotationKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum AnnotationKind {
    Abstract,
    Cascade,
    Distinct,
    Independent,
    Key,
    Unique,
    /// Read the bounds with [`Literal::count`]. `@card(n)` has `n` as both.
    Card {
        min: Literal,
        max: Option<Literal>,
    },
    /// Read the strings of `Doc` and `Meta` with [`Literal::string`].
    Doc(Literal),
    Meta {
        key: Literal,
        value: Literal,
    },
    Range {
        min: Option<Literal>,
        max: Option<Literal>,
    },
    /// Read it with [`Literal::raw_pattern`].
    Regex(Literal),
    /// Has no implementation.
    Subkey,
    Values(Vec<Literal>),
}

/// An annotation as `undefine` names it, without its arguments.
#[derive(Clone, Debug)]
pub(crate) enum AnnotationName {
    Abstract,
    Cascade,
    Distinct,
    Independent,
    Key,
    Unique,
    Card,
    Doc,
    Meta(Literal),
    Range,
    Regex,
    Subkey,
    Values,
}

#[derive(Clone, Debug)]
pub(crate) struct StructDefinition {
    pub name: Name,
    pub annotations: Vec<Annotation>,
    pub fields: Vec<StructField>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct StructField {
    pub name: Name,
    /// Never a list.
    pub declared: DeclaredType,
    pub annotations: Vec<Annotation>,
}

#[derive(Clone, Debug)]
pub(crate) struct Undefinition {
    pub kind: UndefinitionKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum UndefinitionKind {
    Type(Name),
    Function(Name),
    Struct(Name),
    /// `owns name from person`
    Capability {
        capability: Capability,
        from: Name,
    },
    /// `@abstract from person`, or `@key from person owns name`.
    Annotation {
        annotation: AnnotationName,
        from: Name,
        capability: Option<Capability>,
    },
    /// `as parent from fatherhood relates father`. The capability is always `Relates`.
    Specialisation {
        specialised: Name,
        from: Name,
        capability: Capability,
    },
}

// Functions

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    /// Whether the results are written in braces.
    pub stream: bool,
    pub results: Vec<DeclaredType>,
    pub annotations: Vec<Annotation>,
    pub body: FunctionBody,
    /// Its text, from `fun` to the last `;`. [`super::parse_function`] reads it back.
    pub source: String,
}

/// A variable of a function's signature, or of `given`.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub variable: Variable,
    pub declared: DeclaredType,
}

#[derive(Clone, Debug)]
pub(crate) struct FunctionBody {
    pub stages: Vec<Stage>,
    pub returns: Return,
    pub return_span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Return {
    Stream(Vec<Variable>),
    First(Vec<Variable>),
    Last(Vec<Variable>),
    Check,
    Reduce(Vec<ReducerCall>),
}

// Pipelines

#[derive(Clone, Debug)]
pub(crate) struct PipelineQuery {
    /// The `with` functions.
    pub functions: Vec<Function>,
    pub pipeline: Pipeline,
}

#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub given: Option<Given>,
    /// Never empty.
    pub stages: Vec<Stage>,
    pub fetch: Option<FetchObject>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Given {
    pub parameters: Vec<Parameter>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub kind: StageKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum StageKind {
    Match(Vec<Pattern>),
    Insert(Vec<Pattern>),
    Put(Vec<Pattern>),
    Update(Vec<Pattern>),
    Delete(Vec<Deletion>),
    Select(Vec<Variable>),
    Sort(Vec<SortKey>),
    Distinct,
    /// Read it, and `Limit`, with [`Literal::count`].
    Offset(Literal),
    Limit(Literal),
    Require(Vec<Variable>),
    Reduce {
        reductions: Vec<Reduction>,
        groups: Vec<Variable>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct SortKey {
    pub variable: Variable,
    pub descending: bool,
}

/// `$total = sum($x)`
#[derive(Clone, Debug)]
pub(crate) struct Reduction {
    pub target: Variable,
    pub call: ReducerCall,
}

#[derive(Clone, Debug)]
pub(crate) struct ReducerCall {
    pub reducer: Reducer,
    /// Absent for a bare `count`.
    pub input: Option<Variable>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Deletion {
    pub kind: DeletionKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum DeletionKind {
    Instance(Variable),
    Has {
        attribute: Variable,
        owner: Variable,
    },
    Links {
        players: Vec<Player>,
        relation: Variable,
    },
    /// Holds no further `Try`.
    Try(Vec<Deletion>),
}

// Patterns

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum PatternKind {
    /// `{ ... }`
    Block(Vec<Pattern>),
    /// Two or more branches.
    Or(Vec<Vec<Pattern>>),
    Not(Vec<Pattern>),
    Try(Vec<Pattern>),
    /// `$x isa person, has name $n`. An unnamed relation, `friendship ($a, $b)` or `($a, $b)`, has
    /// `$_` as its subject, then an `Isa` if it names a type, then its `Links`, then the rest.
    Instance {
        subject: Variable,
        constraints: Vec<InstanceConstraint>,
    },
    /// `entity $t, owns name`. It has a kind, constraints, or both.
    Type {
        kind: Option<Kind>,
        subject: TypeRef,
        constraints: Vec<TypeConstraint>,
    },
    Is(Variable, Variable),
    Isset(Vec<Variable>),
    Compare(Expression, Comparison),
    /// `let $x, $y = ...`
    Let {
        targets: Vec<Variable>,
        expression: Expression,
    },
    /// `let $x, $y in ...`, where the source is a call or a list.
    LetIn {
        targets: Vec<Variable>,
        source: Expression,
    },
    /// `let { field: $x } = ...`, which has no implementation.
    LetStruct,
}

/// A label or a variable in the place of a type.
#[derive(Clone, Debug)]
pub(crate) enum TypeRef {
    Label(Label),
    Variable(Variable),
}

#[derive(Clone, Debug)]
pub(crate) struct InstanceConstraint {
    pub kind: InstanceConstraintKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum InstanceConstraintKind {
    /// `$r isa friendship ($a, $b)` is an `Isa` followed by a `Links`.
    Isa {
        of: TypeRef,
        exact: bool,
        value: Option<Operand>,
    },
    /// The digits after `0x`. There may be an odd number.
    Iid(String),
    /// `has $a` names no type, and its value is a variable. `list` is `has name[] ...`.
    Has {
        attribute: Option<TypeRef>,
        list: bool,
        value: Operand,
    },
    Links(Vec<Player>),
}

/// What follows the type in `has age ...` or `isa age ...`.
#[derive(Clone, Debug)]
pub(crate) enum Operand {
    /// A lone variable or literal, or anything longer.
    Expression(Expression),
    Comparison(Comparison),
}

/// `friend: $a`, `friend[]: $a` or `$a`.
#[derive(Clone, Debug)]
pub(crate) struct Player {
    pub role: Option<TypeRef>,
    pub list: bool,
    pub player: Variable,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct TypeConstraint {
    pub kind: TypeConstraintKind,
    pub annotations: Vec<Annotation>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum TypeConstraintKind {
    Sub { supertype: TypeRef, exact: bool },
    Value(TypeName),
    Label(Label),
    Owns { attribute: TypeRef, list: bool },
    Plays(TypeRef),
    Relates { role: TypeRef, list: bool, specialises: Option<TypeRef> },
}

/// The operator and right side of a comparison.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub test: Test,
    pub right: Expression,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    Compare(Comparator),
    Like,
}

// Expressions

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

/// Parentheses leave no node.
#[derive(Clone, Debug)]
pub(crate) enum ExpressionKind {
    Variable(Variable),
    Literal(Literal),
    /// As in `get_doc(person)`.
    Label(Label),
    Binary(Operator, Box<Expression>, Box<Expression>),
    /// Of a built-in or a user's function. The name keeps any namespace, as in `std::math::abs`.
    Call(Name, Vec<Expression>),
    /// A built-in function that has syntax of its own: `[1, 2]`, `$l[0]`, `$l[0..1]`, or the test of an `if`.
    Form(Builtin, Vec<Expression>),
    /// `{ field: 1 }`, which has no implementation.
    Struct,
}

impl Expression {
    pub fn operands(&self) -> impl Iterator<Item = &Self> {
        let (pair, rest) = match &self.kind {
            ExpressionKind::Binary(_, left, right) => (Some([&**left, &**right]), &[][..]),
            ExpressionKind::Call(_, operands) | ExpressionKind::Form(_, operands) => (None, &operands[..]),
            _ => (None, &[][..]),
        };
        pair.into_iter().flatten().chain(rest)
    }
}

// Fetch

#[derive(Clone, Debug)]
pub(crate) enum FetchObject {
    /// Read each key with [`Literal::string`].
    Entries(Vec<(Literal, Fetch)>),
    /// `{ $x.* }`
    AllAttributes(Variable),
}

/// The value of one key.
#[derive(Clone, Debug)]
pub(crate) struct Fetch {
    pub kind: FetchKind,
    /// Whether it is written in square brackets, as in `[ $x.name ]` or `[ f($x) ]`.
    pub list: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum FetchKind {
    /// Never in brackets.
    Object(FetchObject),
    /// `$x.name`, or with `ordered`, `$x.name[]`.
    Attribute { owner: Variable, attribute: Name, ordered: bool },
    /// In brackets it is always a `Call`: `[ $x ]` is an unbracketed list.
    Expression(Expression),
    /// `match ...; return ...;`
    Block(FunctionBody),
    /// `match ...; fetch { ... };`, always in brackets. The grammar allows `given`, and no `fetch`.
    Pipeline(Pipeline),
}
