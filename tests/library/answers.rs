//! Answers as the host's own types, as concepts and as JSON.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;
use typelog::{Concept, ErrorKind, Query, QueryKind, TypeKind, Value, ValueType};

use crate::{NAMES, all, people};

const AGES: &str = "match $p isa person, has name $full-name; try { $p has age $age; }; select $full-name, $age; sort $full-name;";

#[test]
fn rows_read_as_structs_tuples_maps_and_scalars() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Person {
        full_name: String,
        age: Option<u8>,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    enum Known {
        Ann,
        Bob,
    }
    let db = people();
    let person = |name: &str, age| Person { full_name: name.into(), age };
    assert_eq!(all::<Person>(db.run(AGES)), [person("Ann", Some(41)), person("Bob", None)]);
    assert_eq!(
        all::<(String, Option<f64>)>(db.run(AGES)),
        [("Ann".into(), Some(41.0)), ("Bob".into(), None)]
    );
    assert_eq!(all::<BTreeMap<String, serde_json::Value>>(db.run(AGES))[0]["full-name"], "Ann");
    assert_eq!(all::<Option<i128>>(db.run(&format!("{AGES} select $age;"))), [Some(41), None]);
    assert_eq!(all::<Known>(db.run(NAMES)), [Known::Ann, Known::Bob]);
}

#[test]
fn documents_read_as_nested_structs() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Friend {
        name: String,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Profile {
        nicknames: Vec<String>,
        friends: Vec<Friend>,
    }
    let query = r#"match $p has name "Ann"; fetch {
        "nicknames": [$p.nickname],
        "friends": [match friendship ($p, $f); fetch { "name": $f.name };]
    };"#;
    let answers = people().run(query).unwrap();
    assert!(answers.are_documents() && answers.columns().is_empty());
    let expected = Profile { nicknames: vec!["Annie".into()], friends: vec![Friend { name: "Bob".into() }] };
    assert_eq!(answers.single::<Profile>().unwrap(), expected);
}

#[test]
fn json_of_a_row_has_bare_values_labels_and_iids() {
    let query = r#"match $p isa! $t, has name "Bob"; try { $p has age $age; }; $r label friendship:friend;
                   let $d = 1.50dec; let $when = 2024-01-31T10:00;"#;
    let answer = people().run(query).unwrap().next().unwrap().unwrap();
    let iid: String = answer.get("p").unwrap();
    assert!(iid.starts_with("0x1e"), "{iid}");
    let expected = json!({
        "p": {"type": "person", "iid": iid}, "t": "person", "age": null, "r": "friendship:friend",
        "d": "1.5dec", "when": "2024-01-31T10:00:00.000000000",
    });
    assert_eq!(serde_json::to_value(&answer).unwrap(), expected);
    assert_eq!(serde_json::to_value(answer.concept("p").unwrap()).unwrap(), expected["p"]);
    assert_eq!(answer.get::<f64>("d").unwrap(), 1.5);
}

#[test]
fn json_of_a_fetched_type_says_its_kind() {
    let query = r#"match $a label age; $p label person; fetch { "a": $a, "p": $p };"#;
    let expected = json!({
        "a": {"kind": "attribute", "label": "age", "valueType": "integer"},
        "p": {"kind": "entity", "label": "person"},
    });
    assert_eq!(all::<serde_json::Value>(people().run(query)), [expected]);
}

#[test]
fn concepts_know_their_types_and_are_found_by_their_iids() {
    let db = people();
    let answer = db.run("match $p has age $age;").unwrap().next().unwrap().unwrap();
    let concepts: Vec<_> = answer.concepts().flatten().collect();
    let [Concept::Instance(person), Concept::Attribute(age)] = &concepts[..] else { panic!("{concepts:?}") };
    assert_eq!((person.type_of().label(), person.type_of().kind()), ("person", TypeKind::Entity));
    assert_eq!((age.type_of().value_type(), age.value()), (Some(ValueType::Integer), &Value::Integer(41)));

    let again = db.run(&format!("match $p iid {}; $age iid {};", person.iid(), age.iid())).unwrap();
    assert_eq!(
        again.flat_map(|answer| Vec::from_iter(answer.unwrap().concepts().flatten())).collect::<Vec<_>>(),
        concepts
    );
}

#[test]
fn misreading_an_answer_names_the_variable() {
    let db = people();
    let rows: Vec<_> = db.run(AGES).unwrap().map(Result::unwrap).collect();
    let unknown = rows[0].get::<u8>("$age").unwrap_err();
    assert_eq!((unknown.kind(), unknown.help()), (ErrorKind::Input, Some("did you mean `age`?")));
    assert!(
        rows[0]
            .get::<bool>("age")
            .unwrap_err()
            .message()
            .starts_with("cannot read `age`: invalid type: integer `41`")
    );
    assert!(rows[1].get::<u8>("age").unwrap_err().message().contains("`Option`"));

    assert!(db.run(NAMES).unwrap().single::<String>().unwrap_err().message().ends_with("several"));
    assert!(
        db.run("match $p has age 7;").unwrap().single::<String>().unwrap_err().message().ends_with("none")
    );
}

