//! Reads the columns of a Parquet file that the variables name.

use std::fmt::Display;
use std::fs::File;
use std::rc::Rc;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::IntervalMonthDayNano;
use arrow_array::{ArrayRef, IntervalMonthDayNanoArray, NullArray, RecordBatch};
use arrow_schema::{DataType, Schema, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::cell::required;
use super::{Block, Delimited, Reader, Request, Source, names};
use crate::error::{Error, Result};
use crate::transfer::input_error;
use crate::value::{ArrowCells, Column, abridge};

const BLOCK_ROWS: usize = 1 << 14;
const BLOCKS_AT_ONCE: usize = 8;
const INTERVAL_BYTES: i32 = 12;

pub(super) struct ParquetReader<'a> {
    batches: ParquetRecordBatchReader,
    layout: Layout<'a>,
    rows_read: u64,
    rows: u64,
    notes: Vec<String>,
}

struct Layout<'a> {
    file: String,
    request: Request<'a>,
    /// Each variable's column among those that are read, if it has one.
    columns: Vec<Option<Origin>>,
}

struct Origin {
    position: usize,
    name: String,
    is_interval: bool,
}

impl<'a> ParquetReader<'a> {
    pub fn open(source: &Rc<Source>, request: Request<'a>) -> Result<Self> {
        let (file, name) = (source.whole()?, &source.name);
        let (metadata, fields) = read_metadata(&file).map_err(|cause| damaged(name, cause))?;
        let own_names = || fields.iter().map(|field| field.name().to_owned()).collect();
        let names = request.dialect.columns.clone().unwrap_or_else(own_names);
        if names.len() != fields.len() {
            return Err(input_error(format!(
                "{name} has {} columns, where {} are named",
                fields.len(),
                names.len()
            ))
            .with_help("name every column with --columns, using _ for those to ignore"));
        }
        let mut notes = Vec::new();
        let positions = names::positions(&names, request.variables, &mut notes)
            .map_err(|error| error.in_context(name))?;
        let wanted: Vec<_> = (0..names.len()).filter(|&at| positions.contains(&Some(at))).collect();
        let origin = |at: usize| Origin {
            position: wanted.partition_point(|&other| other < at),
            name: names[at].clone(),
            is_interval: is_interval(&fields[at]),
        };
        let columns = positions.into_iter().map(|at| at.map(origin)).collect();
        let rows = metadata.metadata().file_metadata().num_rows() as u64;
        let projection = ProjectionMask::roots(metadata.parquet_schema(), wanted);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
        let batches = builder.with_projection(projection).with_batch_size(BLOCK_ROWS).build();
        let batches = batches.map_err(|cause| damaged(name, cause))?;
        Ok(Self {
            batches,
            layout: Layout { file: name.clone(), request, columns },
            rows_read: 0,
            rows,
            notes,
        })
    }
}

/// The metadata to read with, and the columns as the file declares them.
///
/// Left to itself, the Arrow reader drops the months of an interval, and overflows on the far dates
/// in Spark's 96-bit timestamps. So the former are read as bytes, and the latter in microseconds.
fn read_metadata(file: &File) -> parquet::errors::Result<(ArrowReaderMetadata, Vec<TypePtr>)> {
    let declared = ArrowReaderMetadata::load(file, ArrowReaderOptions::new())?;
    check_chunks(declared.metadata(), file.metadata()?.len())?;
    let fields = declared.parquet_schema().root_schema().get_fields().to_vec();
    let (mut physical, mut arrow) = (fields.clone(), declared.schema().fields().to_vec());
    for (physical, arrow) in physical.iter_mut().zip(&mut arrow) {
        let data_type = match arrow.data_type() {
            _ if is_interval(physical) => {
                let bytes = Type::primitive_type_builder(physical.name(), Physical::FIXED_LEN_BYTE_ARRAY);
                *physical = bytes
                    .with_length(INTERVAL_BYTES)
                    .with_repetition(physical.get_basic_info().repetition())
                    .build()?
                    .into();
                DataType::FixedSizeBinary(INTERVAL_BYTES)
            }
            DataType::Timestamp(_, zone)
                if physical.is_primitive() && physical.get_physical_type() == Physical::INT96 =>
            {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            _ => continue,
        };
        *arrow = arrow.as_ref().clone().with_data_type(data_type).into();
    }
    if declared.schema().fields()[..] == arrow[..] && physical == fields {
        return Ok((declared, fields));
    }
    let root = Type::group_type_builder("schema").with_fields(physical).build()?;
    let options = ArrowReaderOptions::new()
        .with_parquet_schema(SchemaDescriptor::new(root.into()).into())
        .with_schema(Schema::new(arrow).into());
    Ok((ArrowReaderMetadata::load(file, options)?, fields))
}

/// The reader trusts the metadata's offsets, and would panic on a negative one.
fn check_chunks(metadata: &ParquetMetaData, file_bytes: u64) -> parquet::errors::Result<()> {
    let is_in_file = |number: i64| u64::try_from(number).is_ok_and(|number| number <= file_bytes);
    for chunk in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        if !is_in_file(start) || !is_in_file(chunk.compressed_size()) {
            return Err(ParquetError::General("a column lies outside the file".into()));
        }
    }
    Ok(())
}

