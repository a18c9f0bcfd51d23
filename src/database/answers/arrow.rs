//! Answers as Arrow record batches.

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Field, Schema};

use super::Answers;
use crate::database::run::{guard, guard_query};
use crate::error::{Error, ErrorKind, Result};
use crate::execute::columns::{PART_ROWS, push_datum};
use crate::value::{Column, ValueType, to_arrow};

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
    /// The query's errors, and [`Limit`](ErrorKind::Limit) for a value that its column cannot hold
    /// exactly, or for more answers than fit in the query's memory limit.
    pub fn into_record_batches(mut self) -> Result<Vec<RecordBatch>> {
        self.record_batches()
    }

    /// The batches of [`into_record_batches`](Self::into_record_batches), computed as they are asked for.
    ///
    /// ```
    /// # let db = typelog::Database::in_memory();
    /// let mut rows = 0;
    /// for batch in db.run("match let $wait = PT90M;")?.into_batch_stream().durations_as_text(true) {
    ///     rows += batch?.num_rows();
    /// }
    /// assert_eq!(rows, 1);
    /// # Ok::<(), typelog::Error>(())
    /// ```
    pub fn into_batch_stream(self) -> BatchStream {
        BatchStream { layout: Layout::of(&self), answers: self, ready: VecDeque::new(), state: State::New }
    }

    /// Lends the answers to `read` as a stream of batches, with durations as text.
    #[cfg(feature = "parquet")]
    pub(crate) fn with_batch_stream<T>(&mut self, read: impl FnOnce(&mut BatchStream) -> T) -> T {
        let mut stream = std::mem::replace(self, Self::of_schema_query(Vec::new()))
            .into_batch_stream()
            .durations_as_text(true);
        let outcome = read(&mut stream);
        *self = stream.answers;
        outcome
    }

    fn record_batches(&mut self) -> Result<Vec<RecordBatch>> {
        let layout = Layout::of(self);
        guard(|| layout.batches(self.all_parts(&layout.types)?))
    }

    /// At least one part.
    fn all_parts(&mut self, types: &[ValueType]) -> Result<Vec<Part>> {
        let (mut all, mut held) = (Vec::new(), 0);
        loop {
            let parts = self.next_parts(types)?;
            if parts.is_empty() {
                return if all.is_empty() { Ok(vec![Part::empty(types)?]) } else { Ok(all) };
            }
            held += parts.iter().map(|part| part.bytes).sum::<usize>();
            self.check_room(held)?;
            all.extend(parts);
        }
    }

    /// None once the answers have run out.
    fn next_parts(&mut self, types: &[ValueType]) -> Result<Vec<Part>> {
        let is_finished = self.source.as_ref().is_some_and(|source| source.finished);
        if self.are_documents() || is_finished || self.computed().next().is_some() {
            return self.part_of_answers(types).map(Vec::from_iter);
        }
        let Some(source) = self.source.as_deref_mut() else {
            return Ok(Vec::new());
        };
        let parts = guard_query(&source.text, || {
            source.stream.next_columns(types, Part::new).map_err(|error| source.compiled.relocate(error))
        });
        source.finished = !parts.as_ref().is_ok_and(|parts| !parts.is_empty());
        parts
    }

    /// The slow way, an answer at a time: for documents, and for rows that were computed ahead.
    fn part_of_answers(&mut self, types: &[ValueType]) -> Result<Option<Part>> {
        const MOST_TEXT: usize = 4 << 20;
        let mut columns: Vec<_> = types.iter().copied().map(Column::new).collect();
        let (mut rows, are_documents) = (0, self.are_documents());
        while rows < PART_ROWS
            && columns.iter().map(Column::pooled_bytes).sum::<usize>() < MOST_TEXT
            && let Some(answer) = self.next().transpose()?
        {
            if are_documents {
                columns[0].push_text(&answer.to_string())?;
            }
            for (column, datum) in columns.iter_mut().zip(answer.cells()) {
                push_datum(column, datum, answer.schema())?;
            }
            rows += 1;
        }
        (rows > 0).then(|| Part::new(rows, columns)).transpose()
    }
}

/// Answers as Arrow record batches, from [`Answers::into_batch_stream`]. There is at least one batch, they
/// share a schema, and they end after an error.
///
/// The unit and the zone of a timestamp column depend on all its values. So answers with a datetime or
/// a datetime-tz are all computed for the first batch.
#[must_use]
pub struct BatchStream {
    answers: Answers,
    layout: Layout,
    ready: VecDeque<RecordBatch>,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    New,
    Started,
    Ended,
}

