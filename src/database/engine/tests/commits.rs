//! What commits cost, how they share syncs, and what they wait for.

use std::thread;
use std::time::Duration;

use super::super::{Access, Durability, Engine, Intent, Settings};
use super::model::{self, HOME, naming};
use crate::error::ErrorKind;
use crate::persist::files::simulated::{Disk, Fault};
use crate::value::ValueType;

fn started(disk: &Disk, settings: &Settings) -> Engine {
    let engine = model::open_with(disk, HOME, settings).unwrap();
    model::commit(&engine, &naming(0..10, "first")).unwrap();
    engine
}

fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn small_commit_is_one_sync_and_seldom_grows_the_file() {
    let disk = Disk::default();
    let engine = started(&disk, &Settings::default());
    let syncs = disk.state().syncs;
    let operations = disk.state().operations;
    (100..400).for_each(|id| model::commit(&engine, &naming([id], "row")).unwrap());
    assert_eq!(disk.state().syncs - syncs, 300);
    assert!(disk.state().operations - operations < 2 * 300 + 20);
}

#[test]
fn eventual_commits_are_synced_when_asked() {
    let disk = Disk::default();
    let engine = started(&disk, &model::settings(Access::Create, Durability::Eventual));
    let syncs = disk.state().syncs;
    (100..120).for_each(|id| model::commit(&engine, &naming([id], "row")).unwrap());
    assert_eq!(disk.state().syncs, syncs);
    engine.sync().unwrap();
    assert_eq!(disk.state().syncs, syncs + 1);
}

#[test]
fn commits_that_wait_share_a_sync_and_readers_see_none_before_it() {
    let disk = Disk::default();
    let engine = &started(&disk, &Settings::default());
    let syncs = disk.state().syncs;
    let barrier = disk.state().sync_barrier.clone();
    thread::scope(|scope| {
        let _syncs_wait = barrier.lock();
        for id in 100..108 {
            scope.spawn(move || model::commit(engine, &naming([id], "row")).unwrap());
        }
        wait_until(|| engine.shared().queue.tip_commits() == 9);
        assert_eq!(model::read(&engine.current().unwrap()).unwrap().len(), 10);
    });
    assert_eq!(model::read(&engine.current().unwrap()).unwrap().len(), 18);
    assert!(disk.state().syncs - syncs <= 2);
}

#[test]
fn after_a_failed_sync_reads_go_on_and_writes_are_refused() {
    let disk = Disk::default();
    let engine = started(&disk, &Settings::default());
    let sync = disk.state().operations + 1;
    disk.state().fault = Some((sync, Fault::Once));
    let unknown = model::commit(&engine, &naming([100], "row")).unwrap_err();
    assert!(unknown.message().contains("may or may not have been stored: cannot sync"), "{unknown}");
    let refusal = model::commit(&engine, &naming([101], "row")).unwrap_err();
    assert!(refusal.message().contains("takes no writes"), "{refusal}");
    assert!(engine.sync().is_err() && engine.checkpoint(None).is_err());
    assert_eq!(model::read(&engine.current().unwrap()).unwrap().len(), 10);
}

#[test]
fn closing_reports_a_failed_sync_and_releases_the_lock_all_the_same() {
    let disk = Disk::default();
    let engine = started(&disk, &model::settings(Access::Create, Durability::Eventual));
    assert_eq!(model::open(&disk, Access::Write).err().unwrap().kind(), ErrorKind::InUse);
    let sync = disk.state().operations;
    disk.state().fault = Some((sync, Fault::Once));
    let failure = engine.close().unwrap_err();
    assert!(failure.message().contains("may not have been stored: cannot sync"), "{failure}");
    model::open(&disk, Access::Write).unwrap();
    engine.close().unwrap();
}

#[test]
fn closing_keeps_every_commit_that_it_does_not_refuse() {
    let disk = Disk::default();
    let engine = &started(&disk, &Settings { checkpoint_floor: 64 << 10, ..Settings::default() });
    let commits_until_refused = |first: i64| {
        let refusal = |id| Some((id - first, model::commit(engine, &naming([id], "row")).err()?));
        let (accepted, error) = (first..).find_map(refusal).unwrap();
        assert_eq!(error.message(), "the database is closed");
        accepted as usize
    };
    let accepted: usize = thread::scope(|scope| {
        let writers = [1, 2, 3, 4].map(|number| scope.spawn(move || commits_until_refused(number << 32)));
        wait_until(|| engine.info().commits > 50);
        engine.close().unwrap();
        writers.map(|writer| writer.join().unwrap()).iter().sum()
    });
    let reopened = model::open(&disk, Access::Write).unwrap();
    assert_eq!(model::read(&reopened.current().unwrap()).unwrap().len(), 10 + accepted);
}

#[test]
fn schema_transaction_excludes_all_others_until_a_timeout() {
    let engine = Engine::in_memory();
    let begin = |intent| engine.begin(intent, Duration::from_millis(5));
    let refusal = |intent| begin(intent).err().map(|error| error.kind());
    let writers = [begin(Intent::Write).unwrap(), begin(Intent::Write).unwrap()];
    assert_eq!(refusal(Intent::Schema), Some(ErrorKind::InUse));
    assert_eq!(refusal(Intent::Write), None);
    drop(writers);
    let schema = begin(Intent::Schema).unwrap();
    assert_eq!([refusal(Intent::Write), refusal(Intent::Schema)], [Some(ErrorKind::InUse); 2]);
    drop(schema);
    assert_eq!(refusal(Intent::Write), None);
}

