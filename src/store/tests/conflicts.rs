//! Pairs of transactions that begin at the same version, committed in both orders.

use super::*;
use crate::error::ErrorKind;

#[derive(Clone, Copy)]
struct Cast {
    ann: Word,
    bob: Word,
    cat: Word,
    club: Word,
}

type Work = fn(&mut Writer, Cast);

fn start() -> (Version, Cast) {
    let mut writer = Writer::new(&defined().0);
    let [ann, bob, cat] = [1, 2, 3].map(|id| writer.being("person", id).unwrap());
    writer.give(ann, "name", "Ann").unwrap();
    writer.give(ann, "tag", "red").unwrap();
    let club = writer.relation("club:member", &[ann, bob]);
    (writer.finish().unwrap().into_parts().0, Cast { ann, bob, cat, club })
}

/// The outcome of the second commit, for both orders, with and without a checkpoint in between.
fn race(one: Work, other: Work) -> Vec<Result<(Version, Cast)>> {
    let run = |first: Work, second: Work, checkpoint| {
        let (base, cast) = start();
        let (mut early, mut late) = (Writer::new(&base), Writer::new(&base));
        first(&mut early, cast);
        second(&mut late, cast);
        let mut head = commit(early, &base).unwrap();
        if checkpoint {
            let old = std::mem::replace(&mut head, Version::empty());
            head = Shelf::default().checkpoint(&old, &[]);
            head.succeed(&old);
        }
        commit(late, &head).map(|version| (version, cast))
    };
    vec![run(one, other, false), run(other, one, false), run(one, other, true), run(other, one, true)]
}

#[track_caller]
fn assert_conflict(one: Work, other: Work) {
    for outcome in race(one, other) {
        assert_eq!(outcome.err().map(|error| error.kind()), Some(ErrorKind::Conflict));
    }
}

#[track_caller]
fn assert_both_commit(one: Work, other: Work, check: impl Fn(&Version, Cast)) {
    for outcome in race(one, other) {
        let (version, cast) = outcome.unwrap();
        version.verify_indexes().unwrap();
        check(&version, cast);
    }
}

#[test]
fn of_two_inserts_with_one_key_the_second_conflicts() {
    assert_conflict(|w, _| _ = w.being("person", 9).unwrap(), |w, _| _ = w.being("robot", 9).unwrap());
}

#[test]
fn a_new_unique_string_is_given_out_once() {
    assert_conflict(
        |w, cast| w.give(cast.ann, "email", "x@y").unwrap(),
        |w, cast| {
            w.give(cast.bob, "name", "takes the first code").unwrap();
            w.give(cast.bob, "email", "x@y").unwrap();
        },
    );
}

#[test]
fn updates_of_one_attribute_conflict_even_when_they_agree() {
    assert_conflict(|w, cast| w.update(cast.ann, "name", "A"), |w, cast| w.update(cast.ann, "name", "B"));
    assert_conflict(|w, cast| w.update(cast.bob, "name", "A"), |w, cast| w.update(cast.bob, "name", "A"));
}

#[test]
fn two_updates_are_never_mixed() {
    assert_conflict(
        |w, cast| {
            w.update(cast.ann, "name", "Ann");
            w.replace_has(w.id("id"), &[cast.ann], &[integer_to_word(7)]).unwrap();
        },
        |w, cast| {
            w.update(cast.ann, "name", "Annie");
            w.replace_has(w.id("id"), &[cast.ann], &[integer_to_word(1)]).unwrap();
        },
    );
}

#[test]
fn a_player_cannot_exceed_its_cardinality_in_two_commits() {
    assert_conflict(
        |w, cast| _ = w.relation("marriage:spouse", &[cast.ann, cast.bob]),
        |w, cast| _ = w.relation("marriage:spouse", &[cast.ann, cast.cat]),
    );
}

#[test]
fn no_edge_outlives_a_deleted_end() {
    let delete_cat: Work = |w, cast| w.remove_objects(&[cast.cat]).unwrap();
    assert_conflict(delete_cat, |w, cast| w.give(cast.cat, "tag", "blue").unwrap());
    assert_conflict(delete_cat, |w, cast| _ = w.relation("club:member", &[cast.cat]));
    assert_conflict(
        |w, _| w.delete_attribute("name", "Ann"),
        |w, cast| w.give(cast.bob, "name", "Ann").unwrap(),
    );
    assert_conflict(
        |w, _| w.delete_attribute("tag", "red"),
        |w, cast| w.give(cast.bob, "tag", "red").unwrap(),
    );
    assert_conflict(|w, _| w.delete_attribute("tag", "red"), |w, cast| w.take(cast.ann, "tag", "red"));
    assert_conflict(
        |w, cast| w.remove_links(w.id("club:member"), &[cast.club; 2], &[cast.ann, cast.bob]).unwrap(),
        |w, cast| w.add_links(w.id("club:member"), &[cast.club], &[cast.cat]).unwrap(),
    );
}

#[test]
fn writers_of_different_things_both_commit() {
    assert_both_commit(
        |w, cast| w.update(cast.ann, "name", "Annie"),
        |w, cast| {
            w.give(cast.ann, "email", "a@b").unwrap();
            w.update(cast.bob, "name", "Ann");
        },
        |version, cast| {
            assert_eq!(texts(version, cast.ann, "name"), ["Annie"]);
            assert_eq!(texts(version, cast.ann, "email"), ["a@b"]);
            assert_eq!(texts(version, cast.bob, "name"), ["Ann"]);
        },
    );
}

#[test]
fn the_same_unlimited_edge_is_added_once() {
    let tag: Work = |w, cast| w.give(cast.bob, "tag", "new").unwrap();
    assert_both_commit(tag, tag, |version, cast| assert_eq!(texts(version, cast.bob, "tag"), ["new"]));
}

#[test]
fn a_relation_emptied_by_two_commits_is_removed() {
    assert_both_commit(
        |w, cast| w.remove_objects(&[cast.ann]).unwrap(),
        |w, cast| w.remove_objects(&[cast.bob]).unwrap(),
        |version, cast| assert!(!version.exists(cast.club).unwrap()),
    );
}
