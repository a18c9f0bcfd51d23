//! Unpacks zip archives to temporary files, within limits on their size.

use std::io::{BufReader, Read};
use std::sync::Arc;

use zip::ZipArchive;

use super::input::Content;
use super::request::Request;
use super::source::{Cursor, Source};
use super::{listing, names, workbook};
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::input_error;

const LARGEST_IN_ARCHIVE: u64 = 4 << 30;

type Archive = ZipArchive<BufReader<Cursor>>;

/// The one file of an archive, or a sheet if the archive is a workbook.
pub(super) fn open(source: &Arc<Source>, request: &Request) -> Result<Content> {
    let name = &source.name;
    let mut archive =
        ZipArchive::new(BufReader::new(source.cursor_at(0))).map_err(|cause| damaged(name, cause))?;
    let has = |entry| archive.index_for_name(entry).is_some();
    if has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
        return Err(input_error(format!("{name} is a binary or OpenDocument workbook"))
            .with_help("save it as .xlsx or as CSV"));
    }
    if has("[Content_Types].xml") {
        let entries: Vec<_> = (0..archive.len()).collect();
        check_size(&mut archive, &entries, workbook::LARGEST, name)?;
        // The workbook's reader would trust sizes that the archive understates.
        entries
            .into_iter()
            .try_for_each(|entry| copy(&mut archive, entry, name, request, &mut |_| Ok(())))?;
        return workbook::read_xlsx(source, request);
    }
    let (entry, inner) = only_file(&mut archive, name)?;
    check_size(&mut archive, &[entry], LARGEST_IN_ARCHIVE, name)?;
    let inner = format!("{name} ({})", inner.escape_debug());
    let source = Source::temporary(&inner, |write| copy(&mut archive, entry, name, request, write))?;
    Ok(Content { source, is_sheet: false, note: None })
}

fn only_file(archive: &mut Archive, name: &str) -> Result<(usize, String)> {
    let mut files = Vec::new();
    for entry in 0..archive.len() {
        let file = archive.by_index_raw(entry).map_err(|cause| damaged(name, cause))?;
        let path = String::from_utf8_lossy(file.name_raw()).into_owned();
        if !file.is_dir() && !path.split('/').any(|part| part != "." && listing::is_marker(part)) {
            files.push((entry, path));
        }
    }
    match <[_; 1]>::try_from(files) {
        Ok([file]) => Ok(file),
        Err(files) if files.is_empty() => Err(input_error(format!("{name} holds no file"))),
        Err(files) => {
            let shown = names::list(&files.iter().map(|(_, path)| path).collect::<Vec<_>>());
            Err(input_error(format!("{name} holds {} files: {shown}", files.len()))
                .with_help("unpack it, and load the files that you want"))
        }
    }
}

fn check_size(archive: &mut Archive, entries: &[usize], limit: u64, name: &str) -> Result<()> {
    let mut size = 0u64;
    for &entry in entries {
        size = size.saturating_add(archive.by_index_raw(entry).map_err(|cause| damaged(name, cause))?.size());
    }
    if size <= limit {
        return Ok(());
    }
    let message = format!("{name} unpacks to {size} bytes, and the limit is {} GiB", limit >> 30);
    Err(Error::new(ErrorKind::Limit, message).with_help("load its data as a plain or a gzip file"))
}

/// Unpacks an entry, but never more of it than the archive declares.
fn copy(
    archive: &mut Archive,
    entry: usize,
    name: &str,
    request: &Request,
    write: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut file = archive.by_index(entry).map_err(|cause| damaged(name, cause))?;
    let (mut left, mut buffer) = (file.size(), vec![0; 1 << 16]);
    loop {
        request.check_cancelled()?;
        let count = file.read(&mut buffer).map_err(|cause| damaged(name, cause))?;
        left =
            left.checked_sub(count as u64).ok_or_else(|| damaged(name, "a file is larger than it says"))?;
        match count {
            0 => return Ok(()),
            _ => write(&buffer[..count])?,
        }
    }
}

fn damaged(name: &str, cause: impl std::fmt::Display) -> Error {
    input_error(format!("{name} cannot be read as a zip archive or an Excel workbook: {cause}"))
}
