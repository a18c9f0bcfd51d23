//! The operating system's files: the only code that maps memory or depends on the platform.

use std::fs::{self, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Entry, File, FileSystem, Lock, Mapping, Mode};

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

    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        match platform::sync_directory(&self.base.join(directory)) {
            // Some network and virtual file systems have no such operation.
            Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
            outcome => outcome,
        }
    }

    fn try_lock(&self, directory: &Path, mode: Mode) -> io::Result<Option<Lock>> {
        let file = platform::lockable(&self.base.join(directory))?;
        let outcome = match mode {
            Mode::Read => file.try_lock_shared(),
            Mode::Write => file.try_lock(),
        };
        match outcome {
            Ok(()) => Ok(Some(Box::new(Locked(file)))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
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

struct Locked(fs::File);

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host is just starting shares the descriptor until it execs.
        let _ = self.0.unlock();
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

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapping> {
        let length = usize::try_from(range.end - range.start).map_err(io::Error::other)?;
        // SAFETY: the bytes must not change while they are mapped. A snapshot is never written once it has its
        // name. The records of a log are never changed or cut off: recovery at most writes the same bytes again.
        // The directory's lock keeps other writers out.
        let mapping = unsafe { memmap2::MmapOptions::new().offset(range.start).len(length).map(self)? };
        Ok(Box::new(mapping))
    }
}

#[cfg(unix)]
mod platform {
    use std::os::unix::fs::FileExt;
    use std::{fs::File, io, path::Path};

    /// The directory itself, so that readers need to create nothing.
    pub fn lockable(directory: &Path) -> io::Result<File> {
        File::open(directory)
    }

    pub fn sync_directory(directory: &Path) -> io::Result<()> {
        File::open(directory)?.sync_all()
    }

    pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        file.read_exact_at(buffer, offset)
    }

    pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(not(unix))]
mod platform {
    use std::io::{Read, Seek, SeekFrom, Write};
    use std::{fs::File, io, path::Path};

    pub fn lockable(directory: &Path) -> io::Result<File> {
        let path = directory.join(".lock");
        File::open(&path).or_else(|_| File::create(&path))
    }

    /// The standard library has no way to sync a directory here.
    pub fn sync_directory(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn read_at(mut file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(buffer)
    }

    pub fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }
}
