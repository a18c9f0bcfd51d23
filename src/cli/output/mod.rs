//! Where answers go, and in which format.
//!
//! A closed pipe is remembered and is no failure. On a terminal, control characters are written as escapes
//! in every format, so that data cannot drive it.

pub mod table;

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use typelog::Answers;
use typelog::transfer::{self, WriteOptions, write_answers};

use crate::report::{Failure, Outcome};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns, or indented JSON for documents
    Table,
    /// One JSON value on each line
    Jsonl,
    /// Comma-separated values with a header
    Csv,
    /// Apache Parquet, for the answers of one query
    Parquet,
}

impl Format {
    pub fn of_file(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            "csv" => Some(Self::Csv),
            "parquet" => Some(Self::Parquet),
            _ => None,
        }
    }
}

pub struct Output {
    /// Standard output if absent.
    file: Option<PathBuf>,
    /// Opened on first use, so that a query that fails leaves an old file as it was.
    writer: Option<BufWriter<Box<dyn Write>>>,
    is_terminal: bool,
    is_closed: bool,
}

impl Output {
    pub fn standard() -> Self {
        Self { file: None, writer: None, is_terminal: io::stdout().is_terminal(), is_closed: false }
    }

    pub fn file(path: PathBuf) -> Self {
        Self { file: Some(path), writer: None, is_terminal: false, is_closed: false }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Whether the reader has gone away.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Writes a text that ends its last line, and flushes it.
    pub fn print(&mut self, text: impl Display) -> Outcome {
        let written = writeln!(self, "{}", text.to_string().trim_end()).and_then(|()| self.flush());
        self.settle(written.map_err(cannot_write))
    }

    /// Writes all the answers, and returns their number. `raw` is as in [`WriteOptions`].
    pub fn answers(&mut self, answers: &mut Answers, format: Format, raw: bool) -> Outcome<u64> {
        if format == Format::Parquet && (self.writer.is_some() || self.is_terminal) {
            return Err(Failure::Message(match self.is_terminal {
                true => "Parquet cannot be shown on a terminal: name a file with --output".into(),
                false => "a Parquet file holds the answers of one query, and this is a second".into(),
            }));
        }
        let mut options = WriteOptions::from(match format {
            Format::Table => {
                let written = table::write(answers, self);
                return self.settle(written);
            }
            Format::Jsonl => transfer::Format::JsonLines,
            Format::Csv => transfer::Format::Csv,
            Format::Parquet => transfer::Format::Parquet,
        });
        options.raw = raw;
        let written = write_answers(answers, options, &mut *self);
        self.settle(written.map_err(Failure::from))
    }

    /// Sends on what is buffered.
    pub fn send(&mut self) -> Outcome {
        let flushed = if self.writer.is_some() { self.flush() } else { Ok(()) };
        self.settle(flushed.map_err(cannot_write))
    }

    /// Sends on what is buffered, and makes the file even if nothing was written.
    pub fn finish(&mut self) -> Outcome {
        let flushed = self.flush();
        self.settle(flushed.map_err(cannot_write))
    }

    fn settle<T: Default>(&self, outcome: Outcome<T>) -> Outcome<T> {
        if self.is_closed { Ok(T::default()) } else { outcome }
    }

    fn open(&self) -> io::Result<Box<dyn Write>> {
        Ok(match &self.file {
            Some(path) => Box::new(
                File::create(path)
                    .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))?,
            ),
            None if self.is_terminal => Box::new(Terminal { held: false }),
            None => Box::new(io::stdout()),
        })
    }

    fn with_writer<T>(&mut self, work: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => self.writer.insert(BufWriter::with_capacity(1 << 16, self.open()?)),
        };
        work(writer).inspect_err(|error| self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with_writer(|writer| writer.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_writer(|writer| writer.flush())
    }
}

fn cannot_write(error: io::Error) -> Failure {
    Failure::Message(format!("cannot write the answers: {error}"))
}

/// Standard output, with control characters other than line ends and tabs written as JSON escapes.
struct Terminal {
    /// Whether the last byte was 0xC2, with which U+0080 to U+009F start.
    held: bool,
}

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut safe = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            match (std::mem::replace(&mut self.held, byte == 0xc2), byte) {
                (_, 0xc2) => {}
                (_, b'\n' | b'\t') => safe.push(byte),
                (true, 0x80..=0x9f) | (_, ..0x20 | 0x7f) => write!(safe, "\\u{byte:04x}")?,
                (true, _) => safe.extend([0xc2, byte]),
                (false, _) => safe.push(byte),
            }
        }
        io::stdout().write_all(&safe).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Text that stays on one line and in its order, with escapes for the characters that would not let it.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe = |character: char| {
        character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let shown = |character: char| match is_unsafe(character) {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    };
    text.chars().map(shown).collect()
}
