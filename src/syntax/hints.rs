//! Recognises common mistakes from the tokens around a syntax error, and says how to mend them.

use super::lexer::Token;
use super::mistake::{Mistake, quoted};
use super::nodes::REDUCERS;
use super::{closest, did_you_mean, syntax_error};
use crate::error::{Error, Span};

/// The error for a character that TypeQL has no use for.
pub(super) fn stray(character: char, start: usize) -> Error {
    let shown = match character {
        '`' => "a backtick".to_owned(),
        _ if character.escape_debug().len() > 2 || character.is_whitespace() || character.is_control() => {
            format!("the character U+{:04X}", u32::from(character))
        }
        _ => format!("`{character}`"),
    };
    let span = Span { start, end: start + character.len_utf8() };
    let error = syntax_error(format!("{shown} can only appear in a string or a comment"), span);
    error.with_help(match character {
        '“' | '”' | '‘' | '’' | '„' | '«' | '»' | '`' => {
            "put a string in straight quotes: \"text\""
        }
        '–' | '—' | '−' => "write a plain `-`",
        '&' => "statements that end in `;` must all hold, so there is no `and`",
        '|' => "write alternatives as `{ ... } or { ... };`",
        '!' => "write `not { ... };` to negate, or `!=` to compare",
        '\0' => "if the text is UTF-16, it needs decoding first",
        _ if character.is_whitespace() => "replace it with an ordinary space",
        _ => "remove it",
    })
}

/// Help for a name that TypeDB 2 had built in, for the passes that find it undefined.
pub(crate) fn former_name(name: &str) -> Option<&'static str> {
    match name {
        "long" => Some("TypeDB 2's `long` is `integer` in TypeQL 3"),
        "thing" => Some("TypeQL 3 has no `thing`: write `$x isa $t;` to match every instance"),
        _ => None,
    }
}

/// The error for a form that TypeDB 2 had and TypeQL 3 does not.
pub(super) fn typedb_2(mistake: &Mistake) -> Option<Error> {
    let start = mistake.statement_start();
    let (first, found) = (mistake.word(start), mistake.near(0).token);
    let (previous, stage) = (mistake.near(-1).token, mistake.stage());
    let is_kind = matches!(found, Token::Entity | Token::Relation | Token::Attribute);
    // The statement's first word is the culprit only if the parser stopped on it or just after.
    let leading = if start >= -1 { first } else { "" };
    let (at, form, instead): (isize, String, String) = match (leading, mistake.word(0)) {
        ("get", _) => {
            (start, "`get`".into(), "write `select $x;`, or leave it out to get every variable".into())
        }
        ("rule", _) => {
            let instead = "write a function, `fun name($x: type) -> { type }: match ...; return { $y };`";
            (start, "`rule`".into(), instead.into())
        }
        ("group", _) => (start, "`group`".into(), "write `reduce $n = count groupby $x;`".into()),
        ("count", _) => (start, "`count` as a stage".into(), "write `reduce $n = count;`".into()),
        (name, _) if found == Token::Variable && REDUCERS.iter().any(|known| known.name() == name) => (
            start,
            format!("`{name}` as a stage"),
            format!("write `reduce $r = {name}({});`", mistake.word(0)),
        ),
        (_, kind) if is_kind && matches!(previous, Token::Sub | Token::SubExactly) => {
            (0, format!("`sub {kind}`"), format!("put the kind first: `{kind} {first}`"))
        }
        (_, kind) if is_kind && matches!(previous, Token::Isa | Token::IsaExactly) => {
            (0, format!("`isa {kind}`"), format!("write `{kind} $t; {first} isa $t;`"))
        }
        (_, word @ ("abstract" | "regex")) if stage.starts_schema_query() => {
            let example =
                if word == "regex" { "value string @regex(\"...\")" } else { "entity person @abstract" };
            (0, format!("`{word}` without `@`"), format!("write it as an annotation: `{example}`"))
        }
        (_, "type") if start == -1 => {
            (0, "`type`".into(), format!("write `{first} label {}`", mistake.word(1)))
        }
        (_, "as") if matches!(mistake.near(-2).token, Token::Owns) || mistake.word(-4) == "plays" => {
            (0, "`as` after `owns` or `plays`".into(), "leave it out: only `relates` takes `as`".into())
        }
        (_, "?") if mistake.near(1).token.is_name() && mistake.near(0).touches(mistake.near(1)) => {
            let name = mistake.word(1);
            (0, format!("`?{name}`"), format!("write `${name}`, and assign it with `let ${name} = ...;`"))
        }
        (_, "isa") if stage == Token::Delete && start == -1 => {
            (0, "`isa` in `delete`".into(), format!("write `delete {first};`"))
        }
        (_, "has") if stage == Token::Delete && start == -1 => {
            (0, "this order in `delete`".into(), format!("write `delete has $attribute of {first};`"))
        }
        (_, "(") if stage == Token::Delete && start == -1 => {
            (0, "this order in `delete`".into(), format!("write `delete links (role: $player) of {first};`"))
        }
        (_, verb @ ("sub" | "owns" | "plays" | "relates")) if stage == Token::Undefine && start == -1 => {
            (0, "this order in `undefine`".into(), format!("write `undefine {verb} ... from {first};`"))
        }
        (_, variable) if previous == Token::Fetch && found == Token::Variable => {
            (0, "`fetch` without braces".into(), format!("write `fetch {{ \"name\": {variable}.name }};`"))
        }
        _ => return None,
    };
    Some(
        syntax_error(format!("{form} is TypeDB 2 syntax, not TypeQL 3"), mistake.near(at).span)
            .with_help(instead),
    )
}

