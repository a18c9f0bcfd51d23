//! `typelog export`

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use typelog::transfer::typedb;

use crate::open::Location;
use crate::report::{Failure, Outcome, note, warn};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// The file to write the `define` query to
    schema_file: PathBuf,
    /// The file to write the data to
    data_file: PathBuf,
    /// Replace the files if they exist
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Outcome {
    if args.schema_file == args.data_file {
        return Err(Failure::Usage("the schema and the data need a file each".into()));
    }
    let database = args.location.read()?;
    let schema = Draft::create(&args.schema_file, args.force)?;
    let data = Draft::create(&args.data_file, args.force)?;
    let counts = typedb::export(&database, &schema.file, &data.file)?;
    schema.sync()?;
    data.sync()?;
    schema.publish()?;
    data.publish()?;
    typedb::export_warnings(&database)?.iter().for_each(warn);
    note(format_args!("exported {counts}"));
    Ok(())
}

/// A file that gets its name only once it is whole, so that a failed export replaces nothing.
struct Draft<'a> {
    file: File,
    path: &'a Path,
    /// Absent for a pipe or a device, which is written directly.
    temporary: Option<PathBuf>,
}

impl<'a> Draft<'a> {
    fn create(path: &'a Path, force: bool) -> Outcome<Self> {
        if !force && fs::metadata(path).is_ok_and(|existing| existing.is_file() && existing.len() > 0) {
            return Err(Failure::Message(format!("{} exists: pass --force to replace it", path.display())));
        }
        let is_plain = fs::symlink_metadata(path).map_or(true, |existing| existing.is_file());
        let temporary =
            is_plain.then(|| path.with_added_extension(format!("{}.partial", std::process::id())));
        let file = temporary.as_ref().map_or_else(|| File::create(path), File::create_new);
        Ok(Self { file: file.map_err(|error| cannot_write(path, error))?, path, temporary })
    }

    fn sync(&self) -> Outcome {
        let synced = self.temporary.as_ref().map_or(Ok(()), |_| self.file.sync_all());
        synced.map_err(|error| cannot_write(self.path, error))
    }

    fn publish(self) -> Outcome {
        let renamed = self.temporary.as_ref().map_or(Ok(()), |temporary| fs::rename(temporary, self.path));
        renamed.map_err(|error| cannot_write(self.path, error))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if let Some(temporary) = &self.temporary {
            // It is gone already if it was published.
            let _ = fs::remove_file(temporary);
        }
    }
}

fn cannot_write(path: &Path, error: io::Error) -> Failure {
    Failure::Message(format!("cannot write {}: {error}", path.display()))
}
