//! Numbers byte strings, so that equal ones have equal numbers, for many threads at once.
//!
//! The strings are split by their hashes among shards, each with a lock of its own. A string's number is its position
//! in its shard, followed by the bits that name the shard, so a few strings have numbers that lie close together.

use std::hash::BuildHasher;
use std::sync::{Mutex, OnceLock};

use foldhash::fast::FixedState;

use super::batch::group_rows;
use super::budget::Charge;
use super::workers::lock;
use crate::error::Result;
use crate::simd::prefetch;

const SHARDS: usize = 16;

pub(super) struct Interner {
    hasher: FixedState,
    /// Most queries compute no string.
    shards: OnceLock<Box<[Mutex<Shard>; SHARDS]>>,
    charge: Mutex<Charge>,
}

/// Aligned so that two locks never share a cache line.
#[derive(Default)]
#[repr(align(128))]
struct Shard {
    /// The strings, end to end.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// A table with linear probing, at most half full. A slot is zero, or holds the upper half of a string's hash
    /// above its position plus one, so the table grows without reading a string.
    slots: Vec<u64>,
}

impl Interner {
    pub fn new(charge: Charge) -> Self {
        Self { hasher: FixedState::default(), shards: OnceLock::new(), charge: Mutex::new(charge) }
    }

    fn shard(&self, number: usize) -> &Mutex<Shard> {
        &self.shards.get_or_init(Box::default)[number % SHARDS]
    }

    pub fn number(&self, string: &[u8]) -> Result<usize> {
        let hash = self.hasher.hash_one(string);
        let shard = hash as usize % SHARDS;
        Ok(lock(self.shard(shard)).position(string, hash, &self.charge)? * SHARDS + shard)
    }

    /// The number of each string. It takes each lock once, and overlaps its cache misses.
    pub fn numbers(&self, strings: &[&[u8]]) -> Result<Vec<usize>> {
        let hashes: Vec<u64> = strings.iter().map(|string| self.hasher.hash_one(string)).collect();
        let (rows, starts) = group_rows(hashes.iter().map(|&hash| hash as usize % SHARDS), SHARDS);
        let mut numbers = vec![0; strings.len()];
        // Threads that all began with the first shard would wait for each other.
        let first = hashes.first().map_or(0, |&hash| hash as usize);
        for number in (0..SHARDS).map(|turn| (first % SHARDS + turn) % SHARDS) {
            let rows =
                rows[starts[number] as usize..starts[number + 1] as usize].iter().map(|&row| row as usize);
            let mut shard = lock(self.shard(number));
            rows.clone().for_each(|row| prefetch(shard.slots.as_ptr().wrapping_add(shard.home(hashes[row]))));
            for row in rows {
                numbers[row] = shard.position(strings[row], hashes[row], &self.charge)? * SHARDS + number;
            }
        }
        Ok(numbers)
    }

    pub fn read<T>(&self, number: usize, read: impl FnOnce(&[u8]) -> T) -> T {
        read(lock(self.shard(number)).get(number / SHARDS))
    }

    pub fn into_strings(self) -> Strings {
        let shards = self.shards.get().into_iter().flat_map(|shards| shards.iter());
        Strings(
            shards.map(|shard| Shard { slots: Vec::new(), ..std::mem::take(&mut *lock(shard)) }).collect(),
        )
    }
}

/// The strings of an interner that takes no more.
pub(super) struct Strings(Vec<Shard>);

impl Strings {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, number: usize) -> &[u8] {
        self.0[number % SHARDS].get(number / SHARDS)
    }
}

impl Shard {
    fn get(&self, position: usize) -> &[u8] {
        &self.bytes[position.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[position]]
    }

    /// Where the search for a hash, or for what a slot holds, begins.
    fn home(&self, hash: u64) -> usize {
        (hash >> 32) as usize & self.slots.len().saturating_sub(1)
    }

    /// The string's position, at which it is added if it is new.
    fn position(&mut self, string: &[u8], hash: u64, charge: &Mutex<Charge>) -> Result<usize> {
        if 2 * self.ends.len() == self.slots.len() {
            self.grow(charge)?;
        }
        let mut at = self.home(hash);
        while let slot @ 1.. = self.slots[at] {
            let position = slot as u32 as usize - 1;
            if (slot ^ hash) >> 32 == 0 && self.get(position) == string {
                return Ok(position);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        if self.bytes.capacity() - self.bytes.len() < string.len() {
            let capacity = self.bytes.len() + string.len().max(self.bytes.len() / 2).max(64);
            lock(charge).add(capacity - self.bytes.capacity())?;
            self.bytes.reserve_exact(capacity - self.bytes.len());
        }
        self.bytes.extend_from_slice(string);
        self.ends.push(self.bytes.len());
        self.slots[at] = hash >> 32 << 32 | self.ends.len() as u64;
        Ok(self.ends.len() - 1)
    }

    /// The charge refuses a structure long before its positions could overflow their 32 bits.
    #[cold]
    fn grow(&mut self, charge: &Mutex<Charge>) -> Result<()> {
        let more = self.slots.len().max(8);
        lock(charge).add(more * size_of::<u64>() + more / 2 * size_of::<usize>())?;
        self.ends.reserve_exact(more / 2);
        let larger = vec![0; self.slots.len() + more];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|&slot| slot != 0) {
            let mut at = self.home(slot);
            while self.slots[at] != 0 {
                at = (at + 1) & (self.slots.len() - 1);
            }
            self.slots[at] = slot;
        }
        Ok(())
    }
}
