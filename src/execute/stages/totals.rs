//! The state of one reducer for every group. Counts, integer sums and plain extremes are arrays of numbers.

use crate::error::{Error, ErrorKind, Result};
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::context::Context;
use crate::plan::slot::{MISSING, PRESENT, Slot};
use crate::plan::stage::Reduction;
use crate::value::{Accumulator, Reducer, ValueType, Word, integer_to_word, is_pooled, word_to_integer};

pub(super) enum Totals {
    Counts(Vec<u64>),
    IntegerSums(Vec<i128>),
    /// The least word of each group, after `flip` has been applied to every word.
    Extremes {
        flip: Word,
        least: Vec<Option<Word>>,
    },
    General {
        empty: Accumulator,
        groups: Vec<Accumulator>,
        kept_values: usize,
    },
}

impl Totals {
    pub fn new(reduction: &Reduction) -> Self {
        let input = reduction.input.and_then(|place| place.value_type());
        match (reduction.reducer, input) {
            (Reducer::Count, _) => Self::Counts(Vec::new()),
            (Reducer::Sum, Some(ValueType::Integer)) => Self::IntegerSums(Vec::new()),
            (reducer @ (Reducer::Min | Reducer::Max), Some(input)) if input.is_always_inline() => {
                Self::Extremes {
                    flip: if reducer == Reducer::Max { Word::MAX } else { 0 },
                    least: Vec::new(),
                }
            }
            (reducer, _) => Self::General {
                empty: Accumulator::new(reducer, reduction.value_type),
                groups: Vec::new(),
                kept_values: 0,
            },
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Counts(counts) => size_of_val(&counts[..]),
            Self::IntegerSums(sums) => size_of_val(&sums[..]),
            Self::Extremes { least, .. } => size_of_val(&least[..]),
            Self::General { groups, kept_values, .. } => size_of_val(&groups[..]) + 48 * kept_values,
        }
    }

    pub fn grow(&mut self, count: usize) {
        match self {
            Self::Counts(counts) => counts.resize(count, 0),
            Self::IntegerSums(sums) => sums.resize(count, 0),
            Self::Extremes { least, .. } => least.resize(count, None),
            Self::General { empty, groups, .. } => groups.resize(count, empty.clone()),
        }
    }

