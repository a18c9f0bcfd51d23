//! Opening, reopening and copying a database.

use typelog::{Database, Durability, ErrorKind, Options};

use crate::{NAMES, failure, fill, names};

const ADD_CY: &str = r#"insert $_ isa person, has name "Cy";"#;

#[test]
fn commits_outlast_the_handle_under_either_durability() {
    for durability in [Durability::Immediate, Durability::Eventual] {
        let directory = tempfile::tempdir().unwrap();
        let db = fill(Options::new().durability(durability).open(directory.path()).unwrap());
        db.checkpoint().unwrap();
        db.run(ADD_CY).unwrap();
        db.sync().unwrap();
        drop(db);
        let db = Database::open(directory.path()).unwrap();
        assert_eq!(names(db.run(NAMES)), ["Ann", "Bob", "Cy"]);
        assert_eq!(db.warnings(), Vec::<String>::new());
        db.check().unwrap();
    }
}

#[test]
fn missing_database_is_made_only_if_asked() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("absent");
    for options in [Options::new().create(false), Options::new().read_only(true)] {
        assert!(options.open(&path).unwrap_err().message().contains("absent"));
        assert!(!path.exists());
    }
}

#[test]
fn directory_takes_many_readers_or_one_writer() {
    let directory = tempfile::tempdir().unwrap();
    let read_only = || Options::new().read_only(true).open(directory.path());
    let writer = fill(Database::open(directory.path()).unwrap());
    assert_eq!(read_only().unwrap_err().kind(), ErrorKind::InUse);
    // Answers hold their data, and not the directory.
    let unread = writer.run(NAMES);
    drop(writer);

    let readers = [read_only().unwrap(), read_only().unwrap()];
    assert_eq!(Database::open(directory.path()).unwrap_err().kind(), ErrorKind::InUse);
    assert_eq!(names(readers[0].run(NAMES)), names(unread));
    assert_eq!(failure(readers[1].run(ADD_CY)).kind(), ErrorKind::Transaction);
}

#[test]
fn backup_holds_what_was_committed_and_restores_as_a_writable_copy() {
    let directory = tempfile::tempdir().unwrap();
    let (file, copy) = (directory.path().join("backup"), directory.path().join("copy"));
    let db = crate::people();
    let mut uncommitted = db.begin_write().unwrap();
    uncommitted.run(ADD_CY).unwrap();
    db.backup(&file).unwrap();

    let snapshot = Database::open(&file).unwrap();
    assert_eq!(failure(snapshot.run(ADD_CY)).kind(), ErrorKind::Transaction);
    Database::restore(&file, &copy).unwrap();
    let restored = Database::open(&copy).unwrap();
    restored.run(ADD_CY).unwrap();
    assert_eq!(names(restored.run(NAMES)), ["Ann", "Bob", "Cy"]);
    assert_eq!(names(snapshot.run(NAMES)), ["Ann", "Bob"]);
    assert_eq!(restored.schema().to_string(), db.schema().to_string());
}

#[test]
fn info_counts_an_attribute_once_however_many_own_it() {
    let directory = tempfile::tempdir().unwrap();
    let db = fill(Database::open(directory.path()).unwrap());
    db.run(r#"match $p has name "Bob"; insert $p has age 41;"#).unwrap();
    db.checkpoint().unwrap();
    let info = db.info().unwrap();
    let counts: Vec<_> = info.instances.iter().map(|(of, count)| (of.label(), *count)).collect();
    assert_eq!(counts, [("person", 2), ("friendship", 1), ("name", 2), ("age", 1), ("nickname", 1)]);
    assert_eq!((info.format_version, info.commits, info.snapshot_bytes > 0), (1, 3, true));
}
