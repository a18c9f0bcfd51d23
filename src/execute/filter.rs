//! Finds the rows for which a condition holds.
//!
//! A comparison of words runs on every row, with vector instructions. Any dearer test runs only on the rows that the
//! tests before it left open, and once for each different value where it reads just one.

use regex::Regex;

use super::batch::{Batch, Row};
use super::context::Context;
use super::decimals::{Decimals, decimals};
use super::kernel::Operand;
use super::mask::Mask;
use super::text::Like;
use super::verdicts::{Clue, Verdicts};
use super::{evaluate, memo};
use crate::error::Result;
use crate::plan::condition::Condition;
use crate::plan::expression::Expression;
use crate::plan::with_stack;
use crate::simd::{Simd, prefetch};
use crate::value::{Comparator, INLINE_FROM, Needle, Value, ValueType, Word};

/// Fewer strings than this are tested sooner than a pattern is taken apart.
const FEW_STRINGS: usize = 16;

pub(super) fn rows_where_holds(condition: &Condition, batch: &Batch, context: &Context) -> Result<Vec<Row>> {
    Ok(holds(condition, batch, Mask::all(batch.len()), context)?.rows(context.simd()))
}

/// Those of the `open` rows for which the condition holds.
fn holds(condition: &Condition, batch: &Batch, open: Mask, context: &Context) -> Result<Mask> {
    let inner = |inner, open| with_stack(|| holds(inner, batch, open, context));
    match condition {
        _ if open.is_empty() => Ok(open),
        Condition::All(parts) => parts.iter().try_fold(open, |open, part| inner(part, open)),
        Condition::Any(parts) => {
            let mut failed = open.clone();
            for part in parts {
                failed = failed.clone().and_not(&inner(part, failed)?);
            }
            Ok(open.and_not(&failed))
        }
        Condition::Not(negated) => Ok(open.clone().and_not(&inner(negated, open)?)),
        Condition::Compare { left, comparator, right }
            if left.is_trivial()
                && right.is_trivial()
                && let Some(mask) = compare_words(left, *comparator, right, batch, context)? =>
        {
            Ok(open.and(&mask))
        }
        Condition::Compare { left, comparator, right } => {
            among(&open, condition, batch, context, |batch| compare(left, *comparator, right, batch, context))
        }
        Condition::Like { text, pattern } => {
            among(&open, condition, batch, context, |batch| like(text, pattern, batch, context))
        }
    }
}

/// Runs a test on the open rows alone.
fn among(
    open: &Mask,
    condition: &Condition,
    batch: &Batch,
    context: &Context,
    test: impl FnOnce(&Batch) -> Result<Mask>,
) -> Result<Mask> {
    let rows = open.rows(context.simd());
    if rows.len() == batch.len() {
        return test(batch);
    }
    let (passed, mut mask) = (test(&batch.select_slots(&rows, &condition.slots()))?, Mask::none(batch.len()));
    passed.rows(context.simd()).iter().for_each(|&at| mask.set(rows[at as usize] as usize, true));
    Ok(mask)
}

/// Runs a test of some expressions row by row, or value by value if they read only one.
fn each_row(
    expressions: &[&Expression],
    batch: &Batch,
    context: &Context,
    test: impl FnMut(usize) -> Result<bool>,
) -> Result<Mask> {
    let results = match expressions.iter().flat_map(|expression| expression.slots()).collect::<Vec<_>>()[..] {
        [slot] => {
            memo::map(memo::key(expressions[0], ValueType::Boolean), batch.column(slot), context, test)?
        }
        _ => (0..batch.len()).map(test).collect::<Result<_>>()?,
    };
    Ok(Mask::of_results(&results))
}