    /// Adds each row to its group, or all to the only one.
    pub fn add(
        &mut self,
        reduction: &Reduction,
        batch: &Batch,
        groups: Option<&[Row]>,
        context: &Context,
    ) -> Result<()> {
        if let Some(tags) = reduction.input.and_then(|place| place.tag).map(|tag| batch.column(tag))
            && tags.contains(&MISSING)
        {
            let present = rows_where(tags.iter().map(|&tag| tag != MISSING));
            return self.add(
                reduction,
                &batch.select(&present),
                groups.map(|groups| gather(groups, &present)).as_deref(),
                context,
            );
        }
        let weights = batch.get(Slot::WEIGHT);
        let group = |row: usize| groups.map_or(0, |groups| groups[row] as usize);
        let weight = |row: usize| weights.map_or(1, |weights| weights[row]);
        let words =
            || reduction.input.map_or(&[][..], |place| batch.column(place.word)).iter().copied().enumerate();
        let integers = || words().map(|(_, word)| i128::from(word_to_integer(word)));
        // The usual cases have loops that test nothing for each row.
        match (self, groups, weights) {
            (Self::Counts(counts), None, None) => counts[0] = counts[0].saturating_add(batch.len() as u64),
            (Self::Counts(counts), None, Some(weights)) => {
                counts[0] = weights.iter().fold(counts[0], |count, &weight| count.saturating_add(weight));
            }
            (Self::Counts(counts), Some(groups), None) => {
                let counts = &mut counts[..];
                groups
                    .iter()
                    .for_each(|&group| counts[group as usize] = counts[group as usize].saturating_add(1));
            }
            (Self::Counts(counts), ..) => {
                (0..batch.len())
                    .for_each(|row| counts[group(row)] = counts[group(row)].saturating_add(weight(row)));
            }
            (Self::IntegerSums(sums), None, None) => sums[0] = sums[0].wrapping_add(integers().sum()),
            (Self::IntegerSums(sums), Some(groups), None) => {
                let sums = &mut sums[..];
                for (&group, integer) in groups.iter().zip(integers()) {
                    sums[group as usize] = sums[group as usize].wrapping_add(integer);
                }
            }
            (Self::IntegerSums(sums), ..) => {
                for (row, word) in words() {
                    let sum = sums[group(row)]
                        .checked_add(i128::from(word_to_integer(word)) * i128::from(weight(row)));
                    // A saturated weight is not the true one.
                    sums[group(row)] =
                        sum.filter(|_| weight(row) < u64::MAX - 1).ok_or_else(|| overflow(Reducer::Sum))?;
                }
            }
            (Self::Extremes { flip, least }, ..) => {
                words().for_each(|(row, word)| lower(&mut least[group(row)], word ^ *flip))
            }
            (Self::General { groups, kept_values, .. }, ..) => {
                let Some(place) = reduction.input else { return Ok(()) };
                *kept_values += if reduction.reducer == Reducer::Median { batch.len() } else { 0 };
                let value_type = place.value_type();
                for (row, word) in words() {
                    if value_type.is_some_and(|value_type| !is_pooled(value_type, word)) {
                        groups[group(row)].add_inline(word, weight(row))?;
                    } else if let Some(value) = context.datum(place, batch, row)?.into_value() {
                        groups[group(row)].add(&value, weight(row))?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes in another thread's totals, whose groups have these numbers here.
    pub fn merge(&mut self, other: Self, numbers: &[Row]) -> Result<()> {
        let numbers = numbers.iter().map(|&number| number as usize);
        match (self, other) {
            (Self::Counts(ours), Self::Counts(theirs)) => {
                numbers
                    .zip(theirs)
                    .for_each(|(group, count)| ours[group] = ours[group].saturating_add(count));
            }
            (Self::IntegerSums(ours), Self::IntegerSums(theirs)) => {
                numbers.zip(theirs).for_each(|(group, sum)| ours[group] = ours[group].saturating_add(sum));
            }
            (Self::Extremes { least: ours, .. }, Self::Extremes { least: theirs, .. }) => {
                numbers.zip(theirs).for_each(|(group, word)| {
                    word.into_iter().for_each(|word| lower(&mut ours[group], word))
                });
            }
            (Self::General { groups: ours, .. }, Self::General { groups: theirs, .. }) => {
                numbers.zip(theirs).try_for_each(|(group, theirs)| ours[group].merge(theirs))?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Puts each group's result in its row.
    pub fn finish(self, reduction: &Reduction, batch: &mut Batch, context: &Context) -> Result<()> {
        let integer = |total: i128| {
            i64::try_from(total)
                .map(|total| Some(integer_to_word(total)))
                .map_err(|_| overflow(reduction.reducer))
        };
        let word = |total: Accumulator| {
            let value = total
                .finish()?
                .zip(reduction.output.value_type())
                .and_then(|(value, wanted)| value.cast(wanted));
            value.map(|value| context.dictionary.word(&value)).transpose()
        };
        let results: Vec<Option<Word>> = match self {
            Self::Counts(counts) => {
                counts.into_iter().map(|count| integer(count.into())).collect::<Result<_>>()?
            }
            Self::IntegerSums(sums) => sums.into_iter().map(integer).collect::<Result<_>>()?,
            Self::Extremes { flip, least } => {
                least.into_iter().map(|word| word.map(|word| word ^ flip)).collect()
            }
            Self::General { groups, .. } => groups.into_iter().map(word).collect::<Result<_>>()?,
        };
        batch.set(reduction.output.word, results.iter().map(|word| word.unwrap_or(MISSING)).collect());
        if let Some(tag) = reduction.output.tag {
            batch.set(
                tag,
                results.iter().map(|word| if word.is_some() { PRESENT } else { MISSING }).collect(),
            );
        }
        Ok(())
    }
}

#[inline]
fn lower(least: &mut Option<Word>, word: Word) {
    *least = Some(least.map_or(word, |least| least.min(word)));
}

fn overflow(reducer: Reducer) -> Error {
    Error::new(ErrorKind::Evaluation, format!("`{}` overflows the range of an integer", reducer.name()))
}
