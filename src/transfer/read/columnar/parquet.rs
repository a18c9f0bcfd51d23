//! Reads the columns of a Parquet file that the variables name.
//!
//! Each column of each row group has a decoder of its own, so threads share a read by column and by group. A read
//! takes as many rows as should fit in [`BYTES_AT_ONCE`], going by the size of the rows before.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};

use super::super::block::{Block, Reader};
use super::super::csv::Delimited;
use super::super::profile::Columns;
use super::super::request::Request;
use super::super::source::Source;
use super::footer::{self, Footer, Shared};
use super::table::{self, Leaf, Piece, Table};
use crate::database::guard;
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::input_error;

/// A decoder gives at most this many rows at a time.
const STEP_ROWS: usize = 1 << 12;
const BYTES_AT_ONCE: usize = 1 << 25;

/// A read is at most this many times as long as the one before, so that a few short rows do not mislead it.
const GROWTH: usize = 8;

pub(in crate::transfer::read) struct ParquetReader {
    file: File,
    /// The row group that has been begun and not finished.
    begun: Option<Group>,
    next_group: usize,
    rows_read: u64,
    /// The number of rows for the next read, once there has been one.
    affordable: Option<usize>,
}

struct File {
    bytes: Shared,
    metadata: ArrowReaderMetadata,
    table: Table,
}

struct Group {
    number: usize,
    rows_left: usize,
    step: usize,
    /// For each variable, once it has been read from.
    decoders: Vec<Option<ParquetRecordBatchReader>>,
}

/// The work of one thread: some rows of one variable.
struct Task<'a> {
    group: usize,
    variable: usize,
    rows: usize,
    step: usize,
    is_last: bool,
    decoder: &'a mut Option<ParquetRecordBatchReader>,
}

pub(in crate::transfer::read) fn open(
    source: &Arc<Source>,
    number: usize,
    request: &Request,
) -> Result<ParquetReader> {
    let (bytes, Footer { metadata, .. }, leaves) = examine(source, request)?;
    let file = File { bytes, metadata, table: Table::bind(&leaves, &source.name, number, request)? };
    Ok(ParquetReader { file, begun: None, next_group: 0, rows_read: 0, affordable: None })
}

pub(in crate::transfer::read) fn profile(source: &Arc<Source>, request: &Request) -> Result<Columns> {
    let (_, footer, leaves) = examine(source, request)?;
    let rows = footer.metadata.metadata().file_metadata().num_rows() as u64;
    let is_full = |leaf: &Leaf| footer.is_full.get(leaf.primitives.clone()) == Some(&[true]);
    table::profile(&leaves, rows, is_full, request, |request| open(source, 0, request))
}

fn examine(source: &Arc<Source>, request: &Request) -> Result<(Shared, Footer, Vec<Leaf>)> {
    let size = source.final_size().map_err(|cause| source.unreadable(cause))?;
    let bytes = Shared { source: Arc::clone(source), size };
    let footer = decoding(&source.name, || footer::read(&bytes))?;
    let mut leaves = table::leaves(footer.metadata.schema().fields(), &source.name, request)?;
    leaves
        .iter_mut()
        .for_each(|leaf| leaf.bytes = footer.bytes.get(leaf.primitives.start).cloned().flatten());
    Ok((bytes, footer, leaves))
}

/// Runs the Parquet library, which may meet a damaged file with an error or with a panic.
fn decoding<T, E: Display>(file: &str, work: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = guard(|| Ok(work())).map_err(|_| damaged(file, "its content is not as its footer says"))?;
    outcome.map_err(|cause| damaged(file, cause))
}

fn damaged(file: &str, cause: impl Display) -> Error {
    let cause = cause.to_string().replace("Parquet argument error: ", "").replace("Parquet error: ", "");
    let error = input_error(format!("{file} cannot be read as Parquet: {cause}"));
    match cause.contains("brotli") {
        true => error.with_help("save it with snappy, zstd, gzip or lz4 compression"),
        false => error,
    }
}

