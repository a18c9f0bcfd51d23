//! Scripts as people save them.

use crate::program::{Folder, SCHEMA};

#[test]
fn utf_16_with_windows_line_ends_reads_like_a_clean_file() {
    let folder = Folder::new();
    let script =
        format!("\u{feff}{SCHEMA}\n\ntransaction write\ninsert $p isa person, has name 'Zoë';\ncommit\n");
    folder.write(
        "all.tql",
        script.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    folder.run(&["run", "--db", "db", "all.tql"]).succeeds();
    assert_eq!(folder.names(), ["Zoë"]);
}

#[test]
fn a_file_that_cannot_be_read_stops_the_run_before_it_starts() {
    let folder = Folder::new();
    folder.write("schema.tql", SCHEMA);
    folder.write("latin.tql", b"insert $p isa person, has name 'Zo\xeb';");
    folder.run(&["run", "--db", "db", "schema.tql", "latin.tql"]).fails_with(1, "save it as UTF-8");
    folder
        .run(&["run", "--db", "db", "schema.tql", "match $x isa person;"])
        .fails_with(1, "put -e before it");
    assert!(!folder.path("db").exists());
}

#[test]
fn an_empty_script_gets_a_warning() {
    Folder::new().script("# Nothing yet.\n").warns("script.tql holds no query");
}
