//! The file of rejected rows: each as it was written, with its reason, ready to be corrected and loaded.
//!
//! Rows of a delimited file keep its columns and delimiter, and gain a last column. All others are JSON
//! Lines, with one more key.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result};
use crate::transfer::destination::check_destination;
use crate::transfer::input_error;
use crate::transfer::members::for_each_member;
use crate::transfer::read::{Delimited, Field, Input, REASON_COLUMN, is_reason, needs_guard};
use crate::transfer::write::csv::{write_field, write_quoted};

pub(super) struct Rejects {
    path: PathBuf,
    file: File,
    /// Whether to start with a byte-order mark, which overrides the encoding named for the data.
    marked: bool,
}

impl Rejects {
    /// Opens the file, and keeps only the bytes that earlier batches committed.
    pub fn open(path: &Path, input: &Input, committed: u64, marked: bool) -> Result<Self> {
        check_destination(path, &input.named.iter().chain(input.files_on_disk()).collect::<Vec<_>>())
            .map_err(|error| error.with_help("give --rejects another file"))?;
        // The file is written in place, so a hard link to a database's log would be enough to lose it.
        if crate::persist::is_log_or_snapshot(path) {
            return Err(input_error(format!("{} holds a database", path.display()))
                .with_help("give --rejects another file"));
        }
        let file = File::options().create(true).write(true).truncate(committed == 0).open(path);
        Ok(Self { path: path.to_owned(), file: file.map_err(|cause| cannot_write(path, cause))?, marked })
    }

    /// Puts rows, each with its reason, after the first `committed` bytes, and returns the new length.
    /// They are on the disk before their batch commits, so that no crash can lose one.
    pub fn write<'a>(
        &mut self,
        committed: u64,
        layout: Option<&Delimited>,
        rows: impl Iterator<Item = (Cow<'a, str>, String)>,
    ) -> Result<u64> {
        self.try_write(committed, layout, rows).map_err(|cause| cannot_write(&self.path, cause))
    }

    fn try_write<'a>(
        &mut self,
        committed: u64,
        layout: Option<&Delimited>,
        rows: impl Iterator<Item = (Cow<'a, str>, String)>,
    ) -> io::Result<u64> {
        // The file is shorter than it was if its owner has moved it away, and a device has no length.
        let metadata = self.file.metadata()?;
        let start = if metadata.is_file() { committed.min(metadata.len()) } else { committed };
        let mut text = Vec::from(if start == 0 && self.marked { "\u{feff}" } else { "" });
        if let Some(layout) = layout.filter(|_| start == 0) {
            let names = layout.names.iter().map(|name| Field { text: name.into(), quoted: false });
            write_cells(&mut text, layout, names, REASON_COLUMN)?;
        }
        for (row, reason) in rows {
            match layout {
                Some(layout) => write_delimited(&mut text, layout, &row, &reason)?,
                None => write_json(&mut text, &row, &reason)?,
            }
        }
        if !metadata.is_file() {
            self.file.write_all(&text)?;
        } else if !text.is_empty() || metadata.len() > start {
            self.file.set_len(start)?;
            self.file.seek(SeekFrom::Start(start))?;
            self.file.write_all(&text)?;
            self.file.sync_data()?;
        }
        Ok(start + text.len() as u64)
    }
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the rejected rows to {}: {cause}", path.display()))
}

fn write_delimited(out: &mut Vec<u8>, layout: &Delimited, row: &str, reason: &str) -> io::Result<()> {
    let mut fields = Vec::new();
    layout.splitter.split(row, 0, &mut fields);
    let is_spare =
        |field: &mut Field| field.text.is_empty() || (layout.has_reasons && is_reason(&field.text));
    // A short row is not padded: it would then load as if the cells that it lacks were empty.
    while fields.len() > layout.names.len() && fields.pop_if(is_spare).is_some() {}
    write_cells(out, layout, fields, reason)
}

fn write_cells<'a>(
    out: &mut Vec<u8>,
    layout: &Delimited,
    fields: impl IntoIterator<Item = Field<'a>>,
    last: &str,
) -> io::Result<()> {
    let delimiter = layout.splitter.delimiter;
    for Field { text, quoted } in fields {
        let text = if needs_guard(&text) { format!("'{text}").into() } else { text };
        if quoted { write_quoted(out, &text) } else { write_field(out, &text, delimiter) }?;
        out.push(delimiter);
    }
    write_field(out, last, delimiter)?;
    writeln!(out)
}

fn write_json(out: &mut Vec<u8>, row: &str, reason: &str) -> io::Result<()> {
    // JSON has line ends only between its tokens.
    let row = row.replace(['\n', '\r'], " ");
    let mut members = Vec::new();
    if for_each_member(&row, |key, value| members.push((key, value))).is_err() {
        // An object that is not closed could take the next row for a part of itself.
        let stop = if row.trim_end().ends_with([':', '[', ',']) { " ..." } else { "" };
        return writeln!(out, "// {reason}\n{row}{stop}");
    }
    out.push(b'{');
    for (key, value) in members.iter().filter(|(key, _)| key != REASON_COLUMN) {
        write!(out, "{}:{value},", serde_json::to_string(key)?)?;
    }
    writeln!(out, "\"{REASON_COLUMN}\":{}}}", serde_json::to_string(reason)?)
}
