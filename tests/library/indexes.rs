//! Reads give the same answers whatever has become of the indexes: stored, patched after writes, or built anew.
//!
//! The data is large enough for packed columns, zones and stored adjacencies, which the oracle's is not.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use typelog::{Database, Options, Query};

use crate::all;

const SCHEMA: &str = "define
    attribute id, value integer; attribute score, value integer; attribute colour, value string;
    entity node @abstract, owns id @key, owns score, owns colour, plays arc:tail, plays arc:head;
    entity even sub node; entity odd sub node;
    relation arc, relates tail, relates head;";

/// Each node's score, if it has one, and the arcs with their repeats.
#[derive(Default)]
struct Model {
    nodes: BTreeMap<i64, Option<i64>>,
    arcs: Vec<(i64, i64)>,
}

impl Model {
    fn some_nodes(&self, count: usize, rng: &mut Rng) -> Vec<i64> {
        let ids = Vec::from_iter(self.nodes.keys().copied());
        // A few are hubs.
        (0..count).map(|_| ids[rng.usize(..ids.len()) >> (rng.usize(..2) * 9)]).collect()
    }

    fn add_nodes(&mut self, db: &Database, count: i64, rng: &mut Rng) {
        let first = self.nodes.keys().next_back().map_or(0, |last| last + 1);
        for (parity, label) in ["even", "odd"].into_iter().enumerate() {
            let ids = (first..first + count).filter(|id| id % 2 == parity as i64);
            let rows: Vec<_> =
                ids.map(|id| (id, (rng.u8(..9) > 0).then(|| id / 50 + rng.i64(..) % 9))).collect();
            let query = format!(
                "given $id: integer, $score: integer?; insert $n isa {label}, has id == $id; try {{ $n has score == $score; }};"
            );
            db.run(Query::new(&query).given(&rows)).unwrap();
            self.nodes.extend(rows);
        }
    }

    fn add_arcs(&mut self, db: &Database, count: usize, rng: &mut Rng) {
        let arcs: Vec<_> = self.some_nodes(count, rng).into_iter().zip(self.some_nodes(count, rng)).collect();
        let query = "given $a: integer, $b: integer; match $x has id == $a; $y has id == $b; insert arc (tail: $x, head: $y);";
        db.run(Query::new(query).given(&arcs)).unwrap();
        self.arcs.extend(arcs);
    }

    fn change(&mut self, db: &Database, rng: &mut Rng) {
        let count = [1, 3, 60, 700][rng.usize(..4)];
        match rng.u8(..5) {
            0 => self.add_nodes(db, count as i64, rng),
            1 => self.add_arcs(db, count, rng),
            2 => {
                let rows: Vec<_> =
                    self.some_nodes(count, rng).into_iter().map(|id| (id, rng.i64(0..200))).collect();
                let query = "given $id: integer, $score: integer; match $n has id == $id; update $n has score == $score;";
                db.run(Query::new(query).given(&rows)).unwrap();
                self.nodes.extend(rows.into_iter().map(|(id, score)| (id, Some(score))));
            }
            3 => {
                // One of two parallel arcs may go, and the other must still be found.
                let (tail, head) = self.arcs.swap_remove(rng.usize(..self.arcs.len()));
                let query = format!(
                    "match $r isa arc (tail: $x, head: $y); $x has id {tail}; $y has id {head}; limit 1; delete $r;"
                );
                db.run(&query).unwrap();
            }
            _ => {
                let ids = BTreeSet::from_iter(self.some_nodes(count.min(3), rng));
                let query = "given $id: integer; match $n has id == $id; try { $r links ($n); }; delete $n; try { $r; };";
                db.run(Query::new(query).given(&ids)).unwrap();
                self.nodes.retain(|id, _| !ids.contains(id));
                self.arcs.retain(|(tail, head)| !ids.contains(tail) && !ids.contains(head));
            }
        }
    }

