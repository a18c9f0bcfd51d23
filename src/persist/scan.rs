//! Finds the whole records of a log, and tells a torn end from damage.
//!
//! A crash can spoil only what was not yet synced. So a bad record is a torn write, unless the log's mark or a
//! later record proves that its place had been synced.
//!
//! A writer may append to the log meanwhile, or cut off its torn end. So the search reads copies, and only whole
//! records, which never change, are mapped.

use std::io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, ResourceBusy, Unsupported};
use std::sync::Arc;

use super::Place;
use super::array::{ALIGNMENT, Region};
use super::files::{File, Mode};
use super::header::{self, Identity, Kind};
use super::log::{LOG_START, Log, Mark, write_zeros};
use super::record::{HEAD_SIZE, Record};
use crate::error::{ErrorKind, Result};

/// How many bytes are copied at a time.
const WINDOW: u64 = 32 << 10;

/// A log file that has been read, and not changed.
pub struct Scan {
    pub place: Place,
    pub identity: Identity,
    pub format_version: u32,
    /// The whole records that the latest reading found.
    pub records: Vec<Record>,
    /// Whether a crash left part of a record after the last whole one. [`Self::judge_tail`] finds out.
    pub is_torn: bool,
    /// The last record that earlier readings found.
    earlier: Option<Record>,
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
        let (identity, format_version) = header::read(&place, &*file, size, Kind::Log)?;
        if size < LOG_START {
            return Err(place.damaged("it is cut short"));
        }
        let (records, mark) = (Vec::new(), Mark::EMPTY);
        let mut scan = Self {
            place,
            identity,
            format_version,
            records,
            is_torn: false,
            earlier: None,
            file,
            size,
            mark,
            proven: 0,
        };
        scan.read_on()?;
        Ok(scan)
    }

    fn last(&self) -> Option<&Record> {
        self.records.last().or(self.earlier.as_ref())
    }

    /// Where the whole records end.
    pub fn end(&self) -> u64 {
        self.last().map_or(LOG_START, Record::end)
    }

    /// Whether a record may have been added. It takes one small read.
    pub fn has_more(&self) -> bool {
        let mut head = [0; HEAD_SIZE as usize];
        match self.file.read_at(self.end(), &mut head) {
            Ok(()) => !is_zero(&head),
            Err(_) => !self.file.size().is_ok_and(|size| size == self.size),
        }
    }

    /// Finds the whole records that follow those found so far.
    pub fn read_on(&mut self) -> Result<()> {
        self.earlier = self.last().copied();
        self.records.clear();
        // The mark comes first, since a writer updates it last.
        self.mark = Mark::read(&self.place, &*self.file)?;
        self.size = self.file.size().map_err(self.place.cannot("read"))?;
        self.records = self.chain()?;
        let proofs = self.records.iter().map(|record| record.links().synced);
        self.proven = proofs.fold(self.proven.max(self.mark.synced), u64::max);
        self.drop_torn_records()?;
        if self.end() < self.proven {
            return Err(self.damaged_at_end());
        }
        Ok(())
    }

    fn window(&self, offset: u64, length: u64) -> Result<Arc<Region>> {
        Region::read(&self.place, &*self.file, offset..self.size.min(offset + length).max(offset))
    }

    /// The next records, for as long as each fits in the file and names the one before.
    fn chain(&self) -> Result<Vec<Record>> {
        let (mut offset, mut previous) = (self.end(), self.last().map_or(0, Record::checksum));
        let (mut records, mut window) = (Vec::new(), self.window(offset, HEAD_SIZE)?);
        while let Some(record) = Record::at(&window, self.identity, offset)
            && record.links().previous == previous
            && record.end() <= self.size
        {
            (offset, previous) = (record.end(), record.checksum());
            if offset + HEAD_SIZE > window.range.end {
                // Small records tend to follow small ones.
                let is_small = offset - record.offset < WINDOW / 8;
                window = self.window(offset, if is_small { WINDOW } else { HEAD_SIZE })?;
            }
            records.push(record);
        }
        Ok(records)
    }

    fn drop_torn_records(&mut self) -> Result<()> {
        let first_unproven = self.records.partition_point(|record| record.end() <= self.proven);
        for index in first_unproven..self.records.len() {
            match self.records[index].verify_by_copy(&self.place, &*self.file) {
                Err(error) if error.kind() == ErrorKind::Corrupt => {
                    self.records.truncate(index);
                    break;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// Looks at what follows the whole records. Anything but zeros is a torn write or damage, unless a writer is
    /// at work on it.
    pub fn judge_tail(&mut self, has_writer: impl FnOnce() -> bool) -> Result<()> {
        let end = self.end();
        let is_used = self.tail_has(|window, offset| {
            !is_zero(window.get(offset, window.range.end - offset).unwrap_or_default())
        })?;
        let shows_its_end = !is_used && end + HEAD_SIZE <= self.size;
        if self.size < self.mark.size && !shows_its_end {
            let (size, expected) = (self.size, self.mark.size);
            return Err(self.place.damaged(format_args!("it has {size} bytes, and had at least {expected}")));
        }
        self.is_torn = is_used && !has_writer();
        let proves_damage = |window: &Region, start| {
            let mut offsets = (start..window.range.end).step_by(ALIGNMENT as usize);
            offsets.any(|at| {
                Record::at(window, self.identity, at).is_some_and(|later| later.links().synced > end)
            })
        };
        if self.is_torn && self.tail_has(proves_damage)? {
            return Err(self.damaged_at_end());
        }
        Ok(())
    }

    /// Whether any window on the bytes after the whole records passes the test. Windows overlap by a head.
    fn tail_has(&self, test: impl Fn(&Region, u64) -> bool) -> Result<bool> {
        for offset in (self.end()..self.size).step_by(WINDOW as usize) {
            if test(&*self.window(offset, WINDOW + HEAD_SIZE)?, offset) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn damaged_at_end(&self) -> crate::Error {
        self.place
            .damaged(format_args!("the record at byte {} is cut short or fails its checksum", self.end()))
    }

    /// Maps the records of the latest reading, which no later write changes.
    pub fn map(&self) -> Result<Arc<Region>> {
        Region::map(&self.place, &*self.file, self.earlier.map_or(LOG_START, |it| it.end())..self.end())
    }

    /// Whether [`Self::repair`] changes the file's length, which it must not do while it is mapped.
    pub fn must_trim(&self) -> bool {
        self.is_torn || self.size < self.mark.size
    }

    /// Cuts off a torn end, and makes every record durable before anyone acts on it.
    pub fn repair(&mut self) -> Result<()> {
        let (end, must_trim) = (self.end(), self.must_trim());
        if must_trim {
            let size = end.max(self.mark.size);
            self.size = match self.file.truncate(size) {
                // Windows cuts no file that a reader has mapped. Zeros serve as well, but for the room they take.
                Err(cause) if cause.kind() == ResourceBusy => size.max(self.size),
                outcome => outcome.map(|()| size).map_err(self.place.cannot("write"))?,
            };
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

    /// A reader's part in making every record durable: their writer may have died, or not have synced them yet.
    pub fn sync_for_reader(&mut self) -> Result<()> {
        if self.proven >= self.end() {
            return Ok(());
        }
        let synced = self.file.sync().or_else(|cause| match cause.kind() {
            // Windows syncs only a file that is open for writing.
            PermissionDenied => self.place.files.open(&self.place.path, Mode::Write)?.sync(),
            _ => Err(cause),
        });
        match synced {
            Err(cause)
                if matches!(
                    cause.kind(),
                    PermissionDenied | ReadOnlyFilesystem | InvalidInput | Unsupported
                ) => {}
            outcome => outcome.map_err(self.place.cannot("sync"))?,
        }
        self.proven = self.end();
        Ok(())
    }

    /// Verifies every checksum of the records found so far.
    pub fn verify(&self) -> Result<()> {
        verify(&self.place, &*self.file, self.end())
    }

    /// Goes on writing a log that has been repaired.
    pub fn into_log(self) -> Log {
        let last = self.last().copied();
        Log::resume(self.place, self.file, self.identity, self.mark, last.as_ref(), self.size)
    }
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.chunks(1024).all(|chunk| *chunk == [0; 1024][..chunk.len()])
}

/// Verifies every checksum of a log's first `length` bytes, while more may be appended to it.
pub fn verify(place: &Place, file: &dyn File, length: u64) -> Result<()> {
    let size = file.size().map_err(place.cannot("read"))?;
    let (identity, _) = header::read(place, file, size, Kind::Log)?;
    let region = Region::map(place, file, LOG_START..length.min(size))?;
    let (mut offset, mut previous) = (LOG_START, 0);
    while offset < length {
        let record = Record::at(&region, identity, offset)
            .filter(|record| record.links().previous == previous)
            .ok_or_else(|| place.damaged(format_args!("the record at byte {offset} fails its checksum")))?;
        record.verify(&region)?;
        (offset, previous) = (record.end(), record.checksum());
    }
    Ok(())
}
