//! What the fuzz targets share. A panic anywhere is a finding, even one that typelog would catch.
//!
//! A fuzzing build of typelog accepts any checksum, so these files reach the code that checksums normally guard.

use std::path::Path;

use typelog::{Database, ErrorKind, Options, Result};

/// Any error will do, except one that typelog blames on itself.
pub fn succeeded<T>(outcome: Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Internal, "{error}")).ok()
}

/// Opening and checking must be safe on any bytes, and whatever passes the check must be readable.
pub fn open_and_read(path: &Path) -> Option<Database> {
    let db = succeeded(Options::new().create(false).threads(1).open(path))?;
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
