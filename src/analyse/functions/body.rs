//! Checks one function: its parameters, its stages, and its `return` against its signature.

use foldhash::HashSet;

use crate::analyse::checked::{self, Action, Pipeline, Return, Var};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::{counted, invalid, mismatch, unsupported, with_any_help};
use crate::analyse::registry::Sort;
use crate::analyse::scope::{Binding, Scope};
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::syntax::{ast, did_you_mean};
use crate::value::ValueType;

impl<'a> Checker<'a> {
    pub(super) fn function_body(
        &mut self,
        syntax: &'a ast::Function,
    ) -> Result<(checked::Function, Vec<(Var, Sort)>)> {
        check_shape(syntax)?;
        if syntax.parameters.iter().any(|parameter| parameter.declared.list) {
            self.note_extension("lists");
        }
        let first_read = self.reads.len();
        let mut scope = Scope::default();
        let parameters = self.parameters(&syntax.parameters, &mut scope)?;
        let (body, returns) = self.block(&syntax.body, &mut scope, "a function")?;

        let read: HashSet<Var> = self.reads.drain(first_read..).collect();
        if let Some(&unused) = parameters.iter().find(|var| !read.contains(var)) {
            let message = format!("the parameter {} is never used", self.name(unused));
            return Err(invalid(self[unused].span, message).with_help("use it in the body, or remove it"));
        }

        let (returned, inferred) = match &returns {
            Return::Rows(vars) | Return::Last(vars) => {
                (vars.clone(), vars.iter().map(|&var| self.sort_of(var, &scope)).collect())
            }
            Return::Check => (Vec::new(), vec![Some(Sort::Value(ValueType::Boolean))]),
        };
        let check = |(sort, declared)| self.check_result(sort, declared, syntax.body.return_span);
        let sorts = inferred.into_iter().zip(&syntax.results).map(check).collect::<Result<Vec<_>>>()?;
        let function = checked::Function {
            name: syntax.name.text.clone(),
            parameters,
            body,
            returns,
            cycle: None,
            trends: Default::default(),
        };
        Ok((function, returned.into_iter().zip(sorts).collect()))
    }

    /// Binds the parameters of a function, or the variables of `given`.
    pub(in crate::analyse) fn parameters(
        &mut self,
        parameters: &'a [ast::Parameter],
        scope: &mut Scope<'a>,
    ) -> Result<Vec<Var>> {
        for ast::Parameter { variable, declared } in parameters {
            let Some(name) = variable.name.as_deref() else {
                return Err(invalid(variable.span, "a parameter needs a name, not `$_`"));
            };
            if scope.get(name).is_some() {
                return Err(invalid(variable.span, format!("`${name}` is declared twice")));
            }
            let (var, types) = match self.declared_sort(declared)? {
                Sort::Value(value_type) => {
                    (self.new_value(Some(name), variable.span, value_type), Types::default())
                }
                Sort::Instance(types) => {
                    let var = self.new_variable(Some(name), variable.span, Some(Category::Instance));
                    (var, types.intersection(self.instance_types()))
                }
            };
            // A call with a missing argument does not hold, so only `given` can lack a variable.
            let optional = declared.optional && self.function.is_none();
            self[var].optional = optional;
            self[var].types.clone_from(&types);
            scope.bind(name, Binding { var, types, declared_optional: optional });
        }
        Ok(scope.visible().to_vec())
    }

    pub(super) fn declared_sort(&self, declared: &ast::DeclaredType) -> Result<Sort> {
        match &declared.name {
            ast::TypeName::Value(value_type) => {
                Ok(Sort::Value(value_type.list().filter(|_| declared.list).unwrap_or(*value_type)))
            }
            _ if declared.list => Err(unsupported(declared.span, "lists of instances")),
            ast::TypeName::Label(name) if self.schema.find_struct(&name.text).is_some() => {
                Err(unsupported(declared.span, "struct values"))
            }
            ast::TypeName::Label(name) => match self.catalog.resolve_name(name, None) {
                Ok(id) => Ok(Sort::Instance(self.catalog.subtypes(id))),
                Err(error) => Err(suggest_value_type(error, &name.text)),
            },
        }
    }

