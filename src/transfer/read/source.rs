//! The bytes of a data file or a pipe, which can be read from the start any number of times.
//!
//! Settling an ambiguous cell takes a second pass, so a pipe is copied to a temporary file as it is read.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::error::{Error, ErrorKind, Result};

pub(in crate::transfer) struct Source<'a> {
    /// For messages.
    pub name: String,
    /// The full path, unless this is a pipe.
    pub path: Option<PathBuf>,
    file: File,
    /// The size of `file`.
    size: Cell<u64>,
    pipe: Option<RefCell<Pipe<'a>>>,
    /// A file's fingerprint, once it has been asked for.
    fingerprint: Cell<Option<Fingerprint>>,
}

struct Pipe<'a> {
    reader: Box<dyn Read + 'a>,
    ended: bool,
    checksum: crc32fast::Hasher,
}

/// The length and checksum of a whole file, or of as much as a pipe has given.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::transfer) struct Fingerprint {
    pub bytes: u64,
    pub checksum: u32,
}

impl<'a> Source<'a> {
    pub fn file(path: &Path) -> Result<Rc<Self>> {
        let name = path.display().to_string();
        let cannot_open = |cause| Error::new(ErrorKind::Io, format!("cannot open {name}: {cause}"));
        let file = File::open(path).map_err(cannot_open)?;
        let metadata = file.metadata().map_err(cannot_open)?;
        if !metadata.is_file() {
            return Self::pipe(&name, Box::new(file));
        }
        let path = Some(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        Ok(Rc::new(Self {
            name,
            path,
            file,
            size: metadata.len().into(),
            pipe: None,
            fingerprint: None.into(),
        }))
    }

    pub fn pipe(name: &str, reader: Box<dyn Read + 'a>) -> Result<Rc<Self>> {
        let file = tempfile::tempfile().map_err(|cause| {
            Error::new(ErrorKind::Io, format!("cannot make a temporary copy of {name}: {cause}"))
        })?;
        let pipe = Some(Pipe { reader, ended: false, checksum: crc32fast::Hasher::new() }.into());
        Ok(Rc::new(Self {
            name: name.to_owned(),
            path: None,
            file,
            size: 0.into(),
            pipe,
            fingerprint: None.into(),
        }))
    }

    /// The size, unless this is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.pipe.is_none().then(|| self.size.get())
    }

    pub fn cursor(self: &Rc<Self>) -> Cursor<'a> {
        Cursor { source: Rc::clone(self), offset: Rc::default() }
    }

    pub fn starts_with(self: &Rc<Self>, magic: &[u8]) -> Result<bool> {
        let mut head = Vec::new();
        self.cursor()
            .take(magic.len() as u64)
            .read_to_end(&mut head)
            .map_err(|cause| self.unreadable(cause))?;
        Ok(head == magic)
    }

    /// All the bytes as a file, which for a pipe waits for its end.
    #[cfg(feature = "parquet")]
    pub fn whole(self: &Rc<Self>) -> Result<File> {
        if self.pipe.is_some() {
            io::copy(&mut self.cursor(), &mut io::sink()).map_err(|cause| self.unreadable(cause))?;
        }
        self.file.try_clone().map_err(|cause| self.unreadable(cause))
    }

    /// For a file, the first call reads every byte.
    pub fn fingerprint(self: &Rc<Self>) -> Result<Fingerprint> {
        match (&self.pipe, self.fingerprint.get()) {
            (Some(pipe), _) => Ok(Fingerprint {
                bytes: self.size.get(),
                checksum: pipe.borrow().checksum.clone().finalize(),
            }),
            (None, Some(known)) => Ok(known),
            (None, None) => {
                self.fingerprint_of_first(u64::MAX).inspect(|&found| self.fingerprint.set(Some(found)))
            }
        }
    }

    pub fn fingerprint_of_first(self: &Rc<Self>, limit: u64) -> Result<Fingerprint> {
        let (mut reader, mut buffer) = (self.cursor().take(limit), vec![0; 1 << 16]);
        let (mut bytes, mut checksum) = (0, crc32fast::Hasher::new());
        loop {
            match reader.read(&mut buffer).map_err(|cause| self.unreadable(cause))? {
                0 => return Ok(Fingerprint { bytes, checksum: checksum.finalize() }),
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
            None => Error::new(ErrorKind::Input, format!("{} is damaged or cut short: {cause}", self.name)),
        }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = &self.file;
        file.seek(SeekFrom::Start(offset))?;
        let Some(pipe) = self.pipe.as_ref().filter(|_| offset == self.size.get() && !buffer.is_empty())
        else {
            return file.read(buffer);
        };
        let mut pipe = pipe.borrow_mut();
        let count = if pipe.ended { 0 } else { pipe.reader.read(buffer)? };
        pipe.ended = count == 0;
        pipe.checksum.update(&buffer[..count]);
        file.write_all(&buffer[..count])?;
        self.size.set(offset + count as u64);
        Ok(count)
    }
}

/// One pass over a source.
pub(in crate::transfer) struct Cursor<'a> {
    source: Rc<Source<'a>>,
    /// Shared, so that it can be watched from outside a decompressor.
    pub offset: Rc<Cell<u64>>,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.source.read_at(self.offset.get(), buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.inspect(|&count| self.offset.update(|offset| offset + count as u64)),
            }
        }
    }
}
