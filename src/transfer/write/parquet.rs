//! Writes Parquet, with the column types of [`Answers::into_record_batches`].
//!
//! Parquet's intervals count milliseconds, so a column of durations that needs more is ISO 8601 text.

use std::io::Write;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalMonthDayNano, IntervalMonthDayNanoType};
use arrow_array::{ArrayRef, FixedSizeBinaryArray, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::cannot_write;
use crate::database::Answers;
use crate::error::Result;
use crate::transfer::input_error;
use crate::value::Duration;

pub(super) fn write(answers: &mut Answers, out: &mut impl Write) -> Result<u64> {
    let batches = answers.record_batches()?;
    if batches[0].num_columns() == 0 {
        return Err(input_error("a Parquet file needs a column, and the answers have no variables"));
    }
    encode(&batches, out).map_err(cannot_write)?;
    Ok(batches.iter().map(|batch| batch.num_rows() as u64).sum())
}

fn encode(batches: &[RecordBatch], out: &mut impl Write) -> parquet::errors::Result<()> {
    // The Arrow writer cannot fill in all three parts of an interval, so it is handed the bytes.
    let (mut declared, mut handed) = (Vec::new(), Vec::new());
    for (column, field) in batches[0].schema().fields().iter().enumerate() {
        let fits =
            |batch: &RecordBatch| intervals(batch.column(column)).flatten().all(|it| to_bytes(it).is_some());
        let (as_declared, as_handed) = match field.data_type() {
            interval @ DataType::Interval(_) if batches.iter().all(fits) => {
                (interval.clone(), DataType::FixedSizeBinary(12))
            }
            DataType::Interval(_) => (DataType::Utf8, DataType::Utf8),
            other => (other.clone(), other.clone()),
        };
        declared.push(Field::new(field.name(), as_declared, true));
        handed.push(Field::new(field.name(), as_handed, true));
    }
    let schema = Arc::new(Schema::new(handed));
    let options = ArrowWriterOptions::new()
        .with_properties(WriterProperties::builder().set_compression(Compression::SNAPPY).build())
        .with_parquet_schema(ArrowSchemaConverter::new().convert(&Schema::new(declared))?);
    // The writer wants a sink that it can send to other threads, so `out` takes its bytes afterwards.
    let mut writer = ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), options)?;
    for batch in batches {
        let columns = batch
            .columns()
            .iter()
            .zip(schema.fields())
            .map(|(array, field)| convert(array, field.data_type()));
        writer.write(&RecordBatch::try_new(schema.clone(), columns.collect::<Result<_, _>>()?)?)?;
    }
    Ok(out.write_all(&writer.into_inner()?)?)
}

fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, arrow_schema::ArrowError> {
    let to_text = |it: IntervalMonthDayNano| {
        Duration::new(it.months as u32, it.days as u32, it.nanoseconds as u64)
            .map(|duration| duration.to_string())
    };
    Ok(match to {
        _ if to == array.data_type() => array.clone(),
        DataType::Utf8 => Arc::new(StringArray::from_iter(intervals(array).map(|it| to_text(it?)))),
        _ => Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(
            intervals(array).map(|it| to_bytes(it?)),
            12,
        )?),
    })
}

fn intervals(array: &ArrayRef) -> impl Iterator<Item = Option<IntervalMonthDayNano>> {
    array.as_primitive::<IntervalMonthDayNanoType>().iter()
}

fn to_bytes(interval: IntervalMonthDayNano) -> Option<Vec<u8>> {
    let millis = u32::try_from(interval.nanoseconds / 1_000_000)
        .ok()
        .filter(|_| interval.nanoseconds % 1_000_000 == 0)?;
    Some([interval.months.to_le_bytes(), interval.days.to_le_bytes(), millis.to_le_bytes()].concat())
}
