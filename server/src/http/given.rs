//! Reads `givenRows`: a list of objects, each with a cell for some of the variables.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use serde::de::{DeserializeSeed, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use typelog::{Value, ValueType};

use crate::failure::{Code, Result};
use crate::service::{Cell, Given, MOST_VARIABLES};

pub fn decode(json: &RawValue) -> Result<Given<'_>> {
    let mut table = Table::default();
    json.deserialize_seq(&mut table)?;
    let mut variables = vec![String::new(); table.columns.len()];
    table.columns.into_iter().for_each(|(name, column)| variables[column] = name);

    let (width, mut cells) = (variables.len(), table.cells.into_iter());
    let rows = table.row_lengths.into_iter().map(move |length| {
        let mut row = vec![None; width];
        for (column, json) in cells.by_ref().take(length as usize) {
            if row[column].replace(cell(json)?).is_some() {
                return Err(Code::Query.because("it names a variable twice"));
            }
        }
        Ok(row.into_iter().map(|cell| cell.unwrap_or(Cell::Missing)).collect())
    });
    Ok(Given { variables, rows: Box::new(rows) })
}

/// The rows with their cells still as text, since the variables are known only after the last row.
#[derive(Default)]
struct Table<'a> {
    columns: HashMap<String, usize>,
    cells: Vec<(usize, &'a RawValue)>,
    row_lengths: Vec<u32>,
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// As a seed it reads one row, and as a visitor the list or a row.
impl<'a> DeserializeSeed<'a> for &mut Table<'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, row: D) -> Result<(), D::Error> {
        row.deserialize_map(self)
    }
}

impl<'a> Visitor<'a> for &mut Table<'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("`givenRows` to be a list of objects")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut rows: A) -> Result<(), A::Error> {
        while rows.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(self, mut row: A) -> Result<(), A::Error> {
        let before = self.cells.len();
        while let Some((Key(name), json)) = row.next_entry()? {
            let next = self.columns.len();
            let column = match self.columns.get(&*name) {
                Some(&column) => column,
                None if next < MOST_VARIABLES => *self.columns.entry(name.into()).or_insert(next),
                None => return Err(Error::custom(format!("rows have at most {MOST_VARIABLES} variables"))),
            };
            self.cells.push((column, json));
        }
        self.row_lengths.push(u32::try_from(self.cells.len() - before).map_err(Error::custom)?);
        Ok(())
    }
}

/// A concept, as an answer's row has it.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Concept<'a> {
    iid: Option<String>,
    #[serde(borrow)]
    value: Option<&'a RawValue>,
    value_type: Option<String>,
}

fn cell(json: &RawValue) -> Result<Cell> {
    let text = json.get();
    Ok(match text.as_bytes().first() {
        Some(b'n') => Cell::Missing,
        Some(b'"') => Cell::Text(serde_json::from_str(text)?),
        Some(b'{') => concept(serde_json::from_str(text)?)?,
        Some(b't' | b'f') => Cell::Value((text == "true").into()),
        Some(b'[') => Cell::List(text.into()),
        _ => Cell::Value(match text.parse::<i64>() {
            Ok(integer) => integer.into(),
            Err(_) => serde_json::from_str::<f64>(text)?.into(),
        }),
    })
}

fn concept(concept: Concept) -> Result<Cell> {
    use ValueType::{Boolean, Date, Datetime, DatetimeTz, Decimal, Double, Duration, Integer};
    let known = [Boolean, Integer, Double, Decimal, ValueType::String, Date, Datetime, DatetimeTz, Duration];
    let mut known = known.into_iter().flat_map(|single| [Some(single), single.list()]).flatten();
    let value_type = known.find(|it| Some(it.name()) == concept.value_type.as_deref());
    match (concept.iid, concept.value.map(RawValue::get), value_type) {
        (Some(iid), ..) => Ok(Cell::Instance(iid)),
        (None, Some(json), Some(value_type)) => {
            let is_quoted = json.starts_with('"') || value_type == ValueType::String;
            let text: String = if is_quoted { serde_json::from_str(json)? } else { json.into() };
            Ok(Cell::Value(Value::parse(value_type, &text)?))
        }
        _ => Err(Code::Query.because("an object in a cell needs an `iid`, or a `value` and its `valueType`")),
    }
}
