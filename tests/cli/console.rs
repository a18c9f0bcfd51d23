//! The commands of TypeDB's console scripts.

use crate::program::{Folder, NAMES, SCHEMA};

fn add(name: &str) -> String {
    format!("insert $p isa person, has name '{name}';")
}

#[test]
fn a_console_script_sources_files_beside_itself() {
    let folder = Folder::new();
    folder.write("setup/schema.tql", SCHEMA);
    folder.write("setup/my data.tql", add("Ada"));
    folder.write(
        "setup/all.tqls",
        "database delete shop\ndatabase create shop\nuser create admin secret\n\
         transaction schema shop\n  source schema.tql\n  commit\n\
         transaction write shop\n  source my data.tql\n  commit\nexit\nnot a query",
    );
    folder.run(&["run", "--db", "db", "setup/all.tqls"]).succeeds();
    assert_eq!(folder.names(), ["Ada"]);
}

#[test]
fn create_init_defines_and_loads() {
    let folder = Folder::new();
    folder.write("schema.tql", SCHEMA);
    folder.write("data.tql", add("Ada"));
    folder.script("database create-init shop schema.tql data.tql").succeeds();
    assert_eq!(folder.names(), ["Ada"]);
}

#[test]
fn only_commit_keeps_writes() {
    let folder = Folder::with_people();
    let [cy, di, ed, flo] = ["Cy", "Di", "Ed", "Flo"].map(add);
    let script = format!(
        "transaction write\n{cy}\nrollback\n{di}\n\ncommit\ntransaction write\n{ed}\nclose\ntransaction write\n{flo}"
    );
    folder.script(&script).warns("its changes are discarded");
    assert_eq!(folder.names(), ["Ada", "Bo", "Di"]);
}

#[test]
fn an_error_in_a_sourced_file_names_that_file_and_discards_the_transaction() {
    let folder = Folder::with_people();
    folder.write("data.tql", format!("{} end;\ninsert $p isa persn;", add("Cy")));
    folder
        .script("transaction write\nsource data.tql\ncommit")
        .fails_with(1, "(data.tql, line 2, column 15)");
    assert_eq!(folder.names(), ["Ada", "Bo"]);
}

#[test]
fn a_failed_commit_names_its_line() {
    let folder = Folder::with_people();
    folder
        .script("transaction write\ninsert $p isa person;\ncommit")
        .fails_with(1, "(script.tql, line 3, column 1)");
}

#[test]
fn a_command_out_of_place_is_refused() {
    let folder = Folder::with_people();
    folder.script("commit").fails_with(1, "no transaction is open");
    folder.script("transaction read\ntransaction read").fails_with(1, "line 2");
    folder.script("transaction writ").fails_with(1, "transaction read|write|schema");
    folder.script(&format!("transaction read\n{}", add("Cy"))).fails_with(1, "read transaction");
    folder.script("source script.tql").fails_with(1, "source itself");
    folder.script("source nothing.tql").fails_with(1, "cannot read nothing.tql");
}

#[test]
fn a_script_cannot_delete_a_database_or_merge_two() {
    let folder = Folder::with_people();
    folder.script("database delete db").fails_with(1, "cannot delete");
    folder.script("database create a\ndatabase create b").fails_with(1, "second database");
    assert_eq!(folder.script(NAMES).succeeds().lines().count(), 2);
}
