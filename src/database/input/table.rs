//! Input rows that came one at a time, held by column until the `given` stage's types are known.

use serde::Serialize;

use super::capture::{Capture, Captured, Name};
use super::cells::Cells;
use super::{about_cell, bind_by_name, input_error};
use crate::analyse::checked::{Domain, Variable};
use crate::database::Concept;
use crate::error::Result;
use crate::execute::{Datum, Given, GivenColumn};
use crate::store::{Iid, Version};
use crate::value::{Column, List, Value, ValueType, abridge};

#[derive(Default)]
pub(in crate::database) struct Table {
    /// Empty if the rows are tuples.
    names: Vec<Name>,
    /// A column may stop short of the last rows, which then lack it.
    columns: Vec<Cells>,
    rows: usize,
    /// Whether a string may be the text of another value type, as it is in serde's data model.
    reads_text: bool,
}

impl Table {
    pub fn from_serde<R: Serialize>(rows: impl IntoIterator<Item = R>) -> Result<Self> {
        let mut table = Self { reads_text: true, ..Self::default() };
        for row in rows {
            let pushed =
                row.serialize(Capture).map_err(|error| error.to_string()).and_then(|row| table.push(row));
            pushed.map_err(|reason| input_error(format!("input row {}: {reason}", table.rows + 1)))?;
            table.rows += 1;
        }
        Ok(table)
    }

    pub fn from_concepts(
        names: Vec<String>,
        rows: impl Iterator<Item = Vec<Option<Concept>>>,
    ) -> Result<Self> {
        let columns = vec![Cells::EMPTY; names.len()];
        let mut table =
            Self { names: names.into_iter().map(Name::from).collect(), columns, ..Self::default() };
        for row in rows {
            if table.rows == 0 && table.names.is_empty() {
                table.columns.resize(row.len(), Cells::EMPTY);
            }
            table.rows += 1;
            if row.len() != table.columns.len() {
                let (found, wanted) = (row.len(), table.columns.len());
                return Err(input_error(format!("input row {} has {found} cells, not {wanted}", table.rows)));
            }
            table.columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell));
        }
        Ok(table)
    }

    fn push(&mut self, row: Captured) -> Result<(), String> {
        match row {
            // An instance, as answers write one, is a lone cell and not a row.
            Captured::Named(fields) if fields.iter().map(|field| &field.0).eq(["type", "iid"]) => {
                self.push(Captured::Listed(vec![Captured::Named(fields)]))
            }
            Captured::Named(fields) if self.names.len() == self.columns.len() => {
                for (expected, (name, cell)) in fields.into_iter().enumerate() {
                    let column = self.column_named(name, expected);
                    self.set(column, cell).map_err(|reason| format!("`{}` {reason}", self.names[column]))?;
                }
                Ok(())
            }
            Captured::Listed(cells)
                if self.rows == 0 || (self.names.is_empty() && cells.len() == self.columns.len()) =>
            {
                self.columns.resize(cells.len(), Cells::EMPTY);
                cells.into_iter().enumerate().try_for_each(|(column, cell)| {
                    self.set(column, cell).map_err(|reason| format!("cell {} {reason}", column + 1))
                })
            }
            Captured::Named(_) | Captured::Listed(_) => Err("its shape differs from the first row's".into()),
            single => self.push(Captured::Listed(vec![single])),
        }
    }

    /// Rows mostly list their fields in one order, so the `expected` column is tried first.
    fn column_named(&mut self, name: Name, expected: usize) -> usize {
        if self.names.get(expected) == Some(&name) {
            return expected;
        }
        self.names.iter().position(|known| *known == name).unwrap_or_else(|| {
            self.names.push(name);
            self.columns.push(Cells::EMPTY);
            self.names.len() - 1
        })
    }

    fn set(&mut self, column: usize, cell: Captured) -> Result<(), &'static str> {
        let cell = match cell {
            Captured::Missing => None,
            Captured::Value(value) => Some(Concept::Value(value)),
            Captured::Named(fields) => match fields.into_iter().find(|(name, _)| name == "iid") {
                Some((_, iid)) => return self.set(column, iid),
                None => return Err("is a struct or a map, but a cell holds one value or instance"),
            },
            Captured::Listed(items) => Some(Concept::Value(list(items)?)),
        };
        let cells = &mut self.columns[column];
        if cells.len() > self.rows {
            return Err("appears twice");
        }
        (cells.len()..self.rows).for_each(|_| cells.push(None));
        cells.push(cell);
        Ok(())
    }

    pub fn bind(&self, variables: &[&Variable], version: &Version) -> Result<Given> {
        let convert =
            |column: usize, variable: &Variable| self.convert(&self.columns[column], variable, version);
        if self.names.len() == self.columns.len() {
            return bind_by_name(&self.names, self.rows, variables, convert);
        }
        if self.columns.len() != variables.len() {
            let (found, wanted) = (self.columns.len(), variables.len());
            let cells = if found == 1 { "cell" } else { "cells" };
            return Err(input_error(format!(
                "each input row has {found} {cells}, but `given` declares {wanted}"
            )));
        }
        let columns = variables.iter().enumerate().map(|(column, variable)| convert(column, variable));
        Ok(Given { rows: self.rows, columns: columns.collect::<Result<_>>()? })
    }

    fn convert(&self, cells: &Cells, variable: &Variable, version: &Version) -> Result<GivenColumn> {
        if let (Cells::Packed(column), &Domain::Value(wanted)) = (cells, &variable.domain)
            && (column.value_type(), column.len()) == (wanted, self.rows)
        {
            return Ok(GivenColumn::Values(column.clone()));
        }
        let cells = (0..self.rows).map(|row| (row, cells.get(row)));
        let Domain::Value(value_type) = variable.domain else {
            let data = cells.map(|(row, cell)| match cell {
                Some(concept) => {
                    instance(&concept, version).map_err(|reason| about_cell(row, variable, reason))
                }
                None => Ok(Datum::Missing),
            });
            return data.collect::<Result<_>>().map(GivenColumn::Data);
        };
        let mut column = Column::with_capacity(value_type, self.rows);
        for (row, cell) in cells {
            match cell {
                Some(concept) => {
                    self.push_value(&concept, &mut column)
                        .map_err(|error| about_cell(row, variable, error.message()))?;
                }
                None => column.push_missing(),
            }
        }
        Ok(GivenColumn::Values(column))
    }

    fn push_value(&self, concept: &Concept, column: &mut Column) -> Result<()> {
        use ValueType::{Boolean, Double, Integer};
        let is_native = matches!(column.value_type(), Boolean | Integer | Double);
        match concept.value() {
            Some(Value::Double(double)) if !double.is_finite() => {
                Err(input_error(format!("{double} is not a finite number")))
            }
            Some(Value::String(text)) if self.reads_text && !is_native => column.push_text(text),
            Some(Value::List(list)) if let Some(item_type) = column.value_type().item() => {
                let mut items = Column::with_capacity(item_type, list.items().len());
                list.items().iter().try_for_each(|item| self.push_value(&item.clone().into(), &mut items))?;
                let list = List::new(item_type, (0..items.len()).filter_map(|row| items.get(row)));
                list.map_or(Ok(()), |list| column.push(&list.into()))
            }
            Some(value) => column.push(value),
            None => Err(input_error(format!("{concept} is not a value"))),
        }
    }
}

