//! Checks `fetch`: the shape of a document, and the subqueries that fill it.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::checked::{Action, Conjunction, Constraint, Fetch, Function, Pipeline, Return, Stage, Var};
use super::checker::{Category, Checker};
use super::fault::{invalid, mismatch, unsupported};
use super::scope::{Binding, Scope};
use super::types::Types;
use crate::error::{Result, Span};
use crate::schema::{Kind, TypeId, Verb};
use crate::syntax::ast::{self, ExpressionKind, FetchKind};
use crate::value::ValueType;

/// The name of a variable that holds what is fetched. No query can write it.
const RESULT: &str = "(result)";

/// The state of the analysis at the start of a subquery.
struct Mark {
    first_read: usize,
    first_own: Var,
}

impl<'a> Checker<'a> {
    pub fn fetch_object(&mut self, object: &'a ast::FetchObject, scope: &Scope<'a>) -> Result<Fetch> {
        let entries = match object {
            ast::FetchObject::AllAttributes(owner) => {
                return Ok(Fetch::AllAttributes(self.owner(owner, scope)?.var));
            }
            ast::FetchObject::Entries(entries) => entries,
        };
        let (mut keys, mut checked) = (HashSet::default(), Vec::with_capacity(entries.len()));
        for (literal, value) in entries {
            let key = literal.string()?;
            if !keys.insert(key.clone()) {
                return Err(invalid(
                    literal.span,
                    format!("the key {} appears twice in one object", literal.text),
                ));
            }
            checked.push((key, self.fetch_value(value, scope)?));
        }
        Ok(Fetch::Object(checked))
    }

    fn fetch_value(&mut self, fetch: &'a ast::Fetch, scope: &Scope<'a>) -> Result<Fetch> {
        let ast::Fetch { list, span, .. } = *fetch;
        match &fetch.kind {
            FetchKind::Object(object) => self.fetch_object(object, scope),
            FetchKind::Attribute { ordered: true, .. } => Err(unsupported(span, "stored lists")),
            FetchKind::Attribute { owner, attribute, .. } => {
                self.fetch_attribute(owner, attribute, list, scope, span)
            }
            FetchKind::Expression(ast::Expression { kind: ExpressionKind::Variable(variable), .. }) => {
                let var = self.input(scope, variable)?.var;
                self.fetch_variable(var, scope, span)
            }
            FetchKind::Expression(expression) => self.fetch_expression(expression, list, scope),
            FetchKind::Block(block) => self.fetch_block(block, list, scope),
            FetchKind::Pipeline(pipeline) => self.fetch_pipeline(pipeline, scope),
        }
    }

    fn fetch_variable(&self, var: Var, scope: &Scope<'a>, span: Span) -> Result<Fetch> {
        let instance = self.binding(scope, var).filter(|_| self[var].category == Some(Category::Instance));
        match instance.map(|binding| binding.types.filtered(|id| !self.catalog.attributes.contains(id))) {
            Some(objects) if !objects.is_empty() => {
                let name = self[var].name.filter(|&name| name != RESULT).unwrap_or("x");
                let objects = self.catalog.describe(&objects);
                Err(mismatch(
                    span,
                    format!("an entity or relation has no value to fetch, and this can be of type {objects}"),
                )
                .with_help(format!(
                    "fetch its attributes with `{{ ${name}.* }}`, or its identity with `iid(${name})`"
                )))
            }
            _ => Ok(Fetch::Variable(var)),
        }
    }

    fn owner<'s>(&mut self, variable: &ast::Variable, scope: &'s Scope<'a>) -> Result<&'s Binding> {
        let binding = self.input(scope, variable)?;
        self.use_as(binding.var, Category::Instance, variable.span)?;
        if !binding.types.is_empty() && binding.types.is_subset(&self.catalog.attributes) {
            let name = self.name(binding.var);
            return Err(mismatch(
                variable.span,
                format!("{name} is an attribute, so it cannot own attributes"),
            )
            .with_help(format!("{name} by itself fetches its value")));
        }
        Ok(binding)
    }

