//! Many threads write at once, and every rule of the schema holds.
//!
//! With `TYPELOG_THOROUGH=1` the race runs 100,000 transactions, as CI does in a release build.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use typelog::{Answers, Concept, Database, ErrorKind, Query, Result};

const THREADS: u64 = 8;
const KEYS: i64 = 24;
const TILLS: i64 = 6;

fn shop(path: &std::path::Path) -> Database {
    let db = Database::open(path).unwrap();
    db.run(
        "define
         entity customer, owns number @key, owns motto, owns email @unique, plays referral:side;
         relation referral, relates side @card(0..2);
         entity till, owns number @key, owns cash @card(1), owns sales @card(1);
         attribute number, value integer; attribute cash, value integer; attribute sales, value integer;
         attribute motto, value string; attribute email, value string;",
    )
    .unwrap();
    let tills = "given $n: integer; insert $_ isa till, has number == $n, has cash 0, has sales 0;";
    db.run(Query::new(tills).given((0..TILLS).map(|n| (n,)))).unwrap();
    db
}

fn iids(answers: Answers) -> Result<BTreeSet<String>> {
    let iid = |concept| match concept {
        Some(Concept::Instance(instance)) => instance.iid(),
        other => panic!("{other:?} is not an entity"),
    };
    answers.map(|answer| Ok(iid(answer?.concept("c")?))).collect()
}

fn single<T: DeserializeOwned>(answers: Result<Answers>) -> T {
    answers.unwrap().single().unwrap()
}

/// What one thread's transactions did, by their own account.
#[derive(Default)]
struct Ledger {
    seen: BTreeSet<String>,
    deleted: BTreeSet<String>,
    sales: i64,
}

impl Ledger {
    fn transact(&mut self, db: &Database, rng: &mut Rng) -> Result<()> {
        let (key, other) = (rng.i64(0..KEYS), rng.i64(0..KEYS));
        let customer = format!("$c isa customer, has number {key};");
        match rng.u8(..10) {
            0..3 => self.seen.extend(iids(db.run(&format!("put {customer} select $c;"))?)?),
            3 => self.deleted.extend(db.write(|transaction| {
                let found = iids(transaction.run(&format!("match {customer}"))?)?;
                transaction.run(&format!("match {customer} delete $c;")).map(|_| found)
            })?),
            4 | 5 => drop(db.run(&format!("match {customer} update $c has motto \"{}\";", rng.u64(..)))?),
            6 => match db.run(&format!("match {customer} update $c has email \"{other}@example.org\";")) {
                Err(error) if error.kind() == ErrorKind::Constraint => {}
                outcome => drop(outcome?),
            },
            7 => drop(db.run(&format!(
                "match {customer} $d isa customer, has number {other}; not {{ $c is $d; }};
                 put $_ isa referral (side: $c, side: $d);"
            ))?),
            _ => {
                move_cash(db, key % TILLS, other % TILLS)?;
                self.sales += 2;
            }
        }
        Ok(())
    }
}

fn move_cash(db: &Database, from: i64, to: i64) -> Result<()> {
    db.write(|transaction| {
        [(from, -5), (to, 5)].into_iter().try_for_each(|(till, amount)| {
            let text = format!(
                "match $t isa till, has number {till}, has cash $c, has sales $s;
                 let $cash = $c + {amount}; let $sales = $s + 1;
                 update $t has cash == $cash, has sales == $sales;"
            );
            transaction.run(&text).map(drop)
        })
    })
}

/// The rules that must hold in every version, asked in TypeQL so as not to rest on `check` alone.
fn assert_consistent(db: &Database) {
    let view = db.begin_read();
    assert_eq!(single::<i64>(view.run("match $t isa till, has cash $c; reduce $sum = sum($c);")), 0);
    for breach in [
        "$c isa customer, has number $n; $d isa customer, has number $n; not { $c is $d; };",
        "$c has email $e; $d has email $e; not { $c is $d; };",
        "$c has motto $a, has motto $b; not { $a is $b; };",
        "$c isa customer; not { $c has number $_; };",
        "$r isa referral, links ($c); not { $c has number $_; };",
    ] {
        assert_eq!(
            single::<u64>(view.run(&format!("match {breach} reduce $n_rows = count;"))),
            0,
            "{breach}"
        );
    }
    db.check().unwrap();
}

