//! Holds a running query to its [`Limits`], on all its threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::limits::{Limits, exceeded, in_units};

/// Rows and tuples are numbered with 32 bits. No one structure of this size has more.
const LARGEST_STRUCTURE: u64 = 16 << 30;

pub(super) struct Budget {
    limits: Limits,
    used: AtomicUsize,
}

impl Budget {
    pub fn new(limits: Limits) -> Arc<Self> {
        Arc::new(Self { limits, used: AtomicUsize::new(0) })
    }

    /// Called between small pieces of work.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.limits.check()
    }

    /// Whether what is kept only to save time should make room.
    pub fn is_half_spent(&self) -> bool {
        self.limits.memory.is_some_and(|limit| self.used.load(Relaxed) > limit / 2)
    }

    /// The bytes for what is done ahead of need, such as rows that threads make before they are read. It is not
    /// counted, since no answer and no error may depend on how far ahead they get.
    pub fn for_work_ahead(&self) -> usize {
        self.limits.memory.map_or(usize::MAX, |limit| limit / 8)
    }

    pub fn meter(self: &Arc<Self>) -> Meter {
        Meter { charge: self.charge(), bytes: 0 }
    }

    /// The bytes of built indexes that the database may keep after the query: a quarter of its limit.
    pub fn for_indexes(&self) -> usize {
        self.limits.memory.map_or(usize::MAX, |limit| limit / 4)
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
    pub fn budget(&self) -> &Arc<Budget> {
        &self.budget
    }

    pub fn set(&mut self, bytes: usize) -> Result<()> {
        if bytes == self.bytes {
            return Ok(());
        }
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        let used = self.budget.used.fetch_add(change, Relaxed).wrapping_add(change);
        self.budget.limits.check_memory(used)?;
        if bytes as u64 > LARGEST_STRUCTURE {
            let largest = in_units(LARGEST_STRUCTURE);
            return Err(exceeded(format!(
                "one step of the query needs more than the memory limit of {largest}"
            )));
        }
        Ok(())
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

/// A [`Charge`] for something made of many small pieces. It settles only now and then, and then checks the time too.
pub(super) struct Meter {
    charge: Charge,
    bytes: usize,
}

impl Meter {
    const STEP: usize = 32 << 10;

    #[inline]
    pub fn add(&mut self, bytes: usize) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes - self.charge.bytes < Self::STEP {
            return Ok(());
        }
        self.charge.budget.check()?;
        self.charge.set(self.bytes)
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
