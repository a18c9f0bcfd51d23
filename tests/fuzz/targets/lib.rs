//! What the fuzz targets share. A panic anywhere is a finding, even one that typelog would catch.
//!
//! A fuzzing build of typelog accepts any checksum, so these files reach the code that checksums normally guard.

use std::path::Path;
use std::time::Duration;

use typelog::{Database, ErrorKind, Options, Result};

/// One thread, and limits under which any query ends soon.
pub fn limited() -> Options {
    Options::new().threads(1).time_limit(Some(Duration::from_secs(1))).memory_limit(Some(64 << 20))
}

/// Any error will do, except one that typelog blames on itself.
pub fn succeeded<T>(outcome: Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Internal, "{error}")).ok()
}

/// Opening and checking must be safe on any bytes, and whatever passes the check must be readable.
pub fn open_and_read(path: &Path, read_only: bool) -> Option<Database> {
    let db = succeeded(Options::new().create(false).read_only(read_only).threads(1).open(path))?;
    succeeded(db.check())?;
    db.info().expect("a checked database has counts");
    db.schema().to_string();
    for query in ["match $x has $a;", "match $r links ($role: $player);"] {
        for answer in succeeded(db.run(query)).into_iter().flatten() {
            let answer = answer.expect("a checked database can be read");
            answer.concepts().flatten().for_each(|concept| drop(concept.to_string()));
        }
    }
    Some(db)
}
