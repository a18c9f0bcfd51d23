//! `if` and `coalesce` over columns. An argument that costs nothing is read for every row. Any other is computed
//! only for the rows that choose it, so it cannot fail on the rest.

use crate::error::Result;
use crate::execute::batch::{Batch, rows_where};
use crate::execute::kernel::Operand;
use crate::plan::expression::{Expression, Term};
use crate::plan::slot::{MISSING, Slot};
use crate::simd::Simd;
use crate::value::{Builtin, ValueType, Word};

/// Evaluates a part of an expression, as a type, for the rows of a batch.
pub(in crate::execute) type Evaluate<'e> =
    &'e dyn for<'b> Fn(&Expression, ValueType, &'b Batch) -> Result<Operand<'b>>;

/// The results so far of an expression that takes each from one of its arguments.
pub(super) struct Choices<'a> {
    pub results: Vec<Word>,
    pub value_type: ValueType,
    pub batch: &'a Batch,
    pub evaluate: Evaluate<'a>,
    pub simd: Simd,
}

impl Choices<'_> {
    /// `if`
    pub fn by_test(mut self, arguments: &[Expression]) -> Result<Vec<Word>> {
        let tests =
            (self.evaluate)(&arguments[0], ValueType::Boolean, self.batch)?.into_column(self.batch.len());
        self.take(&arguments[1], &tests, 1)?;
        self.take(&arguments[2], &tests, 0)?;
        Ok(self.results)
    }

    /// `coalesce`, which is known to have a result for every row. There is no kernel for it unless tags alone tell
    /// which argument each row takes.
    pub fn first_present(mut self, arguments: &[Expression]) -> Result<Option<Vec<Word>>> {
        let mut chosen = vec![arguments.len() as Word - 1; self.batch.len()];
        for (position, argument) in arguments.iter().enumerate().rev().skip(1) {
            let Some(tags) = deciding_tags(argument) else { return Ok(None) };
            let later = std::mem::replace(&mut chosen, vec![position as Word; self.batch.len()]);
            for tags in self.batch.columns(&tags) {
                for ((chosen, &later), &tag) in chosen.iter_mut().zip(&later).zip(tags) {
                    *chosen = if tag == MISSING { later } else { *chosen };
                }
            }
        }
        arguments
            .iter()
            .zip(0..)
            .try_for_each(|(argument, position)| self.take(argument, &chosen, position))?;
        Ok(Some(self.results))
    }

    /// Gives the argument's value to the rows whose choice is `wanted`.
    fn take(&mut self, argument: &Expression, choices: &[Word], wanted: Word) -> Result<()> {
        let is_free = match &argument.term {
            Term::Widen(narrow) => matches!(narrow.term, Term::Literal(_) | Term::Constant(_)),
            _ => argument.is_trivial(),
        };
        if is_free {
            let (words, results) =
                ((self.evaluate)(argument, self.value_type, self.batch)?, &mut self.results);
            let blend =
                |result: &mut Word, choice, word| *result = if choice == wanted { word } else { *result };
            let rows = results.iter_mut().zip(choices);
            self.simd.run(
                #[inline(always)]
                || match words {
                    Operand::Constant(word) => rows.for_each(|(result, &choice)| blend(result, choice, word)),
                    Operand::Column(words) => rows
                        .zip(&words[..])
                        .for_each(|((result, &choice), &word)| blend(result, choice, word)),
                },
            );
            return Ok(());
        }
        let rows = rows_where(choices.iter().map(|&choice| choice == wanted));
        if !rows.is_empty() {
            let mut slots = argument.slots();
            slots.sort_unstable();
            slots.dedup();
            let part = self.batch.select_slots(&rows, &slots);
            let words = (self.evaluate)(argument, self.value_type, &part)?;
            rows.iter().enumerate().for_each(|(at, &row)| self.results[row as usize] = words.get(at));
        }
        Ok(())
    }
}

/// The tags of the expression's variables, if it is missing exactly where one of those is.
fn deciding_tags(expression: &Expression) -> Option<Vec<Slot>> {
    let (mut tags, mut is_strict) = (Vec::new(), true);
    expression.visit(&mut |term| match term {
        Term::Place(place) | Term::Iid(place) | Term::Label(place) => tags.extend(place.tag),
        Term::Builtin(Builtin::If | Builtin::Coalesce | Builtin::RegexExtract, _) => is_strict = false,
        _ => {}
    });
    is_strict.then_some(tags)
}
