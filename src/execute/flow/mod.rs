//! Runs steps across threads.
//!
//! The calling thread runs the first steps while the rows are few. Where they become many, the [`Feeder`] cuts them
//! into morsels, and each morsel is a task: a [cursor] over the remaining steps. The cuts never depend on the number
//! of threads or on timing, and tasks give their rows and errors in order, so neither do the answers.
//!
//! A flow is read in order, with other threads working ahead of the reader, or [folded](fold) by all threads at once.

mod cursor;
mod feeder;
mod fold;
mod gather;

use std::collections::VecDeque;

use rayon::iter::Either;

use self::feeder::{Feeder, Task, tasks_that_fit};
use self::gather::Gather;
use super::batch::Batch;
use super::budget::Charge;
use super::operator::{Output, Rows, Scope};
use crate::error::Result;
use crate::plan::slot::Slot;
use crate::plan::step::Steps;
use crate::plan::with_stack;

pub(super) struct Flow {
    feeder: Feeder,
    /// The tasks whose rows have not all been read, in order.
    tasks: VecDeque<Task>,
    /// How many times several threads have worked ahead.
    rounds: u32,
}

impl Flow {
    pub fn new(steps: &Steps, input: Output) -> Self {
        let feeder = match steps.iter().rposition(|step| step.gathers) {
            None => Feeder::new(steps, input),
            Some(at) => {
                let before = with_stack(|| Self::new(&steps[..at].into(), input));
                Feeder::new(&steps[at..].into(), Output::rows(Gather::new(before)))
            }
        };
        Self { feeder, tasks: VecDeque::new(), rounds: 0 }
    }

    /// Rows with no steps to take yet.
    pub fn of(input: Output) -> Self {
        Self::new(&Steps::default(), input)
    }

    /// Adds steps to a flow that has not started.
    pub fn then(mut self, steps: &Steps) -> Self {
        if !self.feeder.cursor.steps.is_empty() || steps.iter().any(|step| step.gathers) {
            return Self::new(steps, Output::rows(self));
        }
        self.feeder.cursor.steps = steps.clone();
        self
    }

    fn is_whole(&self, scope: Scope) -> bool {
        scope.in_task || self.feeder.cursor.steps.is_empty()
    }

    /// Folds every batch into one state for each thread, in no set order. `fold` also gets a number by which the
    /// batches would be in order. The rows of a batch count on from it, and its upper half numbers the task. Each
    /// state gets its batches in that order, and has all those of a task or none.
    pub fn fold<S: Send>(
        self,
        scope: Scope,
        new: impl Fn() -> S,
        fold: impl Fn(&mut S, Batch, u64, Scope) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        fold::fold(self.feeder, scope, new, fold)
    }

    /// Gives every batch to `take`, in order. Other threads work ahead meanwhile.
    pub fn for_each(mut self, scope: Scope, mut take: impl FnMut(Batch) -> Result<()> + Send) -> Result<()> {
        while let Some(batch) = self.next(scope)? {
            if self.rounds == 0 {
                take(batch)?;
                continue;
            }
            let ready: Vec<Batch> =
                [batch].into_iter().chain(std::iter::from_fn(|| self.pop_ready())).collect();
            let mut outcome = Ok(());
            self.work_ahead(self.feeder.threads(scope), scope, || {
                outcome = ready.into_iter().try_for_each(&mut take)
            });
            outcome?;
        }
        Ok(())
    }

    /// All the rows, with some of their slots.
    pub fn collect(self, slots: impl IntoIterator<Item = Slot>, scope: Scope) -> Result<(Batch, Charge)> {
        let (mut all, mut charge) = (Batch::with_slots(slots), scope.job.budget.charge());
        self.for_each(scope, |batch| {
            // Each `given` row is likely to come this way, and growing to that size would take thrice the memory.
            if all.is_empty() && !scope.in_task && batch.len() > 1 {
                all.reserve(scope.job.given_rows);
            }
            all.append(&batch);
            // Whoever takes the rows numbers them, even if they have no slots.
            charge.set(all.bytes() + all.len() * size_of::<u64>())
        })?;
        Ok((all, charge))
    }

    /// The next batch, if it is computed already. An error is left for `next` to give.
    fn pop_ready(&mut self) -> Option<Batch> {
        while self.tasks.pop_front_if(|task| task.ready.is_empty() && task.cursor.stack.is_empty()).is_some()
        {
        }
        self.tasks.front_mut()?.ready.pop_front_if(|outcome| outcome.is_ok())?.ok()
    }

    /// Queues enough tasks for the threads and, if there are several, runs a round of them beside `meanwhile`.
    fn work_ahead(&mut self, threads: usize, scope: Scope, meanwhile: impl FnOnce() + Send) {
        // Rounds grow, so that a `limit` wastes little and a long run seldom waits.
        let wanted = if threads > 1 { tasks_that_fit(threads << (1 + self.rounds.min(4)), scope) } else { 1 };
        while self.tasks.len() < wanted
            && let Some(task) = self.feeder.next_task(scope)
        {
            self.tasks.push_back(task);
        }
        if threads == 1 || self.tasks.iter().filter(|task| !task.cursor.stack.is_empty()).count() <= 1 {
            return meanwhile();
        }
        self.rounds += 1;
        let room = scope.job.budget.for_work_ahead() / wanted;
        let jobs = [Either::Left(meanwhile)].into_iter().chain(self.tasks.iter_mut().map(Either::Right));
        scope.job.runtime.share(&mut vec![(); threads], jobs, |(), job| {
            job.either(|meanwhile| meanwhile(), |task| task.run_ahead(room, scope));
            true
        });
    }
}

impl Rows for Flow {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if self.is_whole(scope) {
            return self.feeder.cursor.next(scope);
        }
        loop {
            let needs_work =
                self.tasks.front().is_none_or(|task| task.ready.is_empty() && !task.cursor.stack.is_empty());
            self.work_ahead(if needs_work { self.feeder.threads(scope) } else { 1 }, scope, || ());
            let Some(task) = self.tasks.front_mut() else { return Ok(None) };
            match task.next(scope)? {
                Some(batch) => return Ok(Some(batch)),
                None => self.tasks.pop_front(),
            };
        }
    }
}
