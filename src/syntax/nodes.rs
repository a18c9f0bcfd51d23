//! The grammar's actions: they build the nodes of the tree, and refuse what the productions let through.

use super::ast::*;
use super::lexer::{Lexeme, Token};
use super::limits::{self, EXPRESSION_DEPTH};
use super::{did_you_mean, syntax_error};
use crate::error::{Result, Span};
use crate::value::{Comparator, Operator, Reducer, ValueType};

/// What a text holds. The two share one entry point, since lalrpop generates a whole parser for each.
pub(crate) enum Parsed {
    Query(Query),
    Function(Function),
}

pub(super) fn push<T>(mut items: Vec<T>, item: T) -> Vec<T> {
    items.push(item);
    items
}

fn join(first: Span, last: Span) -> Span {
    Span { start: first.start, end: last.end }
}

// Names and literals

pub(super) fn name(text: &str, lexeme: Lexeme) -> Name {
    Name { text: lexeme.text(text).to_owned(), span: lexeme.span }
}

pub(super) fn label(name: Name) -> Label {
    Label { scope: None, span: name.span, name }
}

fn halves(text: &str, scoped: Lexeme) -> (Name, Name) {
    let Span { start, end } = scoped.span;
    let colon = start + scoped.text(text).find(':').expect("a scoped label has a colon");
    let half = |start, end| Name { text: text[start..end].to_owned(), span: Span { start, end } };
    (half(start, colon), half(colon + 1, end))
}

pub(super) fn scoped(text: &str, lexeme: Lexeme) -> Label {
    let (scope, name) = halves(text, lexeme);
    Label { scope: Some(scope), name, span: lexeme.span }
}

pub(super) fn variable(text: &str, lexeme: Lexeme) -> Variable {
    let name = &lexeme.text(text)[1..];
    Variable { name: (name != "_").then(|| name.to_owned()), optional: false, span: lexeme.span }
}

pub(super) fn literal(text: &str, sign: Option<Lexeme>, lexeme: Lexeme) -> Literal {
    Literal {
        value_type: lexeme.token.value_type().expect("the grammar passes a literal"),
        text: [sign.map_or("", |sign| sign.text(text)), lexeme.text(text)].concat(),
        span: sign.unwrap_or(lexeme).to(lexeme),
    }
}

pub(super) fn type_name(name: Name) -> TypeName {
    match ValueType::from_name(&name.text) {
        Some(value_type) => TypeName::Value(value_type),
        None => TypeName::Label(name),
    }
}

/// `mark` is a `?` or a `[]`.
pub(super) fn declared(name: Name, mark: Option<Lexeme>) -> DeclaredType {
    let marked = |token| mark.is_some_and(|mark| mark.token == token);
    DeclaredType {
        optional: marked(Token::Question),
        list: marked(Token::ListMark),
        span: join(name.span, mark.map_or(name.span, |mark| mark.span)),
        name: type_name(name),
    }
}

fn span_of(reference: &TypeRef) -> Span {
    match reference {
        TypeRef::Label(label) => label.span,
        TypeRef::Variable(variable) => variable.span,
    }
}

// Pipelines

pub(super) fn pipeline(
    given: Option<Given>,
    stages: Vec<Stage>,
    fetch: Option<(FetchObject, Lexeme)>,
) -> Pipeline {
    let first = given.as_ref().map_or(stages[0].span, |given| given.span);
    let last = fetch.as_ref().map_or(stages[stages.len() - 1].span, |(_, semicolon)| semicolon.span);
    Pipeline { given, stages, fetch: fetch.map(|(object, _)| object), span: join(first, last) }
}

pub(super) const REDUCERS: [(&str, Option<Reducer>); 8] = [
    ("count", Some(Reducer::Count)),
    ("sum", Some(Reducer::Sum)),
    ("min", Some(Reducer::Min)),
    ("max", Some(Reducer::Max)),
    ("mean", Some(Reducer::Mean)),
    ("median", Some(Reducer::Median)),
    ("std", Some(Reducer::Std)),
    ("list", None),
];

