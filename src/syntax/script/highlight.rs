//! Classes the tokens of any text, finished or not, for an editor to colour.

use crate::error::Span;
use crate::syntax::lexer::{Lexer, Token};

/// A part of a script that an editor may colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Highlight {
    /// Such as `match` or `isa`.
    Keyword,
    /// Such as `$x`.
    Variable,
    /// Such as `"text"`, `12` or `2024-01-31`.
    Literal,
    /// Such as `@key`.
    Annotation,
    /// From `#` to the end of the line.
    Comment,
}

/// The parts of `text` to colour, in order. Labels and punctuation are left out.
pub fn highlight(text: &str) -> impl Iterator<Item = (Span, Highlight)> {
    use Token::*;
    let mut previous = Edge;
    Lexer::new(text, 0).filter_map(move |lexeme| {
        let before = std::mem::replace(&mut previous, lexeme.token);
        let is_label =
            matches!(before, Has | Isa | IsaExactly | Owns | Sub | Attribute | Entity | Relation | Dot);
        let highlight = match lexeme.token {
            Variable => Highlight::Variable,
            Annotation => Highlight::Annotation,
            Comment => Highlight::Comment,
            UnclosedString | Hexadecimal => Highlight::Literal,
            token if token.value_type().is_some() => Highlight::Literal,
            IsaExactly | SubExactly => Highlight::Keyword,
            token if token.is_reserved() || token.is_contextual() && !is_label => Highlight::Keyword,
            _ => return None,
        };
        Some((lexeme.span, highlight))
    })
}
