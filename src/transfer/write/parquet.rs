//! Writes Parquet a row group at a time, with the column types of [`Answers::into_record_batches`].
//!
//! Durations are ISO 8601 text. Polars refuses Parquet's own intervals, and pandas shows them as bytes.

use std::io::Write;

use arrow_array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::cannot_write;
use crate::database::Answers;
use crate::error::Result;
use crate::transfer::input_error;

/// A row group is held until it is whole, so it ends once it is this large.
const GROUP_BYTES: usize = 1 << 23;

pub(super) fn write(answers: &mut Answers, out: &mut impl Write) -> Result<u64> {
    answers.with_batch_stream(|batches| write_batches(batches, out))
}

fn write_batches(
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
    out: &mut impl Write,
) -> Result<u64> {
    let Some(first) = batches.next().transpose()?.filter(|first| first.num_columns() > 0) else {
        return Err(input_error("a Parquet file needs a column, and the answers have no variables"));
    };
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    // The writer wants a sink that it can send to other threads, so `out` takes its bytes from there.
    let mut writer =
        ArrowWriter::try_new(Vec::new(), first.schema(), Some(properties)).map_err(cannot_write)?;
    let mut count = 0;
    for batch in [Ok(first)].into_iter().chain(batches) {
        let batch = batch?;
        writer.write(&batch).map_err(cannot_write)?;
        if writer.in_progress_size() > GROUP_BYTES {
            writer.flush().map_err(cannot_write)?;
        }
        out.write_all(&std::mem::take(writer.inner_mut())).map_err(cannot_write)?;
        count += batch.num_rows() as u64;
    }
    out.write_all(&writer.into_inner().map_err(cannot_write)?).map_err(cannot_write)?;
    Ok(count)
}