/// Runs a test of one string on each row.
fn each_text(
    text: &Expression,
    clue: Option<Clue>,
    batch: &Batch,
    context: &Context,
    test: impl Fn(&[u8]) -> bool,
) -> Result<Mask> {
    let codes = evaluate::words(text, ValueType::String, batch, context)?;
    let bytes = |code| context.dictionary.bytes(ValueType::String, code);
    let codes = match &codes {
        Operand::Constant(code) if test(&bytes(*code)?) => return Ok(Mask::all(batch.len())),
        Operand::Constant(_) => return Ok(Mask::none(batch.len())),
        Operand::Column(codes) => codes,
    };
    let key = memo::key(text, ValueType::Boolean);
    if let Some(results) = memo::remembered(key, codes, context, |row| Ok(test(&bytes(codes[row])?)))? {
        return Ok(Mask::of_results(&results));
    }
    let verdicts = (codes.len() >= FEW_STRINGS).then(|| context.scratch(key, Verdicts::default));
    if let Some(verdict) =
        verdicts.as_ref().and_then(|verdicts| verdicts.for_codes(codes, &test, clue, context))
    {
        let mut results = vec![false; codes.len()];
        for (result, &code) in results.iter_mut().zip(codes.iter()) {
            *result = verdict(code).map_or_else(|| bytes(code).map(|text| test(&text)), Ok)?;
        }
        return Ok(Mask::of_results(&results));
    }
    // The strings may lie anywhere. All of a group are asked for before any is read, so that the waits overlap.
    let (mut mask, mut texts) = (Mask::none(codes.len()), Vec::with_capacity(64));
    for (bits, codes) in mask.bits_mut().iter_mut().zip(codes.chunks(64)) {
        for &code in codes {
            let text = bytes(code)?;
            prefetch(text.as_ptr());
            prefetch(text.as_ptr_range().end);
            texts.push(text);
        }
        *bits = texts.drain(..).enumerate().fold(0, |bits, (bit, text)| bits | u64::from(test(&text)) << bit);
    }
    Ok(mask)
}

fn like(text: &Expression, pattern: &Regex, batch: &Batch, context: &Context) -> Result<Mask> {
    if text.value_type != Some(ValueType::String) {
        return each_row(&[text], batch, context, |row| {
            let value = evaluate::value(text, batch, row, context)?;
            Ok(value.as_ref().and_then(Value::as_str).is_some_and(|text| pattern.is_match(text)))
        });
    }
    if batch.len() < FEW_STRINGS.min(context.batch_rows()) {
        return each_text(text, None, batch, context, |text| {
            str::from_utf8(text).is_ok_and(|text| pattern.is_match(text))
        });
    }
    let like = context.scratch(memo::key(text, ValueType::String), || Like::new(pattern));
    let clue = like.longest_part().map(|finder| Clue { finder, folds_case: false });
    each_text(text, clue, batch, context, |text| like.matches(text))
}

/// The rows for which a comparison holds. Both sides are expressions of the plan.
pub(super) fn compare(
    left: &Expression,
    comparator: Comparator,
    right: &Expression,
    batch: &Batch,
    context: &Context,
) -> Result<Mask> {
    if common_type(left, right) == Some(ValueType::Decimal) {
        return compare_decimals(left, comparator, right, batch, context);
    }
    if let Some(mask) = compare_words(left, comparator, right, batch, context)? {
        return Ok(mask);
    }
    let value = |expression, row| evaluate::value(expression, batch, row, context);
    let codes = |expression| evaluate::words(expression, ValueType::String, batch, context);
    let text = |codes: &Operand, row| context.dictionary.bytes(ValueType::String, codes.get(row));
    let sides = &[left, right];
    match common_type(left, right) {
        Some(ValueType::String) if comparator != Comparator::Contains => {
            let (left, right) = (codes(left)?, codes(right)?);
            each_row(sides, batch, context, |row| {
                Ok(comparator.accepts(text(&left, row)?[..].cmp(&text(&right, row)?)))
            })
        }
        Some(ValueType::String)
            if right.slots().is_empty()
                && let Some(Value::String(part)) = value(right, 0)? =>
        {
            let needle = Needle::new(&part);
            let clue = Clue { finder: needle.folded(), folds_case: true };
            each_text(left, Some(clue), batch, context, |text| needle.is_in(text))
        }
        _ => each_row(sides, batch, context, |row| {
            Ok(value(left, row)?
                .zip(value(right, row)?)
                .is_some_and(|(left, right)| comparator.holds(&left, &right)))
        }),
    }
}

