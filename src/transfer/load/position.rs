//! Where a load has got to. It is committed with each batch, as a note of the database, so the two agree.
//!
//! A note is named `load`, the query's checksum and the file's path. Its content is little-endian 64-bit
//! numbers, in the order of [`Position::fields`]; a later release may add more at the end.

use std::sync::Arc;

use super::settings::Start;
use crate::database::{Database, WriteTransaction};
use crate::error::{Error, Result};
use crate::transfer::input_error;
use crate::transfer::read::{Fingerprint, Input};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Position {
    /// The rows that are committed or rejected.
    pub rows: u64,
    /// The line of the last of them, which shows whether the file is being read as it was.
    pub line: u64,
    pub finished: bool,
    pub batch_rows: u64,
    pub rejected: u64,
    /// The length of the file of rejects. Anything beyond is from a batch that did not commit.
    pub rejects_bytes: u64,
    pub data: Fingerprint,
}

impl Position {
    fn fields(self) -> [u64; 8] {
        let Self { rows, line, finished, batch_rows, rejected, rejects_bytes, data } = self;
        [rows, line, finished.into(), batch_rows, rejected, rejects_bytes, data.bytes, data.checksum.into()]
    }

    fn decode(note: &[u8]) -> Option<Self> {
        let fields = note.as_chunks().0.first_chunk()?.map(u64::from_le_bytes);
        let [rows, line, finished, batch_rows, rejected, rejects_bytes, bytes, checksum] = fields;
        let data = Fingerprint { bytes, checksum: checksum as u32 };
        Some(Self { rows, line, finished: finished != 0, batch_rows, rejected, rejects_bytes, data })
    }
}

/// The notes of one load: one query over one input.
pub(super) struct Bookmark {
    input: Arc<Input>,
    query: String,
    path: String,
    /// The notes of earlier runs that this one takes over from.
    superseded: Vec<String>,
}

/// The note of some earlier load.
struct Earlier<'a> {
    name: &'a str,
    same_query: bool,
    same_path: bool,
    position: Position,
}

impl Bookmark {
    pub fn new(query: &str, input: &Arc<Input>) -> Self {
        Self {
            input: Arc::clone(input),
            query: format!("{:08x}", crc32fast::hash(query.trim().as_bytes())),
            path: input.path.clone().unwrap_or_default(),
            superseded: Vec::new(),
        }
    }

    /// The position to start from. `inserts` says whether loading a row twice would store it twice.
    pub fn start(&mut self, database: &Database, start: Start, inserts: bool) -> Result<Position> {
        if !self.input.can_resume() {
            return match start {
                Start::Resume => Err(input_error(format!("a load of {} cannot be resumed", self.input.name))),
                _ => Ok(Position::default()),
            };
        }
        let metadata = database.metadata()?;
        let mut related: Vec<_> =
            metadata.iter().filter_map(|(name, note)| self.earlier(name, note)).collect();
        related.retain(|earlier| earlier.same_path || earlier.same_query);
        related.sort_by_key(|earlier| !earlier.same_path);
        let mut same = None;
        for earlier in
            related.iter().filter(|it| it.same_query && (start == Start::Resume || !it.position.finished))
        {
            if same.is_none() && self.has_same_data(earlier.position)? {
                same = Some(earlier);
            }
        }
        let replaced = related
            .iter()
            .filter(|earlier| earlier.same_path && (earlier.same_query || !earlier.position.finished));
        self.superseded = replaced.chain(same).map(|earlier| earlier.name.to_owned()).collect();
        let unfinished = || related.iter().find(|it| !it.position.finished && self.is_same_source(it));
        match (start, same) {
            (Start::Resume, Some(earlier)) => Ok(earlier.position),
            (Start::Resume, None) => {
                let changed =
                    related.iter().find(|it| !it.position.finished || (it.same_path && self.is_file()));
                changed.map_or(Ok(Position::default()), |it| {
                    Err(self.changed(it, inserts).in_context("cannot resume"))
                })
            }
            (Start::Fresh, Some(earlier)) if inserts => Err(input_error(format!(
                "an unfinished load of {} has committed its first {} rows",
                self.input.name, earlier.position.rows
            ))
            .with_help("add --resume to load the rest, or --restart to insert those rows again")),
            // Correcting the row that stopped a load, or its query, leaves the earlier rows in the database.
            (Start::Fresh, None) if inserts && let Some(earlier) = unfinished() => {
                Err(self.changed(earlier, inserts))
            }
            _ => Ok(Position::default()),
        }
    }

    /// Records `position` in a transaction or, with none, forgets the earlier runs.
    pub fn save(&self, transaction: &mut WriteTransaction, position: Option<Position>) -> Result<()> {
        self.superseded.iter().try_for_each(|name| transaction.set_metadata(name, None))?;
        if let Some(position) = position.filter(|_| self.input.can_resume()) {
            let fields = Position { data: self.input.fingerprint()?, ..position }.fields();
            let name = format!("load {} {}", self.query, self.path);
            transaction.set_metadata(&name, Some(fields.map(u64::to_le_bytes).as_flattened()))?;
        }
        Ok(())
    }

    fn earlier<'n>(&self, name: &'n str, note: &[u8]) -> Option<Earlier<'n>> {
        let (query, path) = name.strip_prefix("load ")?.split_once(' ')?;
        Some(Earlier {
            name,
            same_query: query == self.query,
            same_path: path == self.path,
            position: Position::decode(note)?,
        })
    }

    fn has_same_data(&self, earlier: Position) -> Result<bool> {
        Ok(match self.input.size() {
            Some(size) => size == earlier.data.bytes && self.input.fingerprint()? == earlier.data,
            None => self.input.fingerprint_of_first(earlier.data.bytes)? == earlier.data,
        })
    }

    fn is_file(&self) -> bool {
        self.input.path.is_some()
    }

    /// Streams have no path, so only the query tells them apart.
    fn is_same_source(&self, earlier: &Earlier) -> bool {
        earlier.same_path && (self.is_file() || earlier.same_query)
    }

    /// The refusal for what looks like an earlier load with something changed.
    fn changed(&self, earlier: &Earlier, inserts: bool) -> Error {
        let what = if earlier.same_query { &self.input.name } else { "the query" };
        let afresh = match inserts {
            true => "use --restart to insert every row of the file, even those",
            false => "leave out --resume to start from the first row",
        };
        let rows = earlier.position.rows;
        input_error(format!("{what} has changed since the load committed its first {rows} rows"))
            .with_help(format!("put it back as it was and use --resume, or {afresh}"))
    }
}
