//! Answers as Arrow record batches.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{Field, Schema};

use super::Answers;
use crate::database::Concept;
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Column, Value, ValueType, to_arrow};

const BATCH_ROWS: usize = 1 << 16;

/// Arrow's strings have 32-bit offsets, so a batch ends once it holds this much text.
const BATCH_TEXT: usize = 1 << 28;

impl Answers {
    /// All the answers as Arrow record batches. There is at least one, and they share a schema.
    ///
    /// | Variable | Column |
    /// |---|---|
    /// | boolean, integer, double, string | `Boolean`, `Int64`, `Float64`, `Utf8` |
    /// | decimal, date, duration | `Decimal128(38, 19)`, `Date32`, `Interval(MonthDayNano)` |
    /// | datetime | `Timestamp` in microseconds, or in nanoseconds if some value needs them |
    /// | datetime-tz | the same, in the values' zone if they share one, and otherwise in UTC |
    /// | entity or relation, type, mixed values | `Utf8`: the iid, the label, the plain text |
    ///
    /// Fetched documents are one column of JSON text, named `document`.
    ///
    /// # Errors
    /// The query's errors, and [`Limit`](ErrorKind::Limit) for a value that its column cannot hold exactly.
    pub fn into_record_batches(mut self) -> Result<Vec<RecordBatch>> {
        self.record_batches()
    }

    pub(crate) fn record_batches(&mut self) -> Result<Vec<RecordBatch>> {
        let (names, types) = match self.are_documents() {
            true => (vec!["document".to_owned()], vec![None]),
            false => (self.columns().to_vec(), self.value_types()),
        };
        let mut parts = vec![Vec::new(); names.len()];
        let mut sizes = Vec::new();
        loop {
            let (rows, columns) = self.next_columns(&types)?;
            if rows == 0 && !sizes.is_empty() {
                break;
            }
            parts.iter_mut().zip(columns).for_each(|(parts, column)| parts.push(column));
            sizes.push(rows);
        }
        let arrays = parts.into_iter().map(|parts| to_arrow(&parts)).collect::<Result<Vec<_>>>()?;
        let fields = names
            .iter()
            .zip(&arrays)
            .map(|(name, parts)| Field::new(name, parts[0].data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let batch = |(part, rows): (usize, usize)| {
            let columns = arrays.iter().map(|parts| parts[part].clone()).collect();
            RecordBatch::try_new_with_options(
                schema.clone(),
                columns,
                &RecordBatchOptions::new().with_row_count(Some(rows)),
            )
            .map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
        };
        sizes.into_iter().enumerate().map(batch).collect()
    }

    /// The next rows, by column. A variable with no value type of its own is text.
    fn next_columns(&mut self, types: &[Option<ValueType>]) -> Result<(usize, Vec<Column>)> {
        let mut columns: Vec<_> =
            types.iter().map(|of| Column::new(of.unwrap_or(ValueType::String))).collect();
        let (mut rows, are_documents) = (0, self.are_documents());
        while rows < BATCH_ROWS
            && columns.iter().all(|column| column.pooled_bytes() < BATCH_TEXT)
            && let Some(answer) = self.next().transpose()?
        {
            if are_documents {
                columns[0].push_text(&answer.to_string())?;
            } else {
                columns
                    .iter_mut()
                    .zip(answer.concepts())
                    .try_for_each(|(column, concept)| push(column, concept))?;
            }
            rows += 1;
        }
        Ok((rows, columns))
    }
}

fn push(column: &mut Column, concept: Option<Concept>) -> Result<()> {
    match (&concept, concept.as_ref().and_then(Concept::value)) {
        (_, Some(value)) if value.value_type().casts_to(column.value_type()) => column.push(value),
        (_, Some(value)) => column.push(&Value::String(value.plain().to_string())),
        (Some(Concept::Instance(instance)), _) => column.push_text(&instance.iid()),
        (Some(Concept::Type(of)), _) => column.push_text(of.label()),
        _ => {
            column.push_missing();
            Ok(())
        }
    }
}