/// A list of the widest of the items' types. It is converted to the declared type later.
fn list(items: Vec<Captured>) -> Result<Value, &'static str> {
    let value = |item| if let Captured::Value(value) = item { Some(value) } else { None };
    let items: Option<Vec<Value>> = items.into_iter().map(value).collect();
    let items = items.ok_or("is a list with an item that is missing, or is not a plain value")?;
    let mut types = items.iter().map(Value::value_type);
    let first = types.next().unwrap_or(ValueType::String);
    let list = types.try_fold(first, ValueType::common).and_then(|item_type| List::new(item_type, items));
    list.map(Value::List).ok_or("is a list whose items are of different types")
}

/// The executor checks that the instance exists and is of the declared type.
pub(super) fn instance(concept: &Concept, version: &Version) -> Result<Datum, String> {
    let iid = match concept {
        Concept::Instance(instance) => instance.iid(),
        Concept::Attribute(attribute) => attribute.iid(),
        Concept::Value(Value::String(iid)) if iid.starts_with("0x") => iid.clone(),
        Concept::Value(value) => {
            return Err(format!("{} is a value, not an instance or its iid", value.abridged()));
        }
        Concept::Type(of) => return Err(format!("`{of}` is a type, not an instance")),
    };
    match Iid::from_text(&iid, version) {
        Some(Iid::Object(of, number)) => Ok(Datum::Object(of, number)),
        Some(Iid::Attribute(of, value)) => Ok(Datum::Attribute(of, value)),
        None => Err(format!("no instance has the iid {}", abridge(&iid))),
    }
}
