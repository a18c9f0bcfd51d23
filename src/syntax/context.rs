//! Prepares a query's tokens for the grammar.
//!
//! TypeQL needs more look-ahead than an LR(1) parser has. `limit` may be a keyword or a label, and `(` may
//! open a sum or a list of role players. This pass decides each case from the tokens around it, and joins
//! the tokens that only count when they touch, as in `friendship:friend`.

use super::lexer::{Lexeme, Lexer, Token};
use super::limits::{self, BRACKET_DEPTH, QUERY_BYTES, TOKENS};
use super::names;
use crate::error::Result;

/// The tokens of one query without its comments, checked against the limits and the rules for names.
pub(super) fn scan(text: &str) -> Result<Vec<Lexeme>> {
    if text.len() > QUERY_BYTES {
        return Err(limits::too_many_bytes(text.len()));
    }
    let mut lexemes = Vec::with_capacity((text.len() / 4).min(4096));
    let mut depth = 0_usize;
    for lexeme in Lexer::new(text, 0) {
        match lexeme.token {
            Token::Comment => continue,
            Token::Word | Token::Variable => names::check(text, lexeme)?,
            Token::OpenRound | Token::OpenSquare | Token::OpenCurly => depth += 1,
            Token::CloseRound | Token::CloseSquare | Token::CloseCurly => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > BRACKET_DEPTH {
            return Err(limits::brackets_too_deep(lexeme.span));
        }
        if lexemes.len() == TOKENS {
            return Err(limits::too_many_tokens(lexeme.span));
        }
        lexemes.push(lexeme);
    }
    Ok(lexemes)
}

/// The tokens as the grammar takes them.
pub(super) struct Resolved<'a> {
    text: &'a str,
    rest: &'a [Lexeme],
    /// The last token given out, and the one before it.
    previous: Token,
    earlier: Token,
    /// Whether statements are definitions here, as they are in a schema query outside its functions.
    defining: bool,
    in_schema_query: bool,
}

impl<'a> Resolved<'a> {
    pub fn new(text: &'a str, lexemes: &'a [Lexeme]) -> Self {
        let in_schema_query = lexemes.first().is_some_and(|first| first.token.starts_schema_query());
        Self {
            text,
            rest: lexemes,
            previous: Token::Edge,
            earlier: Token::Edge,
            defining: in_schema_query,
            in_schema_query,
        }
    }

    fn ahead(&self, distance: usize) -> Token {
        self.rest.get(distance).map_or(Token::Edge, |lexeme| lexeme.token)
    }

    /// The first token as the grammar takes it, and how many tokens it covers.
    fn resolve(&self) -> (Token, usize) {
        let token = self.ahead(0);
        match token {
            Token::OpenSquare if self.ahead(1) == Token::CloseSquare => (Token::ListMark, 2),
            Token::OpenRound if self.opens_players() => (Token::OpenPlayers, 1),
            Token::Duration if self.names_a_type() && !self.rest[0].text(self.text).contains(['.', '+']) => {
                (Token::Word, 1)
            }
            _ if !token.is_name() => (token, 1),
            _ if self.is_scoped() => (Token::Scoped, 3),
            _ if self.ahead(1) == Token::Colons => {
                let is_segment = |pair: &&[Lexeme]| pair[0].token == Token::Colons && pair[1].token.is_name();
                (Token::Path, 1 + 2 * self.rest[1..].chunks_exact(2).take_while(is_segment).count())
            }
            _ if self.is_keyword() => (token, 1),
            _ => (Token::Word, 1),
        }
    }

    fn is_scoped(&self) -> bool {
        let [scope, colon, name, ..] = *self.rest else { return false };
        // These colons end the head of a struct or a function.
        let ends_head = matches!(self.previous, Token::Struct | Token::Arrow);
        colon.token == Token::Colon
            && name.token.is_name()
            && scope.touches(colon)
            && colon.touches(name)
            && !ends_head
    }

    /// Whether a word that may be a keyword or a name is the keyword.
    fn is_keyword(&self) -> bool {
        use Token::*;
        let next = self.ahead(1);
        // Only after these is a label followed by a value.
        let is_type = matches!(self.previous, Has | Isa | IsaExactly);
        match self.ahead(0) {
            Select | Sort | Require | Reduce | Groupby | Isset => next == Variable && !is_type,
            Limit | Offset => next == Integer && !is_type,
            Let => matches!(next, Variable | OpenCurly) && !is_type,
            Distinct if self.previous == OpenRound => next == Variable,
            Distinct => next == Semicolon && matches!(self.previous, Semicolon | Edge) && !self.defining,
            Check => self.previous == Return,
            Like | Contains => {
                (self.previous.ends_value()
                    || matches!(self.previous, Word | Scoped | ListMark | Value | Label))
                    && !matches!(next, Semicolon | Comma | Annotation | From | Question)
            }
            // The grammar takes these two in either sense.
            Value | Label => true,
            _ => false,
        }
    }

    /// Whether a label must come here, so that `P1D` is not a duration.
    fn names_a_type(&self) -> bool {
        use Token::*;
        matches!(self.previous, Entity | Relation | Attribute | Sub | SubExactly | Owns | Relates | As | From)
            || matches!(self.previous, Isa | IsaExactly | Has | Dot | Fun | Struct)
            || matches!(self.ahead(1), Sub | SubExactly | Owns | Plays | Relates | Colon)
    }

    fn opens_players(&self) -> bool {
        use Token::*;
        let starts_statement =
            |token: Token| matches!(token, Semicolon | OpenCurly) || token.starts_patterns();
        let follows_type = matches!(self.previous, Word | Scoped | Variable | Value | Label)
            && (starts_statement(self.earlier) || matches!(self.earlier, Isa | IsaExactly));
        if !starts_statement(self.previous) && !follows_type {
            return self.previous == Links;
        }
        // The scan stops at any bracket, so no token is passed twice.
        for (at, lexeme) in self.rest.iter().enumerate().skip(1) {
            match lexeme.token {
                Colon if self.ahead(at + 1) == Variable => return true,
                CloseRound => {
                    let next = self.ahead(at + 1);
                    return !next.is_operator() && !matches!(next, Comparator | Like | Contains | OpenSquare);
                }
                Variable | Comma | Colon | OpenSquare | CloseSquare | Semicolon => {}
                token if token.is_name() || token.is_reserved() => {}
                _ => return false,
            }
        }
        true
    }
}

impl Iterator for Resolved<'_> {
    type Item = Lexeme;

    fn next(&mut self) -> Option<Lexeme> {
        let first = *self.rest.first()?;
        let (token, length) = self.resolve();
        let span = first.to(self.rest[length - 1]);
        self.rest = &self.rest[length..];
        (self.earlier, self.previous) = (self.previous, token);
        match token {
            Token::Arrow => self.defining = false,
            Token::Return => self.defining = self.in_schema_query,
            _ => {}
        }
        Some(Lexeme { token, span })
    }
}
