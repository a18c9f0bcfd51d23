//! Runs all of a flow's tasks, with each thread taking in the rows that it makes.

use std::sync::Mutex;

use super::feeder::{Feeder, Task, tasks_that_fit};
use crate::error::{Error, Result};
use crate::execute::batch::Batch;
use crate::execute::operator::Scope;
use crate::execute::workers::lock;

pub(super) fn fold<S: Send>(
    mut feeder: Feeder,
    scope: Scope,
    new: impl Fn() -> S,
    fold: impl Fn(&mut S, Batch, u64, Scope) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    let mut states = vec![new()];
    let drain = |state: &mut S, mut task: Task, number: u64| {
        let mut order = number << 32;
        while let Some(batch) = task.next(scope)? {
            let rows = batch.len() as u64;
            fold(state, batch, order, scope.for_task())?;
            order = (order + rows).min((number << 32) | u64::from(u32::MAX / 2));
        }
        Ok(())
    };
    if scope.in_task {
        drain(&mut states[0], Task::new(feeder.cursor), 0)?;
        return Ok(states);
    }
    let mut numbers = 0..;
    loop {
        let threads = feeder.threads(scope);
        if threads == 1 {
            let Some((task, number)) = feeder.next_task(scope).zip(numbers.next()) else {
                return Ok(states);
            };
            drain(&mut states[0], task, number)?;
            continue;
        }
        let round: Vec<_> = std::iter::from_fn(|| feeder.next_task(scope))
            .zip(&mut numbers)
            .take(tasks_that_fit(256 * threads, scope).max(threads))
            .collect();
        if round.is_empty() {
            return Ok(states);
        }
        states.resize_with(threads, &new);
        let failures: Mutex<Vec<(u64, Error)>> = Mutex::default();
        scope.job.runtime.share(&mut states, round.into_iter(), |state, (task, number)| {
            drain(state, task, number).map_err(|error| lock(&failures).push((number, error))).is_ok()
        });
        if let Some((_, error)) = lock(&failures).drain(..).min_by_key(|failure| failure.0) {
            return Err(error);
        }
    }
}