/// `input` comes with its closing bracket.
pub(super) fn reducer(text: &str, name: Lexeme, input: Option<(Variable, Lexeme)>) -> Result<ReducerCall> {
    let word = name.text(text);
    let Some(&(_, reducer)) = REDUCERS.iter().find(|(known, _)| *known == word) else {
        let help = match word {
            "avg" | "average" => Some("did you mean `mean`?".to_owned()),
            _ => did_you_mean(word, REDUCERS.map(|(known, _)| known)),
        };
        let help = help.unwrap_or("the reducers are count, sum, min, max, mean, median and std".into());
        return Err(syntax_error(format!("no reducer is named `{word}`"), name.span).with_help(help));
    };
    if input.is_none() && reducer != Some(Reducer::Count) {
        return Err(syntax_error(format!("`{word}` needs a variable to reduce"), name.span)
            .with_help(format!("write it as `{word}($x)`")));
    }
    let span = name.to(input.as_ref().map_or(name, |(_, bracket)| *bracket));
    Ok(ReducerCall { reducer, input: input.map(|(variable, _)| variable), span })
}

pub(super) fn delete(deletions: Vec<Deletion>) -> Result<StageKind> {
    let mut optional = deletions.iter().flat_map(|deletion| match &deletion.kind {
        DeletionKind::Try(inner) => inner.as_slice(),
        _ => &[],
    });
    match optional.find(|deletion| matches!(deletion.kind, DeletionKind::Try(_))) {
        Some(nested) => Err(syntax_error("in `delete`, a `try` cannot hold another `try`", nested.span)
            .with_help("write the two blocks one after the other")),
        None => Ok(StageKind::Delete(deletions)),
    }
}

// Patterns

pub(super) fn instance(subject: TypeRef, constraints: Vec<InstanceConstraint>) -> Result<PatternKind> {
    match subject {
        TypeRef::Variable(subject) => Ok(PatternKind::Instance { subject, constraints }),
        TypeRef::Label(Label { name, span, .. }) => {
            Err(syntax_error(format!("expected a variable, found `{}`", name.text), span)
                .with_help(format!("a variable starts with `$`, as in `${}`", name.text)))
        }
    }
}

pub(super) fn unnamed_relation(
    of: Option<TypeRef>,
    links: InstanceConstraint,
    rest: Option<Vec<InstanceConstraint>>,
) -> PatternKind {
    let span = join(of.as_ref().map_or(links.span, span_of), links.span);
    let isa = of.map(|of| InstanceConstraint {
        span: span_of(&of),
        kind: InstanceConstraintKind::Isa { of, exact: false, value: None },
    });
    let constraints = isa.into_iter().chain([links]).chain(rest.unwrap_or_default()).collect();
    PatternKind::Instance { subject: Variable { name: None, optional: false, span }, constraints }
}

pub(super) fn flatten(
    constraints: Vec<(InstanceConstraint, Option<Box<InstanceConstraint>>)>,
) -> Vec<InstanceConstraint> {
    let mut flat = Vec::with_capacity(constraints.len());
    for (constraint, links) in constraints {
        flat.push(constraint);
        flat.extend(links.map(|links| *links));
    }
    flat
}

pub(super) fn isa(keyword: Lexeme, of: TypeRef) -> InstanceConstraint {
    InstanceConstraint {
        span: join(keyword.span, span_of(&of)),
        kind: InstanceConstraintKind::Isa { of, exact: keyword.token == Token::IsaExactly, value: None },
    }
}

pub(super) fn has(attribute: Option<TypeRef>, list: bool, value: Operand) -> InstanceConstraintKind {
    InstanceConstraintKind::Has { attribute, list, value }
}

pub(super) fn player(role: Option<TypeRef>, list: bool, player: Variable) -> Player {
    Player { span: join(role.as_ref().map_or(player.span, span_of), player.span), role, list, player }
}

pub(super) fn comparison(text: &str, operator: Lexeme, right: Nested) -> Comparison {
    let test = match operator.text(text) {
        "==" => Test::Compare(Comparator::Equal),
        "!=" => Test::Compare(Comparator::NotEqual),
        "<" => Test::Compare(Comparator::Less),
        "<=" => Test::Compare(Comparator::LessOrEqual),
        ">" => Test::Compare(Comparator::Greater),
        ">=" => Test::Compare(Comparator::GreaterOrEqual),
        "contains" => Test::Compare(Comparator::Contains),
        _ => Test::Like,
    };
    Comparison { test, span: join(operator.span, right.outer), right: right.expression }
}

// Expressions

/// An expression under construction. Its depth is known at each step, so that a tree too deep to walk or to
/// drop is never built.
pub(crate) struct Nested {
    pub expression: Expression,
    /// The span with any parentheses around it.
    outer: Span,
    depth: usize,
}

