//! Makes the documents of a `fetch` stage, for a batch of rows at a time.
//!
//! One meter counts all that is made, at any depth, until the outermost documents are handed over.

use std::sync::Arc;

use super::batch::Batch;
use super::budget::Meter;
use super::operator::{Rows, Scope};
use super::{Datum, Document, stages};
use crate::error::Result;
use crate::plan::slot::{Place, Slot};
use crate::plan::stage::{Fetch, Subquery};
use crate::plan::with_stack;
use crate::schema::{TypeId, Verb};
use crate::store::{Direction, TableKey};
use crate::value::Word;

const ENTRY_BYTES: usize = size_of::<(Arc<str>, Document)>();
const NULL: Document = Document::Leaf(Datum::Missing);
/// What an item takes in a list, which may have grown to twice its length.
const ITEM_BYTES: usize = 2 * size_of::<Document>();

/// One document for each row.
pub(super) fn documents(
    fetch: &Fetch,
    batch: &Batch,
    meter: &mut Meter,
    scope: Scope,
) -> Result<Vec<Document>> {
    let rows = 0..batch.len();
    match fetch {
        Fetch::Object(entries) => {
            meter.add(rows.len() * entries.len() * ENTRY_BYTES)?;
            let mut objects: Vec<Vec<_>> = rows.map(|_| Vec::with_capacity(entries.len())).collect();
            for (key, entry) in entries {
                let values = with_stack(|| documents(entry, batch, meter, scope))?;
                objects.iter_mut().zip(values).for_each(|(object, value)| object.push((key.clone(), value)));
            }
            Ok(objects.into_iter().map(Document::Object).collect())
        }
        Fetch::Place(place) => rows.map(|row| leaf(scope.datum(*place, batch, row)?, meter)).collect(),
        Fetch::Attributes { owner, types, list } => {
            let of_row = |row| {
                let mut values = Vec::new();
                if let Some(owner) = object(*owner, batch, row, scope)? {
                    types
                        .iter()
                        .try_for_each(|&attribute| owned(owner, attribute, meter, scope, &mut values))?;
                }
                Ok(one_or_all(values, *list))
            };
            rows.map(of_row).collect()
        }
        Fetch::AllAttributes(owner) => rows
            .map(|row| {
                object(*owner, batch, row, scope)?
                    .map_or(Ok(NULL), |owner| all_attributes(owner, meter, scope))
            })
            .collect(),
        Fetch::Subquery(subquery) => with_stack(|| answers(subquery, batch, meter, scope)),
    }
}

fn leaf(datum: Datum, meter: &mut Meter) -> Result<Document> {
    meter.add(datum.heap_bytes()).map(|()| Document::Leaf(datum))
}

fn one_or_all(items: Vec<Document>, list: bool) -> Document {
    if list { Document::List(items) } else { items.into_iter().next().unwrap_or(NULL) }
}

fn object(place: Place, batch: &Batch, row: usize, scope: Scope) -> Result<Option<(TypeId, Word)>> {
    Ok(if let Datum::Object(id, object) = scope.datum(place, batch, row)? {
        Some((id, object))
    } else {
        None
    })
}

fn owned(
    (owner, object): (TypeId, Word),
    attribute: TypeId,
    meter: &mut Meter,
    scope: Scope,
    values: &mut Vec<Document>,
) -> Result<()> {
    let Some(value_type) = scope.version.schema().value_type(attribute) else { return Ok(()) };
    let mut words = Vec::new();
    scope.version.table(TableKey::Has { owner, attribute }).probe(Direction::Forward, object, &mut words)?;
    meter.add(words.len() * ITEM_BYTES)?;
    values.reserve_exact(words.len());
    for word in words {
        values.push(leaf(Datum::Attribute(attribute, scope.dictionary.value(value_type, word)?), meter)?);
    }
    Ok(())
}

fn all_attributes(owner: (TypeId, Word), meter: &mut Meter, scope: Scope) -> Result<Document> {
    let (schema, mut entries) = (scope.version.schema(), Vec::new());
    for &attribute in schema.targets(Verb::Owns, owner.0) {
        let mut values = Vec::new();
        owned(owner, attribute, meter, scope, &mut values)?;
        if !values.is_empty() {
            meter.add(2 * ENTRY_BYTES)?;
            let is_scalar =
                schema.rules(Verb::Owns, owner.0, attribute).is_some_and(|rules| rules.at_most_one());
            entries.push((schema.shared_label(attribute), one_or_all(values, !is_scalar)));
        }
    }
    Ok(Document::Object(entries))
}

fn answers(subquery: &Subquery, batch: &Batch, meter: &mut Meter, scope: Scope) -> Result<Vec<Document>> {
    let mut lists: Vec<Vec<Document>> = vec![Vec::new(); batch.len()];
    let mut flow = stages::call(&subquery.pipeline.stages, batch.project(&subquery.inputs), scope)?;
    while let Some(answers) = flow.next(scope)? {
        meter.add(answers.len() * subquery.items.len() * ITEM_BYTES)?;
        let items =
            subquery.items.iter().map(|item| Ok(documents(item, &answers, meter, scope)?.into_iter()));
        let mut items: Vec<_> = items.collect::<Result<_>>()?;
        for &row in answers.column(Slot::CALL) {
            lists[row as usize].extend(items.iter_mut().filter_map(Iterator::next));
        }
    }
    Ok(lists.into_iter().map(|items| one_or_all(items, subquery.list)).collect())
}
