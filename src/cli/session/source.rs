//! A script's text, and where it came from.

use std::io::Read;
use std::path::{Path, PathBuf};

use typelog::script::{self, Script, Step};
use typelog::{QueryKind, Warning};

use super::command::Command;
use crate::report::{Failure, Outcome, warn};

pub struct Source {
    /// As errors name it. What is typed into the shell has none.
    pub name: Option<String>,
    pub text: String,
    /// Where the paths in its commands start from.
    directory: PathBuf,
}

impl Source {
    pub fn typed(name: Option<String>, text: String) -> Self {
        Self { name, text, directory: PathBuf::new() }
    }

    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Outcome<Self> {
        let (name, bytes) = if path.as_os_str() == "-" {
            let mut bytes = Vec::new();
            ("standard input".to_owned(), std::io::stdin().read_to_end(&mut bytes).map(|_| bytes))
        } else {
            (path.display().to_string(), std::fs::read(path))
        };
        let unreadable = |cause: String| {
            let help = match name.trim_end().ends_with(';') {
                true => "\n  help: to run a query, put -e before it",
                false if path.is_dir() => "\n  help: to open a database, put --db before it",
                false => "",
            };
            Failure::Message(format!("cannot read {name}: {cause}{help}"))
        };
        let bytes = bytes.map_err(|error| unreadable(error.to_string()))?;
        let text = script::decode(bytes).map_err(|error| unreadable(error.to_string()))?;
        Ok(Self { name: Some(name), text, directory: path.parent().map(PathBuf::from).unwrap_or_default() })
    }

    /// Reads a file that one of its commands names.
    pub fn read_beside(&self, file: &str) -> Outcome<Self> {
        if file.contains("://") {
            return Err(Failure::Message(format!(
                "typelog fetches no URLs: download {file} and give its path"
            )));
        }
        Self::read(&self.directory.join(file))
    }

    /// The most that a step can ask of the database.
    pub fn needs(&self, step: &Step) -> QueryKind {
        self.needs_within(step, &mut 100)
    }

    /// Reads at most so many more `files`, since scripts may `source` each other in a circle.
    fn needs_within(&self, step: &Step, files: &mut usize) -> QueryKind {
        step.kind.unwrap_or_else(|| match Command::parse(step.text) {
            Ok(Command::Begin { kind, .. }) => kind,
            Ok(Command::Create { .. }) => QueryKind::Schema,
            // A pipe could be read only once. Any failure is reported when the step's turn comes.
            Ok(Command::Source(file)) if *files > 0 && self.directory.join(file).is_file() => {
                *files -= 1;
                let Ok(source) = self.read_beside(file) else { return QueryKind::Read };
                let kinds = Script::new(&source.text).map(|step| source.needs_within(&step, files));
                kinds.max().unwrap_or(QueryKind::Read)
            }
            Ok(Command::Source(_)) => QueryKind::Schema,
            _ => QueryKind::Read,
        })
    }

    /// Prints a warning about the query that starts at `offset`.
    pub fn warn(&self, offset: usize, warning: Warning) {
        warn(match &self.name {
            Some(name) => warning.in_script(name, &self.text, offset),
            None => warning,
        });
    }

    /// Adds a step's place to its failure.
    pub fn locate(&self, step: &Step, failure: Failure) -> Failure {
        let Some(name) = &self.name else { return failure };
        match failure {
            Failure::Library(error) => Failure::Library(error.in_script(name, &self.text, step.offset)),
            Failure::Message(message) => {
                let before = &self.text[..step.offset];
                let line = before.matches('\n').count() + 1;
                let column = before.chars().rev().take_while(|character| *character != '\n').count() + 1;
                let (first, rest) = message.split_at(message.find('\n').unwrap_or(message.len()));
                Failure::Message(format!("{first} ({name}, line {line}, column {column}){rest}"))
            }
            other => other,
        }
    }
}
