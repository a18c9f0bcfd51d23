//! Answers a `let` whose expression gives any number of rows: a list's items, or a value that may be missing.

use super::returned::Returned;
use crate::analyse::checked::Yields;
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::evaluate;
use crate::execute::operator::Scope;
use crate::plan::expression::Expression;
use crate::plan::slot::{MISSING, PRESENT};
use crate::value::{Value, ValueType, Word};

/// The rows for each row of `arguments`: a word of `value_type`, and a tag too if it may be missing.
pub(super) fn rows(
    expression: &Expression,
    value_type: ValueType,
    yields: Yields,
    arguments: &Batch,
    scope: Scope,
) -> Result<Returned> {
    let mut returned = Returned::new(if yields == Yields::EvenMissing { 2 } else { 1 }, scope);
    for call in 0..arguments.len() {
        let value = evaluate::value(expression, arguments, call, &scope)?;
        let mut push = |row: [Word; 2]| {
            returned.calls.push(call as Word);
            returned.columns.iter_mut().zip(row).for_each(|(column, word)| column.push(word));
            if returned.calls.len().is_multiple_of(scope.batch_rows()) {
                scope.job.budget.check()?;
            }
            returned.charge()
        };
        let values = match yields {
            Yields::Items => value.as_ref().and_then(Value::as_list).unwrap_or_default(),
            _ => value.as_slice(),
        };
        for value in values {
            let widened = (value.value_type() != value_type).then(|| value.cast(value_type)).flatten();
            push([scope.dictionary.word(widened.as_ref().unwrap_or(value))?, PRESENT])?;
        }
        if value.is_none() && yields == Yields::EvenMissing {
            push([MISSING; 2])?;
        }
    }
    Ok(returned)
}
