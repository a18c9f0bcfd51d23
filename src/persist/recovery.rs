//! Opens a database directory: the newest snapshot, and then every log from its generation on.
//!
//! Every log is scanned before any is changed, so a refusal changes nothing. Every step may be run again.

use super::directory::{Listing, create_with_parents, random_number};
use super::files::{Entry, Mode};
use super::header::{Identity, Kind};
use super::scan::Scan;
use super::snapshot::Snapshot;
use super::{Directory, Log, Place, Volume};
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Replay, Version};

/// What a database directory is opened for. A single snapshot file is read-only whatever is asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    /// As one of many readers. Nothing on disk changes.
    Read,
    /// As the one writer of a database that exists.
    Write,
    /// As the one writer, making the database if it is missing.
    #[default]
    Create,
}

/// The files that hold a database.
#[derive(Clone, Debug, Default)]
pub struct Extent {
    /// The generation of the snapshot, and of the first log.
    pub generation: u64,
    pub snapshot_bytes: u64,
    pub snapshot_commits: u64,
    /// The length of each log, in the order of their generations.
    pub log_bytes: Vec<u64>,
}

/// A database as its files have it.
pub struct Recovered {
    pub directory: Directory,
    pub version: Version,
    pub commits: u64,
    pub extent: Extent,
    /// What the logs hold.
    pub volume: Volume,
    /// Absent for a reader.
    pub log: Option<Log>,
    pub warnings: Vec<String>,
}

pub fn recover(place: &Place, access: Access) -> Result<Recovered> {
    let mode = if access == Access::Read { Mode::Read } else { Mode::Write };
    if access == Access::Create {
        create_with_parents(place)?;
    } else if place.entry()? != Some(Entry::Directory) {
        return Err(missing(place));
    }
    let directory = Directory::lock(place, mode)?;
    let listing = directory.list()?;
    if !listing.has_database() {
        return create(directory, &listing, access);
    }

    let generation = listing.snapshots.last().copied().unwrap_or(0);
    let snapshot =
        (generation > 0).then(|| Snapshot::open(&directory.file(generation, Kind::Snapshot))).transpose()?;
    let mut replay = snapshot.as_ref().map_or_else(|| Ok(Replay::new(Version::empty())), Snapshot::replay)?;
    let mut scans = scan_logs(&directory, &listing, generation, mode)?;
    let commits = check_succession(&directory, generation, snapshot.as_ref(), &scans)?;
    let mut volume = Volume::default();
    for scan in &scans {
        volume += replay_log(scan, &mut replay)?;
    }
    let version = replay.finish()?;

    let extent = Extent {
        generation,
        snapshot_bytes: snapshot.as_ref().map_or(0, Snapshot::size),
        snapshot_commits: snapshot.as_ref().map_or(0, Snapshot::commits),
        log_bytes: scans.iter().map(Scan::end).collect(),
    };
    let warnings = scans.iter().filter(|scan| scan.is_torn).map(|scan| torn_warning(scan, mode)).collect();
    let mut log = None;
    if mode == Mode::Write {
        scans.iter_mut().try_for_each(Scan::repair)?;
        // A process may have died between renaming a file and syncing its name.
        place.sync_directory()?;
        directory.remove_before(generation);
        log = scans.pop().map(Scan::into_log);
    } else {
        scans.iter().for_each(Scan::try_sync);
    }
    Ok(Recovered { directory, version, commits, extent, volume, log, warnings })
}

fn missing(place: &Place) -> Error {
    Error::new(ErrorKind::Io, format!("there is no database at {place}"))
        .with_help("check the path; a database is made by its first write")
}

fn create(directory: Directory, listing: &Listing, access: Access) -> Result<Recovered> {
    let place = &directory.place;
    if let Some(name) = &listing.foreign {
        let message = format!("{place} is not a typelog database: it holds other files, such as `{name}`");
        return Err(
            Error::new(ErrorKind::Corrupt, message).with_help("name a database, or a new or empty directory")
        );
    }
    if access != Access::Create {
        return Err(missing(place));
    }
    directory.sync_path()?;
    let log = directory.create_log(Identity { database: random_number(), generation: 0 })?;
    Ok(Recovered {
        version: Version::empty(),
        commits: 0,
        extent: Extent { log_bytes: vec![log.end()], ..Extent::default() },
        volume: Volume::default(),
        log: Some(log),
        warnings: Vec::new(),
        directory,
    })
}

fn scan_logs(directory: &Directory, listing: &Listing, first: u64, mode: Mode) -> Result<Vec<Scan>> {
    let last = listing.logs.last().map_or(first, |&last| last.max(first));
    let scan = |generation| {
        if listing.logs.binary_search(&generation).is_ok() {
            return Scan::new(directory.file(generation, Kind::Log), mode);
        }
        let lost = match listing.logs.first() {
            Some(&oldest) if oldest > generation => directory.file(oldest, Kind::Snapshot),
            _ => directory.file(generation, Kind::Log),
        };
        Err(directory.place.damaged(format_args!("{lost} is missing")))
    };
    (first..=last).map(scan).collect()
}

/// Checks that the files belong together and that no commit is missing, and counts the commits.
fn check_succession(
    directory: &Directory,
    first: u64,
    snapshot: Option<&Snapshot>,
    scans: &[Scan],
) -> Result<u64> {
    let Identity { database, generation } = snapshot.map_or(scans[0].identity, |snapshot| snapshot.identity);
    if snapshot.is_some() && generation != first {
        return Err(directory.file(first, Kind::Snapshot).damaged("it was written under another name"));
    }
    let mut commits = snapshot.map_or(0, Snapshot::commits);
    for (scan, generation) in scans.iter().zip(first..) {
        if scan.identity != (Identity { database, generation }) {
            return Err(scan
                .place
                .damaged("it belongs to another database, or was written under another name"));
        }
        for links in scan.records.iter().map(|record| record.links()) {
            if commits.checked_add(links.count.into()) != Some(links.commits) {
                return Err(scan
                    .place
                    .damaged(format_args!("the commits that follow number {commits} are missing")));
            }
            commits = links.commits;
        }
    }
    Ok(commits)
}

fn replay_log(scan: &Scan, replay: &mut Replay) -> Result<Volume> {
    let region = scan.map()?;
    let mut volume = Volume::default();
    for record in &scan.records {
        let group = record.load(&region)?;
        group.iter().try_for_each(|changes| replay.apply(changes))?;
        volume += record.volume(&group);
    }
    Ok(volume)
}

fn torn_warning(scan: &Scan, mode: Mode) -> String {
    let (place, end) = (&scan.place, scan.end());
    let fate = if mode == Mode::Write { "was trimmed" } else { "is ignored" };
    format!("{place} ends in an incomplete commit, as a crash leaves it; the part from byte {end} {fate}")
}
