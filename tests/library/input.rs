//! Input rows, from the host's own types and from earlier answers.

use serde::{Deserialize, Serialize};
use serde_json::json;
use typelog::{Concept, Database, DatetimeTz, Decimal, Duration, ErrorKind, Query};

use crate::{NAMES, all, failure, names, people};

const ECHO: &str = "given $first-name: string, $age: integer?; select $first-name, $age;";

fn echo<R: Serialize>(rows: impl IntoIterator<Item = R>) -> typelog::Result<typelog::Answers> {
    Database::in_memory().run(Query::new(ECHO).given(rows))
}

#[test]
fn rows_are_structs_maps_or_tuples() {
    #[derive(Serialize)]
    struct Person {
        #[serde(skip_serializing_if = "Option::is_none")]
        age: Option<u64>,
        first_name: &'static str,
    }
    let expected = [("Ann".to_owned(), None), ("Bob".to_owned(), Some(7u8)), ("Cy".to_owned(), None)];
    let structs =
        [("Ann", None), ("Bob", Some(7)), ("Cy", None)].map(|(first_name, age)| Person { age, first_name });
    let maps = [
        json!({"first-name": "Ann"}),
        json!({"first-name": "Bob", "age": 7}),
        json!({"first-name": "Cy", "age": null}),
    ];
    for answers in [echo(structs), echo(maps), echo(&expected)] {
        assert_eq!(all::<(String, Option<u8>)>(answers), expected);
    }
    assert_eq!(echo::<(&str, u8)>([]).unwrap().count(), 0);
}

#[test]
fn every_value_type_goes_in_and_comes_out() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Everything(bool, i64, f32, Decimal, String, String, DatetimeTz, Duration, String);
    let row = json!([
        true,
        i64::MIN,
        0.1,
        "-12.0000000000000000001",
        "2024-02-29",
        "2024-02-29T23:59:59.000000001",
        "2024-10-27T01:30:00+00:00 Europe/London",
        "P1Y2M3DT4H5M6.789S",
        "2024-02-29",
    ]);
    let row: Everything = serde_json::from_value(row).unwrap();
    let query =
        "given $a: boolean, $b: integer, $c: double, $d: decimal, $e: date, $f: datetime, $g: datetime-tz,
                       $h: duration, $i: string;
                 select $a, $b, $c, $d, $e, $f, $g, $h, $i;";
    assert_eq!(all::<Everything>(Database::in_memory().run(Query::new(query).given([&row]))), [row]);
}

#[test]
fn a_column_may_start_with_gaps_and_mix_types_that_widen() {
    let db = Database::in_memory();
    let echo = |cells: serde_json::Value| {
        let rows = cells.as_array().unwrap().iter().map(|cell| [cell]);
        all::<(Option<f64>,)>(db.run(Query::new("given $x: double?; select $x;").given(rows)))
            .into_iter()
            .map(|row| row.0)
            .collect::<Vec<_>>()
    };
    assert_eq!(echo(json!([null, null])), [None, None]);
    assert_eq!(echo(json!([null, 0.5, null])), [None, Some(0.5), None]);
    assert_eq!(echo(json!([null, 1, 2])), [None, Some(1.0), Some(2.0)]);
    assert_eq!(echo(json!([null, 1, null, 2.5, 3])), [None, Some(1.0), None, Some(2.5), Some(3.0)]);
    let infinite = failure(db.run(Query::new("given $x: double; select $x;").given([0.5, f64::INFINITY])));
    assert_eq!(infinite.message(), "input row 2: `$x`: inf is not a finite number");
}

#[test]
fn text_that_looks_like_typeql_stays_text() {
    let db = people();
    let name = r#"x"; match $p isa person; delete $p; #"#;
    db.run(Query::new("given $n: string; insert $_ isa person, has name == $n;").given([name])).unwrap();
    assert_eq!(names(db.run(NAMES)), ["Ann", "Bob", name]);
}

#[test]
fn instances_go_back_in_as_concepts_iids_or_objects() {
    let db = people();
    let answer = db.run("match $p has age $age;").unwrap().next().unwrap().unwrap();
    let (person, age) = (answer.concept("p").unwrap(), answer.concept("age").unwrap());
    let name_of = db.prepare("given $p: person; match $p has name $name; select $name;").unwrap();
    assert_eq!(names(db.run(name_of.query().given_concepts(["p"], [vec![person.clone()]]))), ["Ann"]);
    assert_eq!(names(db.run(name_of.given([answer.get::<String>("p").unwrap()]))), ["Ann"]);
    assert_eq!(names(db.run(name_of.given([(&person,)]))), ["Ann"]);
    assert_eq!(names(db.run(name_of.given([&person]))), ["Ann"]);

    let owner_of = Query::new("given $a: age; match $_ has $a, has name $name; select $name;");
    assert_eq!(names(db.run(owner_of.given_concepts(["a"], [vec![age]]))), ["Ann"]);

    db.run("match $p has age $_; delete $p;").unwrap();
    for cell in [person, Some(Concept::from("0x1e00")), Some(Concept::from(5))] {
        let query = name_of.query().given_concepts(["p"], [vec![cell]]);
        assert_eq!(failure(db.run(query)).kind(), ErrorKind::Input);
    }
}

