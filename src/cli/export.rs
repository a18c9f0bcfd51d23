//! `typelog export`

use std::path::PathBuf;

use typelog::transfer::typedb;

use crate::open::Location;
use crate::output::{Draft, check_destination};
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
    let Args { location, schema_file, data_file, force } = args;
    check_destination(&schema_file, [&location.db])?;
    check_destination(&data_file, [&location.db])?;
    if schema_file == data_file || check_destination(&data_file, [&schema_file]).is_err() {
        return Err(Failure::Usage("the schema and the data need a file each".into()));
    }
    let database = location.read()?;
    let create = |path: &PathBuf| {
        if !force && path.metadata().is_ok_and(|existing| existing.is_file() && existing.len() > 0) {
            return Err(Failure::Message(format!("{} exists: pass --force to replace it", path.display())));
        }
        Draft::create(path).map_err(cannot_write)
    };
    let (mut schema, mut data) = (create(&schema_file)?, create(&data_file)?);
    let counts = typedb::export(&database, &mut schema, &mut data)?;
    schema.sync().and_then(|()| data.sync()).map_err(cannot_write)?;
    schema.publish().and_then(|()| data.publish()).map_err(cannot_write)?;
    typedb::export_warnings(&database)?.iter().for_each(warn);
    note(format_args!("exported {counts}"));
    Ok(())
}

fn cannot_write(error: std::io::Error) -> Failure {
    Failure::Message(format!("cannot write {error}"))
}
