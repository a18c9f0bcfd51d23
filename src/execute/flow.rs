//! Runs steps across threads.
//!
//! The calling thread runs the first steps while the rows are few. Where they become many, they are cut into
//! morsels, and each morsel is a task: a [`Cursor`] over the remaining steps. The cuts never depend on the
//! number of threads or on timing, and tasks give their rows and errors in order, so neither do the answers.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rayon::iter::Either;

use super::batch::Batch;
use super::budget::Charge;
use super::context::Scope;
use super::cursor::{Cursor, Frame, Output, Progress, Rows, Slices};
use super::runtime::lock;
use crate::error::{Error, Result};
use crate::plan::slot::Slot;
use crate::plan::step::Steps;

/// Fewer rows than this stay together on the calling thread.
const SMALLEST_MORSEL: usize = 16;
/// Waking other threads is not worth it for work that ends sooner than this.
const PARALLEL_AFTER: Duration = Duration::from_micros(100);
/// How many batches' worth of rows a task computes ahead of its reader.
const BATCHES_AHEAD: usize = 8;

pub(super) struct Flow {
    feeder: Cursor,
    tasks: VecDeque<Task>,
    /// The rows that went into tasks so far. Morsels grow with it.
    taken: usize,
    started: Option<Instant>,
    rounds: u32,
}

struct Task {
    cursor: Cursor,
    ready: VecDeque<Result<Batch>>,
}

impl Task {
    fn finished(cursor: &Cursor, outcome: Result<Batch>) -> Self {
        Self { cursor: Cursor { steps: cursor.steps.clone(), stack: Vec::new() }, ready: [outcome].into() }
    }

    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        match self.ready.pop_front() {
            Some(outcome) => outcome.map(Some),
            None => self.cursor.next(scope.for_task()),
        }
    }

    fn run_ahead(&mut self, scope: Scope) {
        let mut rows: usize = self.ready.iter().flatten().map(Batch::len).sum();
        while rows < BATCHES_AHEAD * scope.batch_rows() {
            match self.cursor.next(scope.for_task()).transpose() {
                Some(Ok(batch)) => {
                    rows += batch.len();
                    self.ready.push_back(Ok(batch));
                }
                failure => {
                    self.ready.extend(failure);
                    return self.cursor.stack.clear();
                }
            }
        }
    }
}

impl Flow {
    pub fn new(steps: &Steps, input: Output) -> Self {
        let feeder =
            Cursor { steps: steps.clone(), stack: vec![Frame { depth: 0, maker: None, output: input }] };
        Self { feeder, tasks: VecDeque::new(), taken: 0, started: None, rounds: 0 }
    }

    /// Steps over any number of rows.
    pub fn over(steps: &Steps, batch: Batch, scope: Scope) -> Self {
        Self::new(steps, Slices::output(batch, None, scope.batch_rows()))
    }

    /// Rows with no steps to take yet.
    pub fn of(input: Output) -> Self {
        Self::new(&Steps::default(), input)
    }

    /// Adds steps to a flow that has not started.
    pub fn then(mut self, steps: &Steps) -> Self {
        if !self.feeder.steps.is_empty() {
            return Self::new(steps, Output::rows(self));
        }
        self.feeder.steps = steps.clone();
        self
    }

    fn is_whole(&self, scope: Scope) -> bool {
        scope.in_task || self.feeder.steps.is_empty()
    }

