//! The system's advisory locks, kept from the children that `fork` makes.
//!
//! A child shares its parent's open files, and with them their locks. If it unlocked one, a second writer would
//! get in. If it merely kept one open, the lock would outlive a parent that is killed. So it closes them at once.

use std::fs::{File, TryLockError};
use std::io;

use super::{Lock, Mode};
use crate::fork::Origin;

/// `None` if others hold the lock.
pub fn try_lock(file: File, mode: Mode) -> io::Result<Option<Lock>> {
    let closer = children::Closer::of(&file);
    let outcome = match mode {
        Mode::Read => file.try_lock_shared(),
        Mode::Write => file.try_lock(),
    };
    match outcome {
        Ok(()) => Ok(Some(Box::new(Locked { held: Some((closer, file)), origin: Origin::here() }))),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

struct Locked {
    /// In this order, so that the closer ends before the descriptor's number is free for the host to use.
    held: Option<(children::Closer, File)>,
    origin: Origin,
}

impl Drop for Locked {
    fn drop(&mut self) {
        if self.origin.is_inherited() {
            std::mem::forget(self.held.take());
        } else if let Some((_, file)) = &self.held {
            // Closing is not enough: a program that the host is just starting shares the descriptor until it execs.
            let _ = file.unlock();
        }
    }
}

#[cfg(unix)]
mod children {
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::sync::OnceLock;
    use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

    use crate::fork::ChildHook;

    const FREE: i32 = -1;

    /// A list that only grows, so that a new child can walk it without a lock.
    struct Slot {
        descriptor: AtomicI32,
        next: OnceLock<Box<Slot>>,
    }

    static FIRST: Slot = Slot::free();

    impl Slot {
        const fn free() -> Self {
            Self { descriptor: AtomicI32::new(FREE), next: OnceLock::new() }
        }
    }

    /// While it lives, every new child closes the file. It must be dropped before the file is.
    pub struct Closer(&'static Slot);

    impl Closer {
        pub fn of(file: &File) -> Self {
            static CLOSE_ALL: ChildHook = ChildHook::new(close_all);
            CLOSE_ALL.install();
            let mut slot = &FIRST;
            while slot.descriptor.compare_exchange(FREE, file.as_raw_fd(), SeqCst, SeqCst).is_err() {
                slot = slot.next.get_or_init(|| Box::new(Slot::free()));
            }
            Self(slot)
        }
    }

    impl Drop for Closer {
        fn drop(&mut self) {
            self.0.descriptor.store(FREE, SeqCst);
        }
    }

    extern "C" fn close_all() {
        let slots = std::iter::successors(Some(&FIRST), |slot| slot.next.get().map(|next| &**next));
        for descriptor in slots.map(|slot| slot.descriptor.swap(FREE, SeqCst)).filter(|&it| it != FREE) {
            // SAFETY: its only owner is a `Locked`, which in a child neither uses nor closes it.
            unsafe { libc::close(descriptor) };
        }
    }
}

#[cfg(not(unix))]
mod children {
    /// There is no `fork` here.
    pub struct Closer;

    impl Closer {
        pub fn of(_: &std::fs::File) -> Self {
            Self
        }
    }
}
