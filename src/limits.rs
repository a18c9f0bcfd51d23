//! The limits on one query: time, memory and cancellation.
//!
//! The executor, which spans threads, carries them in its budget. Parsing, checking and planning stay on the
//! calling thread, so they run [during](Limits::during) the limits, and their loops just call [`check`] or [`hold`].

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use regex::{Regex, RegexBuilder};

use crate::error::{Error, ErrorKind, Result};

/// Checking and planning may hold this much under any limit.
const LEAST_ROOM: usize = 4 << 20;

/// The default has none.
#[derive(Clone, Default)]
pub(crate) struct Limits {
    pub deadline: Option<Deadline>,
    /// Bytes of working memory.
    pub memory: Option<usize>,
    /// The query stops soon after this is set.
    pub cancelled: Option<Arc<AtomicBool>>,
}

/// A time limit that has started to run.
#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    length: Duration,
    end: Instant,
    clock: Clock,
}

/// Tells the time. Tests bring their own, to see how often it is asked.
pub(crate) type Clock = fn() -> Instant;

impl Deadline {
    /// `None` if it is too far off to tell from none.
    pub fn after(length: Duration, clock: Clock) -> Option<Self> {
        Some(Self { length, end: clock().checked_add(length)?, clock })
    }
}

/// The work that a thread has in hand.
struct Phase {
    limits: Limits,
    held: usize,
    /// Once a check has failed, all later ones do.
    outcome: Result<()>,
}

thread_local! {
    static PHASE: RefCell<Option<Phase>> = const { RefCell::new(None) };
}

impl Limits {
    /// Checks the time and the cancellation. It is called between small pieces of work.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.cancelled.as_ref().is_some_and(|cancelled| cancelled.load(Relaxed)) {
            return Err(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
        }
        match self.deadline {
            Some(Deadline { length, end, clock }) if clock() >= end => {
                Err(exceeded(format!("the query ran past its time limit of {length:?}")))
            }
            _ => Ok(()),
        }
    }

    /// Fails if that many bytes pass the memory limit.
    pub fn check_memory(&self, bytes: usize) -> Result<()> {
        match self.memory {
            Some(limit) if bytes > limit => Err(exceeded(format!(
                "the query needs more than its memory limit of {}",
                in_units(limit as u64)
            ))),
            _ => Ok(()),
        }
    }

    /// Makes [`check`] and [`hold`] heed these limits while `work` runs. Once one has failed, that is the outcome,
    /// whatever `work` returns. So code that cannot return an error may simply give up.
    pub fn during<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        struct Restore(Option<Phase>);
        impl Drop for Restore {
            fn drop(&mut self) {
                PHASE.set(self.0.take());
            }
        }
        let _outer = Restore(PHASE.replace(Some(Phase { limits: self.clone(), held: 0, outcome: Ok(()) })));
        let outcome = work();
        PHASE.take().map_or(Ok(()), |phase| phase.outcome).and(outcome)
    }
}

/// Checks the limits that this thread is working under, if there are any.
pub(crate) fn check() -> Result<()> {
    hold(0)
}

/// As [`check`], and counts memory until the phase ends. It is for what grows faster than the query's text, such
/// as a set of types for each variable.
pub(crate) fn hold(bytes: usize) -> Result<()> {
    PHASE.with_borrow_mut(|phase| {
        let Some(Phase { limits, held, outcome }) = phase else { return Ok(()) };
        *held = held.saturating_add(bytes);
        if outcome.is_ok() {
            let too_large = |error: Error| {
                error.with_help("the query is too large to check and plan: split it, or raise the limit")
            };
            let counted = if *held > LEAST_ROOM { *held } else { 0 };
            *outcome = limits.check().and_then(|()| limits.check_memory(counted).map_err(too_large));
        }
        outcome.clone()
    })
}

/// Stops counting memory that [`hold`] counted.
pub(crate) fn release(bytes: usize) {
    PHASE.with_borrow_mut(|phase| {
        phase.iter_mut().for_each(|phase| phase.held = phase.held.saturating_sub(bytes))
    });
}

/// Compiles a regular expression, and tells about how much memory it takes. A few characters can take megabytes.
pub(crate) fn sized_regex(pattern: &str) -> Result<(Regex, usize), regex::Error> {
    // The library does not tell the size, but it gives up early at a bound. It keeps a few forms of each pattern.
    let within =
        |bound: usize| RegexBuilder::new(pattern).size_limit(bound).build().map(|regex| (regex, 2 * bound));
    [64 << 10, 1 << 20, 10 << 20].into_iter().fold(within(4 << 10), |outcome, bound| match outcome {
        Err(regex::Error::CompiledTooBig(_)) => within(bound),
        settled => settled,
    })
}

/// The error for a limit on time or memory.
pub(crate) fn exceeded(message: String) -> Error {
    Error::new(ErrorKind::Limit, message)
        .with_help("look for patterns that share no variable or a recursion with no end, or raise the limit")
}

pub(crate) fn in_units(bytes: u64) -> String {
    match bytes {
        0..0x10_0000 => format!("{bytes} bytes"),
        _ if bytes.is_multiple_of(1 << 30) => format!("{} GiB", bytes >> 30),
        _ => format!("{} MiB", bytes >> 20),
    }
}
