//! What both protocols share: who may come in, the databases, and the open transactions.

mod auth;
mod catalog;
mod clients;
mod folder;
mod given;
mod session;
mod throttle;
mod transaction;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use auth::{Auth, USER, random_password};
pub use catalog::Catalog;
pub use clients::{Client, Clients, SIGN_IN_TIME};
pub use given::{Cell, Given, MOST_VARIABLES};
use hyper::HeaderMap;
use ring::rand::{SecureRandom, SystemRandom};
pub use session::{Session, Sessions};
pub use transaction::Transaction;
use typelog::QueryKind;

use crate::failure::{Code, Result};

pub const DISTRIBUTION: &str = concat!("typelog ", env!("CARGO_PKG_VERSION"));
/// The release of TypeDB that clients should take this for. They refuse versions that they do not know.
pub const VERSION: &str = "3.12.3";
/// The largest request that has no query or data in it, and so the most that is read without a token.
pub const SMALL_MESSAGE_BYTES: usize = 16 << 10;
/// The longest that a client may ask a transaction to live.
pub const LONGEST_LIFETIME: Duration = Duration::from_hours(24);

#[derive(Clone, Copy)]
pub struct Limits {
    pub message_bytes: usize,
    pub memory_bytes: usize,
    pub transactions: usize,
    pub connections: usize,
    pub idle: Duration,
}

pub struct Service {
    auth: Auth,
    pub catalog: Arc<Catalog>,
    pub clients: Clients,
    pub sessions: Arc<Sessions>,
    /// The web pages that may call.
    pub origins: Vec<String>,
    pub limits: Limits,
}

/// A request for a transaction.
pub struct Opening {
    pub database: String,
    pub kind: QueryKind,
    pub lifetime_millis: Option<u64>,
    pub lock_wait_millis: Option<u64>,
}

impl Service {
    pub fn new(auth: Auth, catalog: Catalog, origins: Vec<String>, limits: Limits) -> Self {
        let (clients, sessions) = (Clients::new(limits.connections), Arc::new(Sessions::new(limits)));
        Self { auth, catalog: Arc::new(catalog), clients, sessions, origins, limits }
    }

    /// Trades the password for a token.
    pub async fn sign_in(&self, client: &Arc<Client>, user: &str, password: &str) -> Result<String> {
        let token = self.auth.sign_in(client.address, user, password).await?;
        self.clients.admit(client)?;
        Ok(token)
    }

    pub fn authenticate(&self, client: &Arc<Client>, headers: &HeaderMap) -> Result<()> {
        self.auth.check_token(headers.get(hyper::header::AUTHORIZATION).map(|value| value.as_bytes()))?;
        self.clients.admit(client)
    }

    /// Opens a transaction. `holder` is its connection, if it lives and dies with one.
    pub async fn open(&self, opening: Opening, holder: Option<&Client>) -> Result<Arc<Session>> {
        let lifetime = opening.lifetime_millis.map_or(Duration::from_mins(5), Duration::from_millis);
        let lock_wait = opening.lock_wait_millis.map_or(Duration::from_secs(10), Duration::from_millis);
        let entry = self.catalog.find(&opening.database).await?;
        let session = self.sessions.start(lifetime.min(LONGEST_LIFETIME), holder)?;
        let beginning = Transaction::begin(&entry, opening.kind, lock_wait, self.limits.memory_bytes);
        session.begin(beginning).await?;
        Ok(session)
    }
}

/// Fails unless `name` is the one user.
pub fn find_user(name: &str) -> Result<&'static str> {
    (name == USER).then_some(USER).ok_or_else(|| Code::NotFound.because(format!("no user is named {name:?}")))
}

/// The positions of a query's columns in the order of their names, which is how TypeDB's clients get them.
pub fn by_name(columns: &[String]) -> Vec<usize> {
    let mut order: Vec<_> = (0..columns.len()).collect();
    order.sort_by_key(|&column| &columns[column]);
    order
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("the operating system has random numbers");
    bytes
}

/// Runs work that computes or waits for the disk, away from the network's threads.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| Code::Server.because(format!("the server has a fault: {error}")))?
}

/// What these mutexes guard is whole between any two statements, so a panic leaves it usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
