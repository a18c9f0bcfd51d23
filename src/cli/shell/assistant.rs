//! What the line editor asks as a person types: whether the input is finished, its colours, and completions.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper};
use typelog::Schema;
use typelog::script::{Highlight, Script, highlight};

const WORDS: &str = "\
    define undefine redefine with given match insert put update delete fetch select sort distinct offset \
    limit require reduce groupby asc desc end entity relation attribute struct fun return first last \
    check sub owns plays relates value label from isa iid has links let not try like contains true false \
    count sum min max mean median std abs ceil floor round len boolean integer double decimal date \
    datetime datetime-tz duration string @abstract @card @distinct @doc @independent @key @meta @range \
    @regex @unique @values transaction read write schema commit rollback close source clear help exit \
    .format .timing .explain .profile";

pub struct Assistant {
    /// The schema's labels and functions.
    names: Vec<String>,
}

impl Assistant {
    pub fn new(schema: &Schema) -> Self {
        let mut names = schema.functions();
        for of in schema.types() {
            // A role is written both with its relation and without.
            names.extend(of.label().split_once(':').map(|(_, role)| role.to_owned()));
            names.push(of.label().to_owned());
        }
        Self { names }
    }
}

impl Helper for Assistant {}

impl Validator for Assistant {
    /// A `;` cannot finish a query, since more statements or stages may follow it.
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = context.input();
        let finished =
            ends_in_empty_line(text) || Script::new(text).last().is_none_or(|step| step.is_complete);
        Ok(if finished { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

fn ends_in_empty_line(text: &str) -> bool {
    text.trim_end_matches([' ', '\t']).ends_with('\n')
}

/// Shown after the cursor, and never inserted.
pub struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "(go on, or press Enter to run)"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Assistant {
    type Hint = Reminder;

    fn hint(&self, text: &str, cursor: usize, _: &Context) -> Option<Reminder> {
        (cursor == text.len() && text.ends_with(";\n")).then_some(Reminder)
    }
}

impl Completer for Assistant {
    type Candidate = String;

    fn complete(&self, text: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &text[..cursor];
        let mut start = before.trim_end_matches(|it: char| it.is_alphanumeric() || "-_:".contains(it)).len();
        if before[..start].ends_with(['$', '@']) || &before[..start] == "." {
            start -= 1;
        }
        let variables = highlight(text)
            .filter(|(span, class)| *class == Highlight::Variable && span.start != start)
            .map(|(span, _)| &text[span.start..span.end]);
        let previous = before[..start].split_whitespace().next_back().unwrap_or_default();
        let wants_label =
            matches!(previous, "isa" | "isa!" | "has" | "sub" | "owns" | "plays") || previous.ends_with('.');
        let keywords = WORDS.split(' ').filter(|_| !wants_label);
        let words = self.names.iter().map(String::as_str).chain(keywords).chain(variables);
        let matches: BTreeSet<&str> = words.filter(|word| word.starts_with(&before[start..])).collect();
        Ok((start, matches.into_iter().map(str::to_owned).collect()))
    }
}

impl Highlighter for Assistant {
    fn highlight<'a>(&self, text: &'a str, _cursor: usize) -> Cow<'a, str> {
        let (mut coloured, mut copied) = (String::new(), 0);
        for (span, class) in highlight(text) {
            coloured += &text[copied..span.start];
            coloured += &styled(&text[span.start..span.end], class);
            copied = span.end;
        }
        (coloured + &text[copied..]).into()
    }

    fn highlight_hint<'a>(&self, hint: &'a str) -> Cow<'a, str> {
        styled(hint, Highlight::Comment).into()
    }

    fn highlight_char(&self, _text: &str, _cursor: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

fn styled(text: &str, class: Highlight) -> String {
    let style = match class {
        Highlight::Keyword => "1;34",
        Highlight::Variable => "36",
        Highlight::Literal => "32",
        Highlight::Annotation => "35",
        _ => "2",
    };
    format!("\x1b[{style}m{text}\x1b[0m")
}
