//! The unit that files are made of: a plain head, any number of arrays, and an `rkyv` directory.
//!
//! The directory lists the arrays and holds the archive of each set of changes. Reading a record verifies its
//! head and directory and leaves the arrays for later, so it costs the same whatever their size.

use std::ops::AddAssign;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use rkyv::rancor::{self, Failure};
use rkyv::util::AlignedVec;

use super::Place;
use super::array::{ALIGNMENT, ArrayEntry, MappedArray, Region};
use super::files::File;
use super::header::{FORMAT_VERSION, Identity, agrees, checksum_of};
use crate::error::{Error, ErrorKind, Result};
use crate::store::Changes;
use crate::store::stored::{ArrayId, ArraySink, ArraySource, PAGE_SIZE, StoredArray};

pub const HEAD_SIZE: u64 = size_of::<Head>() as u64;

/// How a record starts, in each format version from the first.
const MAGICS: [[u8; 4]; FORMAT_VERSION as usize] = [*b"\x89REC", *b"\x89RE2"];

/// Arrays are checksummed and written in pieces that stay in the processor's cache between the two.
const PIECE_SIZE: usize = 64 * PAGE_SIZE;

/// The disk is started on every so many bytes of a large record, and writes them while the next are made.
const WRITTEN_BEHIND: u64 = 8 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Head {
    magic: [u8; 4],
    directory_length: u32,
    arrays_length: u64,
    links: Links,
    directory_checksum: u32,
    checksum: u32,
}

/// How a record stands to those before it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Links {
    /// How many commits the database has had, up to and including this record's.
    pub commits: u64,
    /// How much of the file had been synced when the record was written.
    pub synced: u64,
    /// The number of sets of changes in the record.
    pub count: u32,
    /// The checksum of the record before, or zero.
    pub previous: u32,
}

#[derive(Default, rkyv::Archive, rkyv::Serialize)]
struct Directory {
    arrays: Vec<ArrayEntry>,
    changes: Vec<Vec<u8>>,
}

/// How much a series of commits adds to the log.
#[derive(Clone, Copy, Debug, Default)]
pub struct Volume {
    /// Bytes that every opening of the database reads and applies.
    pub replayed_bytes: u64,
    /// Bytes of arrays, which are only mapped.
    pub mapped_bytes: u64,
    /// How many records have arrays.
    pub bulk_records: u64,
    /// About how many bytes of the files hold data that has since been removed or replaced.
    pub dead_bytes: u64,
}

impl AddAssign for Volume {
    fn add_assign(&mut self, other: Self) {
        self.replayed_bytes += other.replayed_bytes;
        self.mapped_bytes += other.mapped_bytes;
        self.bulk_records += other.bulk_records;
        self.dead_bytes = self.dead_bytes.saturating_add(other.dead_bytes);
    }
}

impl Volume {
    /// What the changes would add, without writing them.
    pub fn of(group: &[Changes]) -> Self {
        let mut volume = Self::default();
        for changes in group {
            let replayed_bytes = changes.save(&mut volume).map_or(0, |archive| archive.len() as u64);
            volume += Self { replayed_bytes, dead_bytes: changes.dead_bytes(), ..Self::default() };
        }
        volume
    }
}

impl ArraySink for Volume {
    fn put(&mut self, bytes: &[u8]) -> Result<ArrayId> {
        self.mapped_bytes += bytes.len() as u64;
        Ok(0)
    }
}

/// A record whose head is sound.
#[derive(Clone, Copy)]
pub struct Record {
    pub offset: u64,
    head: Head,
}

impl Record {
    /// The record at `offset`, if a head is there that was written for that place in this file.
    pub fn at(region: &Region, identity: Identity, offset: u64) -> Option<Self> {
        let bytes = region
            .get(offset, HEAD_SIZE)
            .filter(|bytes| MAGICS.iter().any(|magic| bytes.starts_with(magic)))?;
        let record = Self { offset, head: bytemuck::pod_read_unaligned(bytes) };
        // The bound keeps the sums of offsets from overflowing.
        (agrees(record.head.checksum, record.expected_checksum(identity))
            && record.head.arrays_length < 1 << 60)
            .then_some(record)
    }

