//! Compares what we accept with what TypeDB's own parser, the `typeql` crate, accepts.

use std::path::Path;
use std::{env, fs};

use crate::error::ErrorKind;
use crate::syntax::lexer::{Lexeme, Lexer, Token};
use crate::syntax::parse;
use crate::syntax::script::Script;

const CORPUS: &str = include_str!("corpus.tql");

fn we_accept(text: &str) -> bool {
    parse(text).err().is_none_or(|error| error.kind() != ErrorKind::Syntax)
}

fn they_accept(text: &str) -> bool {
    typeql::parse_query(text).is_ok()
}

/// A form that we accept and TypeDB's grammar does not: an example, and whether some tokens start with it.
type Extension = (&'static str, fn(&[Token]) -> bool);

#[rustfmt::skip]
const EXTENSIONS: [Extension; 10] = {
    use Token::*;
    [
        ("match isset $x;", |it| matches!(it, [Match | Semicolon | OpenCurly, Isset, Variable, ..])),
        ("match let $y = if(isset $x, 1, 2);", |it| it.starts_with(&[Word, OpenRound, Isset, Variable])),
        ("match let $y = if($x > 1, 1, 2);", |it| matches!(it, [Word, OpenRound, _, Comparator | Like | Contains, ..])),
        ("match $x > 1; reduce $n = count(distinct $x);", |it| it.starts_with(&[Word, OpenRound, Distinct, Variable])),
        ("match $x > 1; reduce $q = quantile($x, 0.5);", |it| it.starts_with(&[Word, OpenRound, Variable, Comma, Double])),
        ("match let $x in $list;", |it| it.starts_with(&[In, Variable, Semicolon])),
        ("given $list: string[]?; select $list;", |it| it.starts_with(&[OpenSquare, CloseSquare, Question])),
        ("match let $y = split($s, $t)[0];", |it| it.starts_with(&[CloseRound, OpenSquare, Integer])),
        // A list is an operand like any other.
        ("match let $y = [1] + [2];", |it| matches!(it, [Assign, OpenSquare, _, CloseSquare, next, ..] if next.is_operator())),
        ("match $p has name [$x];", |it| it.starts_with(&[Has, Word, OpenSquare, Variable])),
    ]
};

fn extensions_in(text: &str) -> usize {
    let tokens: Vec<Token> = Lexer::new(text, 0).map(|lexeme| lexeme.token).collect();
    (0..tokens.len()).filter(|&at| EXTENSIONS.iter().any(|(_, starts)| starts(&tokens[at..]))).count()
}

#[test]
fn each_extension_parses_in_ours_alone() {
    for (example, _) in EXTENSIONS {
        assert!(parse(example).is_ok() && !they_accept(example) && extensions_in(example) > 0, "{example}");
    }
}

#[test]
fn every_form_parses_in_both() {
    for step in Script::new(CORPUS) {
        parse(step.text).map_err(|error| error.in_query(step.text)).unwrap();
        typeql::parse_query(step.text).unwrap();
    }
}

/// Each query of the corpus with one token left out, doubled, or swapped with the next, after the query itself.
fn mutants() -> impl Iterator<Item = (&'static str, String)> {
    Script::new(CORPUS).flat_map(|step| {
        let tokens: Vec<Lexeme> = Lexer::new(step.text, 0).collect();
        let text = step.text;
        (0..tokens.len() - 1).flat_map(move |at| {
            let (this, next) = (tokens[at], tokens[at + 1]);
            let (before, after) = (&text[..this.span.start], &text[next.span.end..]);
            let (this, gap, next) = (this.text(text), &text[this.span.end..next.span.start], next.text(text));
            [format!(" {next}"), format!("{this} {this}{gap}{next}"), format!(" {next} {this} ")]
                .map(|middle| (text, format!("{before}{middle}{after}")))
        })
    })
}

#[test]
fn damaged_queries_get_the_same_verdict() {
    // The crate takes either bracket around a fetched value without the other.
    let is_balanced = |text: &str| {
        let count = |wanted| Lexer::new(text, 0).filter(|lexeme| lexeme.token == wanted).count();
        count(Token::OpenRound) == count(Token::CloseRound)
    };
    let mut disagreements = Vec::new();
    for (original, text) in mutants() {
        match parse(&text) {
            Ok(_) if extensions_in(&text) > extensions_in(original) => {}
            Ok(_) if !they_accept(&text) => disagreements.push(format!("only we accept {text}")),
            Err(error) if error.kind() == ErrorKind::Syntax && is_balanced(&text) && they_accept(&text) => {
                disagreements.push(error.in_query(&text).to_string());
            }
            _ => {}
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
}

#[test]
fn every_prefix_of_a_query_is_answered_without_a_panic() {
    for step in Script::new(CORPUS) {
        for (end, _) in step.text.char_indices() {
            let text = &step.text[..end];
            if let Some(span) = parse(text).err().and_then(|error| error.span()) {
                assert!(text.get(span.start..span.end).is_some(), "{span:?} in {text}");
            }
        }
    }
}

/// The queries in the doc strings of `.feature` files, in `.tql` scripts, and in `.jsonl` cases.
fn queries_under(folder: &Path, queries: &mut Vec<String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let read = || fs::read_to_string(&path).unwrap();
        match path.extension().and_then(|extension| extension.to_str()) {
            _ if path.is_dir() => queries_under(&path, queries),
            Some("feature") => queries.extend(read().split("\"\"\"").skip(1).step_by(2).map(str::to_owned)),
            Some("tql") => queries.extend(Script::new(&read()).map(|step| step.text.to_owned())),
            Some("jsonl") => queries.extend(read().lines().filter_map(|line| {
                Some(serde_json::from_str::<serde_json::Value>(line).ok()?["query"].as_str()?.to_owned())
            })),
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs TYPEQL_QUERIES to name a folder of queries"]
fn outside_queries_get_the_same_verdict() {
    let folder = env::var_os("TYPEQL_QUERIES").expect("TYPEQL_QUERIES is set");
    let mut queries = Vec::new();
    queries_under(Path::new(&folder), &mut queries);
    queries.sort();
    queries.dedup();
    assert!(!queries.is_empty());
    println!("comparing {} texts", queries.len());
    queries.retain(|text| match (we_accept(text), they_accept(text)) {
        (true, false) => extensions_in(text) == 0,
        (ours, theirs) => ours != theirs,
    });
    assert!(queries.is_empty(), "{}", queries.join("\n----\n"));
}
