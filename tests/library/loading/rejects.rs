//! A bad row stops the load and is named, or is set aside alone.

use std::fs;

use typelog::ErrorKind;

use super::*;

const PRICES: &str =
    "given $id: integer, $price: decimal; insert $x isa item, has id == $id, has price == $price;";
const LINKS: &str = "given $a: integer, $b: integer;
    match $x isa item, has id == $a; $y isa item, has id == $b; insert link (side: $x, side: $y);";

/// Loads `data`, and returns the summary and the file of rejects.
fn load(db: &Database, load: Load, data: &str) -> (Summary, String) {
    let rejects = tempfile::NamedTempFile::new().unwrap();
    let summary = load.rejects(rejects.path()).read(db, "data", data.as_bytes()).unwrap();
    (summary, fs::read_to_string(&rejects).unwrap())
}

#[test]
fn first_bad_row_is_named_and_nothing_is_loaded() {
    let db = items();
    let failure = |data: &str| Load::new(PRICES).read(&db, "prices.csv", data.as_bytes());
    assert_fails(
        failure("id,Price\n1,2\n\n2,ten\n"),
        &["prices.csv, line 4", "column \"Price\"", "\"ten\" is not a decimal"],
    );
    assert_fails(failure("id,price\n1,2\n2\n"), &["line 3", "has 1 cell"]);
    assert_fails(failure("id,price\n1,2\n2,\"3\n3,4\n"), &["line 3", "never closed"]);
    assert_fails(failure("id,price\n1,2\n2,-3\n3,4\n"), &["line 3", "$price = -3.0dec", "@range"]);
    assert_fails(failure("id,price\n1,2\n2,3\n3,4\n2,5\n"), &["line 5", "$id = 2", "nothing was loaded"]);
    assert_eq!(failure("id,price\n1,-1\n").unwrap_err().kind(), ErrorKind::Constraint);
    assert!(ids(&db).is_empty());
}

#[test]
fn only_bad_rows_are_set_aside_and_they_load_once_corrected() {
    let db = items();
    let data = "id;price;note\n1;1;a\n2;ten;=b\n3;-3;c\n1;4;d\n5;5\n6;6;\"f\n7;7;g;h\n8;8;i\n";
    let (summary, rejects) = load(&db, Load::new(PRICES), data);
    assert_eq!((summary.read, summary.inserted, summary.rejected, ids(&db)), (8, 2, 6, vec![1, 8]));
    assert!(rejects.starts_with("id;price;note;rejected-because\n2;ten;'=b;\"line 3: "), "{rejects}");

    // Uncorrected, every row is rejected again, but for the one whose stray quote is now quoted.
    let (again, _) = load(&db, Load::new(PRICES), &rejects);
    assert_eq!((again.inserted, again.rejected), (1, 5));
    let fixes = [
        ("2;ten;", "2;2;"),
        ("3;-3;", "3;3;"),
        ("1;4;", "4;4;"),
        ("5;5;", "5;5;e;"),
        ("g;h", "g"),
        ("6;6;", "9;9;"),
    ];
    let corrected = fixes.iter().fold(rejects, |text, (from, to)| text.replace(from, to));
    assert_eq!(load(&db, Load::new(PRICES), &corrected).0.rejected, 0);
    assert_eq!(ids(&db), [1, 2, 3, 4, 5, 6, 7, 8, 9]);
}

