//! Prepared and cached programs answer as a fresh one would.

use typelog::{ErrorKind, QueryKind, ValueType};

use crate::{NAMES, all, failure, names, people};

#[test]
fn queries_of_one_shape_use_their_own_literals() {
    let db = people();
    for (name, count) in [("Ann", 1), ("Nobody at all", 0), ("Bob", 1), ("A\\u006en", 1)] {
        assert_eq!(db.run(&format!(r#"match $p has name "{name}";"#)).unwrap().count(), count, "{name}");
    }
    for (sum, total) in [
        ("1 + 2", 3.0),
        ("10 + -20", -10.0),
        ("1 + 2.5", 3.5),
        ("7 -2", 5.0),
        ("7 -3", 4.0),
        ("-7 -3", -10.0),
    ] {
        assert_eq!(all::<f64>(db.run(&format!("match let $x = {sum};"))), [total], "{sum}");
    }
    for n in [1, 2] {
        let with =
            format!("with fun f() -> integer: match let $x = {n}; return first $x; match let $y = f();");
        assert_eq!(all::<u8>(db.run(&with)), [n]);
    }
}

#[test]
fn literals_that_are_not_values_are_never_swapped() {
    let db = people();
    assert_eq!(names(db.run(&format!("{NAMES} offset 0; limit 1;"))), ["Ann"]);
    assert_eq!(names(db.run(&format!("{NAMES} offset 1; limit 5;"))), ["Bob"]);
    for (pattern, name) in [("^A", "Ann"), ("^B", "Bob")] {
        assert_eq!(names(db.run(&format!(r#"match $_ has name $n; $n like "{pattern}";"#))), [name]);
        let fetched = db.run(&format!(r#"match let $x = 1; fetch {{ "{name}": $x }};"#));
        assert_eq!(all::<serde_json::Value>(fetched), [serde_json::json!({ name: 1 })]);
    }
}

#[test]
fn bad_literal_is_refused_after_a_good_one() {
    let db = people();
    for (good, bad) in [("2024-02-29", "2023-02-29"), ("1", "9223372036854775808"), (r#""a""#, r#""\q""#)] {
        let fresh = failure(people().run(&format!("match let $x = {bad};"))).to_string();
        assert_eq!(db.run(&format!("match let $x = {good};")).unwrap().count(), 1);
        assert_eq!(failure(db.run(&format!("match let $x = {bad};"))).to_string(), fresh);
    }
}

#[test]
fn error_of_a_cached_program_points_into_the_text_that_ran() {
    let text =
        |padding: &str, divisor: &str| format!("match let $s = \"{padding}\"; let $x = 100 / {divisor};");
    let failing = text("a much\nlonger string", "000");
    let fresh = failure(people().run(&failing));
    let db = people();
    assert_eq!(db.run(&text("", "5")).unwrap().count(), 1);
    let cached = failure(db.run(&failing));
    let span = cached.span().unwrap();
    assert_eq!(&failing[span.start..span.end], "100 / 000");
    assert_eq!(cached.to_string(), fresh.to_string());
}

#[test]
fn programs_follow_the_schema_of_their_transaction() {
    let db = people();
    let prepared = db.prepare(NAMES).unwrap();
    let old = db.begin_read();
    let mut migration = db.begin_schema().unwrap();
    migration.run("define entity child, sub person;").unwrap();
    migration.run(r#"insert $_ isa child, has name "Cy";"#).unwrap();
    assert_eq!(names(migration.run(&prepared)), ["Ann", "Bob", "Cy"]);
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob"]);
    migration.commit().unwrap();
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob", "Cy"]);
    assert_eq!(names(old.run(&prepared)), ["Ann", "Bob"]);

    db.run("redefine person label human;").unwrap();
    assert_eq!(failure(db.run(&prepared)).kind(), ErrorKind::Query);
    assert_eq!(failure(db.run(NAMES)).kind(), ErrorKind::Query);
    assert_eq!(names(people().run(&prepared)), ["Ann", "Bob"]);
}

#[test]
fn redefined_function_takes_effect_at_once() {
    let db = people();
    for (verb, n) in [("define", 1), ("redefine", 2)] {
        db.run(&format!("{verb} fun f() -> integer: match let $x = {n}; return first $x;")).unwrap();
        assert_eq!(all::<u8>(db.run("match let $y = f();")), [n]);
    }
}

#[test]
fn more_shapes_than_the_cache_holds_all_answer_rightly() {
    let db = people();
    for n in (0..700).chain(0..700) {
        let answer = db.run(&format!("match let $v{n} = {n};")).unwrap().next().unwrap().unwrap();
        assert_eq!(answer.get::<u32>(&format!("v{n}")).unwrap(), n);
    }
}

#[test]
fn prepared_query_describes_its_parameters() {
    let db = people();
    let prepared =
        db.prepare("given $p: person, $age: integer?; update try { $p has age == $age; };").unwrap();
    let parameters: Vec<_> =
        prepared.parameters().into_iter().map(|it| (it.name, it.value_type, it.optional)).collect();
    assert_eq!(parameters, [("p".into(), None, false), ("age".into(), Some(ValueType::Integer), true)]);
    assert_eq!(prepared.kind(), QueryKind::Write);
    assert_eq!(db.prepare("match $p isa robot;").unwrap_err().kind(), ErrorKind::Query);
    assert_eq!(db.prepare("define entity robot;").unwrap_err().kind(), ErrorKind::Query);
}
