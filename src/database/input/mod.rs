//! A query's input rows, from the host's form to a column for each variable of the `given` stage.
//!
//! Rows are taken in before the query is read, so any fault in them waits until it runs.

#[cfg(feature = "arrow")]
mod arrow;
mod capture;
mod cells;
mod table;

pub(super) use table::Table;

use crate::analyse::checked::{self, Variable};
use crate::error::{Error, ErrorKind, Result};
use crate::execute::{Datum, Given, GivenColumn};
use crate::store::Version;
use crate::syntax;

pub(super) enum Input {
    Table(Result<Table>),
    #[cfg(feature = "arrow")]
    Arrow(arrow_array::RecordBatch),
    /// A table in pieces, which may have more columns than the query wants.
    #[cfg(feature = "arrow")]
    Batches(Vec<arrow_array::RecordBatch>),
    /// Already in the executor's form, and so used up by one run.
    #[cfg(feature = "transfer")]
    Columns(Option<Given>),
}

impl Input {
    pub fn bind(&mut self, query: &checked::Query, version: &Version) -> Result<Given> {
        let Some(given) = &query.given else {
            return Err(input_error("input rows were supplied, but the query has no `given` stage")
                .with_help("start it with one, as in `given $name: string;`"));
        };
        let variables: Vec<_> = given.iter().map(|variable| &query.variables[variable.0]).collect();
        match self {
            Self::Table(table) => table.as_ref().map_err(Clone::clone)?.bind(&variables, version),
            #[cfg(feature = "arrow")]
            Self::Arrow(batch) => arrow::bind(batch, &variables, version),
            #[cfg(feature = "arrow")]
            Self::Batches(batches) => arrow::bind_declared(batches, &variables, version),
            #[cfg(feature = "transfer")]
            Self::Columns(given) => given.take().ok_or_else(|| input_error("the input rows are used up")),
        }
    }
}

/// Builds a column for each variable with `convert`, from the position of the input column of its name.
fn bind_by_name(
    names: &[impl AsRef<str>],
    rows: usize,
    variables: &[&Variable],
    mut convert: impl FnMut(usize, &Variable) -> Result<GivenColumn>,
) -> Result<Given> {
    let mut sources = vec![None; variables.len()];
    for (source, name) in names.iter().enumerate() {
        let position = position_of(name.as_ref(), variables)?;
        if sources[position].replace(source).is_some() {
            return Err(about(variables[position], "two input columns are for this variable"));
        }
    }
    let columns = variables.iter().zip(sources).map(|(variable, source)| match source {
        Some(source) => convert(source, variable),
        None if variable.optional || rows == 0 => Ok(GivenColumn::Data(vec![Datum::Missing; rows])),
        None => Err(about(variable, "the input rows have no column for this variable")
            .with_help("supply one, or make the variable optional with `?` after its type")),
    });
    Ok(Given { rows, columns: columns.collect::<Result<_>>()? })
}

fn position_of(name: &str, variables: &[&Variable]) -> Result<usize> {
    let names = || variables.iter().map(|variable| name_of(variable));
    let position =
        names().position(|other| other == name).or_else(|| names().position(|other| same_name(name, other)));
    position.ok_or_else(|| {
        let help = match meant(name, &Vec::from_iter(names())) {
            Some(close) => format!("did you mean `{close}`?"),
            None => "declare it there, or leave it out of the rows".into(),
        };
        input_error(format!("the input rows have `{name}`, which the `given` stage does not declare"))
            .with_help(help)
    })
}

/// Whether the names differ only in `_` for `-`, as a Rust field and a TypeQL variable do.
pub(super) fn same_name(field: &str, variable: &str) -> bool {
    field.len() == variable.len()
        && field.bytes().zip(variable.bytes()).all(|pair| pair.0 == pair.1 || pair == (b'_', b'-'))
}

/// Which of `names` the host may have had in mind. They have no `$`, which is an easy slip.
pub(super) fn meant<'a>(name: &str, names: &[&'a str]) -> Option<&'a str> {
    let bare = name.trim_start_matches('$');
    names
        .iter()
        .copied()
        .find(|other| *other == bare)
        .or_else(|| syntax::closest(bare, names.iter().copied()))
}

fn name_of(variable: &Variable) -> &str {
    variable.name.as_deref().unwrap_or("_")
}

fn input_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Input, message)
}

fn about(variable: &Variable, message: impl std::fmt::Display) -> Error {
    input_error(format!("`${}`: {message}", name_of(variable))).with_span(variable.span)
}

/// `row` counts from zero, and the message from one.
fn about_cell(row: usize, variable: &Variable, message: impl std::fmt::Display) -> Error {
    about(variable, message).in_context(format_args!("input row {}", row + 1))
}
