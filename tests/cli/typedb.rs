use std::fs;

use crate::program::Folder;

const EXPORT: &[&str] = &["export", "--db", "db", "schema.tql", "data.typedb"];
const IMPORT: &[&str] = &["import", "--db", "db", "schema.tql", "data.typedb"];

/// An export of the people, whose database is gone.
fn exported() -> Folder {
    let folder = Folder::with_people();
    folder.run(EXPORT).succeeds();
    fs::remove_dir_all(folder.path("db")).unwrap();
    folder
}

#[test]
fn an_export_imports_once() {
    let folder = exported();
    let ran = folder.run(IMPORT);
    assert_eq!(ran.err, "imported 2 entities, 0 relations, 3 attributes, 3 ownerships and 0 role players\n");
    assert_eq!(folder.names(), ["Ada", "Bo"]);
    folder.run(IMPORT).fails_with(1, "already has a schema");
    assert_eq!(folder.names(), ["Ada", "Bo"]);
}

#[test]
fn an_export_replaces_files_only_when_asked() {
    let folder = Folder::with_people();
    folder.write("data.typedb", "precious");
    folder.run(EXPORT).fails_with(1, "data.typedb exists: pass --force");
    assert_eq!(folder.read("data.typedb"), "precious");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2, "nothing is left behind");

    folder.run(&["export", "--db", "db", "same", "same"]).fails_with(2, "a file each");
    folder.run(&[EXPORT, &["--force"]].concat()).succeeds();
    assert_eq!(folder.read("schema.tql"), folder.run(&["schema", "--db", "db"]).succeeds());
    folder.run(&["import", "--db", "copy", "schema.tql", "data.typedb"]).succeeds();
}

#[test]
fn a_failed_import_names_the_file_and_can_be_run_again() {
    let folder = exported();
    let (schema, data) = (folder.read("schema.tql"), fs::read(folder.path("data.typedb")).unwrap());

    folder.write("data.typedb", &data[..data.len() - 1]);
    folder.run(IMPORT).fails_with(1, "cannot import data.typedb: item 7 of the data: the data ends");
    folder.write("data.typedb", &data);

    folder.write("schema.tql", "define\nentity person, owns nmae;");
    folder.run(IMPORT).fails_with(1, "schema.tql").fails_with(1, "no type is named `nmae`");

    folder.write("schema.tql", format!("\u{feff}{}", schema.replace('\n', "\r\n")));
    folder.run(IMPORT).succeeds();
    assert_eq!(folder.names(), ["Ada", "Bo"]);
}
