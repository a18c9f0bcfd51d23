//! Checks the rows of a `given` stage against its declarations, and makes a batch of them.

use super::batch::Batch;
use super::codes::Codes;
use super::context::Job;
use super::dictionary::Dictionary;
use super::{Datum, Given, GivenColumn};
use crate::analyse::checked::{Domain, TypeSet, Variable};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::slot::{MISSING, Place, Slot, type_word};
use crate::store::Version;
use crate::value::{Column, Packed, Value, ValueType, Word};

/// The rows that the pipeline starts from: those given, or else one that is empty.
pub(super) fn rows(job: &Job, given: Option<Given>, mut codes: Codes) -> Result<Batch> {
    let query = job.program.query();
    let (variables, given) = match (&query.given, given) {
        (None, None) => return Ok(Batch::new(1)),
        (Some(variables), Some(given)) => (variables, given),
        (None, Some(_)) => {
            return Err(Error::new(ErrorKind::Input, "rows were given, but the query has no `given` stage"));
        }
        (Some(_), None) => {
            return Err(Error::new(
                ErrorKind::Input,
                "the query has a `given` stage, but no rows were given",
            ));
        }
    };
    let mut batch = Batch::new(given.rows);
    if !job.traced.is_empty() {
        batch.number(Slot::GIVEN_ROW);
    }
    for (&variable, column) in variables.iter().zip(given.columns) {
        let (place, declared) = (job.plan.place(variable), &query.variables[variable.0]);
        match &declared.domain {
            Domain::Value(value_type) if value_type.is_list() => {
                let dictionary = Dictionary::new(codes.version(), &job.lists, job.budget.charge());
                let mut codes = Codes::Local(&dictionary, codes.version());
                values(column, *value_type, declared, place, &mut batch, &mut codes)?
            }
            Domain::Value(value_type) => {
                values(column, *value_type, declared, place, &mut batch, &mut codes)?
            }
            Domain::Instance(types) | Domain::Type(types) => {
                instances(column, types, declared, place, &mut batch, &codes)?
            }
        }
    }
    Ok(batch)
}

fn unfit(declared: &Variable, row: usize, fault: &str) -> Error {
    let name = declared.name.as_deref().unwrap_or("_");
    Error::new(ErrorKind::Input, format!("`${name}` in input row {}: {fault}", row + 1)).at(declared.span)
}

fn missing(declared: &Variable, row: usize) -> Error {
    unfit(declared, row, "a value is required")
        .with_help("to allow rows without one, write `?` after its type")
}

fn cells(column: GivenColumn) -> Vec<Datum> {
    match column {
        GivenColumn::Data(cells) => cells,
        GivenColumn::Values(column) => {
            (0..column.len()).map(|row| column.get(row).map_or(Datum::Missing, Datum::Value)).collect()
        }
    }
}

fn values(
    column: GivenColumn,
    value_type: ValueType,
    declared: &Variable,
    place: Place,
    batch: &mut Batch,
    codes: &mut Codes,
) -> Result<()> {
    let column = match column {
        GivenColumn::Values(column) if column.value_type() == value_type => column,
        other => {
            let mut column = Column::new(value_type);
            for (row, cell) in cells(other).into_iter().enumerate() {
                match cell {
                    Datum::Missing => column.push_missing(),
                    Datum::Value(value) | Datum::Attribute(_, value) => {
                        column.push(&value).map_err(|error| unfit(declared, row, error.message()))?;
                    }
                    _ => {
                        return Err(unfit(
                            declared,
                            row,
                            &format!("this is not {}", value_type.with_article()),
                        ));
                    }
                }
            }
            column
        }
    };
    match place.tag {
        Some(tag) => {
            batch.set(tag, (0..column.len()).map(|row| Word::from(!column.is_missing(row))).collect())
        }
        None if column.has_missing() => {
            return Err(missing(declared, (0..).take_while(|&row| !column.is_missing(row)).count()));
        }
        None => {}
    }
    batch.set(place.word, codes.words(column)?);
    Ok(())
}

fn instances(
    column: GivenColumn,
    types: &TypeSet,
    declared: &Variable,
    place: Place,
    batch: &mut Batch,
    codes: &Codes,
) -> Result<()> {
    let version = codes.version();
    let (mut words, mut tags) = (Vec::new(), Vec::new());
    for (row, cell) in cells(column).into_iter().enumerate() {
        let (id, word) = match cell {
            Datum::Missing if declared.optional => {
                words.push(MISSING);
                tags.push(MISSING);
                continue;
            }
            Datum::Missing => return Err(missing(declared, row)),
            Datum::Object(id, object) => {
                (id, (version.type_of(object) == Some(id) && version.exists(object)?).then_some(object))
            }
            Datum::Attribute(id, value) => (id, stored_attribute(version, id, &value)?),
            Datum::Value(_) | Datum::Type(_) => return Err(unfit(declared, row, "this is not an instance")),
        };
        words.push(word.ok_or_else(|| unfit(declared, row, "this instance does not exist"))?);
        if !types.contains(&id) {
            return Err(unfit(
                declared,
                row,
                &format!(
                    "this is an instance of `{}`, which is not the declared type or a subtype",
                    version.schema().label(id)
                ),
            ));
        }
        tags.push(place.present_tag().unwrap_or(type_word(id)));
    }
    batch.set(place.word, words);
    place.tag.into_iter().zip([tags]).for_each(|(tag, tags)| batch.set(tag, tags));
    Ok(())
}

/// The word of an attribute, if it exists.
fn stored_attribute(version: &Version, id: crate::schema::TypeId, value: &Value) -> Result<Option<Word>> {
    if !version.schema().contains(id) || version.schema().value_type(id) != Some(value.value_type()) {
        return Ok(None);
    }
    let word = match value.pack() {
        Packed::Inline(word) => word,
        Packed::Pooled(bytes) => match version.find(value.value_type(), &bytes)? {
            Some(code) => code,
            None => return Ok(None),
        },
    };
    Ok(version.attribute_exists(id, word)?.then_some(word))
}
