//! Kernels that make one string of another, from bytes to bytes, with no value made for a row.

use crate::error::Result;
use crate::execute::context::Context;
use crate::execute::memo;
use crate::value::{Builtin, ValueType, Word};

/// Appends the result for one string.
pub(super) type Rewrite = fn(&[u8], &mut Vec<u8>);

pub(super) fn rewrite(builtin: Builtin) -> Option<Rewrite> {
    Some(match builtin {
        Builtin::Upper => |text, out| match text.is_ascii() {
            true => out.extend(text.iter().map(u8::to_ascii_uppercase)),
            false => out.extend_from_slice(String::from_utf8_lossy(text).to_uppercase().as_bytes()),
        },
        Builtin::Lower => |text, out| match text.is_ascii() {
            true => out.extend(text.iter().map(u8::to_ascii_lowercase)),
            false => out.extend_from_slice(String::from_utf8_lossy(text).to_lowercase().as_bytes()),
        },
        Builtin::Trim => |text, out| out.extend_from_slice(String::from_utf8_lossy(text).trim().as_bytes()),
        _ => return None,
    })
}

/// The code of the result for each code. `function` names the memo.
pub(super) fn kernel(
    rewrite: Rewrite,
    function: usize,
    codes: &[Word],
    context: &Context,
) -> Result<Vec<Word>> {
    let dictionary = &context.dictionary;
    memo::map_at_once(function, codes, context, |rows| {
        dictionary.strings(rows.iter(), |&row, out| {
            dictionary.bytes(ValueType::String, codes[row]).map(|text| rewrite(&text, out))
        })
    })
}
