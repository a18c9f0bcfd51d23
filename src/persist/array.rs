//! Arrays that are read where they lie in a mapped file, and verified a page at a time when first used.
//!
//! On disk an array is its plain bytes, followed by an `rkyv` archive of one checksum for each page.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rkyv::primitive::ArchivedU32;
use rkyv::rancor::Failure;
use rkyv::vec::ArchivedVec;

use super::Place;
use super::files::{File, Mapping};
use super::header::agrees;
use crate::error::Result;
use crate::store::stored::StoredArray;

pub const PAGE_SIZE: usize = 4096;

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

/// An array whose pages are each verified once.
pub struct MappedArray {
    region: Arc<Region>,
    entry: ArrayEntry,
    /// A bit for each verified page. It is made when the page checksums have themselves been verified.
    verified: OnceLock<Box<[AtomicU64]>>,
    wholly_verified: AtomicBool,
}

impl MappedArray {
    pub fn new(region: &Arc<Region>, entry: ArrayEntry) -> Result<Self> {
        if !entry.offset.is_multiple_of(ALIGNMENT) || region.get(entry.offset, entry.length).is_none() {
            return Err(region.place.damaged("an array lies outside the file"));
        }
        Ok(Self { region: region.clone(), entry, verified: OnceLock::new(), wholly_verified: false.into() })
    }

    fn checksums(&self) -> Result<(&[ArchivedU32], &[AtomicU64])> {
        let offset = (self.entry.offset + self.entry.length).next_multiple_of(ALIGNMENT);
        let pages = self.len().div_ceil(PAGE_SIZE);
        let is_sound = |bytes: &&[u8]| {
            self.verified.get().is_some() || agrees(self.entry.checksums_checksum, crc32fast::hash(bytes))
        };
        let checksums = (self.region.get(offset, self.entry.checksums_length.into()).filter(is_sound))
            .and_then(|bytes| rkyv::access::<ArchivedVec<ArchivedU32>, Failure>(bytes).ok())
            .filter(|checksums| checksums.len() == pages)
            .ok_or_else(|| {
                self.region.place.damaged(format_args!("the checksums at byte {offset} are wrong"))
            })?;
        Ok((checksums, self.verified.get_or_init(|| (0..pages.div_ceil(64)).map(|_| 0.into()).collect())))
    }

    fn is_verified(&self, mut pages: Range<usize>) -> bool {
        self.verified.get().is_some_and(|bits| pages.all(|page| is_set(bits, page)))
    }

    #[cold]
    fn verify(&self, bytes: &[u8], pages: Range<usize>) -> Result<()> {
        let (checksums, verified) = self.checksums()?;
        for page in pages.filter(|&page| !is_set(verified, page)) {
            let start = page * PAGE_SIZE;
            let content = &bytes[start..bytes.len().min(start + PAGE_SIZE)];
            if !agrees(checksums[page].into(), crc32fast::hash(content)) {
                let offset = self.entry.offset + start as u64;
                return Err(self
                    .region
                    .place
                    .damaged(format_args!("the page at byte {offset} fails its checksum")));
            }
            verified[page / 64].fetch_or(1 << (page % 64), Relaxed);
        }
        Ok(())
    }
}

fn is_set(bits: &[AtomicU64], index: usize) -> bool {
    bits[index / 64].load(Relaxed) >> (index % 64) & 1 == 1
}

impl StoredArray for MappedArray {
    fn len(&self) -> usize {
        self.entry.length as usize
    }

    fn unverified(&self) -> &[u8] {
        self.region.get(self.entry.offset, self.entry.length).unwrap_or_default()
    }

    fn read(&self, range: Range<usize>) -> Result<&[u8]> {
        let bytes = self.unverified();
        let Some(wanted) = bytes.get(range.clone()) else {
            return Err(self.region.place.damaged("an index points outside its array"));
        };
        if !self.wholly_verified.load(Relaxed) {
            let pages = range.start / PAGE_SIZE..range.end.div_ceil(PAGE_SIZE);
            if !self.is_verified(pages.clone()) {
                self.verify(bytes, pages)?;
            }
            if wanted.len() == bytes.len() {
                self.wholly_verified.store(true, Relaxed);
            }
        }
        Ok(wanted)
    }
}
