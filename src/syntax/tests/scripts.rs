use crate::syntax::QueryKind::{Read, Schema, Write};
use crate::syntax::script::{Highlight, Script, decode, highlight};

fn split(text: &str) -> Vec<&str> {
    Script::new(text)
        .inspect(|step| assert!(text[step.offset..].starts_with(step.text)))
        .map(|step| step.text)
        .collect()
}

#[test]
fn end_separates_queries_except_in_strings_and_comments() {
    let text = "# a\nmatch $x == 'end;'; # end;\n end; end;\n\u{feff}insert $y isa b; end; # last";
    assert_eq!(split(text), ["match $x == 'end;';", "insert $y isa b;"]);
}

#[test]
fn a_query_that_lacks_a_semicolon_or_bracket_does_not_swallow_the_next() {
    assert_eq!(
        split("match $x isa a\nend;\nmatch { $y isa b;\nend;"),
        ["match $x isa a", "match { $y isa b;"]
    );
}

#[test]
fn a_blank_line_separates_only_what_cannot_be_one_query() {
    const FUNCTION: &str = "fun f() -> a:\n\nmatch $x isa a;\n\nmatch $x isa b;\n\nreturn first $x;";
    let (define, with) =
        (format!("define\n\n{FUNCTION}\n\nentity a;"), format!("with {FUNCTION}\n\nwith {FUNCTION}"));
    let queries = [
        define.as_str(),
        "insert $x isa a;\n\nmatch $y isa a;\n\nfetch { 'a': [ match $z isa a;\n\nmatch $z isa b; ] };",
        "match $x isa a;",
        &format!("{with}\n\ngiven $y: a;\n\nmatch $x isa a;"),
        "given $y: a; match $x isa a;",
        "undefine a;",
    ];
    assert_eq!(split(&queries.join("\n \t\n# next\n")), queries);
    assert_eq!(split(&queries.join("\r\n\r\n")), queries);
    assert_eq!(split("define entity a;\n# no blank line\ninsert $x isa a;").len(), 1);
}

#[test]
fn a_command_takes_its_line_and_ends_the_query_before_it() {
    let text = "database create d \ntransaction write d # go\nsource it's.tql\ninsert $x isa a;\nsource value.tql\ncommit;";
    assert_eq!(
        split(text),
        [
            "database create d",
            "transaction write d",
            "source it's.tql",
            "insert $x isa a;",
            "source value.tql",
            "commit"
        ]
    );
}

#[test]
fn a_label_that_is_spelled_like_a_command_stays_in_its_query() {
    for query in [
        "define\nuser sub person;\ncommit\n  owns hash;\nsource, value string;\nserver @abstract;",
        "undefine\ncommit;",
        "match $a isa a;\ntransaction (payer: $a);\nuser sub $t;",
    ] {
        assert_eq!(split(&format!("{query}\ncommit")), [query, "commit"]);
    }
}

#[test]
fn each_step_says_which_transaction_it_needs() {
    let text = "match $x == 'insert'; end; match $x isa a; delete $x; end; redefine; end;\ncommit";
    let kinds: Vec<_> = Script::new(text).map(|step| step.kind).collect();
    assert_eq!(kinds, [Some(Read), Some(Write), Some(Schema), None]);
}

#[test]
fn a_query_is_complete_only_when_nothing_could_continue_it() {
    let is_complete = |text| Script::new(text).last().unwrap().is_complete;
    assert!(
        ["match $x isa a; end;", "match $x isa a; fetch { 'a': 1 };", "commit"].into_iter().all(is_complete)
    );
    assert!(!["match $x isa a;", "define", "match $x isa a; fetch { 'a': 1 }"].into_iter().any(is_complete));
}

#[test]
fn a_script_reads_the_same_however_it_was_saved() {
    let clean = "insert $x has name \"Zoë\n🙂\";\n";
    for text in [clean.to_owned(), clean.replace('\n', "\r\n"), clean.replace('\n', "\r")] {
        for text in [format!("\u{feff}{text}"), text] {
            let encodings: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(bytes).unwrap(), clean);
            }
        }
    }
}

#[test]
fn a_code_page_is_not_guessed() {
    let error = decode(b"insert\n$x has name \"Zo\xeb\";".to_vec()).unwrap_err();
    assert_eq!(error.message(), "line 2 is not UTF-8: it has the byte 0xEB");
}

#[test]
fn unfinished_text_is_highlighted() {
    use Highlight::*;
    let text = "match $x has limit 'a # b";
    let parts: Vec<_> = highlight(text).map(|(span, class)| (&text[span.start..span.end], class)).collect();
    assert_eq!(parts, [("match", Keyword), ("$x", Variable), ("has", Keyword), ("'a # b", Literal)]);
}
