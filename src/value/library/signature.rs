//! The words in which the table states what a function takes and gives.

use crate::value::ValueType;

/// What one parameter accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Takes {
    Any,
    Boolean,
    Integer,
    Number,
    /// A double or a decimal.
    Fraction,
    /// A date, a datetime or a datetime-tz.
    Time,
    Text,
    List,
    TextList,
    TextOrList,
    TextOrNumber,
    TextNumberOrBoolean,
    TextOrTime,
    /// The strings that say how a function works. One that is a literal is checked with the query.
    Pattern,
    Unit,
    Zone,
    Format,
    Instance,
    Type,
}

impl Takes {
    pub(crate) fn is_setting(self) -> bool {
        matches!(self, Self::Pattern | Self::Unit | Self::Zone | Self::Format)
    }

    pub(super) fn accepts(self, given: ValueType) -> bool {
        use ValueType::*;
        let is_time = matches!(given, Date | Datetime | DatetimeTz);
        match self {
            Self::Any => true,
            Self::Boolean => given == Boolean,
            Self::Integer => given == Integer,
            Self::Number => given.is_numeric(),
            Self::Fraction => matches!(given, Double | Decimal),
            Self::Time => is_time,
            Self::Text | Self::Pattern | Self::Unit | Self::Zone | Self::Format => given == String,
            Self::List => given.is_list(),
            Self::TextList => given == StringList,
            Self::TextOrList => given == String || given.is_list(),
            Self::TextOrNumber => given == String || given.is_numeric(),
            Self::TextNumberOrBoolean => matches!(given, String | Boolean) || given.is_numeric(),
            Self::TextOrTime => given == String || is_time,
            Self::Instance | Self::Type => false,
        }
    }

    /// As in a signature.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Number => "number",
            Self::Fraction => "double or decimal",
            Self::Time => "time",
            Self::Text | Self::Pattern | Self::Unit | Self::Zone | Self::Format => "string",
            Self::List => "list",
            Self::TextList => "string[]",
            Self::TextOrList => "string or list",
            Self::TextOrNumber => "string or number",
            Self::TextNumberOrBoolean => "string, number or boolean",
            Self::TextOrTime => "string or time",
            Self::Instance => "instance",
            Self::Type => "type",
        }
    }

    /// To follow "takes" in a message.
    pub(super) fn described(self) -> &'static str {
        match self {
            Self::Any => "any value",
            Self::Boolean => "a comparison or a boolean",
            Self::Integer => "an integer",
            Self::Number => "a number",
            Self::Fraction => "a double or a decimal",
            Self::Time => "a date, a datetime or a datetime-tz",
            Self::Text | Self::Pattern | Self::Unit | Self::Zone | Self::Format => "a string",
            Self::List => "a list",
            Self::TextList => "a list of strings",
            Self::TextOrList => "a string or a list",
            Self::TextOrNumber => "a string or a number",
            Self::TextNumberOrBoolean => "a string, a number or a boolean",
            Self::TextOrTime => "a string, a date, a datetime or a datetime-tz",
            Self::Instance => "an instance",
            Self::Type => "a type",
        }
    }
}

/// How the type of the result follows from those of the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gives {
    Always(ValueType),
    /// The first argument's.
    Same,
    /// The one type that all the arguments have.
    Shared,
    /// The type to which all the arguments of [`Takes::Any`] widen.
    Widest,
    /// A list of the widest.
    List,
    /// The type of the first argument's items.
    Item,
    /// An integer, if the arguments widen to one type.
    Difference,
}

impl Gives {
    /// `chosen` are the types of the arguments of [`Takes::Any`]. The error follows "takes" in a message.
    pub(super) fn resolve(
        self,
        given: &[ValueType],
        chosen: impl Iterator<Item = ValueType>,
    ) -> Result<ValueType, &'static str> {
        const MIXED: &str = "values that widen to one value type";
        match self {
            Self::Always(value_type) => Ok(value_type),
            Self::Same => Ok(given[0]),
            Self::Shared if given[0] == given[1] => Ok(given[0]),
            Self::Shared => Err("two numbers of the same value type"),
            Self::Widest => widest(chosen).ok_or(MIXED),
            Self::List => widest(chosen).ok_or(MIXED)?.list().ok_or("values that are not lists"),
            Self::Item => given[0].item().ok_or("a list"),
            Self::Difference => match given[0].common(given[1]) {
                Some(_) => Ok(ValueType::Integer),
                None => Err("two times that both have a zone or both have none"),
            },
        }
    }

    /// As in a signature.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Always(value_type) => value_type.name(),
            Self::Same | Self::Shared => "the same",
            Self::Widest => "the widest",
            Self::List => "list",
            Self::Item => "an item",
            Self::Difference => "integer",
        }
    }
}

fn widest(mut types: impl Iterator<Item = ValueType>) -> Option<ValueType> {
    let first = types.next()?;
    types.try_fold(first, ValueType::common)
}
