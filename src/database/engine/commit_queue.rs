//! Puts commits in order, logs them in groups, and publishes each version once it is durable.
//!
//! A commit is fitted onto the *tip*, the latest version, and joins a queue. One thread at a time takes a
//! [`Turn`] at the log: it writes the whole queue as one record, syncs once, and publishes the tip as it was then.
//! The commits that arrive meanwhile form the next group.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, RwLock};

use super::checkpoint::Debt;
use super::{Durability, Settings, lock};
use crate::error::{Error, ErrorKind, Result};
use crate::persist::{Extent, Identity, Log, Volume};
use crate::store::{Changes, Commit, Replay, Version};

/// A version, and how many commits led to it.
#[derive(Clone)]
pub struct Point {
    pub version: Version,
    pub commits: u64,
}

pub struct CommitQueue {
    /// Held only to clone or swap the point.
    published: RwLock<Point>,
    state: Mutex<State>,
    turn_ended: Condvar,
    durability: Durability,
    /// Set with the state locked, so that no commit joins the queue afterwards.
    is_closed: AtomicBool,
}

struct State {
    tip: Point,
    /// The commits between the published version and the tip that no one is writing yet.
    queue: Vec<Changes>,
    published_commits: u64,
    /// Absent in memory, for a reader, and while someone has a turn.
    log: Option<Log>,
    is_turn_taken: bool,
    waiters: usize,
    /// Why the log can no longer be trusted.
    failure: Option<Error>,
    /// While a checkpoint runs: the commits after its version, which it has yet to replay.
    backlog: Option<Vec<Changes>>,
    extent: Extent,
    debt: Debt,
}

/// What a commit leaves to do.
pub struct Committed {
    pub wants_checkpoint: bool,
}

impl CommitQueue {
    pub fn new(
        version: Version,
        commits: u64,
        extent: Extent,
        volume: Volume,
        log: Option<Log>,
        settings: &Settings,
    ) -> Self {
        let tip = Point { version, commits };
        let debt = Debt::new(volume, log.is_some(), settings.checkpoint_floor, extent.snapshot_bytes);
        let published = RwLock::new(tip.clone());
        let state = State {
            tip,
            queue: Vec::new(),
            published_commits: commits,
            log,
            is_turn_taken: false,
            waiters: 0,
            failure: None,
            backlog: None,
            extent,
            debt,
        };
        Self {
            published,
            state: Mutex::new(state),
            turn_ended: Condvar::new(),
            durability: settings.durability,
            is_closed: AtomicBool::new(false),
        }
    }

    pub fn published(&self) -> Point {
        self.published.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// As [`Self::published`], where a lock may be held for ever.
    pub fn try_published(&self) -> Option<Point> {
        self.published.try_read().ok().map(|point| point.clone())
    }

    /// Shows a version that another process committed.
    pub fn adopt(&self, point: Point, extent: Extent) {
        let mut state = lock(&self.state);
        (state.published_commits, state.extent) = (point.commits, extent);
        let _replaced = mem::replace(&mut state.tip, point.clone());
        drop(state);
        self.publish(point);
    }

    pub fn require_open(&self) -> Result<()> {
        if self.is_closed.load(SeqCst) {
            return Err(
                Error::new(ErrorKind::Transaction, "the database is closed").with_help("open it again")
            );
        }
        Ok(())
    }

    #[cfg(test)]
    pub fn tip_commits(&self) -> u64 {
        lock(&self.state).tip.commits
    }

    pub fn extent(&self) -> Extent {
        lock(&self.state).extent.clone()
    }

    pub fn commit(&self, commit: Commit) -> Result<Committed> {
        let mut state = lock(&self.state);
        self.require_open()?;
        state.require_sound()?;
        let outcome = commit.onto(&state.tip.version).map(|commit| state.enqueue(commit));
        // Even a refusal waits for the tip, or its retry would start from the same version and fail again.
        let needed = state.tip.commits;
        while state.published_commits < needed {
            if let Some(failure) = &state.failure {
                return outcome.and(Err(unknown_outcome(failure)));
            }
            state = if state.is_turn_taken { self.wait(state) } else { self.write_group(state) };
        }
        let wants_checkpoint = state.backlog.is_none() && state.debt.is_due();
        drop(state);
        outcome.map(|_replaced| Committed { wants_checkpoint })
    }

    fn wait<'a>(&self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        state.waiters += 1;
        state = self.turn_ended.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.waiters -= 1;
        state
    }

