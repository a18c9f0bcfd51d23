//! Lists of values.

use std::sync::Arc;

use super::{Value, ValueType};

/// Values of one value type, in order. None is missing, and none is a list.
///
/// ```
/// use typelog::{List, Value, ValueType};
///
/// let list = List::new(ValueType::Double, [Value::from(1), Value::from(2.5)]).unwrap();
/// assert_eq!(Value::from(list).to_string(), "[1.0, 2.5]");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct List {
    value_type: ValueType,
    items: Arc<[Value]>,
}

impl List {
    /// The items widened to `item_type`, or `None` if one does not widen to it, or that is a list's type.
    pub fn new(item_type: ValueType, items: impl IntoIterator<Item = Value>) -> Option<Self> {
        let widened =
            |item: Value| if item.value_type() == item_type { Some(item) } else { item.cast(item_type) };
        Some(Self {
            value_type: item_type.list()?,
            items: items.into_iter().map(widened).collect::<Option<_>>()?,
        })
    }

    /// The type of every item, which an empty list has too.
    pub fn item_type(&self) -> ValueType {
        self.value_type.item().unwrap_or(self.value_type)
    }

    /// The items, in order.
    pub fn items(&self) -> &[Value] {
        &self.items
    }

    pub(super) fn value_type(&self) -> ValueType {
        self.value_type
    }
}
