//! Turns the paths of a load into files: a folder is all the files under it, and a pattern all that it matches.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::source::cannot_open;
use crate::error::Result;
use crate::transfer::input_error;

/// The files in the order to load them. One that is named twice is listed once.
pub(super) fn files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let (mut files, mut seen) = (Vec::new(), HashSet::new());
    for path in paths {
        let mut waiting = match pattern_of(path) {
            Some(pattern) => matches(&pattern)?,
            None => vec![path.clone()],
        };
        let mut found_any = false;
        while let Some(next) = waiting.pop() {
            let is_folder = fs::metadata(&next).map_err(|cause| cannot_open(&next, cause))?.is_dir();
            found_any |= !is_folder;
            // This also ends a loop of links.
            match seen.insert(next.canonicalize().unwrap_or_else(|_| next.clone())) {
                true if is_folder => waiting.extend(entries(&next)?),
                true => files.push(next),
                false => found_any = true,
            }
        }
        if !found_any {
            let what = if path.is_dir() { "there is no data file in" } else { "no file matches" };
            return Err(input_error(format!("{what} {}", path.display())));
        }
    }
    Ok(files)
}

/// The path as a pattern, if it has wildcards and is not the name of something that exists.
pub(in crate::transfer) fn pattern_of(path: &Path) -> Option<glob::Pattern> {
    let text = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists())?;
    glob::Pattern::new(text).ok()
}

/// What a pattern matches, last first.
fn matches(pattern: &glob::Pattern) -> Result<Vec<PathBuf>> {
    let found = glob::glob(pattern.as_str()).map_err(|cause| input_error(cause.to_string()))?;
    let found = found.map(|path| {
        path.map_err(|cause| {
            input_error(format!("cannot list {}: {}", cause.path().display(), cause.error()))
        })
    });
    data_last_first(found.collect::<Result<_>>()?)
}

/// What a folder holds, last first.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    data_last_first(paths.map_err(|cause| cannot_open(folder, cause))?)
}

fn data_last_first(mut paths: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    if let Some(log) = paths.iter().find(|path| path.ends_with("_delta_log") || path.ends_with(".hoodie")) {
        let table = log.parent().unwrap_or(log).display();
        return Err(input_error(format!("{table} is a versioned table, whose files include deleted rows"))
            .with_help("export its current rows as Parquet, and load those"));
    }
    paths.retain(|path| !is_marker(&path.file_name().unwrap_or_default().to_string_lossy()));
    paths.sort_by_cached_key(|path| std::cmp::Reverse(numbered(&path.to_string_lossy())));
    Ok(paths)
}

/// Whether programs leave such a file beside data: `.part-0.crc`, `_SUCCESS`, or Excel's `~$book.xlsx`.
pub(super) fn is_marker(name: &str) -> bool {
    name.starts_with('.')
        || name.starts_with("~$")
        || (name.starts_with('_') && !name.contains(['.', '=']))
        || ["Thumbs.db", "desktop.ini"].contains(&name)
}

/// A key by which `part-2` sorts before `part-10`.
fn numbered(name: &str) -> Vec<String> {
    let runs = name.as_bytes().chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    let padded = |run: &[u8]| match String::from_utf8_lossy(run) {
        digits if run[0].is_ascii_digit() => format!("{digits:0>20}"),
        text => text.into_owned(),
    };
    runs.map(padded).collect()
}

/// The name and value of each folder on the way to a file that is called `name=value`, as Hive's are.
pub(super) fn partition(file: &Path) -> Vec<(String, Option<String>)> {
    let mut found: Vec<(String, Option<String>)> = Vec::new();
    for folder in file.parent().into_iter().flat_map(Path::iter) {
        let Some((name, value)) = folder.to_str().and_then(|folder| folder.split_once('=')) else { continue };
        let is_missing = ["", "NULL", "__HIVE_DEFAULT_PARTITION__"].contains(&value);
        let name = unescaped(name);
        found.retain(|(outer, _)| *outer != name);
        found.push((name, (!is_missing).then(|| unescaped(value))));
    }
    found
}

/// The text with each `%2F` as the byte that it stands for.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let hex = piece.get(..2).filter(|hex| hex.bytes().all(|digit| digit.is_ascii_hexdigit()));
        match hex.and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
