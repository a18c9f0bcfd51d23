//! Lowers expressions, comparisons and `let`.
//!
//! A call that gives rows is lifted out of its expression as an atom of its own, and so is each of its
//! arguments that is more than a variable. Value types wait until inference has run.

use regex::Regex;

use super::atom::{AtomKind, Callee};
use super::lower::Lowering;
use crate::analyse::checked::{Expression, FunctionId, MetadataPart, MetadataQuery, Term, Var};
use crate::analyse::checker::Category;
use crate::analyse::fault::{counted, invalid, unsupported};
use crate::error::{Error, Result, Span};
use crate::syntax::ast::{self, ExpressionKind};
use crate::value::{Builtin, ValueType};

/// A function that computes one value within its expression.
#[derive(Clone, Copy)]
enum Scalar {
    Builtin(Builtin),
    Iid,
    Label,
}

impl Scalar {
    fn from_name(name: &str) -> Option<Self> {
        match without_namespace(name) {
            "iid" => Some(Self::Iid),
            "label" => Some(Self::Label),
            name => Builtin::named(name).find(|builtin| builtin.is_in_typedb()).map(Self::Builtin),
        }
    }
}

/// `abs`, for `std::math::abs`.
fn without_namespace(name: &str) -> &str {
    name.strip_prefix("std::").and_then(|path| path.rsplit("::").next()).unwrap_or(name)
}

pub(in crate::analyse) fn is_built_in(name: &str) -> bool {
    Scalar::from_name(name).is_some() || MetadataQuery::from_name(without_namespace(name)).is_some()
}

