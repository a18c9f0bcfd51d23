//! Rows held by column.

use std::ops::Range;

use crate::plan::slot::Slot;
use crate::simd::Simd;
use crate::value::Word;

/// A row's position in a batch.
pub(super) type Row = u32;

#[derive(Clone, Debug, Default)]
pub(super) struct Batch {
    len: usize,
    /// Sorted by slot.
    columns: Vec<(Slot, Vec<Word>)>,
    /// Whether an existential slot may have made a row here repeat another that is marked too.
    pub repeats: bool,
}

impl Batch {
    /// Rows with no slots.
    pub fn new(len: usize) -> Self {
        Self { len, ..Self::default() }
    }

    /// No rows yet, with these slots.
    pub fn with_slots(slots: impl IntoIterator<Item = Slot>) -> Self {
        let mut batch = Self::new(0);
        slots.into_iter().for_each(|slot| batch.set(slot, Vec::new()));
        batch
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|(_, words)| words.capacity()).sum::<usize>() * size_of::<Word>()
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.columns.iter().map(|column| column.0)
    }

    fn position(&self, slot: Slot) -> Result<usize, usize> {
        self.columns.binary_search_by_key(&slot, |column| column.0)
    }

    pub fn get(&self, slot: Slot) -> Option<&[Word]> {
        self.position(slot).ok().map(|position| &self.columns[position].1[..])
    }

    pub fn column(&self, slot: Slot) -> &[Word] {
        self.get(slot).expect("a plan binds each slot before it reads it")
    }

    pub fn columns(&self, slots: &[Slot]) -> Vec<&[Word]> {
        slots.iter().map(|&slot| self.column(slot)).collect()
    }

    pub fn set(&mut self, slot: Slot, words: Vec<Word>) {
        debug_assert_eq!(words.len(), self.len);
        match self.position(slot) {
            Ok(position) => self.columns[position].1 = words,
            Err(position) => self.columns.insert(position, (slot, words)),
        }
    }

    pub fn fill(&mut self, slot: Slot, word: Word) {
        self.set(slot, vec![word; self.len]);
    }

    /// Gives each row its own position, in a slot.
    pub fn number(&mut self, slot: Slot) {
        self.set(slot, (0..self.len as Word).collect());
    }

    pub fn take(&mut self, slot: Slot) -> Option<Vec<Word>> {
        self.position(slot).ok().map(|position| self.columns.remove(position).1)
    }

    pub fn remove(&mut self, slots: &[Slot]) {
        for &slot in slots {
            self.take(slot);
        }
    }

    /// A copy of some columns.
    pub fn project(&self, slots: &[Slot]) -> Self {
        let mut projected = Self::new(self.len);
        slots.iter().for_each(|&slot| projected.set(slot, self.column(slot).to_vec()));
        projected
    }

    fn map(&self, len: usize, map: impl Fn(&[Word]) -> Vec<Word>) -> Self {
        let columns = self.columns.iter().map(|(slot, words)| (*slot, map(words))).collect();
        Self { len, columns, ..*self }
    }

    /// A copy of some rows, in any order and any number of times.
    pub fn select(&self, rows: &[Row]) -> Self {
        self.map(rows.len(), |words| gather(words, rows))
    }

    /// A copy of some rows of some columns.
    pub fn select_slots(&self, rows: &[Row], slots: &[Slot]) -> Self {
        let mut selected = Self::new(rows.len());
        slots.iter().for_each(|&slot| selected.set(slot, gather(self.column(slot), rows)));
        selected
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        self.map(rows.len(), |words| words[rows.clone()].to_vec())
    }

    /// One row, many times.
    pub fn repeat(&self, row: usize, times: usize) -> Self {
        self.map(times, |words| vec![words[row]; times])
    }

    /// Keeps some rows, which ascend, after dropping the slots that are dead.
    pub fn keep(mut self, rows: &[Row], dead: &[Slot]) -> Self {
        self.remove(dead);
        if rows.len() == self.len { self } else { self.select(rows) }
    }

    /// Makes room for this many more rows.
    pub fn reserve(&mut self, rows: usize) {
        self.columns.iter_mut().for_each(|(_, words)| words.reserve(rows));
    }

    /// Adds the rows of a batch that has at least this one's slots.
    pub fn append(&mut self, other: &Self) {
        self.append_rows(other, 0..other.len);
    }

    pub fn append_rows(&mut self, other: &Self, rows: Range<usize>) {
        self.len += rows.len();
        for (slot, words) in &mut self.columns {
            words.extend_from_slice(&other.column(*slot)[rows.clone()]);
        }
    }
}

/// The words from `least` to `least + reach`.
#[derive(Clone, Copy)]
pub(super) struct WordRange {
    pub least: Word,
    pub reach: Word,
}

impl WordRange {
    /// There is at least one word.
    pub fn of(words: &[Word], simd: Simd) -> Self {
        let (least, most) = simd.run(
            #[inline(always)]
            || {
                let (mut least, mut most) = (Word::MAX, 0);
                for &word in words {
                    (least, most) = (least.min(word), most.max(word));
                }
                (least, most)
            },
        );
        Self { least, reach: most - least }
    }

    pub fn union(self, other: Self) -> Self {
        let least = self.least.min(other.least);
        Self { least, reach: self.most().max(other.most()) - least }
    }

    pub fn most(self) -> Word {
        self.least + self.reach
    }

    /// Takes in another range, with room to spare on the side where it grows, so that it seldom has to. Each of
    /// several `dimensions` gets less, as their sizes multiply.
    pub fn grown(self, other: Self, dimensions: usize) -> Self {
        let spare = self.reach / (dimensions * dimensions * dimensions) as Word;
        let least = if other.least < self.least {
            other.least.min(self.least.saturating_sub(spare))
        } else {
            self.least
        };
        let most = if other.most() > self.most() {
            other.most().max(self.most().saturating_add(spare))
        } else {
            self.most()
        };
        Self { least, reach: most - least }
    }
}

pub(super) fn gather<T: Copy>(items: &[T], rows: &[Row]) -> Vec<T> {
    rows.iter().map(|&row| items[row as usize]).collect()
}

/// The positions at which `tests` is true. It does not branch on the outcome, which is often unpredictable.
#[inline]
pub(super) fn rows_where(tests: impl ExactSizeIterator<Item = bool>) -> Vec<Row> {
    let mut rows = vec![0; tests.len()];
    let mut kept = 0;
    for (row, keep) in tests.enumerate() {
        rows[kept] = row as Row;
        kept += usize::from(keep);
    }
    rows.truncate(kept);
    rows
}

/// Orders rows by their groups, keeping their order within each. Returns the rows, and where each group starts.
pub(super) fn group_rows(
    groups: impl ExactSizeIterator<Item = usize> + Clone,
    count: usize,
) -> (Vec<Row>, Vec<Row>) {
    let mut starts = vec![0; count + 2];
    groups.clone().for_each(|group| starts[group + 2] += 1);
    for group in 2..starts.len() {
        starts[group] += starts[group - 1];
    }
    let mut rows = vec![0; groups.len()];
    for (row, group) in groups.enumerate() {
        rows[starts[group + 1] as usize] = row as Row;
        starts[group + 1] += 1;
    }
    starts.pop();
    (rows, starts)
}
