//! Decompresses and decodes a source into a moving window of text.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::decode::Decoder;
use super::source::Source;
use crate::error::{Error, ErrorKind, Result};
use crate::transfer::compression::decompressed;
use crate::transfer::input_error;

const READ_BYTES: usize = 1 << 17;
const HEAD_BYTES: usize = 1 << 20;

/// A JSON array can be one endless line, so the search for a first line end has to stop somewhere.
const LONGEST_FIRST_LINE: usize = 1 << 24;

const LONGEST_ROW: usize = 1 << 28;

/// A header must be among this many rows.
pub(super) const HEAD_ROWS: usize = 50;

/// How files begin that are mistaken for data files, with what they are and what to do.
const FOREIGN: [(&[u8], &str, &str); 7] = [
    (b"PK\x03\x04", "a zip archive within another archive", "unpack it"),
    (b"SQLite format 3", "an SQLite database", "export a table as CSV or Parquet"),
    (b"\xfd7zXZ", "compressed with xz", "decompress it, or use gzip or zstd"),
    (b"BZh9", "compressed with bzip2", "decompress it, or use gzip or zstd"),
    (b"PAR1", "Parquet", "load it without compression or --format"),
    (b"\xff\xfe\0\0", "UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32", "save it as UTF-8"),
];

pub(super) struct Text {
    pub source: Arc<Source>,
    /// The text that has been decoded and not yet consumed.
    pub window: String,
    /// The line on which the window starts.
    pub line: u64,
    /// Whether the window reaches the end of the file.
    pub ended: bool,
    bytes: Box<dyn Read + Send>,
    offset: Arc<AtomicU64>,
    decoder: Decoder,
    buffer: Vec<u8>,
}

impl Text {
    pub fn open(source: &Arc<Source>, encoding: Option<&str>) -> Result<Self> {
        let cursor = source.cursor_at(0);
        let offset = Arc::clone(&cursor.offset);
        let mut bytes = decompressed(cursor).map_err(|cause| source.unreadable(cause))?;
        let mut head = Vec::new();
        bytes.by_ref().take(16).read_to_end(&mut head).map_err(|cause| source.unreadable(cause))?;
        if let Some((_, what, help)) = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic)) {
            return Err(input_error(format!("{} is {what}", source.name)).with_help(*help));
        }
        Ok(Self {
            source: Arc::clone(source),
            window: String::new(),
            line: 1,
            ended: false,
            decoder: Decoder::new(&head, encoding)?,
            bytes: Box::new(io::Cursor::new(head).chain(bytes)),
            offset,
            buffer: vec![0; READ_BYTES],
        })
    }

    /// Reads until the window holds this many bytes or, from a pipe, this many lines.
    pub fn fill(&mut self, bytes: usize, lines: usize) -> Result<()> {
        let (mut counted, mut found) = (0, 0);
        while !self.ended && self.window.len() < bytes {
            if self.source.size().is_none() {
                found += count_lines(&self.window[counted..]) as usize;
                counted = self.window.len();
                if found >= lines {
                    break;
                }
            }
            self.read_more()?;
        }
        Ok(())
    }

    /// Doubles the window, for a row that is longer than it.
    pub fn widen(&mut self) -> Result<()> {
        if self.window.len() >= LONGEST_ROW {
            let (name, line) = (&self.source.name, self.line);
            return Err(Error::new(
                ErrorKind::Limit,
                format!("{name}, line {line}: the row is longer than 256 MiB"),
            )
            .with_help("look there for a quote or a bracket that is not closed"));
        }
        self.fill(self.window.len() * 2 + 1, usize::MAX)
    }

    /// Drops the start of the window, which holds this many line ends.
    pub fn consume(&mut self, bytes: usize, lines: u64) {
        self.window.drain(..bytes);
        self.line += lines;
    }

    pub fn skip(&mut self, bytes: usize) {
        self.consume(bytes, count_lines(&self.window[..bytes]).into());
    }

    /// Reads enough whole lines to work out the file's layout.
    pub fn fill_head(&mut self) -> Result<()> {
        self.fill(HEAD_BYTES, HEAD_ROWS)?;
        while !self.ended && whole_lines(&self.window) == 0 && self.window.len() < LONGEST_FIRST_LINE {
            self.fill(self.window.len() * 2, usize::MAX)?;
        }
        Ok(())
    }

    /// Drops lines from the head, and reads a new one.
    pub fn skip_lines(&mut self, mut lines: usize) -> Result<()> {
        while lines > 0 {
            let (mut at, end) = (0, if self.ended { self.window.len() } else { whole_lines(&self.window) });
            if end == 0 {
                break;
            }
            while lines > 0 && at < end {
                (at, lines) = (line_at(&self.window, at).1, lines - 1);
            }
            self.skip(at);
            self.fill_head()?;
        }
        Ok(())
    }

    pub fn share_read(&self) -> Option<f64> {
        Some(self.offset.load(Ordering::Relaxed) as f64 / self.source.size()?.max(1) as f64)
    }

    pub fn note(&self) -> Option<String> {
        self.decoder.note()
    }

    fn read_more(&mut self) -> Result<()> {
        let count = self.bytes.read(&mut self.buffer).map_err(|cause| self.source.unreadable(cause))?;
        self.ended = count == 0;
        self.decoder.decode(&self.buffer[..count], self.ended, &mut self.window).map_err(|error| {
            let line = self.line + u64::from(count_lines(&self.window));
            error.in_context(format_args!("{}, line {line}", self.source.name))
        })
    }
}

/// The number of line ends: LF, CRLF or CR.
pub(super) fn count_lines(text: &str) -> u32 {
    let bytes = text.as_bytes();
    let lone_returns = memchr::memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u32
}

/// Where the line that includes byte `at` ends, and where the next starts.
#[inline]
pub(super) fn line_at(text: &str, at: usize) -> (usize, usize) {
    let bytes = text.as_bytes();
    let end = memchr::memchr2(b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |length| at + length);
    (end, after_line_end(bytes, end))
}

#[inline]
pub(super) fn after_line_end(bytes: &[u8], end: usize) -> usize {
    match bytes[end..] {
        [] => end,
        [b'\r', b'\n', ..] => end + 2,
        _ => end + 1,
    }
}

/// The length of the lines that are certainly whole, when more text may follow.
pub(super) fn whole_lines(text: &str) -> usize {
    let certain = text.strip_suffix('\r').unwrap_or(text);
    memchr::memrchr2(b'\n', b'\r', certain.as_bytes()).map_or(0, |end| end + 1)
}