#[test]
fn waiting_schema_transaction_goes_before_later_writers() {
    let engine = Engine::in_memory();
    thread::scope(|scope| {
        let writer = engine.begin(Intent::Write, Duration::ZERO).unwrap();
        let schema = scope.spawn(|| engine.begin(Intent::Schema, Duration::MAX).map(drop));
        wait_until(|| engine.begin(Intent::Write, Duration::ZERO).is_err());
        drop(writer);
        schema.join().unwrap().unwrap();
    });
}

#[test]
fn transaction_outlives_a_checkpoint_that_drops_the_string_it_reuses() {
    let disk = Disk::default();
    let engine = started(&disk, &Settings::default());
    let ticket = engine.begin(Intent::Write, Duration::ZERO).unwrap();
    let mut writer = ticket.writer();
    model::write(&mut writer, &[(100, Some("first 3".into()))].into()).unwrap();
    model::commit(&engine, &naming([3], "second")).unwrap();
    engine.checkpoint(None).unwrap();
    ticket.commit(writer.finish().unwrap()).unwrap();
    drop(engine);
    let items = model::read(&model::open(&disk, Access::Read).unwrap().current().unwrap()).unwrap();
    assert_eq!((items[&3].as_str(), items[&100].as_str()), ("second 3", "first 3"));
}

/// Renames the same ten items again and again, and returns how many of the old names are still held.
fn churn(engine: &Engine, rounds: std::ops::Range<usize>) -> usize {
    for round in rounds.clone() {
        model::commit(engine, &naming(0..10, &format!("round {round}"))).unwrap();
        // Without this, the bound would depend on how the threads are scheduled.
        engine.shared().checkpoints.wait();
    }
    let version = engine.current().unwrap();
    let is_held = |round: &usize| version.find(ValueType::String, format!("round {round} 0").as_bytes());
    rounds.filter(|round| is_held(round).unwrap().is_some()).count()
}

#[test]
fn endless_updates_leave_memory_and_files_bounded() {
    let settings = Settings { checkpoint_floor: 1 << 20, ..Settings::default() };
    let disk = Disk::default();
    let size = || disk.image().files().values().map(Vec::len).sum::<usize>();
    // One long-lived process, and then many that each commit too little for a checkpoint.
    assert!(churn(&started(&disk, &settings), 0..600) < 100);
    assert!(size() < 100_000, "{} bytes", size());
    for round in (0..600).step_by(5) {
        churn(&model::open_with(&disk, HOME, &settings).unwrap(), round..round + 5);
        assert!(size() < 100_000, "{} bytes", size());
    }
    let in_memory = Engine::in_memory_with(&Settings { checkpoint_floor: 64 << 10, ..settings });
    assert!(churn(&in_memory, 0..600) < 100);
    assert_eq!(model::read(&in_memory.current().unwrap()).unwrap()[&4], "round 599 4");
}

#[test]
fn failed_automatic_checkpoint_is_a_warning_and_commits_go_on() {
    let disk = Disk::default();
    drop(started(&disk, &Settings::default()));
    let engine =
        model::open_with(&disk, HOME, &Settings { checkpoint_floor: 0, ..Settings::default() }).unwrap();
    disk.state().fault = Some((0, Fault::Full));
    churn(&engine, 0..1);
    assert!(engine.take_warnings()[0].contains("automatic checkpoint failed"));
    disk.state().fault = None;
    churn(&engine, 1..2);
    assert_eq!(engine.take_warnings(), [""; 0]);
    assert!(engine.info().snapshot_bytes > 0);
}

#[test]
fn loading_in_many_processes_writes_the_data_about_twice() {
    let disk = Disk::default();
    for part in 0..8 {
        let engine = model::open(&disk, Access::Create).unwrap();
        model::commit(&engine, &naming(part * 3000..(part + 1) * 3000, "row")).unwrap();
    }
    let engine = model::open(&disk, Access::Write).unwrap();
    engine.checkpoint(None).unwrap();
    let size = engine.info().snapshot_bytes;
    let written = disk.state().bytes_written as u64;
    assert!(written < size * 5 / 2, "{written} bytes written for a snapshot of {size}");
    engine.check().unwrap();
    assert_eq!(model::read(&engine.current().unwrap()).unwrap().len(), 24_000);
}

#[test]
fn runs_too_many_to_leave_unmerged_bring_a_checkpoint_forward() {
    let checkpoints = |batch: i64| {
        let settings = Settings { checkpoint_floor: 2 << 20, ..Settings::default() };
        let engine = started(&Disk::default(), &settings);
        for first in (100..12_100).step_by(batch as usize) {
            model::commit(&engine, &naming(first..first + batch, "row")).unwrap();
        }
        engine.shared().checkpoints.wait();
        engine.info().snapshot_bytes > 0
    };
    assert_eq!([checkpoints(300), checkpoints(240)], [false, true]);
}
