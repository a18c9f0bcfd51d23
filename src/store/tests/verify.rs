//! `Version::verify` on data that no query could have written.

use super::*;
use crate::error::ErrorKind;

/// A person called Ann, who is the one member of a club.
fn sound() -> (Writer, Word, Word) {
    let mut writer = Writer::new(&defined().0);
    let ann = writer.being("person", 1).unwrap();
    writer.give(ann, "name", "Ann").unwrap();
    let club = writer.relation("club:member", &[ann]);
    writer.version().verify().unwrap();
    (writer, ann, club)
}

#[track_caller]
fn assert_damaged(writer: &Writer, finding: &str) {
    let error = writer.version().verify().unwrap_err();
    assert!(error.kind() == ErrorKind::Corrupt && error.message().contains(finding), "{error}");
}

#[test]
fn a_fact_that_should_not_be_there_is_found() {
    let (mut writer, ann, club) = sound();
    let bo = writer.being("person", 2).unwrap();
    let robot = writer.being("robot", 3).unwrap();
    let code = writer.code("Annie");
    let has = |attribute| TableKey::Has { owner: writer.id("person"), attribute: writer.id(attribute) };
    let links = |relation, role| TableKey::Links { relation: writer.id(relation), role: writer.id(role) };
    let instances = |label| TableKey::Instances(writer.id(label));
    let cases = [
        (has("name"), ann, code, "has 2 `name` attributes"),
        (has("age"), ann, integer_to_word(200), "breaks `age value integer @range(0..150)`"),
        (has("id"), bo, integer_to_word(3), "belongs to both"),
        (has("age"), robot, integer_to_word(1), "an end that does not exist"),
        (has("tag"), ann, code + 1_000_000, "damaged"),
        (links("club", "club:member"), club, bo + 1, "an end that does not exist"),
        (links("club", "marriage:spouse"), club, ann, "`club relates spouse`"),
        (instances("name"), code, code, "`name` is not independent"),
        (instances("robot"), ann, ann, "of another type"),
        (TableKey::Instances(TypeId(999)), ann, ann, "not in its schema"),
    ];
    for (key, from, to, finding) in cases {
        let mut damaged = writer.clone();
        damaged.add(key, &Run::from_pairs(&[from], &[to]).unwrap()).unwrap();
        assert_damaged(&damaged, finding);
    }
}

#[test]
fn a_relation_without_players_is_found() {
    let (mut writer, ann, club) = sound();
    writer.remove_links(writer.id("club:member"), &[club], &[ann]).unwrap();
    assert_damaged(&writer, "`club` has no players");
}

#[test]
fn data_that_its_schema_does_not_allow_is_found() {
    let cases = [
        ("undefine plays club:member from person;", "`person plays club:member`"),
        ("define person @abstract;", "cannot be abstract"),
        ("define person owns age @card(1);", "has no `age`"),
    ];
    for (change, finding) in cases {
        let Ok(ast::Query::Schema(query)) = syntax::parse(change) else { panic!("{change} parses") };
        let (mut writer, ..) = sound();
        writer.set_schema(Arc::new(writer.version().schema().apply(&query).unwrap()));
        assert_damaged(&writer, finding);
    }
}
