//! Batches, upserts, and resuming.

use std::cell::RefCell;
use std::fs;

use typelog::{Cancellation, ErrorKind};

use super::*;

const INSERT: &str = "given $id: integer; insert $x isa item, has id == $id;";

fn numbers(count: i64) -> String {
    (0..count).fold("id\n".to_owned(), |text, id| text + &format!("{id}\n"))
}

/// A load that is cancelled once it has committed `rows`.
fn interrupted(load: Load<'static>, rows: u64) -> Load<'static> {
    let switch = Cancellation::new();
    load.cancellation(&switch).on_progress(move |progress| {
        if progress.committed >= rows {
            switch.cancel();
        }
    })
}

#[test]
fn upsert_gives_one_result_for_any_batch_size_and_a_rerun_changes_nothing() {
    let query =
        "given $id: integer, $score: double; put $x isa item, has id == $id; update $x has score == $score;";
    let data = (0..60).fold("id,score\n".to_owned(), |text, row| text + &format!("{},{row}\n", row * 7 % 13));
    let results = [1, 2, 7, 60, 1000].map(|rows| {
        let (db, load) = (items(), Load::new(query).batch_rows(rows));
        let first = load.read(&db, "data", data.as_bytes()).unwrap();
        assert_eq!((first.read, first.inserted, first.matched, first.updated), (60, 13, 47, 60), "{rows}");
        let before = contents(&db);
        assert_eq!(load.read(&db, "data", data.as_bytes()).unwrap().inserted, 0);
        assert_eq!(contents(&db), before);
        before
    });
    assert!(results.iter().all(|result| *result == results[0]));
    assert!(results[0].lines().next().unwrap().contains(r#""score":52.0"#), "{}", results[0]);
}

#[test]
fn resumed_load_takes_each_row_once_even_from_a_stream() {
    let (db, data) = (items(), numbers(25));
    let error =
        interrupted(Load::new(INSERT).batch_rows(10), 10).read(&db, "data", data.as_bytes()).unwrap_err();
    assert_eq!((error.kind(), ids(&db).len()), (ErrorKind::Cancelled, 10));
    assert_fails(Load::new(INSERT).read(&db, "data", data.as_bytes()), &["unfinished", "--resume"]);
    assert_fails(
        Load::new(INSERT).resume().read(&db, "data", data.replace('3', "4").as_bytes()),
        &["data has changed"],
    );

    let committed = RefCell::new(Vec::new());
    let load =
        Load::new(INSERT).resume().on_progress(|progress| committed.borrow_mut().push(progress.committed));
    let summary = load.read(&db, "data", data.as_bytes()).unwrap();
    committed.borrow_mut().dedup();
    assert_eq!((summary.skipped, summary.read, committed.take()), (10, 15, vec![0, 10, 15]));
    assert_eq!(load.read(&db, "data", data.as_bytes()).unwrap().read, 0);
    assert_eq!(ids(&db), Vec::from_iter(0..25));
}

#[test]
fn resume_refuses_a_changed_file_or_query_but_not_a_moved_file_or_another_load() {
    let (db, folder) = (items(), tempfile::tempdir().unwrap());
    let [data, moved, other] = ["data.csv", "moved.csv", "other.csv"].map(|name| folder.path().join(name));
    fs::write(&data, numbers(30)).unwrap();
    fs::write(&other, "id\n100\n").unwrap();
    interrupted(Load::new(INSERT).batch_rows(10), 20).file(&db, &data).unwrap_err();
    Load::new(INSERT).batch_rows(10).file(&db, &other).unwrap();

    assert_fails(
        Load::new(&INSERT.replace("insert", "put")).resume().file(&db, &data),
        &["the query has changed"],
    );
    fs::rename(&data, &moved).unwrap();
    fs::write(&data, numbers(30).replace("29", "92")).unwrap();
    assert_fails(Load::new(INSERT).resume().file(&db, &data), &["data.csv has changed"]);
    assert_eq!(Load::new(INSERT).resume().file(&db, &moved).unwrap().read, 10);

    fs::write(folder.path().join("new.csv"), "id\n101\n").unwrap();
    Load::new(INSERT).resume().file(&db, folder.path().join("new.csv")).unwrap();
    assert_eq!(ids(&db), Vec::from_iter((0..30).chain([100, 101])));
}

#[test]
fn bad_row_keeps_earlier_batches_and_resume_can_then_set_it_aside() {
    let (db, folder) = (items(), tempfile::tempdir().unwrap());
    let (data, rejects) = (numbers(9).replace('7', "x"), folder.path().join("bad.csv"));
    assert_fails(
        Load::new(INSERT).batch_rows(3).read(&db, "data", data.as_bytes()),
        &["line 9", "first 6 rows are committed"],
    );
    Load::new(INSERT).resume().rejects(&rejects).read(&db, "data", data.as_bytes()).unwrap();
    assert_eq!(ids(&db), [0, 1, 2, 3, 4, 5, 6, 8]);
    assert!(fs::read_to_string(rejects).unwrap().starts_with("id,rejected-because\nx,"));
}

#[test]
fn corrected_file_or_query_does_not_insert_the_committed_rows_again_unasked() {
    let (db, folder) = (items(), tempfile::tempdir().unwrap());
    let data = folder.path().join("data.csv");
    fs::write(&data, numbers(9).replace('7', "x")).unwrap();
    Load::new(INSERT).batch_rows(3).file(&db, &data).unwrap_err();
    assert_fails(Load::new(&format!("{INSERT} # mended")).file(&db, &data), &["the query has changed"]);
    fs::write(&data, numbers(9)).unwrap();
    for load in [Load::new(INSERT), Load::new(INSERT).resume()] {
        assert_fails(load.file(&db, &data), &["data.csv has changed", "first 6 rows", "--restart"]);
    }
    fs::write(&data, "id\n6\n7\n8\n").unwrap();
    Load::new(INSERT).restart().file(&db, &data).unwrap();
    fs::write(&data, "id\n9\n").unwrap();
    Load::new(INSERT).file(&db, &data).unwrap();
    assert_eq!(ids(&db), Vec::from_iter(0..10));
}

#[test]
fn trial_of_the_first_rows_can_be_carried_on() {
    let (db, data) = (items(), numbers(9));
    assert_eq!(
        Load::new(INSERT).batch_rows(3).max_rows(4).read(&db, "data", data.as_bytes()).unwrap().read,
        4
    );
    assert_eq!(Load::new(INSERT).resume().read(&db, "data", data.as_bytes()).unwrap().read, 5);
    assert_eq!(ids(&db).len(), 9);
}

#[test]
fn batched_load_reads_only_a_little_ahead_of_its_commits() {
    let padding = "x".repeat(4000);
    let data = (0..3000).fold("id,padding\n".to_owned(), |text, id| text + &format!("{id},{padding}\n"));
    let mut stream = std::io::Cursor::new(data);
    interrupted(Load::new(INSERT).batch_rows(100), 200).read(&items(), "data", &mut stream).unwrap_err();
    assert!(stream.position() < 2_000_000, "{}", stream.position());
}
