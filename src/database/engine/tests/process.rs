//! A process that works on a simulated disk, and keeps track of what it has been promised.

use std::sync::Arc;

use fastrand::Rng;

use super::super::checkpoint::Branch;
use super::super::{Access, Durability, Engine, Home};
use super::model::{self, HOME, Items};
use crate::error::Result;
use crate::persist::files::simulated::{Disk, Fate, Image};

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Open(Access, Durability),
    Commit,
    Sync,
    Checkpoint,
    /// A checkpoint with a commit between its switch of logs and its snapshot.
    OverlappedCheckpoint,
    Close,
}

pub const OPEN: Step = Step::Open(Access::Create, Durability::Immediate);
pub const OPEN_LAZY: Step = Step::Open(Access::Create, Durability::Eventual);
pub const OPEN_READER: Step = Step::Open(Access::Read, Durability::Immediate);

/// Every kind of step, and then a random tail.
pub fn workload(seed: u64) -> Vec<Step> {
    use Step::*;
    let mut rng = Rng::with_seed(seed);
    let choices = [Commit, Commit, Commit, Commit, Sync, Checkpoint, OverlappedCheckpoint, OPEN, OPEN_LAZY];
    let tail = (0..if seed == 0 { 0 } else { 12 }).map(|_| choices[rng.usize(..choices.len())]);
    let start =
        [OPEN, Commit, Commit, OverlappedCheckpoint, OPEN_LAZY, Commit, Sync, Commit, Commit, Checkpoint];
    start.into_iter().chain(tail).chain([Commit, Close]).collect()
}

/// The states that the database may be found in: the last acknowledged, and those after it.
#[derive(Clone)]
struct Promise {
    commits: u64,
    states: Vec<Arc<Items>>,
}

impl Promise {
    fn acknowledge(&mut self, index: usize) {
        self.commits += index as u64;
        self.states.drain(..index);
    }

    fn acknowledge_all(&mut self) {
        self.acknowledge(self.states.len() - 1);
    }
}

/// The disk at one instant, and what had been promised by then.
#[derive(Clone)]
pub struct Moment {
    pub image: Image,
    promise: Promise,
    /// How it came about, for a failure's message.
    pub story: String,
}

impl Moment {
    pub fn retold(&self, sequel: &str) -> Self {
        Self { story: format!("{}, {sequel}", self.story), ..self.clone() }
    }

    pub fn beginning(seed: u64) -> Self {
        let promise = Promise { commits: 0, states: vec![Arc::default()] };
        Self { image: Image::default(), promise, story: format!("seed {seed}") }
    }

    /// With no fate, only the process dies, and the system's cache lives on.
    pub fn crashed(&self, fate: Option<Fate>, rng: &mut Rng) -> Self {
        let image = fate.map_or_else(|| self.image.clone(), |fate| self.image.after_power_cut(fate, rng));
        Self { image, ..self.retold(&format!("crash with {fate:?}")) }
    }
}

/// One process, which checks the promise whenever it opens the database.
pub struct Process<'a> {
    pub disk: Disk,
    pub engine: Option<Engine>,
    durability: Durability,
    promise: Promise,
    pub story: String,
    moments: Vec<Moment>,
    rng: &'a mut Rng,
}

impl<'a> Process<'a> {
    /// `disk` holds the moment's image.
    pub fn new(disk: Disk, Moment { promise, story, .. }: Moment, rng: &'a mut Rng) -> Self {
        Self {
            disk,
            engine: None,
            durability: Durability::Immediate,
            promise,
            story,
            moments: Vec::new(),
            rng,
        }
    }

    /// Takes the steps until one fails.
    pub fn run(&mut self, steps: &[Step]) -> Result<()> {
        for (index, &step) in steps.iter().enumerate() {
            let outcome = self.take(step);
            self.note_moments(&format!("step {index} ({step:?})"));
            outcome?;
        }
        Ok(())
    }

    fn note_moments(&mut self, step: &str) {
        let images = self.disk.state().history.replace(Vec::new()).unwrap_or_default();
        self.moments.extend(images.into_iter().enumerate().map(|(index, image)| Moment {
            image,
            promise: self.promise.clone(),
            story: format!("{}, operation {index} of {step}", self.story),
        }));
    }

    fn acknowledge_all(&mut self) {
        self.note_moments("a step that was then acknowledged");
        self.promise.acknowledge_all();
    }

    fn engine(&self) -> Engine {
        self.engine.clone().expect("an open database")
    }

    fn take(&mut self, step: Step) -> Result<()> {
        match step {
            Step::Open(access, durability) => self.open(access, durability)?,
            Step::Commit => self.commit()?,
            Step::Close => self.close(),
            Step::Sync => self.engine().sync().map(|()| self.acknowledge_all())?,
            Step::Checkpoint => self.engine().checkpoint(Some(1)).map(|()| self.acknowledge_all())?,
            Step::OverlappedCheckpoint => self.overlapped_checkpoint()?,
        }
        Ok(())
    }

    fn open(&mut self, access: Access, durability: Durability) -> Result<()> {
        self.close();
        let engine = match model::open_with(&self.disk, HOME, &model::settings(access, durability)) {
            Err(error) if self.promise.commits == 0 && error.message().contains("no database") => {
                return Ok(());
            }
            outcome => outcome?,
        };
        let (story, commits) = (&self.story, engine.info().commits);
        assert!(commits >= self.promise.commits, "{story}: an acknowledged commit is lost");
        let index = (commits - self.promise.commits) as usize;
        let found = model::read(&engine.current()?)?;
        assert_eq!(Some(&found), self.promise.states.get(index).map(|items| &**items), "{story}");
        // What has been shown must stay.
        self.note_moments("recovery");
        self.promise.acknowledge(index);
        if access != Access::Read {
            self.promise.states.truncate(1);
        }
        (self.engine, self.durability) = (Some(engine), durability);
        self.engine().check()
    }

    fn commit(&mut self) -> Result<()> {
        let edit = model::random_edit(self.rng);
        let next = model::edited(self.promise.states.last().unwrap(), &edit);
        self.promise.states.push(Arc::new(next));
        model::commit(&self.engine(), &edit)?;
        if self.durability == Durability::Immediate {
            self.acknowledge_all();
        }
        Ok(())
    }

    fn overlapped_checkpoint(&mut self) -> Result<()> {
        let engine = self.engine();
        let shared = engine.shared();
        let Home::Directory(directory) = &shared.home else { unreachable!() };
        let branch = Branch::start(&shared.queue, directory)?;
        self.commit()?;
        branch.map_or(Ok(()), |branch| branch.finish(&shared.queue, directory))?;
        assert_eq!(model::read(&engine.current()?)?, **self.promise.states.last().unwrap(), "{}", self.story);
        Ok(())
    }

    fn close(&mut self) {
        if self.engine.take().is_some_and(|engine| engine.close().is_ok() && !engine.is_read_only()) {
            self.acknowledge_all();
        }
    }

    /// Every moment of its life, the present included.
    pub fn into_moments(mut self) -> Vec<Moment> {
        self.engine = None;
        self.note_moments("closing");
        let story = format!("{}, the end", self.story);
        self.moments.push(Moment { image: self.disk.image(), promise: self.promise, story });
        self.moments
    }
}
