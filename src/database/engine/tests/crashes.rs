//! After any crash or I/O error, the database opens with a prefix of whole commits that includes every
//! acknowledged one.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use fastrand::Rng;

use super::super::{Access, Durability};
use super::is_thorough;
use super::model::{self, naming};
use super::process::{Moment, OPEN, OPEN_READER, Process, Step, workload};
use crate::error::ErrorKind;
use crate::persist::Place;
use crate::persist::files::simulated::{Disk, Fate, Fault, Image, SyncSite};
use crate::persist::snapshot::Snapshot;

/// Runs processes, and crashes them.
struct Explorer {
    rng: Rng,
    omitted_sync: Option<SyncSite>,
    sync_sites: BTreeSet<SyncSite>,
    images: usize,
    lacks_full_flush: bool,
}

impl Explorer {
    fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            omitted_sync: None,
            sync_sites: BTreeSet::new(),
            images: 0,
            lacks_full_flush: seed % 2 == 1,
        }
    }

    fn disk(&self, image: Image) -> Disk {
        let disk = Disk::with(image);
        disk.state().history = Some(Vec::new());
        disk.state().lacks_full_flush = self.lacks_full_flush;
        disk.state().omitted_sync = self.omitted_sync.clone();
        disk
    }

    fn start(&mut self, from: Moment) -> Process<'_> {
        Process::new(self.disk(from.image.clone()), from, &mut self.rng)
    }

    /// Runs steps that must all succeed.
    fn live(&mut self, from: Moment, steps: &[Step]) -> Vec<Moment> {
        let mut process = self.start(from);
        process.run(steps).unwrap_or_else(|error| panic!("{}: {error}", process.story));
        let (disk, moments) = (process.disk.clone(), process.into_moments());
        self.sync_sites.append(&mut disk.state().sync_sites);
        moments
    }

    fn recover(&mut self, moment: &Moment, fate: Option<Fate>, steps: &[Step]) -> Vec<Moment> {
        self.images += 1;
        let crashed = moment.crashed(fate, &mut self.rng);
        self.live(crashed, steps)
    }

    /// Crashes in several ways, recovers, commits, and crashes again at every operation of that.
    fn crash_twice(&mut self, moment: &Moment, fates: &[Option<Fate>]) {
        for &fate in fates {
            for second in self.recover(moment, fate, &[OPEN, Step::Commit, Step::Close]) {
                let fate =
                    if self.omitted_sync.is_some() || self.rng.bool() { Fate::Lost } else { Fate::Scrambled };
                self.recover(&second, Some(fate), &[OPEN]);
            }
        }
    }

    fn crash_everywhere(&mut self, seed: u64, fates: &[Option<Fate>]) {
        for moment in self.live(Moment::beginning(seed), &workload(seed)) {
            self.crash_twice(&moment, fates);
            let after_reader = self.recover(&moment, None, &[OPEN_READER]).pop().unwrap();
            self.recover(&after_reader, Some(Fate::Lost), &[OPEN_READER]);
        }
    }

    /// Makes each operation of the steps fail in turn, and returns how each attempt left the disk.
    fn fail_everywhere(&mut self, from: &Moment, steps: &[Step], fault: Fault) -> Vec<Moment> {
        let mut endings = Vec::new();
        let seed = self.rng.u64(..);
        for at in 0.. {
            self.rng.seed(seed);
            let mut process = self.start(from.retold(&format!("{fault:?} at {at}")));
            process.disk.state().fault = Some((at, fault));
            if let Err(error) = process.run(steps) {
                assert_eq!(error.kind(), ErrorKind::Io, "{}: {error}", process.story);
                // Whether or not it still takes writes, it must not acknowledge one and lose it.
                if process.engine.is_some() {
                    let _ = process.run(&[Step::Commit, Step::Sync, Step::Checkpoint]);
                }
            }
            let disk = process.disk.clone();
            endings.extend(process.into_moments().pop());
            if disk.state().operations <= at {
                break;
            }
        }
        endings
    }

    /// A backup that has returned survives, an interrupted one leaves the earlier, and so with restoring.
    fn crash_backups(&mut self) {
        let disk = self.disk(Image::default());
        let engine = model::open(&disk, Access::Create).unwrap();
        let read = |image: &Image, path| {
            let reader = model::settings(Access::Read, Durability::Immediate);
            model::read(&model::open_with(&Disk::with(image.clone()), path, &reader)?.current()?)
        };
        let place = |path| Place::new(Arc::new(disk.clone()), path);
        let mut earlier = None;
        for name in ["first", "second"] {
            model::commit(&engine, &naming(0..50, name)).unwrap();
            disk.state().history = Some(Vec::new());
            engine.backup_at(&place("/copy")).unwrap();
            let latest = model::read(&engine.current().unwrap()).ok();
            for image in disk.state().history.take().unwrap() {
                let found = read(&image.after_power_cut(Fate::Scrambled, &mut self.rng), "/copy").ok();
                assert!(found == earlier || found == latest);
            }
            assert_eq!(read(&disk.image().after_power_cut(Fate::Lost, &mut self.rng), "/copy").ok(), latest);
            earlier = latest;
        }

        disk.state().history = Some(Vec::new());
        Snapshot::open(&place("/copy")).unwrap().restore(&place("/restored")).unwrap();
        for image in disk.state().history.take().unwrap() {
            let found = read(&image.after_power_cut(Fate::Scrambled, &mut self.rng), "/restored").ok();
            assert!(found.is_none() || found == earlier);
        }
        assert_eq!(read(&disk.image().after_power_cut(Fate::Lost, &mut self.rng), "/restored").ok(), earlier);
        self.sync_sites.append(&mut disk.state().sync_sites);
    }
}