    fn expected_checksum(&self, identity: Identity) -> u32 {
        checksum_of(&self.head, bytemuck::bytes_of(&[identity.database, identity.generation, self.offset]))
    }

    pub fn links(&self) -> Links {
        self.head.links
    }

    pub fn checksum(&self) -> u32 {
        self.head.checksum
    }

    fn directory_offset(&self) -> u64 {
        self.offset + HEAD_SIZE + self.head.arrays_length
    }

    /// Where the next record starts.
    pub fn end(&self) -> u64 {
        (self.directory_offset() + u64::from(self.head.directory_length)).next_multiple_of(ALIGNMENT)
    }

    pub fn volume(&self, changes: &[Changes]) -> Volume {
        Volume {
            replayed_bytes: HEAD_SIZE + u64::from(self.head.directory_length),
            mapped_bytes: self.head.arrays_length,
            bulk_records: (self.head.arrays_length > 0).into(),
            dead_bytes: changes.iter().map(Changes::dead_bytes).fold(0, u64::saturating_add),
        }
    }

    fn directory<'a>(&self, region: &'a Region) -> Result<&'a ArchivedDirectory> {
        (region.get(self.directory_offset(), self.head.directory_length.into()))
            .filter(|bytes| {
                self.end() <= region.range.end && agrees(self.head.directory_checksum, crc32fast::hash(bytes))
            })
            .and_then(|bytes| rkyv::access::<ArchivedDirectory, Failure>(bytes).ok())
            .filter(|directory| directory.changes.len() == self.head.links.count as usize)
            .ok_or_else(|| {
                let offset = self.offset;
                region
                    .place
                    .damaged(format_args!("the record at byte {offset} is cut short or fails its checksum"))
            })
    }

    /// Verifies every checksum of the record.
    pub fn verify(&self, region: &Arc<Region>) -> Result<()> {
        let arrays = Arrays { region, directory: self.directory(region)? };
        for id in 0..arrays.directory.arrays.len() {
            let array = arrays.get(id as ArrayId)?;
            array.verify(0..array.unverified().len().div_ceil(PAGE_SIZE))?;
        }
        Ok(())
    }

    /// As [`Self::verify`], for a record that may be torn, and so be cut off under a mapping. It copies one array
    /// at a time.
    pub fn verify_by_copy(&self, place: &Place, file: &dyn File) -> Result<()> {
        let end = self.directory_offset();
        let copy = Region::read(place, file, end..self.end())?;
        let directory = self.directory(&copy)?;
        let start =
            |id| directory.arrays.get(id).map_or(end, |it: &rkyv::Archived<ArrayEntry>| it.offset.into());
        for id in 0..directory.arrays.len() {
            let [from, to] = [id, id + 1].map(|id| start(id).clamp(self.offset, end));
            let region = &Region::read(place, file, from..to.max(from))?;
            let array = Arrays { region, directory }.get(id as ArrayId)?;
            array.verify(0..array.unverified().len().div_ceil(PAGE_SIZE))?;
        }
        Ok(())
    }

    /// The changes in the record, in order. Their arrays stay in the file.
    pub fn load(&self, region: &Arc<Region>) -> Result<Vec<Changes>> {
        let arrays = Arrays { region, directory: self.directory(region)? };
        let format_version = MAGICS.iter().take_while(|&&magic| magic != self.head.magic).count() as u32 + 1;
        let mut aligned = AlignedVec::<16>::new();
        let load = |archive: &rkyv::Archived<Vec<u8>>| {
            aligned.clear();
            aligned.extend_from_slice(archive);
            Changes::load(format_version, &aligned, &arrays).map_err(|error| error.in_context(&region.place))
        };
        arrays.directory.changes.iter().map(load).collect()
    }
}

struct Arrays<'a> {
    region: &'a Arc<Region>,
    directory: &'a ArchivedDirectory,
}

impl ArraySource for Arrays<'_> {
    fn get(&self, id: ArrayId) -> Result<Arc<dyn StoredArray>> {
        let entry = (self.directory.arrays.get(id as usize))
            .and_then(|entry| rkyv::deserialize::<ArrayEntry, Failure>(entry).ok())
            .ok_or_else(|| self.region.place.damaged("a record names an array that it lacks"))?;
        Ok(Arc::new(MappedArray::new(self.region, entry)?))
    }
}

