//! Evaluates expressions: a column at a time where there is a [kernel](super::kernel), and otherwise row by row.

use std::borrow::Cow;

use super::Datum;
use super::batch::Batch;
use super::context::Context;
use super::kernel::kernel;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::expression::{Expression, Term};
use crate::plan::with_stack;
use crate::store::Iid;
use crate::value::{Value, ValueType, Word};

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
        context.dictionary.word(&widened.ok_or_else(unfit)?)
    };
    let input = match expression.slots()[..] {
        [] => return word(0).map(Operand::Constant),
        [slot] => Some(batch.column(slot)),
        _ => None,
    };
    // When a kernel meets a row that has no result, the general way finds out why.
    match with_stack(|| kernel(expression, wanted, batch, context))? {
        Some(words) => Ok(Operand::Column(words.into())),
        None => Ok(Operand::Column(each_row(input, batch.len(), word)?.into())),
    }
}

/// Evaluates row by row. A column often repeats a few values, so where the result depends on just one, recent
/// results are remembered by its word.
pub(super) fn each_row<T: Copy>(
    input: Option<&[Word]>,
    rows: usize,
    mut evaluate: impl FnMut(usize) -> Result<T>,
) -> Result<Vec<T>> {
    const REMEMBERED: usize = 64;
    let Some(input) = input else { return (0..rows).map(evaluate).collect() };
    let mut recent: [Option<(Word, T)>; REMEMBERED] = [None; REMEMBERED];
    let result = |(row, &word): (usize, &Word)| match &mut recent[word as usize % REMEMBERED] {
        Some((known, result)) if *known == word => Ok(*result),
        entry => Ok(entry.insert((word, evaluate(row)?)).1),
    };
    input.iter().enumerate().map(result).collect()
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
