//! What every operator has in common: it takes a batch and a [`Scope`], and gives an [`Output`].
//!
//! Operators nest, as when a `not` runs the steps inside it. They reach each other through the scope, so that only
//! [`dispatch`](super::dispatch) knows them all.

use std::ops::{Deref, Range};
use std::sync::Arc;

use super::batch::Batch;
use super::budget::Charge;
use super::context::Context;
use crate::error::Result;
use crate::plan::step::Step;

/// Runs any step on one batch.
pub(super) type Apply = fn(&Step, Batch, Scope) -> Result<Output>;

/// A context, and whether the work at hand is one of several that threads share.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    context: &'a Context,
    apply: Apply,
    /// Work within a task is not divided again.
    pub in_task: bool,
}

impl<'a> Scope<'a> {
    pub fn new(context: &'a Context, apply: Apply) -> Self {
        Self { context, apply, in_task: false }
    }

    pub fn for_task(self) -> Self {
        Self { in_task: true, ..self }
    }

    pub fn apply(self, step: &Step, batch: Batch) -> Result<Output> {
        (self.apply)(step, batch, self)
    }
}

impl Deref for Scope<'_> {
    type Target = Context;

    fn deref(&self) -> &Context {
        self.context
    }
}

/// Batches of rows, computed as they are asked for. A batch may be empty.
pub(super) trait Rows: Send {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>>;

    /// How many rows are left, if [`split`](Self::split) can hand them over without computing them.
    fn splittable(&self) -> usize {
        0
    }

    /// Hands over the first `rows` of those that are left.
    fn split(&mut self, _rows: usize) -> Option<Box<dyn Rows>> {
        None
    }
}

/// What a step makes of one batch.
pub(super) enum Output {
    Batch(Batch),
    Rows(Box<dyn Rows>),
}

impl Output {
    pub fn rows(rows: impl Rows + 'static) -> Self {
        Self::Rows(Box::new(rows))
    }
}

/// Rows that are all in memory.
pub(super) struct Slices {
    held: Arc<(Batch, Option<Charge>)>,
    left: Range<usize>,
}

impl Slices {
    pub fn output(batch: Batch, charge: Option<Charge>, most: usize) -> Output {
        if batch.len() <= most {
            return Output::Batch(batch);
        }
        Output::rows(Self { left: 0..batch.len(), held: Arc::new((batch, charge)) })
    }

    fn take(&mut self, rows: usize) -> Range<usize> {
        let start = self.left.start;
        self.left.start += rows.min(self.left.len());
        start..self.left.start
    }
}

impl Rows for Slices {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let rows = self.take(scope.batch_rows());
        Ok((!rows.is_empty()).then(|| self.held.0.slice(rows)))
    }

    fn splittable(&self) -> usize {
        self.left.len()
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self { left: self.take(rows), held: self.held.clone() }))
    }
}
