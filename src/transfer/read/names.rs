//! Matches the names of columns and keys to variables, however they are spelled.

use super::Variable;
use crate::error::Result;
use crate::transfer::input_error;
use crate::value::abridge;

/// How well a name fits a variable. The best fit wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// Without a unit or a type: `price (EUR)`, `id:ID(Person)`.
    Stem,
    /// Apart from case and punctuation: `Full Name`, `full_name`, `fullName`.
    Letters,
    Exact,
}

pub(super) fn fit(name: &str, variable: &str) -> Option<Fit> {
    if name == variable {
        return Some(Fit::Exact);
    }
    if same_letters(name, variable) {
        return Some(Fit::Letters);
    }
    let is_stem = |(at, _)| same_letters(&name[..at], variable);
    name.match_indices(['(', '[', ':']).take(3).any(is_stem).then_some(Fit::Stem)
}

fn same_letters(left: &str, right: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(left).next().is_some() && letters(left).eq(letters(right))
}

/// The column of each variable. Only an optional variable may have none, and that adds to `notes`.
pub(super) fn positions(
    names: &[String],
    variables: &[Variable],
    notes: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    let position = |variable| position(names, variable, variables);
    let positions = variables.iter().map(position).collect::<Result<Vec<_>>>()?;
    let has_none = positions.iter().all(Option::is_none);
    for (variable, _) in variables.iter().zip(&positions).filter(|(_, position)| position.is_none()) {
        let message = format!("no column is named `{}`", variable.name);
        if !variable.optional || has_none {
            return Err(input_error(format!("{message}; the columns are {}", list(names)))
                .with_help("rename the variable, or name the columns by position with --columns"));
        }
        notes.push(format!("{message}, so `${}` is missing from every row", variable.name));
    }
    Ok(positions)
}

fn position(names: &[String], variable: &Variable, all: &[Variable]) -> Result<Option<usize>> {
    let is_anothers = |name: &str| name != variable.name && all.iter().any(|other| other.name == name);
    let fits = names.iter().map(|name| fit(name, &variable.name).filter(|_| !is_anothers(name)));
    let fits: Vec<_> = fits.collect();
    let best = fits.iter().max().copied().flatten();
    let mut found = (0..names.len()).filter(|&at| best.is_some() && fits[at] == best);
    match (found.next(), found.next()) {
        (Some(first), Some(second)) => {
            let message =
                format!("columns {} and {} are both named `{}`", first + 1, second + 1, variable.name);
            Err(input_error(message).with_help("name the columns by position with --columns"))
        }
        (first, _) => Ok(first),
    }
}

/// The first few names, for a message.
pub(super) fn list(names: &[impl AsRef<str>]) -> String {
    const MOST: usize = 20;
    let shown: Vec<_> = names.iter().take(MOST).map(|name| abridge(name.as_ref())).collect();
    shown.join(", ") + if names.len() > MOST { ", ..." } else { "" }
}
