//! What one writer allows, when it refuses, and what it cleans up.

use super::*;
use crate::error::ErrorKind;

#[track_caller]
fn assert_broken<T>(result: Result<T>, message: &str) {
    let error = result.err().expect("a rule is broken");
    let without_iids = regex::Regex::new("0x[0-9a-f]{22}").unwrap().replace_all(error.message(), "0x");
    assert_eq!((error.kind(), &*without_iids), (ErrorKind::Constraint, message));
}

fn with_person() -> (Writer, Word) {
    let mut writer = Writer::new(&defined().0);
    let person = writer.being("person", 1).unwrap();
    (writer, person)
}

#[test]
fn uniqueness_spans_subtypes_and_fails_at_the_write() {
    let (mut writer, person) = with_person();
    writer.give(person, "name", "Ann").unwrap();
    let message =
        "`id` 1 already belongs to the `person` with `name` \"Ann\", which breaks `being owns id @key`";
    assert_broken(writer.being("robot", 1), message);
    let robots = Vec::from_iter(writer.create_objects(writer.id("robot"), 2).unwrap());
    let message = "`id` 2 is given to 2 owners at once, which breaks `being owns id @key`";
    assert_broken(writer.add_has(writer.id("id"), &robots, &[integer_to_word(2); 2]), message);
}

#[test]
fn one_update_can_exchange_keys() {
    let (mut writer, person) = with_person();
    let robot = writer.being("robot", 2).unwrap();
    writer.replace_has(writer.id("id"), &[person, robot], &[2, 1].map(integer_to_word)).unwrap();
    assert_eq!(writer.version().describe(person), "the `person` with `id` 2");
}

#[test]
fn the_last_row_of_an_update_wins_and_every_row_is_checked() {
    let (mut writer, person) = with_person();
    let codes = ["b", "c", "a"].map(|text| writer.code(text));
    writer.replace_has(writer.id("name"), &[person; 3], &[codes[0], codes[2], codes[1]]).unwrap();
    assert_eq!(texts(writer.version(), person, "name"), ["c"]);
    let result = writer.replace_has(writer.id("age"), &[person; 2], &[200, 20].map(integer_to_word));
    assert_broken(result, "`age` 200 breaks `age value integer @range(0..150)`");
}

#[test]
fn cardinalities_wait_for_the_commit() {
    let (mut writer, person) = with_person();
    writer.give(person, "name", "Ann").unwrap();
    writer.give(person, "name", "Annie").unwrap();
    let message =
        "the `person` with `id` 1 has 2 `name` attributes, which breaks `person owns name @card(0..1)`";
    assert_broken(writer.clone().finish(), message);
    writer.take(person, "name", "Ann");
    assert!(writer.clone().finish().is_ok());

    writer.create_objects(writer.id("robot"), 1).unwrap();
    assert_broken(
        writer.finish(),
        "the `robot` with iid 0x has no `id` attributes, which breaks `being owns id @key`",
    );
}

#[test]
fn players_have_cardinalities_too() {
    let (mut writer, person) = with_person();
    for id in [2, 3] {
        let spouse = writer.being("person", id).unwrap();
        writer.relation("marriage:spouse", &[person, spouse]);
    }
    let message = "the `person` with `id` 1 plays `marriage:spouse` in 2 relations, \
                   which breaks `person plays marriage:spouse @card(0..1)`";
    assert_broken(writer.finish(), message);
}

#[test]
fn writes_need_concrete_types_capabilities_and_living_operands() {
    let (mut writer, person) = with_person();
    assert_broken(writer.being("being", 2), "`being` is abstract, so it cannot have instances");
    let robot = writer.being("robot", 2).unwrap();
    assert_broken(writer.give(robot, "email", "a@b"), "the schema has no `robot owns email`");
    let marriage = writer.relation("marriage:spouse", &[person]);
    let result = writer.add_links(writer.id("marriage:spouse"), &[marriage], &[robot]);
    assert_broken(result, "the schema has no `robot plays marriage:spouse`");
    writer.remove_objects(&[robot]).unwrap();
    assert_broken(
        writer.give(robot, "name", "R2"),
        "the `robot` with iid 0x was deleted, so nothing can be added to it",
    );
}

#[test]
fn a_chain_of_relations_empties_from_its_end() {
    let (mut writer, person) = with_person();
    let last = (0..500).fold(person, |member, _| writer.relation("club:member", &[member]));
    writer.give(last, "name", "outermost").unwrap();
    let version = writer.finish().unwrap().into_parts().0;

    let mut writer = Writer::new(&version);
    writer.remove_objects(&[person]).unwrap();
    assert!(writer.version().exists(last).unwrap());
    assert_eq!(commit(writer, &version).unwrap().tables().count(), 0);
}

#[test]
fn clean_up_may_not_take_a_required_player() {
    let (mut writer, person) = with_person();
    let club = writer.relation("club:member", &[]);
    let charter = writer.relation("charter:subject", &[club]);
    writer.add_links(writer.id("charter:signer"), &[charter], &[person]).unwrap();
    let message = "the `charter` with iid 0x has no `subject` players, which breaks `charter relates subject @card(1..1)`";
    assert_broken(writer.finish(), message);
}

#[test]
fn only_independent_attributes_outlive_their_owners() {
    let (mut writer, person) = with_person();
    writer.give(person, "name", "x").unwrap();
    writer.give(person, "tag", "x").unwrap();
    writer.remove_objects(&[person]).unwrap();
    let code = writer.code("x");
    let exists = |writer: &Writer, label| writer.version().attribute_exists(writer.id(label), code).unwrap();
    assert_eq!((exists(&writer, "name"), exists(&writer, "tag")), (false, true));
    writer.delete_attribute("tag", "x");
    assert!(!exists(&writer, "tag"));
}
