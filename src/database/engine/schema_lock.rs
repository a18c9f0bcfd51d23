//! Admits any number of write transactions, or one schema transaction.
//!
//! They are admitted in the order in which they came, so neither kind can starve the other.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::lock;
use crate::error::{Error, ErrorKind, Result};

/// What a transaction may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// Data, beside other writers.
    Write,
    /// Schema and data, alone.
    Schema,
}

#[derive(Default)]
pub struct SchemaLock {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    writers: usize,
    has_schema_writer: bool,
    /// The arrival numbers of those who wait.
    queue: VecDeque<u64>,
    arrivals: u64,
}

impl State {
    fn has_room_for(&self, intent: Intent) -> bool {
        !self.has_schema_writer && (intent == Intent::Write || self.writers == 0)
    }

    fn refusal(&self, intent: Intent, timeout: Duration) -> Error {
        let obstacle = match intent {
            _ if self.has_schema_writer => "a schema transaction is open",
            Intent::Schema => "a write transaction is open",
            Intent::Write => "a schema transaction is waiting for the open write transactions",
        };
        let kind = if intent == Intent::Write { "write" } else { "schema" };
        Error::new(
            ErrorKind::InUse,
            format!("cannot start a {kind} transaction within {timeout:?}: {obstacle}"),
        )
        .with_help("commit or close the open transaction first")
    }
}

impl SchemaLock {
    pub fn enter(&self, intent: Intent, timeout: Duration) -> Result<()> {
        let mut state = lock(&self.state);
        if !state.queue.is_empty() || !state.has_room_for(intent) {
            state.arrivals += 1;
            let own = state.arrivals;
            state.queue.push_back(own);
            let must_wait =
                |state: &mut State| state.queue.front() != Some(&own) || !state.has_room_for(intent);
            state = self
                .changed
                .wait_timeout_while(state, timeout, must_wait)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
            let timed_out = must_wait(&mut state);
            state.queue.retain(|&waiter| waiter != own);
            self.changed.notify_all();
            if timed_out {
                return Err(state.refusal(intent, timeout));
            }
        }
        match intent {
            Intent::Write => state.writers += 1,
            Intent::Schema => state.has_schema_writer = true,
        }
        Ok(())
    }

    pub fn leave(&self, intent: Intent) {
        let mut state = lock(&self.state);
        match intent {
            Intent::Write => state.writers -= 1,
            Intent::Schema => state.has_schema_writer = false,
        }
        if !state.queue.is_empty() {
            self.changed.notify_all();
        }
    }
}
