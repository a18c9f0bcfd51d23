//! Exact sums of integers or decimals, for every group.

use crate::error::Result;
use crate::execute::batch::{Row, gather};
use crate::execute::context::Context;
use crate::execute::decimals::UNITS_PER_STEP;
use crate::execute::kernel::numbers::fits;
use crate::simd::Simd;
use crate::value::{Decimal, Value, ValueType, Word, is_pooled, word_to_integer};

/// This many terms of this many bits add up within 64 bits.
pub(super) const NARROW_TERMS: usize = 1 << 11;
const NARROW_BITS: u32 = 51;
/// With no more groups than this, neighbouring rows are likely to share one.
pub(super) const FEW_GROUPS: usize = 64;
/// How many partial sums each of those has, so that a row does not wait for the addition of the row before.
pub(super) const LANES: usize = 4;

/// A sum is `low + rest`. Most need only the first, which keeps a million groups small.
#[derive(Default)]
pub(super) struct Sums {
    /// Of integers, or of decimals' millionths.
    low: Vec<i64>,
    /// Empty until some sum has any.
    rest: Vec<Rest>,
    /// Whether some sum has passed even 128 bits, or counted a row more often than a weight can say.
    has_overflown: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Rest {
    /// What did not fit in `low`.
    coarse: i128,
    /// Units of decimals, for what is not in whole millionths.
    fine: i128,
}

impl Sums {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.low[..]) + size_of_val(&self.rest[..])
    }

    pub fn grow(&mut self, groups: usize) {
        self.low.resize(groups, 0);
    }

    /// Adds each word, so many times, to its group or to the only one.
    pub fn add(
        &mut self,
        value_type: ValueType,
        words: &[Word],
        groups: Option<&[Row]>,
        weights: Option<&[u64]>,
        context: &Context,
    ) -> Result<()> {
        if weights.is_none()
            && words.len() <= NARROW_TERMS
            && let Some(total) = narrow_total(words, context.simd())
        {
            self.add_narrow(words, total, groups);
            return Ok(());
        }
        for (row, &word) in words.iter().enumerate() {
            let group = groups.map_or(0, |groups| groups[row] as usize);
            let weight = weights.map_or(1, |weights| weights[row]);
            // A saturated weight is not the true one.
            self.has_overflown |= weight >= u64::MAX - 1;
            if is_pooled(value_type, word) {
                let units =
                    context.dictionary.value(value_type, word)?.to_decimal().unwrap_or_default().units();
                let coarse = units.div_euclid(UNITS_PER_STEP).checked_mul(weight.into());
                self.has_overflown |= coarse.is_none();
                let fine = units.rem_euclid(UNITS_PER_STEP) * i128::from(weight);
                self.add_rest(group, Rest { coarse: coarse.unwrap_or(0), fine });
            } else {
                let coarse = i128::from(word_to_integer(word)) * i128::from(weight);
                match i64::try_from(coarse) {
                    Ok(term) => self.add_term(group, term),
                    Err(_) => self.add_rest(group, Rest { coarse, fine: 0 }),
                }
            }
        }
        Ok(())
    }

    /// Adds decimals that are given as the lower and the upper halves of their units.
    pub fn add_units(
        &mut self,
        lower: &[Word],
        upper: &[Word],
        groups: Option<&[Row]>,
        weights: Option<&[u64]>,
    ) {
        self.rest.resize(self.low.len(), Rest::default());
        for (row, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            let (units, group) = (
                i128::from(upper.cast_signed()) << Word::BITS | i128::from(lower),
                groups.map_or(0, |groups| groups[row] as usize),
            );
            let term = weights.map_or(Some(units), |weights| {
                units.checked_mul(weights[row].into()).filter(|_| weights[row] < u64::MAX - 1)
            });
            match term.and_then(|term| self.rest[group].fine.checked_add(term)) {
                Some(sum) => self.rest[group].fine = sum,
                None => self.has_overflown = true,
            }
        }
    }

    fn add_narrow(&mut self, words: &[Word], total: i64, groups: Option<&[Row]>) {
        let count = self.low.len();
        match groups {
            None => self.add_term(0, total),
            Some(groups) if count <= FEW_GROUPS && words.len() > FEW_GROUPS => {
                (0..count)
                    .zip(few_totals(words, groups))
                    .for_each(|(group, total)| self.add_term(group, total));
            }
            Some(groups) => {
                groups
                    .iter()
                    .zip(words)
                    .for_each(|(&group, &word)| self.add_term(group as usize, word_to_integer(word)));
            }
        }
    }

    #[inline]
    fn add_term(&mut self, group: usize, term: i64) {
        match self.low[group].checked_add(term) {
            Some(sum) => self.low[group] = sum,
            None => {
                let coarse = std::mem::replace(&mut self.low[group], term).into();
                self.add_rest(group, Rest { coarse, fine: 0 });
            }
        }
    }

    #[cold]
    fn add_rest(&mut self, group: usize, more: Rest) {
        self.rest.resize(self.low.len(), Rest::default());
        let Rest { coarse, fine } = self.rest[group];
        self.has_overflown |= coarse.checked_add(more.coarse).and(fine.checked_add(more.fine)).is_none();
        self.rest[group] =
            Rest { coarse: coarse.saturating_add(more.coarse), fine: fine.saturating_add(more.fine) };
    }

    #[inline]
    fn rest(&self, group: usize) -> Rest {
        self.rest.get(group).copied().unwrap_or_default()
    }

    pub fn select(&self, groups: &[Row]) -> Self {
        let rest = groups.iter().filter(|_| !self.rest.is_empty()).map(|&group| self.rest(group as usize));
        Self { low: gather(&self.low, groups), rest: rest.collect(), has_overflown: self.has_overflown }
    }

    /// Takes in other sums, whose groups have these numbers here.
    pub fn merge(&mut self, other: &Self, groups: &[Row]) {
        self.has_overflown |= other.has_overflown;
        groups.iter().zip(&other.low).for_each(|(&group, &term)| self.add_term(group as usize, term));
        groups.iter().zip(&other.rest).for_each(|(&group, &rest)| self.add_rest(group as usize, rest));
    }

    #[inline]
    fn coarse(&self, group: usize) -> Option<i128> {
        self.rest(group).coarse.checked_add(self.low[group].into()).filter(|_| !self.has_overflown)
    }

    /// The sum, if it is a whole number of millionths or an integer, and has 64 bits.
    #[inline]
    pub fn narrow(&self, group: usize) -> Option<i64> {
        if self.rest.is_empty() && !self.has_overflown {
            return Some(self.low[group]);
        }
        i64::try_from(self.coarse(group)?).ok().filter(|_| self.rest(group).fine == 0)
    }

    /// The sum of decimals divided by `count` and rounded down, unless that is out of range.
    pub fn decimal(&self, group: usize, count: u64) -> Option<Value> {
        let (coarse, count) = (self.coarse(group)?, i128::from(count));
        let rest = (coarse.rem_euclid(count) * UNITS_PER_STEP).checked_add(self.rest(group).fine)?;
        let units =
            coarse.div_euclid(count).checked_mul(UNITS_PER_STEP)?.checked_add(rest.div_euclid(count))?;
        Decimal::from_units(units).map(Value::from)
    }

    pub fn integer_mean(&self, group: usize, count: u64) -> Option<Value> {
        Some(Value::Double(self.coarse(group)? as f64 / count as f64))
    }
}