fn common_type(left: &Expression, right: &Expression) -> Option<ValueType> {
    left.value_type?.common(right.value_type?)
}

fn compare_decimals(
    left: &Expression,
    comparator: Comparator,
    right: &Expression,
    batch: &Batch,
    context: &Context,
) -> Result<Mask> {
    let (left, right, rows) =
        (decimals(left, batch, context)?, decimals(right, batch, context)?, batch.len());
    if let (Decimals::Words(left), Decimals::Words(right)) = (&left, &right)
        && let Some(mask) =
            compare_operands(left, comparator, right, ValueType::Decimal, rows, context.simd())
    {
        return Ok(mask);
    }
    let (left, right, mut mask) =
        (left.into_units(rows, context)?, right.into_units(rows, context)?, Mask::none(rows));
    left.iter()
        .zip(&right)
        .enumerate()
        .for_each(|(row, (left, right))| mask.set(row, comparator.accepts(left.cmp(right))));
    Ok(mask)
}

/// Compares the words of the two sides, if that says how their values compare.
fn compare_words(
    left: &Expression,
    comparator: Comparator,
    right: &Expression,
    batch: &Batch,
    context: &Context,
) -> Result<Option<Mask>> {
    let by_identity = matches!(comparator, Comparator::Equal | Comparator::NotEqual);
    // Two different datetime-tz values are equal when they name the same instant.
    let is_comparable = |common: &ValueType| match comparator {
        Comparator::Contains => false,
        _ if by_identity => *common != ValueType::DatetimeTz,
        _ => !common.is_always_pooled(),
    };
    let Some(common) = common_type(left, right).filter(is_comparable) else { return Ok(None) };
    let [left, right] = [left, right].map(|side| evaluate::words(side, common, batch, context));
    Ok(compare_operands(&left?, comparator, &right?, common, batch.len(), context.simd()))
}

/// Gives nothing if the order of some words is not that of their values.
fn compare_operands(
    left: &Operand,
    comparator: Comparator,
    right: &Operand,
    common: ValueType,
    rows: usize,
    simd: Simd,
) -> Option<Mask> {
    let by_identity = matches!(comparator, Comparator::Equal | Comparator::NotEqual);
    let has_pooled = |words: &[Word]| !Mask::of(words, words, simd, |word, _| word < INLINE_FROM).is_empty();
    if !by_identity
        && !common.is_always_inline()
        && (has_pooled(left.as_slice()) || has_pooled(right.as_slice()))
    {
        return None;
    }
    // Three loops and their opposites make the six comparators.
    let mask = match comparator {
        Comparator::Equal | Comparator::NotEqual => {
            mask_of(left, right, rows, simd, |left, right| left == right)
        }
        Comparator::Less | Comparator::GreaterOrEqual => {
            mask_of(left, right, rows, simd, |left, right| left < right)
        }
        _ => mask_of(left, right, rows, simd, |left, right| left > right),
    };
    let is_opposite =
        matches!(comparator, Comparator::NotEqual | Comparator::GreaterOrEqual | Comparator::LessOrEqual);
    Some(if is_opposite { Mask::all(rows).and_not(&mask) } else { mask })
}

#[inline]
fn mask_of(
    left: &Operand,
    right: &Operand,
    rows: usize,
    simd: Simd,
    test: impl Fn(Word, Word) -> bool,
) -> Mask {
    match (left, right) {
        (&Operand::Constant(left), &Operand::Constant(right)) if test(left, right) => Mask::all(rows),
        (Operand::Constant(_), Operand::Constant(_)) => Mask::none(rows),
        (Operand::Column(left), &Operand::Constant(right)) => {
            Mask::of(left, left, simd, move |left, _| test(left, right))
        }
        (&Operand::Constant(left), Operand::Column(right)) => {
            Mask::of(right, right, simd, move |right, _| test(left, right))
        }
        (Operand::Column(left), Operand::Column(right)) => Mask::of(left, right, simd, test),
    }
}
