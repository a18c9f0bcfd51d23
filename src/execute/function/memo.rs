//! Runs a function once for each different tuple of arguments, whichever batch, thread or step asks.
//!
//! The tuples are numbered as they are first seen. Whoever brings new ones runs the body for them all at once, as one
//! [`Evaluation`], and only then waits for those that other threads have begun. A body calls only functions below
//! its own, so the waiting never goes round in a circle.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use super::body;
use super::returned::{Calls, Grouped, Receiver, Returned};
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, group_rows};
use crate::execute::index::Span;
use crate::execute::operator::{Output, Scope};
use crate::execute::steps::{Supply, expand};
use crate::execute::tuples::Tuples;
use crate::execute::workers::lock;
use crate::plan::Call;
use crate::plan::step::Step;
use crate::value::Word;

struct Memo {
    arguments: Tuples,
    /// In the order of their calls.
    evaluations: Vec<Arc<Evaluation>>,
}

/// One run of the body, for the calls with some consecutive numbers.
struct Evaluation {
    calls: Range<usize>,
    /// It holds nothing if the run failed.
    returned: OnceLock<Option<Returned>>,
    /// By the id of the step that receives them.
    grouped: Mutex<HashMap<usize, Arc<Grouped>>>,
}

/// Wakes those who wait for an evaluation, however its run ends.
struct Running(Arc<Evaluation>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.returned.get_or_init(|| None);
    }
}

/// Where the answers to the rows of a batch are, or will be.
struct Claim {
    evaluations: Vec<Arc<Evaluation>>,
    /// For each row, one of those evaluations, and the number of its call there.
    places: Vec<(usize, Word)>,
    /// The evaluation that is the claimant's to run, with the rows that have its arguments.
    own: Option<(Running, Vec<Row>)>,
}

impl Memo {
    fn new(width: usize, scope: Scope) -> Self {
        Self { arguments: Tuples::new(width, scope.job.budget.charge()), evaluations: Vec::new() }
    }

    fn claim(&mut self, arguments: &[&[Word]], rows: usize, scope: Scope) -> Result<Claim> {
        // Remembering only saves time, so it gives way to a query that is short of memory.
        if scope.job.budget.is_half_spent() && self.arguments.find(arguments, rows).contains(&None) {
            *self = Self::new(arguments.len(), scope);
        }
        let first = self.arguments.len();
        let added =
            self.arguments.add(arguments, rows).inspect_err(|_| *self = Self::new(arguments.len(), scope))?;
        let own = (!added.new.is_empty()).then(|| {
            let calls = first..self.arguments.len();
            let evaluation =
                Arc::new(Evaluation { calls, returned: OnceLock::new(), grouped: Mutex::default() });
            self.evaluations.push(evaluation.clone());
            (Running(evaluation), added.new)
        });

        let (mut evaluations, mut positions) = (Vec::<Arc<Evaluation>>::new(), HashMap::default());
        let mut at = 0;
        let mut place = |number: usize| {
            if !evaluations.get(at).is_some_and(|last| last.calls.contains(&number)) {
                let found = self.evaluations.partition_point(|evaluation| evaluation.calls.end <= number);
                at = *positions.entry(found).or_insert_with(|| {
                    evaluations.push(self.evaluations[found].clone());
                    evaluations.len() - 1
                });
            }
            (at, (number - evaluations[at].calls.start) as Word)
        };
        let places = added.numbers.iter().map(|&number| place(number as usize)).collect();
        Ok(Claim { evaluations, places, own })
    }
}

impl Evaluation {
    /// Waits for its rows, and gives them as one step wants them.
    fn grouped(&self, step: usize, receiver: &Receiver, scope: Scope) -> Result<Option<Arc<Grouped>>> {
        let Some(returned) = self.returned.wait() else { return Ok(None) };
        Ok(Some(match lock(&self.grouped).entry(step) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                new.insert(Arc::new(Grouped::new(returned, self.calls.len(), receiver, scope)?)).clone()
            }
        }))
    }
}

/// Joins each row of the batch with what the function returns for its arguments.
pub(super) fn call(id: FunctionId, call: &Call, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let (function, receiver) = (scope.job.plan.function(id), Receiver::new(call, step));
    // Rows that ask the same question are put to the memo once, which keeps its lock short.
    let asked = [call.arguments.clone(), receiver.matched_slots()].concat();
    let questions = Calls::of(&batch, &asked, scope)?;
    let asking = questions.arguments(&asked);
    let arguments = asking.columns(&call.arguments);

    let memo = scope.scratch(id.0, || Mutex::new(Memo::new(arguments.len(), scope)));
    let Claim { evaluations, places, own } = lock(&memo).claim(&arguments, asking.len(), scope)?;
    if let Some((running, rows)) = own {
        let mut calls = Batch::new(rows.len());
        for (&slot, column) in function.parameters.iter().zip(&arguments) {
            calls.set(slot, gather(column, &rows));
        }
        let returned = body::run(function, calls, scope)?;
        running.0.returned.get_or_init(|| Some(returned));
    }

    let grouped = evaluations.iter().map(|evaluation| evaluation.grouped(step.id, &receiver, scope));
    let Some(grouped) = grouped.collect::<Result<Option<Vec<_>>>>()? else {
        // Another batch's run failed, perhaps for arguments that this one lacks.
        let calls = Calls::of(&batch, &call.arguments, scope)?;
        let returned = body::run(function, calls.arguments(&function.parameters), scope)?;
        return Grouped::new(&returned, calls.len(), &receiver, scope)?.join(
            batch,
            &calls.numbers,
            &receiver,
        );
    };
    let (rows, spans) = answers(&grouped, &places, &asking.columns(&receiver.matched_slots()), scope)?;
    let spans = questions.numbers.iter().map(|&question| spans[question as usize]).collect();
    expand(batch, spans, Supply::Rows(rows), &receiver.dead)
}

/// One batch that has the answers to all the questions, and the span of each question's answers in it.
fn answers(
    grouped: &[Arc<Grouped>],
    places: &[(usize, Word)],
    matched: &[&[Word]],
    scope: Scope,
) -> Result<(Arc<Batch>, Vec<Span>)> {
    let calls: Vec<Word> = places.iter().map(|place| place.1).collect();
    if let [only] = grouped {
        return Ok((only.rows.clone(), only.spans(&calls, matched)));
    }
    let (order, starts) = group_rows(places.iter().map(|place| place.0), grouped.len());
    let mut all = Batch::with_slots(grouped.iter().take(1).flat_map(|first| first.rows.slots()));
    let (mut spans, mut charge) = (vec![Span::default(); places.len()], scope.job.budget.charge());
    for (grouped, bounds) in grouped.iter().zip(starts.windows(2)) {
        let questions = &order[bounds[0] as usize..bounds[1] as usize];
        let matched: Vec<Vec<Word>> = matched.iter().map(|column| gather(column, questions)).collect();
        let matched: Vec<&[Word]> = matched.iter().map(Vec::as_slice).collect();
        let mut rows = Vec::new();
        for (&question, span) in questions.iter().zip(grouped.spans(&gather(&calls, questions), &matched)) {
            let start = all.len() + rows.len();
            spans[question as usize] = Span::new(start, start + span.len());
            rows.extend(span.start..span.end);
        }
        all.append(&grouped.rows.select(&rows));
        charge.set(all.bytes())?;
    }
    Ok((Arc::new(all), spans))
}
