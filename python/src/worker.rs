//! Runs the engine on another thread, so that the caller can hear Ctrl-C.
//!
//! Python runs a signal's handler only when its main thread asks. So the caller waits without the GIL,
//! and wakes every [`TICK`] to ask. If a handler raises, the work is cancelled and the exception goes on
//! at once, unless the work is committing: the caller must not carry on while the data is still changing.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{mem, process, thread};

use pyo3::prelude::*;
use typelog::{Cancellation, ErrorKind};

use crate::error::{Failure, Outcome};
use crate::lock;

const TICK: Duration = Duration::from_millis(10);
/// How long cancelled work gets to free its locks, before it is left to end by itself.
const GRACE: Duration = Duration::from_millis(30);
const MOST_IDLE: usize = 8;

const RUNNING: u8 = 0;
const COMMITTING: u8 = 1;
const ABANDONED: u8 = 2;

/// Locked only under the GIL, so never at the moment of a fork.
static IDLE: Mutex<Vec<Worker>> = Mutex::new(Vec::new());

/// What one piece of work shares with the thread that waits for it.
#[derive(Clone, Default)]
pub struct Job {
    pub cancellation: Cancellation,
    state: Arc<AtomicU8>,
}

impl Job {
    /// A job that goes on with a query which already heeds `cancellation`.
    pub fn under(cancellation: &Cancellation) -> Self {
        Self { cancellation: cancellation.clone(), state: Arc::default() }
    }

    /// Call before a commit. It fails if the caller has gone, and otherwise makes the caller stay.
    pub fn begin_commit(&self) -> Outcome<()> {
        match self.state.compare_exchange(RUNNING, COMMITTING, SeqCst, SeqCst) {
            Err(ABANDONED) => Err(Failure::new(ErrorKind::Cancelled, "the call was interrupted")),
            _ => Ok(()),
        }
    }

    pub fn run<T: Send + 'static>(
        self,
        py: Python,
        work: impl FnOnce(&Self) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        self.run_beside(py, || Ok(()), work)
    }

    /// Calls `meanwhile` on this thread at every tick. Its exception stops the work, as a signal's does.
    pub fn run_beside<T: Send + 'static>(
        self,
        py: Python,
        mut meanwhile: impl FnMut() -> PyResult<()>,
        work: impl FnOnce(&Self) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        let fault = || Failure::new(ErrorKind::Internal, "typelog has a fault: it panicked");
        let (sender, receiver) = mpsc::sync_channel(1);
        let job = self.clone();
        let worker = Worker::take()?;
        worker.give(move || {
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(&job)));
            let _ = sender.send(outcome.unwrap_or_else(|_| Err(fault())));
        });
        let receiver = Mutex::new(receiver);
        let wait = |time| py.detach(|| lock(&receiver).recv_timeout(time));
        let exception = loop {
            match wait(TICK) {
                Ok(outcome) => {
                    worker.put_back();
                    return Ok(outcome?);
                }
                Err(RecvTimeoutError::Disconnected) => return Err(fault().into()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(exception) = py.check_signals().and_then(|()| meanwhile()) {
                break exception;
            }
        };
        self.cancellation.cancel();
        let is_committing = self.state.compare_exchange(RUNNING, ABANDONED, SeqCst, SeqCst).is_err();
        drop(wait(if is_committing { Duration::MAX } else { GRACE }));
        Err(exception)
    }
}

/// Runs work that cannot be cancelled, and that does no harm if it ends after its caller has gone.
pub fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> typelog::Result<T> + Send + 'static,
) -> PyResult<T> {
    Job::default().run(py, |_| Ok(work()?))
}

/// Starts work that nobody waits for.
pub fn spawn(work: impl FnOnce() + Send + 'static) -> PyResult<()> {
    Worker::take().map(|worker| worker.give(work))
}

/// A thread that runs what it is given, and ends once this is dropped.
struct Worker {
    tasks: Sender<Box<dyn FnOnce() + Send>>,
    process: u32,
}

impl Worker {
    fn take() -> PyResult<Self> {
        let process = process::id();
        while let Some(worker) = lock(&IDLE).pop() {
            if worker.process == process {
                return Ok(worker);
            }
            // A forked child has none of its parent's threads, and their channels may be locked for ever.
            mem::forget(worker);
        }
        let (tasks, queue) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let thread = thread::Builder::new().name("typelog-python".into()).stack_size(8 << 20);
        thread.spawn(move || queue.into_iter().for_each(|task| task()))?;
        Ok(Self { tasks, process })
    }

    fn give(&self, task: impl FnOnce() + Send + 'static) {
        // If the thread has gone, the task is dropped, which its caller sees.
        let _ = self.tasks.send(Box::new(task));
    }

    fn put_back(self) {
        let mut idle = lock(&IDLE);
        if idle.len() < MOST_IDLE {
            idle.push(self);
        }
    }
}