    fn write_group<'a>(&'a self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let (group, point) = (mem::take(&mut state.queue), state.tip.clone());
        let mut turn = Turn::take(self, state);
        let written = turn.with_log(|log| {
            let volume = log.append(point.commits, &group)?;
            // Sync before publishing, or a reader could act on a commit that a power cut then erases.
            if self.durability == Durability::Immediate {
                log.sync()?;
            }
            Ok(volume)
        });
        if let Ok(volume) = written {
            let volume = volume.unwrap_or_else(|| Volume::of(&group));
            turn.published = Some((point.commits, volume));
            self.publish(point);
        }
        drop((turn, group));
        lock(&self.state)
    }

    fn publish(&self, point: Point) {
        let mut published = self.published.write().unwrap_or_else(PoisonError::into_inner);
        let replaced = mem::replace(&mut *published, point);
        // Freeing a version can take a while, and readers must not wait for it.
        drop(published);
        drop(replaced);
    }

    fn turn(&self) -> Result<Turn<'_>> {
        let mut state = lock(&self.state);
        while state.is_turn_taken {
            state = self.wait(state);
        }
        self.require_open()?;
        state.require_sound()?;
        Ok(Turn::take(self, state))
    }

    pub fn sync(&self) -> Result<()> {
        self.turn()?.with_log(Log::sync).map(drop)
    }

    /// Refuses new commits, lets those under way finish, seals the log, and lets go of it and of the data.
    pub fn close(&self) -> Result<()> {
        let mut state = lock(&self.state);
        if self.is_closed.swap(true, SeqCst) {
            return Ok(());
        }
        while state.is_turn_taken || (state.failure.is_none() && !state.queue.is_empty()) {
            state = self.wait(state);
        }
        let (log, failure) = (state.log.take(), state.failure.clone());
        let (commits, extent) = (state.published_commits, state.extent.clone());
        drop(state);
        self.adopt(Point { version: Version::empty(), commits }, extent);
        let sealed = failure.map_or_else(|| log.map_or(Ok(()), |mut log| log.seal()), Err);
        sealed.map_err(|failure| {
            Error::new(
                failure.kind(),
                format!("the last commits may not have been stored: {}", failure.message()),
            )
            .with_help("the database is closed; mend the cause, then open it and look for their data")
        })
    }

    pub fn is_checkpoint_due(&self) -> bool {
        self.require_open().is_ok() && lock(&self.state).debt.is_due()
    }

    /// Which file commits are going to.
    pub fn log_identity(&self) -> Result<Option<Identity>> {
        self.turn()?.with_log(|log| Ok(log.identity()))
    }

    /// Starts a checkpoint: sends later commits to `next` and to the backlog, and returns the version before them.
    pub fn branch(&self, next: Option<Log>) -> Result<Point> {
        let mut turn = self.turn()?;
        turn.with_log(Log::seal)?;
        let mut state = lock(&self.state);
        state.extent.log_bytes.extend(next.as_ref().map(Log::end));
        state.extent.outdated_version = None;
        state.backlog = Some(state.queue.clone());
        state.debt.clear();
        drop(state);
        turn.log = next;
        Ok(self.published())
    }

    /// Ends a checkpoint: brings its compacted version up to date and makes that the tip. `snapshot` describes the
    /// file that now holds it.
    pub fn rejoin(&self, mut replay: Replay, snapshot: Option<Extent>, size: u64) -> Result<()> {
        if let Some(snapshot) = snapshot {
            let mut state = lock(&self.state);
            let log_bytes = state.extent.log_bytes.last().copied().into_iter().collect();
            state.extent = Extent { log_bytes, ..snapshot };
        }
        // Most of the backlog is replayed while writers go on. They wait only for what they add meanwhile.
        for _ in 0..3 {
            let backlog = lock(&self.state).backlog.replace(Vec::new());
            backlog.iter().flatten().try_for_each(|changes| replay.apply(changes))?;
            replay = Replay::new(replay.finish()?);
        }
        let _turn = self.turn()?;
        let mut state = lock(&self.state);
        state.backlog.take().iter().flatten().try_for_each(|changes| replay.apply(changes))?;
        let mut version = replay.finish()?;
        version.succeed(&state.tip.version);
        let _replaced = mem::replace(&mut state.tip.version, version);
        state.debt.allow(size);
        let durable_tip = state.queue.is_empty().then(|| state.tip.clone());
        drop(state);
        if let Some(point) = durable_tip {
            self.publish(point);
        }
        Ok(())
    }

    /// Ends a checkpoint that failed. The next is tried when as much again has been logged.
    pub fn abandon_branch(&self) {
        let mut state = lock(&self.state);
        state.backlog = None;
        state.debt.clear();
    }
}

