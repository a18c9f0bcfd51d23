//! Reads a cell as a list: a JSON array, the text of one, or a lone JSON value for a list of one.

use super::{Cell, push_standard};
use crate::transfer::members::items_of;
use crate::value::{Column, List, Value, abridge};

/// Adds the cell to a column of lists, or adds nothing and says why.
pub(super) fn push(cell: &Cell, column: &mut Column) -> Result<(), String> {
    let item_type = column.value_type().item().unwrap_or(column.value_type());
    let text = match cell {
        Cell::Scalar(json) | Cell::Nested(json) => json,
        _ => cell.text().unwrap_or_default(),
    };
    let cells = match (items_of(text), cell) {
        (Some(items), _) => items.map(Cell::of_json).collect::<Result<_, _>>()?,
        (None, Cell::Scalar(_) | Cell::String(_)) if !text.starts_with('[') => vec![cell.clone()],
        // Such as Python's `['a', 'b']`.
        (None, _) => return push_standard(text, column),
    };
    let mut items = Column::with_capacity(item_type, cells.len());
    for item in &cells {
        match item {
            Cell::Scalar(item) => push_standard(item, &mut items)?,
            Cell::String(item) => push_standard(item, &mut items)?,
            Cell::Absent => {
                return Err(format!("{} has a missing item, which a list cannot hold", abridge(text)));
            }
            _ => return Err(format!("{} is not a list of single values", abridge(text))),
        }
    }
    let list = List::new(item_type, (0..items.len()).filter_map(|item| items.get(item)));
    let list = list.ok_or_else(|| format!("{} is not a list", abridge(text)))?;
    column.push(&Value::from(list)).map_err(|error| error.message().to_owned())
}