/// The error for a string that ends against a word, which shows that it took the wrong quote for its end.
pub(super) fn misquoted(mistake: &Mistake) -> Option<Error> {
    let (string, found) = (mistake.near(-1), mistake.near(0));
    let is_word = mistake.word(0).starts_with(char::is_alphanumeric);
    if string.token != Token::String || !string.touches(found) || !is_word {
        return None;
    }
    Some(match mistake.word(-1).contains('\n') {
        true => unclosed(string.span.start),
        false => syntax_error(
            "the string ends at this quote",
            Span { start: found.span.start - 1, end: found.span.start },
        )
        .with_help("a quote inside a string needs a backslash before it"),
    })
}

pub(super) fn unclosed(quote: usize) -> Error {
    syntax_error("this string has no closing quote", Span { start: quote, end: quote + 1 })
        .with_help("add one; a backslash just before a quote keeps it from closing the string")
}

/// The error for a mistake before the token at which the parser stopped, which it read as something else.
pub(super) fn misread(mistake: &Mistake) -> Option<Error> {
    let (previous, found) = (mistake.near(-1), mistake.near(0));
    let start = mistake.statement_start();
    if previous.token.value_type().is_some()
        && previous.token != Token::String
        && previous.touches(found)
        && (found.token.is_name() || matches!(found.token, Token::Integer | Token::Dot | Token::Colon))
    {
        let rest = &mistake.text[previous.span.start..];
        let length =
            rest.find(|next: char| next.is_whitespace() || ";,)]}".contains(next)).unwrap_or(rest.len());
        let span = Span { start: previous.span.start, end: previous.span.start + length };
        return Some(
            syntax_error(format!("{} is not a value", quoted(&rest[..length])), span).with_help(
                "values are written as 12, 1.5, 1.50dec, 2024-01-31, 2024-01-31T09:30:00 or P1DT2H",
            ),
        );
    }
    if let Some(usage) = usage(mistake.word(start))
        && !mistake.stage().starts_schema_query()
        && (start >= -1 || mistake.near(start + 1).token != Token::Variable)
        && (start < 0 || mistake.expects("match"))
    {
        let message = format!("`{}` is not written this way", mistake.word(start));
        return Some(
            syntax_error(message, mistake.near(start).span).with_help(format!("write it as `{usage}`")),
        );
    }
    if start == -1 && previous.token == Token::Word && !mistake.expects("fun") {
        let word = mistake.word(-1);
        let keywords = match mistake.stage().starts_schema_query() {
            true => "entity relation attribute fun struct return",
            false => {
                "match insert put update delete select sort distinct offset limit require reduce fetch \
                      return let isset not try entity relation attribute"
            }
        };
        // In `person sbu animal` the slip is the second word.
        if closest(mistake.word(0), mistake.symbols()).is_none()
            && let Some(help) = did_you_mean(word, keywords.split(' '))
        {
            return Some(syntax_error(format!("`{word}` is not a keyword"), previous.span).with_help(help));
        }
    }
    // In `$x isa person` and then `$y isa ...` on a new line, `$y` is read as the person's value.
    if start < -1 && previous.token == Token::Variable && mistake.starts_line(-1) && mistake.expects(";") {
        let end = mistake.near(-2).span.end;
        return Some(syntax_error("expected `;` at the end of the statement", Span { start: end, end }));
    }
    let ends_statement = found.token == Token::Edge || mistake.starts_line(0) && !continues(found.token);
    (mistake.expects(";") && ends_statement && !mistake.expects("isa") && found.token != Token::Word).then(
        || {
            let end = previous.span.end;
            syntax_error("expected `;` at the end of the statement", Span { start: end, end })
        },
    )
}

