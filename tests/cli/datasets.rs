//! TypeDB's example databases, from the folder that `TYPEDB_EXAMPLES` names, load unchanged.

use std::path::Path;

use crate::program::Folder;

#[test]
#[ignore = "needs TYPEDB_EXAMPLES to name a folder of TypeDB's examples"]
fn example_databases_load_from_their_own_scripts() {
    let examples = std::env::var_os("TYPEDB_EXAMPLES").expect("TYPEDB_EXAMPLES is set");
    let folder = Folder::new();
    let load = |db: &str, example: &str, files: &[&str]| {
        let example = Path::new(&examples).join(example).canonicalize().unwrap();
        let mut command = folder.command(&["run", "--db", db]);
        let loaded = command.args(files.iter().map(|file| example.join(file))).output().unwrap();
        crate::program::Ran::from(loaded).succeeds();
        folder.run(&["check", "--db", db]).succeeds();
        let census = "match $x isa! $t; let $l = label($t); reduce $n = count groupby $l; sort $l;";
        let counts = folder.run(&["run", "--db", db, "--format", "csv", "-e", census]).succeeds();
        assert!(counts.lines().count() > 10, "{counts}");
        counts
    };
    load("books", "bookstore", &["schema.tql", "data.tql"]);
    load("people", "social-network", &["schema.tql", "data.tql"]);
    let access = "identity-and-access-management";
    assert_eq!(
        load("scripted", access, &["setup-script.tqls"]),
        load("plain", access, &["schema.tql", "data.tql"])
    );
}
