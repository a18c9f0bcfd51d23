use std::fs;

use crate::program::{Folder, NAMES};

#[test]
fn a_backup_is_read_only_until_it_is_restored() {
    let folder = Folder::with_people();
    let add = "insert $c isa person, has name 'Cy';";
    folder.run(&["backup", "--db", "db", "copy"]).succeeds();
    fs::remove_dir_all(folder.path("db")).unwrap();
    assert_eq!(
        folder.run(&["run", "--db", "copy", "--format", "csv", "-e", NAMES]).succeeds(),
        "n\nAda\nBo\n"
    );
    folder.run(&["run", "--db", "copy", "-e", add]).fails_with(1, "read-only");
    folder.run(&["restore", "--db", "db", "copy"]).succeeds();
    folder.script(add).succeeds();
    assert_eq!(folder.names(), ["Ada", "Bo", "Cy"]);
}

#[test]
fn info_counts_instances_before_and_after_a_checkpoint() {
    let folder = Folder::with_people();
    let info = || folder.run(&["info", "--db", "db"]).succeeds();
    let before = info();
    folder.run(&["checkpoint", "--db", "db"]).succeeds();
    assert_ne!(info(), before);
    for text in [before, info()] {
        assert!(
            text.starts_with("format version: 2\n") && text.contains("person │ entity    │         2\n"),
            "{text}"
        );
    }
}

#[test]
fn check_names_a_damaged_file() {
    let folder = Folder::with_people();
    folder.run(&["backup", "--db", "db", "copy"]).succeeds();
    folder.run(&["check", "--db", "copy"]).succeeds();
    let mut bytes = fs::read(folder.path("copy")).unwrap();
    let name = bytes.windows(3).position(|window| window == b"Ada").unwrap();
    bytes[name] ^= 1;
    folder.write("damaged", bytes);
    folder.run(&["check", "--db", "damaged"]).fails_with(1, "damaged");
}

#[test]
fn no_command_that_reads_creates_a_database() {
    let folder = Folder::new();
    for command in ["info", "check", "checkpoint", "schema"] {
        folder.run(&[command, "--db", "missing"]).fails_with(1, "missing");
    }
    folder.run(&["backup", "--db", "missing", "copy"]).fails_with(1, "missing");
    assert_eq!(fs::read_dir(folder.path(".")).unwrap().count(), 0);
}

#[test]
fn the_printed_schema_rebuilds_itself() {
    let folder = Folder::with_people();
    let schema = folder.run(&["schema", "--db", "db"]).succeeds();
    folder.feed(&["run", "--db", "other", "-"], &schema).succeeds();
    assert_eq!(folder.run(&["schema", "--db", "other"]).succeeds(), schema);
    assert!(
        folder.run(&["schema", "--db", "db", "--format", "mermaid"]).succeeds().starts_with("classDiagram")
    );
}

#[test]
fn completions_name_the_commands() {
    assert!(Folder::new().run(&["completions", "bash"]).succeeds().contains("checkpoint"));
}
