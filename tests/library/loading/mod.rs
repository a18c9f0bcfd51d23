//! Loading files, and writing answers to them.

mod as_type;
mod batches;
mod dialects;
#[cfg(feature = "excel")]
mod excel;
mod json;
#[cfg(feature = "parquet")]
mod parquet;
mod parts;
mod rejects;
mod several;
mod writing;

use typelog::transfer::{Dialect, Format, Load, Summary, write_answers};
use typelog::{Database, Result};

/// Items with an attribute of each value type.
const SCHEMA: &str = "define
    entity item, owns id @key, owns full-name, owns active, owns score, owns price, owns born, owns seen,
        owns at, owns span, plays link:side;
    relation link, relates side @card(0..2);
    attribute id, value integer; attribute full-name, value string; attribute active, value boolean;
    attribute score, value double; attribute price, value decimal @range(0dec..); attribute born, value date;
    attribute seen, value datetime; attribute at, value datetime-tz; attribute span, value duration;";

const OPTIONAL: [(&str, &str); 8] = [
    ("full-name", "string"),
    ("active", "boolean"),
    ("score", "double"),
    ("price", "decimal"),
    ("born", "date"),
    ("seen", "datetime"),
    ("at", "datetime-tz"),
    ("span", "duration"),
];

const CLEAN: &str = "id,full-name,active,score,price,born,seen,at,span
1,Zoë Lee,true,1234.5,19.99,1990-03-04,2024-01-31T10:30:00,2024-01-31T10:30:00+01:00,P1Y2M3DT4H
2000,\"Ray, \"\"Al\"\"\",false,-0.25,1234.5,1985-12-25,2024-02-01T23:05:09.500,2024-07-01T08:00:00+01:00,PT0.250S
3,,,,,,,,
";

fn items() -> Database {
    let db = Database::in_memory();
    db.run(SCHEMA).unwrap();
    db
}

fn insert_items() -> String {
    let given: String = OPTIONAL.map(|(name, of)| format!(", ${name}: {of}?")).concat();
    let has: String = OPTIONAL.map(|(name, _)| format!("try {{ $x has {name} == ${name}; }};")).concat();
    format!("given $id: integer{given}; insert $x isa item, has id == $id; {has}")
}

fn select_items() -> String {
    let has: String = OPTIONAL.map(|(name, _)| format!("try {{ $x has {name} ${name}; }};")).concat();
    let names: String = OPTIONAL.map(|(name, _)| format!(", ${name}")).concat();
    format!("match $x isa item, has id $id; {has} sort $id; select $id{names};")
}

fn written(db: &Database, query: &str, format: Format) -> Vec<u8> {
    let mut out = Vec::new();
    write_answers(db.run(query).unwrap(), format, &mut out).unwrap();
    out
}

fn text(db: &Database, query: &str, format: Format) -> String {
    String::from_utf8(written(db, query, format)).unwrap()
}

/// Every item, as JSON Lines.
fn contents(db: &Database) -> String {
    text(db, &select_items(), Format::JsonLines)
}

fn ids(db: &Database) -> Vec<i64> {
    let answers = db.run("match $_ isa item, has id $id; sort $id;").unwrap();
    answers.deserialize().map(Result::unwrap).collect()
}

/// The items in a file, and what loading it reported.
fn load_items(data: impl AsRef<[u8]>, set: impl FnOnce(&mut Dialect)) -> Result<(String, Summary)> {
    let (db, mut dialect) = (items(), Dialect::default());
    set(&mut dialect);
    let summary = Load::new(&insert_items()).dialect(dialect).read(&db, "data", data.as_ref())?;
    Ok((contents(&db), summary))
}

/// Loads a file into `given` variables, each an attribute of its own name, and returns the rows as CSV without a header.
fn rows_of(given: &str, data: impl AsRef<[u8]>, set: impl FnOnce(&mut Dialect)) -> Result<(String, Summary)> {
    let mut dialect = Dialect::default();
    set(&mut dialect);
    rows_through(given, |load, db| load.dialect(dialect).read(db, "data", data.as_ref()))
}

fn rows_through(
    given: &str,
    run: impl FnOnce(Load, &Database) -> Result<Summary>,
) -> Result<(String, Summary)> {
    let variables: Vec<_> =
        given.split(", ").map(|it| it[1..].trim_end_matches('?').split_once(": ").unwrap()).collect();
    let each = |form: &dyn Fn(&str, &str) -> String| {
        String::from_iter(variables.iter().map(|(name, of)| form(name, of)))
    };
    let db = Database::in_memory();
    db.run(&format!(
        "define entity row; {}",
        each(&|name, of| format!("attribute {name}, value {of}; row owns {name};"))
    ))?;
    let query = format!(
        "given {given}; insert $row isa row; {}",
        each(&|name, _| format!("try {{ $row has {name} == ${name}; }};"))
    );
    let summary = run(Load::new(&query), &db)?;
    let names = &each(&|name, _| format!(", ${name}"))[1..];
    let has = each(&|name, _| format!("try {{ $row has {name} ${name}; }};"));
    let csv = text(&db, &format!("match $row isa row; {has} sort {names}; select {names};"), Format::Csv);
    Ok((csv.split_once('\n').unwrap().1.trim_end().to_owned(), summary))
}

#[track_caller]
fn assert_warns(summary: &Summary, words: &str) {
    assert!(summary.warnings.iter().any(|warning| warning.contains(words)), "{:?}", summary.warnings);
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