/// How a stage is written, if its keyword is read as a name when the wrong token follows it.
fn usage(keyword: &str) -> Option<&'static str> {
    Some(match keyword {
        "select" => "select $x, $y;",
        "sort" => "sort $x asc, $y desc;",
        "require" => "require $x;",
        "reduce" => "reduce $total = sum($x);",
        "limit" => "limit 10;",
        "offset" => "offset 10;",
        "distinct" => "distinct;",
        "let" => "let $x = 1;",
        _ => return None,
    })
}

/// Whether the token starts a constraint, which continues a statement.
fn continues(token: Token) -> bool {
    use Token::*;
    matches!(token, Has | Isa | IsaExactly | Links | Iid | Sub | SubExactly | Owns | Plays | Relates | Value)
}

/// A next step for an error that says only what was expected.
pub(super) fn next_step(mistake: &Mistake) -> Option<String> {
    let (found, word) = (mistake.near(0).token, mistake.word(0));
    let (previous, start, stage) = (mistake.near(-1).token, mistake.statement_start(), mistake.stage());
    let doubled = |token| found == token && (previous == token || mistake.near(1).token == token);
    let starts_query = found.starts_schema_query() || matches!(found, Token::With | Token::Given);
    let keywords = || mistake.symbols().filter(|symbol| symbol.starts_with(char::is_alphabetic));
    Some(match found {
        _ if doubled(Token::Divide) || doubled(Token::Minus) => "a comment starts with `#`".into(),
        _ if previous == Token::Minus
            && mistake.near(-2).token != Token::Minus
            && !mistake.expects("WORD") =>
        {
            "only a number takes a sign: write `0 - $x` to negate anything else".into()
        }
        _ if stage == Token::Fetch && found.is_operator() && mistake.near(-2).token == Token::Dot => {
            format!("to compute with it, bind it in `match`, as in `has {} $value`", mistake.word(-1))
        }
        Token::Assign if start == -1 => {
            format!("write `let {} = ...` to assign, or `==` to compare", mistake.word(-1))
        }
        Token::Assign if mistake.expects("COMPARATOR") => "write `==` to compare".into(),
        Token::Comparator if mistake.word(-1) == "<" && word == ">" => "write `!=`".into(),
        Token::Comparator if mistake.word(start) == "let" => {
            "a comparison is not a value: write `if($a == $b, true, false)`, with no brackets around the test"
                .into()
        }
        Token::Semicolon if previous == Token::CloseRound && mistake.expects("COMPARATOR") => {
            "to test a boolean, add `== true`".into()
        }
        Token::Comma if stage == Token::Redefine => "`redefine` changes one thing in each statement".into(),
        Token::Semicolon if previous == Token::Semicolon => "remove this `;`".into(),
        Token::Semicolon | Token::Comma if mistake.near(-2).token == Token::Has => {
            format!("add a variable or a value, as in `has {} $x`", mistake.word(-1))
        }
        Token::Variable if previous == Token::Return => {
            format!("write `return {{ {word} }};` for all the rows, or `return first {word};` for one")
        }
        Token::Variable if stage.starts_schema_query() && mistake.expects("WORD") => {
            "a schema query names types by their labels, not with variables".into()
        }
        Token::CloseCurly if mistake.expects(";") => "the last statement in braces needs its `;` too".into(),
        Token::Or if previous != Token::CloseCurly => "write alternatives as `{ ...; } or { ...; };`".into(),
        Token::Edge if mistake.expects("return") => "a function ends with `return`".into(),
        Token::Word if mistake.expects("STRING") && stage == Token::Fetch && !mistake.expects("WORD") => {
            format!("a key is a string: `\"{word}\"`")
        }
        _ if continues(found) && mistake.expects(",") && start < -1 => "is a `,` missing before it?".into(),
        _ if continues(found) && previous == Token::Semicolon => {
            "to continue the statement above, end that part with `,` in place of `;`".into()
        }
        _ if found.is_reserved() && mistake.expects("WORD") && start < 0 && !mistake.expects(";") => {
            format!("`{word}` is a reserved word, so it cannot be a name")
        }
        _ if mistake.near(-2).token == Token::End => {
            "run one query at a time, or run the text as a script".into()
        }
        _ if stage == Token::Fetch && previous == Token::Semicolon && !starts_query => {
            "`fetch` is the last stage: move other stages before it, and put `end;` before a new query".into()
        }
        _ if (starts_query || found.starts_patterns()) && mistake.expects("end") => {
            "if a new query starts here, put `end;` before it".into()
        }
        _ if found.is_name() => did_you_mean(word, keywords()).or_else(|| {
            mistake.expects("VARIABLE").then(|| format!("a variable starts with `$`: `${word}`"))
        })?,
        _ => return None,
    })
}
