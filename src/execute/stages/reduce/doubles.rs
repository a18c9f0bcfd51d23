//! Adds a batch of doubles to a few groups exactly, with integer arithmetic.
//!
//! The doubles of a batch are mostly of like size. Each is then two integers, which count two powers of two that all
//! share, and the accumulators only get each group's totals of those. With 4 bits for each in place of 50:
//!
//! ```text
//! 13.25  = 13 × 1 +  4 × 1/16
//!  0.875 =  1 × 1 + -2 × 1/16
//! sum      14 × 1 +  2 × 1/16
//! ```

use super::sums::{FEW_GROUPS, NARROW_TERMS, few_totals};
use crate::error::Result;
use crate::execute::batch::Row;
use crate::execute::kernel::numbers::{to_double, to_integer};
use crate::simd::Simd;
use crate::value::{Accumulator, Word, integer_to_word, word_to_double};

const BITS: i32 = 50;
/// Within this power of two, either way, squares and their rounding errors are doubles too.
const LARGEST_EXPONENT: i32 = 300;

/// Each group's total of one of the integers, and the power of two that it counts.
type Totals = ([i64; FEW_GROUPS], i32);

/// Adds the words of doubles, and with `squares` their squares too. It gives false, and adds nothing, if the rows or
/// the groups do not suit it.
pub(super) fn add(
    accumulators: &mut [Accumulator],
    words: &[Word],
    groups: &[Row],
    squares: bool,
    simd: Simd,
) -> Result<bool> {
    if accumulators.len() > FEW_GROUPS.min(words.len() / 8) || words.len() > NARROW_TERMS {
        return Ok(false);
    }
    let doubles = map(words, simd, word_to_double);
    let Some(terms) = totals(&doubles, groups, LARGEST_EXPONENT, simd) else { return Ok(false) };
    let mut square_terms = Vec::new();
    if squares {
        // A square is its rounded value and the error of that, which a fused multiply-add gives exactly.
        let parts = [map(&doubles, simd, |x| x * x), map(&doubles, simd, |x| x.mul_add(x, -(x * x)))];
        let parts = parts.iter().map(|part| totals(part, groups, 3 * LARGEST_EXPONENT, simd));
        let Some(parts) = parts.collect::<Option<Vec<_>>>() else { return Ok(false) };
        square_terms = parts.concat();
    }
    let mut rows = [0; FEW_GROUPS];
    groups.iter().for_each(|&group| rows[group as usize % FEW_GROUPS] += 1);
    for (group, accumulator) in accumulators.iter_mut().enumerate() {
        let of_group = |(totals, exponent): &Totals| (totals[group], *exponent);
        accumulator.add_sums(rows[group], terms.iter().map(of_group), square_terms.iter().map(of_group))?;
    }
    Ok(true)
}

/// Gives nothing if the doubles are too unlike in size, or the largest is beyond the exponent `limit`.
fn totals(doubles: &[f64], groups: &[Row], limit: i32, simd: Simd) -> Option<[Totals; 2]> {
    let largest = simd.run(
        #[inline(always)]
        || doubles.iter().fold(0, |largest, double| largest.max((double.to_bits() >> 52) as i32 & 0x7ff)),
    );
    // Zeros alone can count any power.
    let above = if largest == 0 { 0 } else { largest - 1022 };
    if above.abs() > limit {
        return None;
    }
    let exponents = [above - BITS, above - 2 * BITS];
    let [(upper_unit, upper_scale), (lower_unit, lower_scale)] =
        exponents.map(|it| (power_of_two(it), power_of_two(-it)));
    let (mut uppers, mut lowers) = (vec![0; doubles.len()], vec![0; doubles.len()]);
    let limbs = uppers.iter_mut().zip(&mut lowers).zip(doubles);
    let inexact = simd.run(
        #[inline(always)]
        move || {
            let mut inexact = 0;
            for ((upper_word, lower_word), &double) in limbs {
                let upper = to_integer(double * upper_scale);
                let rest = double - to_double(upper) * upper_unit;
                let lower = to_integer(rest * lower_scale);
                inexact |= u64::from(to_double(lower) * lower_unit != rest);
                (*upper_word, *lower_word) = (integer_to_word(upper), integer_to_word(lower));
            }
            inexact
        },
    );
    (inexact == 0)
        .then(|| [(few_totals(&uppers, groups), exponents[0]), (few_totals(&lowers, groups), exponents[1])])
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

#[inline]
fn map<T: Copy>(items: &[T], simd: Simd, compute: impl Fn(T) -> f64) -> Vec<f64> {
    let mut results = vec![0.0; items.len()];
    let pairs = results.iter_mut().zip(items);
    simd.run(
        #[inline(always)]
        move || {
            for (result, &item) in pairs {
                *result = compute(item);
            }
        },
    );
    results
}
