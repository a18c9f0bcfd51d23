//! Remembers what a function of one word gave, so that a column's repeated values are each worked out once.
//!
//! Each thread has a memo of its own, which lasts for the run. It gives up on a column whose values do not repeat.

use std::sync::Mutex;

use super::batch::gather;
use super::budget::Charge;
use super::context::Context;
use super::keys::Keys;
use super::workers::lock;
use crate::error::Result;
use crate::plan::expression::Expression;
use crate::value::{ValueType, Word};

/// Fewer rows than this are not worth a memo.
const FEWEST_ROWS: usize = 8;
/// A memo of this size shows whether values repeat.
const TRIAL: usize = 1024;
/// A larger memo would not stay in the cache, and starts anew.
const LARGEST: usize = 1 << 16;

struct Memo<T> {
    words: Keys,
    /// The result for each of those, by its number.
    known: Vec<T>,
    /// How many words it was asked for.
    asked: usize,
    charge: Charge,
}

/// Tells one function from another, by the address of an expression of the plan, which outlives the run.
pub(super) fn key(expression: &Expression, value_type: ValueType) -> usize {
    std::ptr::from_ref(expression).addr() + usize::from(value_type.tag())
}

/// The result for each word. `compute` is given the position of each word that is not known yet.
pub(super) fn map<T: Copy + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    mut compute: impl FnMut(usize) -> Result<T>,
) -> Result<Vec<T>> {
    match remembered(function, words, context, &mut compute)? {
        Some(results) => Ok(results),
        None => (0..words.len()).map(compute).collect(),
    }
}

/// Like [`map`], but gives nothing where a memo is of no use.
pub(super) fn remembered<T: Copy + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    mut compute: impl FnMut(usize) -> Result<T>,
) -> Result<Option<Vec<T>>> {
    with_memo(function, words, context, |rows| rows.iter().map(|&row| compute(row)).collect())
}

/// Like [`map`], but `compute` is given all those positions together.
pub(super) fn map_at_once<T: Copy + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    mut compute: impl FnMut(&[usize]) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    match with_memo(function, words, context, &mut compute)? {
        Some(results) => Ok(results),
        None => compute(&Vec::from_iter(0..words.len())),
    }
}

fn with_memo<T: Copy + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    compute: impl FnMut(&[usize]) -> Result<Vec<T>>,
) -> Result<Option<Vec<T>>> {
    if words.len() < FEWEST_ROWS.min(context.batch_rows()) {
        return Ok(None);
    }
    let idle = context.scratch(function, Mutex::<Vec<Memo<T>>>::default);
    let charge = || context.job.budget.charge();
    let new = || Memo { words: Keys::new(1, context), known: Vec::new(), asked: 0, charge: charge() };
    let mut memo = lock(&idle).pop().filter(|memo| memo.known.len() <= LARGEST).unwrap_or_else(new);
    let is_useful = memo.known.len() < TRIAL || memo.asked - memo.known.len() >= memo.known.len() / 32;
    let results = is_useful.then(|| memo.map(words, context, compute)).transpose()?;
    lock(&idle).push(memo);
    Ok(results)
}

impl<T: Copy> Memo<T> {
    fn map(
        &mut self,
        words: &[Word],
        context: &Context,
        mut compute: impl FnMut(&[usize]) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let numbers = self.words.add(&[words], words.len(), context)?;
        self.asked += words.len();
        if self.words.len() > self.known.len() {
            // Each new word is computed for the first row that has it, which is where the next number appears.
            let mut firsts = Vec::new();
            for (row, &number) in numbers.iter().enumerate() {
                if number as usize == self.known.len() + firsts.len() {
                    firsts.push(row);
                }
            }
            self.known.append(&mut compute(&firsts)?);
            self.charge.set(self.known.capacity() * size_of::<T>())?;
        }
        Ok(gather(&self.known, &numbers))
    }
}
