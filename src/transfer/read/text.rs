//! Decompresses and decodes a source into a moving window of text.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Dialect, Source};
use crate::error::{Error, Result};
use crate::transfer::compression::decompressed;
use crate::transfer::input_error;
use crate::value::abridge;

const READ_BYTES: usize = 1 << 17;
const HEAD_BYTES: usize = 1 << 20;

/// A JSON array can be one endless line, so the search for a first line end has to stop somewhere.
const LONGEST_FIRST_LINE: usize = 1 << 24;

/// A header must be among this many rows.
pub(super) const HEAD_ROWS: usize = 50;

/// How files begin that are mistaken for data files, with what they are and what to do.
const FOREIGN: [(&[u8], &str, &str); 7] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (b"\xfd7zXZ", "compressed with xz", "decompress it, or use gzip or zstd"),
    (b"BZh9", "compressed with bzip2", "decompress it, or use gzip or zstd"),
    (b"PAR1", "Parquet", "load it without compression or --format"),
    (b"\xff\xfe\0\0", "UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32", "save it as UTF-8"),
];

pub(super) struct Text<'a> {
    pub source: Rc<Source<'a>>,
    /// The text that has been decoded and not yet consumed.
    pub window: String,
    /// The line on which the window starts.
    pub line: u64,
    /// Whether the window reaches the end of the file.
    pub ended: bool,
    bytes: Box<dyn Read + 'a>,
    offset: Rc<Cell<u64>>,
    decoder: Decoder,
    buffer: Vec<u8>,
}

impl<'a> Text<'a> {
    pub fn open(source: &Rc<Source<'a>>, dialect: &Dialect) -> Result<Self> {
        let cursor = source.cursor();
        let offset = Rc::clone(&cursor.offset);
        let mut bytes = decompressed(cursor).map_err(|cause| source.unreadable(cause))?;
        let mut head = Vec::new();
        bytes.by_ref().take(16).read_to_end(&mut head).map_err(|cause| source.unreadable(cause))?;
        if let Some((_, what, help)) = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic)) {
            return Err(input_error(format!("{} is {what}", source.name)).with_help(*help));
        }
        Ok(Self {
            source: Rc::clone(source),
            window: String::new(),
            line: 1,
            ended: false,
            // This decoder obeys and drops a byte-order mark.
            decoder: encoding(&head, dialect)?.new_decoder(),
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
        Some(self.offset.get() as f64 / self.source.size()?.max(1) as f64)
    }

    fn read_more(&mut self) -> Result<()> {
        let count = self.bytes.read(&mut self.buffer).map_err(|cause| self.source.unreadable(cause))?;
        self.ended = count == 0;
        let mut input = &self.buffer[..count];
        loop {
            self.window.reserve(input.len() + 16);
            let (result, read) =
                self.decoder.decode_to_string_without_replacement(input, &mut self.window, self.ended);
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => input = &input[read..],
                DecoderResult::Malformed(length, after) => {
                    return Err(self.malformed(&input[read.saturating_sub(usize::from(length + after))..]));
                }
            }
        }
    }

    /// `rest` starts with the bytes that would not decode.
    fn malformed(&self, rest: &[u8]) -> Error {
        let (line, encoding) = (self.line + u64::from(count_lines(&self.window)), self.decoder.encoding());
        let error = input_error(format!(
            "{}, line {line}: the text is not valid {}",
            self.source.name,
            encoding.name()
        ));
        if encoding != UTF_8 {
            return error.with_help("name the file's encoding with --encoding");
        }
        if !self.window.is_ascii() {
            return error
                .with_help("correct that line if the text above it is UTF-8, or else use --encoding");
        }
        let before = self.window.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
        let word =
            rest.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric()).next().unwrap_or_default();
        let western = abridge(&format!("{before}{}", WINDOWS_1252.decode_without_bom_handling(word).0));
        error.with_help(format!(
            "name the file's encoding: if the word there is {western}, use --encoding windows-1252; \
             others are windows-1250, windows-1251, shift_jis, gbk and euc-kr"
        ))
    }
}

fn encoding(head: &[u8], dialect: &Dialect) -> Result<&'static Encoding> {
    let Some(label) = &dialect.encoding else {
        return Ok(match head {
            [1..=127, 0, _, 0, ..] => UTF_16LE,
            [0, 1..=127, 0, _, ..] => UTF_16BE,
            _ => UTF_8,
        });
    };
    // Windows and Python know some encodings by names that the web's list lacks.
    let known = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "mac-roman" | "macroman" => "macintosh",
        "utf-8-sig" => "utf-8",
        "utf16" => "utf-16",
        _ => label,
    };
    Encoding::for_label_no_replacement(known.as_bytes()).ok_or_else(|| {
        input_error(format!("no encoding is named {}", abridge(label)))
            .with_help("some that are: utf-8, utf-16, windows-1252, iso-8859-2, shift_jis, gbk")
    })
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
