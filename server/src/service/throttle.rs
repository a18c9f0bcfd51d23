//! Slows down the guessing of passwords.
//!
//! Attempts from one source take turns. After a few wrong ones, each further wrong one makes the next
//! turn wait twice as long. A right password waits too, or a quick answer would give it away.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};

use crate::failure::{Code, Result};

const FREE_FAILURES: u32 = 4;
const FIRST_DELAY: Duration = Duration::from_millis(125);
const LONGEST_DELAY: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const FORGOTTEN_AFTER: Duration = Duration::from_mins(1);
/// Sources share a fixed number of records, so that many of them cannot fill the memory.
const RECORDS: u64 = 1024;

pub struct Throttle {
    records: Vec<Mutex<Record>>,
    hasher: RandomState,
}

struct Record {
    failures: u32,
    next_turn: Instant,
}

impl Throttle {
    pub fn new() -> Self {
        let records = (0..RECORDS).map(|_| Mutex::new(Record { failures: 0, next_turn: Instant::now() }));
        Self { records: records.collect(), hasher: RandomState::new() }
    }

    /// Waits until the outcome of an attempt may be told.
    pub async fn take_turn(&self, address: IpAddr, is_right: bool) -> Result<()> {
        let record = &self.records[(self.hasher.hash_one(source(address)) % RECORDS) as usize];
        let Ok(mut record) = timeout(LONGEST_WAIT, record.lock()).await else {
            return Err(Code::Busy.because("too many wrong passwords came from this address: try later"));
        };
        if record.next_turn > Instant::now() {
            sleep_until(record.next_turn).await;
        } else if record.next_turn.elapsed() > FORGOTTEN_AFTER {
            record.failures = 0;
        }
        if !is_right {
            record.failures = record.failures.saturating_add(1);
            let doublings = record.failures.checked_sub(FREE_FAILURES + 1);
            let delay = doublings.map_or(Duration::ZERO, |it| FIRST_DELAY * (1 << it.min(16)));
            record.next_turn = Instant::now() + delay.min(LONGEST_DELAY);
        }
        Ok(())
    }
}

/// One machine can choose among all of loopback, or among the last 64 bits of an IPv6 address.
fn source(address: IpAddr) -> u64 {
    match address.to_canonical() {
        address if address.is_loopback() => 0,
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => (address.to_bits() >> 64) as u64,
    }
}
