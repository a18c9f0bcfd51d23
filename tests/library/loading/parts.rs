//! A load gives one result however its rows are divided: into commits, or into parts within a commit.

use std::fs;

use fastrand::Rng;
use typelog::Options;

use super::*;

const SCHEMA: &str = "define
    attribute id, value integer; attribute tag, value string; attribute nickname sub tag; attribute size, value integer @range(0..90);
    attribute at, value datetime-tz; attribute mark @independent, value string;
    entity box, owns id, owns tag @card(0..), owns nickname, owns size, owns at, owns mark, plays pair:side, plays holds:outer;
    entity bag, owns id, plays holds:inner;
    relation pair, relates side @card(0..2); relation holds, relates outer, relates inner;";

const GIVEN: &str = "given $a: integer, $b: integer, $x: string, $y: string, $at: datetime-tz;";

/// Loads whose result, by the rule that each row takes its turn, does not depend on where the commits fall.
const QUERIES: [&str; 10] = [
    "put $n isa box, has id == $a; update $n has size == $b, has mark == $x;",
    "put $n isa box, has at == $at; update $n has size == $a;",
    "put $n isa box, has tag == $x, has tag == $y;",
    "put $n isa box, has id == $a, has tag == $x, has tag == $y; update $n has size == $b;",
    "put $n isa box, has tag == $x, has nickname == $y;",
    "put $n isa box, has tag \"p\", has tag == $x;",
    "put $n isa box, has size == $a; $m isa bag, has id == $b;",
    "match $n isa box, has id == $a; put pair (side: $n, side: $n);",
    "match $n isa box, has id == $a; $m isa box, has id == $b; put pair (side: $n, side: $m);",
    "match $n isa box, has id == $a; $m isa box, has id == $b; update $n has size == $b; $m has size == $a;",
];

fn random_rows(rng: &mut Rng) -> String {
    let row = |rng: &mut Rng| {
        let ([a, b], [x, y]) = ([(); 2].map(|()| rng.u8(..9)), [(); 2].map(|()| rng.char('p'..='s')));
        let (hour, offset) = (rng.u8(..5), rng.u8(..3));
        format!("{a},{b},{x},{y},2024-06-01T{:02}:00+{offset:02}:00\n", hour + offset)
    };
    (0..rng.usize(1..200)).fold("a,b,x,y,at\n".to_owned(), |text, _| text + &row(rng))
}

/// What each instance owns, and the boxes of each relation, without their iids.
fn shape(db: &Database) -> Vec<String> {
    let mut facts = std::collections::BTreeMap::<String, Vec<String>>::new();
    for query in ["match $n has $v;", "match $n links ($p); $p has id $v;", "match $n isa mark; let $v = $n;"]
    {
        for answer in db.run(&format!("{query} let $key = iid($n);")).unwrap().map(Result::unwrap) {
            let value = answer.concept("v").unwrap().unwrap().value().unwrap().to_string();
            facts.entry(answer.get("key").unwrap()).or_default().push(value);
        }
    }
    let sorted = |mut values: Vec<String>| {
        values.sort();
        values
    };
    sorted(facts.into_values().map(|values| sorted(values).join(" ")).collect())
}

/// With batches of one row, a part has 64.
fn boxes(batch_rows: usize) -> Database {
    let db = Options::new().tuning(batch_rows, 1.0 / 32.0, None).in_memory();
    db.run(SCHEMA).unwrap();
    db.run(typelog::Query::new("given $id: integer; insert $_ isa box, has id == $id;").given(0..6)).unwrap();
    db
}

#[test]
fn any_batch_size_gives_one_result() {
    let home = tempfile::tempdir().unwrap();
    let file = home.path().join("rows.csv");
    for seed in 0..if std::env::var_os("TYPELOG_THOROUGH").is_some() { 25 } else { 2 } {
        let rng = &mut Rng::with_seed(seed);
        fs::write(&file, random_rows(rng)).unwrap();
        for query in QUERIES.map(|query| format!("{GIVEN} {query}")) {
            let [by_row, others @ ..] =
                [(Some(1), 2048), (Some(rng.usize(2..40)), 2048), (None, 2048), (None, 1)].map(
                    |(commit, tuning)| {
                        let (db, load) = (boxes(tuning), Load::new(&query));
                        let summary = if let Some(rows) = commit { load.batch_rows(rows) } else { load }
                            .file(&db, &file)
                            .unwrap();
                        (shape(&db), summary.read, summary.inserted, summary.matched, summary.unmatched)
                    },
                );
            others.iter().for_each(|other| assert_eq!(*other, by_row, "seed {seed}: {query}"));
        }
    }
}

#[test]
fn a_match_does_not_see_what_earlier_parts_wrote() {
    let home = tempfile::tempdir().unwrap();
    let (db, file) = (boxes(1), home.path().join("chain.csv"));
    fs::write(&file, (5..300).fold("a,b\n".to_owned(), |text, row| text + &format!("{row},{}\n", row + 1)))
        .unwrap();
    let query =
        "given $a: integer, $b: integer; match $_ isa box, has id == $a; insert $_ isa box, has id == $b;";
    let summary = Load::new(query).file(&db, &file).unwrap();
    assert_eq!((summary.inserted, summary.unmatched), (1, 294));
}

#[test]
fn bad_rows_of_any_part_are_found_even_by_the_commit() {
    let home = tempfile::tempdir().unwrap();
    let (file, rejects) = (home.path().join("sizes.csv"), home.path().join("rejects.csv"));
    let row = |number: usize| match number {
        70 => "1,x\n".to_owned(),
        140 => "2,91\n".to_owned(),
        // A second size for one box breaks a cardinality, which only the commit checks.
        210 => "3,4\n".to_owned(),
        _ => "3,3\n".to_owned(),
    };
    fs::write(&file, (0..300).fold("a,b\n".to_owned(), |text, number| text + &row(number))).unwrap();
    let query = "given $a: integer, $b: integer; match $n isa box, has id == $a; insert $n has size == $b;";
    let db = boxes(1);
    assert_fails(
        Load::new(query).rejects(&rejects).max_rejects(2).file(&db, &file),
        &["line 212", "more than 2"],
    );
    assert_eq!(shape(&db), shape(&boxes(1)));
    let summary = Load::new(query).rejects(&rejects).file(&db, &file).unwrap();
    assert_eq!((summary.read, summary.inserted, summary.rejected), (300, 297, 3));
    assert_eq!(fs::read_to_string(&rejects).unwrap().lines().count(), 4);
}
