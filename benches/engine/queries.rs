//! Look-ups, the gain from a second thread, and reads of data that small commits have worn.

use typelog::{Database, Durability, Options, Query, Result};

use crate::network::{self, FIND_PAIR, PEOPLE};
use crate::{compare, median, medians, timed};

const READS: [(&str, &str); 3] = [
    (
        "two hops",
        "match follows (fan: $a, idol: $b); follows (fan: $b, idol: $c); $a has karma $x; $c has karma $y; $x > $y; reduce $n = count;",
    ),
    (
        "triangles",
        "match follows (fan: $a, idol: $b); follows (fan: $b, idol: $c); follows (fan: $a, idol: $c); reduce $n = count;",
    ),
    ("sum", "match $p isa person, has karma $k; reduce $n = sum($k);"),
];

pub fn prepared() -> Result<()> {
    const LOOKUPS: u32 = 10_000;
    let db = Database::in_memory();
    network::fill(&db, 1.0)?;
    let ids = || (0..i64::from(LOOKUPS)).map(|n| n * 41 % PEOPLE);
    let prepared =
        db.prepare("given $id: integer; match $p isa person, has id == $id, has karma $k; select $k;")?;
    let by_given =
        median(5, || ids().try_for_each(|id| db.run(prepared.given([id]))?.single::<i64>().map(drop)))?;
    let text = |id| format!("match $p isa person, has id {id}, has karma $k; select $k;");
    let by_text = median(5, || ids().try_for_each(|id| network::count(&db, &text(id))))?;
    // A new variable makes each text a new shape.
    let new_shape = |id| format!("match $p{id} isa person, has id {id}, has karma $k; select $k;");
    let unseen = median(1, || ids().try_for_each(|id| network::count(&db, &new_shape(id))))?;
    compare("one look-up", ("prepared", by_given / LOOKUPS), ("text", by_text / LOOKUPS));
    compare("one look-up", ("prepared", by_given / LOOKUPS), ("unseen text", unseen / LOOKUPS));
    Ok(())
}

pub fn threads() -> Result<()> {
    let [two, one] = [2, 1].map(|threads| Options::new().threads(threads).in_memory());
    network::fill(&two, 1.0)?;
    network::fill(&one, 1.0)?;
    for (name, query) in &READS[..2] {
        let [two, one] = medians(9, [&two, &one], |db| timed(|| network::count(db, query)))?;
        compare(name, ("two threads", two), ("one thread", one));
    }
    // Half of the pairs are there already.
    let pairs = [network::pairs(0, PEOPLE, 500_000), network::pairs(1, PEOPLE, 500_000)].concat();
    let put = format!("{FIND_PAIR} put follows (fan: $fan, idol: $idol);");
    let update = "given $id: integer, $karma: integer; match $p isa person, has id == $id; update $p has karma == $karma;";
    for (name, query) in [("put", put.as_str()), ("update", update)] {
        let [two, one] = medians(9, [&two, &one], |db| {
            // Reading the host's rows is no part of the stages, and takes one thread.
            let (query, mut transaction) = (Query::new(query).given(&pairs), db.begin_write()?);
            timed(|| transaction.run(query).map(drop))
        })?;
        compare(name, ("two threads", two), ("one thread", one));
    }
    Ok(())
}

pub fn after_small_commits() -> Result<()> {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let db = Options::new().durability(Durability::Eventual).open(directory.path().join("db"))?;
    network::fill(&db, 1.0)?;
    let time_reads = || {
        READS.iter().map(|(_, query)| median(7, || network::count(&db, query))).collect::<Result<Vec<_>>>()
    };
    let fresh = time_reads()?;
    let change = db.prepare(&format!(
        "{FIND_PAIR} let $karma = $b % 1000; insert follows (fan: $fan, idol: $idol); update $fan has karma == $karma;"
    ))?;
    for pair in network::pairs(2, PEOPLE, 10_000) {
        db.run(change.given([pair]))?;
    }
    for (((name, _), fresh), worn) in READS.iter().zip(fresh).zip(time_reads()?) {
        compare(name, ("fresh", fresh), ("10,000 commits", worn));
    }
    Ok(())
}