    /// Stages that end in `return`. A reducing `return` and `first` become stages of their own.
    pub(in crate::analyse) fn block(
        &mut self,
        block: &'a ast::FunctionBody,
        scope: &mut Scope<'a>,
        place: &str,
    ) -> Result<(Pipeline, Return)> {
        let mut pipeline = self.pipeline(&block.stages, scope, Some(place))?;
        let returns = match &block.returns {
            ast::Return::Stream(variables) => Return::Rows(self.inputs(variables, scope)?),
            ast::Return::First(variables) => {
                pipeline.stages.push(self.stage(Action::Limit(1), scope, block.return_span));
                Return::Rows(self.inputs(variables, scope)?)
            }
            ast::Return::Last(variables) => Return::Last(self.inputs(variables, scope)?),
            ast::Return::Check => Return::Check,
            ast::Return::Reduce(calls) => {
                let reduce = |call: &ast::ReducerCall| self.reduction(call, Some("(result)"), scope);
                let reductions = calls.iter().map(reduce).collect::<Result<Vec<_>>>()?;
                let outputs: Vec<Var> = reductions.iter().map(|reduction| reduction.output).collect();
                let action = Action::Reduce { groups: Vec::new(), reductions };
                let stage = self.stage(action, scope, block.return_span);
                pipeline.stages.push(checked::Stage { visible: outputs.clone(), ..stage });
                Return::Rows(outputs)
            }
        };
        Ok((pipeline, returns))
    }

    /// Absent for a type, which no function can return.
    fn sort_of(&self, var: Var, scope: &Scope<'a>) -> Option<Sort> {
        match self[var].category? {
            Category::Value => self[var].value_type.map(Sort::Value),
            Category::Instance => Some(Sort::Instance(self.binding(scope, var)?.types.clone())),
            Category::Type => None,
        }
    }

    fn check_result(&self, inferred: Option<Sort>, declared: &ast::DeclaredType, span: Span) -> Result<Sort> {
        let promised = self.declared_sort(declared)?;
        let (found, help) = match (inferred, &promised) {
            (Some(Sort::Value(found)), Sort::Value(promised)) if found == *promised => {
                return Ok(Sort::Value(found));
            }
            (Some(Sort::Instance(found)), Sort::Instance(promised)) if found.is_subset(promised) => {
                return Ok(Sort::Instance(found));
            }
            (Some(Sort::Instance(found)), Sort::Instance(promised)) => {
                let stray = self.catalog.describe(&found.filtered(|id| !promised.contains(id)));
                (format!("an instance of {stray}"), "narrow the variable with `isa`, or change the signature")
            }
            (Some(Sort::Instance(found)), Sort::Value(_)) => {
                let found = format!("an instance of {}", self.catalog.describe(&found));
                (found, "`let $value = $attribute;` gives an attribute's value")
            }
            (Some(Sort::Value(found)), _) => (found.with_article(), "change the signature or the body"),
            (None, _) => ("a type".to_owned(), "`label()` gives a type's name as a string"),
        };
        let promised = match &declared.name {
            ast::TypeName::Value(value_type) => value_type.name(),
            ast::TypeName::Label(name) => &name.text,
        };
        let list = if declared.list { "[]" } else { "" };
        Err(mismatch(
            span,
            format!("this can return {found}, where the signature declares `{promised}{list}`"),
        )
        .with_help(help))
    }
}

fn check_shape(function: &ast::Function) -> Result<()> {
    let span = function.body.return_span;
    let (is_stream, width) = match &function.body.returns {
        ast::Return::Stream(variables) => (true, variables.len()),
        ast::Return::First(variables) | ast::Return::Last(variables) => (false, variables.len()),
        ast::Return::Check => (false, 1),
        ast::Return::Reduce(calls) => (false, calls.len()),
    };
    if is_stream && !function.stream {
        return Err(invalid(span, "this returns a stream, but the signature declares a single row")
            .with_help("put the signature's result types in braces, or write `return first`"));
    }
    if function.stream && !is_stream {
        return Err(invalid(span, "this returns a single row, but the signature declares a stream")
            .with_help("remove the braces from the signature, or write `return { ... }`"));
    }
    if width != function.results.len() {
        let (returned, declared) = (counted(width, "result"), function.results.len());
        return Err(invalid(span, format!("this returns {returned}, but the signature declares {declared}")));
    }
    Ok(())
}

fn suggest_value_type(error: Error, name: &str) -> Error {
    let near = || did_you_mean(name, ValueType::ALL.map(ValueType::name));
    let help = error.help().is_none().then(near).flatten();
    with_any_help(error, help)
}
