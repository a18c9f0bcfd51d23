//! A warning that analysis has prepared, and the values of the query's literals for which it applies.
//!
//! One checked query serves every text that differs from it only in its literals, so analysis cannot look at
//! their values. It leaves the last step until someone asks for the warnings of one text.

use chrono::NaiveTime;

use crate::error::Error;
use crate::value::{Comparator, Value};

/// A position among a checked query's literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LiteralId(pub usize);

#[derive(Clone, Debug)]
pub(crate) struct Doubt {
    pub warning: Error,
    pub(super) when: When,
}

#[derive(Clone, Debug)]
pub(super) enum When {
    Always,
    /// No one value passes all these tests.
    Contradictory(Vec<(Comparator, LiteralId)>),
    /// The literal is a number with a fraction, or a datetime that is not at midnight.
    Fractional(LiteralId),
    /// The literal equals none of these.
    NoneOf(LiteralId, Vec<Value>),
}

impl Doubt {
    pub fn applies<'v>(&self, literal: impl Fn(LiteralId) -> &'v Value) -> bool {
        match &self.when {
            When::Always => true,
            When::Contradictory(tests) => {
                let tests = || tests.iter().map(|&(comparator, id)| (comparator, literal(id)));
                // Ranges on a line that meet in pairs all meet.
                tests().any(|one| tests().any(|other| excludes(one, other)))
            }
            When::Fractional(id) => match literal(*id) {
                Value::Double(double) => double.fract() != 0.0,
                Value::Decimal(decimal) => decimal.parts().1 != 0,
                Value::Datetime(datetime) => datetime.time() != NaiveTime::MIN,
                _ => false,
            },
            When::NoneOf(id, allowed) => {
                !allowed.iter().any(|each| Comparator::Equal.holds(each, literal(*id)))
            }
        }
    }
}

/// Whether the first test, which is `==` or a lower bound, leaves no value for the second.
fn excludes((first, low): (Comparator, &Value), (second, high): (Comparator, &Value)) -> bool {
    use Comparator::*;
    match (first, second) {
        (Equal, _) => second != Contains && low.compare(high).is_some_and(|order| !second.accepts(order)),
        (GreaterOrEqual, LessOrEqual) => Greater.holds(low, high),
        (Greater | GreaterOrEqual, Less | LessOrEqual) => GreaterOrEqual.holds(low, high),
        _ => false,
    }
}
