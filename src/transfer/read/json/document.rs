//! Finds the rows in a document such as `{"count": 2, "results": [{...}, {...}]}`.

use super::super::names::{self, fit_among};
use super::super::request::{Fit, Variable};
use super::frame::elements;
use crate::error::Result;
use crate::transfer::input_error;
use crate::transfer::members::for_each_member;
use crate::value::abridge;

/// Objects that nest deeper than this are not looked into.
pub(super) const DEEPEST: usize = 32;

const SAMPLED_ROWS: usize = 100;
const CHOOSE: &str =
    "name the key that holds the rows with --rows-key, or use --rows-key . if the document is one row";

/// Calls `each` with the path and the text of every value that is not an object, as in `address.town`.
pub(super) fn for_each_leaf<'a>(
    object: &'a str,
    each: &mut dyn FnMut(&str, &'a str),
) -> serde_json::Result<()> {
    fn walk<'a>(
        object: &'a str,
        path: &mut String,
        depth: usize,
        each: &mut dyn FnMut(&str, &'a str),
    ) -> serde_json::Result<()> {
        for_each_member(object, |key, json| {
            let outer = path.len();
            path.push_str(&key);
            if json.starts_with('{') && depth < DEEPEST {
                path.push('.');
                // The outer object has shown that this one is valid.
                let _ = walk(json, path, depth + 1, each);
            } else {
                each(path, json);
            }
            path.truncate(outer);
        })
    }
    walk(object, &mut String::new(), 0, each)
}

/// The array at a path of a document.
pub(super) fn array_at<'a>(document: &'a str, path: &str) -> serde_json::Result<Option<&'a str>> {
    let mut found = None;
    for_each_leaf(document, &mut |leaf, json| {
        found = found.or((leaf == path && json.starts_with('[')).then_some(json))
    })?;
    Ok(found)
}

/// The paths and texts of a document's arrays of objects.
pub(super) fn arrays_of_objects(document: &str) -> Vec<(String, &str)> {
    let mut arrays = Vec::new();
    let walked = for_each_leaf(document, &mut |path, json| {
        if json.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{')) {
            arrays.push((path.to_owned(), json));
        }
    });
    if walked.is_ok() { arrays } else { Vec::new() }
}

/// The path of the array that holds the rows, unless the file's first document is a row itself.
pub(super) fn rows_key(
    document: &str,
    arrays: &[(String, &str)],
    is_alone: bool,
    variables: &[Variable],
    notes: &mut Vec<String>,
) -> Result<Option<String>> {
    // Columns that were found without variables are found in the same way again.
    let is_unguided = variables.iter().all(|variable| variable.column.is_some());
    let named = |(_, array): &(String, &str)| count_named(elements(array).take(SAMPLED_ROWS), variables);
    let fitting: Vec<_> = arrays.iter().filter(|array| is_unguided || named(array) > 0).collect();
    let paths = names::list(&fitting.iter().map(|(path, _)| path).collect::<Vec<_>>());
    let own =
        if is_unguided { usize::from(!is_alone) } else { count_named([document].into_iter(), variables) };
    match fitting[..] {
        [] => Ok(None),
        [(path, _)] if own == 0 => {
            notes.push(format!("read the rows under the key {}; --rows-key overrides this", abridge(path)));
            Ok(Some(path.clone()))
        }
        _ if own == 0 => {
            Err(input_error(format!("there are rows under each of the keys {paths}")).with_help(CHOOSE))
        }
        _ if !is_alone => Ok(None),
        _ => match fitting.iter().map(|array| named(array)).max() {
            Some(most) if most > own => {
                Err(input_error(format!("the document may be a row, or hold the rows under {paths}"))
                    .with_help(CHOOSE))
            }
            most => {
                let note = format!("read the document as one row; --rows-key reads those under {paths}");
                notes.extend((most == Some(own)).then_some(note));
                Ok(None)
            }
        },
    }
}

/// The number of variables that the keys of some objects name, or 0 if a required one is not among them.
fn count_named<'a>(objects: impl Iterator<Item = &'a str>, variables: &[Variable]) -> usize {
    let mut is_named = vec![false; variables.len()];
    for object in objects {
        let _ = for_each_leaf(object, &mut |path, _| {
            for (variable, is_named) in variables.iter().zip(&mut is_named) {
                *is_named = *is_named || fit_among(path, variable, variables) >= Some(Fit::Letters);
            }
        });
    }
    let is_enough =
        variables.iter().zip(&is_named).all(|(variable, &is_named)| is_named || variable.optional);
    if is_enough { is_named.into_iter().filter(|&is_named| is_named).count() } else { 0 }
}
