//! A set of word pairs that can be read from either end.
//!
//! A table is a few runs and a small overlay, and it holds the pairs that occur in an odd number of them. Adding
//! and removing are thus the same act, a *toggle*, and any of the runs can be merged in any order.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::column::Bounds;
use super::overlay::Overlay;
use super::run::cancel_twins_from;
use super::{Pair, Run, Words, malformed, new_stamp, tiers};
use crate::error::Result;
use crate::schema::TypeId;
use crate::value::Word;

/// A batch of more pairs than this becomes a run of its own.
pub(super) const SMALL_BATCH: usize = 32;

/// An overlay of more pairs than this becomes a run.
const OVERLAY_LIMIT: usize = 256;

/// Names a table. Every type in it is exact: subtypes have tables of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum TableKey {
    /// The pair `(word, word)` for each instance, so a flat run's `values` are exactly the instances.
    /// For an attribute type, only independent attributes that may have no owner: the rest are the
    /// values of its `Has` tables, and an attribute may be in both.
    Instances(TypeId),
    /// From owners to value words.
    Has { owner: TypeId, attribute: TypeId },
    /// From relations to players, of any type.
    Links { relation: TypeId, role: TypeId },
}

impl TableKey {
    /// The attribute type whose value words the table holds, or else an entity or relation type.
    pub(super) fn value_holder(self) -> TypeId {
        match self {
            Self::Instances(id) | Self::Has { attribute: id, .. } | Self::Links { relation: id, .. } => id,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    /// Keyed by owner or by relation.
    Forward,
    /// Keyed by value or by player.
    Reverse,
}

impl Direction {
    fn of(self, run: &Run) -> Result<&Run> {
        match self {
            Self::Forward => Ok(run),
            Self::Reverse => run.transposed(),
        }
    }

    fn key_bounds(self, run: &Run) -> Bounds {
        match self {
            Self::Forward => run.parts().key_bounds,
            Self::Reverse => run.parts().value_bounds,
        }
    }
}

/// Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Table(Option<Arc<Content>>);

struct Content {
    /// In the forward direction. Each works out its reverse when that is first needed.
    runs: Vec<Run>,
    overlay: Overlay,
    len: usize,
    stamp: u64,
    flat: [OnceLock<Run>; 2],
}

static NO_CONTENT: Content = Content::new(Vec::new(), Overlay::EMPTY, 0, 0);

impl Content {
    const fn new(runs: Vec<Run>, overlay: Overlay, len: usize, stamp: u64) -> Self {
        Self { runs, overlay, len, stamp, flat: [OnceLock::new(), OnceLock::new()] }
    }
}

impl Clone for Content {
    /// Content is cloned only to be changed, so the merged runs stay behind.
    fn clone(&self) -> Self {
        Self::new(self.runs.clone(), self.overlay.clone(), self.len, self.stamp)
    }
}

impl Table {
    pub(super) const EMPTY: Self = Self(None);

    #[inline]
    fn content(&self) -> &Content {
        self.0.as_deref().unwrap_or(&NO_CONTENT)
    }

    pub fn len(&self) -> usize {
        self.content().len
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// An estimate of the number of different keys. It reads no data.
    pub fn distinct(&self, direction: Direction) -> usize {
        let Content { runs, len, .. } = self.content();
        let Some(largest) = runs.iter().max_by_key(|run| run.len()) else { return *len };
        let known = match direction {
            Direction::Forward => Some(largest),
            Direction::Reverse => largest.transposed_if_kept(),
        };
        let in_largest = known.map_or(largest.len(), Run::distinct_keys);
        let bounds = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(direction.key_bounds(run)));
        let scaled = (in_largest as u64 * *len as u64).div_ceil(largest.len() as u64);
        scaled.min(bounds.width().saturating_add(1)) as usize
    }

    /// Whether it is certain that no key has two values. It reads no data.
    pub fn is_single_valued(&self, direction: Direction) -> bool {
        let Content { runs, overlay, .. } = self.content();
        let ([run], true) = (&runs[..], overlay.is_empty()) else { return false };
        let run = if direction == Direction::Forward { Some(run) } else { run.transposed_if_kept() };
        run.is_some_and(Run::is_single_valued)
    }

    /// Up to `count` values, evenly spaced in the order of their keys. A few may have been deleted.
    pub fn sample(&self, count: usize) -> Result<Vec<Word>> {
        let Some(largest) = self.content().runs.iter().max_by_key(|run| run.len()) else {
            return Ok(Vec::new());
        };
        let values = largest.view()?.values;
        let count = count.min(values.len());
        Ok((0..count).map(|at| values.get(at * values.len() / count)).collect())
    }

    /// Tables with equal stamps have equal content, throughout the process.
    pub fn stamp(&self) -> u64 {
        self.content().stamp
    }

    /// Appends the values of `key` to `out`, in order.
    pub fn probe(&self, direction: Direction, key: Word, out: &mut Vec<Word>) -> Result<()> {
        let content = self.content();
        let from = out.len();
        let mut sources = 0;
        for run in content.runs.iter().filter(|run| direction.key_bounds(run).contains(key)) {
            let values = direction.of(run)?.get(key)?;
            sources += usize::from(!values.is_empty());
            values.append_to(out);
        }
        let in_runs = out.len();
        out.extend(content.overlay.between(direction, Bounds { min: key, max: key }).map(|pair| pair.1));
        if sources + usize::from(out.len() > in_runs) > 1 {
            out[from..].sort();
            cancel_twins_from(out, from);
        }
        Ok(())
    }

    /// Whether the pair is there, given in the forward direction.
    pub fn contains(&self, key: Word, value: Word) -> Result<bool> {
        let content = self.content();
        let in_overlay = content.overlay.contains((key, value));
        content.runs.iter().try_fold(in_overlay, |odd, run| Ok(odd ^ run.contains(key, value)?))
    }

    /// The pairs whose keys lie in `keys`, in time proportional to their number.
    pub fn range(&self, direction: Direction, keys: RangeInclusive<Word>) -> Result<Run> {
        let bounds = Bounds { min: *keys.start(), max: *keys.end() };
        self.gather(direction, bounds, |run| run.between(bounds))
    }

    /// The pairs whose keys are among `keys`, which ascend: many probes at once.
    pub fn select(&self, direction: Direction, keys: Words) -> Result<Run> {
        self.gather(direction, Bounds::of_sorted(keys), |run| run.select(keys))
    }

    /// The pairs of `batch` that the table holds.
    pub(super) fn intersect(&self, batch: &Run) -> Result<Run> {
        self.gather(Direction::Forward, batch.parts().key_bounds, |run| run.intersect(batch))
    }

    /// Combines what `pick` takes from each part of the table that has keys within `bounds`.
    fn gather(
        &self,
        direction: Direction,
        bounds: Bounds,
        pick: impl Fn(&Run) -> Result<Run>,
    ) -> Result<Run> {
        let content = self.content();
        if let Some(flat) = content.flat[direction as usize].get() {
            return pick(flat);
        }
        let mut picked = SmallVec::<[Run; 8]>::new();
        for run in content.runs.iter().filter(|run| direction.key_bounds(run).overlaps(bounds)) {
            picked.extend(Some(pick(direction.of(run)?)?).filter(|run| !run.is_empty()));
        }
        let loose: SmallVec<[Pair; 8]> = content.overlay.between(direction, bounds).collect();
        if !loose.is_empty() {
            picked.push(pick(&Run::from_sorted(&loose))?);
        }
        Run::toggled(&picked)
    }

    /// The whole table as one run. If that takes a merge, the result is kept until the table changes.
    pub fn flat(&self, direction: Direction) -> Result<Run> {
        let content = self.content();
        match (&content.runs[..], content.overlay.is_empty()) {
            ([], true) => return Ok(Run::default()),
            ([only], true) => return direction.of(only).cloned(),
            _ => {}
        }
        let kept = &content.flat[direction as usize];
        if let Some(flat) = kept.get() {
            return Ok(flat.clone());
        }
        let flat = if direction == Direction::Reverse && !tiers::mostly_transposed(&content.runs) {
            self.flat(Direction::Forward)?.transposed()?.clone()
        } else {
            self.gather(direction, Bounds::ALL, |run| Ok(run.clone()))?
        };
        Ok(kept.get_or_init(|| flat).clone())
    }

    /// Reads everything, and checks that the indexes are in order and agree with each other and with the count.
    pub fn verify(&self) -> Result<()> {
        self.content().runs.iter().try_for_each(Run::verify)?;
        if self.flat(Direction::Forward)?.len() != self.len() {
            return Err(malformed("a table does not hold as many facts as it counts"));
        }
        Ok(())
    }

    /// The whole table as one run, without keeping it in memory for the sake of later reads.
    pub(super) fn merged(&self) -> Result<Run> {
        let content = self.content();
        let mut runs = content.runs.clone();
        runs.push(content.overlay.to_run());
        tiers::merge(&runs)
    }

    fn edit(&mut self, len: usize) -> &mut Content {
        let content = Arc::make_mut(self.0.get_or_insert_with(|| Arc::new(NO_CONTENT.clone())));
        (content.len, content.stamp, content.flat) = (len, new_stamp(), Default::default());
        content
    }

    /// Toggles the pairs of a run without reading it, which leaves `len` in the table.
    pub(super) fn push(&mut self, toggles: Run, len: usize) {
        let content = self.edit(len);
        content.runs.extend((!toggles.is_empty()).then_some(toggles));
    }

    pub(super) fn is_cluttered(&self) -> bool {
        self.content().overlay.len() > OVERLAY_LIMIT || tiers::crowded(&self.content().runs)
    }

    /// Merges what has piled up. The cost is logarithmic for each pair, averaged over a series of writes.
    pub(super) fn settle(&mut self) -> Result<()> {
        let content = self.edit(self.len());
        if content.overlay.len() > OVERLAY_LIMIT {
            content.runs.push(std::mem::replace(&mut content.overlay, Overlay::EMPTY).to_run());
        }
        tiers::settle(&mut content.runs, 0)
    }

    pub(super) fn run_count(&self) -> usize {
        self.content().runs.len()
    }

    /// Takes the stamp of a table with the same content.
    pub(super) fn succeed(&mut self, other: &Table) {
        self.edit(self.len()).stamp = other.stamp();
    }
}

/// Tracks one writer's toggles to a table. Its runs follow those of the base, and are not merged with them.
#[derive(Clone)]
pub(super) struct Draft {
    base: Table,
    /// The toggles that went to the overlay.
    loose: Vec<Pair>,
    /// Whether every write was a replacement, so that each key written has exactly one value.
    pub only_replaced: bool,
}

impl Draft {
    pub fn new(base: &Table) -> Self {
        Self { base: base.clone(), loose: Vec::new(), only_replaced: false }
    }

    /// How many toggles lie in runs.
    pub fn size(&self, table: &Table) -> usize {
        table.content().runs[self.base.run_count()..].iter().map(Run::len).sum()
    }

    /// Toggles `batch` in `table`, which leaves `len` pairs.
    pub fn toggle(&mut self, table: &mut Table, batch: &Run, len: usize) -> Result<()> {
        self.only_replaced = false;
        let content = table.edit(len);
        if batch.len() > SMALL_BATCH {
            content.runs.push(batch.clone());
        } else {
            batch.view()?.for_each(|key, value| {
                content.overlay.toggle((key, value));
                self.loose.push((key, value));
            });
            if self.loose.len() <= OVERLAY_LIMIT {
                return Ok(());
            }
            self.gather_loose(content)?;
        }
        tiers::settle(&mut content.runs, self.base.run_count())
    }

    fn gather_loose(&mut self, content: &mut Content) -> Result<()> {
        let run = Run::from_toggles(&mut self.loose)?;
        self.loose.clear();
        content.overlay = self.base.content().overlay.clone();
        content.runs.extend((!run.is_empty()).then_some(run));
        Ok(())
    }

    /// All the toggles so far, as one run.
    pub fn toggles(&mut self, table: &mut Table) -> Result<Run> {
        let own = self.base.run_count();
        if table.run_count() == own {
            return Run::from_toggles(&mut self.loose);
        }
        let content = table.edit(table.len());
        self.gather_loose(content)?;
        let toggles = tiers::merge(&content.runs.split_off(own))?;
        content.runs.extend((!toggles.is_empty()).then(|| toggles.clone()));
        Ok(toggles)
    }
}
