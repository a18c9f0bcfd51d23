//! Arithmetic on the words of integers and decimals, written without branches so that it vectorises.
//!
//! A decimal's word holds its millionths. A function here gives nothing if an operand or the result is beyond what it
//! can do exactly, and the caller then tries a slower way. The word of a pooled decimal reads as a number near
//! -2^63, so each test of size refuses it too.

use crate::value::{
    DECIMAL_SCALE, INLINE_FROM, Word, double_to_word, integer_to_word, word_to_integer as number,
};

const SCALE: i64 = DECIMAL_SCALE as i64;

/// Adding this to a double below 2^51 rounds it to an integer, which then lies in the low bits of the sum.
/// AVX2 has no instruction that converts between doubles and 64-bit integers.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Whether the magnitude is below about `2^bits`.
#[inline(always)]
pub(in crate::execute) fn fits(number: i64, bits: u32) -> bool {
    (number.wrapping_add(1 << bits) as u64) >> (bits + 1) == 0
}

/// Exact for a number that fits 51 bits.
#[inline(always)]
pub(in crate::execute) fn to_double(number: i64) -> f64 {
    f64::from_bits(ROUNDER.to_bits().wrapping_add_signed(number)) - ROUNDER
}

/// The nearest integer, if the result fits 50 bits.
#[inline(always)]
pub(in crate::execute) fn to_integer(double: f64) -> i64 {
    (double + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
}

/// Of two integers or two decimals.
#[inline(always)]
pub(super) fn add(left: Word, right: Word) -> Option<Word> {
    let (left, right) = (number(left), number(right));
    (fits(left, 61) & fits(right, 61)).then_some(integer_to_word(left.wrapping_add(right)))
}

#[inline(always)]
pub(super) fn subtract(left: Word, right: Word) -> Option<Word> {
    let (left, right) = (number(left), number(right));
    (fits(left, 61) & fits(right, 61)).then_some(integer_to_word(left.wrapping_sub(right)))
}

#[inline(always)]
pub(super) fn abs(word: Word) -> Option<Word> {
    fits(number(word), 62).then_some(integer_to_word(number(word).wrapping_abs()))
}

/// Finds the product's millionths with doubles, which are within one of the truth, and proves them with integers.
/// The two sides of the proof differ by far less than 2^64, so they are equal if their low 64 bits are.
#[inline(always)]
pub(super) fn multiply_decimals(left: Word, right: Word) -> Option<Word> {
    let (left, right) = (number(left), number(right));
    let product = to_integer(to_double(left) * to_double(right) * (1.0 / SCALE as f64));
    let is_exact = left.wrapping_mul(right) == product.wrapping_mul(SCALE);
    (fits(left, 51) & fits(right, 51) & fits(product, 50) & is_exact).then_some(integer_to_word(product))
}

/// Any product that lies in a word.
pub(super) fn multiply_large_decimals(left: Word, right: Word) -> Option<Word> {
    let product = i128::from(number(left)) * i128::from(number(right));
    let word = integer_to_word((product / i128::from(SCALE)).try_into().ok()?);
    (left.min(right).min(word) >= INLINE_FROM && product % i128::from(SCALE) == 0).then_some(word)
}

#[inline(always)]
pub(super) fn integer_to_decimal(word: Word) -> Option<Word> {
    fits(number(word), 43).then_some(integer_to_word(number(word).wrapping_mul(SCALE)))
}

/// One division of two exact doubles rounds correctly.
#[inline(always)]
pub(super) fn decimal_to_double(word: Word) -> Option<Word> {
    fits(number(word), 51).then_some(double_to_word(to_double(number(word)) / SCALE as f64))
}

/// The floor of a decimal, and the millionths above it.
#[inline(always)]
pub(super) fn split_decimal(word: Word) -> Option<(i64, i64)> {
    (word >= INLINE_FROM).then_some((number(word).div_euclid(SCALE), number(word).rem_euclid(SCALE)))
}
