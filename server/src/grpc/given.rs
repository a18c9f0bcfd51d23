//! Reads a query's input rows from their message, a row at a time.

use bytes::Bytes;
use prost::Message;

use super::values;
use super::wire::Repeated;
use super::wire::concepts::{GivenCell, GivenInstance, WhichGivenCell, WhichGivenInstance};
use crate::failure::{Code, Failure, Result};
use crate::service::{Cell, Given, MOST_VARIABLES};

pub fn decode(message: Bytes) -> Result<Given<'static>> {
    let names = Repeated::new(message.clone(), 1).take(MOST_VARIABLES + 1);
    let names = names.map(|name| String::from_utf8(name?.into()).map_err(Failure::malformed));
    let variables: Vec<_> = names.collect::<Result<_>>()?;
    let width = variables.len();
    let rows = Repeated::new(message, 2).map(move |row| {
        let cells: Vec<_> =
            Repeated::new(row?, 1).take(width + 1).map(|it| cell(it?)).collect::<Result<_>>()?;
        if cells.len() != width {
            return Err(Code::Query.because(format!("it must have a cell for each of the {width} variables")));
        }
        Ok(cells)
    });
    Ok(Given { variables, rows: Box::new(rows) })
}

fn cell(message: Bytes) -> Result<Cell> {
    use WhichGivenInstance::{Attribute, Entity, Relation};
    match GivenCell::decode(message)?.which {
        Some(WhichGivenCell::Missing(())) => Ok(Cell::Missing),
        Some(WhichGivenCell::Value(value)) => values::decode(value).map(Cell::Value),
        Some(WhichGivenCell::Instance(GivenInstance {
            which: Some(Entity(instance) | Relation(instance) | Attribute(instance)),
        })) => Ok(Cell::Instance(format!("0x{}", hex::encode(instance.iid)))),
        _ => Err(Failure::malformed("a cell is of an unknown kind")),
    }
}
