//! The snapshot file: a header and one record, which holds a whole version.

use std::path::Path;
use std::sync::Arc;

use super::Place;
use super::array::Region;
use super::directory::{Directory, parse_name, random_number};
use super::files::{Entry, Mode};
use super::header::{self, HEADER_SIZE, Identity, Kind};
use super::record::{Links, Record, RecordWriter};
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Changes, Replay, Version};

/// A mapped snapshot file, of which only the header has been read.
pub struct Snapshot {
    region: Arc<Region>,
    record: Record,
    pub(super) identity: Identity,
    pub format_version: u32,
}

impl Snapshot {
    pub fn open(place: &Place) -> Result<Self> {
        let file = place.open(Mode::Read)?;
        let size = file.size().map_err(place.cannot("read"))?;
        let (identity, format_version) = header::read(place, &*file, size, Kind::Snapshot)?;
        let region = Region::map(place, &*file, HEADER_SIZE..size)?;
        let record = Record::at(&region, identity, HEADER_SIZE)
            .filter(|record| record.links().count == 1)
            .ok_or_else(|| place.damaged("its record is cut short or fails its checksum"))?;
        if record.end() != size {
            return Err(place.damaged(format_args!("it has {size} bytes, and should have {}", record.end())));
        }
        Ok(Self { region, record, identity, format_version })
    }

    /// How many commits led to the version.
    pub fn commits(&self) -> u64 {
        self.record.links().commits
    }

    pub fn size(&self) -> u64 {
        self.region.range.end
    }

    /// Starts a replay at the snapshot's version, without reading its arrays.
    pub fn replay(&self) -> Result<Replay> {
        let mut replay = Replay::new(Version::empty());
        self.record.load(&self.region)?.iter().try_for_each(|changes| replay.apply(changes))?;
        Ok(replay)
    }

    /// Verifies every checksum.
    pub fn verify(&self) -> Result<()> {
        self.record.verify(&self.region)
    }

    /// Makes a new database directory with the same content.
    pub fn restore(&self, place: &Place) -> Result<()> {
        self.verify()?;
        let content = self.record.load(&self.region)?;
        let directory = Directory::create_empty(place)?;
        let identity = Identity { database: random_number(), generation: 1 };
        directory.write_snapshot(identity, self.commits(), &content[0])?;
        directory.create_log(identity).map(drop)
    }
}

pub(super) fn write(
    place: &Place,
    draft: &Path,
    identity: Identity,
    commits: u64,
    content: &Changes,
) -> Result<()> {
    let written = place.publish(draft, |file| {
        file.write_at(0, &header::encode(Kind::Snapshot, identity)).map_err(place.cannot("write"))?;
        let links = Links { commits, ..Links::default() };
        RecordWriter::new(place, file, HEADER_SIZE)
            .write(identity, links, std::slice::from_ref(content))
            .map(drop)
    });
    written.map(drop)
}

/// Writes a version as a file that belongs to no directory. It replaces an earlier backup, and nothing else.
pub fn back_up(place: &Place, commits: u64, version: &Version) -> Result<()> {
    if place.path.file_name().and_then(|name| parse_name(name.to_str()?)).is_some() {
        return Err(Error::new(
            ErrorKind::Io,
            format!("{place} is named like one of a database's own files"),
        )
        .with_help("give the backup another name, such as `copy.typelog`"));
    }
    if let Some(entry) = place.entry()? {
        let is_backup = || Snapshot::open(place).is_ok_and(|earlier| earlier.identity.generation == 0);
        let is_empty = || place.open(Mode::Read).is_ok_and(|file| file.size().is_ok_and(|size| size == 0));
        if entry == Entry::Directory || !(is_backup() || is_empty()) {
            return Err(Error::new(ErrorKind::Io, format!("{place} exists, and is not an earlier backup"))
                .with_help("name a new file, or remove this one"));
        }
    }
    let draft = place.parent().path.join(format!(".typelog-{:016x}.partial", random_number()));
    write(place, &draft, Identity { database: 0, generation: 0 }, commits, &version.compacted()?)
}
