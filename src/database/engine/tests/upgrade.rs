//! The first write to a directory of format version 1 upgrades it, and no crash or error on the way loses anything.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use fastrand::Rng;

use super::super::{Access, Engine, Intent};
use super::model::{self, HOME};
use crate::error::Result;
use crate::persist::files::simulated::{Disk, Fate, Fault, Image};
use crate::store::{Direction, Pair, TableKey};

/// The files that the first release wrote: a snapshot with a log, and a log alone.
fn version_1_images() -> [Image; 2] {
    ["v1/database", "readings/v1/unfinished"].map(|directory| {
        let disk = Disk::default();
        drop(model::open(&disk, Access::Create).unwrap());
        let mut image = disk.image();
        for entry in
            Path::new(env!("CARGO_MANIFEST_DIR")).join("snapshots").join(directory).read_dir().unwrap()
        {
            let entry = entry.unwrap();
            image.put(&Path::new(HOME).join(entry.file_name()), std::fs::read(entry.path()).unwrap());
        }
        image
    })
}

/// Every fact, with the numbers from which iids are made.
fn facts(engine: &Engine) -> BTreeMap<TableKey, Vec<Pair>> {
    engine.check().unwrap();
    let version = engine.current().unwrap();
    let pairs = |key| version.table(key).flat(Direction::Forward).unwrap().view().unwrap().pairs().collect();
    version.tables().map(|(key, _)| (key, pairs(key))).collect()
}

fn write(engine: &Engine) -> Result<()> {
    let ticket = engine.begin(Intent::Write, Duration::MAX)?;
    let mut writer = ticket.writer();
    writer.set_metadata("written", Some(b"yes"));
    ticket.commit(writer.finish()?)
}

fn is_written(engine: &Engine) -> bool {
    engine.current().unwrap().metadata().any(|(name, _)| name == "written")
}

#[test]
fn upgrade_survives_a_crash_at_every_step() {
    let rng = &mut Rng::with_seed(0);
    for image in version_1_images() {
        let disk = Disk::with(image);
        let engine = model::open(&disk, Access::Write).unwrap();
        let expected = facts(&engine);
        assert_eq!(engine.info().format_version, 1);
        disk.state().history = Some(Vec::new());
        write(&engine).unwrap();
        let history = disk.state().history.take().unwrap();
        assert!(history.len() > 10);
        for image in history {
            for image in
                [image.after_power_cut(Fate::Lost, rng), image.after_power_cut(Fate::Scrambled, rng), image]
            {
                let engine = model::open(&Disk::with(image), Access::Write).unwrap();
                assert_eq!(facts(&engine), expected);
                write(&engine).unwrap();
                assert_eq!((engine.info().format_version, facts(&engine)), (2, expected.clone()));
            }
        }
        let after = Disk::with(disk.image().after_power_cut(Fate::Lost, rng));
        assert!(is_written(&model::open(&after, Access::Read).unwrap()));
    }
}

#[test]
fn upgrade_survives_a_full_disk_at_every_step() {
    for image in version_1_images() {
        for at in 0.. {
            let disk = Disk::with(image.clone());
            let engine = model::open(&disk, Access::Write).unwrap();
            let (expected, first) = (facts(&engine), disk.state().operations);
            disk.state().fault = Some((first + at, Fault::Full));
            let is_acknowledged = write(&engine).is_ok();
            let is_last = disk.state().operations <= first + at;
            drop(engine);
            let engine = model::open(&Disk::with(disk.image()), Access::Write).unwrap();
            assert_eq!(facts(&engine), expected);
            assert!(is_written(&engine) || !is_acknowledged);
            if is_last {
                break;
            }
        }
    }
}