#[test]
fn guard_on_a_rejected_formula_comes_off_when_it_is_loaded() {
    let (db, query) = (items(), insert_items());
    let (_, rejects) = load(&db, Load::new(&query), "id,full-name\none,=1+1\ntwo,'@x\n");
    load(&db, Load::new(&query), &rejects.replace("one,", "1,").replace("two,", "2,"));
    assert!(contents(&db).contains(r#""=1+1""#) && contents(&db).contains(r#""'@x""#), "{rejects}");
}

#[test]
fn rejected_json_is_json_lines() {
    let db = items();
    let data = "{\"id\": 1, \"price\": 1}\n{\"id\": 2, \"price\": \"ten\"}\n{\"id\": 3, \"price\": 3\n{\"id\": 4, \"price\": 4}\n";
    let (summary, rejects) = load(&db, Load::new(PRICES), data);
    assert_eq!((summary.rejected, ids(&db)), (2, vec![1, 4]));
    assert!(rejects.starts_with(r#"{"id":2,"price":"ten","rejected-because":"line 2: "#), "{rejects}");
    load(&db, Load::new(PRICES), &rejects.replace("\"ten\",", "2,").replace("\"price\": 3", "\"price\": 3}"));
    assert_eq!(ids(&db), [1, 2, 3, 4]);
}

#[test]
fn rows_that_break_a_rule_checked_at_commit_are_found_too() {
    let query =
        "given $id: integer, $price: decimal; put $x isa item, has id == $id; insert $x has price == $price;";
    let rows: String =
        (0..600).map(|row| format!("{},{row}\n", if row % 50 == 49 { row - 7 } else { row })).collect();
    let (db, data) = (items(), format!("id,price\n{rows}"));
    assert_fails(Load::new(query).read(&db, "data", data.as_bytes()), &["line 51", "$price = 49.0dec"]);
    let (summary, rejects) = load(&db, Load::new(query), &data);
    assert_eq!((summary.rejected, ids(&db).len()), (12, 588));
    assert!(
        rejects
            .lines()
            .skip(1)
            .zip((42..).step_by(50))
            .all(|(row, id)| row.starts_with(&format!("{id},{}", id + 7)))
    );
    db.check().unwrap();
}

#[test]
fn rows_that_match_nothing_are_counted_and_can_be_made_bad() {
    let db = items();
    load(&db, Load::new(PRICES), "id,price\n1,1\n2,2\n");
    let data = "a,b\n1,2\n1,9\nx,1\n9,2\n";
    let (summary, _) = load(&db, Load::new(LINKS), data);
    assert_eq!((summary.inserted, summary.rejected, &summary.unmatched_lines[..]), (1, 1, &[3, 5][..]));
    assert_eq!(summary.to_string(), "4 rows read, 1 inserted, 0 matched, 0 updated, 2 unmatched, 1 rejected");
    let (summary, rejects) = load(&db, Load::new(LINKS).require_match(true), data);
    assert_eq!((summary.unmatched, summary.rejected, rejects.lines().count()), (0, 3, 4));
    assert_fails(
        Load::new(LINKS).require_match(true).read(&db, "data", &b"a,b\n1,9\n"[..]),
        &["line 2", "found nothing"],
    );
}

#[test]
fn too_many_rejects_stop_the_load_and_the_data_is_never_overwritten() {
    let (db, folder) = (items(), tempfile::tempdir().unwrap());
    let (data, content) = (folder.path().join("data.csv"), "id,price\n1,x\n2,2\n3,-3\n");
    fs::write(&data, content).unwrap();
    let load = Load::new(PRICES).rejects(folder.path().join("bad.csv")).max_rejects(1);
    assert_fails(load.file(&db, &data), &["more than 1", "line 4"]);
    assert_fails(Load::new(PRICES).rejects(&data).file(&db, &data), &["overwrite"]);
    assert_eq!((fs::read_to_string(&data).unwrap().as_str(), ids(&db)), (content, vec![]));
}

#[test]
fn query_must_take_values_and_write() {
    let failure = |query| Load::new(query).read(&items(), "data", &b"x\n1\n"[..]);
    assert_fails(failure("insert $x isa item, has id 1;"), &["must start with `given`"]);
    assert_fails(failure("given $x: integer; match $_ has id == $x;"), &["writes nothing"]);
    assert_fails(failure("given $x: item; delete $x;"), &["`$x` holds an instance"]);
}

#[test]
fn rejects_load_with_the_flags_of_the_file_that_they_came_from() {
    let (db, mut dialect) = (items(), Dialect::default());
    (dialect.encoding, dialect.skip_lines, dialect.header) = (Some("cp1251".into()), Some(1), Some(false));
    (dialect.delimiter, dialect.quote) = (Some('~'), Some('\''));
    let query = "given $id: integer, $n: string; insert $x isa item, has id == $id, has full-name == $n;";
    let load = || Load::new(query).dialect(dialect.clone());
    let rejects = tempfile::NamedTempFile::new().unwrap();
    load().rejects(rejects.path()).read(&db, "data", &b"title\none~'\xff~'\n"[..]).unwrap();
    let corrected = fs::read_to_string(rejects).unwrap().replace("one~", "1~");
    load().read(&db, "data", corrected.as_bytes()).unwrap();
    assert!(contents(&db).contains("\"я~\""), "{corrected}");
}

#[test]
fn good_rows_load_as_they_would_from_a_clean_file() {
    // A row would match more if it could see what the rows before it have inserted.
    let query = "given $id: integer, $next: integer;
        match $_ isa item, has id == $id; insert $x isa item, has id == $next;";
    let db = items();
    db.run("insert $x isa item, has id 0;").unwrap();
    let (summary, _) = load(&db, Load::new(query), "id,next\n0,1\n0,0\n1,2\n0,3\n0,0\n3,4\n");
    assert_eq!((ids(&db), summary.rejected, summary.unmatched_lines), (vec![0, 1, 3], 2, vec![4, 7]));
}

#[test]
fn row_of_totals_gets_a_warning() {
    let load = Load::new("given $name: string; insert $_ isa full-name == $name;");
    let summary = load.read(&items(), "data", &b"name,n\na,1\nTotal,1\n,\n"[..]).unwrap();
    assert!(summary.warnings[0].contains("totals"));
}

#[test]
fn keys_that_an_optional_look_up_misses_are_counted() {
    let given = "given $id: integer, $to: integer?;";
    for (stages, links) in [
        (
            "match try { $y isa item, has id == $to; }; insert $x isa item, has id == $id; try { link (side: $x, side: $y); };",
            1,
        ),
        (
            "insert $x isa item, has id == $id; require $to; match $y isa item; $y has id == $to; insert link (side: $x, side: $y);",
            1,
        ),
        (
            "insert $x isa item, has id == $id; require $to; put $y isa item, has id == $to; insert link (side: $x, side: $y);",
            4,
        ),
    ] {
        let (db, query) = (items(), format!("{given} {stages}"));
        db.run("insert $x isa item, has id 0;").unwrap();
        let summary = Load::new(&query)
            .batch_rows(2)
            .read(&db, "data", &b"id,to\n1,0\n2,\n3,77\n4,88\n5,77\n"[..])
            .unwrap();
        assert_eq!(
            (db.run("match $l isa link;").unwrap().count(), summary.unmatched_keys),
            (links, 4 - links as u64)
        );
        if links == 1 {
            assert_warns(&summary, "`$to` of 3 rows (such as 77, 88)");
        }
    }
    let advice =
        Load::new("given $to: integer?; put $y isa item, has id == $to;").read(&items(), "data", &b""[..]);
    assert_fails(advice, &["`require $to;`"]);
}

#[cfg(unix)]
#[test]
fn rejects_never_land_in_a_database_or_on_the_data() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let db = Database::open(path("db")).unwrap();
    db.run(SCHEMA).unwrap();
    fs::create_dir(path("in")).unwrap();
    fs::write(path("in/a.csv"), "id,price\n1,1\n").unwrap();
    fs::hard_link(path("in/a.csv"), path("hard.csv")).unwrap();
    fs::hard_link(path("db/000000.log"), path("log.csv")).unwrap();
    std::os::unix::fs::symlink("db/new.csv", path("dangling.csv")).unwrap();
    for data in ["in", "in/*.csv"] {
        for rejects in
            ["db/000000.log", "in/../db/bad.csv", "dangling.csv", "hard.csv", "log.csv", "in/bad.csv"]
        {
            assert_fails(
                Load::new(PRICES).rejects(path(rejects)).file(&db, path(data)),
                &["give --rejects another file"],
            );
        }
    }
    Load::new(PRICES).rejects(path("in/bad.txt")).file(&db, path("in/*.csv")).unwrap();
    db.check().unwrap();
}
