//! Which characters a name may hold. The lexer lets every character beyond ASCII into a word, since
//! Unicode's own classes would make it many times larger.

use unicode_ident::{is_xid_continue, is_xid_start};

use super::lexer::{Lexeme, Token};
use super::{hints, syntax_error};
use crate::error::Result;

/// Checks a word or a variable.
pub(super) fn check(text: &str, lexeme: Lexeme) -> Result<()> {
    let is_variable = lexeme.token == Token::Variable;
    let start = lexeme.span.start + usize::from(is_variable);
    let name = &text[start..lexeme.span.end];
    if is_variable && name != "_" && (name.is_empty() || name.starts_with(['_', '-'])) {
        return Err(syntax_error("a variable's name must start with a letter or a digit", lexeme.span)
            .with_help("write `$name`, or `$_` for a variable that needs no name"));
    }
    if name.is_ascii() {
        return Ok(());
    }
    let fits = |at, character: char| {
        character.is_ascii() || if at == 0 { is_xid_start(character) } else { is_xid_continue(character) }
    };
    match name.char_indices().find(|&(at, character)| !fits(at, character)) {
        Some((at, character)) => Err(hints::stray(character, start + at)),
        None => Ok(()),
    }
}
