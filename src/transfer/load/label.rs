//! Makes labels of the names of columns. Only letters, digits and `-` come out, so no name can become TypeQL.

use unicode_ident::is_xid_continue;

use crate::syntax;

/// The name in lower case, with each run of other characters than letters and digits as one `-`.
pub(super) fn words(name: &str) -> String {
    // Unlike `is_alphanumeric`, this keeps accents that are written apart, and leaves out `²` and `½`.
    let is_letter = |character: char| is_xid_continue(character) && !"_·‿＿".contains(character);
    let lower = name.to_lowercase();
    lower
        .split(|character| !is_letter(character))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

/// Whether the text is one word, which may name a type.
pub(super) fn is_label(text: &str) -> bool {
    is_one_word(text)
        && syntax::parse(&format!("define attribute {text}, value string; entity e, owns {text};")).is_ok()
        && syntax::parse(&format!("match $x isa {text}, has {text} == $x;")).is_ok()
        && crate::value::ValueType::from_name(text).is_none()
}

/// Whether the text is one word, which may name a variable.
pub(super) fn is_variable(text: &str) -> bool {
    is_one_word(text) && text != "_" && syntax::parse(&format!("match ${text} isa e;")).is_ok()
}

fn is_one_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|character| is_xid_continue(character) || character == '-')
}
