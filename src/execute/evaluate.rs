//! Evaluates expressions: integers and doubles a column at a time, and everything else row by row.

use std::borrow::Cow;

use super::Datum;
use super::batch::Batch;
use super::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::expression::{Expression, Term};
use crate::plan::with_stack;
use crate::store::Iid;
use crate::value::{
    Builtin, Operator, Value, ValueType, Word, double_to_word, integer_to_word, word_to_double,
    word_to_integer,
};

/// A word for each row.
pub(super) enum Operand<'a> {
    Constant(Word),
    Column(Cow<'a, [Word]>),
}

impl Operand<'_> {
    #[inline]
    pub fn get(&self, row: usize) -> Word {
        match self {
            Self::Constant(word) => *word,
            Self::Column(words) => words[row],
        }
    }

    /// Each different word at least once.
    pub fn as_slice(&self) -> &[Word] {
        match self {
            Self::Constant(word) => std::slice::from_ref(word),
            Self::Column(words) => words,
        }
    }

    pub fn into_column(self, rows: usize) -> Vec<Word> {
        match self {
            Self::Constant(word) => vec![word; rows],
            Self::Column(words) => words.into_owned(),
        }
    }
}

/// The expression's value for each row, widened to a type. The batch is not empty.
pub(super) fn words<'a>(
    expression: &Expression,
    wanted: ValueType,
    batch: &'a Batch,
    context: &Context,
) -> Result<Operand<'a>> {
    if let Some((slot, value_type)) = expression.lone_slot()
        && value_type == wanted
    {
        return Ok(Operand::Column(batch.column(slot).into()));
    }
    let word = |row: usize| {
        let value = value(expression, batch, row, context)?;
        let widened = value
            .and_then(|value| if value.value_type() == wanted { Some(value) } else { value.cast(wanted) });
        let unfit = || {
            Error::new(ErrorKind::Evaluation, format!("this is not {} in every row", wanted.with_article()))
                .at(expression.span)
        };
        context.lexicon.word(&widened.ok_or_else(unfit)?)
    };
    if expression.slots().is_empty() {
        return word(0).map(Operand::Constant);
    }
    // When a kernel meets a row that has no result, the general way finds out why.
    match with_stack(|| kernel(expression, wanted, batch, context))? {
        Some(words) => Ok(Operand::Column(words.into())),
        None => Ok(Operand::Column((0..batch.len()).map(word).collect::<Result<Vec<_>>>()?.into())),
    }
}

fn kernel(
    expression: &Expression,
    wanted: ValueType,
    batch: &Batch,
    context: &Context,
) -> Result<Option<Vec<Word>>> {
    use ValueType::{Double, Integer};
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

/// The expression's value for one row. A variable that holds no value there gives none.
pub(super) fn value(
    expression: &Expression,
    batch: &Batch,
    row: usize,
    context: &Context,
) -> Result<Option<Value>> {
    let operand = |operand: &Expression| with_stack(|| value(operand, batch, row, context));
    let schema = context.version.schema();
    let computed = match &expression.term {
        Term::Literal(id) => Ok(Some(context.job.literals[id.0].clone())),
        Term::Constant(value) => Ok(Some(value.clone())),
        Term::Place(place) => Ok(context.datum(*place, batch, row)?.into_value()),
        Term::Widen(narrow) => {
            Ok(operand(narrow)?.zip(expression.value_type).and_then(|(value, wide)| value.cast(wide)))
        }
        Term::Binary(operator, left, right) => {
            let Some((left, right)) = operand(left)?.zip(operand(right)?) else { return Ok(None) };
            if let (Value::String(left), Value::String(right)) = (&left, &right) {
                // A recursion can double a string faster than any other check would notice.
                context.job.budget.charge().set(2 * (left.len() + right.len()))?;
            }
            operator.apply(&left, &right).map(Some)
        }
        Term::Builtin(builtin, arguments) => {
            let arguments: Option<Vec<Value>> = arguments.iter().map(operand).collect::<Result<_>>()?;
            arguments.map(|arguments| builtin.apply(&arguments)).transpose()
        }
        Term::Iid(place) => Ok(match context.datum(*place, batch, row)? {
            Datum::Object(id, object) => Some(Value::String(Iid::Object(id, object).to_text(schema))),
            Datum::Attribute(id, value) => Some(Value::String(Iid::Attribute(id, value).to_text(schema))),
            _ => None,
        }),
        Term::Label(place) => Ok(match context.datum(*place, batch, row)? {
            Datum::Type(id) => Some(schema.label(id).into()),
            _ => None,
        }),
    };
    computed.map_err(|error| error.at(expression.span))
}
