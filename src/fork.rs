//! Tells the process that opened a database from a child that `fork` made of it.
//!
//! A child has a copy of the handle and shares its open files, but has none of its threads, and any lock that one
//! of them held stays locked. So it may not use the handle, and dropping it there must wait for and write nothing.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use crate::error::{Error, ErrorKind, Result};

/// How many forks lie between the program's start and this process. Asking the system for the process's number
/// each time would add a third to the time of a small query.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process in which something was made.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    forks: u32,
}

impl Origin {
    pub fn here() -> Self {
        static COUNTER: ChildHook = ChildHook::new(count);
        extern "C" fn count() {
            FORKS.fetch_add(1, SeqCst);
        }
        COUNTER.install();
        Self { forks: FORKS.load(SeqCst) }
    }

    /// Whether the caller is some other process, which got this by `fork`.
    pub fn is_inherited(self) -> bool {
        self.forks != FORKS.load(SeqCst)
    }

    pub fn require_here(self) -> Result<()> {
        if !self.is_inherited() {
            return Ok(());
        }
        let message = "the database was opened by a parent process, and cannot be used after a fork";
        Err(Error::new(ErrorKind::Transaction, message)
            .with_help("open it again in this process; any number may read it while one writes"))
    }
}

/// A function that each new child runs before `fork` returns. It may take no lock, and allocate nothing.
pub(crate) struct ChildHook {
    #[cfg_attr(not(unix), expect(dead_code))]
    hook: extern "C" fn(),
    is_installed: AtomicBool,
}

impl ChildHook {
    pub const fn new(hook: extern "C" fn()) -> Self {
        Self { hook, is_installed: AtomicBool::new(false) }
    }

    /// Threads that race here may each install it, so it must bear running twice. A lock could be held at a fork.
    pub fn install(&self) {
        if !self.is_installed.load(SeqCst) {
            // SAFETY: the hook is a plain function, which does only what a new child may.
            #[cfg(unix)]
            let _ = unsafe { libc::pthread_atfork(None, None, Some(self.hook)) };
            self.is_installed.store(true, SeqCst);
        }
    }
}
