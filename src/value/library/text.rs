//! The functions of `std::string`, but for those with regular expressions. Positions count code points.

use super::call::{Call, Outcome, value};
use crate::value::{List, Value, ValueType};

pub(super) fn len(call: Call) -> Outcome {
    let length = call.arguments[0].as_list().map_or_else(|| call.text(0).chars().count(), <[_]>::len);
    value(length as i64)
}

pub(super) fn substring(call: Call) -> Outcome {
    let offset = |text: &str, count| text.char_indices().nth(count).map_or(text.len(), |(offset, _)| offset);
    let rest = &call.text(0)[offset(call.text(0), call.count(1, "start")?)..];
    value(if call.arguments.len() == 2 { rest } else { &rest[..offset(rest, call.count(2, "length")?)] })
}

pub(super) fn replace(call: Call) -> Outcome {
    let (text, old, new) = (call.text(0), call.text(1), call.text(2));
    if old.is_empty() {
        return value(text);
    }
    if new.len() > old.len() {
        call.allow(
            text.matches(old).count().saturating_mul(new.len() - old.len()).saturating_add(text.len()),
        )?;
    }
    value(text.replace(old, new))
}

pub(super) fn split(call: Call) -> Outcome {
    let (text, separator) = (call.text(0), call.text(1));
    // An empty separator matches before the first code point and after the last too.
    let is_part = |part: &&str| !(separator.is_empty() && part.is_empty());
    let parts = text.split(separator).filter(is_part);
    call.allow(parts.clone().count() * size_of::<Value>() + text.len())?;
    Ok(List::new(ValueType::String, parts.map(Value::from)).map(Value::List))
}

pub(super) fn join(call: Call) -> Outcome {
    let (parts, separator): (Vec<&str>, _) =
        (call.items(0).iter().filter_map(Value::as_str).collect(), call.text(1));
    call.allow(
        parts.iter().fold(0, |bytes: usize, part| bytes.saturating_add(part.len() + separator.len())),
    )?;
    value(parts.join(separator))
}
