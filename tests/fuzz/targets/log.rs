//! Reads a database whose only file is a log of any bytes, recovers it, and then opens it again.

#![no_main]

use typelog_fuzz::open_and_read;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(home.path().join("000000.log"), bytes).unwrap();
    open_and_read(home.path(), true);
    if open_and_read(home.path(), false).map(drop).is_some() {
        open_and_read(home.path(), false).expect("a recovered database opens again");
    }
});