/// The total of each of a few groups. The words are those of narrow terms.
pub(super) fn few_totals(words: &[Word], groups: &[Row]) -> [i64; FEW_GROUPS] {
    let mut partial = [[0; FEW_GROUPS]; LANES];
    let mut add = |groups: &[Row], words: &[Word]| {
        for (lane, (&group, &word)) in partial.iter_mut().zip(groups.iter().zip(words)) {
            lane[group as usize % FEW_GROUPS] += word_to_integer(word);
        }
    };
    let ((groups, last_groups), (words, last_words)) =
        (groups.as_chunks::<LANES>(), words.as_chunks::<LANES>());
    groups.iter().zip(words).for_each(|(groups, words)| add(groups, words));
    add(last_groups, last_words);
    std::array::from_fn(|group| partial.iter().map(|lane| lane[group]).sum())
}

/// The total of some words, if each is a small integer or a small decimal that is not pooled.
fn narrow_total(words: &[Word], simd: Simd) -> Option<i64> {
    simd.run(
        #[inline(always)]
        || {
            let (mut total, mut large) = (0i64, 0);
            for &word in words {
                total = total.wrapping_add(word_to_integer(word));
                large |= u64::from(!fits(word_to_integer(word), NARROW_BITS));
            }
            (large == 0).then_some(total)
        },
    )
}