#[test]
fn bad_rows_are_named() {
    let cases = [
        (
            echo([("Ann", json!(1)), ("Bob", json!("x"))]),
            r#"input row 2: `$age`: "x" is a string, not an integer"#,
        ),
        (echo([("Ann", 1.5)]), "input row 1: `$age`: 1.5 is a double, not an integer"),
        (echo([("Ann", f64::NAN)]), "input row 1: `$age`: NaN is not a finite number"),
        (
            echo([("Ann", u64::MAX)]),
            "input row 1: 18446744073709551615 does not fit in a 64-bit signed integer",
        ),
        (echo([("Ann", [1])]), "input row 1: `$age`: [1] is a list of integers, not an integer"),
        (echo(["Ann"]), "each input row has 1 cell, but `given` declares 2"),
        (echo([json!(["Ann", 1]), json!({"age": 1})]), "input row 2: its shape differs from the first row's"),
        (echo([json!({}), json!(["Ann", 1])]), "input row 2: its shape differs from the first row's"),
        (echo([json!({"age": 1})]), "`$first-name`: the input rows have no column for this variable"),
        (echo([json!({"agee": 1})]), "the input rows have `agee`, which the `given` stage does not declare"),
        (
            echo([json!({"first_name": "A", "first-name": "B"})]),
            "`$first-name`: two input columns are for this variable",
        ),
    ];
    for (answers, message) in cases {
        let error = failure(answers);
        assert_eq!((error.kind(), error.message()), (ErrorKind::Input, message));
    }
    assert!(failure(echo([(None::<&str>, 1)])).message().contains("$first-name"));
}

#[test]
fn rows_and_a_given_stage_come_together() {
    let db = people();
    for query in
        [Query::new(ECHO), Query::new(NAMES).given([1]), Query::new("define entity robot;").given([1])]
    {
        assert_eq!(failure(db.run(query)).kind(), ErrorKind::Input);
    }
}

#[test]
fn upsert_takes_equal_values_of_two_attribute_types_for_one_pattern() {
    let db = people();
    db.run("define attribute pet-name, sub nickname; person owns pet-name; entity robot, owns name @key;")
        .unwrap();
    db.run(r#"match $p isa person, has name "Bob"; insert $p has pet-name "Annie";"#).unwrap();
    let put = Query::new("match $_ has nickname $n; put $r isa robot, has name == $n;").upsert(true);
    assert_eq!(db.run(put).unwrap().counts().inserted, 1);
}

#[test]
fn upsert_compares_the_values_of_attributes_that_a_later_stage_narrows() {
    let db = Database::in_memory();
    db.run(
        "define attribute tag, value string; attribute mark, sub tag; attribute size, value integer;
        entity crate, owns tag @card(0..), owns mark, owns size; entity shelf, owns tag @card(0..);",
    )
    .unwrap();
    db.run(r#"insert $a isa crate, has tag "x", has mark "y", has size 1; $b isa crate, has tag "y", has mark "x";"#)
        .unwrap();
    let put = Query::new(
        "match $c isa crate, has $v, has $w; match $c has tag $v, has tag $w; not { $v is $w; };
        put $s isa shelf, has tag == $v, has tag == $w;",
    );
    assert_eq!(db.run(put.upsert(true)).unwrap().counts().inserted, 1);
}

#[test]
fn upsert_takes_the_same_values_in_another_order_for_one_pattern() {
    let db = people();
    db.run("define entity robot, owns nickname @card(0..);").unwrap();
    let put =
        Query::new("given $a: string, $b: string; put $r isa robot, has nickname == $a, has nickname == $b;");
    let rows = [("x", "y"), ("y", "x"), ("x", "z")];
    assert_eq!(db.run(put.given(rows).upsert(true)).unwrap().counts().inserted, 2);
}

#[test]
fn upsert_takes_each_set_apart_when_an_input_is_in_several() {
    for (pattern, robots) in [
        ("has nickname == $a, has nickname == $b, has model == $a, has model == $b", 2),
        ("has nickname == $a, has nickname == $b, has model == $a", 3),
    ] {
        let db = people();
        db.run("define attribute model, value string; entity robot, owns nickname @card(0..), owns model @card(0..);")
            .unwrap();
        let put = format!("given $a: string, $b: string; put $r isa robot, {pattern};");
        let put = Query::new(&put).given([("x", "y"), ("y", "x"), ("x", "z")]).upsert(true);
        assert_eq!(db.run(put).unwrap().counts().inserted, robots, "{pattern}");
    }
}

#[test]
fn upsert_takes_players_who_trade_places_in_every_role_for_one_pattern() {
    let db = people();
    db.run(
        "define relation swap, relates giver @card(0..), relates taker @card(0..);
        person plays swap:giver, plays swap:taker;",
    )
    .unwrap();
    let put = Query::new(
        "given $x: string, $y: string; match $a isa person, has name == $x; $b isa person, has name == $y;
        put swap (giver: $a, giver: $b, taker: $a, taker: $b);",
    );
    let rows = [("Ann", "Bob"), ("Bob", "Ann")];
    assert_eq!(db.run(put.given(rows).upsert(true)).unwrap().counts().inserted, 1);
}

#[test]
fn equal_rows_put_twice_unless_it_is_an_upsert() {
    for (upsert, robots) in [(false, 3), (true, 2)] {
        let db = people();
        db.run("define entity robot, owns name;").unwrap();
        let put = Query::new("given $n: string; put $r isa robot, has name == $n;").given(["R", "S", "R"]);
        assert_eq!(db.run(put.upsert(upsert)).unwrap().count(), 3);
        assert_eq!(db.run("match $r isa robot;").unwrap().count(), robots);
    }
}
