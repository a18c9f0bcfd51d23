//! The operations that run on whole columns of words, with no [`Value`](crate::value::Value) made for any row.

pub(super) mod numbers;
mod operand;

use chrono::{DateTime, Datelike};

use self::numbers::multiply_large_decimals;
pub(super) use self::operand::{Loops, Operand};
use super::context::Context;
use super::memo;
use crate::error::Result;
use crate::plan::expression::{Expression, Term};
use crate::value::{
    Builtin, DECIMAL_SCALE, INLINE_FROM, Operator, Value, ValueType, Word, double_to_word, integer_to_word,
    shift_datetime, word_to_double, word_to_integer,
};

/// The word for each of some rows, unless there is no kernel for the expression or some row has no result.
/// `operand` evaluates the parts of the expression for those rows.
pub(super) fn kernel<'a>(
    expression: &Expression,
    wanted: ValueType,
    rows: usize,
    operand: &dyn Fn(&Expression, ValueType) -> Result<Operand<'a>>,
    context: &Context,
) -> Result<Option<Vec<Word>>> {
    use ValueType::{Datetime, Decimal, Double, Integer};
    let loops = Loops { rows, simd: context.simd() };
    let Some(own) = expression.value_type else { return Ok(None) };
    if own != wanted {
        return Ok(widen(own, wanted, &operand(expression, own)?, loops));
    }
    let is_number = |expression: &Expression| expression.value_type.is_some_and(ValueType::is_numeric);
    Ok(match (&expression.term, own) {
        (Term::Widen(narrow), _) => Some(operand(narrow, own)?.into_column(rows)),
        (Term::Binary(operator, left, right), Integer | Decimal | Double)
            if is_number(left) && is_number(right) =>
        {
            arithmetic(*operator, own, &operand(left, own)?, &operand(right, own)?, loops)
        }
        (Term::Builtin(builtin @ (Builtin::Floor | Builtin::Ceil | Builtin::Round), arguments), Integer) => {
            match arguments[0].value_type {
                Some(Double) => loops.map(&operand(&arguments[0], Double)?, |word| {
                    round_double(*builtin, word_to_double(word)).map(integer_to_word)
                }),
                Some(Decimal) => loops.map(&operand(&arguments[0], Decimal)?, |word| {
                    round_decimal(*builtin, word).map(integer_to_word)
                }),
                _ => None,
            }
        }
        (Term::Builtin(builtin @ (Builtin::Min | Builtin::Max), arguments), Integer | Decimal | Double) => {
            let (left, right) = (operand(&arguments[0], own)?, operand(&arguments[1], own)?);
            let (is_least, least_inline) =
                (*builtin == Builtin::Min, if own == Decimal { INLINE_FROM } else { 0 });
            loops.zip(&left, &right, move |left, right| {
                (left.min(right) >= least_inline).then_some(if (left < right) == is_least {
                    left
                } else {
                    right
                })
            })
        }
        (Term::Builtin(Builtin::Abs, arguments), Integer | Decimal) => {
            loops.map(&operand(&arguments[0], own)?, numbers::abs)
        }
        (Term::Builtin(Builtin::Abs, arguments), Double) => {
            loops.map(&operand(&arguments[0], own)?, |word| Some(double_to_word(word_to_double(word).abs())))
        }
        (Term::Builtin(Builtin::Len, arguments), Integer)
            if arguments[0].value_type == Some(ValueType::String) =>
        {
            let codes = operand(&arguments[0], ValueType::String)?.into_column(rows);
            let length = |row: usize| {
                let text = context.dictionary.bytes(ValueType::String, codes[row])?;
                // Every byte of UTF-8 starts a character, but for those that look like this.
                Ok(integer_to_word(text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as i64))
            };
            Some(memo::map(memo::key(expression, wanted), &codes, context, length)?)
        }
        (Term::Binary(operator @ (Operator::Add | Operator::Subtract), left, right), Datetime) => {
            let Operand::Constant(duration) = operand(right, ValueType::Duration)? else { return Ok(None) };
            let Value::Duration(duration) = context.dictionary.value(ValueType::Duration, duration)? else {
                return Ok(None);
            };
            let Some(nanos) = duration.fixed_nanos() else { return Ok(None) };
            let nanos = if *operator == Operator::Add { nanos } else { -nanos };
            loops.map(&operand(left, Datetime)?, move |word| shift_datetime(word, nanos))
        }
        _ => None,
    })
}

