//! Arrays that are read where they lie in a mapped file, and verified a page at a time when first used.
//!
//! On disk an array is its plain bytes, followed by an `rkyv` archive of one checksum for each page.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rkyv::primitive::ArchivedU32;
use rkyv::rancor::Failure;
use rkyv::vec::ArchivedVec;

use super::Place;
use super::files::{File, Mapping};
use super::header::agrees;
use crate::error::Result;
use crate::store::stored::{PAGE_SIZE, StoredArray};

/// Arrays, archives and records all start on a multiple of this.
pub const ALIGNMENT: u64 = 16;

/// The mapped part of a file, addressed by offsets in the file.
pub struct Region {
    pub place: Place,
    pub range: Range<u64>,
    mapping: Option<Mapping>,
}

impl Region {
    pub fn map(place: &Place, file: &dyn File, range: Range<u64>) -> Result<Arc<Self>> {
        let mapping = (!range.is_empty()).then(|| file.map(range.clone()));
        let mapping = mapping.transpose().map_err(place.cannot("map"))?;
        Ok(Arc::new(Self { place: place.clone(), range, mapping }))
    }

    /// A copy, of bytes that another process may yet change or cut off.
    pub fn read(place: &Place, file: &dyn File, range: Range<u64>) -> Result<Arc<Self>> {
        let mut bytes = rkyv::util::AlignedVec::<16>::new();
        bytes.resize((range.end - range.start) as usize, 0);
        file.read_at(range.start, &mut bytes).map_err(place.cannot("read"))?;
        Ok(Arc::new(Self { place: place.clone(), range, mapping: Some(Box::new(bytes)) }))
    }

    /// `None` if any of the bytes lies outside the region.
    pub fn get(&self, offset: u64, length: u64) -> Option<&[u8]> {
        let bytes = self.mapping.as_ref().map_or(&[][..], |mapping| (**mapping).as_ref());
        let start = usize::try_from(offset.checked_sub(self.range.start)?).ok()?;
        bytes.get(start..)?.get(..usize::try_from(length).ok()?)
    }
}

/// An array's line in the directory of its record.
#[derive(Clone, Copy, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct ArrayEntry {
    pub offset: u64,
    pub length: u64,
    pub checksums_length: u32,
    pub checksums_checksum: u32,
}

/// An array with its page checksums.
pub struct MappedArray {
    region: Arc<Region>,
    entry: ArrayEntry,
    /// Whether the page checksums have themselves been verified.
    has_sound_checksums: AtomicBool,
}

impl MappedArray {
    pub fn new(region: &Arc<Region>, entry: ArrayEntry) -> Result<Self> {
        if !entry.offset.is_multiple_of(ALIGNMENT) || region.get(entry.offset, entry.length).is_none() {
            return Err(region.place.damaged("an array lies outside the file"));
        }
        Ok(Self { region: region.clone(), entry, has_sound_checksums: false.into() })
    }

    fn checksums(&self) -> Result<&[ArchivedU32]> {
        let offset = (self.entry.offset + self.entry.length).next_multiple_of(ALIGNMENT);
        let is_sound = |bytes: &&[u8]| {
            self.has_sound_checksums.load(Relaxed)
                || agrees(self.entry.checksums_checksum, crc32fast::hash(bytes))
        };
        let checksums = (self.region.get(offset, self.entry.checksums_length.into()).filter(is_sound))
            .and_then(|bytes| rkyv::access::<ArchivedVec<ArchivedU32>, Failure>(bytes).ok())
            .filter(|checksums| checksums.len() == self.unverified().len().div_ceil(PAGE_SIZE))
            .ok_or_else(|| {
                self.region.place.damaged(format_args!("the checksums at byte {offset} are wrong"))
            })?;
        self.has_sound_checksums.store(true, Relaxed);
        Ok(checksums)
    }
}

impl StoredArray for MappedArray {
    fn unverified(&self) -> &[u8] {
        self.region.get(self.entry.offset, self.entry.length).unwrap_or_default()
    }

    fn verify(&self, pages: Range<usize>) -> Result<()> {
        let expected = self.unverified().chunks(PAGE_SIZE).zip(self.checksums()?).enumerate();
        for (page, (content, checksum)) in expected.skip(pages.start).take(pages.len()) {
            if !agrees(checksum.into(), crc32fast::hash(content)) {
                let offset = self.entry.offset + (page * PAGE_SIZE) as u64;
                return Err(self
                    .region
                    .place
                    .damaged(format_args!("the page at byte {offset} fails its checksum")));
            }
        }
        Ok(())
    }
}
