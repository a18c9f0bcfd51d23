//! Our thread pools, told apart from the host's.
//!
//! A `rayon` worker that waits runs other jobs of its pool meanwhile. On a worker of the host's pool, one of those
//! could want a lock that the host holds around its call to us. So work is shared out only on our own workers.

use std::cell::Cell;
use std::num::NonZero;
use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

thread_local! {
    /// On a worker of ours, the size of its pool.
    static POOL_SIZE: Cell<usize> = const { Cell::new(1) };
}

/// How many threads would share a parallel iterator that started here. If it is one, do not start it.
pub(crate) fn available() -> usize {
    POOL_SIZE.get()
}

/// Starts `wanted` threads, or one for each core. `None` if that is a single thread, or the system has none to spare.
pub(crate) fn start_pool(wanted: Option<usize>) -> Option<ThreadPool> {
    let cores = || thread::available_parallelism().map_or(1, NonZero::get);
    let threads = Some(wanted.unwrap_or_else(cores)).filter(|&threads| threads > 1)?;
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|number| format!("typelog-{number}"))
        .start_handler(move |_| POOL_SIZE.set(threads))
        .build()
        .ok()
}

/// Runs `work`, which waits for `pool`. A worker of any other pool hands the waiting to a plain thread, since
/// joining a thread runs no jobs.
#[expect(clippy::disallowed_methods, reason = "this is the one place that looks for the host's pool")]
pub(crate) fn apart_from_host<T: Send>(pool: &ThreadPool, work: impl FnOnce() -> T + Send) -> T {
    if rayon::current_thread_index().is_none() || pool.current_thread_index().is_some() {
        return work();
    }
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
