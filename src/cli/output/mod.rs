//! Where answers go, and in which format.
//!
//! A closed pipe is remembered and is no failure. On a terminal, control characters are written as escapes
//! in every format, so that data cannot drive it.

mod file;
mod format;
mod screen;
pub mod table;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

pub use file::{Draft, check_destination, check_not_nested};
use file::{Sink, Stream};
pub use format::Format;
use typelog::Answers;
use typelog::transfer::{WriteOptions, write_answers};

use crate::report::{Failure, Outcome};

pub struct Output {
    /// Standard output if absent.
    file: Option<PathBuf>,
    /// Opened on first use.
    writer: Option<BufWriter<Box<dyn Sink>>>,
    /// Whether a format that has room for nothing else has been written.
    is_full: bool,
    is_terminal: bool,
    is_closed: bool,
}

impl Output {
    pub fn standard() -> Self {
        Self {
            file: None,
            writer: None,
            is_full: false,
            is_terminal: io::stdout().is_terminal(),
            is_closed: false,
        }
    }

    pub fn file(path: PathBuf) -> Self {
        Self { file: Some(path), writer: None, is_full: false, is_terminal: false, is_closed: false }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Whether the reader has gone away.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Refuses a file to read that the answers would replace.
    pub fn check_spares(&self, input: &Path) -> Outcome {
        self.file.as_ref().map_or(Ok(()), |file| check_destination(file, [&input.to_owned()]))
    }

    /// Writes a text that ends its last line, and flushes it.
    pub fn print(&mut self, text: impl Display) -> Outcome {
        let written = writeln!(self, "{}", text.to_string().trim_end()).and_then(|()| self.flush());
        self.settle(written.map_err(cannot_write))
    }

    /// Writes the answers, and returns their number. `raw` is as in [`WriteOptions`]. With a screen's `width`,
    /// a table shows only what fits it.
    pub fn answers(
        &mut self,
        answers: &mut Answers,
        format: Format,
        raw: bool,
        width: Option<usize>,
    ) -> Outcome<u64> {
        if let Some(name) = format.binary_name().filter(|_| self.writer.is_some() || self.is_terminal) {
            return Err(Failure::Message(match self.is_terminal {
                true => format!("{name} cannot be shown on a terminal: name a file with --output"),
                false => format!("{name} holds the answers of one query, and this is a second"),
            }));
        }
        let Some(mut options) = format.in_library().map(WriteOptions::from) else {
            let written = match width {
                Some(width) => screen::write(answers, width, self),
                None => table::write(answers, self),
            };
            return self.settle(written);
        };
        options.raw = raw;
        let written = write_answers(answers, options, &mut *self);
        self.is_full = format.binary_name().is_some();
        self.settle(written.map_err(Failure::from))
    }

    /// Sends on what is buffered.
    pub fn send(&mut self) -> Outcome {
        let flushed = if self.writer.is_some() { self.flush() } else { Ok(()) };
        self.settle(flushed.map_err(cannot_write))
    }

    /// Sends on what is buffered and ends it, and starts the file even if nothing was written.
    pub fn close(&mut self) -> Outcome {
        let closed = self.with_writer(|writer| writer.flush().and_then(|()| writer.get_mut().close()));
        self.settle(closed.map_err(cannot_write))
    }

    /// Puts a file that has been closed in the place of the old one.
    pub fn publish(&mut self) -> Outcome {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.get_mut().publish()).map_err(cannot_write)
    }

    fn settle<T: Default>(&self, outcome: Outcome<T>) -> Outcome<T> {
        if self.is_closed { Ok(T::default()) } else { outcome }
    }

    fn open(&self) -> io::Result<Box<dyn Sink>> {
        Ok(match &self.file {
            Some(path) => file::create(path)?,
            None if self.is_terminal => Box::new(Stream(Terminal { held: false })),
            None => Box::new(Stream(io::stdout())),
        })
    }

    fn with_writer<T>(
        &mut self,
        work: impl FnOnce(&mut BufWriter<Box<dyn Sink>>) -> io::Result<T>,
    ) -> io::Result<T> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => self.writer.insert(BufWriter::with_capacity(1 << 16, self.open()?)),
        };
        work(writer).inspect_err(|error| self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_full {
            return Err(io::Error::other(
                "the file holds the answers of one query, and has no room for more",
            ));
        }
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
