//! Running sums with room to spare, so that the order of the terms does not show in the result.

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

/// A number held as a double and that double's rounding error: about 106 bits.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wide {
    high: f64,
    low: f64,
}

impl Wide {
    #[inline]
    pub(super) fn new(high: f64) -> Self {
        Self { high, low: 0.0 }
    }

    #[inline]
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

    #[inline]
    pub(super) fn weighted(self, weight: u64) -> Self {
        if weight == 1 { self } else { self.times(Self::new(weight as f64)) }
    }

    pub(super) fn rounded(self) -> f64 {
        self.high + self.low
    }
}