pub(super) fn widen(from: ValueType, to: ValueType, words: &Operand, loops: Loops) -> Option<Vec<Word>> {
    use ValueType::{Date, Datetime, Decimal, Double, Integer};
    const DAY_NANOS: i64 = 86_400_000_000_000;
    match (from, to) {
        (Integer, Double) => loops.map(words, |word| Some(double_to_word(word_to_integer(word) as f64))),
        (Integer, Decimal) => loops.map(words, numbers::integer_to_decimal),
        (Decimal, Double) => loops.map(words, numbers::decimal_to_double),
        (Date, Datetime) => {
            let epoch = i64::from(DateTime::UNIX_EPOCH.num_days_from_ce());
            loops.map(words, move |word| {
                shift_datetime(integer_to_word(0), (word_to_integer(word) - epoch).checked_mul(DAY_NANOS)?)
            })
        }
        _ => None,
    }
}

/// Gives the cheap operators loops of their own. Where one of those fails, a slower one takes larger numbers.
pub(super) fn arithmetic(
    operator: Operator,
    value_type: ValueType,
    left: &Operand,
    right: &Operand,
    loops: Loops,
) -> Option<Vec<Word>> {
    use Operator::{Add, Divide, Multiply, Subtract};
    use ValueType::{Decimal, Double, Integer};
    #[inline(always)]
    fn on_doubles(operator: Operator, left: Word, right: Word) -> Option<Word> {
        operator.on_doubles(word_to_double(left), word_to_double(right)).map(double_to_word)
    }
    #[inline(always)]
    fn on_integers(operator: Operator, left: Word, right: Word) -> Option<Word> {
        operator.on_integers(word_to_integer(left), word_to_integer(right)).map(integer_to_word)
    }
    let quick = match (value_type, operator) {
        (Integer | Decimal, Add) => loops.zip(left, right, numbers::add),
        (Integer | Decimal, Subtract) => loops.zip(left, right, numbers::subtract),
        (Integer, Multiply) => loops.zip(left, right, |left, right| on_integers(Multiply, left, right)),
        (Decimal, Multiply) => loops.zip(left, right, numbers::multiply_decimals),
        (Double, Add) => loops.zip(left, right, |left, right| on_doubles(Add, left, right)),
        (Double, Subtract) => loops.zip(left, right, |left, right| on_doubles(Subtract, left, right)),
        (Double, Multiply) => loops.zip(left, right, |left, right| on_doubles(Multiply, left, right)),
        (Double, Divide) => loops.zip(left, right, |left, right| on_doubles(Divide, left, right)),
        _ => None,
    };
    quick.or_else(|| match (value_type, operator) {
        (Integer, _) => loops.zip(left, right, |left, right| on_integers(operator, left, right)),
        (Double, _) => loops.zip(left, right, |left, right| on_doubles(operator, left, right)),
        // Mostly it is the digits that are too many, which the first few rows show.
        (_, Multiply)
            if (0..loops.rows.min(16))
                .all(|row| multiply_large_decimals(left.get(row), right.get(row)).is_some()) =>
        {
            loops.zip(left, right, multiply_large_decimals)
        }
        _ => None,
    })
}

/// Rounds a double that is small enough for every integer near it to be a double too.
#[inline(always)]
fn round_double(builtin: Builtin, double: f64) -> Option<i64> {
    let truncated = (double.abs() < 1e15).then_some(double as i64)?;
    Some(match builtin {
        Builtin::Floor => truncated - i64::from(double < truncated as f64),
        Builtin::Ceil => truncated + i64::from(double > truncated as f64),
        _ => double.round_ties_even() as i64,
    })
}

#[inline(always)]
fn round_decimal(builtin: Builtin, word: Word) -> Option<i64> {
    let (floor, above) = numbers::split_decimal(word)?;
    let goes_up = match builtin {
        Builtin::Floor => false,
        Builtin::Ceil => above > 0,
        // A tie goes up from an odd floor.
        _ => above + (floor & 1) > DECIMAL_SCALE as i64 / 2,
    };
    Some(floor + i64::from(goes_up))
}
