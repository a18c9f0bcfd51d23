//! Pairs an annotation's name with its arguments. The grammar takes any name with any arguments, so that a
//! mismatch can be answered with an example of the right form.

use super::ast::{Annotation, AnnotationKind, AnnotationName, Literal};
use super::lexer::Lexeme;
use super::{did_you_mean, syntax_error};
use crate::error::{Error, Result, Span};
use crate::value::ValueType;

/// What stands between an annotation's brackets.
pub(crate) enum Arguments {
    Values(Vec<Literal>),
    ValuesAndComma(Vec<Literal>),
    Range(Option<Literal>, Option<Literal>),
    Name,
}

/// Each annotation, and how it is written.
pub(super) const EXAMPLES: [(&str, &str); 13] = [
    ("@abstract", "`@abstract`"),
    ("@card", "`@card(1)`, `@card(0..3)` or `@card(1..)`"),
    ("@cascade", "`@cascade`"),
    ("@distinct", "`@distinct`"),
    ("@doc", "`@doc(\"text\")`"),
    ("@independent", "`@independent`"),
    ("@key", "`@key`"),
    ("@meta", "`@meta(\"key\", \"value\")`"),
    ("@range", "`@range(1..10)`, `@range(1..)` or `@range(..10)`"),
    ("@regex", "`@regex(\"^[a-z]+$\")`"),
    ("@subkey", "`@subkey(name)`"),
    ("@unique", "`@unique`"),
    ("@values", "`@values(\"red\", \"green\")`"),
];

/// An annotation in full. `arguments` come with their closing bracket.
pub(super) fn defined(
    text: &str,
    name: Lexeme,
    arguments: Option<(Arguments, Lexeme)>,
) -> Result<Annotation> {
    let span = name.to(arguments.as_ref().map_or(name, |(_, bracket)| *bracket));
    let word = name.text(text);
    match kind(word, arguments.map(|(arguments, _)| arguments)) {
        Some(kind) => Ok(Annotation { kind, span }),
        None => Err(match EXAMPLES.iter().find(|(known, _)| *known == word) {
            Some((_, example)) => syntax_error(format!("`{word}` is not written this way"), span)
                .with_help(format!("write it as {example}")),
            None => unknown(word, name.span),
        }),
    }
}

fn kind(word: &str, arguments: Option<Arguments>) -> Option<AnnotationKind> {
    let is_count = |literal: &Literal| literal.text.bytes().all(|byte| byte.is_ascii_digit());
    Some(match (word, arguments) {
        ("@abstract", None) => AnnotationKind::Abstract,
        ("@cascade", None) => AnnotationKind::Cascade,
        ("@distinct", None) => AnnotationKind::Distinct,
        ("@independent", None) => AnnotationKind::Independent,
        ("@key", None) => AnnotationKind::Key,
        ("@unique", None) => AnnotationKind::Unique,
        ("@card", Some(Arguments::Values(values))) => {
            let [count] = <[Literal; 1]>::try_from(values).ok().filter(|[count]| is_count(count))?;
            AnnotationKind::Card { min: count.clone(), max: Some(count) }
        }
        ("@card", Some(Arguments::Range(Some(min), max))) if is_count(&min) && max.iter().all(is_count) => {
            AnnotationKind::Card { min, max }
        }
        ("@doc", Some(arguments)) => strings(arguments).map(|[text]| AnnotationKind::Doc(text))?,
        ("@meta", Some(arguments)) => {
            strings(arguments).map(|[key, value]| AnnotationKind::Meta { key, value })?
        }
        ("@regex", Some(arguments)) => strings(arguments).map(|[pattern]| AnnotationKind::Regex(pattern))?,
        ("@range", Some(Arguments::Range(min, max))) => AnnotationKind::Range { min, max },
        ("@subkey", Some(Arguments::Name)) => AnnotationKind::Subkey,
        ("@values", Some(Arguments::Values(values) | Arguments::ValuesAndComma(values))) => {
            AnnotationKind::Values(values)
        }
        _ => return None,
    })
}

/// An annotation as `undefine` names it.
pub(super) fn undefined(
    text: &str,
    name: Lexeme,
    arguments: Option<(Arguments, Lexeme)>,
) -> Result<AnnotationName> {
    let span = name.to(arguments.as_ref().map_or(name, |(_, bracket)| *bracket));
    let word = name.text(text);
    let bare = match word {
        "@abstract" => AnnotationName::Abstract,
        "@card" => AnnotationName::Card,
        "@cascade" => AnnotationName::Cascade,
        "@distinct" => AnnotationName::Distinct,
        "@doc" => AnnotationName::Doc,
        "@independent" => AnnotationName::Independent,
        "@key" => AnnotationName::Key,
        "@range" => AnnotationName::Range,
        "@regex" => AnnotationName::Regex,
        "@subkey" => AnnotationName::Subkey,
        "@unique" => AnnotationName::Unique,
        "@values" => AnnotationName::Values,
        "@meta" => {
            let key = arguments.and_then(|(arguments, _)| strings(arguments));
            return key.map(|[key]| AnnotationName::Meta(key)).ok_or_else(|| {
                syntax_error("`undefine` names a `@meta` by its key alone", span)
                    .with_help("write it as `@meta(\"key\")`")
            });
        }
        _ => return Err(unknown(word, name.span)),
    };
    match arguments {
        None => Ok(bare),
        Some(_) => Err(syntax_error("`undefine` names an annotation without its arguments", span)
            .with_help(format!("write just `{word}`"))),
    }
}

/// The arguments, if they are exactly `N` strings.
fn strings<const N: usize>(arguments: Arguments) -> Option<[Literal; N]> {
    let Arguments::Values(values) = arguments else { return None };
    values.iter().all(|value| value.value_type == ValueType::String).then_some(values)?.try_into().ok()
}

fn unknown(word: &str, span: Span) -> Error {
    let names = EXAMPLES.map(|(name, _)| name);
    let help =
        did_you_mean(word, names).unwrap_or_else(|| format!("the annotations are {}", names.join(", ")));
    syntax_error(format!("no annotation is named `{word}`"), span).with_help(help)
}
