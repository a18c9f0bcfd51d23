//! Reads a Parquet file's footer, and amends it so that Arrow's reader changes no value.
//!
//! | Left to itself, the reader | So |
//! |---|---|
//! | drops an interval's months, and a 96-bit timestamp's nanoseconds or far years | both are read as bytes |
//! | rebuilds a dictionary, which fails for booleans, or where row groups have different ones | values are read |
//! | copies a string for each row that repeats it | strings are views |
//! | reads no more rows than the footer's total, which some writers leave at 0 | the row groups' counts are added up |

use std::io::{BufReader, Read};
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::super::source::{Cursor, Source};
use crate::value::Bytes12;

const TWELVE: i32 = 12;

/// A file that several threads read at once, which clones of a `File` could not: they share a position.
#[derive(Clone)]
pub(super) struct Shared {
    pub source: Arc<Source>,
    pub size: u64,
}

impl Length for Shared {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for Shared {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        /// It is used for the header of a page.
        const BUFFER_BYTES: usize = 1 << 10;
        Ok(BufReader::with_capacity(BUFFER_BYTES, self.source.cursor_at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if start.saturating_add(length as u64) > self.size {
            return Err(outside());
        }
        let mut bytes = vec![0; length];
        self.source.cursor_at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

pub(super) struct Footer {
    pub metadata: ArrowReaderMetadata,
    /// For each primitive column, what it is if it is read as bytes.
    pub bytes: Vec<Option<Bytes12>>,
    /// For each primitive column, whether the statistics show that it has no nulls.
    pub is_full: Vec<bool>,
}

pub(super) fn read(file: &Shared) -> Result<Footer> {
    let declared = ArrowReaderMetadata::load(file, ArrowReaderOptions::new())?;
    let (groups, columns) = (declared.metadata().row_groups(), declared.parquet_schema().columns());
    let rows = count_rows(declared.metadata(), file.size)?;
    let is_full = |at: usize| {
        let has_no_nulls = |group: &parquet::file::metadata::RowGroupMetaData| {
            group.column(at).statistics().and_then(|it| it.null_count_opt()) == Some(0)
        };
        columns[at].max_def_level() == 0 || groups.iter().all(has_no_nulls)
    };
    let is_full = (0..columns.len()).map(is_full).collect();

    let (mut primitives, mut bytes) = (columns.iter().map(|column| column.self_type()), Vec::new());
    let fields = declared.schema().fields().iter().map(|field| to_read(field, &mut primitives, &mut bytes));
    let schema = Schema::new(fields.collect::<Vec<_>>());
    let metadata = match bytes.iter().any(Option::is_some) {
        false => Arc::clone(declared.metadata()),
        true => {
            let root = with_bytes(&declared.parquet_schema().root_schema_ptr())?;
            let options = ArrowReaderOptions::new()
                .with_parquet_schema(SchemaDescriptor::new(root).into())
                .with_column_stats_policy(parquet::file::metadata::ParquetStatisticsPolicy::SkipAll)
                .with_skip_arrow_metadata(true);
            Arc::clone(ArrowReaderMetadata::load(file, options)?.metadata())
        }
    };
    let about = metadata.file_metadata();
    let about = FileMetaData::new(
        about.version(),
        rows,
        about.created_by().map(str::to_owned),
        None,
        about.schema_descr_ptr(),
        None,
    );
    let metadata = Arc::new(ParquetMetaData::new(about, metadata.row_groups().to_vec()));
    let metadata =
        ArrowReaderMetadata::try_new(metadata, ArrowReaderOptions::new().with_schema(schema.into()))?;
    Ok(Footer { metadata, bytes, is_full })
}

/// Also checks the offsets, since the reader trusts them and would panic on a negative one.
fn count_rows(metadata: &ParquetMetaData, file_bytes: u64) -> Result<i64> {
    let is_in_file = |number: i64| u64::try_from(number).is_ok_and(|number| number <= file_bytes);
    for chunk in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        if !is_in_file(start) || !is_in_file(chunk.compressed_size()) {
            return Err(outside());
        }
    }
    let mut counts = metadata.row_groups().iter().map(|group| group.num_rows());
    let rows = counts.try_fold(0i64, |sum, rows| sum.checked_add(rows).filter(|_| rows >= 0));
    rows.filter(|&rows| rows >= metadata.file_metadata().num_rows())
        .ok_or_else(|| ParquetError::General("its row groups do not add up to its number of rows".into()))
}

fn outside() -> ParquetError {
    ParquetError::General("a column lies outside the file".into())
}

fn is_interval(primitive: &Type) -> bool {
    primitive.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

/// The field with the type to read it as. It takes its primitive columns from `primitives`, and adds to `bytes` for each.
fn to_read<'a>(
    field: &FieldRef,
    primitives: &mut impl Iterator<Item = &'a Type>,
    bytes: &mut Vec<Option<Bytes12>>,
) -> FieldRef {
    use DataType::*;
    let mut inner = |field: &FieldRef| to_read(field, primitives, bytes);
    let data_type = match field.data_type() {
        Struct(fields) => Struct(fields.iter().map(inner).collect()),
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            List(inner(item))
        }
        Map(entries, is_sorted) => Map(inner(entries), *is_sorted),
        declared => {
            let values = if let Dictionary(_, values) = declared { values } else { declared };
            bytes.push(match (primitives.next(), values) {
                (Some(primitive), _) if is_interval(primitive) => Some(Bytes12::Interval),
                (Some(primitive), Timestamp(_, zone)) if primitive.get_physical_type() == Physical::INT96 => {
                    Some(Bytes12::Timestamp(zone.clone()))
                }
                _ => None,
            });
            match values {
                _ if matches!(bytes.last(), Some(Some(_))) => FixedSizeBinary(TWELVE),
                Utf8 | LargeUtf8 => Utf8View,
                Binary | LargeBinary => BinaryView,
                other => other.clone(),
            }
        }
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

/// The type with each interval and 96-bit timestamp as plain bytes, which are stored in the same way.
fn with_bytes(declared: &TypePtr) -> Result<TypePtr> {
    Ok(match &**declared {
        Type::GroupType { basic_info, fields } => {
            let fields = fields.iter().map(with_bytes).collect::<Result<_>>()?;
            Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields })
        }
        primitive if is_interval(primitive) || primitive.get_physical_type() == Physical::INT96 => {
            let (info, bytes) = (primitive.get_basic_info(), Physical::FIXED_LEN_BYTE_ARRAY);
            let bytes = Type::primitive_type_builder(primitive.name(), bytes).with_length(TWELVE);
            Arc::new(
                bytes.with_repetition(info.repetition()).with_id(info.has_id().then(|| info.id())).build()?,
            )
        }
        _ => Arc::clone(declared),
    })
}
