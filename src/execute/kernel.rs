//! The operations that run on whole columns of words, with no [`Value`] made for any row.

use super::batch::Batch;
use super::context::Context;
use super::evaluate::{value, words};
use crate::error::Result;
use crate::plan::expression::{Expression, Term};
use crate::value::{
    Builtin, Operator, Value, ValueType, Word, double_to_word, integer_to_word, shift_datetime,
    word_to_double, word_to_integer,
};

/// The word for each row, unless there is no kernel for the expression or some row has no result.
pub(super) fn kernel(
    expression: &Expression,
    wanted: ValueType,
    batch: &Batch,
    context: &Context,
) -> Result<Option<Vec<Word>>> {
    use ValueType::{Datetime, Double, Integer};
    let operand = |expression: &Expression, wanted| words(expression, wanted, batch, context);
    let is_machine_number = |expression: &Expression| matches!(expression.value_type, Some(Integer | Double));
    let rows = batch.len();
    Ok(match (&expression.term, expression.value_type, wanted) {
        (_, Some(Integer), Double) => {
            let integers = operand(expression, Integer)?;
            map(rows, |row| Some(double_to_word(word_to_integer(integers.get(row)) as f64)))
        }
        (Term::Widen(narrow), ..) => Some(operand(narrow, wanted)?.into_column(rows)),
        (Term::Binary(operator, left, right), Some(Integer), Integer) => {
            let (left, right) = (operand(left, Integer)?, operand(right, Integer)?);
            let apply = |operator: Operator, row| {
                operator.on_integers(word_to_integer(left.get(row)), word_to_integer(right.get(row)))
            };
            map(rows, |row| apply(*operator, row).map(integer_to_word))
        }
        (Term::Binary(operator, left, right), Some(Double), Double)
            if is_machine_number(left) && is_machine_number(right) =>
        {
            let (left, right) = (operand(left, Double)?, operand(right, Double)?);
            map(rows, |row| {
                operator
                    .on_doubles(word_to_double(left.get(row)), word_to_double(right.get(row)))
                    .map(double_to_word)
            })
        }
        (
            Term::Builtin(builtin @ (Builtin::Floor | Builtin::Ceil | Builtin::Round), arguments),
            _,
            Integer,
        ) if arguments[0].value_type == Some(Double) => {
            let doubles = operand(&arguments[0], Double)?;
            map(rows, |row| whole(*builtin, word_to_double(doubles.get(row))).map(integer_to_word))
        }
        (
            Term::Builtin(builtin @ (Builtin::Min | Builtin::Max), arguments),
            Some(own @ (Integer | Double)),
            _,
        ) if own == wanted => {
            let (left, right) = (operand(&arguments[0], own)?, operand(&arguments[1], own)?);
            let pick = if *builtin == Builtin::Min { Word::min } else { Word::max };
            map(rows, |row| Some(pick(left.get(row), right.get(row))))
        }
        (Term::Builtin(Builtin::Abs, arguments), Some(Integer), Integer) => {
            let integers = operand(&arguments[0], Integer)?;
            map(rows, |row| word_to_integer(integers.get(row)).checked_abs().map(integer_to_word))
        }
        (Term::Builtin(Builtin::Len, arguments), _, Integer) => {
            let codes = operand(&arguments[0], ValueType::String)?;
            let length = |row| {
                let text = context.lexicon.bytes(ValueType::String, codes.get(row))?;
                // Every byte of UTF-8 starts a character, but for those that look like this.
                Ok(integer_to_word(text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as i64))
            };
            Some((0..rows).map(length).collect::<Result<_>>()?)
        }
        (
            Term::Binary(operator @ (Operator::Add | Operator::Subtract), left, right),
            Some(Datetime),
            Datetime,
        ) if right.slots().is_empty() => {
            let Some(Value::Duration(duration)) = value(right, batch, 0, context)? else { return Ok(None) };
            let Some(nanos) = duration.fixed_nanos() else { return Ok(None) };
            let (datetimes, nanos) =
                (operand(left, Datetime)?, if *operator == Operator::Add { nanos } else { -nanos });
            map(rows, |row| shift_datetime(datetimes.get(row), nanos))
        }
        _ => None,
    })
}

#[inline]
fn map(rows: usize, compute: impl Fn(usize) -> Option<Word>) -> Option<Vec<Word>> {
    let mut failed = false;
    let words = (0..rows)
        .map(|row| compute(row).unwrap_or_else(|| Word::from(std::mem::replace(&mut failed, true))))
        .collect();
    (!failed).then_some(words)
}

/// Rounds a double that is small enough for every integer near it to be a double too.
#[inline]
fn whole(builtin: Builtin, double: f64) -> Option<i64> {
    let truncated = (double.abs() < 1e15).then_some(double as i64)?;
    Some(match builtin {
        Builtin::Floor => truncated - i64::from(double < truncated as f64),
        Builtin::Ceil => truncated + i64::from(double > truncated as f64),
        _ => double.round_ties_even() as i64,
    })
}
