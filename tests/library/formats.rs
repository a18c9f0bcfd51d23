//! The files that each release wrote still open, with all of their content.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use typelog::{Concept, Database, Options, Value};

const NOTES: [&str; 7] = ["do", "re", "mi", "fa", "sol", "la", "ti"];

fn snapshots() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("snapshots")
}

fn v1() -> PathBuf {
    snapshots().join("v1")
}

/// Every ownership: the owner's number, the attribute's type, and its value.
fn expected_ownerships() -> Vec<(i64, String, Value)> {
    let literals = [
        (1, "name", "\"Zoë 🌍\""),
        (1, "is-open", "false"),
        (1, "colour", "\"red\""),
        (1, "weight", "-1.5"),
        (1, "weight", "1.0e300"),
        (1, "price", "19.99dec"),
        (1, "price", "-0.0000000000000000001dec"),
        (1, "day", "2024-02-29"),
        (1, "day", "0001-01-01"),
        (1, "moment", "2024-02-29T12:30:15.123456789"),
        (1, "moment", "1066-10-14T09:00:00.000000001"),
        (1, "instant", "2024-07-01T08:00:00 Europe/Paris"),
        (1, "instant", "2024-07-01T08:00:00-03:30"),
        (1, "span", "P1Y2M3DT4H5M6.789S"),
        (1, "number", "1"),
        (4, "name", "\"line\\nbreak\""),
        (4, "is-open", "false"),
        (4, "colour", "\"green\""),
        (4, "span", "PT1S"),
        (4, "added", "-7"),
        (4, "number", "4"),
        (5, "number", "5"),
    ];
    let mut facts = literals.map(|(owner, label, text)| (owner, label, text.parse().unwrap())).to_vec();
    for index in 0..49 {
        let (first, second) = (NOTES[index / 7], NOTES[index % 7]);
        let (old, new) = (100 + index as i64, 200 + index as i64);
        facts.extend([
            (old, "number", old.into()),
            (old, "label", format!("{first}-{second}").into()),
            (old, "weight", (old as f64 * 1000.0).into()),
            (new, "number", new.into()),
            (new, "label", format!("{first}+{second}").into()),
        ]);
    }
    facts.into_iter().map(|(owner, label, value)| (owner, label.to_owned(), value)).collect()
}

fn rows<T: serde::de::DeserializeOwned>(db: &Database, query: &str) -> Vec<T> {
    db.run(query).unwrap().deserialize().collect::<Result<_, _>>().unwrap()
}

fn assert_schema(db: &Database) {
    let expected = Database::in_memory();
    expected.run(&fs::read_to_string(v1().join("schema.tql")).unwrap()).unwrap();
    expected.run("define attribute added value integer; sample owns added;").unwrap();
    expected.run("undefine owns draft from sample; draft;").unwrap();
    assert_eq!(db.schema().to_string(), expected.schema().to_string());
    let called = "match let $c in crates_from(247); $c has number $n; select $n; sort $n;";
    assert_eq!(rows::<i64>(db, called), [247, 248]);
}

fn assert_ownerships(db: &Database) {
    let expected = expected_ownerships();
    let found = db.run("match $x has number $n, has $a;").unwrap().map(|answer| {
        let answer = answer.unwrap();
        let Some(Concept::Attribute(attribute)) = answer.concept("a").unwrap() else {
            panic!("no attribute")
        };
        (answer.get("n").unwrap(), attribute.type_of().label().to_owned(), attribute.value().clone())
    });
    let found: Vec<(i64, String, Value)> = found.collect();
    assert_eq!(found.len(), expected.len());
    for fact @ (owner, label, value) in &expected {
        assert!(found.contains(fact), "{fact:?} is missing");
        // From the value to its owner, through the stored hash and reverse indexes.
        let owners = rows::<i64>(db, &format!("match $x has {label} {value}, has number $n; select $n;"));
        assert!(owners.contains(owner), "{fact:?} is not found by its value");
    }
}

fn assert_content(db: &Database) {
    db.check().unwrap();
    assert_eq!(db.warnings(), [""; 0]);
    assert_schema(db);
    assert_ownerships(db);
    let packed = "match $_ isa packing (item: $i, holder: $h); $i has number $a; $h has number $b; select $a, $b; sort $a;";
    assert_eq!(rows::<(i64, i64)>(db, packed), (101..146).map(|item| (item, item + 3)).collect::<Vec<_>>());
    assert_eq!(rows::<String>(db, "match $c isa colour; sort $c;"), ["blue", "green", "red"]);
    assert_eq!(rows::<u64>(db, "match entity $t; $x isa! $t; reduce $n = count;"), [101]);
    assert_eq!(rows::<u64>(db, "match relation $t; $x isa! $t; reduce $n = count;"), [45]);
    assert_eq!(rows::<i64>(db, "match $x iid 0x1e000f0000000000000003, has number $n; select $n;"), [4]);
}

