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

#[test]
fn every_form_parses_in_both() {
    for step in Script::new(CORPUS) {
        parse(step.text).map_err(|error| error.in_query(step.text)).unwrap();
        typeql::parse_query(step.text).unwrap();
    }
}

/// Each query of the corpus with one token left out, doubled, or swapped with the next.
fn mutants() -> impl Iterator<Item = String> {
    Script::new(CORPUS).flat_map(|step| {
        let tokens: Vec<Lexeme> = Lexer::new(step.text, 0).collect();
        let text = step.text;
        (0..tokens.len() - 1).flat_map(move |at| {
            let (this, next) = (tokens[at], tokens[at + 1]);
            let (before, after) = (&text[..this.span.start], &text[next.span.end..]);
            let (this, gap, next) = (this.text(text), &text[this.span.end..next.span.start], next.text(text));
            [format!(" {next}"), format!("{this} {this}{gap}{next}"), format!(" {next} {this} ")]
                .map(|middle| format!("{before}{middle}{after}"))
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
    for text in mutants() {
        match parse(&text) {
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
    queries.retain(|text| we_accept(text) != they_accept(text));
    assert!(queries.is_empty(), "{}", queries.join("\n----\n"));
}
