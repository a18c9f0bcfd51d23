//! The functions of `std::math`.

use super::call::{Call, Outcome, value};
use crate::value::{Decimal, Value};

pub(super) fn abs(call: Call) -> Outcome {
    match call.arguments[0] {
        Value::Integer(number) => call.in_range(number.checked_abs(), "an integer"),
        Value::Decimal(number) => call.in_range(number.checked_abs(), "a decimal"),
        _ => real(call, f64::abs),
    }
}

pub(super) fn ceil(call: Call) -> Outcome {
    whole(call, f64::ceil, Decimal::ceil)
}

pub(super) fn floor(call: Call) -> Outcome {
    whole(call, f64::floor, |decimal| Some(decimal.floor()))
}

pub(super) fn round(call: Call) -> Outcome {
    whole(call, f64::round_ties_even, Decimal::round)
}

fn whole(call: Call, of_double: fn(f64) -> f64, of_decimal: fn(Decimal) -> Option<i64>) -> Outcome {
    let integer = match &call.arguments[0] {
        Value::Decimal(number) => of_decimal(*number),
        number => number.to_double().map(of_double).and_then(to_integer),
    };
    call.in_range(integer, "an integer")
}

/// Toward zero.
pub(super) fn to_integer(double: f64) -> Option<i64> {
    const BOUND: f64 = -(i64::MIN as f64);
    (-BOUND..BOUND).contains(&double).then_some(double as i64)
}

pub(super) fn min(call: Call) -> Outcome {
    Ok(call.arguments.iter().min_by(|a, b| a.sort_order(b)).cloned())
}

pub(super) fn max(call: Call) -> Outcome {
    Ok(call.arguments.iter().max_by(|a, b| a.sort_order(b)).cloned())
}

pub(super) fn real(call: Call, function: fn(f64) -> f64) -> Outcome {
    match call.arguments[0].to_double().map_or(f64::NAN, function) {
        result if result.is_finite() => value(result),
        result if result.is_nan() => Err(call.failure("is not a real number")),
        _ => Err(call.failure("is not finite")),
    }
}

pub(super) fn round_to(call: Call) -> Outcome {
    let places = call.integer(1);
    match call.arguments[0] {
        // TypeDB refuses this too, and most often the integer was meant to be a quotient.
        Value::Integer(_) if places > 0 => Err(call
            .failure("asks for places after the point, and an integer has none")
            .with_help("`to_double` or `to_decimal` gives it some")),
        Value::Integer(number) => {
            call.in_range(Decimal::from(number).round_to(places).map(Decimal::floor), "an integer")
        }
        Value::Decimal(number) => call.in_range(number.round_to(places), "a decimal"),
        ref number => {
            call.in_range(number.to_double().and_then(|double| round_double(double, places)), "a double")
        }
    }
}

/// The double nearest to the multiple of 10^-`places` that is nearest to the double's exact value, with ties to even.
#[inline]
pub(crate) fn round_double(double: f64, places: i64) -> Option<f64> {
    /// The powers of ten that a double holds exactly.
    const POWERS: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17,
        1e18, 1e19, 1e20, 1e21, 1e22,
    ];
    if let Some(&scale) = usize::try_from(places).ok().and_then(|places| POWERS.get(places)) {
        let scaled = double * scale;
        let nearest = scaled.round_ties_even();
        // The product is rounded too, so what looks like a tie may not be one: 2.675 is a little less than it says.
        if scaled.abs() < 1e15 && (scaled - nearest).abs() != 0.5 {
            return Some(nearest / scale);
        }
    }
    round_by_digits(double, places)
}

#[cold]
fn round_by_digits(double: f64, places: i64) -> Option<f64> {
    // No double has more than 309 digits before its point, and none needs more than 324 after it.
    let text = match places.clamp(-310, 350) {
        places @ 0.. => format!("{double:.*}", places as usize),
        places => {
            let (dropped, whole) = (places.unsigned_abs() as usize, format!("{:.0}", double.abs().trunc()));
            let half = format!("{:0<dropped$}", 5);
            match whole.len().checked_sub(dropped + 1) {
                Some(more_digits) => format!("{double:.more_digits$e}"),
                None if whole.len() == dropped
                    && (whole > half || (whole == half && double.fract() != 0.0)) =>
                {
                    format!("{}e{dropped}", double.signum())
                }
                None => return Some(0.0),
            }
        }
    };
    text.parse().ok().filter(|rounded: &f64| rounded.is_finite())
}