impl Nested {
    pub(super) fn leaf(span: Span, kind: ExpressionKind) -> Self {
        Self { expression: Expression { kind, span }, outer: span, depth: 0 }
    }

    fn above(depth: usize, span: Span, kind: ExpressionKind) -> Result<Self> {
        if depth >= EXPRESSION_DEPTH {
            return Err(limits::expression_too_deep(span));
        }
        Ok(Self { depth: depth + 1, ..Self::leaf(span, kind) })
    }

    pub(super) fn parenthesised(self, outer: Span) -> Self {
        Self { outer, ..self }
    }
}

fn unnest(items: Vec<Nested>) -> (usize, Vec<Expression>) {
    let depth = items.iter().map(|item| item.depth).max().unwrap_or(0);
    (depth, items.into_iter().map(|item| item.expression).collect())
}

pub(super) fn variable_expression(variable: Variable) -> Expression {
    Expression { span: variable.span, kind: ExpressionKind::Variable(variable) }
}

pub(super) fn reference(reference: TypeRef) -> Nested {
    match reference {
        TypeRef::Label(label) => Nested::leaf(label.span, ExpressionKind::Label(label)),
        TypeRef::Variable(variable) => Nested::leaf(variable.span, ExpressionKind::Variable(variable)),
    }
}

pub(super) fn binary(operator: Operator, left: Nested, right: Nested) -> Result<Nested> {
    let (depth, span) = (left.depth.max(right.depth), join(left.outer, right.outer));
    let kind = ExpressionKind::Binary(operator, Box::new(left.expression), Box::new(right.expression));
    Nested::above(depth, span, kind)
}

pub(super) fn call(name: Name, arguments: Vec<Nested>, bracket: Lexeme) -> Result<Nested> {
    let (depth, arguments) = unnest(arguments);
    Nested::above(depth, join(name.span, bracket.span), ExpressionKind::Call(name, arguments))
}

pub(super) fn list(items: Vec<Nested>, span: Span) -> Result<Nested> {
    let (depth, items) = unnest(items);
    Nested::above(depth, span, ExpressionKind::List(items))
}

pub(super) fn slice(list: Variable, bracket: Lexeme) -> Nested {
    Nested::leaf(join(list.span, bracket.span), ExpressionKind::Slice)
}

// Fetch

/// `[ f($x) ]` parses as a list of one item, but asks for all the results of the call.
pub(super) fn fetched_expression(value: Nested) -> (FetchKind, bool) {
    match value.expression.kind {
        ExpressionKind::List(mut items)
            if matches!(items[..], [Expression { kind: ExpressionKind::Call(..), .. }]) =>
        {
            (FetchKind::Expression(items.remove(0)), true)
        }
        kind => (FetchKind::Expression(Expression { kind, span: value.expression.span }), false),
    }
}

pub(super) fn owner(variable: Variable) -> Result<Variable> {
    match variable.name {
        Some(_) => Ok(variable),
        None => Err(syntax_error("attributes cannot be fetched from `$_`", variable.span)
            .with_help("give the owner a name, such as `$x`")),
    }
}

// Schema queries

pub(super) fn annotated(start: usize, end: usize, annotations: &[Annotation]) -> Span {
    Span { start, end: annotations.last().map_or(end, |annotation| annotation.span.end) }
}

pub(super) fn capability(bare: Capability, annotations: Vec<Annotation>) -> Capability {
    Capability { kind: bare.kind, span: annotated(bare.span.start, bare.span.end, &annotations), annotations }
}

pub(super) fn plays(text: &str, scoped: Lexeme) -> CapabilityKind {
    let (relation, role) = halves(text, scoped);
    CapabilityKind::Plays { relation, role }
}

pub(super) fn type_definition(
    (kind, label): (Option<Kind>, Name),
    (annotations, capabilities): (Vec<Annotation>, Vec<Capability>),
) -> Definition {
    Definition::Type(TypeDefinition { kind, label, annotations, capabilities })
}

pub(super) fn specialisation(
    specialised: Name,
    from: Name,
    capability: Capability,
) -> Result<UndefinitionKind> {
    if !matches!(capability.kind, CapabilityKind::Relates { .. }) {
        return Err(syntax_error("only `relates` has an `as` to undefine", capability.span)
            .with_help("write it as `as parent from fatherhood relates father`"));
    }
    Ok(UndefinitionKind::Specialisation { specialised, from, capability })
}
