//! `typelog backup`

use std::path::PathBuf;

use crate::open::Location;
use crate::output::check_destination;
use crate::report::Outcome;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    location: Location,
    /// The snapshot file to write
    file: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    check_destination(&args.file, [&args.location.db])?;
    Ok(args.location.read()?.backup(&args.file)?)
}
