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
    with_memo(function, words, context, |rows| rows.iter().map(|&row| compute(row)).collect())
}

/// Like [`map`], but `compute` is given all those positions together.
pub(super) fn map_at_once<T: Copy + Default + Send + 'static>(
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

fn with_memo<T: Copy + Default + Send + 'static>(
    function: usize,
    words: &[Word],
    context: &Context,
    compute: impl FnMut(&[usize]) -> Result<Vec<T>>,
) -> Result<Option<Vec<T>>> {
    if words.len() < FEWEST_ROWS.min(context.batch_rows()) {
        return Ok(None);
    }
    let idle = context.scratch(function, Mutex::<Vec<Memo<T>>>::default);
    let new = || Memo { known: HashMap::default(), asked: 0, charge: context.job.budget.charge() };
    let mut memo = lock(&idle).pop().unwrap_or_else(new);
    let is_useful = memo.known.len() < TRIAL || memo.asked - memo.known.len() >= memo.known.len() / 32;
    let results = is_useful.then(|| memo.map(words, compute)).transpose()?;
    lock(&idle).push(memo);
    Ok(results)
}

impl<T: Copy + Default> Memo<T> {
    fn map(&mut self, words: &[Word], mut compute: impl FnMut(&[usize]) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let (mut results, mut unknown) = (vec![T::default(); words.len()], Vec::new());
        for (row, (word, result)) in words.iter().zip(&mut results).enumerate() {
            match self.known.get(word) {
                Some(&known) => *result = known,
                None => unknown.push(row),
            }
        }
        self.asked += words.len();
        if unknown.is_empty() {
            return Ok(results);
        }
        // Each new word is computed for the first row that has it.
        let mut positions: HashMap<Word, usize> = HashMap::default();
        let mut firsts = Vec::new();
        for &row in &unknown {
            positions.entry(words[row]).or_insert_with(|| {
                firsts.push(row);
                firsts.len() - 1
            });
        }
        let computed = compute(&firsts)?;
        unknown.iter().for_each(|&row| results[row] = computed[positions[&words[row]]]);
        let room = LARGEST - self.known.len();
        self.known.extend(firsts.iter().map(|&row| words[row]).zip(computed).take(room));
        self.charge.set(self.known.capacity() * size_of::<(Word, T)>())?;
        Ok(results)
    }
}
