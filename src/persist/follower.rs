//! Reads a database directory while another process writes it, and keeps up with that process.
//!
//! A follower holds no lock and changes no file, so the writer need not know of it. It relies on three things:
//!
//! - A snapshot and a whole record never change, and an open file outlives its name.
//! - A record is shown only once it is synced. If nothing proves that, the follower syncs it.
//! - A race with the writer, such as a file that a checkpoint removes before it is opened, does not repeat, while
//!   damage does. So a complaint counts only when two readings in a row make it.

use super::files::{FileId, Mode};
use super::header::Kind;
use super::scan::Scan;
use super::snapshot::Snapshot;
use super::survey::Survey;
use super::{Directory, Extent, Place};
use crate::error::Result;
use crate::store::{Replay, Version};

/// Each reading that loses a race means that the writer has moved on, so only a starved reader gets this far.
const MOST_READINGS: usize = 1000;

/// A prefix of a directory's durable commits.
pub struct Follower {
    directory: Directory,
    survey: Survey,
    version: Version,
    /// The oldest log, which a checkpoint removes when it ends, and the file that had its name.
    first_log: (Place, Option<FileId>),
    /// The log that a checkpoint makes when it starts.
    next_log: Place,
    /// Whether an error left the survey ahead of the version.
    is_lost: bool,
}

impl Follower {
    pub fn open(place: &Place) -> Result<Self> {
        let (mut readings, mut earlier) = (1, String::new());
        loop {
            let outcome = Self::read(place);
            let complaint = match &outcome {
                Ok(follower) => follower.warnings().concat(),
                Err(error) => error.message().to_owned(),
            };
            if complaint.is_empty() || complaint == earlier || readings == MOST_READINGS {
                return outcome;
            }
            (readings, earlier) = (readings + 1, complaint);
        }
    }

    fn read(place: &Place) -> Result<Self> {
        let directory = Directory::existing(place)?;
        let listing = directory.list_database(false)?;
        let first_log = directory.file(listing.generation(), Kind::Log);
        let id = first_log.file_id()?;
        let mut survey = Survey::take(&directory, &listing, Mode::Read)?;
        survey.scans.iter_mut().try_for_each(Scan::sync_for_reader)?;
        let (version, _) = survey.replay()?;
        let next_log = directory.file(survey.generation + survey.scans.len() as u64, Kind::Log);
        Ok(Self { directory, survey, version, first_log: (first_log, id), next_log, is_lost: false })
    }

    /// Whether the files hold no later commit. It takes three system calls.
    pub fn is_current(&self) -> bool {
        self.has_same_files() && !self.survey.scans.iter().any(Scan::has_more)
    }

    fn has_same_files(&self) -> bool {
        // Logs are removed oldest first. So if the first is still there afterwards, the next has not come and gone.
        let (first_log, id) = &self.first_log;
        !self.is_lost
            && self.next_log.file_id().is_ok_and(|found| found.is_none())
            && first_log.file_id().is_ok_and(|found| found == *id)
    }

    /// Moves on to the newest commit. After a checkpoint it takes up the new files, and lets go of the old.
    pub fn catch_up(&mut self) -> Result<()> {
        let may_read_on = self.has_same_files();
        self.is_lost = true;
        if !may_read_on || self.read_on().is_err() {
            *self = Self::open(&self.directory.place)?;
        }
        self.is_lost = false;
        Ok(())
    }

    fn read_on(&mut self) -> Result<()> {
        let known = self.survey.commits;
        self.survey.read_on()?;
        if self.survey.commits > known {
            self.survey.scans.iter_mut().try_for_each(Scan::sync_for_reader)?;
            (self.version, _) = self.survey.replay_logs(Replay::new(self.version.clone()))?;
        }
        Ok(())
    }

    pub fn version(&self) -> &Version {
        &self.version
    }

    pub fn commits(&self) -> u64 {
        self.survey.commits
    }

    pub fn extent(&self) -> Extent {
        self.survey.extent()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.survey.warnings("is ignored")
    }

    /// Verifies every checksum of the files that it has open, whatever has become of their names.
    pub fn verify(&self) -> Result<()> {
        self.survey.snapshot.iter().try_for_each(Snapshot::verify)?;
        self.survey.scans.iter().try_for_each(Scan::verify)
    }
}