    /// Runs the feeder until it has a morsel. Its own answers and errors become finished tasks.
    fn next_task(&mut self, scope: Scope) -> Option<Task> {
        let smallest = SMALLEST_MORSEL.min(scope.batch_rows());
        loop {
            let mut top = self.feeder.stack.pop()?;
            let waiting = match &top.output {
                Output::Batch(batch) if batch.site.is_none() && top.depth < self.feeder.steps.len() => {
                    batch.len()
                }
                Output::Batch(_) => 0,
                Output::Rows(rows) => rows.splittable(),
            };
            // The last few rows of something large belong with the rest, not with the feeder.
            if waiting >= smallest || (waiting > 0 && self.taken > 0 && matches!(top.output, Output::Rows(_)))
            {
                let size = self.morsel_rows(top.depth, scope);
                if let Output::Batch(batch) = top.output {
                    top = Frame { maker: None, output: Slices::output(batch, None, size), ..top };
                }
                self.taken += size.min(waiting);
                self.started.get_or_insert_with(Instant::now);
                if let Output::Rows(rows) = &mut top.output
                    && let Some(morsel) = rows.split(size)
                {
                    let morsel = Frame { output: Output::Rows(morsel), ..top };
                    self.feeder.stack.push(std::mem::replace(&mut top, morsel));
                }
                let cursor = Cursor { steps: self.feeder.steps.clone(), stack: vec![top] };
                return Some(Task { cursor, ready: VecDeque::new() });
            }
            self.feeder.stack.push(top);
            match self.feeder.advance(scope) {
                Ok(Progress::Answers(batch)) => return Some(Task::finished(&self.feeder, Ok(batch))),
                Ok(Progress::Working | Progress::Done) => {}
                Err(error) => {
                    self.feeder.stack.clear();
                    return Some(Task::finished(&self.feeder, Err(error)));
                }
            }
        }
    }

    /// Morsels start small, in case each row is a lot of work, and stay small if each becomes many.
    fn morsel_rows(&self, depth: usize, scope: Scope) -> usize {
        let fanout: f64 = self.feeder.steps[depth..].iter().map(|step| step.fanout).product();
        let fitting = (BATCHES_AHEAD * scope.batch_rows()) as f64 / 2.0 / fanout;
        (self.taken / 2).min(fitting as usize).max(SMALLEST_MORSEL).min(scope.batch_rows())
    }

    /// How many threads should work now.
    fn threads(&self, scope: Scope) -> usize {
        // Tests lower the size of a batch to make small data take the parallel path.
        let eager = scope.batch_rows() <= SMALLEST_MORSEL;
        let is_slow = self.started.is_some_and(|started| eager || started.elapsed() > PARALLEL_AFTER);
        if is_slow { scope.job.runtime.threads() } else { 1 }
    }

    /// Folds every batch into one state for each thread, in no set order. `fold` also gets a number by which
    /// the batches would be in order, and the rows of a batch count on from it.
    pub fn fold<S: Send>(
        mut self,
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
            drain(&mut states[0], Task { cursor: self.feeder, ready: VecDeque::new() }, 0)?;
            return Ok(states);
        }
        let mut numbers = 0..;
        loop {
            let threads = self.threads(scope);
            if threads == 1 {
                let Some((task, number)) = self.next_task(scope).zip(numbers.next()) else {
                    return Ok(states);
                };
                drain(&mut states[0], task, number)?;
                continue;
            }
            let round: Vec<_> =
                std::iter::from_fn(|| self.next_task(scope)).zip(&mut numbers).take(256 * threads).collect();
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
            self.work_ahead(self.threads(scope), scope, || {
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
        let wanted = if threads > 1 { threads << (1 + self.rounds.min(4)) } else { 1 };
        while self.tasks.len() < wanted
            && let Some(task) = self.next_task(scope)
        {
            self.tasks.push_back(task);
        }
        if threads == 1 || self.tasks.iter().filter(|task| !task.cursor.stack.is_empty()).count() <= 1 {
            return meanwhile();
        }
        self.rounds += 1;
        let jobs = [Either::Left(meanwhile)].into_iter().chain(self.tasks.iter_mut().map(Either::Right));
        scope.job.runtime.share(&mut vec![(); threads], jobs, |(), job| {
            job.either(|meanwhile| meanwhile(), |task| task.run_ahead(scope));
            true
        });
    }
}

impl Rows for Flow {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if self.is_whole(scope) {
            return self.feeder.next(scope);
        }
        loop {
            let needs_work =
                self.tasks.front().is_none_or(|task| task.ready.is_empty() && !task.cursor.stack.is_empty());
            self.work_ahead(if needs_work { self.threads(scope) } else { 1 }, scope, || ());
            let Some(task) = self.tasks.front_mut() else { return Ok(None) };
            match task.next(scope)? {
                Some(batch) => return Ok(Some(batch)),
                None => self.tasks.pop_front(),
            };
        }
    }
}
