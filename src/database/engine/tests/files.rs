//! Locks, backups and paths, on real files.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::super::{Access, Durability, Engine, Intent};
use super::model::{self, naming};
use crate::error::{Error, ErrorKind, Result};

fn open(path: &Path, access: Access) -> Result<Engine> {
    Engine::open(path, &model::settings(access, Durability::Immediate))
}

fn refusal(path: &Path, access: Access) -> Error {
    open(path, access).err().expect("a refusal")
}

fn filled(path: &Path) -> Engine {
    let engine = open(path, Access::Create).unwrap();
    model::commit(&engine, &naming(0..100, "row")).unwrap();
    engine
}

fn names(directory: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    names.into_iter().map(|name| name.into_string().unwrap()).collect()
}

#[test]
fn directory_admits_one_writer_beside_any_readers() {
    let home = tempfile::tempdir().unwrap();
    let writer = filled(home.path());
    assert!(refusal(home.path(), Access::Write).message().contains("in use"));
    let readers = [open(home.path(), Access::Read).unwrap(), open(home.path(), Access::Read).unwrap()];
    assert_eq!(readers[0].begin(Intent::Write, Duration::ZERO).err().unwrap().kind(), ErrorKind::Transaction);
    drop(writer);
    open(home.path(), Access::Write).unwrap();
}

/// That release locks the directory itself, exclusively to write and shared to read.
#[cfg(unix)]
#[test]
fn writer_and_the_first_release_exclude_each_other() {
    let home = tempfile::tempdir().unwrap();
    let (writer, earlier) = (filled(home.path()), fs::File::open(home.path()).unwrap());
    assert!(earlier.try_lock().is_err() && earlier.try_lock_shared().is_err());
    writer.close().unwrap();
    for lock in [fs::File::try_lock, fs::File::try_lock_shared] {
        lock(&earlier).unwrap();
        assert_eq!(refusal(home.path(), Access::Write).kind(), ErrorKind::InUse);
        open(home.path(), Access::Read).unwrap();
    }
}

#[test]
fn reader_follows_a_directory_that_is_replaced_and_reports_one_that_is_gone() {
    let home = tempfile::tempdir().unwrap();
    let [live, next, old] = ["live", "next", "old"].map(|name| home.path().join(name));
    drop(filled(&live));
    let reader = open(&live, Access::Read).unwrap();
    model::commit(&open(&next, Access::Create).unwrap(), &naming([1], "next")).unwrap();
    fs::rename(&live, old).unwrap();
    assert!(reader.current().err().unwrap().message().contains("there is no database"));
    fs::rename(next, live).unwrap();
    assert_eq!(model::read(&reader.current().unwrap()).unwrap()[&1], "next 1");
}

#[test]
fn checkpoint_leaves_one_generation_and_old_readers_keep_their_data() {
    let home = tempfile::tempdir().unwrap();
    let engine = filled(home.path());
    engine.checkpoint(None).unwrap();
    let old = engine.current().unwrap();
    model::commit(&engine, &naming(0..100, "new")).unwrap();
    engine.checkpoint(None).unwrap();
    engine.checkpoint(None).unwrap();
    assert_eq!(names(home.path()), [".lock", "000002.log", "000002.snapshot"]);
    assert_eq!(model::read(&old).unwrap()[&7], "row 7");
    assert_eq!(model::read(&engine.current().unwrap()).unwrap()[&7], "new 7");
}

#[test]
fn backup_opens_read_only_many_times_and_restores_as_a_writable_database() {
    let home = tempfile::tempdir().unwrap();
    let [live, file, restored] =
        ["live", "copy.typelog", "deep/down/restored/."].map(|name| home.path().join(name));
    let engine = filled(&live);
    engine.backup(&file).unwrap();
    let items = model::read(&engine.current().unwrap()).unwrap();
    for copy in [open(&file, Access::Create).unwrap(), open(&file, Access::Read).unwrap()] {
        assert!(copy.is_read_only() && copy.checkpoint(None).is_err());
        assert_eq!(model::read(&copy.current().unwrap()).unwrap(), items);
        copy.check().unwrap();
    }
    assert_eq!(names(home.path()), ["copy.typelog", "live"]);

    Engine::restore(&file, &restored).unwrap();
    model::commit(&open(&restored, Access::Write).unwrap(), &naming([100], "row")).unwrap();
    assert_eq!(model::read(&open(&restored, Access::Read).unwrap().current().unwrap()).unwrap().len(), 101);
    assert!(Engine::restore(&file, &restored).unwrap_err().message().contains("is not empty"));
    assert!(Engine::restore(&file, &file).unwrap_err().message().contains("is a file"));
    assert!(Engine::restore(&live, &restored).unwrap_err().message().contains("is a directory"));
}

#[test]
fn backup_replaces_nothing_but_an_earlier_backup() {
    let home = tempfile::tempdir().unwrap();
    let [live, notes] = ["live", "notes.txt"].map(|name| home.path().join(name));
    let engine = filled(&live);
    engine.checkpoint(None).unwrap();
    fs::write(&notes, "keep me").unwrap();
    for target in [notes.clone(), live.clone(), live.join("000001.snapshot"), live.join("000002.snapshot")] {
        assert_eq!(engine.backup(&target).unwrap_err().kind(), ErrorKind::Io);
    }
    assert_eq!(fs::read_to_string(notes).unwrap(), "keep me");
    assert_eq!(names(&live), [".lock", "000001.log", "000001.snapshot"]);
}

#[test]
fn missing_or_foreign_directory_is_refused_and_left_as_it_was() {
    let home = tempfile::tempdir().unwrap();
    for access in [Access::Read, Access::Write] {
        assert!(refusal(&home.path().join("absent"), access).message().contains("there is no database"));
    }
    fs::write(home.path().join("letter.txt"), "Dear Ann").unwrap();
    assert!(refusal(home.path(), Access::Create).message().contains("`letter.txt`"));
    assert!(refusal(&home.path().join("letter.txt"), Access::Create).message().contains("is not a typelog"));
    assert_eq!(names(home.path()), ["letter.txt"]);
}
