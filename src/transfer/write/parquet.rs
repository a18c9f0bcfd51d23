//! Writes Parquet, with the column types of [`Answers::into_record_batches`].
//!
//! A file without its footer is of no use, so it is held, compressed and within the query's memory limit, until
//! it is whole. Durations are ISO 8601 text. Polars refuses Parquet's own intervals, and pandas shows them as bytes.

use std::io::Write;

use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::cannot_write;
use crate::database::{Answers, BatchStream};
use crate::error::Result;
use crate::transfer::input_error;

/// A row group ends once it is this large.
const GROUP_BYTES: usize = 1 << 23;

pub(super) fn write(answers: &mut Answers, out: &mut impl Write) -> Result<u64> {
    answers.with_batch_stream(|batches| write_batches(batches, out))
}

fn write_batches(batches: &mut BatchStream, out: &mut impl Write) -> Result<u64> {
    let Some(first) = batches.next().transpose()?.filter(|first| first.num_columns() > 0) else {
        return Err(input_error("a Parquet file needs a column, and the answers have no variables"));
    };
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer =
        ArrowWriter::try_new(Vec::new(), first.schema(), Some(properties)).map_err(cannot_write)?;
    let (mut next, mut count) = (Some(first), 0);
    // The file is kept in pieces, since one growing buffer would need room for twice its size.
    let (mut pieces, mut held) = (Vec::new(), 0);
    while let Some(batch) = next {
        writer.write(&batch).map_err(cannot_write)?;
        if writer.in_progress_size() > GROUP_BYTES {
            writer.flush().map_err(cannot_write)?;
        }
        held += writer.inner().len();
        pieces.push(std::mem::take(writer.inner_mut()).into_boxed_slice());
        batches.check_room(held + writer.memory_size()).map_err(|error| {
            error.with_help(
                "a Parquet file is held until it is whole; CSV and JSON Lines are written as they come",
            )
        })?;
        count += batch.num_rows() as u64;
        next = batches.next().transpose()?;
    }
    pieces.push(writer.into_inner().map_err(cannot_write)?.into());
    pieces.iter().try_for_each(|piece| out.write_all(piece)).map_err(cannot_write)?;
    Ok(count)
}
