//! Turns the last stage's rows into columns of values, for hosts that take answers in bulk.
//!
//! The rows are cut into parts, and the threads each convert whole parts. A variable of one value type is
//! copied word by word, with no [`Datum`] for each cell.

use std::ops::Range;
use std::sync::Mutex;

use super::batch::Batch;
use super::context::Context;
use super::workers::lock;
use super::{Datum, Stream};
use crate::error::Result;
use crate::plan::slot::{Holds, MISSING, Place};
use crate::schema::Schema;
use crate::store::Iid;
use crate::value::{Column, Packed, ValueType, is_pooled};

/// A part ends with the batch that brings it to this many rows.
pub(crate) const PART_ROWS: usize = 1 << 15;
/// A part is halved until each column's text fits in this. Arrow's strings have 32-bit offsets.
pub(crate) const PART_TEXT: usize = 1 << 26;
/// How many parts are converted at once, for each thread.
const PARTS_AHEAD: usize = 2;

impl Stream {
    /// The next few parts, each as `finish` makes it of its number of rows and its columns, which have
    /// these `types`. There are none once the rows have run out.
    pub fn next_columns<T: Send>(
        &mut self,
        types: &[ValueType],
        finish: impl Fn(usize, Vec<Column>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.context.job.runtime.origin.require_here()?;
        let mut parts = Vec::new();
        // Threads are counted only once there is a second part, since counting them starts them.
        while parts.len() < 2 || parts.len() < PARTS_AHEAD * self.context.job.runtime.threads() {
            let Some(part) = self.next_part()? else { break };
            parts.push(part);
        }
        let (context, done) = (&self.context, Mutex::new(Vec::new()));
        let threads = if parts.len() > 1 { context.job.runtime.threads() } else { 1 };
        context.job.runtime.share(
            &mut vec![(); threads],
            parts.into_iter().enumerate(),
            |(), (order, batches)| {
                let part = joined(batches, context);
                let outcome = convert(&part, 0..part.len(), types, context, &finish);
                lock(&done).push((order, outcome));
                true
            },
        );
        let mut done = std::mem::take(&mut *lock(&done));
        done.sort_by_key(|(order, _)| *order);
        let done: Vec<_> = done.into_iter().map(|(_, outcome)| outcome).collect::<Result<_>>()?;
        Ok(done.into_iter().flatten().collect())
    }

    fn next_part(&mut self) -> Result<Option<Vec<Batch>>> {
        let (mut batches, mut count) = (Vec::new(), 0);
        while count < PART_ROWS
            && let Some((batch, rows)) = self.next_rows()?
        {
            count += rows.len();
            batches.push(if rows.start == 0 { batch } else { batch.slice(rows) });
        }
        Ok((count > 0).then_some(batches))
    }
}

/// The answers' slots of some batches, as one.
fn joined(batches: Vec<Batch>, context: &Context) -> Batch {
    let mut part = Batch::with_slots(context.job.plan.columns.iter().flat_map(|place| place.slots()));
    part.reserve(batches.iter().map(Batch::len).sum());
    batches.into_iter().filter(|batch| !batch.is_empty()).for_each(|batch| part.append(&batch));
    part
}

fn convert<T>(
    part: &Batch,
    rows: Range<usize>,
    types: &[ValueType],
    context: &Context,
    finish: &impl Fn(usize, Vec<Column>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut columns = Vec::with_capacity(types.len());
    for (&place, &value_type) in context.job.plan.columns.iter().zip(types) {
        context.job.budget.check()?;
        let column = column(part, rows.clone(), place, value_type, context)?;
        if column.len() < rows.len() {
            let middle = rows.start + rows.len() / 2;
            let mut halves = convert(part, rows.start..middle, types, context, finish)?;
            halves.extend(convert(part, middle..rows.end, types, context, finish)?);
            return Ok(halves);
        }
        columns.push(column);
    }
    Ok(vec![finish(rows.len(), columns)?])
}

/// One variable of some rows. It stops short where its text passes [`PART_TEXT`].
fn column(
    part: &Batch,
    rows: Range<usize>,
    place: Place,
    value_type: ValueType,
    context: &Context,
) -> Result<Column> {
    let is_copied =
        matches!(place.holds, Holds::Value(held) | Holds::Attribute(_, held) if held == value_type);
    let (words, tags) = (part.column(place.word), place.tag.map(|tag| part.column(tag)));
    if is_copied && tags.is_none() && !words[rows.clone()].iter().any(|&word| is_pooled(value_type, word)) {
        return Ok(Column::from_inline(value_type, words[rows].to_vec()));
    }
    let mut column = Column::with_capacity(value_type, rows.len());
    for row in rows {
        if !is_copied {
            push_datum(&mut column, &context.datum(place, part, row)?, context.version.schema())?;
        } else if tags.is_some_and(|tags| tags[row] == MISSING) {
            column.push_missing();
        } else if is_pooled(value_type, words[row]) {
            column.push_packed(&Packed::Pooled((*context.dictionary.bytes(value_type, words[row])?).into()));
        } else {
            column.push_packed(&Packed::Inline(words[row]));
        }
        if column.pooled_bytes() > PART_TEXT {
            break;
        }
    }
    Ok(column)
}

/// Adds any cell. What is not of the column's type is text: an iid, a label, or a value's plain form.
pub(crate) fn push_datum(column: &mut Column, datum: &Datum, schema: &Schema) -> Result<()> {
    match datum {
        Datum::Value(value) | Datum::Attribute(_, value)
            if value.value_type().casts_to(column.value_type()) =>
        {
            column.push(value)
        }
        Datum::Value(value) | Datum::Attribute(_, value) => column.push_text(&value.plain().to_string()),
        Datum::Object(of, number) => column.push_text(&Iid::Object(*of, *number).to_text(schema)),
        Datum::Type(of) => column.push_text(schema.label(*of)),
        Datum::Missing => {
            column.push_missing();
            Ok(())
        }
    }
}
