//! An index as a base, which a write leaves alone, and a delta with the few keys that have changed since.
//!
//! ```text
//! base      1→a  2→b,c  3→d      7→e  8→f       two runs whose keys lie apart
//! changed        2      3                  9
//! delta          2→b                       9→g  the whole list of each changed key, as it is now
//! index     1→a  2→b             7→e  8→f  9→g
//! ```

use std::ops::Range;
use std::sync::OnceLock;

use smallvec::{SmallVec, smallvec};

use super::lists::{ListWords, Lists};
use crate::error::Result;
use crate::execute::batch::{Row, gather, rows_where};
use crate::store::{Bounds, Run, Span, Words, check_len};
use crate::value::Word;

pub(in crate::execute) struct Index {
    /// In the order of their keys. None is empty.
    base: Vec<Run>,
    changed: KeySet,
    delta: Run,
    len: usize,
    stretches: OnceLock<Vec<Stretch>>,
}

/// What a scan counts.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::execute) enum Unit {
    Pairs,
    /// Among them may be some with no values.
    Keys,
}

/// Consecutive keys of one run. In order, the stretches are the whole index.
struct Stretch {
    run: Run,
    last_key: Word,
    /// For each unit: the stretch's own within the run, and how many the stretches before it have.
    units: [(Range<usize>, usize); 2],
}

/// Sorted keys, behind a filter that tells most others from them with one bit.
#[derive(Default)]
struct KeySet {
    keys: Vec<Word>,
    filter: Vec<u64>,
}

impl KeySet {
    fn new(keys: Vec<Word>) -> Self {
        let mut filter =
            vec![0; if keys.is_empty() { 0 } else { keys.len().next_power_of_two().clamp(1 << 8, 1 << 16) }];
        let mask = filter.len().wrapping_sub(1);
        keys.iter().for_each(|&key| filter[(key / 64) as usize & mask] |= 1 << (key % 64));
        Self { keys, filter }
    }

    /// The rows whose keys, which lie within `bounds`, are in the set.
    fn rows_among(&self, keys: &[Word], bounds: Bounds) -> Vec<Row> {
        let near = &self.keys[Words::Wide(&self.keys).ranks(bounds)];
        if near.is_empty() {
            return Vec::new();
        }
        let (filter, mask) = (&self.filter[..], self.filter.len() - 1);
        let is_member = |key: Word| {
            filter[(key / 64) as usize & mask] >> (key % 64) & 1 == 1 && near.binary_search(&key).is_ok()
        };
        (0..).zip(keys).filter(|&(_, &key)| is_member(key)).map(|(row, _)| row).collect()
    }
}

impl Index {
    pub fn flat(run: Run) -> Self {
        let (len, base) = (run.len(), Vec::from_iter((!run.is_empty()).then_some(run)));
        Self { base, changed: KeySet::default(), delta: Run::default(), len, stretches: OnceLock::new() }
    }

