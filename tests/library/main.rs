//! The library as a host uses it.

mod answers;
#[cfg(feature = "arrow")]
mod arrow;
mod errors;
mod files;
mod formats;
mod host;
mod indexes;
mod input;
mod limits;
mod lists;
#[cfg(feature = "transfer")]
mod loading;
mod plans;
mod programs;
mod races;
mod recursion;
mod schema_changes;
mod text;
mod transactions;

use serde::de::DeserializeOwned;
use typelog::{Answers, Database, Error, Result};

const PEOPLE: &str = r#"
    define
    entity person, owns name @key, owns age, owns nickname @card(0..), plays friendship:friend;
    relation friendship, relates friend @card(0..2);
    attribute name, value string;
    attribute age, value integer @range(0..150);
    attribute nickname, value string;
"#;

/// Ann is 41 and is friends with Bob, who has no age.
fn fill(db: Database) -> Database {
    db.run(PEOPLE).unwrap();
    db.run(
        r#"insert $a isa person, has name "Ann", has age 41, has nickname "Annie"; $b isa person, has name "Bob";
           friendship (friend: $a, friend: $b);"#,
    )
    .unwrap();
    db
}

fn people() -> Database {
    fill(Database::in_memory())
}

const NAMES: &str = "match $_ isa person, has name $name; sort $name;";

fn all<T: DeserializeOwned>(answers: Result<Answers>) -> Vec<T> {
    answers.unwrap().deserialize().collect::<Result<_>>().unwrap()
}

fn names(answers: Result<Answers>) -> Vec<String> {
    all(answers)
}

/// The error of a query, whether it comes at once or among the answers.
#[track_caller]
fn failure(answers: Result<Answers>) -> Error {
    answers
        .and_then(|mut answers| answers.try_for_each(|answer| answer.map(drop)))
        .expect_err("the query should fail")
}
