//! Finds the rows for which a comparison, `contains` or `like` holds.

use regex::Regex;

use crate::error::Result;
use crate::execute::batch::{Batch, Row, rows_where};
use crate::execute::context::Context;
use crate::execute::evaluate::{self, Operand};
use crate::plan::expression::Expression;
use crate::value::{Comparator, INLINE_FROM, Needle, Value, ValueType, Word};

pub(in crate::execute) fn rows_comparing(
    left: &Expression,
    comparator: Comparator,
    right: &Expression,
    batch: &Batch,
    context: &Context,
) -> Result<Vec<Row>> {
    let common = left.value_type.zip(right.value_type).and_then(|(left, right)| left.common(right));
    let by_identity = matches!(comparator, Comparator::Equal | Comparator::NotEqual);
    match common {
        Some(ValueType::String) if comparator == Comparator::Contains => {
            if right.slots().is_empty()
                && let Some(Value::String(part)) = evaluate::value(right, batch, 0, context)?
            {
                let needle = Needle::new(&part);
                return rows_of_text(left, batch, context, |text| needle.is_in(text));
            }
        }
        Some(common) if comparator != Comparator::Contains && common != ValueType::DatetimeTz => {
            let [left, right] = [left, right].map(|side| evaluate::words(side, common, batch, context));
            let (left, right) = (left?, right?);
            let is_inline = |operand: &Operand| operand.as_slice().iter().all(|&word| word >= INLINE_FROM);
            if by_identity || common.is_always_inline() || (is_inline(&left) && is_inline(&right)) {
                return Ok(rows_of_words(&left, comparator, &right, batch.len()));
            }
            if common == ValueType::String {
                let text = |operand: &Operand, row| context.dictionary.bytes(common, operand.get(row));
                return try_rows(batch.len(), |row| {
                    Ok(comparator.accepts(text(&left, row)?[..].cmp(&text(&right, row)?)))
                });
            }
        }
        _ => {}
    }
    try_rows(batch.len(), |row| {
        let sides =
            evaluate::value(left, batch, row, context)?.zip(evaluate::value(right, batch, row, context)?);
        Ok(sides.is_some_and(|(left, right)| comparator.holds(&left, &right)))
    })
}

pub(in crate::execute) fn rows_like(
    text: &Expression,
    pattern: &Regex,
    batch: &Batch,
    context: &Context,
) -> Result<Vec<Row>> {
    if text.value_type == Some(ValueType::String) {
        return rows_of_text(text, batch, context, |text| {
            str::from_utf8(text).is_ok_and(|text| pattern.is_match(text))
        });
    }
    try_rows(batch.len(), |row| {
        let value = evaluate::value(text, batch, row, context)?;
        Ok(value.as_ref().and_then(Value::as_str).is_some_and(|text| pattern.is_match(text)))
    })
}

fn try_rows(rows: usize, test: impl FnMut(usize) -> Result<bool>) -> Result<Vec<Row>> {
    Ok(rows_where(evaluate::each_row(None, rows, test)?.into_iter()))
}

fn rows_of_text(
    text: &Expression,
    batch: &Batch,
    context: &Context,
    test: impl Fn(&[u8]) -> bool,
) -> Result<Vec<Row>> {
    let codes = evaluate::words(text, ValueType::String, batch, context)?.into_column(batch.len());
    let holds = |row: usize| Ok(test(&context.dictionary.bytes(ValueType::String, codes[row])?));
    Ok(rows_where(evaluate::each_row(Some(&codes), batch.len(), holds)?.into_iter()))
}

/// Compares words whose order is that of their values, with a loop for each comparator.
fn rows_of_words(left: &Operand, comparator: Comparator, right: &Operand, rows: usize) -> Vec<Row> {
    #[inline]
    fn rows_with(
        left: &Operand,
        right: &Operand,
        rows: usize,
        holds: impl Fn(&Word, &Word) -> bool,
    ) -> Vec<Row> {
        match (left, right) {
            (Operand::Column(left), &Operand::Constant(right)) => {
                rows_where(left.iter().map(|left| holds(left, &right)))
            }
            (Operand::Column(left), Operand::Column(right)) => {
                rows_where(left.iter().zip(&right[..]).map(|(left, right)| holds(left, right)))
            }
            _ => rows_where((0..rows).map(|row| holds(&left.get(row), &right.get(row)))),
        }
    }
    match comparator {
        Comparator::Equal => rows_with(left, right, rows, Word::eq),
        Comparator::NotEqual => rows_with(left, right, rows, Word::ne),
        Comparator::Less => rows_with(left, right, rows, Word::lt),
        Comparator::LessOrEqual => rows_with(left, right, rows, Word::le),
        Comparator::Greater => rows_with(left, right, rows, Word::gt),
        Comparator::GreaterOrEqual => rows_with(left, right, rows, Word::ge),
        Comparator::Contains => Vec::new(),
    }
}
