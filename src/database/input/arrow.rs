//! Input rows from an Arrow record batch, column by column.

use arrow_array::{Array, RecordBatch};

use super::table::instance;
use super::{about, about_cell, bind_by_name};
use crate::analyse::checked::{Domain, Variable};
use crate::error::Result;
use crate::execute::{Datum, Given, GivenColumn};
use crate::store::Version;
use crate::value::{Column, ValueType};

pub(super) fn bind(batch: &RecordBatch, variables: &[&Variable], version: &Version) -> Result<Given> {
    let names: Vec<_> = batch.schema_ref().fields().iter().map(|field| field.name()).collect();
    bind_by_name(&names, batch.num_rows(), variables, |column, variable| {
        convert(batch.column(column), variable, version)
    })
}

fn convert(array: &dyn Array, variable: &Variable, version: &Version) -> Result<GivenColumn> {
    let read =
        |value_type| Column::from_arrow(array, value_type).map_err(|error| about(variable, error.message()));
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