    fn assert_reads(&self, db: &Database, rng: &mut Rng) {
        let sorted = |query: &str| {
            let mut rows: Vec<(i64, i64)> = all(db.run(query));
            rows.sort_unstable();
            rows
        };
        let scored = || self.nodes.iter().filter_map(|(&id, &score)| Some((id, score?)));
        let scores = "match $n isa node, has id $id, has score $s;";
        let (low, width) = (rng.i64(0..200), [0, 3, 90][rng.usize(..3)]);
        let within = scored().filter(|(_, score)| (low..=low + width).contains(score));
        assert_eq!(
            sorted(&format!("{scores} $s >= {low}; $s <= {}; select $id, $s;", low + width)),
            Vec::from_iter(within)
        );
        let equal = scored().filter(|&(_, score)| score == low);
        assert_eq!(sorted(&format!("{scores} $s == {low}; select $id, $s;")), Vec::from_iter(equal));

        let pairs = BTreeSet::from_iter(self.arcs.iter().copied());
        let ends = "$x has id $a; $y has id $b; select $a, $b;";
        assert_eq!(
            sorted(&format!("match arc (tail: $x, head: $y); {ends}")),
            Vec::from_iter(pairs.iter().copied())
        );
        let mutual = pairs.iter().copied().filter(|&(a, b)| pairs.contains(&(b, a)));
        assert_eq!(
            sorted(&format!("match arc (tail: $x, head: $y); arc (tail: $y, head: $x); {ends}")),
            Vec::from_iter(mutual)
        );
        let mut degrees = BTreeMap::new();
        self.arcs.iter().for_each(|(_, head)| *degrees.entry(*head).or_insert(0) += 1);
        let counted = "match $r isa arc (tail: $x, head: $y); $y has id $b; reduce $n = count groupby $b;";
        assert_eq!(sorted(counted), Vec::from_iter(degrees));
        assert_eq!(all::<usize>(db.run("match $n isa node; reduce $c = count;")), [self.nodes.len()]);
    }
}

#[test]
fn reads_agree_with_a_model_through_writes_checkpoints_and_restarts() {
    let seeds = if std::env::var_os("TYPELOG_THOROUGH").is_some() { 12 } else { 1 };
    for seed in 0..seeds {
        let (rng, home) = (&mut Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let index_after = [1.0 / 32.0, f64::INFINITY][seed as usize % 2];
        let open = || Options::new().tuning(256, index_after, None).open(home.path()).unwrap();
        let (mut db, mut model) = (open(), Model::default());
        db.run(SCHEMA).unwrap();
        model.add_nodes(&db, 10_000, rng);
        model.add_arcs(&db, 6_000, rng);
        for step in 0..if seeds > 1 { 60 } else { 14 } {
            model.assert_reads(&db, rng);
            model.change(&db, rng);
            match step % 13 {
                5 => db.checkpoint().unwrap(),
                9 => {
                    db.close().unwrap();
                    db = open();
                }
                _ => {}
            }
        }
        db.check().unwrap();
    }
}

#[test]
fn equality_is_a_look_up_across_zones_and_numeric_types() {
    let db = Database::in_memory();
    db.run(
        "define attribute at, value datetime-tz; attribute count, value integer; attribute price, value decimal;
         attribute day, value date; entity event, owns at @card(0..), owns count, owns price, owns day;",
    )
    .unwrap();
    let rows = Vec::from_iter((0..600).map(|n| (n, format!("2024-01-01T{:02}:{:02}:00Z", n / 60, n % 60))));
    for (n, at) in &rows {
        db.run(&format!(
            "insert $_ isa event, has at {at}, has count {n}, has price {n}.1dec, has day {}-01-01;",
            2000 + n
        ))
        .unwrap();
    }
    db.run("match $e has count 5; insert $e has at 2024-01-01T01:05:00+01:00, has at 2024-01-01T01:05:00 Europe/Paris;").unwrap();
    for (test, expected) in [
        ("at == 2024-01-01T02:05:00+02:00", vec![5]),
        ("count == 7.0", vec![7]),
        ("count == 7.5", vec![]),
        ("count == 8dec", vec![8]),
        ("price == 9.1", vec![9]),
        ("day == 2010-01-01T00:00:00", vec![10]),
        ("day == 2010-01-01T00:00:01", vec![]),
    ] {
        let query = format!("match $e has {test}, has count $n; select $n;");
        assert_eq!(all::<i64>(db.run(&query)), expected, "{test}");
        let plan = db.explain(&query).unwrap();
        assert!(!plan.contains("scan"), "{plan}");
    }
}

#[test]
fn a_transaction_that_deletes_all_of_a_run_no_longer_sees_it() {
    for count in [1, 10, 40, 60, 300] {
        let db = typelog::Database::in_memory();
        db.run("define entity box, owns size; attribute size, value integer;").unwrap();
        let insert = typelog::Query::new("given $size: integer; insert $_ isa box, has size == $size;");
        db.run(insert.given(0..count)).unwrap();
        let left = db.run("match $box isa box; delete $box; match $_ has size $size;").unwrap();
        assert_eq!(left.count(), 0, "of {count}");
    }
}
