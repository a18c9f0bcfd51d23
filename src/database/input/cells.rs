//! One column of input rows. It stays packed while its cells are values of one type, as they nearly always are.

use std::borrow::Cow;

use crate::database::Concept;
use crate::value::{Column, Value};

#[derive(Clone)]
pub(super) enum Cells {
    Missing(usize),
    Packed(Column),
    Mixed(Vec<Option<Concept>>),
}

impl Cells {
    pub const EMPTY: Self = Self::Missing(0);

    pub fn len(&self) -> usize {
        match self {
            Self::Missing(count) => *count,
            Self::Packed(column) => column.len(),
            Self::Mixed(cells) => cells.len(),
        }
    }

    /// Any row past the last is missing.
    pub fn get(&self, row: usize) -> Option<Cow<'_, Concept>> {
        match self {
            Self::Packed(column) if row < column.len() => column.get(row).map(Concept::Value).map(Cow::Owned),
            Self::Mixed(cells) => cells.get(row)?.as_ref().map(Cow::Borrowed),
            _ => None,
        }
    }

    pub fn push(&mut self, cell: Option<Concept>) {
        match (&mut *self, cell) {
            (Self::Missing(count), None) => *count += 1,
            (Self::Packed(column), None) => column.push_missing(),
            (Self::Mixed(cells), cell) => cells.push(cell),
            (Self::Packed(column), Some(Concept::Value(value)))
                if value.value_type() == column.value_type() && is_storable(&value) =>
            {
                column.push_packed(&value.pack());
            }
            (&mut Self::Missing(count), Some(Concept::Value(value))) if is_storable(&value) => {
                let mut column = Column::new(value.value_type());
                (0..count).for_each(|_| column.push_missing());
                column.push_packed(&value.pack());
                *self = Self::Packed(column);
            }
            (_, cell) => {
                let earlier = (0..self.len()).map(|row| self.get(row).map(Cow::into_owned));
                *self = Self::Mixed(earlier.chain([cell]).collect());
            }
        }
    }
}

/// A packed column is taken as it is, so a value that must be refused is kept out of it.
fn is_storable(value: &Value) -> bool {
    match value {
        Value::Double(double) => double.is_finite(),
        Value::List(list) => list.items().iter().all(is_storable),
        _ => true,
    }
}
