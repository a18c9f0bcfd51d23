//! Exact decimal numbers: a 64-bit whole part and 19 fraction digits.

use std::fmt;

/// An exact number with 19 fraction digits, from -2^63 to just under 2^63.
///
/// `Display` and `FromStr` use plain digits, as in `-1.25`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Decimal {
    floor: i64,
    fraction: u64,
}

impl Decimal {
    pub(crate) const ZERO: Self = Self { floor: 0, fraction: 0 };
    pub(crate) const DIGITS: u32 = 19;
    /// The number of units in 1.
    pub(crate) const ONE: u64 = 10u64.pow(Self::DIGITS);

    /// The number `mantissa` × 10^-`scale`, or `None` if it is out of range or needs more than 19
    /// fraction digits.
    pub fn new(mantissa: i128, scale: i32) -> Option<Self> {
        if mantissa == 0 {
            return Some(Self::default());
        }
        let shift = i64::from(Self::DIGITS) - i64::from(scale);
        let factor = 10i128.checked_pow(u32::try_from(shift.abs()).ok()?)?;
        if shift >= 0 {
            Self::from_units(mantissa.checked_mul(factor)?)
        } else {
            Self::from_units((mantissa % factor == 0).then(|| mantissa / factor)?)
        }
    }

    /// The number in units of 10^-19, so that `Decimal::new(d.units(), 19)` is `d`.
    pub fn units(self) -> i128 {
        i128::from(self.floor) * i128::from(Self::ONE) + i128::from(self.fraction)
    }

    /// The nearest double.
    pub fn to_f64(self) -> f64 {
        // One division of two exact doubles rounds correctly.
        const SCALE: u64 = 1_000_000;
        match self.scaled(SCALE) {
            Some(scaled) if scaled.unsigned_abs() < 1 << 53 => scaled as f64 / SCALE as f64,
            _ => self.to_string().parse().unwrap_or(self.floor as f64),
        }
    }

    pub(crate) fn from_units(units: i128) -> Option<Self> {
        let one = i128::from(Self::ONE);
        Some(Self { floor: units.div_euclid(one).try_into().ok()?, fraction: units.rem_euclid(one) as u64 })
    }

    /// From the floor, and the units above it: -1.25 is -2 and 75 × 10^17.
    pub(crate) fn from_parts(floor: i64, fraction: u64) -> Option<Self> {
        (fraction < Self::ONE).then_some(Self { floor, fraction })
    }

    pub(crate) fn parts(self) -> (i64, u64) {
        (self.floor, self.fraction)
    }

    /// This number times `scale`, a power of ten, if that is an integer.
    #[inline]
    pub(super) fn scaled(self, scale: u64) -> Option<i64> {
        let step = Self::ONE / scale;
        let exact = self.fraction.is_multiple_of(step).then_some((self.fraction / step) as i64)?;
        self.floor.checked_mul(scale as i64)?.checked_add(exact)
    }

    #[inline]
    pub(super) fn from_scaled(scaled: i64, scale: u64) -> Self {
        let fraction = scaled.rem_euclid(scale as i64) as u64 * (Self::ONE / scale);
        Self { floor: scaled.div_euclid(scale as i64), fraction }
    }

    pub(crate) fn checked_add(self, other: Self) -> Option<Self> {
        Self::from_units(self.units().checked_add(other.units())?)
    }

    pub(crate) fn checked_sub(self, other: Self) -> Option<Self> {
        Self::from_units(self.units().checked_sub(other.units())?)
    }

    /// The product, rounded to 19 digits with ties away from zero.
    pub(crate) fn checked_mul(self, other: Self) -> Option<Self> {
        let one = u128::from(Self::ONE);
        let (left, right) = (self.units().unsigned_abs(), other.units().unsigned_abs());
        let (whole, fraction) = (left / one, left % one);
        let magnitude = whole
            .checked_mul(right)?
            .checked_add(fraction * (right / one))?
            .checked_add((fraction * (right % one) + one / 2) / one)?;
        let magnitude = i128::try_from(magnitude).ok()?;
        Self::from_units(if (self.floor < 0) == (other.floor < 0) { magnitude } else { -magnitude })
    }

    pub(super) fn checked_abs(self) -> Option<Self> {
        Self::from_units(self.units().abs())
    }

    pub(super) fn floor(self) -> i64 {
        self.floor
    }

    pub(super) fn ceil(self) -> Option<i64> {
        self.floor.checked_add(i64::from(self.fraction > 0))
    }

    /// The nearest multiple of 10^-`places`, with ties to even.
    pub(super) fn round_to(self, places: i64) -> Option<Self> {
        let dropped =
            u32::try_from(i64::from(Self::DIGITS).saturating_sub(places).max(0)).unwrap_or(u32::MAX);
        let Some(step) = 10i128.checked_pow(dropped) else { return Some(Self::default()) };
        let (steps, rest) = (self.units().div_euclid(step), self.units().rem_euclid(step));
        let up = rest > step - rest || (rest == step - rest && steps % 2 != 0);
        Self::from_units((steps + i128::from(up)).checked_mul(step)?)
    }

    /// The nearest integer, with ties to even.
    pub(super) fn round(self) -> Option<i64> {
        let half = Self::ONE / 2;
        let up = self.fraction > half || (self.fraction == half && self.floor % 2 != 0);
        self.floor.checked_add(i64::from(up))
    }
}

impl From<i64> for Decimal {
    fn from(floor: i64) -> Self {
        Self { floor, fraction: 0 }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (whole, mut fraction) = match (self.floor, self.fraction) {
            (floor @ ..0, fraction @ 1..) => ((floor + 1).unsigned_abs(), Self::ONE - fraction),
            (floor, fraction) => (floor.unsigned_abs(), fraction),
        };
        let mut digits = Self::DIGITS as usize;
        while digits > 1 && fraction.is_multiple_of(10) {
            fraction /= 10;
            digits -= 1;
        }
        write!(f, "{}{whole}.{fraction:0digits$}", if self.floor < 0 { "-" } else { "" })
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}dec")
    }
}
