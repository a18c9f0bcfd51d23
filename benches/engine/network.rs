//! A seeded network of people, of the same size as the one that `compare.py` generates.

use typelog::{Database, Query, Result};

pub const PEOPLE: i64 = 440_000;
const FOLLOWS: i64 = 1_900_000;
const ROWS_AT_ONCE: i64 = 2_000_000;

pub const SCHEMA: &str = "define
  attribute id, value integer; attribute karma, value integer;
  entity person, owns id @key, owns karma, plays follows:fan, plays follows:idol;
  relation follows, relates fan, relates idol;";

pub const FIND_PAIR: &str = "given $a: integer, $b: integer;
  match $fan isa person, has id == $a; $idol isa person, has id == $b;";

pub fn fill(db: &Database, scale: f64) -> Result<()> {
    let (people, follows) = ((PEOPLE as f64 * scale) as i64, (FOLLOWS as f64 * scale) as i64);
    db.run(SCHEMA)?;
    let insert =
        "given $id: integer, $karma: integer; insert $p isa person, has id == $id, has karma == $karma;";
    db.run(Query::new(insert).given((0..people).map(|id| (id, id % 1000))))?;
    let insert = format!("{FIND_PAIR} insert follows (fan: $fan, idol: $idol);");
    for first in (0..follows).step_by(ROWS_AT_ONCE as usize) {
        db.run(Query::new(&insert).given(pairs(first as u64, people, ROWS_AT_ONCE.min(follows - first))))?;
    }
    db.checkpoint()
}

/// Random pairs of ids.
pub fn pairs(seed: u64, people: i64, count: i64) -> Vec<(i64, i64)> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| (random.i64(0..people), random.i64(0..people))).collect()
}

pub fn count(db: &Database, query: &str) -> Result<()> {
    db.run(query)?.single::<i64>().map(drop)
}
