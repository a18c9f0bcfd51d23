//! The engine as a guest: in a host that forks, and in one that has a `rayon` pool of its own.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use typelog::{Database, Options, Query};

const SCHEMA: &str = "define entity item, owns id @key, owns size;
    attribute id, value integer; attribute size, value integer;";
const UPSERT: &str =
    "given $id: integer, $size: integer; put $i isa item, has id == $id; update $i has size == $size;";
const TOTAL: &str = "match $i isa item, has size $s; let $twice = $s * 2; reduce $total = sum($twice);";

/// Enough rows, out of order, for every step to be shared between threads.
fn fill(db: &Database, size: i64) {
    const ROWS: i64 = 40_000;
    db.run(Query::new(UPSERT).given((0..ROWS).map(|row| (row * 7919 % ROWS, row + size)))).unwrap();
}

#[test]
fn no_job_of_the_hosts_pool_runs_in_the_middle_of_a_call() {
    thread_local!(static IS_IN_CALL: Cell<bool> = const { Cell::new(false) });
    static NESTED: AtomicUsize = AtomicUsize::new(0);
    let home = tempfile::tempdir().unwrap();
    let calls = |threads: usize| {
        let db = Options::new().threads(threads).open(home.path().join(threads.to_string())).unwrap();
        db.run(SCHEMA).unwrap();
        (0..2).for_each(|size| fill(&db, size));
        db.run(TOTAL).unwrap().single::<i64>().unwrap();
        db.backup(home.path().join("copy")).unwrap();
        db.checkpoint().unwrap();
        db.check().unwrap();
        db.run("match $i isa item; delete $i;").unwrap();
        db.close().unwrap();
    };
    let (pool, is_done) =
        (rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap(), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(SeqCst) {
                pool.spawn(|| _ = NESTED.fetch_add(IS_IN_CALL.get().into(), SeqCst));
                thread::sleep(Duration::from_micros(200));
            }
        });
        let work = scope.spawn(|| {
            pool.install(|| {
                IS_IN_CALL.set(true);
                [1, 2].into_iter().for_each(calls);
                IS_IN_CALL.set(false);
            });
        });
        let outcome = work.join();
        is_done.store(true, SeqCst);
        outcome.unwrap();
    });
    assert_eq!(NESTED.load(SeqCst), 0);
}

#[cfg(unix)]
mod fork {
    use std::io::{Read, Write};
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use typelog::ErrorKind;

    use super::*;

    /// Starts a child that does `work`, and returns a function that tells whether it did so without a panic.
    fn in_child(work: impl FnOnce()) -> impl FnOnce() -> bool {
        // SAFETY: these calls take plain numbers, and the child ends without returning to the test harness.
        let child = unsafe { libc::fork() };
        if child == 0 {
            unsafe { libc::alarm(60) };
            let has_failed = catch_unwind(AssertUnwindSafe(work)).is_err();
            unsafe { libc::_exit(has_failed.into()) };
        }
        move || {
            let mut status = 0;
            unsafe { libc::waitpid(child, &mut status, 0) == child && status == 0 }
        }
    }

    #[test]
    fn child_is_refused_every_call_and_leaves_the_parents_files_and_lock_alone() {
        let home = tempfile::tempdir().unwrap();
        let path = home.path().join("db");
        let db = Options::new().threads(2).open(&path).unwrap();
        db.run(SCHEMA).unwrap();
        fill(&db, 0);
        db.run("insert $i isa item, has id -1;").unwrap();
        let mut write = db.begin_write().unwrap();
        write.run("insert $i isa item, has id -2;").unwrap();
        let mut handles = Some((db.run(TOTAL).unwrap(), db.begin_read(), write, db));
        let files = || {
            let entries = std::fs::read_dir(&path).unwrap();
            entries.map(|entry| std::fs::read(entry.unwrap().path()).unwrap()).collect::<Vec<_>>()
        };
        let before = files();

        let child = in_child(|| {
            let (mut answers, read, write, db) = handles.take().unwrap();
            let refusals = [
                answers.next().unwrap().err(),
                read.run(TOTAL).err(),
                write.commit().err(),
                db.run(TOTAL).err(),
                db.begin_read().run(TOTAL).err(),
                db.begin_write().err(),
                db.prepare(TOTAL).err(),
                db.sync().err(),
                db.checkpoint().err(),
                db.backup(home.path().join("copy")).err(),
                db.check().err(),
                db.info().err(),
            ];
            assert!(refusals.iter().all(|it| it.as_ref().is_some_and(|it| it.message().contains("fork"))));
            db.close().unwrap();
            let own = Options::new().threads(2).read_only(true).open(&path).unwrap();
            assert!(own.run(TOTAL).unwrap().single::<i64>().unwrap() > 0);
        });
        assert!(child());
        assert!(files() == before);
        assert_eq!(Database::open(&path).unwrap_err().kind(), ErrorKind::InUse);
        handles.unwrap().2.commit().unwrap();
    }

    #[test]
    fn child_that_outlives_a_killed_writer_does_not_keep_its_lock() {
        let home = tempfile::tempdir().unwrap();
        let (mut has_started, mut start) = std::io::pipe().unwrap();
        let (mut has_ended, mut end) = std::io::pipe().unwrap();
        let writer = in_child(|| {
            std::mem::forget(Database::open(home.path()).unwrap());
            let _orphan = in_child(|| {
                start.write_all(b".").unwrap();
                has_ended.read_exact(&mut [0]).unwrap();
            });
            has_started.read_exact(&mut [0]).unwrap();
        });
        assert!(writer());
        let reopened = Database::open(home.path());
        end.write_all(b".").unwrap();
        reopened.unwrap();
    }
}
