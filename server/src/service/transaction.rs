//! A transaction of any kind, with TypeDB's rules for which failures end it.

use std::time::Duration;

use tokio::sync::{OwnedRwLockReadGuard, OwnedRwLockWriteGuard};
use tokio::time::timeout;
use typelog::{
    Answers, Cancellation, Database, Prepared, Query, QueryKind, ReadTransaction, SchemaTransaction,
    WriteTransaction,
};

use super::catalog::{Entry, InUse};
use super::given::Given;
use crate::failure::{Code, Failure, Result};

/// The default one is closed.
#[derive(Default)]
pub struct Transaction {
    open: Option<(Inner, InUse)>,
    pub(super) cancellation: Cancellation,
    memory_bytes: usize,
}

/// Each transaction is dropped before its lock, so the library's own lock is free for whoever comes next.
enum Inner {
    Read(ReadTransaction),
    Write(WriteTransaction, OwnedRwLockReadGuard<()>),
    Schema(SchemaTransaction, OwnedRwLockWriteGuard<()>),
}

impl Transaction {
    pub(super) async fn begin(
        entry: &Entry,
        kind: QueryKind,
        lock_wait: Duration,
        memory_bytes: usize,
    ) -> Result<Self> {
        let (database, lock) = (entry.hold().await?, entry.schema_lock.clone());
        let blocked =
            |by: &str| Code::InUse.because(format!("the wait for {by} timed out after {lock_wait:?}"));
        let inner = match kind {
            QueryKind::Read => Inner::Read(database.begin_read()),
            QueryKind::Write => {
                let shared = timeout(lock_wait, lock.read_owned()).await;
                let shared = shared.map_err(|_| blocked("a schema transaction"))?;
                Inner::Write(database.begin_write()?, shared)
            }
            _ => {
                let alone = timeout(lock_wait, lock.write_owned()).await;
                let alone = alone.map_err(|_| blocked("the other write and schema transactions"))?;
                Inner::Schema(database.begin_schema()?, alone)
            }
        };
        Ok(Self { open: Some((inner, database)), cancellation: Cancellation::new(), memory_bytes })
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn database(&self) -> Result<&Database> {
        self.open.as_ref().map(|(_, database)| &**database).ok_or_else(Failure::closed)
    }

    pub fn close(&mut self) {
        self.open = None;
    }

    /// A write or schema query that parses and then fails closes the transaction.
    pub fn run(&mut self, text: &str, given: Option<Given>) -> Result<Answers> {
        let (inner, _) = self.open.as_mut().ok_or_else(Failure::closed)?;
        // Preparing fails for a schema query too, so its error is left for the run to give.
        let prepared = inner.prepare(text).ok();
        let kind = prepared.as_ref().map_or_else(|| QueryKind::of(text), |prepared| Ok(prepared.kind()))?;
        inner.check_allows(kind)?;

        let query = prepared.as_ref().map_or_else(|| Query::new(text), Prepared::query);
        let query = query.cancellation(&self.cancellation);
        let query = match given {
            Some(given) => {
                let parameters = prepared.as_ref().map(Prepared::parameters).unwrap_or_default();
                given.attach(query, &parameters, self.memory_bytes)
            }
            None => Ok(query),
        };
        let outcome = query.and_then(|query| Ok(inner.run(query)?));
        if outcome.is_err() && kind != QueryKind::Read {
            self.close();
        }
        outcome
    }

    /// Closes the transaction, whether it succeeds or not.
    pub fn commit(&mut self) -> Result<()> {
        let (inner, _in_use) = self.open.take().ok_or_else(Failure::closed)?;
        match inner {
            Inner::Read(_) => Err(Code::Request.because("a read transaction cannot be committed")),
            Inner::Write(transaction, _shared) => Ok(transaction.commit()?),
            Inner::Schema(transaction, _alone) => Ok(transaction.commit()?),
        }
    }

    pub fn rollback(&mut self) -> Result<()> {
        match &mut self.open.as_mut().ok_or_else(Failure::closed)?.0 {
            Inner::Read(_) => {
                self.close();
                return Err(Code::Request.because("a read transaction cannot be rolled back"));
            }
            Inner::Write(transaction, _) => transaction.rollback(),
            Inner::Schema(transaction, _) => transaction.rollback(),
        }
        Ok(())
    }
}

impl Inner {
    fn prepare(&self, text: &str) -> typelog::Result<Prepared> {
        match self {
            Self::Read(transaction) => transaction.prepare(text),
            Self::Write(transaction, _) => transaction.prepare(text),
            Self::Schema(transaction, _) => transaction.prepare(text),
        }
    }

    fn run(&mut self, query: Query) -> typelog::Result<Answers> {
        match self {
            Self::Read(transaction) => transaction.run(query),
            Self::Write(transaction, _) => transaction.run(query),
            Self::Schema(transaction, _) => transaction.run(query),
        }
    }

    fn check_allows(&self, kind: QueryKind) -> Result<()> {
        match (self, kind) {
            (Self::Schema(..), _) | (_, QueryKind::Read) | (Self::Write(..), QueryKind::Write) => Ok(()),
            (_, QueryKind::Write) => Err(Code::NeedsWriteTransaction
                .because("a query that changes data needs a write or schema transaction")),
            _ => Err(Code::NeedsSchemaTransaction
                .because("a query that changes the schema needs a schema transaction")),
        }
    }
}
