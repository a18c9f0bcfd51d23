//! A path on a file system, and errors that name it.

use std::fmt::{self, Display};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::{Entry, File, FileId, FileSystem, Mode};
use crate::error::{Error, ErrorKind, Result};

/// Where a file or directory is, or will be.
#[derive(Clone)]
pub struct Place {
    pub files: Arc<dyn FileSystem>,
    pub path: PathBuf,
}

impl Place {
    pub fn new(files: Arc<dyn FileSystem>, path: impl Into<PathBuf>) -> Self {
        Self { files, path: path.into() }
    }

    /// Another path on the same file system.
    pub fn other(&self, path: impl Into<PathBuf>) -> Self {
        Self::new(self.files.clone(), path)
    }

    pub fn join(&self, name: &str) -> Self {
        self.other(self.path.join(name))
    }

    pub fn parent(&self) -> Self {
        self.other(self.path.parent().filter(|path| !path.as_os_str().is_empty()).unwrap_or(Path::new(".")))
    }

    pub fn entry(&self) -> Result<Option<Entry>> {
        self.files.entry(&self.path).map_err(self.cannot("open"))
    }

    pub fn file_id(&self) -> Result<Option<FileId>> {
        self.files.file_id(&self.path).map_err(self.cannot("open"))
    }

    pub fn open(&self, mode: Mode) -> Result<Box<dyn File>> {
        self.files.open(&self.path, mode).map_err(self.cannot("open"))
    }

    #[track_caller]
    pub fn sync_directory(&self) -> Result<()> {
        self.files.sync_directory(&self.path).map_err(self.cannot("sync"))
    }

    /// Makes the file appear whole or not at all, even across a power cut, by filling `draft` and renaming it.
    pub fn publish(&self, draft: &Path, fill: impl FnOnce(&dyn File) -> Result<()>) -> Result<Box<dyn File>> {
        let file = self.files.create(draft).map_err(self.cannot("create"))?;
        let outcome = fill(&*file)
            .and_then(|()| file.sync().map_err(self.cannot("sync")))
            .and_then(|()| self.files.rename(draft, &self.path).map_err(self.cannot("create")));
        if outcome.is_err() {
            let _ = self.files.remove(draft);
        }
        outcome?;
        self.parent().sync_directory()?;
        Ok(file)
    }

    /// Turns the operating system's error into ours.
    pub fn cannot(&self, action: &'static str) -> impl Fn(io::Error) -> Error {
        move |cause| Error::new(ErrorKind::Io, format!("cannot {action} {self}: {cause}"))
    }

    pub fn damaged(&self, detail: impl Display) -> Error {
        Error::new(ErrorKind::Corrupt, format!("{self} is damaged: {detail}"))
            .with_help("restore the database from a backup")
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.path.display())
    }
}
