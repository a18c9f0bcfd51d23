//! Calls a function for a batch of rows at once, once for each different tuple of arguments.

mod fixpoint;
mod recursion;

use std::sync::{Arc, OnceLock};

use super::Datum;
use super::batch::{Batch, Row, group_rows, rows_where};
use super::budget::Charge;
use super::index::Span;
use super::operator::{Output, Rows, Scope};
use super::stages;
use super::steps::{Supply, expand};
use super::tuples::Tuples;
use crate::analyse::checked::MetadataQuery;
use crate::analyse::metadata::{self, Argument};
use crate::error::Result;
use crate::plan::slot::{Place, Slot};
use crate::plan::stage::{Function, Returns};
use crate::plan::step::Step;
use crate::plan::{Call, Callee};
use crate::value::{Value, Word};

/// The rows that some calls return.
struct Returned {
    /// The call that each row answers.
    calls: Vec<Word>,
    columns: Vec<Vec<Word>>,
    charge: Charge,
}

impl Returned {
    fn new(width: usize, scope: Scope) -> Self {
        Self { calls: Vec::new(), columns: vec![Vec::new(); width], charge: scope.job.budget.charge() }
    }

    /// Joining the rows to the caller's takes a second copy.
    fn charge(&mut self) -> Result<()> {
        self.charge.set(2 * self.calls.len() * (1 + self.columns.len()) * size_of::<Word>())
    }

    fn keep(&mut self, rows: &[Row]) {
        for column in self.columns.iter_mut().chain([&mut self.calls]) {
            *column = super::batch::gather(column, rows);
        }
    }

    fn with_columns(&self, positions: impl Iterator<Item = usize>) -> Vec<&[Word]> {
        [&self.calls[..]].into_iter().chain(positions.map(|position| &self.columns[position][..])).collect()
    }
}

/// Returned rows, grouped by their call and by the results that the caller has already.
struct Grouped {
    rows: Arc<Batch>,
    starts: Vec<Row>,
    /// Absent if the groups are just the calls.
    keys: Option<Tuples>,
    _charge: Charge,
}

/// A batch of rows that make calls, and how the returned rows join it.
#[derive(Clone)]
struct Callers {
    batch: Batch,
    /// The call that each row makes, out of `count` different ones.
    calls: Vec<Row>,
    count: usize,
    results: Vec<Slot>,
    /// The positions of the results that the rows have already.
    matched: Vec<usize>,
    dead: Vec<Slot>,
}

pub(super) fn call(call: &Call, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let mut distinct = Tuples::new(call.arguments.len(), scope.job.budget.charge());
    let callers = Callers {
        calls: distinct.add(&batch.columns(&call.arguments), batch.len())?.numbers,
        count: distinct.len(),
        results: call.results.clone(),
        matched: (0..call.results.len())
            .filter(|&position| !step.binds.contains(&call.results[position]))
            .collect(),
        dead: step.dead.to_vec(),
        batch,
    };
    let arguments = || (0..call.arguments.len()).map(|position| distinct.column(position, 0)).collect();
    // Rows that are many enough to be tasks gain more from sharing whole tables.
    if let Callee::Function(id) = call.callee
        && call.lazy
        && !scope.in_task
    {
        return recursion::lazily(id, arguments(), callers, scope);
    }
    let evaluate = || -> Result<Arc<Grouped>> {
        // A stored function's text is not the query's, so its errors point at the call.
        let returned =
            evaluate(call, arguments(), callers.count, scope).map_err(|error| error.at(call.span))?;
        callers.group(returned, scope).map(Arc::new)
    };
    let grouped = if call.arguments.is_empty() {
        // Every batch would make the same call.
        let once = scope.scratch(step.id, OnceLock::<Arc<Grouped>>::new);
        let grouped = once.get().cloned().map_or_else(evaluate, Ok)?;
        once.get_or_init(|| grouped).clone()
    } else {
        evaluate()?
    };
    callers.join(&grouped)
}

impl Callers {
    fn group(&self, returned: Returned, scope: Scope) -> Result<Grouped> {
        let matched = &self.matched;
        let mut keys =
            (!matched.is_empty()).then(|| Tuples::new(1 + matched.len(), scope.job.budget.charge()));
        let (order, starts) = match &mut keys {
            None => group_rows(returned.calls.iter().map(|&call| call as usize), self.count),
            Some(keys) => {
                let groups =
                    keys.add(&returned.with_columns(matched.iter().copied()), returned.calls.len())?.numbers;
                group_rows(groups.iter().map(|&group| group as usize), keys.len())
            }
        };
        let mut rows = Batch::new(order.len());
        for (position, (column, &slot)) in returned.columns.into_iter().zip(&self.results).enumerate() {
            if !matched.contains(&position) && !self.dead.contains(&slot) {
                rows.set(slot, column);
            }
        }
        let rows = if order.is_sorted() { rows } else { rows.select(&order) };
        Ok(Grouped { rows: Arc::new(rows), starts, keys, _charge: returned.charge })
    }