fn is_interval(field: &Type) -> bool {
    field.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

fn damaged(file: &str, cause: impl Display) -> Error {
    let cause = cause.to_string().replace("Parquet argument error: ", "").replace("Parquet error: ", "");
    let error = input_error(format!("{file} cannot be read as Parquet: {cause}"));
    match cause.contains("brotli") {
        true => error.with_help("save it with snappy, zstd, gzip or lz4 compression"),
        false => error,
    }
}

impl Reader for ParquetReader<'_> {
    fn read(&mut self, _wanted: usize) -> Result<Vec<Block>> {
        let mut batches = Vec::new();
        for batch in self.batches.by_ref().take(BLOCKS_AT_ONCE) {
            let batch = batch.map_err(|cause| damaged(&self.layout.file, cause))?;
            let first_row = self.rows_read + 1;
            self.rows_read += batch.num_rows() as u64;
            batches.push((first_row, batch));
        }
        let layout = &self.layout;
        layout
            .request
            .map_blocks(batches.len(), |at| layout.block(&batches[at].1, batches[at].0))
            .into_iter()
            .collect()
    }

    fn share_read(&self) -> Option<f64> {
        Some(self.rows_read as f64 / self.rows.max(1) as f64)
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn delimited(&self) -> Option<&Delimited> {
        None
    }

    fn unit(&self) -> &'static str {
        "row"
    }
}

impl Layout<'_> {
    fn block(&self, batch: &RecordBatch, first_row: u64) -> Result<Block> {
        let array = |origin: &Option<Origin>| match origin {
            Some(origin) if origin.is_interval => to_intervals(batch.column(origin.position)),
            Some(origin) => batch.column(origin.position).clone(),
            None => Arc::new(NullArray::new(batch.num_rows())),
        };
        let arrays: Vec<_> = self.columns.iter().map(array).collect();
        let cells = arrays.iter().enumerate().map(|(variable, array)| {
            ArrowCells::new(array)
                .map_err(|error| error.in_context(format!("{}, {}", self.file, self.place(variable))))
        });
        let cells = cells.collect::<Result<Vec<_>>>()?;
        let mut block =
            Block { first_line: first_row, ..Block::new(self.request.variables, batch.num_rows()) };
        for row in 0..batch.num_rows() {
            let outcome = self.push_row(&cells, row, &mut block.columns);
            block.end_row(row as u32, outcome);
            if self.request.keep_text {
                block.texts.push_text(&self.to_json(&cells, row))?;
            }
        }
        Ok(block)
    }

    fn push_row(&self, cells: &[ArrowCells], row: usize, columns: &mut [Column]) -> Result<(), String> {
        for (at, (variable, column)) in self.request.variables.iter().zip(columns).enumerate() {
            let reason = match cells[at].push(row, column) {
                Err(error) => error.message().to_owned(),
                Ok(()) if !variable.optional && column.is_missing(row) => required(variable, None),
                Ok(()) => continue,
            };
            return Err(format!("{}: {reason}", self.place(at)));
        }
        Ok(())
    }

    fn place(&self, variable: usize) -> String {
        let name = self.columns[variable]
            .as_ref()
            .map_or(&self.request.variables[variable].name, |origin| &origin.name);
        format!("column {}", abridge(name))
    }

    fn to_json(&self, cells: &[ArrowCells], row: usize) -> String {
        let members = self
            .request
            .variables
            .iter()
            .zip(cells)
            .map(|(variable, cells)| (variable.name.clone(), serde_json::json!(cells.get(row))));
        serde_json::Value::Object(members.collect()).to_string()
    }
}

/// An interval is three little-endian 32-bit numbers: months, days and milliseconds.
fn to_intervals(array: &ArrayRef) -> ArrayRef {
    let interval = |bytes: &[u8]| {
        let &[months, days, millis] = bytes.as_chunks().0.first_chunk()?;
        let nanos = i64::from(u32::from_le_bytes(millis)) * 1_000_000;
        Some(IntervalMonthDayNano::new(i32::from_le_bytes(months), i32::from_le_bytes(days), nanos))
    };
    Arc::new(IntervalMonthDayNanoArray::from_iter(
        array.as_fixed_size_binary().iter().map(|bytes| interval(bytes?)),
    ))
}
