//! The functions that take a regular expression.

use std::cell::RefCell;
use std::rc::Rc;

use regex::Regex;

use super::call::{Call, Outcome, value};
use crate::error::Result;
use crate::limits::sized_regex;
use crate::value::{Value, evaluation_error};

/// With about how much memory it takes.
pub(crate) fn compile_regex(pattern: &str) -> Result<(Regex, usize)> {
    sized_regex(pattern).map_err(|error| {
        // The last line has the cause. Those before it draw the pattern, which our own excerpt shows.
        let text = error.to_string();
        let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
        evaluation_error(format!("this is not a valid regular expression: {cause}"))
    })
}

/// The pattern in the second argument. Compiling costs as much as thousands of matches, so each thread keeps
/// the last few.
fn regex(call: Call) -> Result<Rc<Regex>> {
    const KEPT: usize = 32;
    const KEPT_BYTES: usize = 32 << 20;
    thread_local!(static RECENT: RefCell<Vec<(Rc<Regex>, usize)>> = const { RefCell::new(Vec::new()) });
    RECENT.with_borrow_mut(|recent| {
        if let Some((known, _)) = recent.iter().find(|(regex, _)| regex.as_str() == call.text(1)) {
            return Ok(known.clone());
        }
        let (regex, size) =
            compile_regex(call.text(1)).map_err(|error| error.in_context(call.arguments[1].abridged()))?;
        call.allow(size)?;
        recent.insert(0, (Rc::new(regex), size));
        while recent.len() > KEPT || recent.iter().map(|(_, size)| size).sum::<usize>() > KEPT_BYTES.max(size)
        {
            recent.pop();
        }
        Ok(recent[0].0.clone())
    })
}

pub(super) fn is_match(call: Call) -> Outcome {
    let regex = regex(call)?;
    value(call.arguments[0].as_str().is_some_and(|text| regex.is_match(text)))
}

pub(super) fn extract(call: Call) -> Outcome {
    let (regex, group) = (regex(call)?, call.count(2, "group")?);
    if group >= regex.captures_len() {
        return Err(call.failure(format_args!("asks for group {group}, which the pattern lacks")));
    }
    let found = match group {
        0 => regex.find(call.text(0)),
        _ => regex.captures(call.text(0)).and_then(|groups| groups.get(group)),
    };
    Ok(found.map(|found| Value::from(found.as_str())))
}

pub(super) fn replace(call: Call) -> Outcome {
    /// How many bytes are searched or written between two checks of the query's limits.
    const STRIDE: usize = 1 << 12;
    let (regex, text) = (regex(call)?, call.text(0));
    let pieces = pieces(call, &regex)?;
    let (mut result, mut copied, mut next_check) = (String::new(), 0, STRIDE);
    for groups in regex.captures_iter(text) {
        let whole = groups.get_match();
        result.push_str(&text[copied..whole.start()]);
        copied = whole.end();
        for &(literal, group) in &pieces {
            result.push_str(literal);
            result.push_str(group.and_then(|group| groups.get(group)).map_or("", |found| found.as_str()));
            if result.len() + copied > next_check {
                next_check = result.len() + copied + STRIDE;
                call.allow(result.len())?;
            }
        }
    }
    value(result + &text[copied..])
}

/// The replacement, as pieces of text that are each followed by a group or by nothing.
///
/// `a$1b$$` is `a` and group 1, then `b$`. A `$` that starts no reference stands for itself.
fn pieces<'a>(call: Call<'a>, regex: &Regex) -> Result<Vec<(&'a str, Option<usize>)>> {
    let (mut pieces, mut rest) = (Vec::new(), call.text(2));
    while let Some(dollar) = rest.find('$') {
        let after = &rest[dollar + 1..];
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let (name, next) = match after.strip_prefix('{').and_then(|braced| braced.split_once('}')) {
            Some(reference) => reference,
            None if digits > 0 => after.split_at(digits),
            None => {
                pieces.push((&rest[..=dollar], None));
                rest = after.strip_prefix('$').unwrap_or(after);
                continue;
            }
        };
        let numbered = name.parse().ok().filter(|&group: &usize| group < regex.captures_len());
        let group = numbered.or_else(|| regex.capture_names().position(|each| each == Some(name)));
        let lacking = || {
            call.failure("refers to a group that the pattern lacks").with_help("write `$$` for a dollar sign")
        };
        pieces.push((&rest[..dollar], Some(group.ok_or_else(lacking)?)));
        rest = next;
    }
    pieces.push((rest, None));
    Ok(pieces)
}
