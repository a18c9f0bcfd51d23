//! Running sums with room to spare, so that the order of the terms does not show in the result.

use smallvec::SmallVec;

use super::Decimal;

/// A sum of integers or decimals, which may pass outside their range on its way.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ExactSum {
    floor: i128,
    fraction: u64,
}

impl ExactSum {
    #[inline]
    pub(super) fn add_integer(&mut self, integer: i64, weight: u64) {
        // The weights total less than 2^64, so this stays within 2^127.
        self.floor += i128::from(integer) * i128::from(weight);
    }

    pub(super) fn add_decimal(&mut self, decimal: Decimal, weight: u64) {
        let (floor, fraction) = decimal.parts();
        self.add_integer(floor, weight);
        self.add_units(u128::from(fraction) * u128::from(weight));
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.floor += other.floor;
        self.add_units(other.fraction.into());
    }

    fn add_units(&mut self, units: u128) {
        let (units, one) = (units + u128::from(self.fraction), u128::from(Decimal::ONE));
        self.floor += (units / one) as i128;
        self.fraction = (units % one) as u64;
    }

    pub(super) fn total(self) -> Option<Decimal> {
        Decimal::from_parts(self.floor.try_into().ok()?, self.fraction)
    }

    /// The sum divided by `count`, rounded down to 19 digits.
    pub(super) fn decimal_mean(self, count: u64) -> Option<Decimal> {
        let (floor, rest) = (self.floor.div_euclid(count.into()), self.floor.rem_euclid(count.into()));
        let units = rest as u128 * u128::from(Decimal::ONE) + u128::from(self.fraction);
        Decimal::from_parts(floor.try_into().ok()?, (units / u128::from(count)) as u64)
    }

    /// A sum of integers divided by `count`.
    pub(super) fn integer_mean(self, count: u64) -> f64 {
        self.floor as f64 / count as f64
    }
}

/// An exact sum of doubles, or of their squares: an integer with digits of [`DIGIT`] bits, times a power of two.
/// A digit has room for many terms, so carries can wait. Terms of like size need only a few digits.
#[derive(Clone, Debug, Default)]
pub(super) struct BinarySum {
    /// The first digit counts `2^(DIGIT * lowest)`.
    lowest: i32,
    digits: SmallVec<[i128; 3]>,
}

const DIGIT: i32 = 32;

impl BinarySum {
    #[inline]
    pub(super) fn heap_bytes(&self) -> usize {
        if self.digits.spilled() { self.digits.capacity() * size_of::<i128>() } else { 0 }
    }

    #[inline]
    pub(super) fn add(&mut self, double: f64, weight: u64) {
        let (mantissa, exponent) = decompose(double);
        self.add_scaled(mantissa, exponent, weight);
    }

    #[inline]
    pub(super) fn add_square(&mut self, double: f64, weight: u64) {
        let (mantissa, exponent) = decompose(double);
        let square = i128::from(mantissa) * i128::from(mantissa);
        self.add_scaled((square >> 53) as i64, 2 * exponent + 53, weight);
        self.add_scaled(square as i64 & ((1 << 53) - 1), 2 * exponent, weight);
    }

    /// Adds an integer times a power of two.
    pub(super) fn add_multiple(&mut self, (integer, exponent): (i64, i32)) {
        self.add_at(exponent.div_euclid(DIGIT), i128::from(integer) << exponent.rem_euclid(DIGIT));
    }

    pub(super) fn merge(&mut self, other: &Self) {
        other.digits.iter().zip(other.lowest..).for_each(|(&term, place)| self.add_at(place, term));
    }

    /// The mantissa has at most 53 bits.
    #[inline]
    fn add_scaled(&mut self, mantissa: i64, exponent: i32, weight: u64) {
        let (place, term) = (exponent.div_euclid(DIGIT), i128::from(mantissa) << exponent.rem_euclid(DIGIT));
        if weight == 1 {
            self.add_at(place, term);
        } else {
            self.add_at(place, term * i128::from(weight as u32));
            self.add_at(place + 1, term * i128::from(weight >> DIGIT));
        }
    }

    /// Terms and digits stay below 2^120, so their sum cannot overflow.
    #[inline]
    fn add_at(&mut self, place: i32, term: i128) {
        match self.digits.get_mut((place - self.lowest) as usize) {
            Some(digit) if (*digit + term).unsigned_abs() < 1 << 120 => *digit += term,
            _ if term == 0 => {}
            _ => self.add_with_room(place, term),
        }
    }

    #[cold]
    fn add_with_room(&mut self, place: i32, term: i128) {
        if self.digits.is_empty() {
            self.lowest = place;
        }
        self.digits.insert_many(0, (place..self.lowest).map(|_| 0));
        self.lowest = self.lowest.min(place);
        let at = (place - self.lowest) as usize;
        self.digits.resize(self.digits.len().max(at + 1), 0);
        self.digits[at] += term;
        if self.digits[at].unsigned_abs() >= 1 << 120 {
            let carry = take_carry(&mut self.digits[at]);
            self.add_at(place + 1, carry);
        }
    }

