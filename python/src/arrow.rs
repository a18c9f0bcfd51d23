//! Tables in and out, through Arrow's PyCapsule interface. No column is copied, and no library is imported.

use std::ffi::CStr;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::{
    ArrowTimestampType, IntervalMonthDayNano, IntervalMonthDayNanoType, TimestampMicrosecondType,
    TimestampNanosecondType,
};
use arrow_array::{ArrayRef, ListArray, RecordBatch, RecordBatchIterator, RecordBatchReader, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema, TimeUnit};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use typelog::Duration;

use crate::error::Failure;

const STREAM: &CStr = c"arrow_array_stream";

/// The batches of a table, of which there is at least one. Anything else, even one column, gives `None`.
///
/// They are read on the caller's thread, since a stream may run the caller's own Python code.
pub fn import(object: &Bound<PyAny>) -> PyResult<Option<Vec<RecordBatch>>> {
    let py = object.py();
    if !object.hasattr(intern!(py, "__arrow_c_stream__"))? {
        return Ok(None);
    }
    let capsule = py.import("typelog._frames")?.call_method1("export", (object,))?;
    let Some(capsule) = capsule.extract::<Option<Bound<PyCapsule>>>()? else { return Ok(None) };
    let pointer = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name points to a stream, which a reader may move out and leave released.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let unreadable = |cause: ArrowError| Failure::input(format!("cannot read the table: {cause}"));
    let mut reader = py.detach(|| RecordBatchStreamReader::try_new(stream)).map_err(unreadable)?;
    // pandas exports the row numbers of a filtered frame as a column.
    let schema = reader.schema();
    let is_data = |column: &usize| !schema.field(*column).name().starts_with("__index_level_");
    let columns: Vec<_> = (0..schema.fields().len()).filter(is_data).collect();
    let mut batches = Vec::new();
    loop {
        let batch = py.detach(|| reader.next());
        py.check_signals()?;
        let Some(batch) = batch else { break };
        batches.push(batch.map_err(unreadable)?);
    }
    if batches.is_empty() {
        batches.push(RecordBatch::new_empty(schema.clone()));
    }
    let batches = batches.iter().map(|batch| batch.project(&columns)).collect::<Result<_, _>>();
    Ok(Some(batches.map_err(unreadable)?))
}

/// Answers in Arrow's layout, which any number of readers can take.
#[pyclass(frozen, module = "typelog")]
#[derive(Clone)]
pub struct Table(
    /// At least one.
    pub Arc<[RecordBatch]>,
);

#[pymethods]
impl Table {
    /// The reader may ask for other column types, but need not get them.
    #[pyo3(signature = (requested_schema=None))]
    pub fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let batches = Vec::from_iter(self.0.iter().cloned().map(Ok));
        let reader = RecordBatchIterator::new(batches, self.0[0].schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
    }

    fn __len__(&self) -> usize {
        self.0.iter().map(RecordBatch::num_rows).sum()
    }

    /// The same table in types that Polars has.
    fn _for_polars(&self, py: Python) -> PyResult<Self> {
        let batches = py.detach(|| self.0.iter().map(batch_for_polars).collect::<Result<_, _>>());
        Ok(Self(batches.map_err(|cause| Failure::new(typelog::ErrorKind::Internal, cause.to_string()))?))
    }
}

fn batch_for_polars(batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
    if batch.num_columns() == 0 {
        return Ok(batch.clone());
    }
    let arrays: Vec<_> = batch.columns().iter().map(for_polars).collect();
    let fields = batch.schema_ref().fields().iter().zip(&arrays);
    let fields = fields.map(|(field, array)| Field::new(field.name(), array.data_type().clone(), true));
    RecordBatch::try_new(Arc::new(Schema::new(fields.collect::<Vec<_>>())), arrays)
}

/// Polars has no intervals, which become ISO 8601 text, and few fixed offsets, which otherwise become UTC.
fn for_polars(array: &ArrayRef) -> ArrayRef {
    let text = |it: IntervalMonthDayNano| {
        Some(Duration::new(it.months as u32, it.days as u32, it.nanoseconds as u64)?.to_string())
    };
    if let Some(intervals) = array.as_primitive_opt::<IntervalMonthDayNanoType>() {
        return Arc::new(StringArray::from_iter(intervals.iter().map(|it| text(it?))));
    }
    if let DataType::Timestamp(unit, Some(zone)) = array.data_type()
        && let Some(offset) = zone.strip_prefix(['+', '-'])
        && !(offset.ends_with(":00") && offset <= "12:00")
    {
        return match unit {
            TimeUnit::Nanosecond => in_utc::<TimestampNanosecondType>(array),
            _ => in_utc::<TimestampMicrosecondType>(array),
        };
    }
    let Some(lists) = array.as_list_opt::<i32>() else { return array.clone() };
    let (_, offsets, items, missing) = lists.clone().into_parts();
    let items = for_polars(&items);
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    Arc::new(ListArray::new(field, offsets, items, missing))
}

fn in_utc<T: ArrowTimestampType>(array: &ArrayRef) -> ArrayRef {
    Arc::new(array.as_primitive::<T>().clone().with_timezone("UTC"))
}
