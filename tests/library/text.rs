//! Text filters and functions on more different strings than the oracle has, against Rust's own.

use typelog::{Database, Query};

use crate::all;

/// Short strings of a few letters, so that a pattern often lies across two neighbours. Some blocks are all ASCII.
fn texts() -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1);
    let text = |id: usize| {
        let letters = &["a", "b", "s", "B", " ", "c", "d", "ß", "É"][..if id % 4000 < 2500 { 7 } else { 9 }];
        (0..random.usize(..14)).map(|_| letters[random.usize(..letters.len())]).collect()
    };
    (0..12_000).map(text).collect()
}

/// The texts in several commits, with gaps where some were deleted.
fn notes(texts: &[String]) -> Database {
    let db = Database::in_memory();
    db.run(
        "define entity note, owns id, owns text; attribute id, value integer; attribute text, value string;",
    )
    .unwrap();
    let insert = "given $id: integer, $text: string; insert $_ isa note, has id == $id, has text == $text;";
    let doomed = (0..2000).map(|number| (-1, format!("ab gone {number}")));
    let rows: Vec<_> = (0..).zip(texts.iter().cloned()).collect();
    let mixed = rows[..2000].iter().cloned().zip(doomed).flat_map(<[_; 2]>::from);
    db.run(Query::new(insert).given(mixed)).unwrap();
    db.run("match $note has id -1; delete $note;").unwrap();
    db.checkpoint().unwrap();
    rows[2000..].chunks(3500).for_each(|rows| drop(db.run(Query::new(insert).given(rows)).unwrap()));
    db
}

#[test]
fn filters_find_the_same_strings_when_they_search_whole_blocks() {
    let texts = texts();
    let db = notes(&texts);
    let check = |filter: &str, holds: &dyn Fn(&str) -> bool| {
        let query = format!("match $_ isa note, has id $id, has text $t; $t {filter}; sort $id; select $id;");
        let expected: Vec<usize> = (0..texts.len()).filter(|&id| holds(&texts[id])).collect();
        assert!(!expected.is_empty(), "{filter}");
        assert_eq!(all::<usize>(db.run(&query)), expected, "{filter}");
    };
    for pattern in ["ab", "^ab", "ab$", "ab.*cd", "a[bc]d", "ß", "(?i)bb", "[ab]{3}", "^$"] {
        let regex = regex::Regex::new(pattern).unwrap();
        check(&format!("like \"{pattern}\""), &|text| regex.is_match(text));
    }
    for part in ["ab", "B c", "ss", "é", ""] {
        let fold = |text: &str| text.to_lowercase().replace('ß', "ss");
        check(&format!("contains \"{part}\""), &|text| fold(text).contains(&fold(part)));
    }
}

#[test]
fn kernels_rewrite_strings_as_the_functions_do() {
    let texts = texts();
    let query = "match $_ isa note, has id $id, has text $t;
                 let $upper = upper($t); let $lower = lower($t); let $trimmed = trim($t);
                 sort $id; select $upper, $lower, $trimmed;";
    let expected =
        texts.iter().map(|text| (text.to_uppercase(), text.to_lowercase(), text.trim().to_owned()));
    assert_eq!(all::<(String, String, String)>(notes(&texts).run(query)), Vec::from_iter(expected));
}
