//! Exact sums of integers or decimals, for every group.

use crate::error::Result;
use crate::execute::batch::{Row, gather};
use crate::execute::context::Context;
use crate::execute::kernel::numbers::fits;
use crate::simd::Simd;
use crate::value::{DECIMAL_SCALE, Decimal, Value, ValueType, Word, is_pooled, word_to_integer};

/// This many terms of this many bits add up within 64 bits.
const NARROW_TERMS: usize = 1 << 11;
const NARROW_BITS: u32 = 51;
/// With no more groups than this, neighbouring rows are likely to share one.
const FEW_GROUPS: usize = 64;
/// How many partial sums each of those has, so that a row does not wait for the addition of the row before.
const LANES: usize = 4;
/// The units of a decimal in one millionth.
const UNITS_PER_STEP: i128 = (Decimal::ONE / DECIMAL_SCALE) as i128;

#[derive(Default)]
pub(super) struct Sums {
    /// Of integers, or of decimals' millionths.
    coarse: Vec<i128>,
    /// Of what decimals have beyond their millionths. Empty until one has any.
    fine: Vec<i128>,
    /// Whether some sum is not the true one.
    has_overflown: bool,
}

impl Sums {
    pub fn bytes(&self) -> usize {
        (self.coarse.capacity() + self.fine.capacity()) * size_of::<i128>()
    }

    pub fn grow(&mut self, groups: usize) {
        self.coarse.resize(groups, 0);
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
                self.add_to(
                    group,
                    coarse.unwrap_or(0),
                    units.rem_euclid(UNITS_PER_STEP) * i128::from(weight),
                );
            } else {
                self.add_to(group, i128::from(word_to_integer(word)) * i128::from(weight), 0);
            }
        }
        Ok(())
    }

    fn add_narrow(&mut self, mut words: &[Word], total: i64, groups: Option<&[Row]>) {
        let (count, sums) = (self.coarse.len(), &mut self.coarse[..]);
        let mut add = |group: usize, term: i64| sums[group] = sums[group].wrapping_add(term.into());
        let Some(mut groups) = groups else { return add(0, total) };
        if count <= FEW_GROUPS && words.len() > FEW_GROUPS {
            let mut partial = [[0i64; FEW_GROUPS]; LANES];
            let (group_chunks, word_chunks);
            ((group_chunks, groups), (word_chunks, words)) =
                (groups.as_chunks::<LANES>(), words.as_chunks::<LANES>());
            for (groups, words) in group_chunks.iter().zip(word_chunks) {
                for lane in 0..LANES {
                    partial[lane][groups[lane] as usize % FEW_GROUPS] += word_to_integer(words[lane]);
                }
            }
            (0..count).for_each(|group| add(group, partial.iter().map(|lane| lane[group]).sum()));
        }
        groups.iter().zip(words).for_each(|(&group, &word)| add(group as usize, word_to_integer(word)));
    }

    #[inline]
    fn add_to(&mut self, group: usize, coarse: i128, fine: i128) {
        let (sum, overflown) = self.coarse[group].overflowing_add(coarse);
        self.coarse[group] = sum;
        self.has_overflown |= overflown;
        if fine != 0 {
            self.fine.resize(self.coarse.len(), 0);
            self.fine[group] = self.fine[group].saturating_add(fine);
        }
    }

    fn fine(&self, group: usize) -> i128 {
        self.fine.get(group).copied().unwrap_or(0)
    }

    pub fn select(&self, groups: &[Row]) -> Self {
        let fine = groups.iter().filter(|_| !self.fine.is_empty()).map(|&group| self.fine(group as usize));
        Self { coarse: gather(&self.coarse, groups), fine: fine.collect(), has_overflown: self.has_overflown }
    }

    /// Takes in other sums, whose groups have these numbers here.
    pub fn merge(&mut self, other: &Self, groups: &[Row]) {
        self.has_overflown |= other.has_overflown;
        for (theirs, &ours) in groups.iter().enumerate() {
            self.add_to(ours as usize, other.coarse[theirs], other.fine(theirs));
        }
    }

    /// The sum, if it is a whole number of millionths or an integer, and lies in a word.
    #[inline]
    pub fn narrow(&self, group: usize) -> Option<i64> {
        i64::try_from(self.coarse[group]).ok().filter(|_| !self.has_overflown && self.fine(group) == 0)
    }

    /// The sum of decimals divided by `count` and rounded down, unless that is out of range.
    pub fn decimal(&self, group: usize, count: u64) -> Option<Value> {
        let (coarse, count) = (self.coarse[group], i128::from(count));
        let rest = (coarse.rem_euclid(count) * UNITS_PER_STEP).checked_add(self.fine(group))?;
        let units = coarse.div_euclid(count).checked_mul(UNITS_PER_STEP)?.checked_add(rest / count)?;
        Decimal::from_units(units).filter(|_| !self.has_overflown).map(Value::from)
    }

    pub fn integer_mean(&self, group: usize, count: u64) -> Option<Value> {
        (!self.has_overflown).then(|| Value::Double(self.coarse[group] as f64 / count as f64))
    }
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