impl State {
    /// Returns the former tip, to be freed outside the lock.
    fn enqueue(&mut self, commit: Commit) -> Option<Point> {
        if commit.is_empty() {
            return None;
        }
        let (version, changes) = commit.into_parts();
        if let Some(backlog) = &mut self.backlog {
            backlog.push(changes.clone());
        }
        self.queue.push(changes);
        let commits = self.tip.commits + 1;
        Some(mem::replace(&mut self.tip, Point { version, commits }))
    }

    fn require_sound(&self) -> Result<()> {
        let Some(failure) = &self.failure else { return Ok(()) };
        let message = format!("the database takes no writes since an earlier failure: {}", failure.message());
        Err(Error::new(failure.kind(), message).with_help("close the database and open it again"))
    }
}

fn unknown_outcome(failure: &Error) -> Error {
    Error::new(failure.kind(), format!("the commit may or may not have been stored: {}", failure.message()))
        .with_help("mend the cause, then open the database again and look for the commit's data")
}

/// The sole right to use the log and to publish. The state is not locked meanwhile, so commits can queue.
struct Turn<'a> {
    queue: &'a CommitQueue,
    log: Option<Log>,
    /// The number of commits that this turn reached, and what they added.
    published: Option<(u64, Volume)>,
    failure: Option<Error>,
}

impl<'a> Turn<'a> {
    fn take(queue: &'a CommitQueue, mut state: MutexGuard<'_, State>) -> Self {
        state.is_turn_taken = true;
        Self { queue, log: state.log.take(), published: None, failure: None }
    }

    /// Uses the log, if there is one. An error ends all writing.
    fn with_log<T>(&mut self, action: impl FnOnce(&mut Log) -> Result<T>) -> Result<Option<T>> {
        self.log.as_mut().map(action).transpose().inspect_err(|error| self.failure = Some(error.clone()))
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.queue.state);
        if let Some((commits, volume)) = self.published {
            state.published_commits = commits;
            state.debt.add(volume);
            if let (Some(log), Some(length)) = (&self.log, state.extent.log_bytes.last_mut()) {
                *length = log.end();
            }
        }
        let is_group_lost = state.published_commits + (state.queue.len() as u64) < state.tip.commits;
        let panic = || Error::new(ErrorKind::Internal, "a thread panicked while it wrote the log");
        state.failure = self.failure.take().or_else(|| is_group_lost.then(panic));
        state.log = self.log.take();
        state.is_turn_taken = false;
        if state.waiters > 0 {
            self.queue.turn_ended.notify_all();
        }
    }
}
