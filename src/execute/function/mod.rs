//! Calls a function for a batch of rows at once.

mod body;
mod memo;
mod metadata;
mod recent;
mod recursion;
mod returned;
mod values;

use self::returned::{Calls, Grouped, Receiver, Returned};
use super::batch::Batch;
use super::operator::{Output, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::step::Step;
use crate::plan::{Call, Callee};
use crate::value::word_to_double;

pub(super) fn call(call: &Call, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let output = match &call.callee {
        Callee::Function(id) if scope.job.plan.function(*id).cycle.is_some() => {
            recursion::call(*id, call, step, batch, scope)
        }
        Callee::Factor => check_factor(call, batch),
        Callee::Function(id) if scope.in_task && scope.job.plan.function(*id).is_single => {
            let asked = [call.arguments.clone(), Receiver::new(call, step).matched_slots()].concat();
            recent::call(&asked, step, batch, scope, |batch| memo::call(*id, call, step, batch, scope))
        }
        Callee::Function(id) => memo::call(*id, call, step, batch, scope),
        Callee::Metadata(query, places) => built_in(call, step, batch, scope, |arguments| {
            metadata::annotations(*query, places, arguments, call.results.len(), scope)
        }),
        Callee::Values { expression, value_type, yields } => {
            built_in(call, step, batch, scope, |arguments| {
                values::rows(expression, *value_type, *yields, arguments, scope)
            })
        }
    };
    // A stored function's text is not the query's, so its errors point at the call.
    output.map_err(|error| error.at(call.span))
}

/// Joins each row with what `answer` gives for its arguments.
fn built_in(
    call: &Call,
    step: &Step,
    batch: Batch,
    scope: Scope,
    answer: impl FnOnce(&Batch) -> Result<Returned>,
) -> Result<Output> {
    let (calls, receiver) = (Calls::of(&batch, &call.arguments, scope)?, Receiver::new(call, step));
    let returned = answer(&calls.arguments(&call.arguments))?;
    Grouped::new(&returned, calls.len(), &receiver, scope)?.join(batch, &calls.numbers, &receiver)
}

fn check_factor(call: &Call, batch: Batch) -> Result<Output> {
    let mut factors = batch.column(call.arguments[0]).iter().map(|&word| word_to_double(word));
    let Some(negative) = factors.find(|&factor| factor < 0.0) else { return Ok(Output::Batch(batch)) };
    let message =
        format!("a value that a recursive `min` or `max` is still improving is scaled by {negative}");
    Err(Error::new(ErrorKind::Query, message)
        .with_help("a negative factor turns a better value into a worse one"))
}
