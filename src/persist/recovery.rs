//! Opens a database directory for writing, and mends what a crash left.
//!
//! Every log is read before any is changed, so a refusal changes nothing. Every step may be run again.

use super::directory::{create_with_parents, random_number};
use super::files::Mode;
use super::header::Identity;
use super::scan::Scan;
use super::survey::Survey;
use super::{Directory, Extent, Log, Place, Volume};
use crate::error::Result;
use crate::store::Version;

/// A database as its files have it.
pub struct Recovered {
    pub directory: Directory,
    pub version: Version,
    pub commits: u64,
    pub extent: Extent,
    /// What the logs hold.
    pub volume: Volume,
    pub log: Log,
    pub warnings: Vec<String>,
}

pub fn recover(place: &Place, may_create: bool) -> Result<Recovered> {
    if may_create {
        create_with_parents(place)?;
    }
    // The lock is a file, and must not be left in a directory that is someone else's.
    let mut directory = Directory::existing(place)?;
    directory.list_database(may_create)?;
    directory.lock()?;
    let listing = directory.list_database(may_create)?;
    if !listing.has_database() {
        return create(directory);
    }

    let mut survey = Survey::take(&directory, &listing, Mode::Write)?;
    // A version keeps the logs mapped, so it is dropped while one is trimmed, and made again.
    let replayed = Some(survey.replay()?).filter(|_| !survey.scans.iter().any(Scan::must_trim));
    survey.scans.iter_mut().try_for_each(Scan::repair)?;
    let (version, volume) = replayed.map_or_else(|| survey.replay(), Ok)?;
    // A process may have died between renaming a file and syncing its name.
    place.sync_directory()?;
    directory.remove_before(survey.generation);

    let (commits, extent, warnings) = (survey.commits, survey.extent(), survey.warnings("was trimmed"));
    let log = survey.scans.pop().expect("a survey has a log").into_log();
    Ok(Recovered { directory, version, commits, extent, volume, log, warnings })
}

fn create(directory: Directory) -> Result<Recovered> {
    directory.sync_path()?;
    let log = directory.create_log(Identity { database: random_number(), generation: 0 })?;
    Ok(Recovered {
        version: Version::empty(),
        commits: 0,
        extent: Extent { log_bytes: vec![log.end()], ..Extent::default() },
        volume: Volume::default(),
        log,
        warnings: Vec::new(),
        directory,
    })
}
