//! The grammar's actions: they build the nodes of the tree, and refuse what the productions let through.

use super::ast::*;
use super::lexer::{Lexeme, Token};
use super::limits::{self, EXPRESSION_DEPTH};
use super::{did_you_mean, syntax_error};
use crate::error::{ErrorKind, Result, Span};
use crate::value::{Builtin, Comparator, Decimal, Operator, Reducer, ValueType};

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

pub(super) fn declared(name: Name, list: Option<Lexeme>, optional: Option<Lexeme>) -> DeclaredType {
    DeclaredType {
        optional: optional.is_some(),
        list: list.is_some(),
        span: join(name.span, optional.or(list).map_or(name.span, |mark| mark.span)),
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

pub(super) const REDUCERS: [Reducer; 9] = [
    Reducer::Count,
    Reducer::Sum,
    Reducer::Min,
    Reducer::Max,
    Reducer::Mean,
    Reducer::Median,
    Reducer::Std,
    Reducer::Quantile(Decimal::ZERO),
    Reducer::List,
];

/// What follows a reducer's name: `(distinct $x)` or `($x, 0.95)`.
pub(crate) struct Reduced {
    pub distinct: Option<Lexeme>,
    pub variable: Variable,
    pub fraction: Option<Literal>,
    pub bracket: Lexeme,
}

pub(super) fn reducer(text: &str, name: Lexeme, input: Option<Reduced>) -> Result<ReducerCall> {
    let word = name.text(text);
    let Some(named) = REDUCERS.into_iter().find(|known| known.name() == word) else {
        let help = match word {
            "avg" | "average" => Some("did you mean `mean`?".to_owned()),
            "count_distinct" => Some("write `count(distinct $x)`".to_owned()),
            _ => did_you_mean(word, REDUCERS.map(Reducer::name)),
        };
        let help = help
            .unwrap_or("the reducers are count, sum, min, max, mean, median, std, quantile and list".into());
        return Err(syntax_error(format!("no reducer is named `{word}`"), name.span).with_help(help));
    };
    let is_quantile = matches!(named, Reducer::Quantile(_));
    let misused = |fault: &str, span| {
        let usage = format!("write it as `{word}($x{})`", if is_quantile { ", 0.95" } else { "" });
        Err(syntax_error(format!("`{word}` {fault}"), span).with_help(usage))
    };
    let Some(Reduced { distinct, variable, fraction, bracket }) = input else {
        return match named {
            Reducer::Count => Ok(ReducerCall { reducer: named, input: None, span: name.span }),
            _ => misused("needs a variable to reduce", name.span),
        };
    };
    let reducer = match (distinct, fraction) {
        (Some(distinct), _) if named != Reducer::Count => {
            return Err(syntax_error("only `count` takes `distinct`", distinct.span)
                .with_help("drop the repeats first, with `select` and `distinct;`"));
        }
        (_, Some(fraction)) if is_quantile => Reducer::Quantile(share(&fraction)?),
        (_, Some(fraction)) => return misused("takes only a variable", fraction.span),
        (_, None) if is_quantile => return misused("needs a fraction", name.to(bracket)),
        (Some(_), None) => Reducer::CountDistinct,
        (None, None) => named,
    };
    Ok(ReducerCall { reducer, input: Some(variable), span: name.to(bracket) })
}

/// A number from 0 to 1, exactly as it is written.
fn share(literal: &Literal) -> Result<Decimal> {
    let exact = literal.text.parse().ok();
    let share = exact.or_else(|| format!("{:.19}", literal.text.parse::<f64>().ok()?).parse().ok());
    share.filter(|share| (Decimal::ZERO..=Decimal::from(1)).contains(share)).ok_or_else(|| {
        syntax_error("the fraction of a quantile is a number from 0 to 1", literal.span)
            .with_kind(ErrorKind::Query)
            .with_help("the 95th percentile is 0.95")
    })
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
    Comparison {
        test: test_of(text, operator),
        span: join(operator.span, right.outer),
        right: right.expression,
    }
}

fn test_of(text: &str, operator: Lexeme) -> Test {
    match operator.text(text) {
        "==" => Test::Compare(Comparator::Equal),
        "!=" => Test::Compare(Comparator::NotEqual),
        "<" => Test::Compare(Comparator::Less),
        "<=" => Test::Compare(Comparator::LessOrEqual),
        ">" => Test::Compare(Comparator::Greater),
        ">=" => Test::Compare(Comparator::GreaterOrEqual),
        "contains" => Test::Compare(Comparator::Contains),
        _ => Test::Like,
    }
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
    let is_test =
        |argument: &&Expression| matches!(argument.kind, ExpressionKind::Form(form, _) if form.is_test());
    if let Some(test) = arguments.iter().skip(usize::from(name.text == "if")).find(is_test) {
        return Err(syntax_error("a test can be an argument only at the start of `if`", test.span)
            .with_help("`if(test, true, false)` gives its outcome as a value"));
    }
    Nested::above(depth, join(name.span, bracket.span), ExpressionKind::Call(name, arguments))
}

fn form(builtin: Builtin, operands: Vec<Nested>, span: Span) -> Result<Nested> {
    let (depth, operands) = unnest(operands);
    Nested::above(depth, span, ExpressionKind::Form(builtin, operands))
}

pub(super) fn test(text: &str, left: Nested, operator: Lexeme, right: Nested) -> Result<Nested> {
    let builtin = match test_of(text, operator) {
        Test::Compare(comparator) => Builtin::comparing(comparator),
        Test::Like => Builtin::Like,
    };
    let span = join(left.outer, right.outer);
    form(builtin, vec![left, right], span)
}

pub(super) fn isset(variable: Variable) -> Result<Nested> {
    let span = variable.span;
    form(Builtin::Isset, vec![reference(TypeRef::Variable(variable))], span)
}

pub(super) fn list(items: Vec<Nested>, span: Span) -> Result<Nested> {
    form(Builtin::List, items, span)
}

/// `$l[0]` or `$l[0..1]`.
pub(super) fn index(builtin: Builtin, operands: Vec<Nested>, bracket: Lexeme) -> Result<Nested> {
    let span = join(operands[0].outer, bracket.span);
    form(builtin, operands, span)
}

// Fetch

/// `[ f($x) ]` parses as a list of one item, but asks for all the results of the call.
pub(super) fn fetched_expression(value: Nested) -> (FetchKind, bool) {
    match value.expression.kind {
        ExpressionKind::Form(Builtin::List, mut items)
            if value.outer == value.expression.span
                && matches!(items[..], [Expression { kind: ExpressionKind::Call(..), .. }]) =>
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
