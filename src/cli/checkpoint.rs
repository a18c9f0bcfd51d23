//! `typelog checkpoint`

use typelog::Options;

use crate::open::{Location, open};
use crate::report::Outcome;

pub fn run(location: Location) -> Outcome {
    Ok(open(Options::new().create(false), Some(&location.db))?.checkpoint()?)
}
