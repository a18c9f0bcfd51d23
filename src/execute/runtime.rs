//! What all the queries of one database share: its threads and its derived indexes.

use std::num::NonZero;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::Tuning;
use super::index::Cache;

pub(crate) struct Runtime {
    wanted_threads: Option<usize>,
    /// Started on first use, so that a small query in a new process pays nothing for it.
    pool: OnceLock<Option<ThreadPool>>,
    pub(super) tuning: Tuning,
    pub(super) indexes: Cache,
}

impl Runtime {
    /// `threads` defaults to one for each core.
    pub fn new(threads: Option<usize>, tuning: Tuning) -> Self {
        let tuning = Tuning { batch_rows: tuning.batch_rows.max(1), ..tuning };
        Self { wanted_threads: threads, pool: OnceLock::new(), tuning, indexes: Cache::default() }
    }

    /// The pool in which to run parallel work, unless there is to be only one thread or no more can start.
    pub fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
            let threads = Some(self.wanted_threads.unwrap_or_else(cores)).filter(|&threads| threads > 1)?;
            ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(|number| format!("typelog-{number}"))
                .build()
                .ok()
        };
        self.pool.get_or_init(start).as_ref()
    }

    pub(super) fn threads(&self) -> usize {
        self.pool().map_or(1, ThreadPool::current_num_threads)
    }

    /// Runs work on `rows` rows, inside the pool if they are many, so that the store may share it out.
    pub fn install<T: Send>(&self, rows: usize, work: impl FnOnce() -> T + Send) -> T {
        match (rows > 8 * self.tuning.batch_rows).then(|| self.pool()).flatten() {
            Some(pool) => apart_from_host(pool, || pool.install(work)),
            None => work(),
        }
    }

    /// Hands the items out in order, to one thread for each of the `states`, until `work` returns false.
    /// The calling thread takes the first state, so the work starts before any other thread has woken.
    pub(super) fn share<S: Send, T>(
        &self,
        states: &mut [S],
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(&mut S, T) -> bool + Sync,
    ) {
        let queue = Mutex::new(Some(items));
        let next = || lock(&queue).as_mut()?.next();
        let serve = |state: &mut S| {
            while let Some(item) = next() {
                if !work(state, item) {
                    *lock(&queue) = None;
                }
            }
        };
        let Some((own, others)) = states.split_first_mut() else { return };
        match (!others.is_empty()).then(|| self.pool()).flatten() {
            Some(pool) => apart_from_host(pool, || {
                pool.in_place_scope(|scope| {
                    others.iter_mut().for_each(|state| scope.spawn(|_| serve(state)));
                    serve(own);
                })
            }),
            None => serve(own),
        }
    }
}

/// A worker of the host's own pool would run the host's jobs while it waits for ours, and one of those could
/// wait for the transaction further down the same stack. Such a worker hands the waiting to a plain thread.
fn apart_from_host<T: Send>(pool: &ThreadPool, work: impl FnOnce() -> T + Send) -> T {
    if rayon::current_thread_index().is_none() || pool.current_thread_index().is_some() {
        return work();
    }
    std::thread::scope(|scope| scope.spawn(work).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// No lock of the executor is held across work that could leave its data half changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
