//! `typelog import`

use std::fs::File;
use std::path::PathBuf;

use typelog::Options;
use typelog::transfer::typedb;

use crate::open::open;
use crate::report::{Failure, Outcome, note};
use crate::session::Source;

#[derive(clap::Args)]
pub struct Args {
    /// The database directory to fill, which must be new or empty
    #[arg(long, value_name = "PATH")]
    db: PathBuf,
    /// The export's `define` query
    schema_file: PathBuf,
    /// The export's data, which may be compressed with gzip or zstd
    data_file: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    let schema = Source::read(&args.schema_file)?.text;
    let data_name = args.data_file.display();
    let data = File::open(&args.data_file)
        .map_err(|error| Failure::Message(format!("cannot read {data_name}: {error}")))?;
    let database = open(Options::new(), Some(&args.db))?;
    let counts = typedb::import(&database, &schema, data).map_err(|error| match error.span() {
        Some(_) => error.in_script(&args.schema_file.to_string_lossy(), &schema, 0).into(),
        None => Failure::Message(format!("cannot import {data_name}: {error}")),
    })?;
    note(format_args!("imported {counts}"));
    Ok(())
}
