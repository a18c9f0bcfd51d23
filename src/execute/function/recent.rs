//! Each thread's own copy of what a function with one answer has returned.
//!
//! A function such as the year of a date is asked the same few questions for millions of rows. With this copy, those
//! take one look-up each, and no lock.

use std::sync::Mutex;

use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::budget::Charge;
use crate::execute::keys::Keys;
use crate::execute::operator::{Output, Scope};
use crate::execute::workers::lock;
use crate::plan::slot::Slot;
use crate::plan::step::Step;
use crate::value::Word;

/// A copy with more answers than this would not stay in the cache.
const MOST_ANSWERS: usize = 1 << 14;

struct Recent {
    questions: Keys,
    /// For each question, whether it has an answer, and the answer's word for each slot that the step binds.
    is_answered: Vec<bool>,
    columns: Vec<Vec<Word>>,
    charge: Charge,
}

/// Joins each row with the answer to its words in the `asked` slots. `ask` does so for the rows whose questions are new.
pub(super) fn call(
    asked: &[Slot],
    step: &Step,
    mut batch: Batch,
    scope: Scope,
    ask: impl FnOnce(Batch) -> Result<Output>,
) -> Result<Output> {
    let binds: Vec<Slot> = step.binds.iter().copied().filter(|slot| !step.dead.contains(slot)).collect();
    let idle = scope.scratch(step.id, Mutex::<Vec<Recent>>::default);
    let mut recent = lock(&idle).pop().unwrap_or_else(|| Recent {
        questions: Keys::new(asked.len(), &scope),
        is_answered: Vec::new(),
        columns: vec![Vec::new(); binds.len()],
        charge: scope.job.budget.charge(),
    });
    let known = recent.questions.len();
    if known > MOST_ANSWERS {
        lock(&idle).push(recent);
        return ask(batch);
    }
    let numbers = recent.questions.add(&batch.columns(asked), batch.len(), &scope)?;
    if recent.questions.len() > known {
        // New questions are numbered in the order of their first rows.
        let mut next = known as Row;
        let is_first = |&number: &Row| {
            let is_first = number == next;
            next += Row::from(is_first);
            is_first
        };
        let mut new = batch.select_slots(&rows_where(numbers.iter().map(is_first)), asked);
        new.set(Slot::CALL, (known as Word..Word::from(next)).collect());
        recent.learn(&binds, ask(new)?, scope)?;
    }
    binds.iter().zip(&recent.columns).for_each(|(&slot, column)| batch.set(slot, gather(column, &numbers)));
    if recent.is_answered.contains(&false) {
        batch = batch
            .keep(&rows_where(numbers.iter().map(|&number| recent.is_answered[number as usize])), &step.dead);
    }
    lock(&idle).push(recent);
    Ok(Output::Batch(batch))
}

impl Recent {
    fn learn(&mut self, binds: &[Slot], mut answers: Output, scope: Scope) -> Result<()> {
        let count = self.questions.len();
        self.charge.set(count * (1 + binds.len()) * size_of::<Word>())?;
        self.is_answered.resize(count, false);
        self.columns.iter_mut().for_each(|column| column.resize(count, 0));
        let mut note = |answers: &Batch| {
            for (row, &number) in answers.get(Slot::CALL).unwrap_or_default().iter().enumerate() {
                self.is_answered[number as usize] = true;
                for (column, &slot) in self.columns.iter_mut().zip(binds) {
                    column[number as usize] = answers.column(slot)[row];
                }
            }
        };
        match &mut answers {
            Output::Batch(answers) => note(answers),
            Output::Rows(rows) => {
                while let Some(answers) = rows.next(scope)? {
                    note(&answers);
                }
            }
        }
        Ok(())
    }
}