#[test]
fn version_1_database_opens_with_all_its_content() {
    let db = Options::new().read_only(true).open(v1().join("database")).unwrap();
    assert_content(&db);
    let info = db.info().unwrap();
    assert_eq!((info.format_version, info.commits), (1, 16));
}

#[test]
fn version_2_database_opens_with_all_its_content() {
    let db = Options::new().read_only(true).open(snapshots().join("v2/database")).unwrap();
    assert_content(&db);
    assert_eq!(db.info().unwrap().format_version, 2);
}

/// Each file's name and bytes.
fn files(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.file_name().unwrap().into(), fs::read(&path).unwrap())).collect()
}

fn copy_of(directory: &str) -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    for (name, bytes) in files(&snapshots().join(directory)) {
        fs::write(home.path().join(name), bytes).unwrap();
    }
    home
}

fn copy_of_v1() -> tempfile::TempDir {
    copy_of("v1/database")
}

/// The first `count` readings of snapshots/readings, each found by its number and by its instant in another zone.
fn assert_readings(db: &Database, count: i64) {
    db.check().unwrap();
    let all = "match $r isa reading, has number $n, has price $p; let $cents = round($p * 100); select $n, $cents; sort $n;";
    assert_eq!(rows::<(i64, i64)>(db, all), Vec::from_iter((0..count).map(|n| (3 * n, n * 37 % 100 * 25))));
    for n in 0..count {
        let instant = format!("2024-01-01T{:02}:{:02}:00Z", n / 60, n % 60);
        let found = rows::<i64>(db, &format!("match $r has instant == {instant}, has number $n; select $n;"));
        assert_eq!(found, [3 * n]);
    }
    let noted = "match $r has number $n, has note $text; select $n, $text; sort $n;";
    let expected = (0..count).filter(|n| n % 5 != 0).map(|n| (3 * n, format!("note {}", n % 7)));
    assert_eq!(rows::<(i64, String)>(db, noted), Vec::from_iter(expected));
    let taken = "match taking (reading: $r, meter: $m); $r has number $n; $m has number $by; select $n, $by; sort $n;";
    assert_eq!(rows::<(i64, i64)>(db, taken), Vec::from_iter((0..count).map(|n| (3 * n, n % 4))));
}

#[test]
fn backups_of_each_version_open_and_stay_read_only() {
    for version in [1, 2] {
        let db = Database::open(snapshots().join(format!("readings/v{version}/backup.typelog"))).unwrap();
        assert_readings(&db, 100);
        assert_eq!(db.info().unwrap().format_version, version);
        assert!(db.run("insert $_ isa meter, has number 9;").is_err());
    }
}

#[test]
#[cfg(feature = "transfer")]
fn unfinished_load_in_a_log_of_each_version_resumes() {
    for version in [1, 2] {
        let home = copy_of(&format!("readings/v{version}/unfinished"));
        let (before, db) = (files(home.path()), Database::open(home.path()).unwrap());
        assert_readings(&db, 80);
        assert_eq!(db.info().unwrap().format_version, version);
        assert!(
            before.iter().all(|(name, bytes)| files(home.path())[name] == *bytes),
            "reading changes nothing"
        );
        let query = fs::read_to_string(snapshots().join("readings/load.tql")).unwrap();
        let data = fs::read(snapshots().join("readings/data.csv")).unwrap();
        let summary = typelog::transfer::Load::new(&query).resume().read(&db, "data", &data[..]).unwrap();
        assert_eq!((summary.skipped, summary.read, db.info().unwrap().format_version), (80, 20, 2));
        drop(db);
        assert_readings(&Database::open(home.path()).unwrap(), 100);
    }
}

#[test]
#[cfg(feature = "transfer")]
fn version_1_database_remembers_its_finished_load() {
    let home = copy_of_v1();
    let db = Database::open(home.path()).unwrap();
    let query = fs::read_to_string(v1().join("load.tql")).unwrap();
    let summary = typelog::transfer::Load::new(&query).resume().read(&db, "data", &b"n\n5\n"[..]).unwrap();
    assert_eq!((summary.skipped, summary.read), (1, 0));
}

#[test]
fn version_1_database_takes_new_commits_and_checkpoints() {
    let home = copy_of_v1();
    let db = Database::open(home.path()).unwrap();
    db.run("insert $_ isa crate, has number 300, has label \"do-do\";").unwrap();
    db.checkpoint().unwrap();
    db.run("match $c isa crate, has number 300; delete $c;").unwrap();
    drop(db);
    assert_content(&Database::open(home.path()).unwrap());
}
