//! A set of word pairs that can be read from either end.

use std::ops::RangeInclusive;

use super::Run;
use crate::error::Result;
use crate::schema::TypeId;
use crate::value::Word;

/// Names a table. Every type in it is exact: subtypes have tables of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum TableKey {
    /// The pair `(word, word)` for each instance, so a flat run's `values` are exactly the instances.
    /// For an attribute type, only independent attributes that may have no owner: the rest are the
    /// values of its `Has` tables, and an attribute may be in both.
    Instances(TypeId),
    /// From owners to value words.
    Has { owner: TypeId, attribute: TypeId },
    /// From relations to players, of any type.
    Links { relation: TypeId, role: TypeId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    /// Keyed by owner or by relation.
    Forward,
    /// Keyed by value or by player.
    Reverse,
}

/// Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Table {}

impl Table {
    pub fn len(&self) -> usize { todo!() }
    pub fn is_empty(&self) -> bool { todo!() }
    /// An estimate of the number of different keys. It reads no data.
    pub fn distinct(&self, _: Direction) -> usize { todo!() }
    /// Tables with equal stamps have equal content, throughout the process.
    pub fn stamp(&self) -> u64 { todo!() }
    /// Appends the values of `key` to `out`, in order.
    pub fn probe(&self, _: Direction, _key: Word, _out: &mut Vec<Word>) -> Result<()> { todo!() }
    /// Whether the pair is there, given in the forward direction.
    pub fn contains(&self, _key: Word, _value: Word) -> Result<bool> { todo!() }
    /// The pairs whose keys lie in `keys`, in time proportional to their number.
    pub fn range(&self, _: Direction, _keys: RangeInclusive<Word>) -> Result<Run> { todo!() }
    /// Whether `flat` has nothing to compute.
    pub fn is_flat(&self, _: Direction) -> bool { todo!() }
    /// The whole table as one run. If that takes a merge, the result is kept until the table changes.
    pub fn flat(&self, _: Direction) -> Result<Run> { todo!() }
}
