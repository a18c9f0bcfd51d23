//! The state of one reducer for every group. Counts, exact sums and plain extremes are arrays of numbers.

use std::borrow::Cow;

use super::doubles;
use super::extremes::Extremes;
use super::members::Members;
use super::sums::{FEW_GROUPS, LANES, Sums};
use crate::error::{Error, ErrorKind, Result};
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::context::Context;
use crate::execute::kernel::{Loops, Operand, widen};
use crate::plan::slot::{MISSING, Place, Slot};
use crate::plan::stage::Reduction;
use crate::value::{Accumulator, Reducer, Value, ValueType, Word, integer_to_word, is_pooled};

pub(super) enum Totals {
    Counts(Vec<u64>),
    Sums(Sums),
    Members(Members),
    Extremes(Extremes),
    General { empty: Accumulator, groups: Vec<Accumulator>, heap_bytes: usize },
}

/// Whether the reduction adds up integers or decimals of one type.
pub(super) fn adds_exactly(reduction: &Reduction) -> bool {
    let input = reduction.input.and_then(Place::value_type);
    input == Some(reduction.value_type) && matches!(input, Some(ValueType::Integer | ValueType::Decimal))
}

impl Totals {
    pub fn new(reduction: &Reduction) -> Self {
        match (reduction.reducer, reduction.input.and_then(Place::value_type)) {
            (Reducer::Count, _) => Self::Counts(Vec::new()),
            (reducer @ (Reducer::CountDistinct | Reducer::List), _) => Self::Members(Members::new(reducer)),
            (Reducer::Sum, _) if adds_exactly(reduction) => Self::Sums(Sums::default()),
            // Two datetime-tz values can tie, and then need more than their order.
            (reducer @ (Reducer::Min | Reducer::Max), Some(input)) if input != ValueType::DatetimeTz => {
                Self::Extremes(Extremes::new(input, reducer == Reducer::Max))
            }
            (reducer, _) => Self::General {
                empty: Accumulator::new(reducer, reduction.value_type),
                groups: Vec::new(),
                heap_bytes: 0,
            },
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Counts(counts) => size_of_val(&counts[..]),
            Self::Sums(sums) => sums.bytes(),
            Self::Members(members) => members.bytes(),
            Self::Extremes(extremes) => extremes.bytes(),
            Self::General { empty, groups, heap_bytes } => {
                groups.capacity() * (size_of::<Accumulator>() + empty.heap_bytes()) + heap_bytes
            }
        }
    }

    pub fn grow(&mut self, count: usize) {
        match self {
            Self::Counts(counts) => counts.resize(count, 0),
            Self::Sums(sums) => sums.grow(count),
            Self::Members(members) => members.grow(count),
            Self::Extremes(extremes) => extremes.grow(count),
            Self::General { empty, groups, .. } => groups.resize_with(count, || empty.clone()),
        }
    }

