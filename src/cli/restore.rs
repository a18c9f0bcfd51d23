//! `typelog restore`

use std::path::PathBuf;

use typelog::Database;

use crate::report::Outcome;

#[derive(clap::Args)]
pub struct Args {
    /// The database directory to make
    #[arg(long, value_name = "PATH")]
    db: PathBuf,
    /// The snapshot file that `typelog backup` wrote
    file: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    crate::output::check_not_nested(&args.db)?;
    Ok(Database::restore(&args.file, &args.db)?)
}