#[test]
fn racing_puts_updates_and_deletes_keep_every_rule_while_checkpoints_run() {
    let transactions = if std::env::var_os("TYPELOG_THOROUGH").is_some() { 100_000 } else { 2_000 };
    let home = tempfile::tempdir().unwrap();
    let db = shop(home.path());
    let is_over = AtomicBool::new(false);
    let race = |seed| {
        let (mut ledger, mut rng) = (Ledger::default(), Rng::with_seed(seed));
        (0..transactions / THREADS).for_each(|_| ledger.transact(&db, &mut rng).unwrap());
        ledger
    };
    let ledgers: Vec<Ledger> = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                db.checkpoint().unwrap();
                assert_consistent(&db);
            }
        });
        let racers: Vec<_> = (0..THREADS).map(|seed| scope.spawn(move || race(seed))).collect();
        let outcomes: Vec<_> = racers.into_iter().map(|racer| racer.join()).collect();
        is_over.store(true, Ordering::Relaxed);
        outcomes.into_iter().map(|outcome| outcome.unwrap()).collect()
    });

    let mut alive: BTreeSet<_> = ledgers.iter().flat_map(|ledger| ledger.seen.clone()).collect();
    alive.retain(|iid| !ledgers.iter().any(|ledger| ledger.deleted.contains(iid)));
    let assert_final = |db: Database| {
        assert_consistent(&db);
        assert_eq!(iids(db.run("match $c isa customer;").unwrap()).unwrap(), alive);
        let sales: i64 = single(db.run("match $t isa till, has sales $s; reduce $sum = sum($s);"));
        assert_eq!(sales, ledgers.iter().map(|ledger| ledger.sales).sum::<i64>(), "an update was lost");
        assert_eq!(db.warnings(), [""; 0]);
    };
    assert_final(db);
    assert_final(Database::open(home.path()).unwrap());
}

/// Runs the queries in transactions that all begin before any commits, and counts the conflicts.
fn conflicts(db: &Database, query: impl Fn(u64) -> String + Sync) -> usize {
    let all_begun = Barrier::new(THREADS as usize);
    let attempt = |index| {
        let mut transaction = db.begin_write().unwrap();
        let ran = transaction.run(&query(index)).map(drop);
        all_begun.wait();
        ran.and_then(|()| transaction.commit()).err()
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|index| scope.spawn(move || attempt(index))).collect();
        let errors = threads.into_iter().filter_map(|thread| thread.join().unwrap());
        errors.inspect(|error| assert_eq!(error.kind(), ErrorKind::Conflict, "{error}")).count()
    })
}

#[test]
fn of_racing_writers_to_one_thing_one_wins_and_others_never_conflict() {
    let home = tempfile::tempdir().unwrap();
    let db = shop(home.path());
    let all_but_one = THREADS as usize - 1;
    let update =
        |number, n| format!("match $c isa customer, has number {number}; update $c has motto \"{n}\";");
    assert_eq!(conflicts(&db, |_| "put $c isa customer, has number 100;".into()), all_but_one);
    assert_eq!(conflicts(&db, |n| update(100, n)), all_but_one);
    assert_eq!(conflicts(&db, |n| format!("put $c isa customer, has number {n}, has motto \"same\";")), 0);
    assert_eq!(conflicts(&db, |n| update(n, 7)), 0);
    assert_eq!(single::<u64>(db.run("match $c isa customer; reduce $n = count;")), THREADS + 1);
    assert_consistent(&db);
}

#[test]
fn calls_from_inside_the_hosts_rayon_pool_do_not_deadlock() {
    const ROWS: i64 = 25_000;
    let work = |db: &Database, job: i64| match job % 6 {
        // Enough rows for typelog to share the work out among its own threads.
        0 if job < 12 => {
            let rows = (job * ROWS..(job + 1) * ROWS).map(|n| (n,));
            db.run(Query::new("given $n: integer; put $c isa customer, has number == $n;").given(rows))
                .map(drop)
        }
        1 => db.checkpoint(),
        2 => db
            .run("match $c isa customer, has number $n; reduce $sum = sum($n);")
            .map(|rows| rows.for_each(drop)),
        3 => db.run(&format!("define entity kind{job};")).map(drop),
        _ => move_cash(db, 0, 1),
    };
    for threads in [1, 4] {
        let (done, finished) = mpsc::channel();
        thread::spawn(move || {
            let home = tempfile::tempdir().unwrap();
            drop(shop(home.path()));
            let db =
                typelog::Options::new().threads(2).lock_timeout(Duration::MAX).open(home.path()).unwrap();
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| (0..24).into_par_iter().try_for_each(|job: i32| work(&db, job.into()))).unwrap();
            done.send(single::<i64>(db.run("match $c isa customer; reduce $n = count;"))).unwrap();
        });
        assert_eq!(finished.recv_timeout(Duration::from_secs(300)), Ok(2 * ROWS));
    }
}
