//! Finds the encoding of a text file, and decodes it.
//!
//! Unless it is marked or named, the encoding stays open for as long as the text is ASCII. The first other byte
//! decides between UTF-8 and Windows-1252, in which Excel saves CSV in the Americas and western Europe.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::transfer::input_error;
use crate::value::abridge;

const NAME_IT: &str = "name the file's encoding with --encoding, such as windows-1252, windows-1250, windows-1251, shift_jis or gbk";

pub(super) struct Decoder {
    decoder: encoding_rs::Decoder,
    /// Whether the encoding is neither known nor guessed yet.
    is_open: bool,
    /// The start of what may be a UTF-8 character, kept until the rest comes.
    held: Vec<u8>,
    /// The word for which Windows-1252 was guessed.
    guessed_for: Option<String>,
}

impl Decoder {
    /// `head` is the file's first bytes, and `label` the name that the user gave.
    pub fn new(head: &[u8], label: Option<&str>) -> Result<Self> {
        let known = match (label, head) {
            (Some(label), _) => Some(named(label)?),
            (_, [1..=127, 0, _, 0, ..]) => Some(UTF_16LE),
            (_, [0, 1..=127, 0, _, ..]) => Some(UTF_16BE),
            _ => Encoding::for_bom(head).map(|(encoding, _)| encoding),
        };
        // This decoder obeys and drops a byte-order mark.
        let decoder = known.unwrap_or(UTF_8).new_decoder();
        Ok(Self { decoder, is_open: known.is_none(), held: Vec::new(), guessed_for: None })
    }

    /// Adds the text of some bytes to `out`, or as much of it as comes before a fault.
    pub fn decode(&mut self, bytes: &[u8], is_last: bool, out: &mut String) -> Result<()> {
        if !self.held.is_empty() {
            let joined = [&std::mem::take(&mut self.held), bytes].concat();
            return self.decode(&joined, is_last, out);
        }
        let mut rest = bytes;
        if self.is_open && !bytes.is_ascii() {
            let ascii;
            (ascii, rest) = bytes.split_at(Encoding::ascii_valid_up_to(bytes));
            self.push(ascii, false, out)?;
            match str::from_utf8(&rest[..rest.len().min(4)]) {
                Err(fault) if fault.valid_up_to() == 0 && fault.error_len().is_none() && !is_last => {
                    self.held = rest.to_vec();
                    return Ok(());
                }
                Err(fault) if fault.valid_up_to() == 0 => self.guess_western(out, rest),
                _ => {}
            }
            self.is_open = false;
        }
        match self.guessed_for.as_ref().and_then(|_| first_unlike_western(rest)) {
            Some(at) => {
                self.push(&rest[..at], false, out)?;
                Err(input_error("the text is neither UTF-8 nor plausible as Windows-1252").with_help(NAME_IT))
            }
            None => self.push(rest, is_last, out),
        }
    }

    pub fn note(&self) -> Option<String> {
        let word = abridge(self.guessed_for.as_ref()?);
        Some(format!("is not UTF-8, so read it as Windows-1252, as in {word}; --encoding overrides this"))
    }

    fn guess_western(&mut self, before: &str, rest: &[u8]) {
        let start = before.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
        let end =
            rest.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric()).next().unwrap_or_default();
        self.guessed_for = Some(format!("{start}{}", WINDOWS_1252.decode_without_bom_handling(end).0));
        self.decoder = WINDOWS_1252.new_decoder_without_bom_handling();
    }

    fn push(&mut self, mut bytes: &[u8], is_last: bool, out: &mut String) -> Result<()> {
        loop {
            out.reserve(bytes.len() + 16);
            match self.decoder.decode_to_string_without_replacement(bytes, out, is_last) {
                (DecoderResult::InputEmpty, _) => return Ok(()),
                (DecoderResult::OutputFull, read) => bytes = &bytes[read..],
                (DecoderResult::Malformed(..), _) => return Err(self.malformed()),
            }
        }
    }

    fn malformed(&self) -> Error {
        let encoding = self.decoder.encoding();
        input_error(format!("the text is not valid {}", encoding.name())).with_help(match encoding == UTF_8 {
            true => "correct that line if the text above it is UTF-8, or else use --encoding",
            false => NAME_IT,
        })
    }
}

/// Where the bytes first look like something else: UTF-8 after all, another script's code page, or no text.
fn first_unlike_western(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&at| match bytes[at..] {
        [1..=127, ..] => false,
        [0 | 0x81 | 0x8d | 0x8f | 0x90 | 0x9d, ..] => true,
        [0xc2 | 0xc3, 0x80..=0xbf, ..] | [0xe2, 0x80..=0x84, 0x80..=0xbf, ..] => true,
        // Western words have no four letters in a row beyond ASCII, where Cyrillic, Greek and Chinese have little else.
        [0xb0..=0xff, 0xb0..=0xff, 0xb0..=0xff, 0xb0..=0xff, ..] => bytes[at..at + 4] != [bytes[at]; 4],
        _ => false,
    })
}

fn named(label: &str) -> Result<&'static Encoding> {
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
