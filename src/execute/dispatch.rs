//! The one place that knows every operator: it hands each step of a plan to the one that runs it.

use std::sync::atomic::Ordering::Relaxed;

use super::batch::{Batch, rows_where};
use super::context::Context;
use super::index::{ListWords, Span};
use super::operator::{Output, Scope};
use super::steps::{Supply, cases, distinct, equals, expand, extend, nested, scan, search, summarise};
use super::{decimals, evaluate, filter, function};
use crate::analyse::checked::TypeSet;
use crate::error::Result;
use crate::plan::slot::{MISSING, Slot};
use crate::plan::step::{Operation, Step};
use crate::plan::with_stack;
use crate::value::Word;

/// The scope in which a query's outermost work runs.
pub(super) fn scope(context: &Context) -> Scope<'_> {
    Scope::new(context, apply)
}

fn apply(step: &Step, mut batch: Batch, scope: Scope) -> Result<Output> {
    let kept = match &step.operation {
        Operation::Scan(scan) => return scan::scan(scan, step, batch, scope),
        Operation::Extend(extend) => return extend::extend(extend, step, batch, scope),
        Operation::Equals(it) => return equals::equals(it, step, batch, scope),
        Operation::Enumerate { slot, words } => {
            let spans = vec![Span::new(0, words.len()); batch.len()];
            return expand(batch, spans, Supply::Words(*slot, ListWords::Owned(words.to_vec())), &step.dead);
        }
        Operation::Call(call) => return with_stack(|| function::call(call, step, batch, scope)),
        Operation::Summarise(summarise) => {
            return with_stack(|| summarise::summarise(summarise, step, batch, scope));
        }
        Operation::Or(branches) => return Ok(nested::either(branches, batch)),
        Operation::Cases(branches) => return with_stack(|| cases::cases(branches, step, batch, scope)),
        Operation::Try(nested) => return Ok(nested::optional(nested, &step.binds, batch)),
        Operation::Distinct(planned) => {
            return with_stack(|| distinct::distinct(planned, step.fanout, batch, scope));
        }
        Operation::Ordered(nested) => return with_stack(|| nested::ordered(nested, batch, scope)),
        Operation::Check { list, value, wanted } => {
            let (keys, values) = (batch.column(list.key), batch.column(*value));
            Some(match scope.index(list.index).sole_values(keys)? {
                Some(sole) => {
                    rows_where(sole.iter().zip(values).map(|(sole, value)| (sole == value) == *wanted))
                }
                None => {
                    let lists = scope.index(list.index).lists(keys)?;
                    let found = search::contains_each(&lists.words.get()?, &lists.spans, values);
                    rows_where(found.into_iter().map(|found| found == *wanted))
                }
            })
        }
        Operation::OfType { slot, types } => Some(of_type(batch.column(*slot), types, scope)),
        Operation::OneOf { slot, words } => {
            Some(rows_where(batch.column(*slot).iter().map(|word| words.binary_search(word).is_ok())))
        }
        Operation::Present(tag) => Some(rows_where(batch.column(*tag).iter().map(|&tag| tag != MISSING))),
        Operation::Same(left, right) => Some(rows_where(
            batch.column(*left).iter().zip(batch.column(*right)).map(|(left, right)| left == right),
        )),
        Operation::Differ(pairs) => {
            let pairs: Vec<_> =
                pairs.iter().map(|&(left, right)| (batch.column(left), batch.column(right))).collect();
            Some(rows_where(
                (0..batch.len()).map(|row| pairs.iter().any(|(left, right)| left[row] != right[row])),
            ))
        }
        Operation::Filter(condition) => Some(filter::rows_where_holds(condition, &batch, &scope)?),
        Operation::ComputeTerms { slot, upper, expression } => {
            decimals::bind_terms(expression, *slot, *upper, &mut batch, &scope)?;
            None
        }
        Operation::Copy { from, to } => {
            batch.set(*to, batch.column(*from).to_vec());
            None
        }
        Operation::Compute { slot, value_type, expression } => {
            let words = evaluate::words(expression, *value_type, &batch, &scope)?.into_column(batch.len());
            batch.set(*slot, words);
            None
        }
        Operation::MayRepeat => {
            batch.repeats = true;
            None
        }
        Operation::Tally => {
            scope.job.rows_put.fetch_add(batch.len() as u64, Relaxed);
            None
        }
        Operation::Trace => {
            batch
                .column(Slot::GIVEN_ROW)
                .iter()
                .for_each(|&row| scope.job.traced[row as usize].store(true, Relaxed));
            None
        }
    };
    Ok(Output::Batch(match kept {
        Some(rows) => batch.keep(&rows, &step.dead),
        None => batch,
    }))
}

fn of_type(objects: &[Word], types: &TypeSet, scope: Scope) -> Vec<u32> {
    let mut wanted = vec![false; types.last().map_or(0, |last| last.index() + 1)];
    types.iter().for_each(|id| wanted[id.index()] = true);
    let is_wanted = |&object: &Word| {
        scope.version.type_of(object).is_some_and(|id| wanted.get(id.index()) == Some(&true))
    };
    rows_where(objects.iter().map(is_wanted))
}
