//! The data folder, which holds one database directory for each name.
//!
//! A database is imported in a scratch folder and then renamed into place, and is renamed away before it
//! is deleted. So a kill leaves it whole or absent, and the next start clears the scratch folder.

use std::fmt;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::failure::{Code, Failure, Result};

/// A database's name, which is safe as one component of a path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(String);

impl Name {
    const MOST_BYTES: usize = 255;

    /// Takes what TypeQL takes as a label, which leaves out separators, dots and control characters.
    pub fn new(text: &str) -> Result<Self> {
        let is_valid = text.len() <= Self::MOST_BYTES
            && text.starts_with(|first: char| unicode_ident::is_xid_start(first) || first.is_ascii_digit())
            && text.chars().all(|character| unicode_ident::is_xid_continue(character) || character == '-');
        is_valid.then(|| Self(text.into())).ok_or_else(|| {
            Code::Request.because(format!(
                "a database's name is a letter or digit and then letters, digits, `-` and `_`, in at most {} \
                 bytes, which {text:?} is not",
                Self::MOST_BYTES
            ))
        })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub struct Folder {
    path: PathBuf,
    scratch: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let own = path.join(".typelog-server");
        fs::create_dir_all(&own).map_err(cannot("create", &own))?;
        let lock = File::create(own.join("lock")).map_err(cannot("lock", path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Code::InUse.because(format!("another server is using `{}`", path.display()))
            }
            TryLockError::Error(error) => cannot("lock", path)(error),
        })?;
        let scratch = own.join("scratch");
        let _ = fs::remove_dir_all(&scratch);
        fs::create_dir_all(&scratch).map_err(cannot("create", &scratch))?;
        // The folder may be new, and no commit in it is durable until its own name is.
        sync(&path.join(".."))?;
        Ok(Self { path: path.into(), scratch, _lock: lock })
    }

    /// The directories whose names a database could have.
    pub fn names(&self) -> Result<Vec<Name>> {
        let entries = fs::read_dir(&self.path).map_err(cannot("list", &self.path))?;
        let names = entries.flatten().filter_map(|entry| Name::new(entry.file_name().to_str()?).ok());
        Ok(names.filter(|name| self.has(name)).collect())
    }

    pub fn has(&self, name: &Name) -> bool {
        self.path_of(name).is_ok_and(|path| path.exists())
    }

    /// Where the database is or would be. A link is refused, since it may lead out of the folder.
    pub fn path_of(&self, name: &Name) -> Result<PathBuf> {
        let path = self.path.join(&name.0);
        match path.symlink_metadata() {
            Ok(found) if !found.is_dir() => {
                Err(Code::Request.because(format!("`{name}` in the data folder is a file or a link")))
            }
            _ => Ok(path),
        }
    }

    /// A directory that is deleted when dropped.
    pub fn draft(&self) -> Result<TempDir> {
        TempDir::new_in(&self.scratch).map_err(cannot("write in", &self.scratch))
    }

    pub fn publish(&self, draft: &Path, name: &Name) -> Result<()> {
        let path = self.path_of(name)?;
        fs::rename(draft, &path).map_err(cannot("create", &path))?;
        sync(&self.path)
    }

    pub fn remove(&self, name: &Name) -> Result<()> {
        let (path, bin) = (self.path_of(name)?, self.draft()?);
        fs::rename(&path, bin.path().join("deleted")).map_err(cannot("delete", &path))?;
        sync(&self.path)
    }
}

fn sync(directory: &Path) -> Result<()> {
    // Only Unix can open a directory as a file.
    if cfg!(unix) {
        File::open(directory).and_then(|file| file.sync_all()).map_err(cannot("sync", directory))?;
    }
    Ok(())
}

fn cannot(action: &str, path: &Path) -> impl Fn(io::Error) -> Failure {
    move |cause| Code::Server.because(format!("cannot {action} `{}`: {cause}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_one_plain_component() {
        for good in ["a", "shop-2_b", "2024", "données", "资料库"] {
            assert!(Name::new(good).is_ok(), "{good}");
        }
        let long = "a".repeat(256);
        for bad in ["", ".", "..", "../a", "a/b", "/a", "a\\b", "C:a", "a.", "a b", "a\0", "-a", "_a", &long]
        {
            assert!(Name::new(bad).is_err(), "{bad}");
        }
    }
}
