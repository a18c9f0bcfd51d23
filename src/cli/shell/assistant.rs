//! What the line editor asks as a person types: whether the input is finished, its colours, and completions.

use std::borrow::Cow;

use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper};
use typelog::Schema;
use typelog::script::{Highlight, Script, highlight};

use super::completion::completions;

pub struct Assistant(pub Schema);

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
        // A tab that indents a line was pasted, and a list of completions would swallow what follows it.
        if text[..cursor].rsplit('\n').next().is_some_and(|line| line.trim().is_empty()) {
            return Ok((cursor, vec!["  ".to_owned()]));
        }
        Ok(completions(&self.0, text, cursor))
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
