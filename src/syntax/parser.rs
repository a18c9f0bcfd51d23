//! Runs the generated parser over a text.

use lalrpop_util::ParseError;

use super::ast::{Function, Query};
use super::context::{self, Resolved};
use super::lexer::{Lexeme, Token};
use super::mistake::Mistake;
use super::nodes::Parsed;
use super::syntax_error;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, dead_code, unused_imports)]
    typeql
);

/// Parses one query, which may finish with `end;`.
pub(crate) fn parse(text: &str) -> Result<Query> {
    match parse_text(text)? {
        Parsed::Query(query) => Ok(query),
        Parsed::Function(function) => {
            Err(syntax_error("a function alone is not a query", function.name.span)
                .with_help("put `define` before it to store it, or `with` to use it in one query"))
        }
    }
}

/// Parses one function definition, such as [`Function::source`]. Spans point into `text`.
pub(crate) fn parse_function(text: &str) -> Result<Function> {
    match parse_text(text)? {
        Parsed::Function(function) => Ok(function),
        Parsed::Query(_) => Err(Error::new(ErrorKind::Syntax, "expected a function, found a query")),
    }
}

fn parse_text(text: &str) -> Result<Parsed> {
    let lexemes = context::scan(text)?;
    attempt(text, &lexemes).map_err(|failure| match failure {
        Failure::Refused(error) => error,
        Failure::Unexpected { at, expected } => {
            let mistake = Mistake { text, lexemes: &lexemes, at, expected: &expected };
            match reserved_name(text, lexemes.clone(), at) {
                Some(name) => mistake.reserved(name),
                None => mistake.error(),
            }
        }
    })
}

enum Failure {
    /// By an action.
    Refused(Error),
    /// `at` is a token's index, or the number of tokens if the text ended too soon.
    Unexpected { at: usize, expected: Vec<String> },
}

fn attempt(text: &str, lexemes: &[Lexeme]) -> Result<Parsed, Failure> {
    let tokens = Resolved::new(text, lexemes).zip(1..).map(|(lexeme, count)| {
        if count % 4096 == 0 {
            limits::check()?;
        }
        Ok((lexeme.span.start, lexeme, lexeme.span.end))
    });
    let index = |start| lexemes.partition_point(|lexeme| lexeme.span.start < start);
    typeql::TextParser::new().parse(text, tokens).map_err(|error| match error {
        ParseError::User { error } => Failure::Refused(error),
        ParseError::UnrecognizedEof { expected, .. } => Failure::Unexpected { at: lexemes.len(), expected },
        ParseError::UnrecognizedToken { token: (start, ..), expected } => {
            Failure::Unexpected { at: index(start), expected }
        }
        ParseError::ExtraToken { token: (start, ..) } | ParseError::InvalidToken { location: start } => {
            Failure::Unexpected { at: index(start), expected: Vec::new() }
        }
    })
}

/// The index of the first reserved word that stands for a name, if nothing else is wrong with the text.
///
/// Such a query is well-formed, and to call it a syntax error would hide the cause. So the parse is tried
/// again with the word, at the failure or just before it, taken as a name.
fn reserved_name(text: &str, mut lexemes: Vec<Lexeme>, mut failure: usize) -> Option<usize> {
    // Each round parses the whole text, so a text that needs more is left as a syntax error.
    const ROUNDS: usize = 6;
    let mut first = None;
    // A schema for TypeDB 2 has one after each `sub`, which would take too many rounds.
    for at in failure + 1..lexemes.len() {
        if lexemes[at - 1].token == Token::Sub && lexemes[at].token.is_reserved() {
            lexemes[at].token = Token::Word;
        }
    }
    for _ in 0..ROUNDS {
        let mut furthest = None;
        for at in (failure.saturating_sub(1)..=failure).rev() {
            let Some(token) = lexemes.get(at).map(|lexeme| lexeme.token).filter(|token| token.is_reserved())
            else {
                continue;
            };
            lexemes[at].token = Token::Word;
            match attempt(text, &lexemes) {
                Ok(_) => return first.or(Some(at)),
                Err(Failure::Unexpected { at: next, .. }) if next > failure => {
                    furthest = furthest.max(Some((next, at)));
                }
                Err(_) => {}
            }
            lexemes[at].token = token;
        }
        let (next, at) = furthest?;
        lexemes[at].token = Token::Word;
        first.get_or_insert(at);
        failure = next;
    }
    None
}
