//! A database directory: its lock, and the names of its files.
//!
//! Files come in generations. `N.snapshot` holds every commit made before `N.log` began; generation 0 starts from
//! nothing and has no snapshot. A file is written as `NAME.partial`, and renamed when it is whole and synced.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
use std::path::{Path, PathBuf};

use super::files::{Entry, Lock, Mode};
use super::header::{Identity, Kind};
use super::snapshot::{self, Snapshot};
use super::{Extent, Log, Place, scan};
use crate::error::{Error, ErrorKind, Result};
use crate::store::Changes;

/// A locked database directory.
pub struct Directory {
    pub(super) place: Place,
    _lock: Lock,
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
}

impl Directory {
    pub(super) fn lock(place: &Place, mode: Mode) -> Result<Self> {
        let lock =
            place.files.try_lock(&place.path, mode).map_err(place.cannot("lock"))?.ok_or_else(|| {
                Error::new(
                    ErrorKind::InUse,
                    format!("the database {place} is in use by another process or handle"),
                )
                .with_help(
                    "one writer, or any number of readers, may have it open; try again when it is closed",
                )
            })?;
        Ok(Self { place: place.clone(), _lock: lock })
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
        let directory = Self::lock(place, Mode::Write)?;
        let listing = directory.list()?;
        if listing.has_database() || listing.foreign.is_some() {
            return Err(occupied("is not empty"));
        }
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

    pub(super) fn list(&self) -> Result<Listing> {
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
    /// now does no harm, and is tried again at the next checkpoint or opening.
    pub fn remove_before(&self, generation: u64) {
        let Ok(listing) = self.list() else { return };
        let snapshots = listing.snapshots.into_iter().map(|each| (each, Kind::Snapshot));
        let logs = listing.logs.into_iter().map(|each| (each, Kind::Log));
        let replaced =
            snapshots.chain(logs).filter(|file| file.0 < generation).map(|(each, kind)| name(each, kind));
        for name in replaced.chain(listing.drafts) {
            let _ = self.place.files.remove(&self.place.path.join(name));
        }
    }

    /// Reads the files again, and verifies every checksum.
    pub fn verify(&self, extent: &Extent) -> Result<()> {
        if extent.generation > 0 {
            Snapshot::open(&self.file(extent.generation, Kind::Snapshot))?.verify()?;
        }
        let mut logs = (extent.generation..).zip(&extent.log_bytes);
        logs.try_for_each(|(generation, &length)| scan::verify(&self.file(generation, Kind::Log), length))
    }
}

fn name(generation: u64, kind: Kind) -> String {
    format!("{generation:06}.{}", kind.name())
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
