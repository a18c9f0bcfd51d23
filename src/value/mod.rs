//! The nine value types: ordering, arithmetic, text forms, and their packing into 64-bit words.

/// A value or an instance as the store and the operators hold it.
pub(crate) type Word = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ValueType {
    Boolean,
    Integer,
    Double,
    Decimal,
    Date,
    Datetime,
    DatetimeTz,
    Duration,
    String,
}

#[derive(Clone, Debug)]
pub enum Value {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
}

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

/// A built-in function from values to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    Abs,
    Ceil,
    Floor,
    Round,
    Min,
    Max,
    Len,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reducer {
    Count,
    Sum,
    Min,
    Max,
    Mean,
    Median,
    Std,
}
