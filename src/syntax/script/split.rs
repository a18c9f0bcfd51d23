//! Finds where each query and command of a script ends. It only lexes, so it costs a fraction of a parse.

use crate::syntax::QueryKind;
use crate::syntax::lexer::{Lexeme, Lexer, Token};

/// The steps of a script, in order.
///
/// A query ends at `end;`, at a console command, or at a blank line before something that could not continue
/// it, such as a `match` after a `define` or a `fetch`. A blank line between two stages does not end a
/// pipeline. A command, such as `commit` or `source data.tql`, ends with its line.
#[derive(Clone, Debug)]
pub struct Script<'a> {
    text: &'a str,
    position: usize,
}

/// One query or console command of a [`Script`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Without its `end;`, or the comments before and after it.
    pub text: &'a str,
    /// Where `text` starts in the script, in bytes.
    pub offset: usize,
    /// The transaction that a query needs. A command has none.
    pub kind: Option<QueryKind>,
    /// Whether it is complete, so that more text at the end of the script could not continue it.
    pub is_complete: bool,
}

impl<'a> Script<'a> {
    /// Reads the steps from `text` as they are asked for. Any text will do: errors show when a step is run.
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    fn command(&mut self, offset: usize) -> Step<'a> {
        let line = self.text[offset..].split(['\n', '\r']).next().unwrap_or_default();
        self.position = offset + line.len();
        let comment = line.match_indices('#').find(|(at, _)| line[..*at].ends_with([' ', '\t', ';']));
        let text = line[..comment.map_or(line.len(), |(at, _)| at)].trim_end_matches([' ', '\t', ';']);
        Step { text, offset, kind: None, is_complete: true }
    }

    fn query(&mut self, first: Lexeme, mut lexer: Lexer<'a>) -> Step<'a> {
        let mut progress = Progress::new(first.token);
        let mut last = first;
        let is_complete = loop {
            progress.note(last.token);
            let next = lexer.significant();
            self.position = next.span.start;
            let gap = || &self.text[last.span.end..next.span.start];
            let between_statements = last.token == Token::Semicolon || last.token.starts_schema_query();
            match next.token {
                Token::Edge => break progress.has_fetched && progress.depth == 0 && between_statements,
                // With the `;` before it missing, `end;` still counts if it starts a line.
                Token::End if is_end(&lexer) && (between_statements || line_ends(gap()) > 0) => break true,
                _ if !between_statements || progress.depth > 0 => {}
                Token::Word
                    if is_command(next.text(self.text))
                        && line_ends(gap()) > 0
                        && !progress.takes_label_before(self.text, &lexer) =>
                {
                    break true;
                }
                token if progress.is_over_before(token) && has_blank_line(gap()) => break true,
                _ => {}
            }
            last = next;
        };
        let text = &self.text[first.span.start..last.span.end];
        Step { text, offset: first.span.start, kind: Some(progress.kind), is_complete }
    }
}

impl<'a> Iterator for Script<'a> {
    type Item = Step<'a>;

    fn next(&mut self) -> Option<Step<'a>> {
        // Files that were joined end to end keep their byte-order marks, which a new lexer skips.
        let rest = self.text[self.position..].trim_ascii_start();
        let mut lexer = Lexer::new(self.text, self.text.len() - rest.len());
        loop {
            let first = lexer.significant();
            match first.token {
                Token::Edge => return None,
                Token::End if is_end(&lexer) => {
                    let rest = self.text[lexer.significant().span.end..].trim_ascii_start();
                    lexer = Lexer::new(self.text, self.text.len() - rest.len());
                }
                Token::Dot => return Some(self.command(first.span.start)),
                Token::Word if is_command(first.text(self.text)) => {
                    return Some(self.command(first.span.start));
                }
                _ => return Some(self.query(first, lexer)),
            }
        }
    }
}

/// Whether an `end` that `lexer` has just read is followed by its `;`.
fn is_end(lexer: &Lexer) -> bool {
    lexer.clone().significant().token == Token::Semicolon
}

fn is_command(word: &str) -> bool {
    matches!(word, "transaction" | "commit" | "rollback" | "close" | "source" | "database" | "schema")
        || matches!(word, "user" | "server" | "help" | "clear" | "exit" | "quit")
}

fn line_ends(gap: &str) -> usize {
    gap.matches(['\n', '\r']).count() - gap.matches("\r\n").count()
}

fn has_blank_line(gap: &str) -> bool {
    // Between two tokens there are only spaces and comments, and a comment takes one line end with it.
    gap.split('#').any(|part| line_ends(part) > 1)
}

/// How far a query has come.
struct Progress {
    kind: QueryKind,
    /// Of brackets.
    depth: usize,
    in_function: bool,
    has_stage: bool,
    has_fetched: bool,
}

impl Progress {
    fn new(first: Token) -> Self {
        let kind = if first.starts_schema_query() { QueryKind::Schema } else { QueryKind::Read };
        Self { kind, depth: 0, in_function: false, has_stage: false, has_fetched: false }
    }

    fn note(&mut self, token: Token) {
        match token {
            Token::OpenRound | Token::OpenSquare | Token::OpenCurly => self.depth += 1,
            Token::CloseRound | Token::CloseSquare | Token::CloseCurly => {
                self.depth = self.depth.saturating_sub(1);
            }
            Token::Arrow => self.in_function = true,
            Token::Return => self.in_function = false,
            Token::Fetch => self.has_fetched = true,
            _ if token.starts_patterns() => {
                self.has_stage |= !self.in_function;
                if token.starts_write() {
                    self.kind = self.kind.max(QueryKind::Write);
                }
            }
            _ => {}
        }
    }

    /// Whether `token`, at the start of a statement, can only start another query.
    fn is_over_before(&self, token: Token) -> bool {
        let takes_no_stage = self.has_fetched || self.kind == QueryKind::Schema && !self.in_function;
        match token {
            Token::With | Token::Given => self.has_stage || takes_no_stage,
            _ => token.starts_schema_query() || token.starts_patterns() && takes_no_stage,
        }
    }

    /// Whether the word that `lexer` has just read is a label, as `user` is in `user owns name;`.
    fn takes_label_before(&self, text: &str, lexer: &Lexer) -> bool {
        use Token::*;
        let mut lexer = lexer.clone();
        let (next, after) = (lexer.significant(), lexer.significant());
        match next.token {
            Sub | SubExactly | Owns | Plays | Relates | Alias | Value | Label => {
                // In `source value.tql` the keyword is part of a file's name.
                !next.touches(after) || after.text(text).starts_with('$')
            }
            Comma | Colon | Colons | OpenRound | Annotation => true,
            Semicolon => self.kind == QueryKind::Schema,
            _ => false,
        }
    }
}
