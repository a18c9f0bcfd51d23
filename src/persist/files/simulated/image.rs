//! The content of a simulated disk: what the system shows, what is durable, and what a power cut may leave.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fastrand::Rng;

const SECTOR: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub enum Node {
    Directory,
    File(usize),
}

/// What becomes of the changes that were not synced.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Lost,
    Kept,
    /// Each is lost, kept or torn by itself, and a file may have grown with zeros or garbage.
    Scrambled,
}

/// Cloning is cheap, since files share their bytes until one changes.
#[derive(Clone, Default)]
pub struct Image {
    pub names: BTreeMap<PathBuf, Node>,
    durable_names: BTreeMap<PathBuf, Node>,
    unsynced_names: Vec<Renaming>,
    pub contents: Vec<Arc<Content>>,
}

/// One atomic change to a directory: a creation, a removal, or both.
#[derive(Clone)]
pub struct Renaming {
    pub from: Option<PathBuf>,
    pub to: Option<(PathBuf, Node)>,
}

impl Renaming {
    fn apply(&self, names: &mut BTreeMap<PathBuf, Node>) {
        if let Some(from) = &self.from {
            names.remove(from);
        }
        names.extend(self.to.clone());
    }

    fn is_in(&self, directory: &Path) -> bool {
        self.from.as_ref().or(self.to.as_ref().map(|to| &to.0)).and_then(|path| path.parent())
            == Some(directory)
    }
}

#[derive(Clone, Default)]
pub struct Content {
    pub cached: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Edit>,
}

#[derive(Clone)]
pub enum Edit {
    Write(usize, Vec<u8>),
    Truncate(usize),
}

impl Edit {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Truncate(size) => file.resize(*size, 0),
            Self::Write(offset, bytes) => {
                file.resize(file.len().max(offset + bytes.len()), 0);
                file[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
        }
    }

    fn apply_badly(&self, file: &mut Vec<u8>, rng: &mut Rng) {
        let (offset, bytes) = match (self, rng.u8(..4)) {
            (_, 0) | (Self::Truncate(_), 1) => return,
            (Self::Write(offset, bytes), 1 | 2) if !bytes.is_empty() => (*offset, bytes),
            _ => return self.apply(file),
        };
        if rng.bool() && file.len() < offset + bytes.len() {
            let known = file.len();
            file.resize(offset + bytes.len(), 0);
            if rng.bool() {
                rng.fill(&mut file[known..]);
            }
        }
        let mut keep =
            |from: usize, to: usize| Self::Write(offset + from, bytes[from..to].to_vec()).apply(file);
        match rng.u8(..3) {
            0 => keep(0, rng.usize(..bytes.len())),
            1 => keep(rng.usize(..bytes.len()), bytes.len()),
            _ => (0..bytes.len())
                .step_by(SECTOR)
                .filter(|_| rng.bool())
                .for_each(|from| keep(from, bytes.len().min(from + SECTOR))),
        }
    }
}

impl Content {
    pub fn edit(&mut self, edit: Edit) {
        edit.apply(&mut self.cached);
        self.unsynced.push(edit);
    }

    /// Settles the unsynced edits. A sync that fails loses some and forgets that it did, as Linux does.
    pub fn sync(&mut self, fate: Fate, rng: &mut Rng) {
        for edit in std::mem::take(&mut self.unsynced) {
            match fate {
                Fate::Lost => {}
                Fate::Kept => edit.apply(&mut self.durable),
                Fate::Scrambled => edit.apply_badly(&mut self.durable, rng),
            }
        }
        if fate == Fate::Kept {
            self.durable.resize(self.cached.len(), 0);
        }
    }
}

impl Image {
    pub fn node(&self, path: &Path) -> Option<Node> {
        if path.parent().is_none() { Some(Node::Directory) } else { self.names.get(path).copied() }
    }

    pub fn rename(&mut self, renaming: Renaming) {
        renaming.apply(&mut self.names);
        self.unsynced_names.push(renaming);
    }

    pub fn sync_directory(&mut self, directory: &Path) {
        for renaming in self.unsynced_names.extract_if(.., |renaming| renaming.is_in(directory)) {
            renaming.apply(&mut self.durable_names);
        }
    }

    /// What the disk holds when the power comes back.
    pub fn after_power_cut(&self, fate: Fate, rng: &mut Rng) -> Self {
        let mut survivors = self.durable_names.clone();
        for renaming in &self.unsynced_names {
            if fate == Fate::Kept || fate == Fate::Scrambled && rng.bool() {
                renaming.apply(&mut survivors);
            }
        }
        let mut image = Self::default();
        // A directory sorts before what it holds, which is lost with it.
        for (path, node) in survivors {
            match node {
                _ if path.parent().and_then(|parent| image.node(parent)).is_none() => {}
                Node::Directory => drop(image.names.insert(path, node)),
                Node::File(index) => {
                    let mut content = Content::clone(&self.contents[index]);
                    content.sync(fate, rng);
                    image.put(&path, content.durable);
                }
            }
        }
        image.durable_names = image.names.clone();
        image
    }

    /// Every file, with the bytes that a program would read.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let file = |(path, node): (&PathBuf, &Node)| match node {
            Node::File(index) => Some((path.clone(), self.contents[*index].cached.clone())),
            Node::Directory => None,
        };
        self.names.iter().filter_map(file).collect()
    }

    /// Makes or replaces a file, durably.
    pub fn put(&mut self, path: &Path, bytes: Vec<u8>) {
        let node = Node::File(self.contents.len());
        self.contents.push(Arc::new(Content { cached: bytes.clone(), durable: bytes, unsynced: Vec::new() }));
        self.names.insert(path.into(), node);
        self.durable_names.insert(path.into(), node);
    }
}
