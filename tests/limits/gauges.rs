//! A counting allocator and a counted clock. Both are the whole process's, so one trial runs at a time.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// A fault must fail its test, and not exhaust the machine.
const MOST_HELD: usize = 3 << 30;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Whether there is room for them.
fn take(bytes: usize) -> bool {
    let held = HELD.fetch_add(bytes, Relaxed) + bytes;
    PEAK.fetch_max(held, Relaxed);
    held <= MOST_HELD
}

// SAFETY: every call is passed on to the system's allocator unchanged, or refused.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if take(layout.size()) { unsafe { System.alloc(layout) } } else { std::ptr::null_mut() }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        HELD.fetch_sub(layout.size(), Relaxed);
        if take(size) { unsafe { System.realloc(block, layout, size) } } else { std::ptr::null_mut() }
    }
}

/// The time that the process has spent in its own code. That depends neither on what else the machine is doing, nor
/// on what a virtual one takes to supply fresh memory.
fn work_done() -> Duration {
    // SAFETY: zeros are a valid `rusage`, and the pointer is to a live one.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    Duration::new(usage.ru_utime.tv_sec as u64, 1000 * usage.ru_utime.tv_usec as u32)
}

/// This thread's processor time, which is exact even for a short stretch.
fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The unit of work: sorting a million random numbers, in this build on this machine.
static SORT: LazyLock<Duration> = LazyLock::new(|| {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut numbers: Vec<u64> = (0..1_000_000).map(|_| rng.u64(..)).collect();
    let before = thread_time();
    black_box(&mut numbers).sort_unstable();
    thread_time() - before
});

/// When the counted clock jumps past the time limit.
#[derive(Clone, Copy)]
pub enum Expiry {
    AtReading(usize),
    /// After this many units of work.
    AfterWork(f64),
}

struct Clock {
    expiry: Expiry,
    readings: usize,
    started: Duration,
    last_read: Duration,
    longest_gap: Duration,
    has_expired: bool,
}

static CLOCK: Mutex<Option<Clock>> = Mutex::new(None);

/// The time limit to run under. The clock stands still until it jumps by this much.
pub const TIME_LIMIT: Duration = Duration::from_secs(1);

impl Clock {
    fn note_gap(&mut self) {
        let now = work_done();
        self.longest_gap = self.longest_gap.max(now - self.last_read);
        self.last_read = now;
    }
}

/// For `Options::clock`.
pub fn read_clock() -> Instant {
    static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
    let Some(clock) = &mut *CLOCK.lock().unwrap() else { return *EPOCH };
    clock.readings += 1;
    // Once it has expired a check stops nothing that an earlier one should not have, so the gap runs on.
    if !clock.has_expired {
        clock.note_gap();
        // The first reading starts the time.
        clock.has_expired = clock.readings > 1
            && match clock.expiry {
                Expiry::AtReading(number) => clock.readings > number,
                Expiry::AfterWork(units) => clock.last_read - clock.started > SORT.mul_f64(units),
            };
    }
    // It goes on jumping, for each query of a load has a time limit of its own.
    *EPOCH + if clock.has_expired { TIME_LIMIT * clock.readings as u32 } else { Duration::ZERO }
}

pub fn has_expired() -> bool {
    CLOCK.lock().unwrap().as_ref().is_some_and(|clock| clock.has_expired)
}

/// What the gauges showed.
pub struct Reading {
    /// The most bytes held at once, over those held before.
    pub peak: usize,
    /// The bytes still held afterwards.
    pub kept: usize,
    /// The most units of work between two checks, or between the check that failed and the end.
    pub longest_gap: f64,
    pub has_expired: bool,
}

/// The sole use of the process.
pub struct Gauges(#[expect(dead_code)] MutexGuard<'static, ()>);

impl Gauges {
    pub fn take() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        LazyLock::force(&SORT);
        Self(turn)
    }

    pub fn watch<T>(&self, expiry: Expiry, work: impl FnOnce() -> T) -> (T, Reading) {
        let (before, started) = (HELD.load(Relaxed), work_done());
        PEAK.store(before, Relaxed);
        let (readings, longest_gap, has_expired) = (0, Duration::ZERO, false);
        *CLOCK.lock().unwrap() =
            Some(Clock { expiry, readings, started, last_read: started, longest_gap, has_expired });
        let outcome = work();
        let mut clock = CLOCK.lock().unwrap().take().unwrap();
        clock.note_gap();
        let reading = Reading {
            peak: PEAK.load(Relaxed) - before,
            kept: HELD.load(Relaxed).saturating_sub(before),
            longest_gap: clock.longest_gap.div_duration_f64(*SORT),
            has_expired: clock.has_expired,
        };
        (outcome, reading)
    }
}
