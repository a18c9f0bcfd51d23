//! Makes the documents of a `fetch` stage, for a batch of rows at a time.

use super::batch::Batch;
use super::operator::{Rows, Scope};
use super::{Datum, Document, stages};
use crate::error::Result;
use crate::plan::slot::{Place, Slot};
use crate::plan::stage::{Fetch, Subquery};
use crate::plan::with_stack;
use crate::schema::{TypeId, Verb};
use crate::store::{Direction, TableKey};
use crate::value::Word;

const NULL: Document = Document::Leaf(Datum::Missing);
/// About what one item of a list takes, with a short string.
const ITEM_BYTES: usize = 128;

/// One document for each row.
pub(super) fn documents(fetch: &Fetch, batch: &Batch, scope: Scope) -> Result<Vec<Document>> {
    let rows = 0..batch.len();
    match fetch {
        Fetch::Object(entries) => {
            let mut objects: Vec<Vec<_>> = rows.map(|_| Vec::with_capacity(entries.len())).collect();
            for (key, entry) in entries {
                let values = with_stack(|| documents(entry, batch, scope))?;
                objects.iter_mut().zip(values).for_each(|(object, value)| object.push((key.clone(), value)));
            }
            Ok(objects.into_iter().map(Document::Object).collect())
        }
        Fetch::Place(place) => rows.map(|row| scope.datum(*place, batch, row).map(Document::Leaf)).collect(),
        Fetch::Attributes { owner, types, list } => {
            let of_row = |row| {
                let mut values = Vec::new();
                if let Some(owner) = object(*owner, batch, row, scope)? {
                    types.iter().try_for_each(|&attribute| owned(owner, attribute, scope, &mut values))?;
                }
                Ok(one_or_all(values, *list))
            };
            rows.map(of_row).collect()
        }
        Fetch::AllAttributes(owner) => rows
            .map(|row| {
                object(*owner, batch, row, scope)?.map_or(Ok(NULL), |owner| all_attributes(owner, scope))
            })
            .collect(),
        Fetch::Subquery(subquery) => with_stack(|| answers(subquery, batch, scope)),
    }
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
    scope: Scope,
    values: &mut Vec<Document>,
) -> Result<()> {
    let Some(value_type) = scope.version.schema().value_type(attribute) else { return Ok(()) };
    let mut words = Vec::new();
    scope.version.table(TableKey::Has { owner, attribute }).probe(Direction::Forward, object, &mut words)?;
    for word in words {
        values.push(Document::Leaf(Datum::Attribute(attribute, scope.dictionary.value(value_type, word)?)));
    }
    Ok(())
}

fn all_attributes(owner: (TypeId, Word), scope: Scope) -> Result<Document> {
    let (schema, mut entries) = (scope.version.schema(), Vec::new());
    for &attribute in schema.targets(Verb::Owns, owner.0) {
        let mut values = Vec::new();
        owned(owner, attribute, scope, &mut values)?;
        if !values.is_empty() {
            let is_scalar =
                schema.rules(Verb::Owns, owner.0, attribute).is_some_and(|rules| rules.at_most_one());
            entries.push((schema.shared_label(attribute), one_or_all(values, !is_scalar)));
        }
    }
    Ok(Document::Object(entries))
}

fn answers(subquery: &Subquery, batch: &Batch, scope: Scope) -> Result<Vec<Document>> {
    let mut lists: Vec<Vec<Document>> = vec![Vec::new(); batch.len()];
    let mut charge = scope.job.budget.charge();
    let mut flow = stages::call(&subquery.pipeline.stages, batch.project(&subquery.inputs), scope)?;
    while let Some(answers) = flow.next(scope)? {
        charge.add(answers.len() * subquery.items.len() * ITEM_BYTES)?;
        let items = subquery.items.iter().map(|item| Ok(documents(item, &answers, scope)?.into_iter()));
        let mut items: Vec<_> = items.collect::<Result<_>>()?;
        for &row in answers.column(Slot::CALL) {
            lists[row as usize].extend(items.iter_mut().filter_map(Iterator::next));
        }
    }
    Ok(lists.into_iter().map(|items| one_or_all(items, subquery.list)).collect())
}
