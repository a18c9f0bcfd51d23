//! The cost of transactions: with more writers, and with more data.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use typelog::{Database, Durability, Options, Query, Result};

use crate::{compare, median, medians, network, timed};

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
    const TIMES: u32 = 500;
    let directory = tempfile::tempdir().expect("a temporary directory");
    let open = |durability| -> Result<[Database; 2]> {
        let open = |name| Options::new().durability(durability).open(directory.path().join(name));
        Ok([open("small")?, open("large")?])
    };
    let measure = |name, [small, large]: &[Database; 2], work: fn(&Database) -> Result<()>| {
        let [small, large] = medians(21, [small, large], |db| timed(|| work(db)))?;
        compare(name, ("scale 1", small / TIMES), ("scale 10", large / TIMES));
        Result::Ok(())
    };
    let both = open(Durability::Eventual)?;
    network::fill(&both[0], 1.0)?;
    network::fill(&both[1], 10.0)?;
    measure("open a reader", &both, |db| {
        (0..TIMES).for_each(|_| drop(std::hint::black_box(db.begin_read())));
        Ok(())
    })?;
    measure("open a writer", &both, |db| (0..TIMES).try_for_each(|_| db.begin_write().map(drop)))?;
    measure("commit, no sync", &both, |db| insert_rows(db, TIMES))?;
    drop(both);
    measure("commit", &open(Durability::default())?, |db| insert_rows(db, TIMES))
}
