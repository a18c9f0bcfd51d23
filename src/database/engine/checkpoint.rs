//! Checkpoints: when one is due, and its steps.
//!
//! 1. Make the next log, and switch commits to it.
//! 2. Compact the version at the switch, and write it as that generation's snapshot.
//! 3. Map the snapshot, replay the commits made meanwhile, and put the result in the old version's place.
//! 4. Remove the files of earlier generations.
//!
//! A crash at any step leaves a snapshot and every log after it. In memory, only the compaction is left.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};

use super::commit_queue::{CommitQueue, Point};
use super::{Home, Shared, lock};
use crate::database::guard;
use crate::error::Result;
use crate::persist::{Directory, Extent, Identity, Volume};
use crate::store::{Replay, UNMERGED, Version};
use crate::threads::{apart_from_host, start_pool};

/// What the commits since the last checkpoint cost, in bytes of snapshot that it would pay to write instead.
///
/// A checkpoint is due when this passes the size of the live data, so the work per commit stays constant.
pub struct Debt {
    volume: Volume,
    is_logged: bool,
    floor: u64,
    last_size: u64,
}

impl Debt {
    /// Small records are replayed at every opening, which is far slower than writing a snapshot.
    const PER_REPLAYED_BYTE: u64 = 32;
    /// Runs in the log are as good as runs in a snapshot, until there are so many that every opening merges them.
    const PER_MERGED_BYTE: u64 = 4;

    pub fn new(volume: Volume, is_logged: bool, floor: u64, last_size: u64) -> Self {
        Self { volume, is_logged, floor, last_size }
    }

    pub fn add(&mut self, volume: Volume) {
        self.volume += volume;
    }

    pub fn clear(&mut self) {
        self.volume = Volume::default();
    }

    pub fn allow(&mut self, last_size: u64) {
        self.last_size = last_size;
    }

    pub fn is_due(&self) -> bool {
        let Volume { replayed_bytes, mapped_bytes, bulk_records, dead_bytes } = self.volume;
        let replay = replayed_bytes * if self.is_logged { Self::PER_REPLAYED_BYTE } else { 1 };
        let merging = if bulk_records > UNMERGED as u64 { mapped_bytes * Self::PER_MERGED_BYTE } else { 0 };
        let live_bytes = (self.last_size + mapped_bytes).saturating_sub(dead_bytes);
        dead_bytes.saturating_add(replay + merging) > self.floor.max(live_bytes)
    }
}

/// Lets one checkpoint run at a time.
#[derive(Default)]
pub struct Checkpoints {
    running: Mutex<()>,
    background: Mutex<Option<JoinHandle<()>>>,
}

impl Checkpoints {
    /// Waits for a running checkpoint, and keeps others from starting.
    pub fn exclude(&self) -> MutexGuard<'_, ()> {
        lock(&self.running)
    }

    pub fn wait(&self) {
        let background = lock(&self.background).take();
        if let Some(thread) = background {
            let _ = thread.join();
        }
    }
}

/// Starts a checkpoint on one thread of its own, unless one is running.
pub(super) fn start_in_background(shared: &Arc<Shared>) {
    let mut background = lock(&shared.checkpoints.background);
    if background.as_ref().is_some_and(|thread| !thread.is_finished()) {
        return;
    }
    let shared = shared.clone();
    let work = move || {
        let _running = shared.checkpoints.exclude();
        if shared.queue.is_checkpoint_due()
            && let Err(error) = run(&shared)
        {
            let warning = format!("an automatic checkpoint failed, so the log grows: {}", error.message());
            let mut warnings = lock(&shared.warnings);
            if warnings.last() != Some(&warning) {
                warnings.push(warning);
            }
        }
    };
    // If the system has no thread to spare, the next commit asks again.
    *background = thread::Builder::new().name("typelog-checkpoint".into()).spawn(work).ok();
}

/// Runs a checkpoint on that many threads, or on all cores, and waits for it.
pub(super) fn run_now(shared: &Shared, threads: Option<usize>) -> Result<()> {
    let _running = shared.checkpoints.exclude();
    shared.queue.require_open()?;
    // The queries' pool will not do: a worker that waits there may take up a job that wants the same lock.
    match start_pool(threads) {
        Some(pool) => apart_from_host(&pool, || pool.install(|| run(shared))),
        None => run(shared),
    }
}

fn run(shared: &Shared) -> Result<()> {
    let outcome = guard(|| match &shared.home {
        Home::Directory(directory) => write_snapshot(&shared.queue, directory),
        _ => compact_in_memory(&shared.queue),
    });
    outcome.inspect_err(|_| shared.queue.abandon_branch())
}

fn write_snapshot(queue: &CommitQueue, directory: &Directory) -> Result<()> {
    Branch::start(queue, directory)?.map_or(Ok(()), |branch| branch.finish(queue, directory))
}

/// A checkpoint between its first step and the rest.
pub(super) struct Branch {
    identity: Identity,
    point: Point,
}

impl Branch {
    /// `None` if the snapshot already has every commit, in the present format.
    pub fn start(queue: &CommitQueue, directory: &Directory) -> Result<Option<Self>> {
        let extent = queue.extent();
        let is_needed =
            extent.snapshot_commits < queue.published().commits || extent.outdated_version.is_some();
        let Some(present) = queue.log_identity()?.filter(|_| is_needed) else { return Ok(None) };
        let log = directory.create_log_after(present)?;
        Ok(Some(Self { identity: log.identity(), point: queue.branch(Some(log))? }))
    }

    pub fn finish(self, queue: &CommitQueue, directory: &Directory) -> Result<()> {
        let Self { identity, point: Point { version, commits } } = self;
        let snapshot = directory.write_snapshot(identity, commits, &version.compacted()?)?;
        drop(version);
        let extent = Extent {
            outdated_version: None,
            generation: identity.generation,
            snapshot_bytes: snapshot.size(),
            snapshot_commits: commits,
            log_bytes: Vec::new(),
        };
        queue.rejoin(snapshot.replay()?, Some(extent), snapshot.size())?;
        directory.remove_before(identity.generation);
        Ok(())
    }
}

fn compact_in_memory(queue: &CommitQueue) -> Result<()> {
    let content = [queue.branch(None)?.version.compacted()?];
    let volume = Volume::of(&content);
    let mut replay = Replay::new(Version::empty());
    replay.apply(&content[0])?;
    queue.rejoin(replay, None, volume.replayed_bytes + volume.mapped_bytes)
}