impl<'a> Lowering<'_, 'a> {
    pub fn expression(&mut self, expression: &'a ast::Expression) -> Result<Expression> {
        let span = expression.span;
        let term = match &expression.kind {
            ExpressionKind::Variable(variable) => Term::Variable(self.variable(variable)),
            ExpressionKind::Literal(literal) => return self.checker.literal(literal),
            ExpressionKind::Binary(operator, left, right) => {
                Term::Binary(*operator, Box::new(self.expression(left)?), Box::new(self.expression(right)?))
            }
            ExpressionKind::Call(name, arguments) => self.inner_call(name, arguments, span)?,
            other => return Err(not_a_value(other, span)),
        };
        Ok(Expression { term, value_type: None, span: Some(span) })
    }

    /// A variable that holds the expression's result.
    pub fn operand(&mut self, expression: &'a ast::Expression) -> Result<Var> {
        let lowered = self.expression(expression)?;
        if let Term::Variable(var) = lowered.term {
            return Ok(var);
        }
        let var = self.checker.new_variable(None, expression.span, Some(Category::Value));
        self.push(AtomKind::Let(var, lowered), expression.span);
        Ok(var)
    }

    pub fn comparison(
        &mut self,
        left: Expression,
        comparison: &'a ast::Comparison,
        span: Span,
    ) -> Result<()> {
        let kind = match comparison.test {
            ast::Test::Compare(comparator) => {
                AtomKind::Compare(left, comparator, self.expression(&comparison.right)?)
            }
            ast::Test::Like => AtomKind::Like(left, regex(&comparison.right)?),
        };
        self.push(kind, span);
        Ok(())
    }

    /// `let $x = ...`
    pub fn assignment(
        &mut self,
        targets: &'a [ast::Variable],
        expression: &'a ast::Expression,
        span: Span,
    ) -> Result<()> {
        match (&expression.kind, targets) {
            (ExpressionKind::Call(name, _), _) if Scalar::from_name(&name.text).is_none() => {
                self.iteration(targets, expression, span)
            }
            (_, [target]) => {
                let var = self.variable_as(target, Category::Value)?;
                let expression = self.expression(expression)?;
                self.push(AtomKind::Let(var, expression), span);
                Ok(())
            }
            _ => {
                Err(invalid(span, format!("an expression has one result, but `let` names {}", targets.len())))
            }
        }
    }

    /// `let $x in ...`
    pub fn iteration(
        &mut self,
        targets: &'a [ast::Variable],
        source: &'a ast::Expression,
        span: Span,
    ) -> Result<()> {
        let ExpressionKind::Call(name, arguments) = &source.kind else {
            return Err(not_a_value(&source.kind, source.span));
        };
        if Scalar::from_name(&name.text).is_some() {
            return Err(invalid(span, format!("`{}` gives one value, not a stream", name.text))
                .with_help("write `=` in place of `in`"));
        }
        let results: Vec<_> = targets.iter().map(|target| (self.variable(target), target.span)).collect();
        let marked = targets.iter().zip(&results).filter(|(target, _)| target.optional);
        self.declared_optional.extend(marked.map(|(_, (var, _))| var));
        self.call(name, arguments, &results, span)
    }

    fn inner_call(
        &mut self,
        name: &'a ast::Name,
        arguments: &'a [ast::Expression],
        span: Span,
    ) -> Result<Term> {
        let Some(scalar) = Scalar::from_name(&name.text) else {
            let result = self.checker.new_variable(None, span, None);
            self.call(name, arguments, &[(result, span)], span)?;
            return Ok(Term::Variable(result));
        };
        let arity = if let Scalar::Builtin(builtin) = scalar { builtin.arity().0 } else { 1 };
        check_arity(name, arity, arguments.len(), span)?;
        Ok(match scalar {
            Scalar::Builtin(builtin) => Term::Builtin(
                builtin,
                arguments.iter().map(|each| self.expression(each)).collect::<Result<_>>()?,
            ),
            Scalar::Iid => Term::Iid(self.argument(name, &arguments[0], Category::Instance)?),
            Scalar::Label => Term::Label(self.argument(name, &arguments[0], Category::Type)?),
        })
    }

    fn call(
        &mut self,
        name: &'a ast::Name,
        arguments: &'a [ast::Expression],
        results: &[(Var, Span)],
        span: Span,
    ) -> Result<()> {
        let (callee, takes, gives) = match MetadataQuery::from_name(without_namespace(&name.text)) {
            Some(query) => {
                let width = if query.part == MetadataPart::AllMeta { 2 } else { 1 };
                (Callee::Metadata(query), query.parameters(), vec![Category::Value; width])
            }
            None => {
                let id = self.function(name, results)?;
                let syntax = self.checker.functions[id].syntax;
                let takes = syntax.parameters.iter().map(|parameter| category(&parameter.declared)).collect();
                (Callee::Function(id), takes, syntax.results.iter().map(category).collect())
            }
        };
        check_arity(name, takes.len(), arguments.len(), span)?;
        if gives.len() != results.len() {
            let (gives, taken) = (counted(gives.len(), "result"), results.len());
            return Err(invalid(span, format!("`{}` has {gives}, but this place takes {taken}", name.text)));
        }
        let lower = |(argument, category): (&'a ast::Expression, _)| {
            Ok((self.argument(name, argument, category)?, argument.span))
        };
        let arguments = arguments.iter().zip(takes).map(lower).collect::<Result<_>>()?;
        for (&(var, span), category) in results.iter().zip(gives) {
            self.checker.use_as(var, category, span)?;
        }
        let results = results.iter().map(|&(var, _)| var).collect();
        self.push(AtomKind::Call { callee, arguments, results }, span);
        Ok(())
    }

    fn function(&mut self, name: &'a ast::Name, results: &[(Var, Span)]) -> Result<FunctionId> {
        let id = self.checker.called_function(name)?;
        let declared = &self.checker.functions[id].syntax.results;
        let marked = declared.iter().zip(results).filter(|(declared, _)| declared.optional);
        self.declared_optional.extend(marked.map(|(_, (var, _))| var));
        Ok(id)
    }

    fn argument(
        &mut self,
        function: &ast::Name,
        argument: &'a ast::Expression,
        wanted: Category,
    ) -> Result<Var> {
        let var = match &argument.kind {
            ExpressionKind::Label(label) if wanted == Category::Type => self.type_label(label)?,
            _ => self.operand(argument)?,
        };
        let given = *self.checker[var].category.get_or_insert(wanted);
        if given == wanted {
            return Ok(var);
        }
        let (function, name) = (&function.text, self.checker[var].name);
        let subject = name.map_or("this".to_owned(), |name| format!("`${name}`"));
        let message =
            format!("`{function}` takes {} here, but {subject} is {}", wanted.described(), given.described());
        let error = invalid(argument.span, message);
        Err(match (name, given, wanted) {
            (Some(name), Category::Instance, Category::Value) => {
                error.with_help(format!("`let $value = ${name};` gives an attribute's value"))
            }
            _ => error,
        })
    }
}

fn category(declared: &ast::DeclaredType) -> Category {
    match declared.name {
        ast::TypeName::Value(_) => Category::Value,
        ast::TypeName::Label(_) => Category::Instance,
    }
}

fn check_arity(name: &ast::Name, wanted: usize, given: usize, span: Span) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    Err(invalid(span, format!("`{}` takes {}, but is given {given}", name.text, counted(wanted, "argument"))))
}

fn not_a_value(kind: &ExpressionKind, span: Span) -> Error {
    match kind {
        ExpressionKind::Label(ast::Label { name, .. }) => {
            let name = &name.text;
            invalid(span, format!("`{name}` is a label, but this place needs a value"))
                .with_help(format!("a variable is written `${name}`, and a string `\"{name}\"`"))
        }
        ExpressionKind::Struct => unsupported(span, "struct values"),
        _ => unsupported(span, "lists"),
    }
}

fn regex(pattern: &ast::Expression) -> Result<Regex> {
    let text = match &pattern.kind {
        ExpressionKind::Literal(literal) if literal.value_type == ValueType::String => literal.string()?,
        _ => return Err(invalid(pattern.span, "`like` takes a regular expression in a string literal")),
    };
    let (regex, size) = crate::limits::sized_regex(&text).map_err(|error| {
        // The last line has the cause. Those before it draw the pattern, which our own excerpt shows.
        let text = error.to_string();
        let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
        invalid(pattern.span, format!("this is not a valid regular expression: {cause}"))
    })?;
    crate::limits::hold(size).map(|()| regex)
}
