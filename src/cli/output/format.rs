//! The formats of answers, and which one a file's name asks for.

use std::path::Path;

use typelog::transfer;

use super::file::Compression;
use crate::report::{Failure, Outcome};

/// Extensions that promise a format which typelog does not write. Any other unknown one gets a table.
const FOREIGN: &str = "7z arrow avro br bz2 db dbf doc docx dta duckdb feather geojson h5 htm html ipc lz4 md msgpack \
    ods orc pdf pickle pkl rar rds sas7bdat sav sql sqlite sqlite3 tar tgz toml xls xlsb xlsm xml xz yaml yml zip";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns, or indented JSON for documents
    Table,
    /// One JSON value on each line
    Jsonl,
    /// Comma-separated values with a header
    Csv,
    /// The same with tabs
    Tsv,
    /// Apache Parquet, for the answers of one query
    Parquet,
    /// An Excel workbook, for the answers of one query
    Xlsx,
}

impl Format {
    pub fn of_file(path: &Path) -> Outcome<Self> {
        let plain =
            if Compression::of_file(path).is_some() { path.with_extension("") } else { path.to_owned() };
        Ok(match &*plain.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase() {
            "jsonl" | "ndjson" | "json" => Self::Jsonl,
            "csv" => Self::Csv,
            "tsv" | "tab" => Self::Tsv,
            "parquet" | "parq" | "pq" => Self::Parquet,
            "xlsx" => Self::Xlsx,
            other if FOREIGN.split_whitespace().any(|foreign| foreign == other) => {
                return Err(Failure::Usage(format!(
                    "typelog does not write .{other} files: name a .csv, .tsv, .jsonl, .parquet, .xlsx or .txt file, \
                     with .gz or .zst to compress it"
                )));
            }
            _ => Self::Table,
        })
    }

    /// What to call a file of this format, if it is not text.
    pub fn binary_name(self) -> Option<&'static str> {
        match self {
            Self::Parquet => Some("a Parquet file"),
            Self::Xlsx => Some("a workbook"),
            _ => None,
        }
    }

    /// The same format in the library, which has no tables.
    pub(super) fn in_library(self) -> Option<transfer::Format> {
        match self {
            Self::Table => None,
            Self::Jsonl => Some(transfer::Format::JsonLines),
            Self::Csv => Some(transfer::Format::Csv),
            Self::Tsv => Some(transfer::Format::Tsv),
            Self::Parquet => Some(transfer::Format::Parquet),
            Self::Xlsx => Some(transfer::Format::Excel),
        }
    }
}
