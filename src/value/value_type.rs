//! The value types, and the implicit casts between them.

use std::fmt;

/// One of TypeQL's nine value types, or a list of one. `Display` writes its keyword.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ValueType {
    /// `boolean`
    Boolean,
    /// `integer`
    Integer,
    /// `double`
    Double,
    /// `decimal`
    Decimal,
    /// `date`
    Date,
    /// `datetime`
    Datetime,
    /// `datetime-tz`
    DatetimeTz,
    /// `duration`
    Duration,
    /// `string`
    String,
    /// `boolean[]`
    BooleanList,
    /// `integer[]`
    IntegerList,
    /// `double[]`
    DoubleList,
    /// `decimal[]`
    DecimalList,
    /// `date[]`
    DateList,
    /// `datetime[]`
    DatetimeList,
    /// `datetime-tz[]`
    DatetimeTzList,
    /// `duration[]`
    DurationList,
    /// `string[]`
    StringList,
}

impl ValueType {
    /// Every type that can be stored, at the index of its [`tag`](Self::tag).
    pub(crate) const ALL: [Self; 9] = [
        Self::Boolean,
        Self::Integer,
        Self::Double,
        Self::Decimal,
        Self::Date,
        Self::Datetime,
        Self::DatetimeTz,
        Self::Duration,
        Self::String,
    ];

    /// The list of each type in [`ALL`](Self::ALL).
    const LISTS: [Self; 9] = [
        Self::BooleanList,
        Self::IntegerList,
        Self::DoubleList,
        Self::DecimalList,
        Self::DateList,
        Self::DatetimeList,
        Self::DatetimeTzList,
        Self::DurationList,
        Self::StringList,
    ];

    /// For a list, the type of its items.
    #[inline]
    pub fn item(self) -> Option<Self> {
        (self as usize).checked_sub(Self::ALL.len()).map(|index| Self::ALL[index])
    }

    /// The type of a list of this type. There are no lists of lists.
    pub fn list(self) -> Option<Self> {
        Self::LISTS.get(self as usize).copied()
    }

    #[inline]
    pub(crate) fn is_list(self) -> bool {
        self.item().is_some()
    }

    /// The type's keyword in TypeQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Double => "double",
            Self::Decimal => "decimal",
            Self::Date => "date",
            Self::Datetime => "datetime",
            Self::DatetimeTz => "datetime-tz",
            Self::Duration => "duration",
            Self::String => "string",
            Self::BooleanList => "boolean[]",
            Self::IntegerList => "integer[]",
            Self::DoubleList => "double[]",
            Self::DecimalList => "decimal[]",
            Self::DateList => "date[]",
            Self::DatetimeList => "datetime[]",
            Self::DatetimeTzList => "datetime-tz[]",
            Self::DurationList => "duration[]",
            Self::StringList => "string[]",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|value_type| value_type.name() == name)
    }

    /// The type's number in database files.
    pub(crate) fn tag(self) -> u8 {
        self as u8
    }

    pub(crate) fn from_tag(tag: u8) -> Option<Self> {
        Self::ALL.get(usize::from(tag)).copied()
    }

    /// "an integer", "a string": for messages.
    pub(crate) fn with_article(self) -> String {
        match self.item() {
            Some(item) => format!("a list of {item}s"),
            None => format!("{} {self}", if self == Self::Integer { "an" } else { "a" }),
        }
    }

    pub(crate) fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Double | Self::Decimal)
    }

    /// Whether a value of this type is accepted where `to` is wanted. Casts only ever widen.
    pub(crate) fn casts_to(self, to: Self) -> bool {
        use ValueType::*;
        let (from, to) = self.item().zip(to.item()).unwrap_or((self, to));
        from == to || matches!((from, to), (Integer, Decimal | Double) | (Decimal, Double) | (Date, Datetime))
    }

    /// The type in which values of the two types are compared, if they can be.
    pub(crate) fn common(self, other: Self) -> Option<Self> {
        if self.casts_to(other) { Some(other) } else { other.casts_to(self).then_some(self) }
    }

    /// Whether `<` and its kin can hold between two values of this type.
    pub(crate) fn is_ordered(self) -> bool {
        self != Self::Duration && !self.is_list()
    }

    /// Whether one sort key may hold values of both types.
    pub(crate) fn sorts_with(self, other: Self) -> bool {
        self == other || (self.is_numeric() && other.is_numeric())
    }

    /// Whether no value of this type is ever pooled.
    #[inline]
    pub(crate) fn is_always_inline(self) -> bool {
        matches!(self, Self::Boolean | Self::Integer | Self::Double | Self::Date)
    }

    /// Whether every value of this type is pooled.
    #[inline]
    pub(crate) fn is_always_pooled(self) -> bool {
        matches!(self, Self::String | Self::DatetimeTz | Self::Duration) || self.is_list()
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
