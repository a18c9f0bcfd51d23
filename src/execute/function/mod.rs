//! Calls a function for a batch of rows at once.

mod body;
mod fixpoint;
mod memo;
mod metadata;
mod recursion;
mod returned;
mod values;

use self::returned::{Calls, Grouped, Receiver, Returned};
use super::batch::Batch;
use super::operator::{Output, Scope};
use crate::error::Result;
use crate::plan::step::Step;
use crate::plan::{Call, Callee};

pub(super) fn call(call: &Call, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let output = match &call.callee {
        // Rows that are many enough to be tasks gain more from sharing whole tables.
        Callee::Function(id) if call.lazy && !scope.in_task => {
            recursion::lazily(*id, call, step, batch, scope)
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