#[test]
fn crash_at_any_operation_and_again_in_recovery_loses_no_acknowledged_commit() {
    let scrambled = Some(Fate::Scrambled);
    let fates = [None, scrambled, Some(Fate::Lost), Some(Fate::Kept), scrambled, scrambled];
    let (fates, wanted) = if is_thorough() { (&fates[..], 50_000) } else { (&fates[..2], 500) };
    let mut images = 0;
    for seed in 1.. {
        let mut explorer = Explorer::new(seed);
        explorer.crash_everywhere(seed, fates);
        images += explorer.images;
        if images >= wanted {
            return println!("{images} crash images from {seed} workloads");
        }
    }
}

#[test]
fn failed_operation_or_full_disk_loses_no_acknowledged_commit() {
    for seed in if is_thorough() { 0..6 } else { 0..1 } {
        let mut explorer = Explorer::new(seed);
        for fault in [Fault::Once, Fault::Always, Fault::Full] {
            for ending in explorer.fail_everywhere(&Moment::beginning(seed), &workload(seed), fault) {
                explorer.recover(&ending, Some(Fate::Scrambled), &[OPEN]);
                // Without a power cut, the cache may still hold what a failed sync dropped.
                let reopened = explorer.recover(&ending, None, &[OPEN, Step::Commit]).pop().unwrap();
                explorer.recover(&reopened, Some(Fate::Lost), &[OPEN]);
            }
        }
    }
}

#[test]
fn recovery_that_fails_can_be_run_again() {
    let mut explorer = Explorer::new(0);
    let moments = explorer.live(Moment::beginning(0), &workload(0));
    for moment in moments.iter().step_by(if is_thorough() { 1 } else { 7 }) {
        for fate in [None, Some(Fate::Scrambled)] {
            let crashed = moment.crashed(fate, &mut explorer.rng);
            for ending in explorer.fail_everywhere(&crashed, &[OPEN], Fault::Once) {
                let reopened = explorer.recover(&ending, None, &[OPEN, Step::Commit]).pop().unwrap();
                explorer.recover(&reopened, Some(Fate::Lost), &[OPEN]);
            }
        }
    }
}

#[test]
fn leaving_out_any_one_sync_loses_data() {
    let explore = |omitted_sync| {
        let mut explorer = Explorer { omitted_sync, ..Explorer::new(0) };
        explorer.crash_backups();
        explorer.crash_everywhere(0, &[None]);
        explorer.sync_sites
    };
    let sites = explore(None);
    assert_eq!(sites.iter().map(|site| site.0).collect::<BTreeSet<_>>().len(), 7, "syncs in the source");
    for site in sites {
        let outcome = catch_unwind(AssertUnwindSafe(|| explore(Some(site.clone()))));
        assert!(outcome.is_err(), "nothing is lost without the sync of `{}` at {}", site.1, site.0);
    }
}
