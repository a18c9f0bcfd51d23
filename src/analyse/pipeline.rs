//! Checks a sequence of stages, and those stages that only rearrange rows.

use super::checked::{Action, Pipeline, Reduction, SortKey, Stage, Var};
use super::checker::Checker;
use super::fault::{invalid, listed, mismatch};
use super::scope::{Binding, Scope};
use super::types::Types;
use super::write::{Computed, Verb};
use crate::error::{Error, ErrorKind, Result, Span};
use crate::limits;
use crate::syntax::ast::{self, StageKind};
use crate::value::{Reducer, ValueType};

/// The most variables that the stages of a pipeline may hand on in all. The work grows with this sum.
const MAX_CARRIED: usize = 30_000_000;

impl<'a> Checker<'a> {
    /// `read_only` names the place, such as "a function", if the stages may not write.
    pub fn pipeline(
        &mut self,
        stages: &'a [ast::Stage],
        scope: &mut Scope<'a>,
        read_only: Option<&str>,
    ) -> Result<Pipeline> {
        let (mut checked, mut carried) = (Vec::with_capacity(stages.len()), 0);
        for stage in stages {
            limits::check()?;
            if let (Some(place), Some(verb)) = (read_only, Verb::of(&stage.kind)) {
                return Err(invalid(
                    stage.span,
                    format!("{place} can only read, so it cannot hold `{verb}`"),
                ));
            }
            let (inputs, mut computed) = (scope.visible().len(), Computed::new(self.next_variable()));
            let action = self.action(&stage.kind, scope, &mut computed)?;
            // The expressions of a write are a `match` before it.
            if let Some((pattern, values)) = computed.finish() {
                let visible = [&scope.visible()[..inputs], &values].concat();
                carried += visible.len();
                checked.push(Stage { action: Action::Match(pattern), visible, span: self.place(stage.span) });
            }
            match (action, checked.last_mut()) {
                // An `insert` reads no data, so a run of them is one stage, which copies its rows once.
                (Action::Insert(more), Some(Stage { action: Action::Insert(blocks), visible, .. })) => {
                    blocks.extend(more);
                    visible.extend_from_slice(&scope.visible()[visible.len()..]);
                }
                (action, _) => {
                    carried += scope.visible().len();
                    limits::hold(size_of_val(scope.visible()))?;
                    checked.push(self.stage(action, scope, stage.span));
                }
            }
            if carried > MAX_CARRIED {
                return Err(too_wide(checked.len(), scope, stage.span));
            }
        }
        Ok(Pipeline { stages: checked })
    }

    pub fn stage(&self, action: Action, scope: &Scope<'a>, span: Span) -> Stage {
        Stage { action, visible: scope.visible().to_vec(), span: self.place(span) }
    }

    fn action(
        &mut self,
        stage: &'a StageKind,
        scope: &mut Scope<'a>,
        computed: &mut Computed,
    ) -> Result<Action> {
        Ok(match stage {
            StageKind::Match(patterns) => {
                let first_new = self.next_variable();
                let pattern = self.pattern(patterns, scope, &[], &[])?;
                self.find_collapsed(&pattern, first_new);
                Action::Match(pattern)
            }
            StageKind::Insert(patterns) => {
                Action::Insert(self.writes(Verb::Insert, patterns, scope, computed)?)
            }
            StageKind::Update(patterns) => {
                Action::Update(self.writes(Verb::Update, patterns, scope, computed)?)
            }
            StageKind::Put(patterns) => self.put(patterns, scope, computed)?,
            StageKind::Delete(deletions) => Action::Delete(self.deletions(deletions, scope)?),
            StageKind::Select(variables) => {
                self.inputs(variables, scope)?;
                scope.keep(&names(variables), "an earlier `select` leaves it out");
                Action::Select
            }
            StageKind::Sort(keys) => {
                Action::Sort(keys.iter().map(|key| self.sort_key(key, scope)).collect::<Result<_>>()?)
            }
            StageKind::Distinct => {
                self.forget_collapsed(scope);
                Action::Distinct
            }
            StageKind::Offset(count) => Action::Offset(count.count()?),
            StageKind::Limit(count) => Action::Limit(count.count()?),
            StageKind::Require(variables) => {
                let required = self.inputs(variables, scope)?;
                for name in names(variables) {
                    scope.get_mut(name).into_iter().for_each(|binding| binding.declared_optional = false);
                }
                Action::Require(required)
            }
            StageKind::Reduce { reductions, groups } => self.reduce(reductions, groups, scope)?,
        })
    }

