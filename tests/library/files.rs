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
fn reader_beside_the_writer_starts_each_transaction_from_the_newest_commit() {
    let directory = tempfile::tempdir().unwrap();
    let writer = fill(Database::open(directory.path()).unwrap());
    assert_eq!(Database::open(directory.path()).unwrap_err().kind(), ErrorKind::InUse);
    let reader = Options::new().read_only(true).open(directory.path()).unwrap();
    assert_eq!(failure(reader.run(ADD_CY)).kind(), ErrorKind::Transaction);

    let (earlier, before) = (reader.begin_read(), names(reader.run(NAMES)));
    let patient = Options::new().read_only(true).refresh_interval(std::time::Duration::MAX);
    let patient = patient.open(directory.path()).unwrap();
    writer.run(ADD_CY).unwrap();
    assert_eq!(names(patient.run(NAMES)), before);
    assert_eq!(names(reader.run(NAMES)).len(), before.len() + 1);
    writer.run("define entity pet;").unwrap();
    writer.checkpoint().unwrap();
    writer.run("insert $p isa pet;").unwrap();
    assert_eq!(reader.run("match $p isa pet;").unwrap().count(), 1);
    assert_eq!(names(earlier.run(NAMES)), before);
}

#[test]
fn closing_ends_every_clone_but_not_open_reads() {
    let directory = tempfile::tempdir().unwrap();
    let db = fill(Database::open(directory.path()).unwrap());
    let (clone, read, unread) = (db.clone(), db.begin_read(), db.run(NAMES));
    let mut write = db.begin_write().unwrap();
    write.run(ADD_CY).unwrap();
    db.close().unwrap();

    let reopened = Database::open(directory.path()).unwrap();
    let refusals = [
        write.commit().err(),
        clone.run(NAMES).err(),
        clone.begin_read().run(NAMES).err(),
        clone.begin_schema().err(),
        clone.sync().err(),
        clone.checkpoint().err(),
        clone.info().err(),
    ];
    refusals.into_iter().for_each(|refusal| assert_eq!(refusal.unwrap().message(), "the database is closed"));
    let stored = names(reopened.run(NAMES));
    assert_eq!([names(read.run(NAMES)), names(unread)], [stored.clone(), stored]);
    clone.close().unwrap();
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
    assert_eq!((info.format_version, info.commits, info.snapshot_bytes > 0), (2, 3, true));
}
