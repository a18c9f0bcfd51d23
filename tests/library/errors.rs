//! How an error shows its place.

use crate::{failure, people};

/// The error's lines, without the wording of its message.
fn shown(error: &typelog::Error) -> String {
    error.to_string().replacen(error.message(), "MESSAGE", 1)
}

#[test]
fn error_shows_its_line_with_a_caret_and_a_next_step() {
    let error = failure(people().run("match\r\n\t$é isa person, has nmae $n;\r\nselect $n;"));
    let expected = "MESSAGE (line 2, column 21)\n   $é isa person, has nmae $n;\n                      ^^^^ did you mean `name`?";
    assert_eq!(shown(&error), expected);
    assert_eq!(format!("{error:?}"), format!("Query: {error}"));
}

#[test]
fn error_in_a_script_counts_lines_from_its_top() {
    let (before, query) = ("# people\n\n", "match $p isa persn;");
    let error = failure(people().run(query)).in_script("a.tql", &format!("{before}{query}"), before.len());
    assert!(
        shown(&error).starts_with("MESSAGE (a.tql, line 3, column 14)\n  match $p isa persn;\n"),
        "{error}"
    );
}

#[test]
fn fault_that_the_commit_finds_in_a_function_points_to_its_definition() {
    let define = "define entity robot;\nfun all() -> { robot }: match $r isa robto; return { $r };";
    let db = people();
    assert_eq!(failure(db.run(define)).line_and_column(), Some((2, 38)));

    let mut migration = db.begin_schema().unwrap();
    migration.run(define).unwrap();
    let script = format!("transaction schema\n{define}\nend;\ncommit");
    let error = migration.commit().unwrap_err().in_script("a.tql", &script, script.len() - "commit".len());
    assert_eq!(error.line_and_column(), Some((3, 38)));
}

#[test]
fn long_line_is_cut_around_the_place() {
    let filler = "$p isa person; ".repeat(1000);
    let error = failure(people().run(&format!("match {filler}$p has nmae $n; {filler}")));
    let text = error.to_string();
    let lines: Vec<_> = text.lines().collect();
    assert!(lines[1].starts_with("  ...") && lines[1].ends_with("...") && lines[1].len() < 160, "{text}");
    assert_eq!(lines[1].find("nmae"), lines[2].find("^^^^"));
}

#[test]
fn error_at_the_very_end_still_has_a_caret() {
    for query in ["match $p isa", "match $p isa\n"] {
        assert!(failure(people().run(query)).to_string().contains('^'), "{query:?}");
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let db = people();
    let insert = "insert $_ isa person, has name \"\u{1b}[2J\u{7}\u{9b}\";";
    db.run(insert).unwrap();
    for query in [insert, "match \u{1b}[2J"] {
        let text = failure(db.run(query)).to_string();
        assert!(!text.contains(|character: char| character.is_control() && character != '\n'), "{text:?}");
    }
}
