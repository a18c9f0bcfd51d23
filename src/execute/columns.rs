//! Turns the last stage's rows into columns of values, for hosts that take answers in bulk.
//!
//! The rows are cut into parts, and the threads each convert whole parts. A variable of one value type is
//! copied word by word, with no [`Datum`] for each cell. A row holds a word where its column holds a whole string, so
//! a part may turn out too long. Its other rows then wait, with all after them, and the next parts are shorter.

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

/// The most rows in a part.
pub(crate) const PART_ROWS: usize = 1 << 15;
/// A part ends with the row that brings a column's text past this. Arrow's strings have 32-bit offsets.
const PART_TEXT: usize = 1 << 26;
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
        let may_have_text = types.iter().any(|value_type| !value_type.is_always_inline());
        let room = PART_TEXT.min(context.job.budget.for_work_ahead() / (parts.len() * types.len()).max(1));
        context.job.runtime.share(
            &mut vec![(); threads],
            parts.into_iter().enumerate(),
            |(), (order, batches)| {
                let part = joined(batches, context);
                let outcome = convert(&part, types, room, context);
                let outcome = outcome.and_then(|(rows, columns)| Ok((rows, finish(rows, columns)?)));
                // Freed here, its memory is still in the cache for the next part.
                let kept = if may_have_text { part } else { Batch::default() };
                lock(&done).push((order, kept, outcome));
                true
            },
        );
        let mut done = std::mem::take(&mut *lock(&done));
        done.sort_by_key(|(order, ..)| *order);

        let (mut done, mut finished) = (done.into_iter(), Vec::new());
        self.part_rows = PART_ROWS.min(self.part_rows + self.part_rows.div_ceil(8));
        while let Some((_, part, outcome)) = done.next() {
            let (rows, converted) = outcome?;
            finished.push(converted);
            if rows < part.len() {
                done.rev().for_each(|(_, later, _)| self.put_back(later, 0));
                self.put_back(part, rows);
                self.part_rows = rows - rows / 4;
                break;
            }
        }
        Ok(finished)
    }

    fn next_part(&mut self) -> Result<Option<Vec<Batch>>> {
        let (mut batches, mut left) = (Vec::new(), self.part_rows);
        while left > 0
            && let Some((batch, rows)) = self.next_rows()?
        {
            let taken = rows.start..rows.end.min(rows.start + left);
            left -= taken.len();
            if taken.len() == batch.len() {
                batches.push(batch);
            } else {
                batches.push(batch.slice(taken.clone()));
                self.put_back(batch, taken.end);
            }
        }
        Ok((left < self.part_rows).then_some(batches))
    }
}

/// The answers' slots of some batches, as one.
fn joined(batches: Vec<Batch>, context: &Context) -> Batch {
    let mut part = Batch::with_slots(context.job.plan.columns.iter().flat_map(|place| place.slots()));
    part.reserve(batches.iter().map(Batch::len).sum());
    batches.into_iter().filter(|batch| !batch.is_empty()).for_each(|batch| part.append(&batch));
    part
}

/// The columns of as many of the first rows as have `room` for their text, and that number, which is at least one.
fn convert(
    part: &Batch,
    types: &[ValueType],
    room: usize,
    context: &Context,
) -> Result<(usize, Vec<Column>)> {
    let (mut rows, mut columns) = (part.len(), Vec::with_capacity(types.len()));
    while let Some((&place, &value_type)) =
        context.job.plan.columns.get(columns.len()).zip(types.get(columns.len()))
    {
        context.job.budget.check()?;
        let column = column(part, rows, (place, value_type), room, context)?;
        if column.len() < rows {
            rows = column.len();
            columns.clear();
        } else {
            columns.push(column);
        }
    }
    Ok((rows, columns))
}

/// One variable of the first rows. It stops short once its text passes the `room`.
fn column(
    part: &Batch,
    rows: usize,
    (place, value_type): (Place, ValueType),
    room: usize,
    context: &Context,
) -> Result<Column> {
    let is_copied =
        matches!(place.holds, Holds::Value(held) | Holds::Attribute(_, held) if held == value_type);
    let (words, tags) = (part.column(place.word), place.tag.map(|tag| part.column(tag)));
    if is_copied && tags.is_none() && !words[..rows].iter().any(|&word| is_pooled(value_type, word)) {
        return Ok(Column::from_inline(value_type, words[..rows].to_vec()));
    }
    let mut column = Column::with_capacity(value_type, rows);
    for row in 0..rows {
        if !is_copied {
            push_datum(&mut column, &context.datum(place, part, row)?, context.version.schema())?;
        } else if tags.is_some_and(|tags| tags[row] == MISSING) {
            column.push_missing();
        } else if is_pooled(value_type, words[row]) {
            column.push_packed(&Packed::Pooled((*context.dictionary.bytes(value_type, words[row])?).into()));
        } else {
            column.push_packed(&Packed::Inline(words[row]));
        }
        if column.pooled_bytes() > room {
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
