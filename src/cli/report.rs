//! What goes to standard error, and the exit status that goes with it.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use crate::output::printable;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command did not finish.
pub enum Failure {
    Library(typelog::Error),
    /// Something else went wrong.
    Message(String),
    /// The flags or arguments do not fit together.
    Usage(String),
    /// The cause has been printed already.
    Reported,
}

impl Failure {
    /// Prints the cause, and returns the exit status.
    pub fn report(self) -> ExitCode {
        match &self {
            Self::Library(error) => note(format_args!("error: {error}")),
            Self::Message(message) | Self::Usage(message) => note(format_args!("error: {message}")),
            Self::Reported => {}
        }
        ExitCode::from(if matches!(self, Self::Usage(_)) { 2 } else { 1 })
    }
}

impl From<typelog::Error> for Failure {
    fn from(error: typelog::Error) -> Self {
        Self::Library(error)
    }
}

/// Prints a line to standard error. Unlike `eprintln!`, it does not panic if nobody is listening.
pub fn note(message: impl Display) {
    let text = message.to_string();
    let lines: String = text.trim_end().split('\n').flat_map(|line| [printable(line), "\n".into()]).collect();
    let _ = std::io::stderr().write_all(lines.as_bytes());
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// Such as "1 row" or "2 rows".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
