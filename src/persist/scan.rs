//! Finds the whole records of a log, and tells a torn end from damage.
//!
//! A crash can spoil only what was not yet synced. So a bad record is a torn write, unless the log's mark or a
//! later record proves that its place had been synced.

use std::sync::Arc;

use super::Place;
use super::array::{ALIGNMENT, Region};
use super::files::{File, Mode};
use super::header::{self, Identity, Kind};
use super::log::{LOG_START, Log, Mark, write_zeros};
use super::record::{HEAD_SIZE, Record};
use crate::error::Result;

/// A log file that has been read, and not changed.
pub struct Scan {
    pub place: Place,
    pub identity: Identity,
    pub records: Vec<Record>,
    /// Whether part of a record follows the last whole one.
    pub is_torn: bool,
    file: Box<dyn File>,
    size: u64,
    mark: Mark,
    /// The records up to here are known to be on the disk.
    proven: u64,
}

impl Scan {
    pub fn new(place: Place, mode: Mode) -> Result<Self> {
        let file = place.open(mode)?;
        let size = file.size().map_err(place.cannot("read"))?;
        let identity = header::read(&place, &*file, size, Kind::Log)?;
        if size < LOG_START {
            return Err(place.damaged("it is cut short"));
        }
        let mark = Mark::read(&place, &*file)?;
        let region = Region::map(&place, &*file, LOG_START..size)?;
        let records = chain(&region, identity);
        let proven = records.iter().map(|record| record.links().synced).fold(mark.synced, u64::max);
        let mut scan = Self { place, identity, records, is_torn: false, file, size, mark, proven };
        scan.drop_torn_records(&region);
        scan.judge_tail(&region)?;
        Ok(scan)
    }

    /// Where the whole records end.
    pub fn end(&self) -> u64 {
        self.records.last().map_or(LOG_START, Record::end)
    }

    fn drop_torn_records(&mut self, region: &Arc<Region>) {
        let is_torn = |record: &Record| record.end() > self.proven && record.verify(region).is_err();
        if let Some(first) = self.records.iter().position(is_torn) {
            self.records.truncate(first);
        }
    }

    fn judge_tail(&mut self, region: &Region) -> Result<()> {
        let end = self.end();
        let tail = region.get(end, self.size - end).unwrap_or_default();
        self.is_torn = !is_zero(tail);
        let shows_its_end = !self.is_torn && tail.len() as u64 >= HEAD_SIZE;
        if self.size < self.mark.size && !shows_its_end {
            let (size, expected) = (self.size, self.mark.size);
            return Err(self.place.damaged(format_args!("it has {size} bytes, and had at least {expected}")));
        }
        let proves_damage = |offset| {
            Record::at(region, self.identity, offset).is_some_and(|later| later.links().synced > end)
        };
        if end < self.proven
            || self.is_torn && (end..self.size).step_by(ALIGNMENT as usize).any(proves_damage)
        {
            return Err(self.place.damaged(format_args!("the record at byte {end} fails its checksum")));
        }
        Ok(())
    }

    /// Maps the whole records, which no later write changes.
    pub fn map(&self) -> Result<Arc<Region>> {
        Region::map(&self.place, &*self.file, LOG_START..self.end())
    }

    /// Cuts off a torn end, and makes every record durable before anyone acts on it.
    pub fn repair(&mut self) -> Result<()> {
        let end = self.end();
        let must_trim = self.is_torn || self.size < self.mark.size;
        if must_trim {
            self.size = end.max(self.mark.size);
            self.file.truncate(self.size).map_err(self.place.cannot("write"))?;
            write_zeros(&self.place, &*self.file, end, self.size - end)?;
        }
        // After a failed sync the system's cache may hold bytes that the disk lacks, and count them as written.
        const STEP: u64 = 1 << 20;
        for offset in (self.proven..end).step_by(STEP as usize) {
            let mut bytes = vec![0; STEP.min(end - offset) as usize];
            self.file.read_at(offset, &mut bytes).map_err(self.place.cannot("read"))?;
            self.file.write_at(offset, &bytes).map_err(self.place.cannot("write"))?;
        }
        if must_trim || self.proven < end {
            self.file.sync().map_err(self.place.cannot("sync"))?;
        }
        Ok(())
    }

    /// All that a reader can do for records that may not be durable. A read-only file system may refuse it.
    pub fn try_sync(&self) {
        if self.proven < self.end() {
            let _ = self.file.sync();
        }
    }

    /// Goes on writing a log that has been repaired.
    pub fn into_log(self) -> Log {
        Log::resume(self.place, self.file, self.identity, self.mark, self.records.last(), self.size)
    }
}

/// The records from the start of the log, for as long as each fits in the file and names the one before.
fn chain(region: &Region, identity: Identity) -> Vec<Record> {
    let at = |offset, previous| {
        Record::at(region, identity, offset)
            .filter(|record| record.links().previous == previous && record.end() <= region.range.end)
    };
    std::iter::successors(at(LOG_START, 0), |last| at(last.end(), last.checksum())).collect()
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.chunks(1024).all(|chunk| *chunk == [0; 1024][..chunk.len()])
}

/// Verifies every checksum of a log's first `length` bytes, while more may be appended to it.
pub fn verify(place: &Place, length: u64) -> Result<()> {
    let file = place.open(Mode::Read)?;
    let size = file.size().map_err(place.cannot("read"))?;
    let identity = header::read(place, &*file, size, Kind::Log)?;
    let region = Region::map(place, &*file, LOG_START..length.min(size))?;
    let records = chain(&region, identity);
    match records.last().map_or(LOG_START, Record::end) {
        end if end < length => {
            Err(place.damaged(format_args!("the record at byte {end} fails its checksum")))
        }
        _ => records.iter().try_for_each(|record| record.verify(&region)),
    }
}
