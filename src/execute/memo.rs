//! Remembers what a function of one word gave, so that a column's repeated values are each worked out once.
//!
//! Each thread has a memo of its own, which lasts for the run. It gives up on a column whose values do not repeat.

use std::sync::Mutex;

use foldhash::HashMap;

use super::budget::Charge;
use super::context::Context;
use super::workers::lock;
use crate::error::Result;
use crate::plan::expression::Expression;
use crate::value::{ValueType, Word};

/// Fewer rows than this are not worth a memo.
const FEWEST_ROWS: usize = 8;
/// A memo of this size shows whether values repeat.
const TRIAL: usize = 1024;
/// A larger memo would not stay in the cache.
const LARGEST: usize = 1 << 16;

struct Memo<T> {
    known: HashMap<Word, T>,
    /// How many words it was asked for.
    asked: usize,
    charge: Charge,
}

/// Tells one function from another, by the address of an expression of the plan, which outlives the run.
pub(super) fn key(expression: &Expression, value_type: ValueType) -> usize {
    std::ptr::from_ref(expression).addr() + usize::from(value_type.tag())
}

/// The result for each word. `compute` is given the position of each word that is not known yet.
pub(super) fn map<T: Copy + Default + Send + 'static>(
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
pub(super) fn remembered<T: Copy + Default + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    mut compute: impl FnMut(usize) -> Result<T>,
) -> Result<Option<Vec<T>>> {
    if words.len() < FEWEST_ROWS.min(context.batch_rows()) {
        return Ok(None);
    }
    let idle = context.scratch(function, Mutex::<Vec<Memo<T>>>::default);
    let new = || Memo { known: HashMap::default(), asked: 0, charge: context.job.budget.charge() };
    let mut memo = lock(&idle).pop().unwrap_or_else(new);
    let is_useful = memo.known.len() < TRIAL || memo.asked - memo.known.len() >= memo.known.len() / 32;
    let mut results = is_useful.then(|| vec![T::default(); words.len()]);
    if let Some(results) = &mut results {
        for (row, (word, result)) in words.iter().zip(results).enumerate() {
            *result = match memo.known.get(word) {
                Some(&known) => known,
                None if memo.known.len() == LARGEST => compute(row)?,
                None => *memo.known.entry(*word).or_insert(compute(row)?),
            };
        }
        memo.asked += words.len();
        memo.charge.set(memo.known.capacity() * size_of::<(Word, T)>())?;
    }
    lock(&idle).push(memo);
    Ok(results)
}