impl File {
    /// `used` is the size of the cells of all the tasks of a read.
    fn run(&self, task: Task, used: &AtomicUsize) -> Result<Piece> {
        let (name, Task { group, variable, rows, step, is_last, decoder }) = (&self.table.origin.name, task);
        let Some(leaf) = &self.table.leaves[variable] else {
            return self.table.piece(variable, &[], &[], rows);
        };
        let decoder = match decoder {
            Some(decoder) => decoder,
            None => decoder.insert(decoding(name, || {
                ParquetRecordBatchReaderBuilder::new_with_metadata(self.bytes.clone(), self.metadata.clone())
                    .with_projection(ProjectionMask::leaves(
                        self.metadata.parquet_schema(),
                        leaf.primitives.clone(),
                    ))
                    .with_row_groups(vec![group])
                    .with_batch_size(step)
                    .build()
            })?),
        };
        // The last read of a group asks for one step too many, to see that there is no more.
        let steps = decoder.take(rows.div_ceil(step) + usize::from(is_last));
        let arrays: Vec<ArrayRef> =
            decoding(name, || steps.map(|batch| batch.map(|it| it.column(0).clone())).collect())?;
        if arrays.iter().map(|array| array.len()).sum::<usize>() != rows {
            return Err(damaged(name, "a column has more or fewer rows than its row group"));
        }
        let bytes = arrays.iter().map(|array| size_as_cells(array)).sum();
        self.check_room(used.fetch_add(bytes, Relaxed) + bytes)?;
        // Of each struct, only the one field has been read.
        self.table.piece(variable, &arrays, &vec![0; leaf.path.len() - 1], rows)
    }

    fn check_room(&self, bytes: usize) -> Result<()> {
        match self.table.request.database.memory_limit() {
            Some(limit) if bytes > limit => {
                let message =
                    format!("the next rows of {} need more than the memory limit", self.table.origin.name);
                Err(Error::new(ErrorKind::Limit, message)
                    .with_help("load fewer at a time with --batch-rows, or raise the limit"))
            }
            _ => Ok(()),
        }
    }
}

/// About the size of an array once each of its cells has its own copy of its text.
fn size_as_cells(array: &dyn Array) -> usize {
    let lengths = |views: &[u128]| views.iter().map(|&view| view as u32 as usize + size_of::<usize>()).sum();
    let text = match array.data_type() {
        DataType::Utf8View => lengths(array.as_string_view().views()),
        DataType::BinaryView => lengths(array.as_binary_view().views()),
        DataType::Struct(_) => {
            return array.as_struct().columns().iter().map(|field| size_as_cells(field)).sum();
        }
        DataType::List(_) => size_as_cells(array.as_list::<i32>().values()),
        _ => 0,
    };
    array.len() * size_of::<u64>() + text
}

impl Reader for ParquetReader {
    fn read(&mut self, wanted: usize) -> Result<Vec<Block>> {
        let (file, request) = (&self.file, &self.file.table.request);
        request.check_cancelled()?;
        let (groups, width) = (file.metadata.metadata().row_groups(), request.variables.len());

        // Choose the groups, and whole steps of each.
        let (mut chosen, mut left) = (Vec::new(), wanted.min(self.affordable.unwrap_or(1)).max(1));
        while left > 0 && (self.begun.is_some() || self.next_group < groups.len()) {
            let mut group = self.begun.take().unwrap_or_else(|| {
                let (number, decoders) = (self.next_group, (0..width).map(|_| None).collect());
                self.next_group += 1;
                Group {
                    number,
                    rows_left: groups[number].num_rows() as usize,
                    step: wanted.clamp(1, STEP_ROWS),
                    decoders,
                }
            });
            let rows = left.next_multiple_of(group.step).min(group.rows_left);
            (group.rows_left, left) = (group.rows_left - rows, left.saturating_sub(rows));
            chosen.push((group, rows));
        }

        let mut tasks = Vec::new();
        for (Group { number, rows_left, step, decoders }, rows) in
            chosen.iter_mut().filter(|(_, rows)| *rows > 0)
        {
            let (group, rows, step, is_last) = (*number, *rows, *step, *rows_left == 0);
            let task = |(variable, decoder)| Task { group, variable, rows, step, is_last, decoder };
            tasks.extend(decoders.iter_mut().enumerate().map(task));
        }
        let used = AtomicUsize::new(1);
        let mut pieces = request.map(tasks, |task| file.run(task, &used)).into_iter();

        let (mut blocks, before) = (Vec::new(), self.rows_read);
        for (group, rows) in chosen.into_iter().filter(|(_, rows)| *rows > 0) {
            blocks.push(file.table.block(
                pieces.by_ref().take(width).collect::<Result<_>>()?,
                rows,
                self.rows_read,
            ));
            self.rows_read += rows as u64;
            self.begun = Some(group).filter(|group| group.rows_left > 0);
        }
        let (rows, room) =
            ((self.rows_read - before) as usize, request.database.memory_limit().unwrap_or(usize::MAX));
        let row_bytes = used.into_inner().div_ceil(rows.max(1));
        self.affordable = Some((BYTES_AT_ONCE.min(room / 4) / row_bytes).min(rows * GROWTH));
        Ok(blocks)
    }

    fn share_read(&self) -> Option<f64> {
        Some(self.rows_read as f64 / self.file.metadata.metadata().file_metadata().num_rows().max(1) as f64)
    }

    fn notes(&self) -> Vec<String> {
        self.file.table.notes.clone()
    }

    fn delimited(&self) -> Option<&Delimited> {
        None
    }
}
