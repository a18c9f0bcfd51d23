//! Lowers expressions, comparisons and `let`.
//!
//! A call that gives rows is lifted out of its expression as an atom of its own, and so is each of its
//! arguments that is more than a variable. Value types wait until inference has run.

use super::atom::{AtomKind, Callee};
use super::lower::Lowering;
use crate::analyse::checked::{Expression, FunctionId, MetadataPart, Term, Var};
use crate::analyse::checker::Category;
use crate::analyse::fault::{counted, invalid, unsupported};
use crate::analyse::names::Named;
use crate::error::{Error, ErrorKind, Result, Span};
use crate::limits;
use crate::syntax::ast::{self, ExpressionKind};
use crate::value::{Builtin, Takes, Value, ValueType, compile_regex};

impl<'a> Lowering<'_, 'a> {
    pub fn expression(&mut self, expression: &'a ast::Expression) -> Result<Expression> {
        let span = expression.span;
        let term = match &expression.kind {
            _ if let Some(&var) = self.computed.get(&span) => Term::Variable(var),
            ExpressionKind::Variable(variable) => Term::Variable(self.variable(variable)),
            ExpressionKind::Literal(literal) => return self.checker.literal(literal),
            ExpressionKind::Binary(operator, left, right) => {
                Term::Binary(*operator, Box::new(self.expression(left)?), Box::new(self.expression(right)?))
            }
            ExpressionKind::Call(name, arguments) => self.inner_call(name, arguments, span)?,
            ExpressionKind::Form(builtin, operands) => self.form(*builtin, operands)?,
            ExpressionKind::Label(label) => return Err(not_a_value(label, span)),
            ExpressionKind::Struct => return Err(unsupported(span, "struct values")),
        };
        Ok(Expression { term, value_type: None, span: Some(span) })
    }

    /// A variable that holds the expression's result.
    pub fn operand(&mut self, expression: &'a ast::Expression) -> Result<Var> {
        let lowered = self.expression(expression)?;
        Ok(if let Term::Variable(var) = lowered.term { var } else { self.hold(lowered, expression.span) })
    }

    /// A new variable that is assigned the expression.
    pub fn hold(&mut self, expression: Expression, span: Span) -> Var {
        let var = self.checker.new_variable(None, span, Some(Category::Value));
        self.push(AtomKind::Let(var, expression), span);
        var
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
            ast::Test::Like => {
                let compiled = compile_regex(&self.like_pattern(&comparison.right)?);
                let (regex, size) = compiled.map_err(|error| in_query(error, comparison.right.span))?;
                limits::hold(size)?;
                AtomKind::Like(left, regex)
            }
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
            (ExpressionKind::Call(name, arguments), _)
                if !matches!(self.checker.resolve_call(name)?, Named::Builtin(_)) =>
            {
                self.rows(targets, name, arguments, span)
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
        if let ExpressionKind::Call(name, arguments) = &source.kind
            && !self.gives_a_list(name)?
        {
            return self.rows(targets, name, arguments, span);
        }
        let [target] = targets else {
            return Err(invalid(
                span,
                format!("a list has one item at a time, but `let` names {}", targets.len()),
            ));
        };
        let name = target.name.as_deref().unwrap_or("_");
        let help = format!("to test an attribute's value, write `[...] contains ${name}`");
        let var = self.variable_as(target, Category::Value).map_err(|error| error.with_help(help))?;
        let list = self.expression(source)?;
        self.push(AtomKind::Each(var, list), span);
        Ok(())
    }

    /// Whether `in` before a call of this function can only mean the items of its result.
    fn gives_a_list(&mut self, name: &'a ast::Name) -> Result<bool> {
        Ok(match self.checker.resolve_call(name)? {
            Named::Builtin(_) => true,
            Named::Metadata(_) => false,
            Named::Other => {
                let id = self.checker.called_function(name)?;
                let syntax = self.checker.functions[id].syntax;
                !syntax.stream && matches!(&syntax.results[..], [only] if only.list)
            }
        })
    }

    fn rows(
        &mut self,
        targets: &'a [ast::Variable],
        name: &'a ast::Name,
        arguments: &'a [ast::Expression],
        span: Span,
    ) -> Result<()> {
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
        let Named::Builtin(first) = self.checker.resolve_call(name)? else {
            let result = self.checker.new_variable(None, span, None);
            self.call(name, arguments, &[(result, span)], span)?;
            return Ok(Term::Variable(result));
        };
        let builtin = overload(first, name, arguments.len(), span)?;
        if !builtin.is_in_typedb() {
            let form = if builtin == Builtin::RoundTo { "round(n, places)" } else { &name.text };
            self.checker.note_extension(format_args!("`{form}`"));
        }
        Ok(match builtin {
            Builtin::Iid => Term::Iid(self.argument(name, &arguments[0], Category::Instance)?),
            Builtin::Label => Term::Label(self.argument(name, &arguments[0], Category::Type)?),
            Builtin::If => self.choice(arguments, span)?,
            Builtin::Coalesce => self.first_present(arguments, span)?,
            _ => self.builtin(builtin, arguments)?,
        })
    }

    fn form(&mut self, builtin: Builtin, operands: &'a [ast::Expression]) -> Result<Term> {
        match builtin {
            Builtin::Like => drop(self.like_pattern(&operands[1])?),
            Builtin::List => self.checker.note_extension("lists"),
            _ => {}
        }
        self.builtin(builtin, operands)
    }

    fn builtin(&mut self, builtin: Builtin, arguments: &'a [ast::Expression]) -> Result<Term> {
        let mut lowered = Vec::with_capacity(arguments.len());
        for (position, argument) in arguments.iter().enumerate() {
            let takes = builtin.takes(position);
            lowered.push(match string_literal(argument) {
                Some(literal) if takes.is_setting() => self.setting(takes, literal)?,
                _ => self.expression(argument)?,
            });
        }
        Ok(Term::Builtin(builtin, lowered))
    }

    /// A pattern, a unit, a zone or a format is checked now, so that a slip shows even if there are no rows.
    fn setting(&mut self, takes: Takes, literal: &ast::Literal) -> Result<Expression> {
        limits::check()?;
        let text = literal.string()?;
        takes.check_setting(&text).map_err(|error| in_query(error, literal.span))?;
        if takes == Takes::Pattern {
            self.checker.doubt_backspace(&text, literal.span);
        }
        Ok(Expression {
            term: Term::Constant(Value::String(text)),
            value_type: None,
            span: Some(literal.span),
        })
    }

    fn like_pattern(&mut self, pattern: &ast::Expression) -> Result<String> {
        let refusal = || invalid(pattern.span, "`like` takes a regular expression in a string literal");
        let text = string_literal(pattern).ok_or_else(refusal)?.string()?;
        self.checker.doubt_backspace(&text, pattern.span);
        self.checker.doubt_wildcard(&text, pattern.span);
        Ok(text)
    }

    fn call(
        &mut self,
        name: &'a ast::Name,
        arguments: &'a [ast::Expression],
        results: &[(Var, Span)],
        span: Span,
    ) -> Result<()> {
        let (callee, takes, gives) = match self.checker.resolve_call(name)? {
            Named::Metadata(query) => {
                let width = if query.part == MetadataPart::AllMeta { 2 } else { 1 };
                (Callee::Metadata(query), query.parameters(), vec![Category::Value; width])
            }
            _ => {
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
        let given = match (&mut self.checker[var].category, wanted) {
            // An attribute stands for its value, and a later statement may show that this is one.
            (None | Some(Category::Instance), Category::Value) => wanted,
            (category, _) => *category.get_or_insert(wanted),
        };
        if given == wanted {
            return Ok(var);
        }
        let (function, name) = (&function.text, self.checker[var].name);
        let subject = name.map_or("this".to_owned(), |name| format!("`${name}`"));
        let message =
            format!("`{function}` takes {} here, but {subject} is {}", wanted.described(), given.described());
        Err(invalid(argument.span, message))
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

/// The function of this name that takes so many arguments.
fn overload(first: Builtin, name: &ast::Name, given: usize, span: Span) -> Result<Builtin> {
    let overloads = || Builtin::named(first.name());
    overloads().find(|builtin| builtin.takes_count(given)).ok_or_else(|| {
        let mut counts: Vec<usize> = overloads().map(|builtin| builtin.arity().0).collect();
        counts.sort_unstable();
        let wanted = match counts[..] {
            [fewer, more] => format!("{fewer} or {more} arguments"),
            _ if first.arity().1 => format!("at least {}", counted(counts[0], "argument")),
            _ => counted(counts[0], "argument"),
        };
        invalid(span, format!("`{}` takes {wanted}, but is given {given}", name.text))
            .with_help(format!("it is `{}`", first.function().signature()))
    })
}

fn not_a_value(label: &ast::Label, span: Span) -> Error {
    let name = &label.name.text;
    invalid(span, format!("`{name}` is a label, but this place needs a value"))
        .with_help(format!("a variable is written `${name}`, and a string `\"{name}\"`"))
}

fn string_literal(expression: &ast::Expression) -> Option<&ast::Literal> {
    match &expression.kind {
        ExpressionKind::Literal(literal) if literal.value_type == ValueType::String => Some(literal),
        _ => None,
    }
}

/// A fault in a value that the query itself holds.
fn in_query(error: Error, span: Span) -> Error {
    error.with_kind(ErrorKind::Query).at(span)
}