    fn fetch_attribute(
        &mut self,
        owner: &ast::Variable,
        label: &ast::Name,
        list: bool,
        scope: &Scope<'a>,
        span: Span,
    ) -> Result<Fetch> {
        let Binding { var, types: owners, .. } = self.owner(owner, scope)?;
        let wanted = self.catalog.subtypes(self.catalog.resolve_name(label, Some(Kind::Attribute))?);
        let owned_by =
            |owner| self.schema.targets(Verb::Owns, owner).iter().copied().filter(|&id| wanted.contains(id));
        let owned: Types = owners.iter().flat_map(owned_by).collect();
        let (name, label) = (self.name(*var), &label.text);
        if owned.is_empty() {
            let message = format!("{name} of type {} cannot own `{label}`", self.catalog.describe(owners));
            return Err(mismatch(span, message).with_help(self.capability_help(Verb::Owns, owners, &wanted)));
        }
        if let Some(owner) =
            owners.iter().find(|&owner| !list && !self.owns_at_most_one(owner, owned_by(owner)))
        {
            let (owner, name) = (self.schema.label(owner), self[*var].name.unwrap_or_default());
            return Err(mismatch(span, format!("one `{owner}` can own more than one `{label}`"))
                .with_help(format!("fetch them as a list: `[ ${name}.{label} ]`")));
        }
        Ok(Fetch::Attributes { owner: *var, types: self.catalog.storable(&owned), list })
    }

    /// Whether one cardinality counts all these attribute types together, and allows no more than one.
    fn owns_at_most_one(&self, owner: TypeId, attributes: impl Iterator<Item = TypeId>) -> bool {
        let attributes: Vec<TypeId> = attributes.filter(|&id| self.catalog.concrete.contains(id)).collect();
        let rules = self.schema.card_rules(Verb::Owns, owner).iter();
        let mut single = rules.filter(|rule| rule.card.max.is_some_and(|max| max <= 1));
        attributes.is_empty()
            || single.any(|rule| attributes.iter().all(|id| rule.counted.binary_search(id).is_ok()))
    }

    fn mark(&self) -> Mark {
        Mark { first_read: self.reads.len(), first_own: self.next_variable() }
    }

    /// The outer variables that a subquery has read since its start, which its stages now pass on.
    fn pass_inputs(&self, start: Mark, pipeline: &mut Pipeline) -> Vec<Var> {
        let reads = self.reads[start.first_read..].iter().copied();
        let inputs: BTreeSet<Var> = reads.filter(|&var| var < start.first_own).collect();
        let keeps_inputs =
            |stage: &&mut Stage| !matches!(stage.action, Action::Select | Action::Reduce { .. });
        for stage in pipeline.stages.iter_mut().take_while(keeps_inputs) {
            stage.visible.splice(0..0, inputs.iter().copied());
        }
        inputs.into_iter().collect()
    }

    fn fetch_expression(
        &mut self,
        expression: &'a ast::Expression,
        list: bool,
        scope: &Scope<'a>,
    ) -> Result<Fetch> {
        let (span, mark, mut inner) = (expression.span, self.mark(), scope.nested());
        let (mut pattern, result) = self.computation(expression, RESULT, &mut inner)?;
        let items = vec![self.fetch_variable(result, &inner, span)?];
        let is_stream = |last: &mut Constraint| matches!(last, Constraint::Call { function, .. } if self.functions[*function].syntax.stream);
        let stages = match pattern.constraints.pop_if(is_stream) {
            Some(Constraint::Call { function, arguments, results, .. }) if list => {
                let before = self.arguments_stage(pattern, &arguments, result, scope, span);
                let visible = [&before.visible[..], &results].concat();
                vec![
                    before,
                    Stage {
                        action: Action::Call { function, arguments, results },
                        visible,
                        span: Some(span),
                    },
                ]
            }
            Some(_) => {
                return Err(invalid(span, "this function returns a stream, but a key has a single value")
                    .with_help("put the call in `[ ]` to fetch a list"));
            }
            None => vec![self.stage(Action::Match(pattern), &inner, span)],
        };
        let mut pipeline = Pipeline { stages };
        Ok(Fetch::Subquery { inputs: self.pass_inputs(mark, &mut pipeline), pipeline, items, list })
    }

