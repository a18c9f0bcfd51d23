//! Finds the bytes that hold a file's rows: its own, those of the one file in a zip archive, or a workbook's sheet.

use std::sync::Arc;

use super::input::{Content, Data, Part};
use super::request::Request;
use super::source::Source;
use crate::error::Result;
use crate::transfer::{Format, input_error};

const ZIP: &[u8] = b"PK\x03\x04";
/// The container of Excel's `.xls`, and of any workbook with a password.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// What a part of the input turns out to be.
pub(super) enum Unpacked {
    Text(Content),
    Parquet(Arc<Source>),
    #[cfg(feature = "arrow")]
    Batches(Vec<arrow_array::RecordBatch>),
}

pub(super) fn unpack(part: &Part, request: &Request) -> Result<Unpacked> {
    let content = match &part.data {
        Data::Closed(path) => content(Source::open(path)?, request)?,
        Data::Open(source, known) => match known.get() {
            Some(known) => known.clone(),
            None => content(Arc::clone(source), request).map(|found| known.get_or_init(|| found).clone())?,
        },
        #[cfg(feature = "arrow")]
        Data::Batches(batches) => return Ok(Unpacked::Batches(batches.clone())),
    };
    if (request.dialect.sheet.is_some() || request.dialect.format == Some(Format::Excel)) && !content.is_sheet
    {
        return Err(input_error(format!("{} is not an Excel workbook", content.source.name)));
    }
    let is_parquet = match request.dialect.format {
        _ if content.is_sheet => false,
        Some(format) => format == Format::Parquet,
        None => content.source.starts_with(b"PAR1")?,
    };
    Ok(if is_parquet { Unpacked::Parquet(content.source) } else { Unpacked::Text(content) })
}

fn content(source: Arc<Source>, request: &Request) -> Result<Content> {
    let mut content = Content { source, is_sheet: false, note: None };
    // An archive may hold a workbook, which is an archive itself.
    for _ in 0..2 {
        match [content.source.starts_with(ZIP)?, content.source.starts_with(COMPOUND_FILE)?] {
            [false, false] => break,
            [is_zip, _] => content = open_container(&content.source, request, is_zip)?,
        }
    }
    Ok(content)
}

#[cfg(feature = "excel")]
fn open_container(source: &Arc<Source>, request: &Request, is_zip: bool) -> Result<Content> {
    if is_zip { super::archive::open(source, request) } else { super::workbook::read_xls(source, request) }
}

#[cfg(not(feature = "excel"))]
fn open_container(source: &Arc<Source>, _: &Request, _: bool) -> Result<Content> {
    Err(crate::transfer::not_built("read Excel workbooks or zip archives", "excel").in_context(&source.name))
}
