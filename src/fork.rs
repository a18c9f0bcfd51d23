//! Tells the process that opened a database from a child that `fork` made of it.
//!
//! A child has a copy of the handle and shares its open files, but has none of its threads, and any lock that one
//! of them held stays locked. So it may not use the handle, and dropping it there must wait for and write nothing.

use crate::error::{Error, ErrorKind, Result};

/// The process in which something was made.
#[derive(Clone, Copy)]
pub(crate) struct Origin(u32);

impl Origin {
    pub fn here() -> Self {
        Self(std::process::id())
    }

    /// Whether the caller is some other process, which got this by `fork`.
    pub fn is_inherited(self) -> bool {
        self.0 != std::process::id()
    }

    pub fn require_here(self) -> Result<()> {
        if !self.is_inherited() {
            return Ok(());
        }
        let message =
            format!("the database was opened by process {}, and cannot be used after a fork", self.0);
        Err(Error::new(ErrorKind::Transaction, message)
            .with_help("open it again in this process; any number may read it while one writes"))
    }
}
