//! Evaluates expressions: a column at a time where there is a [kernel](super::kernel), and otherwise row by row.

use super::Datum;
use super::batch::Batch;
use super::context::Context;
use super::kernel::{Operand, kernel};
use super::library;
use super::memo;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::expression::{Expression, Term};
use crate::plan::with_stack;
use crate::store::Iid;
use crate::value::{Value, ValueType};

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
    let widened = |row: usize| {
        let value = value(expression, batch, row, context)?;
        let widened = value
            .and_then(|value| if value.value_type() == wanted { Some(value) } else { value.cast(wanted) });
        let unfit = || {
            Error::new(ErrorKind::Evaluation, format!("this is not {} in every row", wanted.with_article()))
                .at(expression.span)
        };
        widened.ok_or_else(unfit)
    };
    let slots = expression.slots();
    if slots.is_empty() {
        return context.dictionary.word(&widened(0)?).map(Operand::Constant);
    }
    let operand = |operand: &Expression, wanted| words(operand, wanted, batch, context);
    // When a kernel meets a row that has no result, the general way finds out why.
    let by_kernel = || match kernel(expression, wanted, batch.len(), &operand, context)? {
        None => library::kernel(
            expression,
            wanted,
            batch,
            &|part, wanted, batch| words(part, wanted, batch, context),
            context,
        ),
        found => Ok(found),
    };
    let words = match with_stack(by_kernel)? {
        Some(words) => words,
        None if slots.iter().all(|&slot| slot == slots[0]) => {
            let compute =
                |rows: &[usize]| context.dictionary.words(wanted, rows.iter().map(|&row| widened(row)));
            memo::map_at_once(memo::key(expression, wanted), batch.column(slots[0]), context, compute)?
        }
        None => context.dictionary.words(wanted, (0..batch.len()).map(widened))?,
    };
    Ok(Operand::Column(words.into()))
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
            // A recursion can double a string or a list faster than any other check would notice.
            if let bytes @ 1.. = left.heap_bytes() + right.heap_bytes() {
                context.job.budget.charge().set(2 * bytes)?;
            }
            operator.apply(&left, &right).map(Some)
        }
        Term::Builtin(builtin, arguments) => {
            library::value(*builtin, arguments, (batch, row), operand, context)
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
