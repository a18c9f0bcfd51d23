//! Keeps output away from databases and from inputs, however its path is spelled.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::input_error;
use super::read::pattern_of;
use crate::error::Result;

/// More links than this in one path are a loop, which the system will report.
const MOST_LINKS: usize = 40;

/// Refuses a place to write that is in any database directory, or is one of `inputs`.
///
/// An input may be a file, a folder, a pattern such as `*.csv`, or `-` for standard input. Symbolic links, hard
/// links and `..` are seen through, and neither the output nor an input need exist yet.
///
/// # Errors
/// [`Input`](crate::ErrorKind::Input), naming what would be harmed.
pub fn check_destination(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    // Writing to a pipe or a device replaces nothing, and opening one to compare it could wait for ever.
    if output.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        return Ok(());
    }
    let (place, shown) = (resolved(output), output.display());
    for input in inputs.iter().map(AsRef::as_ref) {
        let name = input.display();
        let is_matched = |_| {
            glob::Pattern::new(&resolved_pattern(input))
                .is_ok_and(|it| place.ancestors().any(|above| it.matches_path_with(above, BY_PARTS)))
        };
        if place == resolved(input) || is_same_file(&place, input) {
            return Err(input_error(format!(
                "writing {shown} would overwrite {name}, which this command uses"
            )));
        }
        if place.starts_with(resolved(input))
            || pattern_of(input).is_some_and(is_matched)
            || is_linked_from(&place, input)
        {
            return Err(input_error(format!(
                "writing {shown} would overwrite or add to {name}, which this command uses"
            )));
        }
    }
    match place.parent().filter(|folder| holds_database(folder)) {
        Some(folder) => {
            Err(input_error(format!("{shown} would be written in the database {}", folder.display())))
        }
        None => Ok(()),
    }
}

const BY_PARTS: glob::MatchOptions = glob::MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

/// The absolute path with no links or `..`, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    let mut waiting = vec![std::path::absolute(path).unwrap_or_else(|_| path.to_owned())];
    let (mut place, mut links) = (PathBuf::new(), 0);
    while let Some(path) = waiting.pop() {
        let mut parts = path.components();
        match parts.next() {
            None => continue,
            Some(Component::CurDir) => {}
            Some(Component::ParentDir) => _ = place.pop(),
            Some(part) => place.push(part),
        }
        waiting.push(parts.as_path().to_owned());
        // `canonicalize` would not follow a link to a file that is still to be made.
        if let Some(target) = fs::read_link(&place).ok().filter(|_| links < MOST_LINKS) {
            place.pop();
            waiting.push(target);
            links += 1;
        }
    }
    // This settles the case of the letters, where the file system ignores it.
    let existing = place
        .ancestors()
        .find_map(|above| Some((above.canonicalize().ok()?, place.strip_prefix(above).ok()?)));
    existing
        .map_or_else(|| place.clone(), |(above, rest)| above.components().chain(rest.components()).collect())
}

/// A pattern with its leading folders resolved, and any wildcards in their names escaped.
fn resolved_pattern(pattern: &Path) -> String {
    let fixed = pattern.ancestors().find(|above| above.exists()).unwrap_or(Path::new(""));
    let start = glob::Pattern::escape(&resolved(&Path::new(".").join(fixed)).to_string_lossy());
    Path::new(&start).join(pattern.strip_prefix(fixed).unwrap_or(pattern)).to_string_lossy().into_owned()
}

fn is_same_file(place: &Path, input: &Path) -> bool {
    let handle = |path: &Path| path.is_file().then(|| same_file::Handle::from_path(path).ok())?;
    let Some(output) = handle(place) else { return false };
    Some(output) == if input == Path::new("-") { same_file::Handle::stdin().ok() } else { handle(input) }
}

/// Whether a file of a folder is the same as `place` under another name.
fn is_linked_from(place: &Path, folder: &Path) -> bool {
    place.is_file()
        && fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .any(|entry| is_same_file(place, &entry.path()))
}

fn holds_database(folder: &Path) -> bool {
    let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.any(|entry| crate::persist::is_database_file(&entry.path()))
}
