//! `typelog checkpoint`

use typelog::Options;

use crate::open::{Location, open};
use crate::report::Outcome;

pub fn run(location: Location) -> Outcome {
    let database = open(Options::new().create(false), Some(&location.db))?;
    database.checkpoint()?;
    Ok(database.close()?)
}
