//! A database's threads, and the ways to share work among them.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::ThreadPool;

use super::Tuning;
use crate::fork::Origin;
use crate::threads::{apart_from_host, start_pool};

pub(crate) struct Workers {
    pub(super) origin: Origin,
    wanted_threads: Option<usize>,
    /// Started on first use, so that a small query in a new process pays nothing for it.
    pool: OnceLock<Option<ThreadPool>>,
    pub(super) tuning: Tuning,
}

impl Workers {
    pub(super) fn new(threads: Option<usize>, tuning: Tuning) -> Self {
        let tuning = Tuning { batch_rows: tuning.batch_rows.max(1), ..tuning };
        Self { origin: Origin::here(), wanted_threads: threads, pool: OnceLock::new(), tuning }
    }

    /// The pool in which to run parallel work, unless there is to be only one thread or no more can start.
    pub fn pool(&self) -> Option<&ThreadPool> {
        self.pool.get_or_init(|| start_pool(self.wanted_threads)).as_ref()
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

impl Drop for Workers {
    fn drop(&mut self) {
        if self.origin.is_inherited() {
            // Stopping a pool takes locks, which its threads may have held at the fork.
            std::mem::forget(self.pool.take());
        }
    }
}

/// No lock of the executor is held across work that could leave its data half changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
