//! The columns of an Arrow schema, and their conversion into blocks.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Fields};

use super::super::block::{Block, Origin, Reader};
use super::super::cell::Cell;
use super::super::names;
use super::super::profile::{Columns, Profile};
use super::super::request::{Request, Variable};
use crate::error::Result;
use crate::transfer::input_error;
use crate::transfer::members::object_of;
use crate::value::{ArrowCells, Bytes12, Column, ValueType, abridge};

/// A column that is not a struct.
#[derive(Clone)]
pub(super) struct Leaf {
    /// Its name after those of the structs around it, as in `address.town`.
    pub name: String,
    pub data_type: DataType,
    /// Its position among the top columns, and then within each struct.
    pub path: Vec<usize>,
    /// Its positions among the primitive columns, which is how Parquet numbers them.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub primitives: Range<usize>,
    pub bytes: Option<Bytes12>,
}

/// The leaves of a schema, under the names that the request gives them.
pub(super) fn leaves(fields: &Fields, file: &str, request: &Request) -> Result<Vec<Leaf>> {
    fn add(name: String, data_type: &DataType, path: Vec<usize>, next: &mut usize, leaves: &mut Vec<Leaf>) {
        if let DataType::Struct(fields) = data_type {
            for (at, field) in fields.iter().enumerate() {
                add(
                    format!("{name}.{}", field.name()),
                    field.data_type(),
                    [&path[..], &[at]].concat(),
                    next,
                    leaves,
                );
            }
            return;
        }
        let primitives = *next..*next + count_primitives(data_type);
        *next = primitives.end;
        leaves.push(Leaf { name, data_type: data_type.clone(), path, primitives, bytes: None });
    }
    let own_names = || fields.iter().map(|field| field.name().clone()).collect();
    let names = request.dialect.columns.clone().unwrap_or_else(own_names);
    if names.len() != fields.len() {
        return Err(input_error(format!(
            "{file} has {} columns, where {} are named",
            fields.len(),
            names.len()
        ))
        .with_help("name every column with --columns, using _ for those to ignore"));
    }
    let (mut leaves, mut next) = (Vec::new(), 0);
    for (at, (name, field)) in names.into_iter().zip(fields).enumerate() {
        add(name, field.data_type(), vec![at], &mut next, &mut leaves);
    }
    Ok(leaves)
}

fn count_primitives(data_type: &DataType) -> usize {
    use DataType::*;
    match data_type {
        Struct(fields) => fields.iter().map(|field| count_primitives(field.data_type())).sum(),
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => count_primitives(item.data_type()),
        _ => 1,
    }
}

/// The variables of a request, bound to the columns of one file.
pub(super) struct Table {
    pub origin: Arc<Origin>,
    pub request: Request,
    /// Each variable's column, if it has one.
    pub leaves: Vec<Option<Leaf>>,
    pub notes: Vec<String>,
}

/// The cells of one variable in some rows.
pub(super) struct Piece {
    column: Column,
    /// The rows whose cells cannot be used, with the reasons and the cells as JSON.
    faults: Vec<(usize, String, String)>,
}

impl Table {
    pub fn bind(leaves: &[Leaf], file: &str, number: usize, request: &Request) -> Result<Self> {
        let (names, mut notes): (Vec<_>, _) =
            (leaves.iter().map(|leaf| leaf.name.clone()).collect(), Vec::new());
        let positions = names::positions(&names, &request.variables, &mut notes)
            .map_err(|error| error.in_context(file))?;
        Ok(Self {
            origin: Origin::new(file, number, "row", request),
            request: request.clone(),
            leaves: positions.into_iter().map(|at| Some(leaves[at?].clone())).collect(),
            notes: notes.iter().map(|note| format!("{file}: {note}")).collect(),
        })
    }

    /// Converts a variable's cells from consecutive arrays, in each of which `path` leads to its field.
    pub fn piece(&self, variable: usize, arrays: &[ArrayRef], path: &[usize], rows: usize) -> Result<Piece> {
        let Variable { value_type, optional, .. } = self.request.variables[variable];
        let (mut column, mut faults) = (Column::with_capacity(value_type, rows), Vec::new());
        let Some(leaf) = &self.leaves[variable] else {
            (0..rows).for_each(|_| column.push_missing());
            return Ok(Piece { column, faults });
        };
        let place = || format!("column {}", abridge(&leaf.name));
        for array in arrays {
            let cells = ArrowCells::of_field(array, path, leaf.bytes.as_ref());
            let cells =
                cells.map_err(|error| error.in_context(format!("{}, {}", self.origin.name, place())))?;
            let before = column.len();
            cells.extend(&mut column, |row, error| {
                faults.push((before + row, format!("{}: {}", place(), error.message()), cells.json(row)));
                Ok(())
            })?;
        }
        if !optional && column.has_missing() {
            let reason = format!("{}: {}", place(), self.request.variables[variable].is_required(None));
            let missing = (0..column.len()).filter(|&row| column.is_missing(row));
            faults.extend(missing.map(|row| (row, reason.clone(), "null".to_owned())));
            faults.sort_by_key(|(row, ..)| *row);
            faults.dedup_by_key(|(row, ..)| *row);
        }
        Ok(Piece { column, faults })
    }

