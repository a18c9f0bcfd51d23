//! Answers the built-in functions that read `@doc` or `@meta`.

use super::returned::Returned;
use crate::analyse::checked::MetadataQuery;
use crate::analyse::metadata::{self, Argument};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::operator::Scope;
use crate::execute::request::Datum;
use crate::plan::slot::Place;
use crate::value::{Value, Word};

pub(super) fn annotations(
    query: MetadataQuery,
    places: &[Place],
    arguments: &Batch,
    width: usize,
    scope: Scope,
) -> Result<Returned> {
    let mut returned = Returned::new(width, scope);
    for call in 0..arguments.len() {
        let argument = |&place: &Place| {
            Ok(match scope.datum(place, arguments, call)? {
                Datum::Type(id) => Argument::Type(id),
                other => Argument::Text(
                    other.into_value().as_ref().and_then(Value::as_str).unwrap_or_default().into(),
                ),
            })
        };
        let arguments: Vec<Argument> = places.iter().map(argument).collect::<Result<_>>()?;
        for row in metadata::evaluate(scope.version.schema(), query, &arguments)? {
            returned.calls.push(call as Word);
            for (column, text) in returned.columns.iter_mut().zip(row) {
                column.push(scope.dictionary.word(&Value::String(text))?);
            }
        }
    }
    Ok(returned)
}
