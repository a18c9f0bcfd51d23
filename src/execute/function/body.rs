//! Runs the body of a function that does not recurse, for many calls at once.

use super::returned::Returned;
use crate::error::Result;
use crate::execute::batch::{Batch, rows_where};
use crate::execute::operator::{Rows, Scope};
use crate::execute::stages;
use crate::plan::slot::Slot;
use crate::plan::stage::{Function, Returns};
use crate::value::Word;

/// Each row of `arguments` is one call.
pub(super) fn run(function: &Function, arguments: Batch, scope: Scope) -> Result<Returned> {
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