    /// A `match` would merge a function's equal rows, which a list keeps. So it computes only the arguments.
    fn arguments_stage(
        &mut self,
        mut pattern: Conjunction,
        arguments: &[Var],
        result: Var,
        scope: &Scope<'a>,
        span: Span,
    ) -> Stage {
        pattern.types.remove(&result);
        let visible: Vec<Var> =
            arguments.iter().copied().filter(|&var| self.binding(scope, var).is_none()).collect();
        visible.iter().for_each(|&var| self[var].name = Some("(argument)"));
        Stage { action: Action::Match(pattern), visible, span: Some(span) }
    }

    fn fetch_block(&mut self, block: &'a ast::FunctionBody, list: bool, scope: &Scope<'a>) -> Result<Fetch> {
        let span = block.return_span;
        if matches!(block.returns, ast::Return::Stream(_)) && !list {
            return Err(invalid(span, "this returns a stream, but a key has a single value")
                .with_help("put the subquery in `[ ]` to fetch a list, or write `return first`"));
        }
        let (mark, mut inner) = (self.mark(), scope.nested());
        let (mut pipeline, returns) = self.block(block, &mut inner, "a subquery")?;
        let inputs = self.pass_inputs(mark, &mut pipeline);
        let returned = match &returns {
            Return::Rows(vars) | Return::Last(vars) => &vars[..],
            Return::Check => &[],
        };
        if returned.len() > 1 && !(list && matches!(block.returns, ast::Return::Reduce(_))) {
            return Err(invalid(
                span,
                format!("this returns {} results, but a fetched item is one value", returned.len()),
            )
            .with_help("end the subquery in `fetch { ... }` to give each result a key"));
        }
        let items =
            returned.iter().map(|&var| self.fetch_variable(var, &inner, span)).collect::<Result<_>>()?;
        Ok(match returns {
            Return::Rows(_) => Fetch::Subquery { inputs, pipeline, items, list },
            _ => self.as_call(inputs, pipeline, returns, list, span),
        })
    }

    /// Only a function can end in `return last` or `return check`, so such a subquery becomes one.
    fn as_call(
        &mut self,
        inputs: Vec<Var>,
        body: Pipeline,
        returns: Return,
        list: bool,
        span: Span,
    ) -> Fetch {
        let result = match &returns {
            Return::Last(vars) => self.copy_variable(vars[0], RESULT),
            _ => self.new_value(Some(RESULT), span, ValueType::Boolean),
        };
        let function = Function {
            name: "subquery".to_owned(),
            parameters: inputs.clone(),
            body,
            returns,
            cycle: None,
            trends: Default::default(),
        };
        let function = self.functions.add_unnamed(function);
        let action = Action::Call { function, arguments: inputs.clone(), results: vec![result] };
        let stage = Stage { action, visible: [&inputs[..], &[result]].concat(), span: Some(span) };
        Fetch::Subquery {
            inputs,
            pipeline: Pipeline { stages: vec![stage] },
            items: vec![Fetch::Variable(result)],
            list,
        }
    }

    fn fetch_pipeline(&mut self, subquery: &'a ast::Pipeline, scope: &Scope<'a>) -> Result<Fetch> {
        if let Some(given) = &subquery.given {
            return Err(invalid(given.span, "`given` can only start the whole query, not a subquery"));
        }
        let (mark, mut inner) = (self.mark(), scope.nested());
        let mut pipeline = self.pipeline(&subquery.stages, &mut inner, Some("a subquery"))?;
        let Some(object) = &subquery.fetch else {
            return Err(invalid(subquery.span, "a subquery must end in `fetch` or `return`"));
        };
        let items = vec![self.fetch_object(object, &inner)?];
        Ok(Fetch::Subquery { inputs: self.pass_inputs(mark, &mut pipeline), pipeline, items, list: true })
    }
}
