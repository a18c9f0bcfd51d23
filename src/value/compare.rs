//! Comparison and sort order, within a value type and across the types that cast to each other.

use std::cmp::Ordering;

use caseless::Caseless;
use memchr::memmem::Finder;

use super::{Value, ValueType, double_to_word};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Contains,
}

impl Comparator {
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Contains => "contains",
        }
    }

    /// The comparator that says the same with its sides swapped. `contains` has none.
    pub(crate) fn flipped(self) -> Option<Self> {
        match self {
            Self::Equal | Self::NotEqual => Some(self),
            Self::Less => Some(Self::Greater),
            Self::LessOrEqual => Some(Self::GreaterOrEqual),
            Self::Greater => Some(Self::Less),
            Self::GreaterOrEqual => Some(Self::LessOrEqual),
            Self::Contains => None,
        }
    }

    /// Whether the comparison holds when the left side orders so against the right.
    #[inline]
    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
            Self::Contains => false,
        }
    }

    /// Whether the comparison holds. None does, not even `!=`, between types with no cast.
    pub(crate) fn holds(self, left: &Value, right: &Value) -> bool {
        match (self, left, right) {
            (Self::Contains, Value::String(text), Value::String(part)) => {
                Needle::new(part).is_in(text.as_bytes())
            }
            (Self::Equal, Value::Duration(left), Value::Duration(right)) => left == right,
            (Self::NotEqual, Value::Duration(left), Value::Duration(right)) => left != right,
            (Self::Contains, Value::List(list), item) => {
                list.items().iter().any(|each| Self::Equal.holds(each, item))
            }
            (Self::Equal | Self::NotEqual, Value::List(_), Value::List(_)) => {
                let common = left.value_type().common(right.value_type());
                common
                    .is_some_and(|common| (left.cast(common) == right.cast(common)) == (self == Self::Equal))
            }
            _ => left.compare(right).is_some_and(|ordering| self.accepts(ordering)),
        }
    }
}

impl Value {
    /// The order of two values in their [common type](ValueType::common). Durations have none.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Boolean(left), Self::Boolean(right)) => left.cmp(right),
            (Self::Integer(left), Self::Integer(right)) => left.cmp(right),
            (Self::String(left), Self::String(right)) => left.cmp(right),
            (Self::DatetimeTz(left), Self::DatetimeTz(right)) => left.utc().cmp(&right.utc()),
            (Self::Date(_) | Self::Datetime(_), _) => self.to_datetime()?.cmp(&other.to_datetime()?),
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                double_to_word(self.to_double()?).cmp(&double_to_word(other.to_double()?))
            }
            _ => self.to_decimal()?.cmp(&other.to_decimal()?),
        })
    }

    /// A total order for `sort`, which never contradicts [`compare`](Self::compare).
    pub(crate) fn sort_order(&self, other: &Self) -> Ordering {
        let family = |value: &Self| match value.value_type() {
            ValueType::Double | ValueType::Decimal => ValueType::Integer,
            ValueType::Date => ValueType::Datetime,
            other => other,
        };
        match (self, other) {
            (Self::Duration(left), Self::Duration(right)) => {
                (left.months(), left.days(), left.nanos()).cmp(&(right.months(), right.days(), right.nanos()))
            }
            (Self::Double(_), Self::Integer(_) | Self::Decimal(_)) => other.sort_order(self).reverse(),
            // Many exact numbers can equal one double, so a tie among them would not be transitive.
            (Self::Integer(_) | Self::Decimal(_), Self::Double(double)) => match self.compare(other) {
                Some(Ordering::Equal) => match Self::parse(ValueType::Decimal, &double.to_string()) {
                    Ok(exact) => self.sort_order(&exact),
                    Err(_) => 0f64.total_cmp(double),
                },
                ordering => ordering.unwrap_or(Ordering::Equal),
            },
            _ => self.compare(other).unwrap_or_else(|| family(self).cmp(&family(other))),
        }
    }
}

/// The right side of `contains`, prepared for many searches. Case is ignored, by Unicode case folding.
#[derive(Clone, Debug)]
pub(crate) struct Needle(Finder<'static>);

impl Needle {
    pub(crate) fn new(part: &str) -> Self {
        Self(Finder::new(&fold_case(part)).into_owned())
    }

    /// Finds the needle in text whose case is folded.
    pub(crate) fn folded(&self) -> &Finder<'static> {
        &self.0
    }

    /// Whether `text`, which is UTF-8, contains the needle.
    pub(crate) fn is_in(&self, text: &[u8]) -> bool {
        if !text.is_ascii() {
            return self.0.find(fold_case(&String::from_utf8_lossy(text)).as_bytes()).is_some();
        }
        let mut short = [0; 128];
        let Some(lower) = short.get_mut(..text.len()) else {
            return self.0.find(&text.to_ascii_lowercase()).is_some();
        };
        lower.iter_mut().zip(text).for_each(|(lower, byte)| *lower = byte.to_ascii_lowercase());
        self.0.find(lower).is_some()
    }
}

fn fold_case(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_ascii() {
            folded.push(character.to_ascii_lowercase());
        } else {
            folded.extend(std::iter::once(character).default_case_fold());
        }
    }
    folded
}
