//! Answers the calls of recursive functions.
//!
//! Start at [`fixpoint`], which runs the rules that the planner made of one stratum. From the bottom up:
//!
//! | Module | Job |
//! |---|---|
//! | [`row`], [`shard`], [`total`] | A derived relation |
//! | [`buffer`], [`join`], [`worker`] | One thread's work on one rule |
//! | [`fixpoint`] | The rounds |
//! | [`solver`] | One fixpoint for the whole query, and the choice between demand and bottom-up |
//! | [`answers`], [`lazy`], [`walks`] | The step that calls |

mod answers;
mod buffer;
mod fixpoint;
mod join;
mod lazy;
mod row;
mod shard;
mod solver;
mod total;
mod walks;
mod worker;

use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::operator::{Output, Scope};
use crate::plan::Call;
use crate::plan::step::Step;

pub(super) fn call(
    function: FunctionId,
    call: &Call,
    step: &Step,
    batch: Batch,
    scope: Scope,
) -> Result<Output> {
    // Rows that are many enough to be tasks gain more from sharing one fixpoint.
    match (call.lazy && !scope.in_task).then(|| lazy::program(function, &scope)).flatten() {
        Some(program) => lazy::call(program, function, (call, step), batch, scope),
        None => walks::call(function, call, step, batch, scope),
    }
}
