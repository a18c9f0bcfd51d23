//! A database directory: its lock, and the names of its files.
//!
//! Files come in generations. `N.snapshot` holds every commit made before `N.log` began; generation 0 starts from
//! nothing and has no snapshot. A file is written as `NAME.partial`, and renamed when it is whole and synced.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::files::{Entry, Mode};
use super::header::{Identity, Kind};
use super::lock::WriterLock;
use super::snapshot::{self, Snapshot};
use super::{Extent, Log, Place, scan};
use crate::error::{Error, ErrorKind, Result};
use crate::store::Changes;

/// A database directory, which a writer locks.
pub struct Directory {
    pub(super) place: Place,
    lock: Mutex<Option<WriterLock>>,
}

/// The generations that a directory has files of, in order.
#[derive(Default)]
pub(super) struct Listing {
    pub snapshots: Vec<u64>,
    pub logs: Vec<u64>,
    drafts: Vec<String>,
    /// Some file that is not ours, and that no system leaves in empty directories.
    pub foreign: Option<String>,
}

impl Listing {
    pub fn has_database(&self) -> bool {
        !self.snapshots.is_empty() || !self.logs.is_empty()
    }

    /// That of the newest snapshot.
    pub fn generation(&self) -> u64 {
        self.snapshots.last().copied().unwrap_or(0)
    }
}

impl Directory {
    pub(super) fn existing(place: &Place) -> Result<Self> {
        if place.entry()? != Some(Entry::Directory) {
            return Err(missing(place));
        }
        Ok(Self { place: place.clone(), lock: Mutex::default() })
    }

    pub(super) fn lock(&mut self) -> Result<()> {
        self.lock = Mutex::new(Some(WriterLock::take(&self.place)?));
        Ok(())
    }

    /// Lets the next writer in. Nothing may be written afterwards.
    pub fn unlock(&self) {
        self.lock.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    pub(super) fn has_writer(&self) -> bool {
        WriterLock::is_held(&self.place)
    }

    /// Makes or takes over a directory that has nothing in it.
    pub(super) fn create_empty(place: &Place) -> Result<Self> {
        let occupied = |how| {
            Error::new(ErrorKind::Io, format!("{place} {how}")).with_help("name a new or empty directory")
        };
        if place.entry()? == Some(Entry::File) {
            return Err(occupied("is a file"));
        }
        create_with_parents(place)?;
        let require_empty = |directory: &Self| match directory.list()? {
            listing if listing.has_database() || listing.foreign.is_some() => Err(occupied("is not empty")),
            _ => Ok(()),
        };
        // The lock is a file, and must not be left in a directory that is someone else's.
        let mut directory = Self::existing(place)?;
        require_empty(&directory)?;
        directory.lock()?;
        require_empty(&directory)?;
        directory.sync_path()?;
        Ok(directory)
    }

    /// Makes the directory's own name durable, and every name above it: any of them may be new, even if it was
    /// an earlier process that made it and then died.
    pub(super) fn sync_path(&self) -> Result<()> {
        let Place { files, path } = &self.place;
        for above in path.ancestors().skip(1) {
            let above = if above.as_os_str().is_empty() { Path::new(".") } else { above };
            match files.sync_directory(above) {
                // We cannot have made a name in a directory that refuses this.
                Err(cause) if matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem) => {
                    break;
                }
                outcome => outcome.map_err(self.place.other(above).cannot("sync"))?,
            }
        }
        Ok(())
    }

    /// Refuses a directory that holds no database, unless it is empty and that is allowed.
    pub(super) fn list_database(&self, may_be_empty: bool) -> Result<Listing> {
        let (place, listing) = (&self.place, self.list()?);
        match &listing.foreign {
            _ if listing.has_database() => Ok(listing),
            Some(name) => Err(Error::new(
                ErrorKind::Corrupt,
                format!("{place} is not a typelog database: it holds other files, such as `{name}`"),
            )
            .with_help("name a database, or a new or empty directory")),
            None if may_be_empty => Ok(listing),
            None => Err(missing(place)),
        }
    }

    fn list(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        for name in self.place.files.list(&self.place.path).map_err(self.place.cannot("list"))? {
            match parse_name(name.strip_suffix(".partial").unwrap_or(&name)) {
                Some(_) if name.ends_with(".partial") => listing.drafts.push(name),
                Some((generation, Kind::Snapshot)) => listing.snapshots.push(generation),
                Some((generation, Kind::Log)) => listing.logs.push(generation),
                None if name.starts_with('.') || name == "lost+found" => {}
                None => listing.foreign = Some(name),
            }
        }
        listing.snapshots.sort_unstable();
        listing.logs.sort_unstable();
        Ok(listing)
    }

