//! `typelog backup`

use std::path::PathBuf;

use crate::open::Location;
use crate::report::Outcome;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// The snapshot file to write
    file: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    Ok(args.location.read()?.backup(&args.file)?)
}