    pub(super) fn new(base: Vec<Run>, changed: Vec<Word>, delta: Run) -> Result<Self> {
        let mut len = base.iter().map(Run::len).sum::<usize>() + delta.len();
        check_len(len)?;
        for run in &base {
            for &key in &changed[Words::Wide(&changed).ranks(run.key_bounds())] {
                len = len.saturating_sub(run.get(key)?.len());
            }
        }
        Ok(Self { base, changed: KeySet::new(changed), delta, len, stretches: OnceLock::new() })
    }

    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.len
    }

    fn runs(&self) -> impl Iterator<Item = &Run> {
        self.base.iter().chain([&self.delta])
    }

    /// Whether no key has two values. It may say no where that held only of a key that has since changed.
    pub fn is_single_valued(&self) -> bool {
        self.runs().all(Run::is_single_valued)
    }

    pub(super) fn is_flat(&self) -> bool {
        self.base.len() <= 1 && self.changed.keys.is_empty()
    }

    pub(super) fn delta_len(&self) -> usize {
        self.delta.len()
    }

    pub(super) fn is_worth_verifying(&self, look_ups: usize) -> bool {
        self.base.iter().all(|run| run.is_worth_verifying(look_ups))
    }

    /// The same pairs as one run.
    pub(super) fn to_run(&self) -> Result<Run> {
        let replaced = self.base.iter().map(|run| run.select(Words::Wide(&self.changed.keys)));
        Run::toggled(&self.runs().cloned().map(Ok).chain(replaced).collect::<Result<Vec<_>>>()?)
    }

    /// The base runs that may have some of the keys, and the rows whose keys have changed.
    fn locate(&self, keys: &[Word]) -> (&[Run], Vec<Row>) {
        if self.is_flat() {
            return (&self.base, Vec::new());
        }
        let bounds = Words::Wide(keys).bounds();
        let first = self.base.partition_point(|run| run.key_bounds().max < bounds.min);
        let end = self.base.partition_point(|run| run.key_bounds().min <= bounds.max);
        (&self.base[first..end.max(first)], self.changed.rows_among(keys, bounds))
    }

    /// The list of each key, and whether they lay in more than one run of the base.
    pub(super) fn lists(&self, keys: &[Word]) -> Result<(Lists, bool)> {
        let (base, changed_rows) = self.locate(keys);
        let largest = base.iter().max_by_key(|run| run.len());
        let (mut runs, mut spans): (SmallVec<_>, _) = match largest {
            Some(run) => (smallvec![run.clone()], run.spans(keys)?),
            None => (SmallVec::new(), vec![Span::default(); keys.len()]),
        };
        let mut start = largest.map_or(0, Run::len) as u32;
        let others = base.iter().filter(|run| !largest.is_some_and(|largest| largest.is(run)));
        let others =
            others.map(|run| (run, rows_where(keys.iter().map(|&key| run.key_bounds().contains(key)))));
        for (run, rows) in others.chain([(&self.delta, changed_rows)]).filter(|(_, rows)| !rows.is_empty()) {
            for (&row, span) in rows.iter().zip(run.spans(&gather(keys, &rows))?) {
                spans[row as usize] = Span { start: start + span.start, end: start + span.end };
            }
            start += run.len() as u32;
            runs.extend((!run.is_empty()).then(|| run.clone()));
        }
        Ok((Lists { spans, words: ListWords::Runs(runs) }, base.len() > 1))
    }

    /// The one value of each key, if that is quick to find.
    pub(super) fn sole_values(&self, keys: &[Word]) -> Result<Option<Vec<Word>>> {
        let ([run], changed_rows) = self.locate(keys) else { return Ok(None) };
        let Some(mut values) = run.sole_values(keys)? else { return Ok(None) };
        for row in changed_rows {
            let list = self.delta.get(keys[row as usize])?;
            if list.len() != 1 {
                return Ok(None);
            }
            values[row as usize] = list.get(0);
        }
        Ok(Some(values))
    }

    fn stretches(&self) -> Result<&[Stretch]> {
        if let Some(stretches) = self.stretches.get() {
            return Ok(stretches);
        }
        let mut stretches: Vec<Stretch> = Vec::new();
        let mut add = |run: &Run, bounds: Bounds| {
            let view = run.keys_view()?;
            let indexes = view.keys.ranks(bounds);
            if !indexes.is_empty() {
                let before = |unit: Unit| stretches.last().map_or(0, |last| last.end(unit));
                let (last_key, pairs) = (view.keys.get(indexes.end - 1), view.positions(indexes.clone()));
                let units = [(pairs, before(Unit::Pairs)), (indexes, before(Unit::Keys))];
                stretches.push(Stretch { run: run.clone(), last_key, units });
            }
            Ok(())
        };
        // Each turn takes the base up to the next changed keys, and then those from the delta.
        let mut from = Some(0);
        let changed = self
            .changed
            .keys
            .chunk_by(|key, next| key + 1 == *next)
            .map(|keys| Words::Wide(keys).sorted_bounds());
        for changed in changed.map(Some).chain([None]) {
            let to = changed.map_or(Some(Word::MAX), |changed| changed.min.checked_sub(1));
            if let Some(bounds) = from.zip(to).map(|(min, max)| Bounds { min, max }) {
                self.base
                    .iter()
                    .filter(|run| run.key_bounds().overlaps(bounds))
                    .try_for_each(|run| add(run, bounds))?;
            }
            changed.map_or(Ok(()), |changed| add(&self.delta, changed))?;
            from = changed.and_then(|changed| changed.max.checked_add(1));
        }
        Ok(self.stretches.get_or_init(|| stretches))
    }

    /// Where the pairs or keys lie whose keys are within `bounds`, if all were in one run.
    pub fn span(&self, bounds: Bounds, unit: Unit) -> Result<Span> {
        let stretches = self.stretches()?;
        let rank = |key: Option<Word>| {
            let at = key
                .map_or(stretches.len(), |key| stretches.partition_point(|stretch| stretch.last_key < key));
            let Some((stretch, key)) = stretches.get(at).zip(key) else {
                return Ok(stretches.last().map_or(0, |last| last.end(unit)));
            };
            let view = stretch.run.keys_view()?;
            let index = view.keys.rank(key).max(stretch.units[Unit::Keys as usize].0.start);
            let (own, before) = &stretch.units[unit as usize];
            Result::<_>::Ok(before + if unit == Unit::Pairs { view.start(index) } else { index } - own.start)
        };
        let start = rank(Some(bounds.min))?;
        Ok(Span::new(start, rank(bounds.max.checked_add(1))?.max(start)))
    }

    /// Visits the pairs or keys in part of a [`span`](Self::span), each time with a run and where they lie in it.
    pub fn read(
        &self,
        range: Range<usize>,
        unit: Unit,
        mut visit: impl FnMut(&Run, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let stretches = self.stretches()?;
        for stretch in &stretches[stretches.partition_point(|stretch| stretch.end(unit) <= range.start)..] {
            let (own, before) = &stretch.units[unit as usize];
            if *before >= range.end {
                break;
            }
            visit(
                &stretch.run,
                own.start + range.start.saturating_sub(*before)..own.end.min(own.start + range.end - before),
            )?;
        }
        Ok(())
    }
}

impl Stretch {
    fn end(&self, unit: Unit) -> usize {
        let (own, before) = &self.units[unit as usize];
        before + own.len()
    }
}
