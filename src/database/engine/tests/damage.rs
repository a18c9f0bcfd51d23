//! A damaged file gives the right answers or a clear error, and never a wrong answer.

use std::path::{Path, PathBuf};

use super::super::Access;
use super::is_thorough;
use super::model::{self, Items, naming};
use crate::error::{ErrorKind, Result};
use crate::persist::files::simulated::{Disk, Image};

const LOG: &str = "/data/shop/000001.log";
const SNAPSHOT: &str = "/data/shop/000001.snapshot";

/// A snapshot and a log, each with inline rows and with runs: packed, with gaps, and written whole.
struct Sample {
    closed: Image,
    /// As a killed process leaves it.
    abandoned: Image,
    items: Items,
    items_before_last: Items,
    last_record: std::ops::Range<usize>,
}

fn sample() -> Sample {
    let disk = Disk::default();
    let engine = model::open(&disk, Access::Create).unwrap();
    model::commit(&engine, &naming((0..40).chain([65]), "a")).unwrap();
    engine.checkpoint(None).unwrap();
    for edit in [naming(5..7, "b"), naming(20..60, "c"), [(3, None)].into(), naming(1..2, "d")] {
        model::commit(&engine, &edit).unwrap();
    }
    let (items_before_last, start) =
        (model::read(&engine.current().unwrap()).unwrap(), engine.info().log_bytes);
    model::commit(&engine, &naming(70..71, "e")).unwrap();
    let (items, end) = (model::read(&engine.current().unwrap()).unwrap(), engine.info().log_bytes);
    let abandoned = disk.image();
    drop(engine);
    Sample {
        closed: disk.image(),
        abandoned,
        items,
        items_before_last,
        last_record: start as usize..end as usize,
    }
}

fn with_file(image: &Image, path: &str, change: impl FnOnce(&mut Vec<u8>)) -> Image {
    let mut bytes = image.files().remove(Path::new(path)).unwrap();
    change(&mut bytes);
    let mut image = image.clone();
    image.put(Path::new(path), bytes);
    image
}

fn positions(image: &Image, path: &str) -> impl Iterator<Item = usize> + use<> {
    let size = image.files()[Path::new(path)].len();
    (0..size).filter(|position| is_thorough() || *position < 160 || position % 13 == 0)
}

/// Opens for writing and reads everything. A refusal must say which file is at fault, and change nothing.
fn read(image: Image, culprit: &str) -> Option<(Items, Vec<String>)> {
    let (before, disk) = (image.files(), Disk::with(image));
    let read = || -> Result<_> {
        let engine =
            model::open(&disk, Access::Write).inspect_err(|_| assert!(disk.image().files() == before))?;
        let items = model::read(&engine.current().unwrap());
        assert!(items.is_ok() || engine.check().is_err(), "`check` misses damage that a query meets");
        Ok((items?, engine.take_warnings()))
    };
    let explained = |error: &crate::Error| {
        assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
        assert!(error.message().contains(culprit), "{error}");
    };
    read().inspect_err(explained).ok()
}

#[test]
fn any_flipped_byte_or_cut_of_a_closed_database_is_harmless_or_refused() {
    let Sample { closed, items, .. } = sample();
    for path in [SNAPSHOT, LOG] {
        let mut refusals = 0;
        for at in positions(&closed, path) {
            let flipped = with_file(&closed, path, |bytes| bytes[at] ^= 1 << (at % 8));
            for image in [flipped, with_file(&closed, path, |bytes| bytes.truncate(at))] {
                match read(image, path) {
                    Some((found, _)) => assert_eq!(found, items, "byte {at} of {path}"),
                    None => refusals += 1,
                }
            }
        }
        assert!(refusals > 400, "only {refusals} refusals for {path}");
    }
}

#[test]
fn only_damage_to_the_last_record_is_taken_for_a_torn_write_and_that_is_reported() {
    let Sample { abandoned, items, items_before_last, last_record, .. } = sample();
    let mut trims = 0;
    for at in positions(&abandoned, LOG) {
        let flipped = with_file(&abandoned, LOG, |bytes| bytes[at] ^= 1 << (at % 8));
        for image in [flipped, with_file(&abandoned, LOG, |bytes| bytes.truncate(at))] {
            if let Some((found, warnings)) = read(image, LOG).filter(|(found, _)| *found != items) {
                assert!(last_record.contains(&at), "damage at byte {at} loses a commit");
                assert_eq!(found, items_before_last);
                assert!(warnings[0].contains(LOG) && warnings[0].contains("trimmed"));
                trims += 1;
            }
        }
    }
    assert!(trims > 0);
}

#[test]
fn reader_ignores_a_torn_end_and_the_next_writer_trims_it_once() {
    let Sample { abandoned, items_before_last, last_record, .. } = sample();
    let torn = with_file(&abandoned, LOG, |bytes| bytes[last_record.start + 60..].fill(0));
    let disk = Disk::with(torn.clone());
    let warnings = |access| {
        let engine = model::open(&disk, access).unwrap();
        assert_eq!(model::read(&engine.current().unwrap()).unwrap(), items_before_last);
        engine.take_warnings().concat()
    };
    assert!(warnings(Access::Read).contains("is ignored"));
    assert!(disk.image().files() == torn.files());
    assert!(warnings(Access::Write).contains("was trimmed"));
    assert_eq!(warnings(Access::Write), "");
}

#[test]
fn check_finds_damage_that_opening_does_not_read() {
    let Sample { closed, .. } = sample();
    for path in [SNAPSHOT, LOG] {
        let name = if path == LOG { b"c 41" } else { b"a 17" };
        let image = with_file(&closed, path, |bytes| {
            let at = bytes.windows(4).position(|window| window == name).unwrap();
            bytes[at] = b'x';
        });
        let error = model::open(&Disk::with(image), Access::Read).unwrap().check().unwrap_err();
        assert!(error.message().contains(path), "{error}");
    }
}

#[test]
fn missing_or_misplaced_file_is_refused() {
    let Sample { closed, .. } = sample();
    for path in [SNAPSHOT, LOG] {
        let mut without = closed.clone();
        without.names.remove(Path::new(path));
        assert_eq!(read(without, &format!("`{path}` is missing")), None);
    }
    let of_another = sample().closed.files().remove(&PathBuf::from(LOG)).unwrap();
    assert_eq!(read(with_file(&closed, LOG, |bytes| *bytes = of_another), "another database"), None);
}

#[test]
fn newer_or_foreign_file_is_refused_as_such() {
    let Sample { closed, .. } = sample();
    for path in [SNAPSHOT, LOG] {
        assert_eq!(read(with_file(&closed, path, |bytes| bytes[8] = 3), "has format version 3"), None);
        let foreign = with_file(&closed, path, |bytes| *bytes = b"id,name\n1,Ann\n".repeat(9));
        assert_eq!(read(foreign, "is not a typelog"), None);
    }
}
