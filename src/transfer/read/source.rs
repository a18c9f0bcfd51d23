//! The bytes of a data file or a pipe, which can be read from the start any number of times.
//!
//! Settling an ambiguous cell takes a second pass, so a pipe is copied to a temporary file as it is read.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, ErrorKind, Result};

pub(super) struct Source {
    /// For messages.
    pub name: String,
    stored: Mutex<Stored>,
    /// Has a lock of its own, since a read from it can wait for any time. It is emptied at its end.
    pipe: Option<Mutex<Option<Box<dyn Read + Send>>>>,
}

/// The file, or the copy of what a pipe has given.
struct Stored {
    file: File,
    size: u64,
    /// Of a pipe's bytes.
    checksum: crc32fast::Hasher,
}

/// The length and checksum of some files, or of as much as a pipe has given.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::transfer) struct Fingerprint {
    pub bytes: u64,
    pub checksum: u32,
}

impl Source {
    pub fn open(path: &Path) -> Result<Arc<Self>> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| cannot_open(path, cause))?;
        match file.metadata().map_err(|cause| cannot_open(path, cause))? {
            metadata if metadata.is_file() => Ok(Self::new(&name, file, metadata.len(), None)),
            _ => Self::pipe(&name, Box::new(file)),
        }
    }

    pub fn pipe(name: &str, reader: Box<dyn Read + Send>) -> Result<Arc<Self>> {
        let file = tempfile::tempfile().map_err(|cause| cannot_copy(name, cause))?;
        Ok(Self::new(name, file, 0, Some(reader)))
    }

    /// A temporary file with what `fill` writes to it.
    #[cfg(feature = "excel")]
    pub fn temporary(
        name: &str,
        fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<Arc<Self>> {
        let cannot = |cause| cannot_copy(name, cause);
        let (mut out, mut size) = (io::BufWriter::new(tempfile::tempfile().map_err(cannot)?), 0);
        fill(&mut |bytes| {
            size += bytes.len() as u64;
            out.write_all(bytes).map_err(cannot)
        })?;
        Ok(Self::new(name, out.into_inner().map_err(|cause| cannot(cause.into_error()))?, size, None))
    }

    fn new(name: &str, file: File, size: u64, pipe: Option<Box<dyn Read + Send>>) -> Arc<Self> {
        let stored = Mutex::new(Stored { file, size, checksum: crc32fast::Hasher::new() });
        Arc::new(Self { name: name.to_owned(), stored, pipe: pipe.map(|pipe| Mutex::new(Some(pipe))) })
    }

    /// The size, unless this is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.pipe.is_none().then(|| lock(&self.stored).size)
    }

    /// The size, which for a pipe waits for its end.
    pub fn final_size(self: &Arc<Self>) -> io::Result<u64> {
        if self.pipe.is_some() {
            let known = lock(&self.stored).size;
            io::copy(&mut self.cursor_at(known), &mut io::sink())?;
        }
        Ok(lock(&self.stored).size)
    }

    pub fn cursor_at(self: &Arc<Self>, offset: u64) -> Cursor {
        Cursor { source: Arc::clone(self), offset: Arc::new(offset.into()) }
    }

    pub fn starts_with(self: &Arc<Self>, magic: &[u8]) -> Result<bool> {
        let mut head = Vec::new();
        let read = self.cursor_at(0).take(magic.len() as u64).read_to_end(&mut head);
        read.map_err(|cause| self.unreadable(cause))?;
        Ok(head == magic)
    }

    /// Of what has been read so far, if this is a pipe.
    pub fn fingerprint_of_pipe(&self) -> Option<Fingerprint> {
        let stored = self.pipe.as_ref().map(|_| lock(&self.stored))?;
        Some(Fingerprint { bytes: stored.size, checksum: stored.checksum.clone().finalize() })
    }

    /// Adds the first bytes to a checksum, and returns their number.
    pub fn add_to(self: &Arc<Self>, checksum: &mut crc32fast::Hasher, limit: u64) -> Result<u64> {
        let (mut reader, mut buffer, mut bytes) = (self.cursor_at(0).take(limit), vec![0; 1 << 16], 0);
        loop {
            match reader.read(&mut buffer).map_err(|cause| self.unreadable(cause))? {
                0 => return Ok(bytes),
                count => {
                    checksum.update(&buffer[..count]);
                    bytes += count as u64;
                }
            }
        }
    }

    pub fn unreadable(&self, cause: io::Error) -> Error {
        match cause.raw_os_error() {
            Some(_) => Error::new(ErrorKind::Io, format!("cannot read {}: {cause}", self.name)),
            None if cause.kind() == io::ErrorKind::OutOfMemory || cause.to_string().contains("memory") => {
                Error::new(
                    ErrorKind::Limit,
                    format!("there is not enough memory to decompress {}", self.name),
                )
                .with_help("a file from `zstd --long` needs room for its window, of up to 2 GiB")
            }
            None => Error::new(ErrorKind::Input, format!("{} is damaged or cut short: {cause}", self.name)),
        }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let mut pipe = self.pipe.as_ref().map(lock);
        let is_past_copy = offset == lock(&self.stored).size && !buffer.is_empty();
        let Some(Some(reader)) = pipe.as_deref_mut().filter(|_| is_past_copy) else {
            let mut stored = lock(&self.stored);
            stored.file.seek(SeekFrom::Start(offset))?;
            return stored.file.read(buffer);
        };
        let count = reader.read(buffer)?;
        if let Some(pipe) = pipe.as_deref_mut().filter(|_| count == 0) {
            *pipe = None;
        }
        let mut stored = lock(&self.stored);
        stored.file.seek(SeekFrom::Start(offset))?;
        stored.file.write_all(&buffer[..count])?;
        stored.checksum.update(&buffer[..count]);
        stored.size += count as u64;
        Ok(count)
    }
}

pub(super) fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot open {}: {cause}", path.display()))
}

pub(super) fn cannot_copy(name: &str, cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot make a temporary copy of {name}: {cause}"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One pass over a source. Any number of threads may each have one.
pub(super) struct Cursor {
    source: Arc<Source>,
    /// Shared, so that it can be watched from outside a decompressor.
    pub offset: Arc<AtomicU64>,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.source.read_at(self.offset.load(Relaxed), buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.inspect(|&count| _ = self.offset.fetch_add(count as u64, Relaxed)),
            }
        }
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let size = self.source.final_size()?;
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(change) => size.checked_add_signed(change),
            SeekFrom::Current(change) => self.offset.load(Relaxed).checked_add_signed(change),
        };
        let offset = offset.ok_or_else(|| io::Error::other("an offset lies outside the file"))?;
        self.offset.store(offset, Relaxed);
        Ok(offset)
    }
}