    /// Adds each row to its group, or all to the only one. `order` is the first row's place among all rows.
    pub fn add(
        &mut self,
        reduction: &Reduction,
        batch: &Batch,
        groups: Option<&[Row]>,
        order: u64,
        context: &Context,
    ) -> Result<()> {
        if let Some(tags) = reduction.input.and_then(|place| place.tag).map(|tag| batch.column(tag))
            && tags.contains(&MISSING)
        {
            let present = rows_where(tags.iter().map(|&tag| tag != MISSING));
            let groups = groups.map(|groups| gather(groups, &present));
            return self.add(reduction, &batch.select(&present), groups.as_deref(), order, context);
        }
        let weights = batch.get(Slot::WEIGHT);
        let group = |row: usize| groups.map_or(0, |groups| groups[row] as usize);
        let weight = |row: usize| weights.map_or(1, |weights| weights[row]);
        let words = || reduction.input.map_or(&[][..], |place| batch.column(place.word));
        match self {
            Self::Counts(counts) => count(counts, batch.len(), groups, weights),
            Self::Sums(sums) => match reduction.upper.and_then(|upper| batch.get(upper)) {
                Some(upper) => sums.add_units(words(), upper, groups, weights),
                None => sums.add(reduction.value_type, words(), groups, weights, context)?,
            },
            Self::Members(members) => {
                let tags = reduction.input.and_then(|place| place.tag).map(|tag| batch.column(tag));
                members.add(words(), tags, group, order);
            }
            Self::Extremes(extremes) => extremes.add(words(), groups, context)?,
            Self::General { groups: accumulators, heap_bytes, .. } => {
                if weights.is_none() && add_as_doubles(accumulators, reduction, words(), groups, context)? {
                    return Ok(());
                }
                let Some(place) = reduction.input else { return Ok(()) };
                let (value_type, mut meter) = (place.value_type(), context.job.budget.meter());
                for (row, &word) in words().iter().enumerate() {
                    let accumulator = &mut accumulators[group(row)];
                    let before = accumulator.heap_bytes();
                    if value_type.is_some_and(|value_type| !is_pooled(value_type, word)) {
                        accumulator.add_inline(word, weight(row))?;
                    } else if let Some(value) = context.datum(place, batch, row)?.into_value() {
                        accumulator.add(&value, weight(row))?;
                    }
                    let after = accumulator.heap_bytes();
                    if after != before {
                        *heap_bytes = (*heap_bytes + after).saturating_sub(before);
                        // Each group may copy a long string, so one batch alone can pass the limit.
                        meter.add(after.saturating_sub(before))?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes out the totals of some groups, which are not read here again.
    pub fn take(&mut self, numbers: &[Row]) -> Self {
        match self {
            Self::Counts(counts) => Self::Counts(gather(counts, numbers)),
            Self::Sums(sums) => Self::Sums(sums.select(numbers)),
            Self::Members(members) => Self::Members(members.take(numbers)),
            Self::Extremes(extremes) => Self::Extremes(extremes.select(numbers)),
            Self::General { empty, groups, .. } => {
                let take = |&number: &Row| std::mem::replace(&mut groups[number as usize], empty.clone());
                Self::General {
                    groups: numbers.iter().map(take).collect(),
                    empty: empty.clone(),
                    heap_bytes: 0,
                }
            }
        }
    }

    /// Takes in other totals of the same reducer, whose groups have these numbers here.
    pub fn merge(&mut self, other: Self, numbers: &[Row], context: &Context) -> Result<()> {
        let groups = numbers.iter().map(|&number| number as usize);
        match (self, other) {
            (Self::Counts(ours), Self::Counts(theirs)) => {
                groups.zip(theirs).for_each(|(group, count)| ours[group] = ours[group].saturating_add(count));
            }
            (Self::Sums(ours), Self::Sums(theirs)) => ours.merge(&theirs, numbers),
            (Self::Members(ours), Self::Members(theirs)) => ours.merge(theirs, groups),
            (Self::Extremes(ours), Self::Extremes(theirs)) => ours.merge(&theirs, numbers, context)?,
            (Self::General { groups: ours, .. }, Self::General { groups: theirs, .. }) => {
                groups.zip(theirs).try_for_each(|(group, theirs)| ours[group].merge(theirs))?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Appends the results of some groups. A mean's sums come with their `counts`.
    pub fn finish(
        &self,
        reduction: &Reduction,
        counts: Option<&Self>,
        numbers: &[Row],
        results: &mut Vec<Option<Word>>,
        context: &Context,
    ) -> Result<()> {
        let is_decimal = reduction.value_type == ValueType::Decimal && matches!(self, Self::Sums(_));
        let overflow = |reducer: Reducer| {
            let range = if is_decimal { ValueType::Decimal } else { ValueType::Integer }.with_article();
            Error::new(ErrorKind::Evaluation, format!("`{}` overflows the range of {range}", reducer.name()))
        };
        let word = |value: Option<Value>| {
            context.dictionary.word(&value.ok_or_else(|| overflow(reduction.reducer))?)
        };
        for group in numbers.iter().map(|&number| number as usize) {
            results.push(match (self, counts) {
                (Self::Counts(counts), _) => {
                    Some(integer_to_word(counts[group].try_into().map_err(|_| overflow(Reducer::Count))?))
                }
                (Self::Sums(sums), Some(Self::Counts(counts))) => match counts[group] {
                    0 => None,
                    u64::MAX => return Err(overflow(Reducer::Mean)),
                    count if is_decimal => Some(word(sums.decimal(group, count))?),
                    count => Some(word(sums.integer_mean(group, count))?),
                },
                (Self::Sums(sums), _) => Some(match sums.narrow(group).map(integer_to_word) {
                    Some(sum) if !is_pooled(reduction.value_type, sum) => sum,
                    _ => word(sums.decimal(group, 1).filter(|_| is_decimal))?,
                }),
                (Self::Members(members), _) => members.finish(group, reduction.value_type, context)?,
                (Self::Extremes(extremes), _) => extremes.get(group),
                (Self::General { groups, .. }, _) => {
                    let value = groups[group].clone().finish()?.zip(reduction.output.value_type());
                    let value = value.and_then(|(value, wanted)| value.cast(wanted));
                    value.map(|value| context.dictionary.word(&value)).transpose()?
                }
            });
        }
        Ok(())
    }
}

/// Counts saturate, and so stay out of an integer's range once they have left it.
fn count(counts: &mut [u64], rows: usize, groups: Option<&[Row]>, weights: Option<&[u64]>) {
    let known = counts.len();
    let mut add =
        |group: Row, weight: u64| counts[group as usize] = counts[group as usize].saturating_add(weight);
    match (groups, weights) {
        (None, None) => add(0, rows as u64),
        (None, Some(weights)) => add(0, weights.iter().fold(0, |sum, &weight| sum.saturating_add(weight))),
        // Neighbouring rows count in different lanes, so that neither waits for the other.
        (Some(groups), None) if known <= FEW_GROUPS && rows > FEW_GROUPS => {
            let mut lanes = [[0u32; FEW_GROUPS]; LANES];
            for groups in groups.chunks(LANES) {
                lanes
                    .iter_mut()
                    .zip(groups)
                    .for_each(|(lane, &group)| lane[group as usize % FEW_GROUPS] += 1);
            }
            (0..known)
                .for_each(|group| add(group as Row, lanes.iter().map(|lane| u64::from(lane[group])).sum()));
        }
        (Some(groups), None) => groups.iter().for_each(|&group| add(group, 1)),
        (Some(groups), Some(weights)) => {
            groups.iter().zip(weights).for_each(|(&group, &weight)| add(group, weight))
        }
    }
}

/// Adds a whole batch at once, if the reducer only sums doubles and their squares. Otherwise it gives false.
fn add_as_doubles(
    accumulators: &mut [Accumulator],
    reduction: &Reduction,
    words: &[Word],
    groups: Option<&[Row]>,
    context: &Context,
) -> Result<bool> {
    let (simd, squares) = (context.simd(), reduction.reducer == Reducer::Std);
    let doubles = match (reduction.reducer, reduction.input.and_then(Place::value_type)) {
        (Reducer::Sum | Reducer::Mean | Reducer::Std, Some(ValueType::Double)) => Some(Cow::Borrowed(words)),
        (Reducer::Std, Some(exact)) => {
            widen(exact, ValueType::Double, &Operand::Column(words.into()), Loops { rows: words.len(), simd })
                .map(Cow::Owned)
        }
        _ => None,
    };
    let Some(doubles) = doubles else { return Ok(false) };
    let groups = groups.map_or_else(|| Cow::Owned(vec![0; words.len()]), Cow::Borrowed);
    doubles::add(accumulators, &doubles, &groups, squares, simd)
}
