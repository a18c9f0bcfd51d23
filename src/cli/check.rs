//! `typelog check`

use crate::open::Location;
use crate::report::{Outcome, note};

pub fn run(location: Location) -> Outcome {
    location.read()?.check()?;
    note("ok: every checksum, index and constraint holds");
    Ok(())
}