    /// Joins a piece for each variable. `before` is the number of rows in earlier blocks.
    pub fn block(&self, pieces: Vec<Piece>, rows: usize, before: u64) -> Block {
        let mut block = Block {
            first_line: before + 1,
            lines: (0..rows as u32).collect(),
            ..Block::new(&self.origin, 0)
        };
        let faults = pieces.iter().flat_map(|piece| &piece.faults);
        block.faults = faults.map(|(row, reason, _)| (*row, reason.clone())).collect();
        block.faults.sort_by_key(|(row, _)| *row);
        block.faults.dedup_by_key(|(row, _)| *row);
        for row in (0..rows).filter(|_| self.request.keep_text) {
            let json = |piece: &Piece| match piece.faults.binary_search_by_key(&row, |(row, ..)| *row) {
                Ok(at) => piece.faults[at].2.clone(),
                Err(_) => serde_json::json!(piece.column.get(row)).to_string(),
            };
            let is_faulty = block.faults.binary_search_by_key(&row, |(row, _)| *row).is_ok();
            let members = self.request.variables.iter().map(Variable::sought).zip(pieces.iter().map(json));
            block.push_text(&if is_faulty { object_of(members) } else { String::new() });
        }
        block.columns = pieces.into_iter().map(|piece| piece.column).collect();
        block
    }
}

/// Profiles the columns by their declared types. `is_full` says whether a leaf is known to have no nulls, and
/// `open` reads the few whose values must be seen: numbers that may be too long for their natural type.
pub(super) fn profile<R: Reader>(
    leaves: &[Leaf],
    rows: u64,
    is_full: impl Fn(&Leaf) -> bool,
    request: &Request,
    open: impl FnOnce(&Request) -> Result<R>,
) -> Result<Columns> {
    let names = names::distinct(&leaves.iter().map(|leaf| leaf.name.clone()).collect::<Vec<_>>());
    let (mut profiles, mut doubtful) = (Vec::new(), Vec::new());
    for (leaf, name) in leaves.iter().zip(names) {
        let mut profile = Profile::named(&name);
        let data_type = match &leaf.data_type {
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                item.data_type()
            }
            single => single,
        };
        profile.is_list = *data_type != leaf.data_type;
        match declared_type(data_type, leaf.bytes.as_ref()) {
            Declared::Doubtful if profile.is_list => profile.types = Some([ValueType::Decimal; 2]),
            Declared::Type(value_type) => {
                // A NaN is missing too, and no count of nulls includes it.
                let full = if is_full(leaf) && value_type != ValueType::Double { rows } else { 0 };
                (profile.types, profile.strings, profile.values) = (Some([value_type; 2]), full, full);
            }
            Declared::Doubtful => {
                let variable = Variable::new(name.clone(), ValueType::String, true);
                doubtful.push((profiles.len(), Variable { column: Some(name), ..variable }));
            }
            Declared::Nothing => {}
            Declared::Unfit => profile.is_nested = true,
        }
        profiles.push(profile);
    }
    if !doubtful.is_empty() {
        let (positions, variables): (Vec<_>, Vec<_>) = doubtful.into_iter().unzip();
        let mut reader = open(&request.for_variables(&variables, false))?;
        while let blocks @ [_, ..] = &reader.read(usize::MAX)?[..] {
            for (column, &at) in blocks.iter().flat_map(|block| block.columns.iter().zip(&positions)) {
                for row in (0..column.len()).filter(|&row| !column.is_missing(row)) {
                    let digits = str::from_utf8(column.pooled(column.words()[row])).unwrap_or_default();
                    profiles[at].add(&Cell::Scalar(digits), &request.dialect, false);
                }
            }
        }
    }
    Ok(Columns { profiles, rows })
}

enum Declared {
    Type(ValueType),
    Doubtful,
    /// A column of nulls.
    Nothing,
    Unfit,
}

fn declared_type(data_type: &DataType, bytes: Option<&Bytes12>) -> Declared {
    use DataType::*;
    let time = |is_zoned| if is_zoned { ValueType::DatetimeTz } else { ValueType::Datetime };
    Declared::Type(match (data_type, bytes) {
        (FixedSizeBinary(_), Some(Bytes12::Timestamp(zone))) => time(zone.is_some()),
        (FixedSizeBinary(_), Some(Bytes12::Interval)) | (Duration(_) | Interval(_), _) => ValueType::Duration,
        (Null, _) => return Declared::Nothing,
        (Boolean, _) => ValueType::Boolean,
        (Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32, _) => ValueType::Integer,
        (Float16 | Float32 | Float64, _) => ValueType::Double,
        (
            &(Decimal32(digits, scale)
            | Decimal64(digits, scale)
            | Decimal128(digits, scale)
            | Decimal256(digits, scale)),
            _,
        ) => match (i16::from(digits) - i16::from(scale), scale) {
            (..=18, ..=0) => ValueType::Integer,
            (..=18, ..=19) => ValueType::Decimal,
            _ => return Declared::Doubtful,
        },
        (UInt64, _) => return Declared::Doubtful,
        (Date32 | Date64, _) => ValueType::Date,
        (Timestamp(_, zone), _) => time(zone.is_some()),
        (
            Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) | Time32(_)
            | Time64(_),
            _,
        ) => ValueType::String,
        (Dictionary(_, values), _) => return declared_type(values, None),
        _ => return Declared::Unfit,
    })
}
