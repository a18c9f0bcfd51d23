//! What each kind of transaction sees, allows and leaves behind.

use std::time::Duration;

use typelog::*;

use crate::{NAMES, failure, fill, names, people};

const ADD_CY: &str = r#"insert $_ isa person, has name "Cy";"#;
const BIRTHDAY: &str = r#"match $p has name "Ann", has age $a; let $b = $a + 1; update $p has age == $b;"#;
const AGE: &str = "match $_ has age $age;";

#[test]
fn handles_can_move_between_threads() {
    fn shared<T: Send + Sync + 'static>() {}
    fn movable<T: Send + 'static>() {}
    shared::<(Database, ReadTransaction, Prepared, Answer, Concept, Schema, Cancellation, Error)>();
    movable::<(WriteTransaction, SchemaTransaction, Answers, Query<'static>)>();

    let db = people();
    let mut transaction = db.begin_write().unwrap();
    transaction.run(ADD_CY).unwrap();
    std::thread::spawn(|| transaction.commit()).join().unwrap().unwrap();
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob", "Cy"]);
}

#[test]
fn reader_and_unread_answers_do_not_see_later_commits() {
    let db = people();
    let (reader, unread) = (db.begin_read(), db.run(NAMES));
    db.run(ADD_CY).unwrap();
    db.run(r#"match $p has name "Ann"; delete $p;"#).unwrap();
    drop(db);
    assert_eq!(names(reader.run(NAMES)), ["Ann", "Bob"]);
    assert_eq!(names(unread), ["Ann", "Bob"]);
}

#[test]
fn unread_answers_do_not_see_later_writes_of_their_own_transaction() {
    let db = people();
    let mut transaction = db.begin_write().unwrap();
    let unread = transaction.run(NAMES);
    transaction.run(ADD_CY).unwrap();
    assert_eq!(names(unread), ["Ann", "Bob"]);
    assert_eq!(names(transaction.run(NAMES)), ["Ann", "Bob", "Cy"]);
}

#[test]
fn dropping_a_transaction_discards_its_changes() {
    let db = people();
    db.begin_write().unwrap().run(ADD_CY).unwrap();
    db.begin_schema().unwrap().run("define entity robot;").unwrap();
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
    assert!(db.schema().find("robot").is_none());
}

#[test]
fn query_of_the_wrong_kind_is_refused_and_harms_nothing() {
    let db = people();
    assert_eq!(failure(db.begin_read().run(ADD_CY)).kind(), ErrorKind::Transaction);
    let mut transaction = db.begin_write().unwrap();
    transaction.run(ADD_CY).unwrap();
    assert_eq!(failure(transaction.run("define entity robot;")).kind(), ErrorKind::Transaction);
    assert_eq!(failure(transaction.run("insert $p isa")).kind(), ErrorKind::Syntax);
    assert_eq!(failure(transaction.run("match $p isa robot;")).kind(), ErrorKind::Query);
    assert_eq!(failure(transaction.run("match let $x = 1 / 0;")).kind(), ErrorKind::Evaluation);
    transaction.commit().unwrap();
    // The program is cached by now, and must be refused all the same.
    assert_eq!(failure(db.begin_read().run(ADD_CY)).kind(), ErrorKind::Transaction);
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob", "Cy"]);
}

#[test]
fn failed_write_closes_the_transaction_until_it_is_rolled_back() {
    let db = people();
    let fail = |transaction: &mut WriteTransaction| {
        transaction.run(ADD_CY).unwrap();
        assert_eq!(failure(transaction.run(ADD_CY)).kind(), ErrorKind::Constraint);
        assert!(!transaction.is_open());
        assert_eq!(failure(transaction.run(NAMES)).kind(), ErrorKind::Transaction);
    };
    let mut transaction = db.begin_write().unwrap();
    fail(&mut transaction);
    transaction.rollback();
    assert_eq!(names(transaction.run(NAMES)), ["Ann", "Bob"]);
    fail(&mut transaction);
    assert_eq!(transaction.commit().unwrap_err().kind(), ErrorKind::Transaction);
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
}

#[test]
fn error_after_the_last_write_stage_commits_nothing() {
    let db = people();
    let error = db.run(&format!("{ADD_CY} match $_ has age $age; let $x = 1 / ($age - 41);")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Evaluation);
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
}

#[test]
fn later_of_two_conflicting_commits_fails() {
    let db = people();
    let mut transaction = db.begin_write().unwrap();
    transaction.run(BIRTHDAY).unwrap();
    db.run(BIRTHDAY).unwrap();
    assert_eq!(transaction.commit().unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(db.run(AGE).unwrap().single::<u8>().unwrap(), 42);
}

#[test]
fn write_closure_runs_again_after_a_conflict() {
    let db = people();
    let mut attempts = 0;
    let age = db.write(|transaction| {
        attempts += 1;
        transaction.run(BIRTHDAY)?;
        if attempts < 3 {
            db.run(BIRTHDAY)?;
        }
        transaction.run(AGE)?.single::<u8>()
    });
    assert_eq!((attempts, age.unwrap()), (3, 44));
}

#[test]
fn write_closure_that_fails_commits_nothing() {
    let db = people();
    let outcome: Result<(), Box<dyn std::error::Error>> = db.write(|transaction| {
        transaction.run(ADD_CY)?;
        Err("the host changed its mind".into())
    });
    assert_eq!(outcome.unwrap_err().to_string(), "the host changed its mind");
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
}

#[test]
fn schema_transaction_and_writers_exclude_each_other_but_not_readers() {
    let db = fill(Options::new().lock_timeout(Duration::from_millis(10)).in_memory());
    let writer = db.begin_write().unwrap();
    assert_eq!(db.begin_schema().unwrap_err().kind(), ErrorKind::InUse);
    drop(writer);
    let mut migration = db.begin_schema().unwrap();
    migration.run("define entity robot;").unwrap();
    assert_eq!(failure(db.run(ADD_CY)).kind(), ErrorKind::InUse);
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
    assert!(migration.schema().find("robot").is_some() && db.schema().find("robot").is_none());
}
