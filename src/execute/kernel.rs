//! The operations that run on whole columns of words, with no [`Value`] made for any row.

use super::batch::Batch;
use super::context::Context;
use super::evaluate::{Operand, each_row, value, words};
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
            map(&integers, rows, |word| Some(double_to_word(word_to_integer(word) as f64)))
        }
        (Term::Widen(narrow), ..) => Some(operand(narrow, wanted)?.into_column(rows)),
        (Term::Binary(operator, left, right), Some(Integer), Integer) => {
            let (left, right) = (operand(left, Integer)?, operand(right, Integer)?);
            let apply = |operator: Operator, left, right| {
                operator.on_integers(word_to_integer(left), word_to_integer(right)).map(integer_to_word)
            };
            operate(*operator, &left, &right, rows, apply)
        }
        (Term::Binary(operator, left, right), Some(Double), Double)
            if is_machine_number(left) && is_machine_number(right) =>
        {
            let (left, right) = (operand(left, Double)?, operand(right, Double)?);
            let apply = |operator: Operator, left, right| {
                operator.on_doubles(word_to_double(left), word_to_double(right)).map(double_to_word)
            };
            operate(*operator, &left, &right, rows, apply)
        }
        (
            Term::Builtin(builtin @ (Builtin::Floor | Builtin::Ceil | Builtin::Round), arguments),
            _,
            Integer,
        ) if arguments[0].value_type == Some(Double) => {
            let doubles = operand(&arguments[0], Double)?;
            map(&doubles, rows, |word| whole(*builtin, word_to_double(word)).map(integer_to_word))
        }
        (
            Term::Builtin(builtin @ (Builtin::Min | Builtin::Max), arguments),
            Some(own @ (Integer | Double)),
            _,
        ) if own == wanted => {
            let (left, right) = (operand(&arguments[0], own)?, operand(&arguments[1], own)?);
            let is_least = *builtin == Builtin::Min;
            zip(&left, &right, rows, |left, right| {
                Some(if (left < right) == is_least { left } else { right })
            })
        }
        (Term::Builtin(Builtin::Abs, arguments), Some(Integer), Integer) => {
            let integers = operand(&arguments[0], Integer)?;
            map(&integers, rows, |word| word_to_integer(word).checked_abs().map(integer_to_word))
        }
        (Term::Builtin(Builtin::Len, arguments), _, Integer) => {
            let codes = operand(&arguments[0], ValueType::String)?.into_column(rows);
            let length = |row: usize| {
                let text = context.dictionary.bytes(ValueType::String, codes[row])?;
                // Every byte of UTF-8 starts a character, but for those that look like this.
                Ok(integer_to_word(text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as i64))
            };
            Some(each_row(Some(&codes), rows, length)?)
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
            map(&datetimes, rows, |word| shift_datetime(word, nanos))
        }
        _ => None,
    })
}

/// Gives the cheap operators loops of their own, where choosing one for each row would cost more than it does.
fn operate(
    operator: Operator,
    left: &Operand,
    right: &Operand,
    rows: usize,
    apply: impl Fn(Operator, Word, Word) -> Option<Word>,
) -> Option<Vec<Word>> {
    match operator {
        Operator::Add => zip(left, right, rows, |left, right| apply(Operator::Add, left, right)),
        Operator::Subtract => zip(left, right, rows, |left, right| apply(Operator::Subtract, left, right)),
        Operator::Multiply => zip(left, right, rows, |left, right| apply(Operator::Multiply, left, right)),
        _ => zip(left, right, rows, |left, right| apply(operator, left, right)),
    }
}

#[inline]
fn zip(
    left: &Operand,
    right: &Operand,
    rows: usize,
    compute: impl Fn(Word, Word) -> Option<Word>,
) -> Option<Vec<Word>> {
    match (left, right) {
        (_, &Operand::Constant(right)) => map(left, rows, |left| compute(left, right)),
        (&Operand::Constant(left), _) => map(right, rows, |right| compute(left, right)),
        (Operand::Column(left), Operand::Column(right)) => {
            all_results(left.iter().zip(&right[..]).map(|(&left, &right)| compute(left, right)))
        }
    }
}

#[inline]
fn map(operand: &Operand, rows: usize, compute: impl Fn(Word) -> Option<Word>) -> Option<Vec<Word>> {
    match operand {
        Operand::Constant(word) => Some(vec![compute(*word)?; rows]),
        Operand::Column(words) => all_results(words.iter().map(|&word| compute(word))),
    }
}

/// Unlike `collect`, it knows the length beforehand and has no branch for each row.
#[inline]
fn all_results(results: impl ExactSizeIterator<Item = Option<Word>>) -> Option<Vec<Word>> {
    let (mut words, mut failed) = (vec![0; results.len()], false);
    for (word, result) in words.iter_mut().zip(results) {
        (*word, failed) = (result.unwrap_or(0), failed | result.is_none());
    }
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
