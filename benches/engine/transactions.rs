//! The cost of transactions: with more writers, and with more data.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use typelog::{Database, Durability, Options, Query, Result};

use crate::{compare, median, network};

const INSERT: &str = "given $id: integer; insert $p isa person, has id == $id, has karma 0;";

fn insert_rows(db: &Database, count: u32) -> Result<()> {
    static LAST_ID: AtomicI64 = AtomicI64::new(0);
    (0..count)
        .try_for_each(|_| db.run(Query::new(INSERT).given([LAST_ID.fetch_sub(1, Relaxed) - 1])).map(drop))
}

pub fn concurrent_commits() -> Result<()> {
    const COMMITS: u32 = 1600;
    let directory = tempfile::tempdir().expect("a temporary directory");
    let db = Database::open(directory.path().join("db"))?;
    db.run(network::SCHEMA)?;
    let [eight, one] = [8, 1].map(|writers| {
        median(3, || {
            std::thread::scope(|scope| {
                let threads: Vec<_> =
                    (0..writers).map(|_| scope.spawn(|| insert_rows(&db, COMMITS / writers))).collect();
                threads.into_iter().try_for_each(|thread| thread.join().expect("a writer does not panic"))
            })
        })
    });
    compare("one durable commit", ("eight writers", eight? / COMMITS), ("one writer", one? / COMMITS));
    Ok(())
}

pub fn at_two_scales() -> Result<()> {
    let [small, large] = [1.0, 10.0].map(at_scale);
    for ((name, small), large) in
        ["open a reader", "open a writer", "commit, no sync", "commit"].iter().zip(small?).zip(large?)
    {
        compare(name, ("scale 1", small), ("scale 10", large));
    }
    Ok(())
}

fn at_scale(scale: f64) -> Result<[Duration; 4]> {
    const TIMES: u32 = 500;
    let directory = tempfile::tempdir().expect("a temporary directory");
    let path = directory.path().join("db");
    let db = Options::new().durability(Durability::Eventual).open(&path)?;
    network::fill(&db, scale)?;
    let reader = median(21, || {
        (0..TIMES).for_each(|_| drop(std::hint::black_box(db.begin_read())));
        Ok(())
    })?;
    let writer = median(21, || (0..TIMES).try_for_each(|_| db.begin_write().map(drop)))?;
    let unsynced = median(7, || insert_rows(&db, TIMES))?;
    drop(db);
    let db = Database::open(&path)?;
    let synced = median(7, || insert_rows(&db, TIMES))?;
    Ok([reader, writer, unsynced, synced].map(|time| time / TIMES))
}
