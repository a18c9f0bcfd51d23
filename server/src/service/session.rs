//! The life of an open transaction: its place under the limit, its thread, and its end.
//!
//! A session takes a thread only while it works. Anyone may *stop* it, giving a reason: its client, its
//! timer, a newcomer who needs its place, or the shutdown. That cancels the running query. A task of the
//! session's own then waits for the query to return and drops the transaction, so that locks are freed
//! even if the client never reads or writes again.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;
use typelog::Cancellation;
use uuid::Uuid;

use super::clients::Client;
use super::transaction::Transaction;
use super::{Limits, blocking, lock, random};
use crate::failure::{Code, Failure, Result};

pub struct Sessions {
    limits: Limits,
    /// Absent once the server is shutting down.
    open: Mutex<Option<HashMap<Uuid, Arc<Session>>>>,
}

pub struct Session {
    pub id: Uuid,
    /// The connection that holds it. Over HTTP there is none.
    holder: Option<u64>,
    transaction: Arc<tokio::sync::Mutex<Transaction>>,
    last_used: Mutex<Instant>,
    cancellation: Cancellation,
    reason: OnceLock<Failure>,
    stopping: CancellationToken,
    ended: CancellationToken,
}

impl Sessions {
    pub(super) fn new(limits: Limits) -> Self {
        Self { limits, open: Mutex::new(Some(HashMap::new())) }
    }

    /// Takes a place, for a session that has no transaction yet.
    pub fn start(self: &Arc<Self>, lifetime: Duration, holder: Option<&Client>) -> Result<Arc<Session>> {
        let session = Arc::new(Session {
            id: uuid::Builder::from_random_bytes(random()).into_uuid(),
            holder: holder.map(|client| client.id),
            transaction: Arc::default(),
            last_used: Mutex::new(Instant::now()),
            cancellation: Cancellation::new(),
            reason: OnceLock::new(),
            stopping: CancellationToken::new(),
            ended: CancellationToken::new(),
        });
        let mut open = lock(&self.open);
        let open = open.as_mut().ok_or_else(shutting_down)?;
        self.make_room(open, session.holder)?;
        open.insert(session.id, session.clone());
        tokio::spawn(self.clone().supervise(session.clone(), lifetime));
        Ok(session)
    }

    fn make_room(&self, open: &mut HashMap<Uuid, Arc<Session>>, holder: Option<u64>) -> Result<()> {
        let Limits { transactions: most, idle, .. } = self.limits;
        let share = most.div_ceil(2);
        if holder.is_some()
            && open.len() >= share
            && open.values().filter(|it| it.holder == holder).count() >= share
        {
            return Err(Code::Busy.because(format!(
                "this connection has {share} open transactions, its half of the limit (--max-transactions)"
            )));
        }
        if open.len() < most {
            return Ok(());
        }
        let idlest = open.values().filter_map(|session| Some((session.idle_for()?, session.id))).max();
        let Some(idlest) = idlest.filter(|(time, _)| *time > idle).and_then(|(_, id)| open.remove(&id))
        else {
            return Err(
                Code::Busy.because(format!("all {most} transactions are in use (--max-transactions)"))
            );
        };
        idlest.stop(Code::Timeout.because(format!(
            "the transaction was idle for over {idle:?}, and was closed to make room (--max-transactions)"
        )));
        Ok(())
    }

    async fn supervise(self: Arc<Self>, session: Arc<Session>, lifetime: Duration) {
        if tokio::time::timeout(lifetime, session.stopping.cancelled()).await.is_err() {
            session.stop(Code::Timeout.because(format!("the transaction timed out after {lifetime:?}")));
        }
        let transaction = std::mem::take(&mut *session.transaction.lock().await);
        if transaction.is_open() {
            // It may have much memory to free.
            let _ = tokio::task::spawn_blocking(|| drop(transaction)).await;
        }
        lock(&self.open).as_mut().map(|open| open.remove(&session.id));
        session.ended.cancel();
    }

    /// A session that was opened over HTTP.
    pub fn find(&self, id: &str) -> Option<Arc<Session>> {
        let session = lock(&self.open).as_ref()?.get(&Uuid::try_parse(id).ok()?).cloned();
        session.filter(|session| session.holder.is_none())
    }

    /// Ends every session, and refuses new ones.
    pub async fn shut_down(&self) {
        let open = lock(&self.open).take().unwrap_or_default();
        open.values().for_each(|session| session.stop(shutting_down()));
        for session in open.values() {
            session.ended.cancelled().await;
        }
    }
}

fn shutting_down() -> Failure {
    Code::ShuttingDown.because("the server is shutting down")
}

/// Stops a session when dropped, as happens to a request's future when its client goes.
pub struct StopOnDrop<'a>(Option<&'a Session>);

impl StopOnDrop<'_> {
    fn disarm(mut self) {
        self.0 = None;
    }
}

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(session) = self.0 {
            session.stop(Failure::closed());
        }
    }
}

impl Session {
    pub(super) async fn begin(&self, beginning: impl Future<Output = Result<Transaction>>) -> Result<()> {
        let abandoned = self.stop_on_drop();
        let mut transaction = self.transaction.lock().await;
        *transaction = self.unless_stopped(beginning).await??;
        transaction.cancellation = self.cancellation.clone();
        abandoned.disarm();
        Ok(())
    }

    /// Runs `work` on a thread of its own. If that closes the transaction, the session has ended on return.
    pub async fn work<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let abandoned = self.stop_on_drop();
        let mut transaction = self.unless_stopped(self.transaction.clone().lock_owned()).await?;
        let outcome = blocking(move || Ok((work(&mut transaction), transaction.is_open()))).await;
        *lock(&self.last_used) = Instant::now();
        let (outcome, is_open) = outcome?;
        abandoned.disarm();
        if !is_open {
            self.close().await;
        }
        // The library can say only that a query was cancelled, and not why.
        outcome.map_err(|failure| if failure.code == Code::Closed { self.reason() } else { failure })
    }

    /// Waits for `future`, or fails as soon as the session is stopped.
    pub async fn unless_stopped<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            () = self.stopping.cancelled() => Err(self.reason()),
            value = future => Ok(value),
        }
    }

    /// The first reason stands.
    pub fn stop(&self, reason: Failure) {
        let _ = self.reason.set(reason);
        self.cancellation.cancel();
        self.stopping.cancel();
    }

    pub fn stop_on_drop(&self) -> StopOnDrop<'_> {
        StopOnDrop(Some(self))
    }

    /// Stops the session, and waits until its locks and its place are free.
    pub async fn close(&self) {
        self.stop(Failure::closed());
        self.ended.cancelled().await;
    }

    fn reason(&self) -> Failure {
        self.reason.get().cloned().unwrap_or_else(Failure::closed)
    }

    fn idle_for(&self) -> Option<Duration> {
        self.transaction.try_lock().is_ok().then(|| lock(&self.last_used).elapsed())
    }
}
