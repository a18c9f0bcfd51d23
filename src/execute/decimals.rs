//! Evaluates decimal arithmetic whose results have more digits than a word holds.
//!
//! As words, such results would each need a code of the query's own. A comparison or a sum has no use for codes, so
//! it takes them as 128-bit integers.

use super::batch::Batch;
use super::context::Context;
use super::evaluate;
use super::kernel::{Loops, Operand, arithmetic};
use crate::error::Result;
use crate::plan::expression::{Expression, Term};
use crate::plan::slot::Slot;
use crate::plan::with_stack;
use crate::value::{DECIMAL_SCALE, Decimal, INLINE_FROM, Operator, ValueType, Word, word_to_integer};

/// The units of a decimal in one millionth.
pub(super) const UNITS_PER_STEP: i128 = (Decimal::ONE / DECIMAL_SCALE) as i128;
/// Terms of no more bits than this leave a sum room for many.
const TERM_BITS: u32 = 100;

pub(super) enum Decimals<'a> {
    Words(Operand<'a>),
    /// As [`Decimal::units`] gives them.
    Units(Vec<i128>),
}

impl Decimals<'_> {
    pub fn into_units(self, rows: usize, context: &Context) -> Result<Vec<i128>> {
        let words = match self {
            Self::Words(words) => words,
            Self::Units(units) => return Ok(units),
        };
        // A pooled decimal is mostly a mean or a constant, which many rows in turn share.
        let (mut units, mut last) = (vec![0; rows], None);
        for (row, units) in units.iter_mut().enumerate() {
            *units = match (words.get(row), last) {
                (word @ INLINE_FROM.., _) => i128::from(word_to_integer(word)) * UNITS_PER_STEP,
                (code, Some((known, units))) if known == code => units,
                (code, _) => {
                    let decimal = context.dictionary.value(ValueType::Decimal, code)?.to_decimal();
                    last.insert((code, decimal.unwrap_or_default().units())).1
                }
            };
        }
        Ok(units)
    }
}

/// The expression's value for each row, widened to a decimal.
pub(super) fn decimals<'a>(
    expression: &Expression,
    batch: &'a Batch,
    context: &Context,
) -> Result<Decimals<'a>> {
    if let (Term::Binary(operator, left, right), Some(ValueType::Decimal)) =
        (&expression.term, expression.value_type)
    {
        let [left, right] = [left, right].map(|side| with_stack(|| decimals(side, batch, context)));
        let loops = Loops { rows: batch.len(), simd: context.simd() };
        if let Some(results) = operate(*operator, left?, right?, loops, context)? {
            return Ok(results);
        }
    }
    // This also finds out why a row has no result.
    evaluate::words(expression, ValueType::Decimal, batch, context).map(Decimals::Words)
}

fn operate(
    operator: Operator,
    left: Decimals,
    right: Decimals,
    loops: Loops,
    context: &Context,
) -> Result<Option<Decimals<'static>>> {
    if let (Decimals::Words(left), Decimals::Words(right)) = (&left, &right) {
        if let Some(words) = arithmetic(operator, ValueType::Decimal, left, right, loops) {
            return Ok(Some(Decimals::Words(Operand::Column(words.into()))));
        }
        // Two numbers with six digits after the point have a product with twelve, so nothing is rounded.
        let is_small = |words: &Operand| {
            words.as_slice().iter().all(|&word| word_to_integer(word).unsigned_abs() < 1 << 50)
        };
        if operator == Operator::Multiply && is_small(left) && is_small(right) {
            let number = |words: &Operand, row| i128::from(word_to_integer(words.get(row)));
            let product =
                |row| number(left, row) * number(right, row) * (UNITS_PER_STEP / i128::from(DECIMAL_SCALE));
            return Ok(Some(Decimals::Units((0..loops.rows).map(product).collect())));
        }
    }
    let (mut results, right) =
        (left.into_units(loops.rows, context)?, right.into_units(loops.rows, context)?);
    let mut last = None;
    for (result, right) in results.iter_mut().zip(right) {
        let operands = (*result, right);
        if last.is_none_or(|(known, _)| known != operands) {
            let [left, right] = [*result, right].map(Decimal::from_units);
            let Some(decimal) = left.zip(right).and_then(|(left, right)| operator.on_decimals(left, right))
            else {
                return Ok(None);
            };
            last = Some((operands, decimal.units()));
        }
        *result = last.map_or(0, |(_, units)| units);
    }
    Ok(Some(Decimals::Units(results)))
}

/// Binds the terms of a sum: as words in `slot`, or else as units, with their upper halves in `upper`.
pub(super) fn bind_terms(
    expression: &Expression,
    slot: Slot,
    upper: Slot,
    batch: &mut Batch,
    context: &Context,
) -> Result<()> {
    let words = match decimals(expression, batch, context)? {
        Decimals::Words(words) => words.into_column(batch.len()),
        Decimals::Units(units) if units.iter().all(|units| units.unsigned_abs() < 1 << TERM_BITS) => {
            batch.set(upper, units.iter().map(|&units| (units >> Word::BITS) as Word).collect());
            units.iter().map(|&units| units as Word).collect()
        }
        Decimals::Units(_) => {
            evaluate::words(expression, ValueType::Decimal, batch, context)?.into_column(batch.len())
        }
    };
    batch.set(slot, words);
    Ok(())
}
