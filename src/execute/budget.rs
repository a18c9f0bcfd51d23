//! The limits on one query: time, memory and cancellation.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::Limits;
use crate::error::{Error, ErrorKind, Result};

/// Rows and tuples are numbered with 32 bits. No one structure of this size has more.
const LARGEST_STRUCTURE: u64 = 16 << 30;

pub(super) struct Budget {
    limits: Limits,
    deadline: Option<Instant>,
    used: AtomicUsize,
}

impl Budget {
    pub fn new(limits: Limits) -> Arc<Self> {
        let deadline = limits.time.and_then(|time| Instant::now().checked_add(time));
        Arc::new(Self { limits, deadline, used: AtomicUsize::new(0) })
    }

    /// Called between small pieces of work.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.limits.cancelled.as_ref().is_some_and(|cancelled| cancelled.load(Relaxed)) {
            return Err(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            let limit = self.limits.time.unwrap_or_default();
            return Err(exceeded(format!("the query ran past its time limit of {limit:?}")));
        }
        Ok(())
    }

    /// Whether what is kept only to save time should make room.
    pub fn is_half_spent(&self) -> bool {
        self.limits.memory.is_some_and(|limit| self.used.load(Relaxed) > limit / 2)
    }

    pub fn charge(self: &Arc<Self>) -> Charge {
        Charge { budget: self.clone(), bytes: 0 }
    }
}

/// The memory of one growing structure, which counts against the limit until this is dropped.
pub(super) struct Charge {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Charge {
    pub fn set(&mut self, bytes: usize) -> Result<()> {
        if bytes == self.bytes {
            return Ok(());
        }
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        let used = self.budget.used.fetch_add(change, Relaxed).wrapping_add(change);
        match self.budget.limits.memory {
            Some(limit) if used > limit => Err(exceeded(format!(
                "the query needs more than its memory limit of {}",
                in_units(limit as u64)
            ))),
            _ if bytes as u64 > LARGEST_STRUCTURE => Err(exceeded(format!(
                "one step of the query needs more than the memory limit of {}",
                in_units(LARGEST_STRUCTURE)
            ))),
            _ => Ok(()),
        }
    }

    pub fn add(&mut self, bytes: usize) -> Result<()> {
        self.set(self.bytes.saturating_add(bytes))
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Relaxed);
    }
}

fn exceeded(message: String) -> Error {
    Error::new(ErrorKind::Limit, message)
        .with_help("look for patterns that share no variable or a recursion with no end, or raise the limit")
}

fn in_units(bytes: u64) -> String {
    match bytes {
        0..0x10_0000 => format!("{bytes} bytes"),
        _ if bytes.is_multiple_of(1 << 30) => format!("{} GiB", bytes >> 30),
        _ => format!("{} MiB", bytes >> 20),
    }
}
