//! Appends commits to a log file.
//!
//! A log is a header, a [`Mark`], records, and zeros. The zeros are written ahead so that a small commit changes
//! no metadata, and its sync has a single block to write.

use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::Place;
use super::files::File;
use super::header::{self, HEADER_SIZE, Identity, Kind, checksum_of};
use super::record::{HEAD_SIZE, Links, Record, RecordWriter, Volume};
use crate::error::Result;
use crate::store::Changes;

/// The offset of the first record.
pub const LOG_START: u64 = HEADER_SIZE + size_of::<Mark>() as u64;

/// The room made ahead doubles from the least to the most, so a process that commits little writes little.
const LEAST_ROOM: u64 = 4 << 10;
const MOST_ROOM: u64 = 256 << 10;

/// What is known to be on the disk. Without it, a log that lost its end would look like one that a crash tore.
///
/// It is rewritten when the file has grown and when it closes, always after the sync that made it true. So it
/// needs no sync of its own: an old or torn mark only proves less.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Mark {
    /// Whole records reach at least this far.
    pub synced: u64,
    /// The file has at least this size.
    pub size: u64,
    unused: [u8; 12],
    checksum: u32,
}

impl Mark {
    /// Proves nothing.
    pub const EMPTY: Self = Self { synced: LOG_START, size: LOG_START, unused: [0; 12], checksum: 0 };

    fn new(synced: u64, size: u64) -> Self {
        let mark = Self { synced, size, ..Self::zeroed() };
        Self { checksum: checksum_of(&mark, &[]), ..mark }
    }

    pub fn read(place: &Place, file: &dyn File) -> Result<Self> {
        let mut mark = Self::zeroed();
        file.read_at(HEADER_SIZE, bytemuck::bytes_of_mut(&mut mark)).map_err(place.cannot("read"))?;
        let is_sound =
            mark == Self::new(mark.synced, mark.size) && mark.size.saturating_sub(mark.synced) <= MOST_ROOM;
        Ok(if is_sound { mark } else { Self::EMPTY })
    }
}

/// The log that commits are appended to. After any error it must be dropped, and the database recovered.
pub struct Log {
    place: Place,
    file: Box<dyn File>,
    identity: Identity,
    mark: Mark,
    /// The checksum of the last record.
    previous: u32,
    /// Where the next record goes.
    end: u64,
    synced: u64,
    size: u64,
    next_room: u64,
}

impl Log {
    pub(super) fn create(place: Place, draft: &Path, identity: Identity) -> Result<Self> {
        let size = LEAST_ROOM;
        let mark = Mark::new(LOG_START, size);
        let mut content = header::encode(Kind::Log, identity);
        content.extend_from_slice(bytemuck::bytes_of(&mark));
        content.resize(size as usize, 0);
        let file = place.publish(draft, |file| file.write_at(0, &content).map_err(place.cannot("write")))?;
        Ok(Self::resume(place, file, identity, mark, None, size))
    }

    /// Continues a file that is synced, and has only zeros after its `last` record.
    pub(super) fn resume(
        place: Place,
        file: Box<dyn File>,
        identity: Identity,
        mark: Mark,
        last: Option<&Record>,
        size: u64,
    ) -> Self {
        let (end, previous) = last.map_or((LOG_START, 0), |record| (record.end(), record.checksum()));
        Self { place, file, identity, mark, previous, end, synced: end, size, next_room: LEAST_ROOM }
    }

    pub fn identity(&self) -> Identity {
        self.identity
    }

    /// The length of the file, without the room made ahead.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Writes a group of commits as one record, so that a crash keeps or loses them together. `commits` counts
    /// them with all that came before.
    pub fn append(&mut self, commits: u64, group: &[Changes]) -> Result<Volume> {
        let links = Links { commits, synced: self.synced, previous: self.previous, ..Links::default() };
        let written =
            RecordWriter::new(&self.place, &*self.file, self.end).write(self.identity, links, group);
        // If the disk is full, give back the room that part of a record took. Where the system refuses, as
        // Windows does while the log is mapped, the next opening does it.
        let record = written.inspect_err(|_| drop(self.file.truncate(self.size)))?;
        (self.end, self.previous) = (record.end(), record.checksum());
        if self.end + HEAD_SIZE > self.size {
            write_zeros(&self.place, &*self.file, self.end, self.next_room)?;
            self.size = self.end + self.next_room;
            self.next_room = MOST_ROOM.min(2 * self.next_room);
        }
        Ok(record.volume(group))
    }

    /// Makes every record durable. It must never be tried again after a failure: the system may have dropped
    /// the unwritten pages, and would then report success.
    pub fn sync(&mut self) -> Result<()> {
        if self.synced < self.end {
            self.file.sync().map_err(self.place.cannot("sync"))?;
            self.synced = self.end;
            if self.size > self.mark.size {
                self.update_mark();
            }
        }
        Ok(())
    }

    /// Syncs, and notes in the file that any damage to it from now on is not a torn write.
    pub fn seal(&mut self) -> Result<()> {
        self.sync()?;
        if self.mark.synced < self.synced {
            self.update_mark();
        }
        Ok(())
    }

    fn update_mark(&mut self) {
        self.mark = Mark::new(self.synced, self.size.min(self.synced + MOST_ROOM));
        // The commits are durable already, and a failure here must not say otherwise.
        let _ = self.file.write_at(HEADER_SIZE, bytemuck::bytes_of(&self.mark));
    }
}

pub(super) fn write_zeros(place: &Place, file: &dyn File, offset: u64, length: u64) -> Result<()> {
    let (zeros, end) = (vec![0; length.min(MOST_ROOM) as usize], offset + length);
    let write = |at: u64| file.write_at(at, &zeros[..(end - at).min(MOST_ROOM) as usize]);
    (offset..end).step_by(MOST_ROOM as usize).try_for_each(write).map_err(place.cannot("write"))
}
