//! A disk in memory that fails when told to, and remembers what it held before each operation.
//!
//! It has the restrictions of every system at once:
//!
//! - As on Windows, a mapped file cannot be cut, removed or replaced, and only a file open for writing can be synced.
//! - As on NFS, a directory cannot be locked exclusively.
//! - As on macOS, it may lack the full flush.
//!
//! It also fails the test if mapped bytes are changed, which on any system is undefined behaviour.

mod image;

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use fastrand::Rng;
use rkyv::util::AlignedVec;

use super::{Entry, File, FileId, FileSystem, Flush, Lock, Mapping, Mode};
use image::{Content, Edit, Node, Renaming};
pub use image::{Fate, Image};

/// How operations fail, from a given one on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Once,
    Always,
    /// Whatever needs more room fails.
    Full,
}

/// A call that syncs, with the name of what it syncs less any digits.
pub type SyncSite = (&'static Location<'static>, String);

/// A handle on the disk. Paths on it are absolute.
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<State>>);

#[derive(Default)]
pub struct State {
    pub image: Image,
    pub operations: usize,
    /// The operation at which the fault begins.
    pub fault: Option<(usize, Fault)>,
    /// The image before each operation that changes it, if this is set.
    pub history: Option<Vec<Image>>,
    pub syncs: usize,
    pub bytes_written: usize,
    pub sync_sites: BTreeSet<SyncSite>,
    /// A sync that reports success and does nothing.
    pub omitted_sync: Option<SyncSite>,
    /// Held by a test to make every sync of a file wait.
    pub sync_barrier: Arc<Mutex<()>>,
    pub lacks_full_flush: bool,
    /// What another process does just before the operation of this number.
    pub interruption: Option<(usize, Box<dyn FnOnce() + Send>)>,
    /// How often a truncation was refused because the file was mapped.
    pub refused_truncations: usize,
    /// Each with the index of its file.
    mappings: Vec<Weak<(usize, Range<u64>)>>,
    locks: Vec<Weak<(PathBuf, Mode)>>,
}

#[derive(PartialEq)]
enum Effect {
    Reads,
    Changes,
    TakesRoom,
}

impl State {
    fn step(&mut self, effect: Effect) -> io::Result<()> {
        if let Some(history) = self.history.as_mut().filter(|_| effect != Effect::Reads) {
            history.push(self.image.clone());
        }
        let now = self.operations;
        self.operations += 1;
        match self.fault {
            Some((at, Fault::Once)) if now == at => Err(io::Error::other("simulated failure")),
            Some((at, Fault::Always)) if now >= at => Err(io::Error::other("simulated failure")),
            Some((at, Fault::Full)) if now >= at && effect == Effect::TakesRoom => {
                Err(ErrorKind::StorageFull.into())
            }
            _ => Ok(()),
        }
    }

    /// Whether the caller's sync is to take effect.
    #[track_caller]
    fn heeds_sync(&mut self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_backup = name.starts_with('.');
        let site = (
            Location::caller(),
            if is_backup { "backup".into() } else { name.replace(char::is_numeric, "") },
        );
        self.syncs += 1;
        self.sync_sites.insert(site.clone());
        self.omitted_sync != Some(site)
    }

    fn offers(&self, flush: Flush) -> io::Result<()> {
        if flush == Flush::Full && self.lacks_full_flush {
            Err(ErrorKind::Unsupported.into())
        } else {
            Ok(())
        }
    }

    /// The mapped ranges of a file.
    fn mapped(&mut self, index: usize) -> Vec<Range<u64>> {
        self.mappings.retain(|mapping| mapping.strong_count() > 0);
        let mappings = self.mappings.iter().filter_map(Weak::upgrade);
        mappings.filter(|mapping| mapping.0 == index).map(|mapping| mapping.1.clone()).collect()
    }

    fn require_unmapped(&mut self, node: Option<Node>) -> io::Result<()> {
        match node {
            Some(Node::File(index)) if !self.mapped(index).is_empty() => Err(ErrorKind::ResourceBusy.into()),
            _ => Ok(()),
        }
    }

    fn content(&mut self, index: usize) -> &mut Content {
        Arc::make_mut(&mut self.image.contents[index])
    }

    fn require(&self, path: &Path) -> io::Result<Node> {
        self.image.node(path).ok_or(ErrorKind::NotFound.into())
    }

    fn add_name(&mut self, from: Option<&Path>, to: &Path, node: Node) -> io::Result<()> {
        self.require(to.parent().unwrap_or(to))?;
        self.require_unmapped(self.image.node(to))?;
        self.image.rename(Renaming { from: from.map(Into::into), to: Some((to.into(), node)) });
        Ok(())
    }
}

