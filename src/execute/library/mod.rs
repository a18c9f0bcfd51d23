//! Runs the built-in functions: for one row, or as kernels over whole columns.

mod calendar;
mod conditional;
mod text;

use smallvec::SmallVec;

use self::conditional::{Choices, Evaluate};
use super::batch::Batch;
use super::context::Context;
use super::kernel::{Loops, Operand};
use super::memo;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::expression::{Expression, Term};
use crate::plan::slot::MISSING;
use crate::value::{
    Builtin, Comparator, INLINE_FROM, Value, ValueType, Word, double_to_word, round_double, word_to_double,
    word_to_integer,
};

/// The function's result for one row, or none if it is missing. `operand` computes an argument, and is asked only
/// for those that the result depends on.
pub(super) fn value(
    builtin: Builtin,
    arguments: &[Expression],
    (batch, row): (&Batch, usize),
    operand: impl Fn(&Expression) -> Result<Option<Value>>,
    context: &Context,
) -> Result<Option<Value>> {
    match builtin {
        Builtin::If => match operand(&arguments[0])? {
            Some(test) => operand(&arguments[if matches!(test, Value::Boolean(true)) { 1 } else { 2 }]),
            None => Ok(None),
        },
        Builtin::Coalesce => arguments.iter().find_map(|argument| operand(argument).transpose()).transpose(),
        Builtin::Isset => Ok(Some(tags(&arguments[0], batch).is_none_or(|tags| tags[row] != MISSING).into())),
        _ => match arguments.iter().map(operand).collect::<Result<Option<SmallVec<[Value; 3]>>>>()? {
            Some(arguments) => builtin.apply(&arguments, &*context.job),
            None => Ok(None),
        },
    }
}

/// The tags of a lone variable that has them.
fn tags<'b>(variable: &Expression, batch: &'b Batch) -> Option<&'b [Word]> {
    if let Term::Place(place) = variable.term { place.tag.map(|tag| batch.column(tag)) } else { None }
}

/// The word for each row, unless there is no kernel for the expression or some row has no result.
pub(super) fn kernel(
    expression: &Expression,
    wanted: ValueType,
    batch: &Batch,
    evaluate: Evaluate,
    context: &Context,
) -> Result<Option<Vec<Word>>> {
    let (Term::Builtin(builtin, arguments), true) = (&expression.term, expression.value_type == Some(wanted))
    else {
        return Ok(None);
    };
    let loops = Loops { rows: batch.len(), simd: context.simd() };
    let operand = |position: usize, value_type| evaluate(&arguments[position], value_type, batch);
    let real = |function: fn(f64) -> f64| {
        let result = move |word| Some(function(word_to_double(word))).filter(|result| result.is_finite());
        Ok(loops.map(&operand(0, ValueType::Double)?, |word| result(word).map(double_to_word)))
    };
    let choices =
        || Choices { results: vec![0; batch.len()], value_type: wanted, batch, evaluate, simd: loops.simd };
    match builtin {
        Builtin::If => choices().by_test(arguments).map(Some),
        Builtin::Coalesce => choices().first_present(arguments),
        Builtin::Isset => {
            let tags =
                tags(&arguments[0], batch).map_or(Operand::Constant(1), |tags| Operand::Column(tags.into()));
            Ok(loops.map(&tags, |tag| Some(Word::from(tag != MISSING))))
        }
        Builtin::Sqrt => real(f64::sqrt),
        Builtin::Exp => real(f64::exp),
        Builtin::Ln => real(f64::ln),
        Builtin::Log10 => real(f64::log10),
        Builtin::RoundTo if wanted == ValueType::Double => {
            Ok(loops.zip(&operand(0, wanted)?, &operand(1, ValueType::Integer)?, |word, places| {
                round_double(word_to_double(word), word_to_integer(places)).map(double_to_word)
            }))
        }
        Builtin::ToDouble if arguments[0].value_type.is_some_and(ValueType::is_numeric) => {
            Ok(Some(operand(0, wanted)?.into_column(batch.len())))
        }
        _ if let Some(rewrite) = text::rewrite(*builtin) => {
            let codes = operand(0, wanted)?.into_column(batch.len());
            text::kernel(rewrite, memo::key(expression, wanted), &codes, context).map(Some)
        }
        _ if let Some(comparator) = builtin.comparator() => compare(comparator, arguments, &operand, loops),
        _ => match calendar::kernel(*builtin, arguments, &operand, loops)? {
            None => by_value(expression, wanted, batch, evaluate, context),
            words => Ok(words),
        },
    }
}

/// A comparison whose outcome the words alone decide.
fn compare<'b>(
    comparator: Comparator,
    sides: &[Expression],
    operand: &dyn Fn(usize, ValueType) -> Result<Operand<'b>>,
    loops: Loops,
) -> Result<Option<Vec<Word>>> {
    let common = sides[0].value_type.zip(sides[1].value_type).and_then(|(left, right)| left.common(right));
    let by_identity = matches!(comparator, Comparator::Equal | Comparator::NotEqual);
    let (common, least_inline) = match common {
        // Two different datetime-tz values are equal when they name the same instant.
        None | Some(ValueType::DatetimeTz) => return Ok(None),
        Some(common) if by_identity || common.is_always_inline() => (common, 0),
        Some(common) if common.is_always_pooled() => return Ok(None),
        Some(common) => (common, INLINE_FROM),
    };
    let [less, equal, greater] = [0, 1, 2].map(|left: u8| comparator.accepts(left.cmp(&1)));
    Ok(loops.zip(&operand(0, common)?, &operand(1, common)?, move |left, right| {
        let holds = (less & (left < right)) | (equal & (left == right)) | (greater & (left > right));
        ((left >= least_inline) & (right >= least_inline)).then_some(Word::from(holds))
    }))
}

/// Any function of which one argument varies, applied once to each different value of that argument. The evaluator
/// does as much for a whole expression that reads one slot.
fn by_value(
    expression: &Expression,
    wanted: ValueType,
    batch: &Batch,
    evaluate: Evaluate,
    context: &Context,
) -> Result<Option<Vec<Word>>> {
    let (Term::Builtin(builtin, arguments), slots) = (&expression.term, expression.slots()) else {
        return Ok(None);
    };
    let mut varying = (0..arguments.len()).filter(|&position| !arguments[position].slots().is_empty());
    let types: Option<Vec<ValueType>> = arguments.iter().map(|argument| argument.value_type).collect();
    let (Some(position), None, Some(types), false) =
        (varying.next(), varying.next(), types, slots.iter().all(|&slot| slot == slots[0]))
    else {
        return Ok(None);
    };
    let operands = arguments.iter().zip(&types).map(|(argument, &own)| evaluate(argument, own, batch));
    let mut operands = operands.collect::<Result<Vec<_>>>()?;
    let values = operands.iter().zip(&types).map(|(words, &own)| context.dictionary.value(own, words.get(0)));
    let mut values = values.collect::<Result<Vec<_>>>()?;
    let words = operands.swap_remove(position).into_column(batch.len());
    let mut result = |row: usize| {
        values[position] = context.dictionary.value(types[position], words[row])?;
        let missing =
            || Error::new(ErrorKind::Internal, "a value that may be missing was computed as a column");
        builtin.apply(&values, &*context.job)?.ok_or_else(missing)
    };
    let results = memo::map_at_once(memo::key(expression, wanted), &words, context, |rows| {
        context.dictionary.words(wanted, rows.iter().map(|&row| result(row)))
    });
    results.map(Some).map_err(|error| error.at(expression.span))
}
