//! The operating system's files: with [`locks`], the only code that maps memory or depends on the platform.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Entry, File, FileId, FileSystem, Flush, Lock, Mapping, Mode, locks};

/// The file system of the machine.
pub struct RealFiles {
    /// What relative paths start from, so that an open database stays put if the host changes directory.
    base: PathBuf,
}

impl RealFiles {
    pub fn new() -> Self {
        Self { base: std::env::current_dir().unwrap_or_default() }
    }
}

impl FileSystem for RealFiles {
    fn entry(&self, path: &Path) -> io::Result<Option<Entry>> {
        match fs::metadata(self.base.join(path)) {
            Ok(found) if found.is_dir() => Ok(Some(Entry::Directory)),
            Ok(found) if found.is_file() => Ok(Some(Entry::File)),
            Ok(_) => Err(io::Error::other("it is neither a file nor a directory")),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>> {
        match fs::metadata(self.base.join(path)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            found => Ok(Some(platform::file_id(&found?))),
        }
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        let path = self.base.join(path);
        match fs::create_dir(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
            outcome => outcome,
        }
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(self.base.join(directory))?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn flush_directory(&self, directory: &Path, flush: Flush) -> io::Result<()> {
        platform::flush_directory(&self.base.join(directory), flush)
    }

    fn try_lock(&self, path: &Path, mode: Mode) -> io::Result<Option<Lock>> {
        let path = self.base.join(path);
        let writes = mode == Mode::Write && !path.is_dir();
        locks::try_lock(OpenOptions::new().read(true).write(writes).create(writes).open(path)?, mode)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(
            OpenOptions::new()
                .read(true)
                .write(true)
                .create(true)
                .truncate(true)
                .open(self.base.join(path))?,
        ))
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OpenOptions::new().read(true).write(mode == Mode::Write).open(self.base.join(path))?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(self.base.join(from), self.base.join(to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(self.base.join(path))
    }
}

impl File for fs::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        platform::read_at(self, offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        platform::write_at(self, offset, bytes)
    }

    #[cfg(target_os = "linux")]
    fn write_behind(&self, range: Range<u64>) {
        let (file, length) = (std::os::fd::AsRawFd::as_raw_fd(self), range.end - range.start);
        // SAFETY: the descriptor is open, and the call touches no memory. Without a wait it consumes no error, so a
        // write that fails is still reported by the sync.
        unsafe { libc::sync_file_range(file, range.start as _, length as _, libc::SYNC_FILE_RANGE_WRITE) };
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size).map_err(platform::classify)
    }

    fn flush(&self, flush: Flush) -> io::Result<()> {
        match flush {
            Flush::Full => self.sync_data().map_err(platform::classify),
            Flush::Plain => platform::fsync(self),
        }
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapping> {
        let length = usize::try_from(range.end - range.start).map_err(io::Error::other)?;
        // SAFETY: the bytes must not change while they are mapped. A snapshot is never written once it has its
        // name. Of a log only whole records are mapped, which no writer changes or cuts off: recovery at most writes
        // the same bytes again.
        let mapping = unsafe { memmap2::MmapOptions::new().offset(range.start).len(length).map(self)? };
        Ok(Box::new(mapping))
    }
}

#[cfg(unix)]
mod platform {
    use std::fs::{File, Metadata};
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{FileExt, MetadataExt};
    use std::{io, path::Path};

    use super::{FileId, Flush};

    /// Gives a kind to the ways in which macOS says that a file system lacks `F_FULLFSYNC`.
    pub fn classify(error: io::Error) -> io::Error {
        match error.raw_os_error() {
            Some(libc::ENOTSUP | libc::ENOTTY) => io::Error::new(io::ErrorKind::Unsupported, error),
            _ => error,
        }
    }

    pub fn file_id(file: &Metadata) -> FileId {
        FileId::from(file.dev()) << 64 | FileId::from(file.ino())
    }

    /// On macOS the standard library offers only `F_FULLFSYNC`.
    pub fn fsync(file: &File) -> io::Result<()> {
        // SAFETY: the descriptor is open, and the call touches no memory.
        match unsafe { libc::fsync(file.as_raw_fd()) } {
            0 => Ok(()),
            _ => Err(classify(io::Error::last_os_error())),
        }
    }

    pub fn flush_directory(directory: &Path, flush: Flush) -> io::Result<()> {
        let directory = File::open(directory)?;
        match flush {
            Flush::Full => directory.sync_all().map_err(classify),
            Flush::Plain => fsync(&directory),
        }
    }

    pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        file.read_exact_at(buffer, offset)
    }

    pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(windows)]
mod platform {
    use std::fs::{File, Metadata};
    use std::os::windows::fs::{FileExt, MetadataExt};
    use std::{io, path::Path};

    use super::{FileId, Flush};

    /// Gives a kind to the refusal to cut a mapped file.
    pub fn classify(error: io::Error) -> io::Error {
        const ERROR_USER_MAPPED_FILE: i32 = 1224;
        match error.raw_os_error() {
            Some(ERROR_USER_MAPPED_FILE) => io::Error::new(io::ErrorKind::ResourceBusy, error),
            _ => error,
        }
    }

    pub fn file_id(file: &Metadata) -> FileId {
        file.creation_time().into()
    }

    pub fn fsync(file: &File) -> io::Result<()> {
        file.sync_all()
    }

    /// The standard library has no way to sync a directory here.
    pub fn flush_directory(_: &Path, _: Flush) -> io::Result<()> {
        Ok(())
    }

    pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            match file.seek_read(&mut buffer[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => done += count,
            }
        }
        Ok(())
    }

    pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match file.seek_write(&bytes[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => done += count,
            }
        }
        Ok(())
    }
}
