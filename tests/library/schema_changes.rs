//! Random schema changes over random data. Whichever are accepted, the data stays, and obeys the schema.

use fastrand::Rng;
use typelog::{Database, Durability, ErrorKind, Options, Result};

const START: &str = "define
    attribute a0, value integer; attribute a1, sub a0; attribute a2, value integer; attribute a3, value integer;
    entity e0, owns a0 @card(0..), owns a1 @card(0..), plays r0:x0, plays r1:x1; entity e1, sub e0, owns a2;
    entity e2, owns a3, plays r0:x0, plays r0:y0; entity e3;
    relation r0, relates x0 @card(0..), relates y0; relation r1, sub r0, relates x1, owns a2; relation r2, relates x2;";

/// In a template, `E`, `A` and `R` stand for a type, `O` for an entity or relation type, `N` for a number,
/// `X` for the name of a role and `P` for its label, and `C` and `V` for annotations.
#[rustfmt::skip]
const CHANGES: &[&str] = &[
    "define E sub E;", "define A sub A;", "define R sub R;", "redefine E sub E;", "redefine A sub A;",
    "redefine R sub R;", "undefine sub E from E;", "undefine sub A from A;", "undefine sub R from R;",
    "define O owns A;", "define O owns A C;", "define O owns A V;", "define O owns A @unique;",
    "define O owns A @key;", "define O plays P;", "define O plays P C;", "define R relates X C;",
    "define R relates X as X;", "define R relates X @abstract;", "define A value integer V;",
    "define O @abstract;", "define A @abstract;", "define A @independent;", "redefine O owns A C;",
    "redefine O owns A V;", "redefine O owns A[];", "redefine R relates X C;", "redefine A value double;",
    "redefine A value integer;", "undefine owns A from O;", "undefine plays P from O;",
    "undefine relates X from R;", "undefine as X from R relates X;", "undefine @card from O owns A;",
    "undefine @card from R relates X;", "undefine @abstract from O;", "undefine @independent from A;",
    "undefine O;", "undefine A;", "define entity E;", "define attribute A, value integer;",
    "define relation R, relates X;",
];

const WRITES: &[&str] = &[
    "insert $x isa E, has A N;",
    "insert $x isa E, has A N, has A N;",
    "insert $x isa E; R (X: $x);",
    "match $x isa O; limit 2; insert $x has A N;",
    "match $x isa O; $y isa O; limit 1; insert R (X: $x, X: $y);",
    "match $x isa O; limit 1; delete $x;",
    "insert $a isa A N;",
];

fn fill_in(template: &str, rng: &mut Rng) -> String {
    let mut text = String::new();
    for symbol in template.chars() {
        let mut pick = |options: &[&str]| fill_in(options[rng.usize(..options.len())], rng);
        text += &match symbol {
            'E' => pick(&["eN"]),
            'A' => pick(&["aN"]),
            'R' => pick(&["r0", "r1", "r2"]),
            'O' => pick(&["E", "E", "R"]),
            'N' => pick(&["0", "1", "2", "3"]),
            'X' => pick(&["x0", "y0", "x1", "x2"]),
            'P' => pick(&["r0:x0", "r0:y0", "r1:x1", "r2:x2"]),
            'C' => pick(&["@card(0..)", "@card(0..1)", "@card(0..2)", "@card(1..)"]),
            'V' => pick(&["@range(N..)", "@range(..N)", "@values(N, N, N)"]),
            other => other.to_string(),
        };
    }
    text
}

/// Every entity, relation, ownership and link.
fn facts(db: &Database) -> Vec<String> {
    let queries = [
        "match { entity $t; } or { relation $t; }; $x isa! $t;",
        "match $x has $a; $a isa! $t;",
        "match $r links ($role: $x);",
    ];
    let rows = queries.iter().flat_map(|query| db.run(*query)).flatten();
    let mut facts: Vec<_> = rows.map(|row| serde_json::to_string(&row.unwrap()).unwrap()).collect();
    facts.sort();
    facts
}

fn is_accepted<T>(outcome: Result<T>, query: &str) -> bool {
    let Err(error) = outcome else { return true };
    assert!(
        matches!(error.kind(), ErrorKind::Schema | ErrorKind::Query | ErrorKind::Constraint),
        "{query}: {error}"
    );
    false
}

#[test]
fn no_schema_change_loses_data_or_leaves_it_unsound() {
    let (mut accepted, mut most_facts) = (0, 0);
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let folder = tempfile::tempdir().unwrap();
        let db = Options::new().durability(Durability::Eventual).open(folder.path()).unwrap();
        db.run(START).unwrap();
        let mut known = facts(&db);
        for _ in 0..150 {
            let write = fill_in(WRITES[rng.usize(..WRITES.len())], rng);
            if is_accepted(db.run(write.as_str()), &write) {
                known = facts(&db);
            }
            let change = fill_in(CHANGES[rng.usize(..CHANGES.len())], rng);
            if is_accepted(db.run(change.as_str()), &change) {
                accepted += 1;
                assert_eq!(facts(&db), known, "seed {seed}: {change}");
                db.check().unwrap_or_else(|error| panic!("seed {seed}: {change}: {error}"));
                assert_rebuilds(&db.schema().to_string());
            }
        }
        most_facts = most_facts.max(known.len());
        let schema = db.schema().to_string();
        drop(db);
        let db = Database::open(folder.path()).unwrap();
        assert_eq!((db.schema().to_string(), facts(&db)), (schema, known), "seed {seed}");
    }
    assert!(
        accepted > 400 && most_facts > 20,
        "{accepted} changes over at most {most_facts} facts test too little"
    );
}

/// Roles are printed in the order of their ids, which a rebuilt schema need not share.
fn assert_rebuilds(printed: &str) {
    let declarations = |text: &str| {
        let mut parts: Vec<_> = text.split([',', ';']).map(|part| part.trim().to_owned()).collect();
        parts.sort();
        parts
    };
    let copy = Database::in_memory();
    copy.run(printed).unwrap_or_else(|error| panic!("{printed}: {error}"));
    assert_eq!(declarations(&copy.schema().to_string()), declarations(printed));
}
