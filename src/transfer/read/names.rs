//! Matches the names of columns and keys to variables, however they are spelled.

use std::collections::HashSet;

use super::request::{Fit, Variable};
use crate::error::Result;
use crate::transfer::input_error;
use crate::value::abridge;

pub(super) fn fit(name: &str, variable: &str) -> Option<Fit> {
    if name == variable {
        return Some(Fit::Exact);
    }
    if same_letters(name, variable) {
        let is_bare =
            |text: &str| text.starts_with(char::is_alphanumeric) && text.ends_with(char::is_alphanumeric);
        return Some(if is_bare(name.trim()) && is_bare(variable) { Fit::Words } else { Fit::Letters });
    }
    let is_stem = |(at, _)| same_letters(&name[..at], variable);
    name.match_indices(['(', '[', ':']).take(3).any(is_stem).then_some(Fit::Stem)
}

pub(super) fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase)
}

fn same_letters(left: &str, right: &str) -> bool {
    letters(left).next().is_some() && letters(left).eq(letters(right))
}

/// How well a name fits one of some variables. A name that is exactly another's fits no other.
pub(super) fn fit_among(name: &str, variable: &Variable, all: &[Variable]) -> Option<Fit> {
    // A column that is known, or that a folder can stand in for, is not worth a bold guess.
    let least = if variable.column.is_some() || variable.has_default { Fit::Words } else { Fit::Stem };
    let is_anothers = || all.iter().any(|other| other.sought() == name);
    fit(name, variable.sought()).filter(|&fit| fit == Fit::Exact || (fit >= least && !is_anothers()))
}

/// The names, with one made up for each that is empty or repeated.
pub(super) fn distinct(names: &[String]) -> Vec<String> {
    let (written, mut taken): (HashSet<_>, _) = (names.iter().collect(), HashSet::new());
    let distinct = |(column, name): (usize, &String)| {
        if !name.is_empty() && taken.insert(name.clone()) {
            return name.clone();
        }
        let stem = if name.is_empty() { "column" } else { name };
        let mut numbered = (column + 1..).map(|number| format!("{stem} {number}"));
        numbered.find(|name| !written.contains(name) && taken.insert(name.clone())).unwrap_or_default()
    };
    names.iter().enumerate().map(distinct).collect()
}

/// The column of each variable. Only an optional variable may have none, and that adds to `notes`.
pub(super) fn positions(
    names: &[String],
    variables: &[Variable],
    notes: &mut Vec<String>,
) -> Result<Vec<Option<usize>>> {
    let made_distinct = variables.iter().any(|variable| variable.column.is_some()).then(|| distinct(names));
    let names = made_distinct.as_deref().unwrap_or(names);
    let position = |variable| position(names, variable, variables);
    let positions = variables.iter().map(position).collect::<Result<Vec<_>>>()?;
    let unmatched =
        variables.iter().zip(&positions).filter(|(it, position)| position.is_none() && !it.has_default);
    let has_none = unmatched.clone().count() == variables.len();
    for (variable, _) in unmatched {
        let message = format!("no column is named `{}`", variable.sought());
        if !variable.optional || has_none {
            return Err(input_error(format!("{message}; the columns are {}", list(names)))
                .with_help("rename the variable, or name the columns by position with --columns"));
        }
        notes.push(format!("{message}, so `${}` is missing from every row", variable.name));
    }
    Ok(positions)
}

/// Whether each variable would find its known column by its own name too.
pub(in crate::transfer) fn are_found_by_name(variables: &[Variable]) -> bool {
    let names: Vec<_> = variables.iter().map(|variable| variable.sought().to_owned()).collect();
    let by_name: Vec<_> = variables.iter().map(|it| Variable { column: None, ..it.clone() }).collect();
    by_name
        .iter()
        .enumerate()
        .all(|(column, it)| position(&names, it, &by_name).is_ok_and(|at| at == Some(column)))
}

/// The column that a name means, such as that of a key.
pub(in crate::transfer) fn column_named(names: &[String], name: &str) -> Result<usize> {
    let variable = [Variable::new(name.to_owned(), crate::value::ValueType::String, false)];
    position(names, &variable[0], &variable)?.ok_or_else(|| {
        input_error(format!("no column is named {}; the columns are {}", abridge(name), list(names)))
    })
}

fn position(names: &[String], variable: &Variable, all: &[Variable]) -> Result<Option<usize>> {
    let fits: Vec<_> = names.iter().map(|name| fit_among(name, variable, all)).collect();
    let best = fits.iter().max().copied().flatten();
    let mut found = (0..names.len()).filter(|&at| best.is_some() && fits[at] == best);
    match (found.next(), found.next()) {
        (Some(first), Some(second)) => {
            let message =
                format!("columns {} and {} are both named `{}`", first + 1, second + 1, variable.sought());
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
