//! A query's input rows, as either protocol sends them, checked against its `given` stage.

use std::fmt::Display;

use typelog::{Concept, Parameter, Query, Value, ValueType};

use crate::failure::{Code, Failure, Result};

/// A decoder may stop at one more than this, which is refused here.
pub const MOST_VARIABLES: usize = 4096;
/// About what a cell takes at worst. An empty one costs a client almost nothing to send.
const CELL_BYTES: usize = 64;

pub struct Given<'a> {
    pub variables: Vec<String>,
    /// Each has a cell for each variable. They are decoded one at a time, as the library packs them.
    pub rows: Box<dyn Iterator<Item = Result<Vec<Cell>>> + 'a>,
}

#[derive(Clone)]
pub enum Cell {
    Missing,
    Value(Value),
    /// An instance, by its iid.
    Instance(String),
    /// A JSON string, which means a value or an iid as its variable requires.
    Text(String),
    /// The text of a JSON array, whose items take their type from its variable.
    List(String),
}

impl Given<'_> {
    pub(super) fn attach<'q>(
        self,
        query: Query<'q>,
        parameters: &[Parameter],
        memory_bytes: usize,
    ) -> Result<Query<'q>> {
        let Self { variables, rows } = self;
        if variables.len() > MOST_VARIABLES {
            return Err(Code::Limit.because(format!("input rows have at most {MOST_VARIABLES} variables")));
        }
        let declared: Vec<_> = variables.iter().map(|name| parameter_for(name, parameters)).collect();
        let most_rows = memory_bytes / CELL_BYTES / variables.len().max(parameters.len()).max(1);
        let convert = |(row, cells): (usize, Result<Vec<Cell>>)| {
            if row >= most_rows {
                return Err(Code::Limit.because(format!(
                    "more than {most_rows} input rows pass the memory limit (--memory-limit): send them in parts"
                )));
            }
            let in_row = |failure: Failure| {
                failure.code.because(format_args!("input row {}: {}", row + 1, failure.message))
            };
            let cells = cells.map_err(in_row)?.into_iter().zip(&declared);
            cells.map(|(cell, parameter)| cell.into_concept(*parameter).map_err(in_row)).collect()
        };
        let mut outcome = Ok(());
        let rows = rows.enumerate().map(convert).map_while(|row| row.map_err(|it| outcome = Err(it)).ok());
        let query = query.given_concepts(&variables, rows);
        outcome.map(|()| query)
    }
}

/// As the library matches them: `first_name` also fills `$first-name`.
fn parameter_for<'a>(name: &str, parameters: &'a [Parameter]) -> Option<&'a Parameter> {
    let is_alike = |other: &str| {
        name.len() == other.len()
            && name.bytes().zip(other.bytes()).all(|pair| pair.0 == pair.1 || pair == (b'_', b'-'))
    };
    parameters.iter().find(|it| it.name == name).or_else(|| parameters.iter().find(|it| is_alike(&it.name)))
}

impl Cell {
    /// The library takes an iid as a string, so it cannot tell an instance where a string belongs.
    /// Every other mismatch, and a variable that is not declared, is left for it to report.
    fn into_concept(self, parameter: Option<&Parameter>) -> Result<Option<Concept>> {
        let refused = |why: &dyn Display| {
            let name = parameter.map(|parameter| format!("`${}`: ", parameter.name));
            Code::Query.because(format_args!("{}{why}", name.unwrap_or_default()))
        };
        let value = match (self, parameter.and_then(|parameter| parameter.value_type)) {
            (Self::Missing, _) => return Ok(None),
            (Self::Value(value), _) => value,
            (Self::Instance(text) | Self::Text(text), None) => Value::String(text),
            (Self::Instance(_), Some(_)) => return Err(refused(&"it takes a value, not an instance")),
            (Self::List(_), wanted) if wanted.and_then(ValueType::item).is_none() => {
                return Err(refused(&"only a variable that is declared as a list takes one"));
            }
            (Self::Text(text) | Self::List(text), wanted) => {
                Value::parse(wanted.unwrap_or(ValueType::String), &text).map_err(|error| refused(&error))?
            }
        };
        Ok(Some(Concept::Value(value)))
    }
}
