//! The functions that a query can reach, each found at its first call and checked once.
//!
//! A body is checked against the declared signatures of what it calls, so bodies need no order and a
//! chain of calls needs no recursion here. The main pipeline sees the narrower types that were inferred.

mod body;
mod calls;
mod monotone;
mod split;
mod strata;

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::checked::{self, FunctionId, Var};
use super::checker::Checker;
use super::fault::{invalid, with_any_help};
use super::names::{is_reserved, sql_name};
use super::registry::{Entry, Sort};
use crate::error::{Error, Result};
use crate::syntax::{ast, did_you_mean};
use crate::value::BuiltinFunction;

impl<'a> Checker<'a> {
    /// Checks the `with` functions, whether or not they are called.
    pub fn check_preamble(&mut self, functions: &'a [ast::Function]) -> Result<()> {
        for function in functions {
            let ast::Name { text, span } = &function.name;
            if self.functions.preamble.contains_key(text.as_str()) {
                return Err(invalid(*span, format!("the function `{text}` is defined twice")));
            }
            self.functions.add(function, None);
        }
        self.check_pending()
    }

    pub fn check_stored_functions(&mut self) -> Result<()> {
        for function in self.schema.functions() {
            self.functions.add(function.syntax()?, Some(function));
        }
        self.check_pending()
    }

    /// Checks one body, and none of those that it calls.
    pub fn check_alone(&mut self, function: &'a ast::Function) -> Result<()> {
        let id = self.functions.add(function, None);
        self.check_function(id)
    }

    /// The function that `name` calls from here. For the main pipeline, it is checked by then.
    pub fn called_function(&mut self, name: &ast::Name) -> Result<FunctionId> {
        let found = self.find_function(&name.text, self.in_stored_function())?;
        let id = found.ok_or_else(|| self.unknown_function(name))?;
        if self.function.is_none() {
            self.check_pending()?;
        }
        Ok(id)
    }

    /// A `with` function hides a stored one from the query, but not from other stored functions.
    fn find_function(&mut self, name: &str, from_stored: bool) -> Result<Option<FunctionId>> {
        let own = self.functions.preamble.get(name).filter(|_| !from_stored);
        Ok(match (own.or(self.functions.stored.get(name)), self.schema.function(name)) {
            (Some(&id), _) => Some(id),
            (None, Some(stored)) => Some(self.functions.add(stored.syntax()?, Some(stored))),
            (None, None) => None,
        })
    }

    fn unknown_function(&self, name: &ast::Name) -> Error {
        let stored = self.schema.functions().map(|function| function.name.as_str());
        let known = stored
            .chain(self.functions.preamble.keys().copied())
            .chain(BuiltinFunction::all().map(|function| function.name()));
        let error = invalid(name.span, format!("no function is named `{}`", name.text));
        with_any_help(
            error,
            sql_name(&name.text).map(str::to_owned).or_else(|| did_you_mean(&name.text, known)),
        )
    }

    /// The sorts of a function's parameters and results, as this place sees them.
    pub fn signature(&self, id: FunctionId) -> Result<(Vec<Sort>, Vec<Sort>)> {
        let entry = &self.functions[id];
        let declared = |declared| self.declared_sort(declared).map_err(|error| entry.locate(error));
        let takes =
            entry.syntax.parameters.iter().map(|each| declared(&each.declared)).collect::<Result<_>>()?;
        let gives = if self.function.is_none() && !entry.results.is_empty() {
            entry.results.iter().map(|(_, sort)| sort.clone()).collect()
        } else {
            entry.syntax.results.iter().map(declared).collect::<Result<_>>()?
        };
        Ok((takes, gives))
    }

    /// Notes that these variables may be missing wherever the function's results may be.
    pub fn receive_results(&mut self, function: FunctionId, results: &[Var]) {
        let receivers = results.iter().enumerate().map(|(position, &var)| (function, position, var));
        self.functions.receivers.extend(receivers);
        if self.function.is_none() {
            self.spread_optionality();
        }
    }

    /// Checks the functions found since the last time, and all that they call.
    fn check_pending(&mut self) -> Result<()> {
        let (first, mut calls) = (self.functions.first_pending, Vec::new());
        while self.functions.first_pending < self.functions.finished.len() {
            let caller = FunctionId(self.functions.first_pending);
            self.functions.first_pending += 1;
            let Entry { syntax, stored, .. } = self.functions[caller];
            for mut mention in calls::mentions(&syntax.body) {
                if mention.in_coalesce && !self.functions.has("coalesce", stored.is_some(), self.schema) {
                    mention.barrier = mention.barrier.or(Some("`coalesce`"));
                }
                if let Some(callee) = self.find_function(&mention.name.text, stored.is_some())? {
                    calls.push(strata::Call { caller, callee, mention });
                }
            }
        }
        self.functions.stratify(first, calls)?;
        (first..self.functions.finished.len()).try_for_each(|id| self.check_function(FunctionId(id)))?;

        let mut cycles: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for named in (first..self.functions.finished.len()).map(FunctionId) {
            if let Some(cycle) = self.functions[named].cycle {
                cycles
                    .entry(cycle)
                    .or_default()
                    .extend(self.split(named).into_iter().map(|part| (part, named)));
            }
        }
        self.spread_optionality();
        cycles.values().try_for_each(|cycle| self.check_monotone(cycle))
    }

    fn check_function(&mut self, id: FunctionId) -> Result<()> {
        let syntax = self.functions[id].syntax;
        if is_reserved(&syntax.name.text) {
            let message = format!("`{}` is the name of a built-in function", syntax.name.text);
            return Err(self.functions[id].locate(invalid(syntax.name.span, message)));
        }
        self.function = Some(id);
        let (function, results) =
            self.function_body(syntax).map_err(|error| self.functions[id].locate(error))?;
        self.function = None;
        self.functions.finished[id.0] =
            Some(checked::Function { cycle: self.functions[id].cycle, ..function });
        self.functions[id].results = results;
        Ok(())
    }

    fn spread_optionality(&mut self) {
        let mut receivers: HashMap<Var, Vec<Var>> = HashMap::default();
        for (function, position, receiver) in std::mem::take(&mut self.functions.receivers) {
            if let Some((source, _)) = self.functions[function].results.get(position) {
                receivers.entry(*source).or_default().push(receiver);
            }
        }
        let mut optional: Vec<Var> =
            receivers.keys().copied().filter(|&source| self[source].optional).collect();
        while let Some(var) = optional.pop() {
            self[var].optional = true;
            optional.extend(receivers.remove(&var).unwrap_or_default());
        }
    }
}
