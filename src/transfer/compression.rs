//! Reads compressed input, which is known by its first bytes and not by its name.

use std::io::{self, Cursor, Read};

/// `zstd --long` may use a window of up to this many bits, which a decoder refuses by default.
const WIDEST_WINDOW: u32 = if usize::BITS < 64 { 30 } else { 31 };

/// The bytes of an input, decompressed if they are gzip or zstd.
pub(super) enum Decompressed<R> {
    Plain(Rewound<R>),
    Gzip(Box<flate2::read::MultiGzDecoder<Rewound<R>>>),
    Zstd(zstd::Decoder<'static, io::BufReader<Rewound<R>>>),
}

/// An input with its first bytes put back.
type Rewound<R> = io::Chain<Cursor<Vec<u8>>, R>;

pub(super) fn decompressed<R: Read>(mut input: R) -> io::Result<Decompressed<R>> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let input = Cursor::new(magic.clone()).chain(input);
    Ok(match magic[..] {
        [0x1f, 0x8b, ..] => Decompressed::Gzip(Box::new(flate2::read::MultiGzDecoder::new(input))),
        // A zstd frame, or the skippable frame that parallel compressors put first.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50, 0x2a, 0x4d, 0x18] => {
            let mut decoder = zstd::Decoder::new(input)?;
            decoder.window_log_max(WIDEST_WINDOW)?;
            Decompressed::Zstd(decoder)
        }
        _ => Decompressed::Plain(input),
    })
}

impl<R: Read> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Plain(input) => input.read(buffer),
            Self::Gzip(input) => input.read(buffer),
            Self::Zstd(input) => input.read(buffer),
        }
    }
}