#[test]
fn answers_describe_their_query() {
    let db = people();
    let read = db.run("match $p isa person, has name $name; let $n = len($name);").unwrap();
    assert_eq!((read.kind(), read.were_requested(), read.profile()), (QueryKind::Read, true, None));
    assert_eq!(read.columns(), ["p", "name", "n"]);
    assert_eq!(read.value_types(), [None, Some(ValueType::String), Some(ValueType::Integer)]);

    let put = db
        .run(Query::new("given $n: string; put $p isa person, has name == $n;").given(["Ann", "Cy", "Di"]))
        .unwrap();
    assert_eq!((put.kind(), put.were_requested()), (QueryKind::Write, false));
    assert_eq!((put.counts().inserted, put.counts().matched, put.count()), (2, 1, 3));

    let update = Query::new("given $n: string; match $p has name == $n; update $p has age 5;");
    let counts = db.run(update.given(["Zed", "Cy", "Yan"])).unwrap().counts();
    assert_eq!((counts.updated, counts.unmatched), (1, vec![0, 2]));

    let schema = db.run("define entity robot;").unwrap();
    assert_eq!((schema.kind(), schema.were_requested(), schema.count()), (QueryKind::Schema, false, 0));
}

#[test]
fn answers_end_after_an_error() {
    let mut answers = people().run("match $_ has age $age; let $x = 1 / ($age - 41);").unwrap();
    assert_eq!(answers.next().unwrap().unwrap_err().kind(), ErrorKind::Evaluation);
    assert!(answers.next().is_none());
}

#[test]
fn explain_runs_nothing_and_profile_measures() {
    let db = people();
    assert!(db.explain("match $p isa person, has age $a; delete $p;").unwrap().contains("age"));
    let mut answers = db.run(Query::new(NAMES).profile(true)).unwrap();
    assert_eq!(answers.by_ref().count(), 2);
    assert!(answers.profile().unwrap().contains("name"));
}

#[test]
fn schema_lists_what_each_type_declares() {
    let db = people();
    db.run(
        "define entity child, sub person; fun everyone() -> { person }: match $p isa person; return { $p };",
    )
    .unwrap();
    let schema = db.schema();
    let labels = |types: Vec<typelog::Type>| Vec::from_iter(types.iter().map(ToString::to_string));
    let (person, child) = (schema.find("person").unwrap(), schema.find("child").unwrap());
    assert_eq!(labels(person.owns()), ["name", "age", "nickname"]);
    assert_eq!(person.plays(), schema.find("friendship").unwrap().relates());
    assert_eq!((child.supertype(), child.owns(), child.is_abstract()), (Some(person), vec![], false));
    assert_eq!((schema.types().len(), schema.functions()), (7, vec!["everyone".to_owned()]));
}

#[test]
fn peeking_uses_up_no_answers() {
    let mut answers = people().run(NAMES).unwrap();
    assert_eq!(answers.peek(1).unwrap()[0].get::<String>("name").unwrap(), "Ann");
    assert_eq!(answers.peek(9).unwrap().len(), 2);
    assert_eq!(answers.next().unwrap().unwrap().get::<String>("name").unwrap(), "Ann");
    assert_eq!(answers.peek(9).unwrap().len(), 1);
    assert_eq!(all::<String>(Ok(answers)), ["Bob"]);
}

#[test]
fn transaction_prepares_against_its_own_schema() {
    let mut transaction = people().begin_schema().unwrap();
    transaction.run("define entity robot;").unwrap();
    let prepared = transaction.prepare(r#"match $r isa robot; limit 1; fetch { "iid": iid($r) };"#).unwrap();
    assert_eq!(prepared.stages(), ["match", "limit", "fetch"]);
}

#[test]
fn error_that_a_peek_finds_is_found_again_by_reading() {
    let mut answers = people().run("match $_ has age $age; let $n = 1 / ($age - 41);").unwrap();
    assert_eq!(answers.peek(1).unwrap_err().kind(), ErrorKind::Evaluation);
    assert_eq!(answers.next().unwrap().unwrap_err().kind(), ErrorKind::Evaluation);
    assert_eq!(answers.size_hint(), (0, Some(0)));
}

#[test]
fn kind_of_a_query_needs_no_schema() {
    let kinds = ["match $r isa robot;", "put $r isa robot;", "define entity robot;"].map(QueryKind::of);
    assert_eq!(kinds.map(Result::unwrap), [QueryKind::Read, QueryKind::Write, QueryKind::Schema]);
    assert_eq!(QueryKind::of("match").unwrap_err().kind(), ErrorKind::Syntax);
}

#[test]
fn schema_prints_without_its_functions() {
    let db = people();
    let types = db.schema().to_string();
    db.run("define fun one() -> integer: match let $n = 1; return first $n;").unwrap();
    assert_eq!(db.schema().to_typeql_without_functions(), types);
}
