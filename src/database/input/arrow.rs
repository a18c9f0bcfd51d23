//! Input rows from Arrow record batches, column by column.

use arrow_array::RecordBatch;

use super::table::instance;
use super::{about, about_cell, bind_by_name, input_error, name_of, same_name};
use crate::analyse::checked::{Domain, Variable};
use crate::error::{Error, Result};
use crate::execute::{Datum, Given, GivenColumn};
use crate::store::Version;
use crate::value::{ArrowCells, Column, ValueType};

pub(super) fn bind(batch: &RecordBatch, variables: &[&Variable], version: &Version) -> Result<Given> {
    bind_by_name(&names(batch), batch.num_rows(), variables, |column, variable| {
        convert(std::slice::from_ref(batch), column, variable, version)
    })
}

/// Joins the batches, and leaves out the columns that no variable takes.
pub(super) fn bind_declared(
    batches: &[RecordBatch],
    variables: &[&Variable],
    version: &Version,
) -> Result<Given> {
    let all = batches.first().map(names).unwrap_or_default();
    if batches.iter().any(|batch| names(batch) != all) {
        return Err(input_error("the batches of input rows have different columns"));
    }
    let fills = |name: &str, variable: &Variable| same_name(name, name_of(variable));
    // A column that is left out must not be one that was meant for a variable, as `Age` is for `$age`.
    let letters = |name: &str| name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    for variable in variables.iter().filter(|variable| !all.iter().any(|name| fills(name, variable))) {
        if let Some(close) = all.iter().find(|name| letters(name) == letters(name_of(variable))) {
            return Err(about(variable, "the input rows have no column for this variable")
                .with_help(format!("they have `{close}`; give the two the same name")));
        }
    }
    let is_declared = |(_, name): &(usize, &str)| variables.iter().any(|variable| fills(name, variable));
    let (columns, declared): (Vec<_>, Vec<_>) = all.iter().copied().enumerate().filter(is_declared).unzip();
    let rows = batches.iter().map(RecordBatch::num_rows).sum();
    bind_by_name(&declared, rows, variables, |column, variable| {
        convert(batches, columns[column], variable, version)
    })
}

fn names(batch: &RecordBatch) -> Vec<&str> {
    batch.schema_ref().fields().iter().map(|field| field.name().as_str()).collect()
}

fn read(batches: &[RecordBatch], position: usize, value_type: ValueType) -> Result<Column> {
    let mut column = Column::with_capacity(value_type, batches.iter().map(RecordBatch::num_rows).sum());
    for batch in batches {
        let before = column.len();
        let refuse = |row, error: Error| Err(error.in_context(format_args!("row {}", before + row + 1)));
        ArrowCells::new(batch.column(position))?.extend(&mut column, refuse)?;
    }
    Ok(column)
}

fn convert(
    batches: &[RecordBatch],
    position: usize,
    variable: &Variable,
    version: &Version,
) -> Result<GivenColumn> {
    let read =
        |value_type| read(batches, position, value_type).map_err(|error| about(variable, error.message()));
    if let Domain::Value(value_type) = variable.domain {
        return read(value_type).map(GivenColumn::Values);
    }
    let iids = read(ValueType::String)?;
    let data = (0..iids.len()).map(|row| match iids.get(row) {
        Some(iid) => instance(&iid.into(), version).map_err(|reason| about_cell(row, variable, reason)),
        None => Ok(Datum::Missing),
    });
    data.collect::<Result<_>>().map(GivenColumn::Data)
}