    pub(super) fn file(&self, generation: u64, kind: Kind) -> Place {
        self.place.join(&name(generation, kind))
    }

    fn draft(&self, generation: u64, kind: Kind) -> PathBuf {
        self.place.path.join(name(generation, kind) + ".partial")
    }

    pub(super) fn create_log(&self, identity: Identity) -> Result<Log> {
        let generation = identity.generation;
        Log::create(self.file(generation, Kind::Log), &self.draft(generation, Kind::Log), identity)
    }

    pub fn write_snapshot(&self, identity: Identity, commits: u64, content: &Changes) -> Result<Snapshot> {
        let place = self.file(identity.generation, Kind::Snapshot);
        snapshot::write(
            &place,
            &self.draft(identity.generation, Kind::Snapshot),
            identity,
            commits,
            content,
        )?;
        Snapshot::open(&place)
    }

    /// Makes the empty log of the next generation. Commits may go on in the present one until it is sealed.
    pub fn create_log_after(&self, present: Identity) -> Result<Log> {
        self.create_log(Identity { generation: present.generation + 1, ..present })
    }

    /// Removes drafts, and the files that the durable snapshot of `generation` replaces. What cannot be removed
    /// now, as on Windows while it is mapped, does no harm, and is tried again at the next checkpoint or opening.
    pub fn remove_before(&self, generation: u64) {
        let Ok(listing) = self.list() else { return };
        let remove = |name: &str| self.place.files.remove(&self.place.path.join(name));
        let replaced = |generations: Vec<u64>, kind| {
            generations.into_iter().filter(|&each| each < generation).map(move |each| name(each, kind))
        };
        replaced(listing.snapshots, Kind::Snapshot)
            .chain(listing.drafts)
            .for_each(|name| drop(remove(&name)));
        // Logs go oldest first and leave no gap, since that is how a follower notices a checkpoint.
        let _ = replaced(listing.logs, Kind::Log).try_for_each(|name| remove(&name));
    }

    /// Reads the files again, and verifies every checksum.
    pub fn verify(&self, extent: &Extent) -> Result<()> {
        if extent.generation > 0 {
            Snapshot::open(&self.file(extent.generation, Kind::Snapshot))?.verify()?;
        }
        let mut logs = (extent.generation..).zip(&extent.log_bytes);
        logs.try_for_each(|(generation, &length)| {
            let place = self.file(generation, Kind::Log);
            scan::verify(&place, &*place.open(Mode::Read)?, length)
        })
    }
}

fn missing(place: &Place) -> Error {
    Error::new(ErrorKind::Io, format!("there is no database at {place}"))
        .with_help("check the path; a database is made by its first write")
}

fn name(generation: u64, kind: Kind) -> String {
    format!("{generation:06}.{}", kind.name())
}

/// Whether a file is a log or a snapshot, under the name that it would have in a database directory.
#[cfg(feature = "transfer")]
pub fn is_database_file(path: &Path) -> bool {
    path.file_name().and_then(|name| parse_name(name.to_str()?)).is_some() && is_log_or_snapshot(path)
}

/// Whether a file starts as ours do, whatever its name.
#[cfg(feature = "transfer")]
pub fn is_log_or_snapshot(path: &Path) -> bool {
    let mut magic = [0; 8];
    path.is_file()
        && std::fs::File::open(path)
            .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut magic))
            .is_ok()
        && magic == super::header::MAGIC
}

pub(super) fn parse_name(text: &str) -> Option<(u64, Kind)> {
    let generation = text.split_once('.')?.0.parse().ok().filter(|&number| number < 1 << 60)?;
    [Kind::Snapshot, Kind::Log]
        .into_iter()
        .find(|&kind| text == name(generation, kind))
        .map(|kind| (generation, kind))
}

/// Makes a directory, and any missing ones above it.
pub(super) fn create_with_parents(place: &Place) -> Result<()> {
    if place.entry()? == Some(Entry::Directory) {
        return Ok(());
    }
    // Dropping any last `.` makes the parent the one that the system sees.
    let place = place.other(place.path.components().collect::<PathBuf>());
    let parent = place.parent();
    if parent.path != place.path && parent.entry()?.is_none() {
        create_with_parents(&parent)?;
    }
    place.files.create_directory(&place.path).map_err(place.cannot("create"))
}

pub(super) fn random_number() -> u64 {
    RandomState::new().hash_one(0)
}
