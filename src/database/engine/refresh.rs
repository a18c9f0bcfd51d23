//! How often a reader looks for another process's commits. A look costs as much as a small query.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub struct Refresh {
    interval: Duration,
    opened: Instant,
    /// When the reader was last known to be current, in nanoseconds from its opening.
    current_at: AtomicU64,
}

impl Refresh {
    pub fn every(interval: Duration) -> Self {
        Self { interval, opened: Instant::now(), current_at: AtomicU64::new(0) }
    }

    /// Whether there are commits to catch up with. It asks `is_current` only if the interval has passed.
    pub fn is_behind(&self, is_current: impl FnOnce() -> bool) -> bool {
        let now = self.opened.elapsed();
        if now.saturating_sub(Duration::from_nanos(self.current_at.load(Relaxed))) < self.interval {
            return false;
        }
        let is_current = is_current();
        if is_current {
            self.current_at.store(now.as_nanos() as u64, Relaxed);
        }
        !is_current
    }
}
