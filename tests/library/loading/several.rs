//! Several files, folders and patterns as one load.

use std::fs;

use tempfile::TempDir;

use super::*;

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

#[test]
fn files_load_in_the_order_of_their_numbers_whatever_their_form() {
    let folder = folder(&[
        ("p2.csv", "id,score\n1,2\n2,2\n"),
        ("p10.csv", "Score;ID\n10;1\n"),
        ("sub/more.jsonl", r#"{"id": 3, "score": 3}"#),
        ("empty.csv", ""),
        ("_SUCCESS", "done"),
        (".p2.csv.crc", "?"),
    ]);
    let query =
        "given $id: integer, $score: double; put $x isa item, has id == $id; update $x has score == $score;";
    let scores = |paths: &[&str]| {
        let db = items();
        let summary = Load::new(query).files(&db, paths.iter().map(|path| folder.path().join(path)))?;
        Ok((summary.read, text(&db, "match $_ has id $i, has score $s; sort $i; select $s;", Format::Csv)))
    };
    assert_eq!(scores(&[""]).unwrap(), (4, "s\n10.0\n2.0\n3.0\n".into()));
    assert_eq!(scores(&["p*.csv", "p2.csv"]).unwrap(), (3, "s\n10.0\n2.0\n".into()));
    assert_eq!(scores(&["p10.csv", "p2.csv"]).unwrap().1, "s\n2.0\n2.0\n");
    assert_fails(scores(&["*.tsv"]), &["no file matches"]);
    fs::create_dir(folder.path().join("_delta_log")).unwrap();
    assert_fails(scores(&[""]), &["deleted rows"]);
}

#[test]
fn partition_folders_give_columns_and_their_rejects_load_alone() {
    let folder = folder(&[
        ("t/year=2023/town=A%2FB/0.csv", "id\n1\nx\n"),
        ("t/year=2024/town=__HIVE_DEFAULT_PARTITION__/0.csv", "id\n2\n"),
    ]);
    let (given, rejects) = ("$id: integer, $year: integer, $town: string?", folder.path().join("bad"));
    let (rows, _) =
        rows_through(given, |load, db| load.rejects(&rejects).file(db, folder.path().join("t"))).unwrap();
    assert_eq!(rows, "1,2023,A/B\n2,2024,");
    let rejected = fs::read_to_string(rejects).unwrap();
    assert!(rejected.contains("line 3 of "), "{rejected}");
    assert_eq!(rows_of(given, rejected.replace(r#""x""#, "3"), |_| {}).unwrap().0, "3,2023,A/B");
    let query =
        Load::as_type("row").file(&Database::in_memory(), folder.path().join("t")).unwrap().query.unwrap();
    assert!(query.starts_with("given $id: string, $year: integer, $town: string?;"), "{query}");
}

#[test]
fn a_key_of_one_file_outranks_a_look_alike_in_another() {
    let folder = folder(&[("a.json", r#"{"n": 1, "_id": "no"}"#), ("b.json", r#"{"n": 2, "id": "yes"}"#)]);
    let (rows, _) =
        rows_through("$n: integer, $id: string?", |load, db| load.file(db, folder.path())).unwrap();
    assert_eq!(rows, "1,\n2,yes");
}

#[test]
fn a_load_of_several_files_resumes_unless_one_has_changed() {
    let folder = folder(&[("in/a.csv", "id\n1\n2\n3\n"), ("in/b.csv", "id\n4\nx\n6\n")]);
    let (db, data, rejects) = (items(), folder.path().join("in"), folder.path().join("bad.csv"));
    let load = || Load::new("given $id: integer; insert $x isa item, has id == $id;").batch_rows(2);
    assert_fails(load().file(&db, &data), &["b.csv, line 3", "first 4 rows are committed"]);
    fs::write(data.join("0.csv"), "id\n0\n").unwrap();
    assert_fails(load().resume().file(&db, &data), &["has changed"]);
    fs::remove_file(data.join("0.csv")).unwrap();
    load().resume().rejects(&rejects).file(&db, &data).unwrap();
    assert_eq!(ids(&db), [1, 2, 3, 4, 6]);
    assert!(fs::read_to_string(rejects).unwrap().starts_with("id,rejected-because\nx,"));
}
