//! The plain header that starts every file, and says whether this build can read the rest.

use bytemuck::{Pod, Zeroable};
use rkyv::primitive::{ArchivedU32, ArchivedU64, ArchivedUsize};

use super::Place;
use super::files::File;
use crate::error::{Error, ErrorKind, Result};

/// The version of the file format that this release writes.
pub const FORMAT_VERSION: u32 = 2;

pub const HEADER_SIZE: u64 = size_of::<Header>() as u64;

pub(super) const MAGIC: [u8; 8] = *b"\x89typelog";

// Headers and arrays are little-endian, and are used where they lie.
const _: () = assert!(cfg!(target_endian = "little"), "typelog needs a little-endian processor");

/// The two kinds of file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Snapshot,
    Log,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Snapshot => "snapshot",
            Self::Log => "log",
        }
    }

    fn tag(self) -> [u8; 4] {
        match self {
            Self::Snapshot => *b"SNAP",
            Self::Log => *b"WLOG",
        }
    }
}

/// Which file this is. Record checksums cover it, so that no other file's records can pass for its own.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Identity {
    /// Drawn at random when the database is made.
    pub database: u64,
    /// The number in the file's name.
    pub generation: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    kind: [u8; 4],
    identity: Identity,
    archive_layout: [u8; 4],
    unused: [u8; 8],
    checksum: u32,
}

/// The checksum of a plain structure, apart from its last four bytes, where the result is kept.
pub fn checksum_of(plain: &impl Pod, salt: &[u8]) -> u32 {
    let bytes = bytemuck::bytes_of(plain);
    let mut hasher = crc32fast::Hasher::new_with_initial(crc32fast::hash(salt));
    hasher.update(&bytes[..bytes.len() - size_of::<u32>()]);
    hasher.finalize()
}

/// Compares checksums. A fuzzer cannot forge them, so its build lets all pass, to reach the code behind them.
pub fn agrees(stored: u32, computed: u32) -> bool {
    stored == computed || cfg!(fuzzing)
}

/// Cargo merges features, so a host can change how our `rkyv` lays out archives: its minor version, the size
/// of an offset, whether it is little-endian, and the alignment of a word.
fn archive_layout() -> [u8; 4] {
    let is_little_endian = std::any::type_name::<ArchivedU32>().ends_with("le");
    [8, size_of::<ArchivedUsize>() as u8, is_little_endian.into(), align_of::<ArchivedU64>() as u8]
}

pub fn encode(kind: Kind, identity: Identity) -> Vec<u8> {
    let mut header = Header {
        magic: MAGIC,
        version: FORMAT_VERSION,
        kind: kind.tag(),
        identity,
        archive_layout: archive_layout(),
        ..Header::zeroed()
    };
    header.checksum = checksum_of(&header, &[]);
    bytemuck::bytes_of(&header).to_vec()
}

/// Reads the header of a file of `size` bytes: which file it is, and its format version. It refuses a file that is
/// foreign, newer or of the other kind.
pub fn read(place: &Place, file: &dyn File, size: u64, kind: Kind) -> Result<(Identity, u32)> {
    let mut header = Header::zeroed();
    let present = &mut bytemuck::bytes_of_mut(&mut header)[..size.min(HEADER_SIZE) as usize];
    file.read_at(0, present).map_err(place.cannot("read"))?;
    let refuse = |why: String| Error::new(ErrorKind::Corrupt, format!("{place} {why}"));
    if header.magic != MAGIC {
        let empty = if size == 0 { ": it is empty" } else { "" };
        return Err(refuse(format!("is not a typelog {} file{empty}", kind.name())));
    }
    if header.version > FORMAT_VERSION {
        let found = header.version;
        return Err(refuse(format!(
            "has format version {found}, and this release reads up to {FORMAT_VERSION}"
        ))
        .with_help("open it with a newer release of typelog"));
    }
    if size < HEADER_SIZE || !agrees(header.checksum, checksum_of(&header, &[])) {
        return Err(place.damaged("its header does not match its checksum"));
    }
    if header.kind != kind.tag() {
        return Err(refuse(format!("is a typelog file, but not a {}", kind.name()))
            .with_help("name the database's directory, or a file that a backup wrote"));
    }
    if header.archive_layout != archive_layout() {
        return Err(refuse("was written by a program with other `rkyv` format features".into()).with_help(
            "build both with the same `big_endian`, `unaligned` and `pointer_width_*` features of `rkyv`",
        ));
    }
    Ok((header.identity, header.version))
}
