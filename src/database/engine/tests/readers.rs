//! A reader beside a writer sees a prefix of whole, durable commits, however their operations interleave.

use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::super::{Access, Durability, Engine};
use super::model::{self, HOME, Items, naming};
use crate::persist::Place;
use crate::persist::files::Mode;
use crate::persist::files::simulated::{Disk, Fate, Fault};

fn items(engine: &Engine) -> Items {
    model::read(&engine.current().unwrap()).unwrap()
}

/// A writer that remembers the state after each of its commits.
struct Writer {
    disk: Disk,
    engine: Option<Engine>,
    states: Vec<Items>,
    rng: Rng,
}

impl Writer {
    fn start(durability: Durability) -> Self {
        let disk = Disk::default();
        let engine = model::open_with(&disk, HOME, &model::settings(Access::Create, durability)).ok();
        let mut writer = Self { disk, engine, states: vec![Items::new()], rng: Rng::with_seed(1) };
        writer.commit(3);
        writer
    }

    fn engine(&self) -> &Engine {
        self.engine.as_ref().unwrap()
    }

    fn commit(&mut self, times: usize) {
        for _ in 0..times {
            let edit = model::random_edit(&mut self.rng);
            model::commit(self.engine(), &edit).unwrap();
            self.states.push(items(self.engine()));
        }
    }

    fn checkpoint(&mut self) {
        self.engine().checkpoint(Some(1)).unwrap();
        self.commit(1);
    }

    /// Dies with the start of a record written.
    fn tear(&mut self) {
        let engine = self.engine.take().unwrap();
        let extent = engine.shared().queue.extent();
        drop(engine);
        let log = format!("{HOME}/{:06}.log", extent.generation as usize + extent.log_bytes.len() - 1);
        let log = Place::new(Arc::new(self.disk.clone()), log);
        let file = log.open(Mode::Write).unwrap();
        file.write_at(extent.log_bytes.last().unwrap() + 48, &[7; 70_000]).unwrap();
    }

    fn restart(&mut self) {
        self.engine = None;
        self.engine = model::open(&self.disk, Access::Write).ok();
        self.commit(2);
    }
}

#[test]
fn reader_sees_a_prefix_whatever_the_writer_does_between_any_two_of_its_operations() {
    type Act = fn(&mut Writer);
    let nothing: Act = |_| {};
    let scenes: [(Act, Act); 6] = [
        (nothing, |writer| writer.commit(1)),
        (|writer| writer.commit(1), |writer| writer.commit(30)),
        (|writer| writer.commit(1), Writer::checkpoint),
        (Writer::checkpoint, |writer| (0..2).for_each(|_| writer.checkpoint())),
        (Writer::tear, Writer::restart),
        (nothing, Writer::restart),
    ];
    for (scene, (before, meanwhile)) in scenes.into_iter().enumerate() {
        for is_open_already in [false, true] {
            for at in 0.. {
                let mut writer = Writer::start(Durability::Immediate);
                let disk = writer.disk.clone();
                let open = || model::open(&disk, Access::Read).unwrap();
                let reader = is_open_already.then(open);
                before(&mut writer);
                let acknowledged = writer.states.len() - 1;
                let writer = Arc::new(Mutex::new(writer));
                let (acting, now) = (writer.clone(), disk.state().operations);
                let act = move || meanwhile(&mut acting.lock().unwrap());
                disk.state().interruption = Some((now + at, Box::new(act)));

                let reader = reader.unwrap_or_else(open);
                let seen = items(&reader);
                let was_interrupted = disk.state().interruption.take().is_none();
                let states = &writer.lock().unwrap().states;
                assert!(states[acknowledged..].contains(&seen), "scene {scene}, operation {at}");
                assert_eq!(Some(&items(&reader)), states.last(), "scene {scene}, operation {at}");
                reader.check().unwrap();
                if !was_interrupted {
                    break;
                }
            }
        }
    }
}

#[test]
fn what_a_reader_has_seen_survives_a_power_cut_though_its_writer_never_synced() {
    let mut writer = Writer::start(Durability::Eventual);
    let reader = model::open(&writer.disk, Access::Read).unwrap();
    for _ in 0..50 {
        let seen = items(&reader);
        assert_eq!(Some(&seen), writer.states.last());
        let after = Disk::with(writer.disk.image().after_power_cut(Fate::Lost, &mut writer.rng));
        assert_eq!(items(&model::open(&after, Access::Write).unwrap()), seen);
        writer.commit(2);
    }
}

#[test]
fn reader_that_fails_to_catch_up_says_so_and_recovers() {
    for at in 0.. {
        let mut writer = Writer::start(Durability::Eventual);
        let reader = model::open(&writer.disk, Access::Read).unwrap();
        writer.commit(2);
        let failing = writer.disk.state().operations + at;
        writer.disk.state().fault = Some((failing, Fault::Always));
        let outcome = reader.current();
        writer.disk.state().fault = None;
        assert_eq!(Some(&items(&reader)), writer.states.last());
        if let Ok(version) = outcome {
            assert_eq!(model::read(&version).ok().as_ref(), writer.states.last());
            return assert!(at > 5);
        }
    }
}

#[test]
fn torn_end_is_cut_off_unless_a_reader_has_the_log_mapped_and_then_it_is_blanked() {
    for has_reader in [false, true] {
        let mut writer = Writer::start(Durability::Immediate);
        model::commit(writer.engine(), &naming(1000..3000, "bulk")).unwrap();
        writer.tear();
        let reader = has_reader.then(|| model::open(&writer.disk, Access::Read).unwrap());
        writer.restart();
        assert!(writer.engine().take_warnings()[0].contains("was trimmed"));
        assert_eq!(writer.disk.state().refused_truncations, usize::from(has_reader));
        writer.restart();
        assert_eq!(writer.engine().take_warnings(), [""; 0]);
        reader.inspect(|reader| assert_eq!(Some(&items(reader)), writer.states.last()));
    }
}

#[test]
fn files_that_a_reader_kept_from_being_removed_go_once_it_has_moved_on() {
    let mut writer = Writer::start(Durability::Immediate);
    writer.checkpoint();
    let reader = model::open(&writer.disk, Access::Read).unwrap();
    writer.checkpoint();
    assert!(writer.disk.image().files().len() > 2);
    items(&reader);
    writer.restart();
    assert_eq!(writer.disk.image().files().len(), 2);
}