    pub fn inputs(&mut self, variables: &[ast::Variable], scope: &Scope<'a>) -> Result<Vec<Var>> {
        variables.iter().map(|variable| Ok(self.input(scope, variable)?.var)).collect()
    }

    fn sort_key(&mut self, key: &ast::SortKey, scope: &Scope<'a>) -> Result<SortKey> {
        let Binding { var, types, .. } = self.input(scope, &key.variable)?;
        let (name, span) = (self.name(*var), key.variable.span);
        let value_types =
            self.value_types(*var, types, span).map_err(|error| error.in_context("cannot sort"))?;
        if value_types.iter().any(|value_type| !value_type.sorts_with(value_types[0])) {
            let mixed = listed(&value_types, "or");
            return Err(mismatch(
                span,
                format!("cannot sort by {name}: it can be {mixed}, which do not compare"),
            )
            .with_help("say which attribute type it has"));
        }
        if !value_types.iter().all(|value_type| value_type.is_ordered()) {
            let unordered = if value_types[0].is_list() { "lists" } else { "durations" };
            return Err(mismatch(span, format!("cannot sort by {name}: {unordered} have no order")));
        }
        Ok(SortKey { variable: *var, descending: key.descending })
    }

    fn reduce(
        &mut self,
        reductions: &'a [ast::Reduction],
        groups: &'a [ast::Variable],
        scope: &mut Scope<'a>,
    ) -> Result<Action> {
        self.inputs(groups, scope)?;
        let reduce =
            |each: &'a ast::Reduction| self.reduction(&each.call, each.target.name.as_deref(), scope);
        let checked = reductions.iter().map(reduce).collect::<Result<Vec<_>>>()?;
        scope.keep(&names(groups), "an earlier `reduce` keeps only its results and its `groupby` variables");
        self.forget_collapsed(scope);
        let groups = scope.visible().to_vec();
        for (ast::Reduction { target, .. }, reduction) in reductions.iter().zip(&checked) {
            let Some(name) = target.name.as_deref() else {
                return Err(invalid(target.span, "the result of a reduction needs a name, not `$_`"));
            };
            if scope.get(name).is_some() {
                return Err(invalid(target.span, format!("`${name}` names two results of this `reduce`")));
            }
            let declared_optional = target.optional && reduction.reducer.is_optional();
            scope.bind(name, Binding { var: reduction.output, types: Types::default(), declared_optional });
        }
        Ok(Action::Reduce { groups, reductions: checked })
    }

    pub fn reduction(
        &mut self,
        call: &ast::ReducerCall,
        name: Option<&'a str>,
        scope: &Scope<'a>,
    ) -> Result<Reduction> {
        let reducer = call.reducer;
        let input = call.input.as_ref().map(|variable| self.input(scope, variable)).transpose()?;
        let (value_type, result_type) = match input {
            Some(Binding { var, types, .. })
                if !matches!(reducer, Reducer::Count | Reducer::CountDistinct) =>
            {
                let given = self.single_value_type(*var, types, call.span)?;
                let result_type = reducer.result_type(given).ok_or_else(|| {
                    let (reducer, name, given) = (reducer.name(), self.name(*var), given.with_article());
                    mismatch(call.span, format!("`{reducer}` cannot be applied to {name}, which is {given}"))
                })?;
                (given, result_type)
            }
            _ => (ValueType::Integer, ValueType::Integer),
        };
        self.doubt_reduction(reducer, input.map(|binding| binding.var), scope, call.span);
        match reducer {
            Reducer::CountDistinct => self.note_extension("`count(distinct)`"),
            Reducer::Quantile(_) | Reducer::List => self.note_extension(format_args!("`{}`", reducer.name())),
            _ => {}
        }
        let output = self.new_value(name, call.span, result_type);
        self[output].optional = reducer.is_optional();
        Ok(Reduction {
            reducer,
            input: input.map(|binding| binding.var),
            value_type,
            output,
            span: self.place(call.span),
        })
    }
}

fn too_wide(stages: usize, scope: &Scope, span: Span) -> Error {
    let variables = scope.visible().len();
    Error::new(
        ErrorKind::Limit,
        format!("this pipeline is too long: its {stages} stages carry up to {variables} variables"),
    )
    .at(span)
    .with_help("put `end;` between independent queries, or drop variables with `select`")
}

fn names(variables: &[ast::Variable]) -> Vec<&str> {
    variables.iter().filter_map(|variable| variable.name.as_deref()).collect()
}
