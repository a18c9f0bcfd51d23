//! Reads a script file as editors and shells really save it.

use crate::error::{Error, ErrorKind, Result};

/// The text of a script file, in UTF-8, UTF-16 or UTF-32, without any byte-order mark, and with `\n` for
/// each line end, also within strings.
///
/// # Errors
/// [`ErrorKind::Input`] for any other encoding, since which code page it is could only be guessed.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    // A script starts with an ASCII character, so without a mark its zero bytes show the encoding.
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf_32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => utf_32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf_16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf_16(&bytes, u16::from_be_bytes),
        _ => utf_8(bytes),
    }?;
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    // Old Windows tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if text.contains('\r') {
        text = if text.contains('\n') { without_returns(&text) } else { text.replace('\r', "\n") };
    }
    Ok(text)
}

/// A file that was converted twice has two carriage returns before each line feed.
fn without_returns(text: &str) -> String {
    text.split('\n').map(|line| line.trim_end_matches('\r')).collect::<Vec<_>>().join("\n")
}

fn utf_8(bytes: Vec<u8>) -> Result<String> {
    String::from_utf8(bytes).map_err(|error| {
        let (bytes, valid) = (error.as_bytes(), error.utf8_error().valid_up_to());
        if bytes.contains(&0) {
            return Error::new(ErrorKind::Input, "the file is not text")
                .with_help("if it is compressed, or is a document, save the script in it as plain text");
        }
        let line = 1 + memchr::memchr_iter(b'\n', &bytes[..valid]).count();
        let message = format!("line {line} is not UTF-8: it has the byte 0x{:02X}", bytes[valid]);
        Error::new(ErrorKind::Input, message)
            .with_help("the file may be in a code page such as Windows-1252: save it as UTF-8")
    })
}

fn utf_16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<String, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| broken("UTF-16"))
}

fn utf_32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = units.iter().copied().map(unit).map(char::from_u32).collect::<Option<String>>();
    text.filter(|_| rest.is_empty()).ok_or_else(|| broken("UTF-32"))
}

fn broken(encoding: &str) -> Error {
    Error::new(ErrorKind::Input, format!("the file starts as {encoding} but does not go on as {encoding}"))
        .with_help("if it is a script, save it as UTF-8")
}