    fn join(self, grouped: &Grouped) -> Result<Output> {
        let span = |group: Row| Span {
            start: grouped.starts[group as usize],
            end: grouped.starts[group as usize + 1],
        };
        let spans = match &grouped.keys {
            None => self.calls.into_iter().map(span).collect(),
            Some(keys) => {
                let calls: Vec<Word> = self.calls.into_iter().map(Word::from).collect();
                let known = self.matched.iter().map(|&position| self.batch.column(self.results[position]));
                let columns: Vec<&[Word]> = [&calls[..]].into_iter().chain(known).collect();
                keys.find(&columns, self.batch.len())
                    .into_iter()
                    .map(|group| group.map_or(Span::default(), span))
                    .collect()
            }
        };
        expand(self.batch, spans, Supply::Rows(grouped.rows.clone()), &self.dead)
    }
}

fn batch_of(slots: &[Slot], columns: Vec<Vec<Word>>, rows: usize) -> Batch {
    let mut batch = Batch::new(rows);
    slots.iter().zip(columns).for_each(|(&slot, column)| batch.set(slot, column));
    batch
}

fn evaluate(call: &Call, arguments: Vec<Vec<Word>>, calls: usize, scope: Scope) -> Result<Returned> {
    let id = match &call.callee {
        Callee::Function(id) => *id,
        Callee::Metadata(query, places) => {
            return annotations(
                *query,
                places,
                &batch_of(&call.arguments, arguments, calls),
                call.results.len(),
                scope,
            );
        }
    };
    let function = scope.job.plan.function(id);
    if function.cycle.is_some() {
        return recursion::solve(id, &arguments, calls, scope);
    }
    let mut returned = run(function, batch_of(&function.parameters, arguments, calls), scope)?;
    if call.distinct && !function.is_single {
        let columns = returned.with_columns(0..returned.columns.len());
        let rows =
            Tuples::new(columns.len(), scope.job.budget.charge()).add(&columns, returned.calls.len())?.new;
        returned.keep(&rows);
    }
    Ok(returned)
}

fn run(function: &Function, arguments: Batch, scope: Scope) -> Result<Returned> {
    let calls = arguments.len();
    let mut flow = stages::call(&function.body.stages, arguments, scope)?;
    let mut returned = Returned::new(function.results.len(), scope);
    if function.returns == Returns::Check {
        let (mut found, mut open) = (vec![0; calls], calls);
        while open > 0
            && let Some(batch) = flow.next(scope)?
        {
            for &call in batch.column(Slot::CALL) {
                open -= usize::from(std::mem::replace(&mut found[call as usize], 1) == 0);
            }
        }
        return Ok(Returned { calls: (0..calls as Word).collect(), columns: vec![found], ..returned });
    }
    while let Some(batch) = flow.next(scope)? {
        returned.calls.extend_from_slice(batch.column(Slot::CALL));
        for (column, &slot) in returned.columns.iter_mut().zip(&function.results) {
            column.extend_from_slice(batch.column(slot));
        }
        returned.charge()?;
    }
    if function.returns == Returns::Last {
        let mut last = vec![0; calls];
        returned.calls.iter().enumerate().for_each(|(row, &call)| last[call as usize] = row);
        returned.keep(&rows_where(
            returned.calls.iter().enumerate().map(|(row, &call)| last[call as usize] == row),
        ));
    }
    Ok(returned)
}

/// Answers a built-in function that reads `@doc` or `@meta`.
fn annotations(
    query: MetadataQuery,
    places: &[Place],
    arguments: &Batch,
    width: usize,
    scope: Scope,
) -> Result<Returned> {
    let mut returned = Returned::new(width, scope);
    for call in 0..arguments.len() {
        let argument = |&place: &Place| {
            Ok(match scope.datum(place, arguments, call)? {
                Datum::Type(id) => Argument::Type(id),
                other => Argument::Text(
                    other.into_value().as_ref().and_then(Value::as_str).unwrap_or_default().into(),
                ),
            })
        };
        let arguments: Vec<Argument> = places.iter().map(argument).collect::<Result<_>>()?;
        for row in metadata::evaluate(scope.version.schema(), query, &arguments)? {
            returned.calls.push(call as Word);
            for (column, text) in returned.columns.iter_mut().zip(row) {
                column.push(scope.dictionary.word(&Value::String(text))?);
            }
        }
    }
    Ok(returned)
}
