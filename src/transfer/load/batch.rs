//! Gathers the rows of a reader's blocks into batches of any size, without copying them.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use crate::error::{Error, Result};
use crate::transfer::read::{Block, Origin, Reader, Variable};
use crate::value::Column;

/// Some consecutive rows of a block.
#[derive(Clone)]
pub(super) struct Slice {
    block: Arc<Block>,
    rows: Range<usize>,
}

/// One row of a block.
#[derive(Clone)]
pub(super) struct RowRef {
    block: Arc<Block>,
    row: usize,
}

impl RowRef {
    pub fn line(&self) -> u64 {
        self.block.line(self.row)
    }

    pub fn is_unreadable(&self) -> bool {
        self.block.faults.binary_search_by_key(&self.row, |(row, _)| *row).is_ok()
    }

    /// The row as it was written. Only for blocks that keep their text.
    pub fn text(&self) -> Cow<'_, str> {
        self.block.text(self.row)
    }

    pub fn origin(&self) -> &Origin {
        &self.block.origin
    }

    /// The row's values, for a message.
    pub fn describe(&self, variables: &[Variable]) -> String {
        const MOST: usize = 8;
        let cells = variables.iter().zip(&self.block.columns);
        let cells = cells
            .filter_map(|(it, column)| Some(format!("${} = {}", it.name, column.get(self.row)?.abridged())));
        cells.take(MOST).collect::<Vec<_>>().join(", ")
    }
}

impl Slice {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn last_line(&self) -> u64 {
        self.block.line(self.rows.end - 1)
    }

    fn row(&self, row: usize) -> RowRef {
        RowRef { block: Arc::clone(&self.block), row }
    }
}

/// Hands out a reader's rows in slices.
pub(super) struct Rows {
    pub reader: Box<dyn Reader>,
    ready: VecDeque<Slice>,
    /// The rows that the reader has given, including those still `ready`.
    pub parsed: u64,
    /// How the input ended, if the reader has come to that. It is told after the rows before it.
    end: Option<Result<(), Error>>,
}

impl Rows {
    pub fn new(reader: Box<dyn Reader>) -> Self {
        Self { reader, ready: VecDeque::new(), parsed: 0, end: None }
    }

    /// From one to `most` rows, or `None` at the end.
    pub fn next(&mut self, most: usize) -> Result<Option<Slice>> {
        loop {
            if let Some(Slice { block, rows }) = self.ready.pop_front() {
                let split = rows.start + most.min(rows.len());
                if split < rows.end {
                    self.ready.push_front(Slice { block: Arc::clone(&block), rows: split..rows.end });
                }
                return Ok(Some(Slice { block, rows: rows.start..split }));
            }
            match &self.end {
                Some(end) => return end.clone().map(|()| None),
                None => self.read(most),
            }
        }
    }

    fn read(&mut self, wanted: usize) {
        match self.reader.read(wanted) {
            Ok(blocks) if !blocks.is_empty() => {
                for block in blocks.into_iter().filter(|block| block.len() > 0) {
                    self.parsed += block.len() as u64;
                    self.ready.push_back(Slice { rows: 0..block.len(), block: Arc::new(block) });
                }
            }
            end => self.end = Some(end.map(drop)),
        }
    }

    /// Does some work. Meanwhile another thread reads on, until so many rows are ready.
    pub fn read_ahead_during<T>(&mut self, wanted: usize, work: impl FnOnce() -> T) -> T {
        let ready = |rows: &Self| rows.ready.iter().map(Slice::len).sum::<usize>();
        if self.end.is_some() || ready(self) >= wanted {
            return work();
        }
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            // If the system has no thread to spare, the rows are read when they are wanted.
            let _ = thread::Builder::new().name("typelog-reader".into()).spawn_scoped(scope, || {
                while self.end.is_none() && ready(self) < wanted && !is_done.load(Relaxed) {
                    self.read(wanted);
                }
            });
            let outcome = work();
            is_done.store(true, Relaxed);
            outcome
        })
    }
}

/// The rows of one run of the query. The usable ones are numbered from zero.
#[derive(Default)]
pub(super) struct Batch {
    /// The usable rows, each slice with the number of its first.
    slices: Vec<(usize, Slice)>,
    usable: usize,
    /// The rows that could not be read, with the reasons.
    pub unreadable: Vec<(RowRef, String)>,
}

impl Batch {
    pub fn push(&mut self, slice: &Slice) {
        let faults = &slice.block.faults;
        let [first, last] =
            [slice.rows.start, slice.rows.end].map(|at| faults.partition_point(|(row, _)| *row < at));
        let mut start = slice.rows.start;
        for (row, reason) in &faults[first..last] {
            self.push_usable(slice, start..*row);
            self.unreadable.push((slice.row(*row), reason.clone()));
            start = row + 1;
        }
        self.push_usable(slice, start..slice.rows.end);
    }

    fn push_usable(&mut self, slice: &Slice, rows: Range<usize>) {
        if !rows.is_empty() {
            self.slices.push((self.usable, Slice { rows: rows.clone(), block: Arc::clone(&slice.block) }));
            self.usable += rows.len();
        }
    }

    /// The number of rows, usable or not.
    pub fn len(&self) -> usize {
        self.usable + self.unreadable.len()
    }

    pub fn usable(&self) -> usize {
        self.usable
    }

    pub fn row(&self, number: usize) -> RowRef {
        let (first, slice) = &self.slices[self.slice_of(number)];
        slice.row(slice.rows.start + number - first)
    }

    /// Some of the usable rows of the column of one variable.
    pub fn column(&self, position: usize, variable: &Variable, numbers: Range<usize>) -> Column {
        let slices: Vec<Slice> = self.slices_in(numbers).collect();
        let pieces = slices.iter().map(|slice| (&slice.block.columns[position], slice.rows.clone()));
        Column::concat(variable.value_type, &pieces.collect::<Vec<_>>())
    }

    /// The usable rows but for these, which ascend.
    pub fn without(&self, numbers: impl Iterator<Item = usize>) -> Self {
        let (mut rest, mut start) = (Self::default(), 0);
        for end in numbers.chain([self.usable]) {
            self.slices_in(start..end).for_each(|slice| rest.push_usable(&slice, slice.rows.clone()));
            start = end + 1;
        }
        rest
    }

    fn slices_in(&self, numbers: Range<usize>) -> impl Iterator<Item = Slice> {
        let slices = self.slices[self.slice_of(numbers.start)..].iter();
        slices.take_while(move |(first, _)| *first < numbers.end).map(
            move |(first, Slice { block, rows })| {
                let start = rows.start + numbers.start.saturating_sub(*first);
                Slice {
                    block: Arc::clone(block),
                    rows: start..rows.end.min(rows.start + numbers.end - first),
                }
            },
        )
    }

    fn slice_of(&self, number: usize) -> usize {
        self.slices.partition_point(|(first, _)| *first <= number).saturating_sub(1)
    }
}