impl BatchStream {
    /// Gives durations as ISO 8601 text, for readers such as Polars that refuse Arrow's intervals. It has
    /// no effect once a batch has been taken.
    pub fn durations_as_text(mut self, as_text: bool) -> Self {
        if self.state == State::New {
            self.layout = Layout::of(&self.answers);
            let has_durations = |of: ValueType| of.item().unwrap_or(of) == ValueType::Duration;
            let durations = self.layout.types.iter_mut().filter(|of| as_text && has_durations(**of));
            durations.for_each(|of| *of = ValueType::String);
        }
        self
    }

    /// Fails if what the caller has made of the batches, and holds, would pass the query's memory limit.
    #[cfg(feature = "parquet")]
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        self.answers.check_room(bytes)
    }

    fn compute(&mut self) -> Result<Vec<RecordBatch>> {
        let types = &self.layout.types;
        let parts = match self.state {
            State::New if types.iter().copied().any(is_timestamp) => self.answers.all_parts(types)?,
            State::Ended => Vec::new(),
            _ => self.answers.next_parts(types)?,
        };
        match (parts.is_empty(), self.state) {
            (true, State::New) => self.layout.batches(vec![Part::empty(types)?]),
            (true, _) => Ok(Vec::new()),
            (false, _) => self.layout.batches(parts),
        }
    }
}

impl Iterator for BatchStream {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.is_empty() {
            let batches = guard(|| self.compute());
            let goes_on = batches.as_ref().is_ok_and(|batches| !batches.is_empty());
            self.state = if goes_on { State::Started } else { State::Ended };
            match batches {
                Ok(batches) => self.ready = batches.into(),
                Err(error) => return Some(Err(error)),
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

impl FusedIterator for BatchStream {}

impl fmt::Debug for BatchStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchStream").field("columns", &self.layout.names).finish_non_exhaustive()
    }
}

/// The name and the type of each column. A variable with no value type of its own is text.
struct Layout {
    names: Vec<String>,
    types: Vec<ValueType>,
}

impl Layout {
    fn of(answers: &Answers) -> Self {
        if answers.are_documents() {
            return Self { names: vec!["document".to_owned()], types: vec![ValueType::String] };
        }
        let types = answers.value_types().into_iter().map(|of| of.unwrap_or(ValueType::String));
        Self { names: answers.columns().to_vec(), types: types.collect() }
    }

    /// A batch for each of the parts, of which there is at least one.
    fn batches(&self, mut parts: Vec<Part>) -> Result<Vec<RecordBatch>> {
        for position in (0..self.types.len()).filter(|&position| is_timestamp(self.types[position])) {
            let times: Vec<_> = parts.iter_mut().filter_map(|part| part.times.pop_front()).collect();
            for (part, array) in parts.iter_mut().zip(to_arrow(&times)?) {
                part.arrays.insert(position, array);
            }
        }
        let fields = self.names.iter().zip(&parts[0].arrays);
        let fields = fields.map(|(name, array)| Field::new(name, array.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let batch = |part: Part| {
            let options = RecordBatchOptions::new().with_row_count(Some(part.rows));
            RecordBatch::try_new_with_options(schema.clone(), part.arrays, &options)
                .map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
        };
        parts.into_iter().map(batch).collect()
    }
}

/// Some consecutive answers. Their timestamps wait until those of all the parts are known.
struct Part {
    rows: usize,
    arrays: Vec<ArrayRef>,
    times: VecDeque<Column>,
    bytes: usize,
}

impl Part {
    fn new(rows: usize, columns: Vec<Column>) -> Result<Self> {
        let mut part = Self { rows, arrays: Vec::new(), times: VecDeque::new(), bytes: 0 };
        for column in columns {
            part.bytes += size_of_val(column.words()) + column.pooled_bytes();
            if is_timestamp(column.value_type()) {
                part.times.push_back(column);
            } else {
                part.arrays.extend(to_arrow(&[column])?);
            }
        }
        Ok(part)
    }

    fn empty(types: &[ValueType]) -> Result<Self> {
        Self::new(0, types.iter().copied().map(Column::new).collect())
    }
}

fn is_timestamp(value_type: ValueType) -> bool {
    matches!(value_type.item().unwrap_or(value_type), ValueType::Datetime | ValueType::DatetimeTz)
}