    /// Digits within ±2^31, which depend on the sum alone and not on how it was reached.
    fn carried_digits(&self) -> Vec<i128> {
        let (mut digits, mut carry) = (self.digits.to_vec(), 0);
        // Three more take the last carry.
        digits.extend([0; 3]);
        for digit in &mut digits {
            *digit += carry;
            carry = take_carry(digit);
        }
        digits
    }

    /// The sample standard deviation of `count` values, from their sum and the sum of their squares.
    ///
    /// `count * squares - sum * sum` cancels nearly all its digits, so it is computed exactly.
    pub(super) fn deviation(sum: &Self, squares: &Self, count: u64) -> f64 {
        let (mut spread, digits) = (Self::default(), sum.carried_digits());
        for (digit, place) in squares.carried_digits().into_iter().zip(squares.lowest..) {
            spread.add_at(place, digit * i128::from(count));
        }
        for (left, place) in digits.iter().zip(2 * sum.lowest..) {
            digits.iter().zip(place..).for_each(|(right, place)| spread.add_at(place, -left * right));
        }
        // The spread can be out of a double's range though its root is not, so it is scaled to near 1 first.
        let Some(top) = spread.carried_digits().iter().rposition(|&digit| digit != 0) else { return 0.0 };
        let scale = std::mem::replace(&mut spread.lowest, -(top as i32)) + top as i32;
        let half_of_root = 2f64.powi(DIGIT / 4 * scale);
        (spread.total().rounded() / (count as f64 * (count - 1) as f64)).sqrt() * half_of_root * half_of_root
    }

    /// The sum, which is not finite if it is too large for a double.
    pub(super) fn total(&self) -> Wide {
        let digits = self.carried_digits();
        // The top digit of a sum near the largest double would be infinite by itself, so halves are added.
        let top = digits.iter().rposition(|&digit| digit != 0).map_or(0, |top| top as i32 + self.lowest);
        let halved = i32::from(top > 0);
        let terms =
            digits.iter().zip(self.lowest..).filter(|&(&digit, _)| digit != 0).map(|(&digit, place)| {
                let exponent = DIGIT * place - halved;
                Wide::new(digit as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
            });
        terms.fold(Wide::default(), Wide::plus).times(Wide::new(f64::from(1 + halved)))
    }
}

/// Leaves a digit between -2^31 and 2^31, and gives what the next one gains.
fn take_carry(digit: &mut i128) -> i128 {
    let carry = (*digit + (1 << (DIGIT - 1))) >> DIGIT;
    *digit -= carry << DIGIT;
    carry
}

/// A finite double as an integer times a power of two.
#[inline]
fn decompose(double: f64) -> (i64, i32) {
    let (fraction, biased) =
        (double.to_bits() as i64 & ((1 << 52) - 1), (double.to_bits() >> 52) as i32 & 0x7ff);
    let magnitude = fraction | i64::from(biased > 0) << 52;
    (if double < 0.0 { -magnitude } else { magnitude }, biased.max(1) - 1075)
}

/// A number held as a double and that double's rounding error: about 106 bits.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wide {
    high: f64,
    low: f64,
}

impl Wide {
    pub(super) fn new(high: f64) -> Self {
        Self { high, low: 0.0 }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        let high = self.high + other.high;
        let from_other = high - self.high;
        let error = (self.high - (high - from_other)) + (other.high - from_other);
        Self { high, low: self.low + other.low + error }
    }

    pub(super) fn times(self, other: Self) -> Self {
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        Self { high, low: error + self.high * other.low + self.low * other.high + self.low * other.low }
    }

    pub(super) fn rounded(self) -> f64 {
        self.high + self.low
    }
}

#[cfg(test)]
mod tests {
    use super::BinarySum;

    fn sum(terms: &[(f64, u64)]) -> BinarySum {
        let mut sum = BinarySum::default();
        terms.iter().for_each(|&(double, weight)| sum.add(double, weight));
        sum
    }

    #[test]
    fn terms_of_any_size_and_weight_cancel_exactly_in_any_order() {
        let mut random = fastrand::Rng::with_seed(0);
        let edges = [0.0, f64::MAX, f64::MIN, f64::MIN_POSITIVE, 5e-324, -5e-324, 0.1];
        let mut doubles = edges.to_vec();
        doubles.extend((0..300).map(|_| f64::from_bits(random.u64(..))).filter(|double| double.is_finite()));
        for &left_over in &doubles {
            let mut terms = vec![(left_over, 1)];
            for _ in 0..20 {
                let (double, weight) =
                    (doubles[random.usize(..doubles.len())], random.u64(..) >> random.u32(..64));
                terms.extend([(double, weight), (-double, weight)]);
            }
            random.shuffle(&mut terms);
            let mut merged = sum(&terms[..15]);
            merged.merge(&sum(&terms[15..]));
            assert_eq!([sum(&terms), merged].map(|sum| sum.total().rounded()), [left_over; 2]);
        }
    }

    #[test]
    fn digits_carry_before_they_overflow() {
        let (largest_term, weight) = (2f64.powi(84) - 2f64.powi(31), u64::from(u32::MAX));
        let total = sum(&[(largest_term, weight); 4096]).total().rounded();
        assert_eq!(total, largest_term * (4096 * weight) as f64);
        assert!(!sum(&[(f64::MAX, 2)]).total().rounded().is_finite());
    }
}
