//! The shape of a query: its text without the values of its literals.
//!
//! Two queries of one shape have the same syntax tree but for those values and the spans, so the work of
//! checking and planning one serves the other. Finding a shape only lexes, and allocates nothing once
//! its buffers have grown.

use super::lexer::{Lexeme, Lexer, Token};
use crate::error::{Result, Span};
use crate::value::{Value, ValueType};

#[derive(Clone, Debug, Default)]
pub(crate) struct Shape {
    /// Equal for two texts that differ only within their holes. Every other byte counts, spaces too.
    pub key: Vec<u8>,
    /// In the order of the text.
    pub holes: Vec<Hole>,
}

/// The place of a literal whose value is left out of the key.
///
/// Literals that are plainly not values stay in the key: the counts of `limit` and `offset`, the pattern of
/// `like`, and the keys of `fetch`. Only analysis knows the others, so a hole for which the checked query
/// has no literal of exactly this span must hold the same text before that query is reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hole {
    pub value_type: ValueType,
    /// With any sign or quotes.
    pub span: Span,
}

impl Hole {
    /// The value at this place in `text`, which can be invalid, as `2023-02-30` is.
    pub fn value(self, text: &str) -> Result<Value> {
        Value::from_literal(self.value_type, &text[self.span.start..self.span.end])
            .map_err(|error| error.at(self.span))
    }
}

impl Shape {
    pub fn of(text: &str) -> Self {
        let mut shape = Self::default();
        shape.read(text);
        shape
    }

    /// Becomes the shape of `text`, which need not be valid TypeQL.
    pub fn read(&mut self, text: &str) {
        // No UTF-8 text holds this byte.
        const HOLE: u8 = 0xff;
        self.key.clear();
        self.holes.clear();
        let mut lexer = Lexer::new(text, 0);
        let (mut copied, mut earlier, mut previous) = (0, Token::Edge, Lexeme::edge(0));
        let mut current = lexer.significant();
        while current.token != Token::Edge {
            let next = lexer.significant();
            if let Some(value_type) = current.token.value_type()
                && is_value(earlier, previous.token, current.token, next.token)
            {
                let signed = current.token.is_number()
                    && matches!(previous.token, Token::Plus | Token::Minus)
                    && previous.touches(current)
                    && !earlier.ends_value();
                let start = if signed { previous.span.start } else { current.span.start };
                self.key.extend_from_slice(&text.as_bytes()[copied..start]);
                self.key.extend_from_slice(&[HOLE, value_type as u8]);
                self.holes.push(Hole { value_type, span: Span { start, end: current.span.end } });
                copied = current.span.end;
            }
            (earlier, previous, current) = (previous.token, current, next);
        }
        self.key.extend_from_slice(&text.as_bytes()[copied..]);
    }

    /// Where `span`, of another text with the same key and the holes `other`, lies in this text.
    pub fn translate(&self, span: Span, other: &[Hole]) -> Span {
        let offset = |at: usize| match other.partition_point(|hole| hole.span.end <= at).checked_sub(1) {
            Some(before) => at - other[before].span.end + self.holes[before].span.end,
            None => at,
        };
        Span { start: offset(span.start), end: offset(span.end) }
    }
}

fn is_value(earlier: Token, previous: Token, literal: Token, next: Token) -> bool {
    match (previous, literal) {
        (Token::Limit | Token::Offset | Token::Like, _) => earlier == Token::Has,
        (_, Token::String) => next != Token::Colon,
        _ => true,
    }
}
