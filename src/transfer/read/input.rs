//! All that one load reads: some files, a pipe, or Arrow batches.

use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::listing;
use super::source::{Fingerprint, Source};
use crate::error::Result;
use crate::transfer::input_error;

pub(in crate::transfer) struct Input {
    /// For messages.
    pub name: String,
    /// What tells these files from those of other loads. Only files have it.
    pub path: Option<String>,
    /// The files, folders and patterns as they were named.
    pub named: Vec<PathBuf>,
    files: Vec<PathBuf>,
    pub(super) parts: Vec<Part>,
    /// The files' fingerprint, once it has been asked for.
    fingerprint: OnceLock<Fingerprint>,
}

pub(super) struct Part {
    pub data: Data,
    /// The columns that its folders' names give.
    pub partition: Vec<(String, Option<String>)>,
    /// In bytes, unless this is a pipe.
    pub size: Option<u64>,
}

pub(super) enum Data {
    /// One of several files, which are opened in turn since a process may have only so many open.
    Closed(PathBuf),
    /// With its content, once it has been unpacked.
    Open(Arc<Source>, OnceLock<Content>),
    #[cfg(feature = "arrow")]
    Batches(Vec<arrow_array::RecordBatch>),
}

/// The bytes that hold a file's rows.
#[derive(Clone)]
pub(super) struct Content {
    pub source: Arc<Source>,
    /// Whether they are a workbook's sheet, written out as [`workbook`](super::workbook) describes.
    pub is_sheet: bool,
    pub note: Option<String>,
}

impl Input {
    pub fn files(named: Vec<PathBuf>) -> Result<Arc<Self>> {
        let Some(first) = named.first() else { return Err(input_error("there is no file to load")) };
        let files = listing::files(&named)?;
        let part = |path: &PathBuf| {
            let (data, size) = match path.metadata() {
                Ok(metadata) if metadata.is_file() && files.len() > 1 => {
                    (Data::Closed(path.clone()), Some(metadata.len()))
                }
                _ => Source::open(path)
                    .map(|source| (Data::Open(source.clone(), OnceLock::new()), source.size()))?,
            };
            Ok(Part { data, partition: listing::partition(path), size })
        };
        let parts = files.iter().map(part).collect::<Result<Vec<_>>>()?;
        let more = if named.len() > 1 { format!(" and {} more", named.len() - 1) } else { String::new() };
        let full =
            first.canonicalize().or_else(|_| std::path::absolute(first)).unwrap_or_else(|_| first.clone());
        let path = parts.iter().all(|part| part.size.is_some()).then(|| format!("{}{more}", full.display()));
        let name = format!("{}{more}", first.display());
        Ok(Arc::new(Self { name, path, named, files, parts, fingerprint: OnceLock::new() }))
    }

    pub fn stream(name: &str, stream: Box<dyn Read + Send>) -> Result<Arc<Self>> {
        Ok(Self::unnamed(name, Data::Open(Source::pipe(name, stream)?, OnceLock::new()), None))
    }

    #[cfg(feature = "arrow")]
    pub fn batches(name: &str, batches: Vec<arrow_array::RecordBatch>) -> Arc<Self> {
        Self::unnamed(name, Data::Batches(batches), Some(0))
    }

    fn unnamed(name: &str, data: Data, size: Option<u64>) -> Arc<Self> {
        let parts = vec![Part { data, partition: Vec::new(), size }];
        Arc::new(Self {
            name: name.to_owned(),
            path: None,
            named: Vec::new(),
            files: Vec::new(),
            parts,
            fingerprint: OnceLock::new(),
        })
    }

    /// The files that folders and patterns stood for.
    pub fn files_on_disk(&self) -> &[PathBuf] {
        &self.files
    }

    pub fn has_several_files(&self) -> bool {
        self.parts.len() > 1
    }

    /// The size of all the files, unless one is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.parts.iter().map(|part| part.size).sum()
    }

    /// Whether a later run can tell that it has the same input. Batches in memory have no bytes to go by.
    pub fn can_resume(&self) -> bool {
        self.path.is_some() || self.pipe().is_some()
    }

    /// For files, the first call reads every byte.
    pub fn fingerprint(&self) -> Result<Fingerprint> {
        match self.pipe().and_then(|pipe| pipe.fingerprint_of_pipe()).or(self.fingerprint.get().copied()) {
            Some(known) => Ok(known),
            None => self.fingerprint_of_first(u64::MAX).map(|found| *self.fingerprint.get_or_init(|| found)),
        }
    }

    pub fn fingerprint_of_first(&self, limit: u64) -> Result<Fingerprint> {
        let (mut bytes, mut checksum) = (0, crc32fast::Hasher::new());
        for part in &self.parts {
            let source = match &part.data {
                Data::Closed(path) => Source::open(path)?,
                Data::Open(source, _) => Arc::clone(source),
                #[cfg(feature = "arrow")]
                Data::Batches(_) => continue,
            };
            bytes += source.add_to(&mut checksum, limit - bytes)?;
            for (name, value) in part.partition.iter().filter(|_| self.has_several_files()) {
                checksum.update(format!("{name}={}", value.as_deref().unwrap_or_default()).as_bytes());
            }
        }
        Ok(Fingerprint { bytes, checksum: checksum.finalize() })
    }

    fn pipe(&self) -> Option<&Arc<Source>> {
        match &self.parts[..] {
            [Part { data: Data::Open(source, _), size: None, .. }] => Some(source),
            _ => None,
        }
    }
}
