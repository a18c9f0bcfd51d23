//! Loads any bytes as a data file: CSV, JSON, Parquet or a workbook, plain or packed.

#![no_main]

use typelog::transfer::Load;
use typelog_fuzz::{limited, succeeded};

/// Most cells fit none of these types, and so reach every reader of values.
const TYPED: &str = "given $a: string?, $b: integer?, $c: decimal?, $d: datetime-tz?, $e: duration?, $f: string[]?;
    insert $_ isa row;";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let db = limited().in_memory();
    succeeded(Load::as_type("found").max_rows(10_000).read(&db, "data", bytes));
    succeeded(db.run("define entity row;"));
    let rejects = tempfile::NamedTempFile::new().unwrap();
    succeeded(Load::new(TYPED).max_rows(10_000).rejects(rejects.path()).read(&db, "data", bytes));
    db.check().expect("a load leaves a sound database");
});