/// Writes one record. A small one takes a single write.
pub struct RecordWriter<'a> {
    place: &'a Place,
    file: &'a dyn File,
    start: u64,
    /// Bytes not yet written, and the offset at which they belong.
    buffer: Vec<u8>,
    buffer_offset: u64,
    /// How far the disk has been told to start writing.
    handed_over: u64,
    directory: Directory,
}

impl<'a> RecordWriter<'a> {
    pub fn new(place: &'a Place, file: &'a dyn File, start: u64) -> Self {
        let mut buffer = Vec::with_capacity(1024);
        buffer.resize(HEAD_SIZE as usize, 0);
        Self {
            place,
            file,
            start,
            buffer,
            buffer_offset: start,
            handed_over: start,
            directory: Directory::default(),
        }
    }

    /// Writes the changes as the record's content. It fills in `links.count`.
    pub fn write(mut self, identity: Identity, links: Links, changes: &[Changes]) -> Result<Record> {
        for each in changes {
            let archive = each.save(&mut self)?;
            self.directory.changes.push(archive.to_vec());
        }
        let directory = archived(rkyv::to_bytes(&self.directory))?;
        let head = Head {
            magic: MAGICS[MAGICS.len() - 1],
            directory_length: directory.len() as u32,
            arrays_length: self.position() - self.start - HEAD_SIZE,
            links: Links { count: changes.len() as u32, ..links },
            directory_checksum: crc32fast::hash(&directory),
            checksum: 0,
        };
        let mut record = Record { offset: self.start, head };
        record.head.checksum = record.expected_checksum(identity);
        self.append_padded(&directory);

        let head = bytemuck::bytes_of(&record.head);
        if self.buffer_offset == self.start {
            self.buffer[..head.len()].copy_from_slice(head);
        } else {
            self.file.write_at(self.start, head).map_err(self.place.cannot("write"))?;
        }
        self.flush()?;
        Ok(record)
    }

    fn position(&self) -> u64 {
        self.buffer_offset + self.buffer.len() as u64
    }

    fn append_padded(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
        self.buffer.resize((self.position().next_multiple_of(ALIGNMENT) - self.buffer_offset) as usize, 0);
    }

    fn flush(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            self.file.write_at(self.buffer_offset, &self.buffer).map_err(self.place.cannot("write"))?;
            self.buffer_offset = self.position();
            self.buffer.clear();
        }
        Ok(())
    }
}

impl ArraySink for RecordWriter<'_> {
    fn put(&mut self, bytes: &[u8]) -> Result<ArrayId> {
        let offset = self.position();
        let mut checksums = Vec::with_capacity(bytes.len().div_ceil(PAGE_SIZE));
        let (pieces, rest) = bytes.as_chunks::<PIECE_SIZE>();
        if !pieces.is_empty() || self.buffer.len() >= PIECE_SIZE {
            self.flush()?;
        }
        for piece in pieces {
            checksums.extend(piece.chunks(PAGE_SIZE).map(crc32fast::hash));
            self.file.write_at(self.buffer_offset, piece).map_err(self.place.cannot("write"))?;
            self.buffer_offset += PIECE_SIZE as u64;
            if self.buffer_offset - self.handed_over >= WRITTEN_BEHIND {
                self.file.write_behind(self.handed_over..self.buffer_offset);
                self.handed_over = self.buffer_offset;
            }
        }
        checksums.extend(rest.chunks(PAGE_SIZE).map(crc32fast::hash));
        self.append_padded(rest);

        let checksums = archived(rkyv::to_bytes(&checksums))?;
        self.append_padded(&checksums);
        self.directory.arrays.push(ArrayEntry {
            offset,
            length: bytes.len() as u64,
            checksums_length: checksums.len() as u32,
            checksums_checksum: crc32fast::hash(&checksums),
        });
        Ok(self.directory.arrays.len() as ArrayId - 1)
    }
}

fn archived(outcome: Result<AlignedVec, rancor::Error>) -> Result<AlignedVec> {
    outcome.map_err(|cause| Error::new(ErrorKind::Internal, format!("cannot archive a record: {cause}")))
}