impl Disk {
    pub fn with(image: Image) -> Self {
        Self(Arc::new(Mutex::new(State { image, ..State::default() })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn image(&self) -> Image {
        self.state().image.clone()
    }

    fn step(&self, effect: Effect) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        let now = state.operations;
        if let Some((_, interrupt)) = state.interruption.take_if(|(at, _)| *at <= now) {
            drop(state);
            interrupt();
            state = self.state();
        }
        state.step(effect)?;
        Ok(state)
    }
}

impl FileSystem for Disk {
    fn entry(&self, path: &Path) -> io::Result<Option<Entry>> {
        let node = self.step(Effect::Reads)?.image.node(path);
        Ok(node.map(|node| if node == Node::Directory { Entry::Directory } else { Entry::File }))
    }

    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>> {
        let node = self.step(Effect::Reads)?.image.node(path);
        Ok(if let Some(Node::File(index)) = node { Some(index as FileId) } else { None })
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        self.step(Effect::TakesRoom)?.add_name(None, path, Node::Directory)
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<String>> {
        let state = self.step(Effect::Reads)?;
        let inside = state.image.names.keys().filter(|path| path.parent() == Some(directory));
        Ok(inside.filter_map(|path| Some(path.file_name()?.to_str()?.into())).collect())
    }

    fn flush_directory(&self, directory: &Path, flush: Flush) -> io::Result<()> {
        self.state().offers(flush)?;
        let mut state = self.step(Effect::Changes)?;
        if state.heeds_sync(directory) {
            state.image.sync_directory(directory);
        }
        Ok(())
    }

    /// A file that is only locked is no part of the image.
    fn try_lock(&self, path: &Path, mode: Mode) -> io::Result<Option<Lock>> {
        let mut state = self.step(Effect::Reads)?;
        if mode == Mode::Write && state.image.node(path) == Some(Node::Directory) {
            return Err(io::Error::other("bad file descriptor"));
        }
        let mut held = state.locks.iter().filter_map(Weak::upgrade).filter(|held| held.0 == path);
        if held.any(|held| mode == Mode::Write || held.1 == Mode::Write) {
            return Ok(None);
        }
        let lock = Arc::new((path.to_owned(), mode));
        state.locks.push(Arc::downgrade(&lock));
        Ok(Some(Box::new(lock)))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut state = self.step(Effect::TakesRoom)?;
        let index = state.image.contents.len();
        state.add_name(None, path, Node::File(index))?;
        state.image.contents.push(Arc::default());
        Ok(Box::new(OpenFile { disk: self.clone(), path: path.into(), index, mode: Mode::Write }))
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        match self.step(Effect::Reads)?.require(path)? {
            Node::File(index) => {
                Ok(Box::new(OpenFile { disk: self.clone(), path: path.into(), index, mode }))
            }
            Node::Directory => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.step(Effect::Changes)?;
        let node = state.require(from)?;
        state.add_name(Some(from), to, node)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.step(Effect::Changes)?;
        let node = state.require(path)?;
        state.require_unmapped(Some(node))?;
        state.image.rename(Renaming { from: Some(path.into()), to: None });
        Ok(())
    }
}

struct OpenFile {
    disk: Disk,
    /// The name that it was opened by.
    path: PathBuf,
    index: usize,
    mode: Mode,
}

impl OpenFile {
    fn bytes(&self, range: Range<u64>) -> io::Result<AlignedVec> {
        let state = self.disk.step(Effect::Reads)?;
        let cached = &state.image.contents[self.index].cached;
        let mut copy = AlignedVec::new();
        copy.extend_from_slice(
            cached.get(range.start as usize..range.end as usize).ok_or(ErrorKind::UnexpectedEof)?,
        );
        Ok(copy)
    }
}

impl File for OpenFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.disk.step(Effect::Reads)?.image.contents[self.index].cached.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.bytes(offset..offset + buffer.len() as u64)?);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        assert_eq!(self.mode, Mode::Write);
        let mut state = self.disk.state();
        for mapped in state.mapped(self.index) {
            let cached = &state.image.contents[self.index].cached;
            let mut overlap = mapped.start.max(offset)..mapped.end.min(offset + bytes.len() as u64);
            assert!(
                overlap.all(|at| cached[at as usize] == bytes[(at - offset) as usize]),
                "mapped bytes change"
            );
        }
        let grows = offset as usize + bytes.len() > state.image.contents[self.index].cached.len();
        let outcome = state.step(if grows { Effect::TakesRoom } else { Effect::Changes });
        // A write that fails may have been done in part, or in full.
        let done = if outcome.is_ok() { bytes.len() } else { state.operations % 3 * bytes.len() / 2 };
        state.bytes_written += done;
        state.content(self.index).edit(Edit::Write(offset as usize, bytes[..done].to_vec()));
        outcome
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        assert_eq!(self.mode, Mode::Write);
        let mut state = self.disk.step(Effect::Changes)?;
        assert!(state.mapped(self.index).iter().all(|mapped| mapped.end <= size), "mapped bytes are cut off");
        state
            .require_unmapped(Some(Node::File(self.index)))
            .inspect_err(|_| state.refused_truncations += 1)?;
        state.content(self.index).edit(Edit::Truncate(size as usize));
        Ok(())
    }

    fn flush(&self, flush: Flush) -> io::Result<()> {
        if self.mode == Mode::Read {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.disk.state().offers(flush)?;
        let barrier = self.disk.state().sync_barrier.clone();
        drop(barrier.lock());
        let mut state = self.disk.state();
        let outcome = state.step(Effect::Changes);
        let mut rng = Rng::with_seed(state.operations as u64);
        if outcome.is_err() {
            state.content(self.index).sync(if rng.bool() { Fate::Lost } else { Fate::Scrambled }, &mut rng);
        } else if state.heeds_sync(&self.path) {
            state.content(self.index).sync(Fate::Kept, &mut rng);
        }
        outcome
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapping> {
        assert!(range.start.is_multiple_of(16), "a real mapping would not be aligned");
        let (bytes, entry) = (self.bytes(range.clone())?, Arc::new((self.index, range)));
        self.disk.state().mappings.push(Arc::downgrade(&entry));
        Ok(Box::new(Mapped { bytes, _entry: entry }))
    }
}

struct Mapped {
    bytes: AlignedVec,
    _entry: Arc<(usize, Range<u64>)>,
}

impl AsRef<[u8]> for Mapped {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
