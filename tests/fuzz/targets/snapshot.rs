//! Opens any bytes as a snapshot file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    typelog_fuzz::open_and_read(file.path(), true);
});
