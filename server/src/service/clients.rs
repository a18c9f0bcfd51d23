//! The open connections, and who gives way when there are too many.
//!
//! A connection is *anonymous* until it shows the password or a token. Anonymous and signed-in connections
//! have separate limits, so that no number of the first can push out one of the second.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::lock;
use crate::failure::{Code, Result};

/// How long a connection may stay anonymous.
pub const SIGN_IN_TIME: Duration = Duration::from_secs(10);
/// How long it may when others are waiting to connect.
const HURRIED_SIGN_IN_TIME: Duration = Duration::from_secs(1);
const MOST_ANONYMOUS: usize = 256;
const MOST_ANONYMOUS_REQUESTS: usize = 32;
const POLL_INTERVAL: Duration = Duration::from_millis(5);

pub struct Clients {
    most_signed_in: usize,
    register: Mutex<Register>,
}

/// Each map is by `Client::id`, and so in order of arrival.
#[derive(Default)]
struct Register {
    anonymous: BTreeMap<u64, Arc<Client>>,
    signed_in: BTreeMap<u64, Arc<Client>>,
    arrivals: u64,
}

pub struct Client {
    pub(super) id: u64,
    pub(super) address: IpAddr,
    arrived: Instant,
    activity: Mutex<Activity>,
    /// Tells the connection to finish its requests and close.
    pub dismissed: CancellationToken,
}

struct Activity {
    is_signed_in: bool,
    requests: usize,
    last_request: Instant,
}

/// Keeps a connection from counting as idle.
pub struct Busy(Arc<Client>);

impl Clients {
    pub(super) fn new(most_signed_in: usize) -> Self {
        Self { most_signed_in, register: Mutex::default() }
    }

    /// Registers a new connection, once there is room for it.
    pub async fn arrive(&self, address: IpAddr) -> Arc<Client> {
        loop {
            if let Some(client) = self.try_arrive(address) {
                return client;
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    fn try_arrive(&self, address: IpAddr) -> Option<Arc<Client>> {
        let mut register = lock(&self.register);
        if register.anonymous.len() >= MOST_ANONYMOUS {
            let oldest = register.anonymous.first_entry();
            let oldest = oldest.filter(|oldest| oldest.get().arrived.elapsed() > HURRIED_SIGN_IN_TIME)?;
            oldest.remove().dismissed.cancel();
        }
        register.arrivals += 1;
        let (id, arrived) = (register.arrivals, Instant::now());
        let activity = Mutex::new(Activity { is_signed_in: false, requests: 0, last_request: arrived });
        let client = Arc::new(Client { id, address, arrived, activity, dismissed: CancellationToken::new() });
        register.anonymous.insert(id, client.clone());
        Some(client)
    }

    /// Counts a connection as signed in. If need be, the one that has been idle longest makes room, and its
    /// driver connects again when it next has a request.
    pub(super) fn admit(&self, client: &Arc<Client>) -> Result<()> {
        if client.is_signed_in() {
            return Ok(());
        }
        let mut register = lock(&self.register);
        if register.signed_in.len() >= self.most_signed_in {
            let idle = register.signed_in.values().filter_map(|other| Some((other.idle_since()?, other.id)));
            let Some(idlest) = idle.min().and_then(|(_, id)| register.signed_in.remove(&id)) else {
                let most = self.most_signed_in;
                return Err(
                    Code::Busy.because(format!("all {most} connections are in use (--max-connections)"))
                );
            };
            idlest.dismissed.cancel();
        }
        if let Some(client) = register.anonymous.remove(&client.id) {
            register.signed_in.insert(client.id, client);
        }
        lock(&client.activity).is_signed_in = true;
        Ok(())
    }

    pub fn leave(&self, client: &Client) {
        let mut register = lock(&self.register);
        register.anonymous.remove(&client.id);
        register.signed_in.remove(&client.id);
    }

    /// Dismisses everyone, and waits for those who are signed in to go.
    pub async fn dismiss_all(&self) {
        {
            let register = lock(&self.register);
            let everyone = register.anonymous.values().chain(register.signed_in.values());
            everyone.for_each(|client| client.dismissed.cancel());
        }
        while !lock(&self.register).signed_in.is_empty() {
            sleep(POLL_INTERVAL).await;
        }
    }
}

impl Client {
    pub fn is_signed_in(&self) -> bool {
        lock(&self.activity).is_signed_in
    }

    pub fn idle_since(&self) -> Option<Instant> {
        let activity = lock(&self.activity);
        (activity.requests == 0).then_some(activity.last_request)
    }

    pub fn start_request(self: &Arc<Self>) -> Result<Busy> {
        let mut activity = lock(&self.activity);
        if !activity.is_signed_in && activity.requests >= MOST_ANONYMOUS_REQUESTS {
            return Err(Code::Busy.because("the connection has too many requests at once: sign in first"));
        }
        activity.requests += 1;
        Ok(Busy(self.clone()))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        let mut activity = lock(&self.0.activity);
        activity.requests -= 1;
        activity.last_request = Instant::now();
    }
}
