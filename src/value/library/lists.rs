//! Making a list, and taking items from one.

use super::call::{Call, Outcome};
use crate::error::Error;
use crate::value::{List, Value, ValueType, evaluation_error};

/// The items have been widened to one type.
pub(super) fn of(call: Call) -> Outcome {
    call.allow(call.arguments.iter().map(Value::heap_bytes).sum())?;
    Ok(list(call.arguments[0].value_type(), call.arguments))
}

pub(super) fn index(call: Call) -> Outcome {
    let item = usize::try_from(call.integer(1)).ok().and_then(|position| call.items(0).get(position));
    Ok(Some(item.ok_or_else(|| outside(call, format!("no item {}", call.integer(1))))?.clone()))
}

pub(super) fn slice(call: Call) -> Outcome {
    let (start, end) = (call.integer(1), call.integer(2));
    let range = usize::try_from(start).ok().zip(usize::try_from(end).ok());
    let items = range.and_then(|(start, end)| call.items(0).get(start..end));
    let items = items.ok_or_else(|| outside(call, format!("no items {start}..{end}")))?;
    Ok(call.arguments[0].value_type().item().and_then(|item_type| list(item_type, items)))
}

fn list(item_type: ValueType, items: &[Value]) -> Option<Value> {
    List::new(item_type, items.iter().cloned()).map(Value::List)
}

fn outside(call: Call, lacking: String) -> Error {
    let (list, length) = (call.arguments[0].abridged(), call.items(0).len());
    evaluation_error(format!("{list} has {lacking}: its length is {length}"))
        .with_help("positions count from 0, and `len` gives the length")
}
