//! Reads a database directory without changing it: the newest snapshot, and every log from its generation on.

use super::directory::Listing;
use super::files::Mode;
use super::header::{FORMAT_VERSION, Identity, Kind};
use super::scan::Scan;
use super::snapshot::Snapshot;
use super::{Directory, Volume};
use crate::error::Result;
use crate::store::{Replay, Version};

/// The files that hold a database.
#[derive(Clone, Debug, Default)]
pub struct Extent {
    /// That of the last log, if it is older than the one that this release writes.
    pub outdated_version: Option<u32>,
    /// The generation of the snapshot, and of the first log.
    pub generation: u64,
    pub snapshot_bytes: u64,
    pub snapshot_commits: u64,
    /// The length of each log, in the order of their generations.
    pub log_bytes: Vec<u64>,
}

/// Open files that belong together, and lack no commit.
pub(super) struct Survey {
    pub generation: u64,
    pub snapshot: Option<Snapshot>,
    /// One for each log, oldest first.
    pub scans: Vec<Scan>,
    pub commits: u64,
}

impl Survey {
    pub fn take(directory: &Directory, listing: &Listing, mode: Mode) -> Result<Self> {
        let generation = listing.generation();
        let open = || Snapshot::open(&directory.file(generation, Kind::Snapshot));
        let snapshot = (generation > 0).then(open).transpose()?;
        let scans = scan_logs(directory, listing, mode)?;
        let commits = snapshot.as_ref().map_or(0, Snapshot::commits);
        let mut survey = Self { generation, snapshot, scans, commits };
        survey.check_identities(directory)?;
        survey.count_commits()?;
        Ok(survey)
    }

    /// Finds the records that a writer has added since. They take the place of the earlier ones in each scan.
    pub fn read_on(&mut self) -> Result<()> {
        // Newest first, as in `scan_logs`.
        self.scans.iter_mut().rev().try_for_each(Scan::read_on)?;
        self.count_commits()
    }

    fn check_identities(&self, directory: &Directory) -> Result<()> {
        let Identity { database, generation } =
            self.snapshot.as_ref().map_or(self.scans[0].identity, |snapshot| snapshot.identity);
        if self.snapshot.is_some() && generation != self.generation {
            let snapshot = directory.file(self.generation, Kind::Snapshot);
            return Err(snapshot.damaged("it was written under another name"));
        }
        for (scan, generation) in self.scans.iter().zip(self.generation..) {
            if scan.identity != (Identity { database, generation }) {
                let fault = "it belongs to another database, or was written under another name";
                return Err(scan.place.damaged(fault));
            }
        }
        Ok(())
    }

    /// Counts on through the records just found, and checks that none is missing.
    fn count_commits(&mut self) -> Result<()> {
        for scan in &self.scans {
            for links in scan.records.iter().map(|record| record.links()) {
                let commits = std::mem::replace(&mut self.commits, links.commits);
                if commits.checked_add(links.count.into()) != Some(links.commits) {
                    let fault = format!("the commits that follow number {commits} are missing");
                    return Err(scan.place.damaged(fault));
                }
            }
        }
        Ok(())
    }

    /// The version that the files hold, and what the logs add to the snapshot.
    pub fn replay(&self) -> Result<(Version, Volume)> {
        let start = self.snapshot.as_ref().map(Snapshot::replay).transpose()?;
        self.replay_logs(start.unwrap_or_else(|| Replay::new(Version::empty())))
    }

    /// Applies the records just found.
    pub fn replay_logs(&self, mut replay: Replay) -> Result<(Version, Volume)> {
        let mut volume = Volume::default();
        for scan in &self.scans {
            let region = scan.map()?;
            for record in &scan.records {
                let group = record.load(&region)?;
                group.iter().try_for_each(|changes| replay.apply(changes))?;
                volume += record.volume(&group);
            }
        }
        Ok((replay.finish()?, volume))
    }

    pub fn extent(&self) -> Extent {
        Extent {
            outdated_version: self
                .scans
                .last()
                .map(|scan| scan.format_version)
                .filter(|&it| it < FORMAT_VERSION),
            generation: self.generation,
            snapshot_bytes: self.snapshot.as_ref().map_or(0, Snapshot::size),
            snapshot_commits: self.snapshot.as_ref().map_or(0, Snapshot::commits),
            log_bytes: self.scans.iter().map(Scan::end).collect(),
        }
    }

    /// One for each torn log, saying what becomes of its end.
    pub fn warnings(&self, fate: &str) -> Vec<String> {
        let warning = |scan: &Scan| {
            let (place, end) = (&scan.place, scan.end());
            format!(
                "{place} ends in an incomplete commit, as a crash leaves it; the part from byte {end} {fate}"
            )
        };
        self.scans.iter().filter(|scan| scan.is_torn).map(warning).collect()
    }
}

fn scan_logs(directory: &Directory, listing: &Listing, mode: Mode) -> Result<Vec<Scan>> {
    let first = listing.generation();
    let last = listing.logs.last().map_or(first, |&last| last.max(first));
    if let Some(generation) = (first..=last).find(|each| listing.logs.binary_search(each).is_err()) {
        let lost = match listing.logs.first() {
            Some(&oldest) if oldest > generation => directory.file(oldest, Kind::Snapshot),
            _ => directory.file(generation, Kind::Log),
        };
        return Err(directory.place.damaged(format_args!("{lost} is missing")));
    }
    let scan = |generation| {
        let mut scan = Scan::new(directory.file(generation, Kind::Log), mode)?;
        scan.judge_tail(|| mode == Mode::Read && directory.has_writer()).map(|()| scan)
    };
    // Newest first: once a log has a record, a writer adds none to the one before, so no gap can open between them.
    let mut scans = (first..=last).rev().map(scan).collect::<Result<Vec<_>>>()?;
    scans.reverse();
    Ok(scans)
}
