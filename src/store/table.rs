//! A set of word pairs that can be read from either end.
//!
//! A table is a few runs and a small overlay, and it holds the pairs that occur in an odd number of them. Adding
//! and removing are thus the same act, a *toggle*, and any of the runs can be merged in any order.
//!
//! ```text
//! run      1→Ann  2→Bo  3→Cy
//! run             2→Bo  2→Bob         an update removed one pair and added another
//! overlay                      4→Di
//! table    1→Ann  2→Bob 3→Cy   4→Di
//! ```

use std::sync::Arc;

use smallvec::SmallVec;

use super::bounds::Bounds;
use super::overlay::Overlay;
use super::run::cancel_twins_from;
use super::{Direction, Pair, Run, Words, malformed, new_stamp, tiers};
use crate::error::Result;
use crate::schema::{TypeId, Verb};
use crate::value::Word;

/// An overlay of more pairs than this becomes a run.
pub(super) const OVERLAY_LIMIT: usize = 256;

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
    /// The table of a holder's ownerships, if the verb is `Owns`, and otherwise of its links.
    pub fn of_edges(verb: Verb, holder: TypeId, target: TypeId) -> Self {
        match verb {
            Verb::Owns => Self::Has { owner: holder, attribute: target },
            _ => Self::Links { relation: holder, role: target },
        }
    }

    pub fn is_ownership(self) -> bool {
        matches!(self, Self::Has { .. })
    }

    /// The attribute type whose value words the table holds, or else an entity or relation type.
    pub(super) fn value_holder(self) -> TypeId {
        match self {
            Self::Instances(id) | Self::Has { attribute: id, .. } | Self::Links { relation: id, .. } => id,
        }
    }
}

/// Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Table(Option<Arc<Content>>);

#[derive(Clone)]
pub(super) struct Content {
    /// In the forward direction.
    pub runs: Vec<Run>,
    pub overlay: Overlay,
    len: usize,
    stamp: u64,
    /// For each direction, whether a commit has shown that no key has two values.
    is_single_valued: [bool; 2],
}

static NO_CONTENT: Content =
    Content { runs: Vec::new(), overlay: Overlay::EMPTY, len: 0, stamp: 0, is_single_valued: [false; 2] };

impl Table {
    pub(super) const EMPTY: Self = Self(None);

    /// A table of some runs, which have no pair in common.
    pub fn of(mut runs: Vec<Run>) -> Self {
        runs.retain(|run| !run.is_empty());
        let len = runs.iter().map(Run::len).sum();
        Self(Some(Arc::new(Content { runs, len, stamp: new_stamp(), ..NO_CONTENT.clone() })))
    }

    #[inline]
    pub(super) fn content(&self) -> &Content {
        self.0.as_deref().unwrap_or(&NO_CONTENT)
    }

    pub fn len(&self) -> usize {
        self.content().len
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Its runs of toggles, in the forward direction. The overlay has the rest.
    pub fn runs(&self) -> &[Run] {
        &self.content().runs
    }

    /// Tables with equal stamps have equal content, throughout the process.
    pub fn stamp(&self) -> u64 {
        self.content().stamp
    }

    /// Runs of toggles that lead from `earlier` to this table. They are short if the two share their large runs.
    pub fn toggles_since(&self, earlier: &Table) -> Vec<Run> {
        let mut toggles: Vec<Run> = Vec::new();
        // Runs cancel in twos. One table can hold a run twice, as when all its pairs were added and then removed.
        for run in self.runs().iter().chain(earlier.runs()) {
            match toggles.iter().position(|other| other.is(run)) {
                Some(twin) => drop(toggles.swap_remove(twin)),
                None => toggles.push(run.clone()),
            }
        }
        let overlays = [self, earlier].map(|table| table.content().overlay.to_run());
        toggles.extend(overlays.into_iter().filter(|run| !run.is_empty()));
        toggles
    }

    fn largest_run(&self) -> Option<&Run> {
        self.runs().iter().max_by_key(|run| run.len())
    }

    /// An estimate of the number of different keys. It reads no data.
    pub fn distinct(&self, direction: Direction) -> usize {
        let Some(largest) = self.largest_run() else { return self.len() };
        let in_largest = match direction {
            Direction::Forward => Some(largest.distinct_keys()),
            Direction::Reverse => {
                largest.kept_reverse().map(Run::distinct_keys).or(largest.parts().distinct_values)
            }
        };
        let in_largest = in_largest.unwrap_or(largest.len()).clamp(1, largest.len());
        let bounds =
            self.runs().iter().fold(Bounds::NONE, |bounds, run| bounds.union(direction.key_bounds(run)));
        // Keys that repeat this much in one run are hardly new in the others.
        let scaled = match largest.len() / in_largest {
            64.. => in_largest.min(self.len()) as u64,
            _ => (in_largest as u64 * self.len() as u64).div_ceil(largest.len() as u64),
        };
        scaled.min(bounds.width().saturating_add(1)) as usize
    }

    /// Whether it is known, without reading it, that no key has two values.
    pub fn is_single_valued(&self, direction: Direction) -> bool {
        let content = self.content();
        content.is_single_valued[direction as usize]
            || match (&content.runs[..], content.overlay.is_empty()) {
                ([], true) => true,
                ([only], true) => direction.if_kept(only).is_some_and(Run::is_single_valued),
                _ => false,
            }
    }

    /// Whether a look-up from this end needs neither a scan nor a sort.
    pub fn is_indexed(&self, direction: Direction) -> bool {
        direction == Direction::Forward || self.runs().iter().all(Run::is_indexed_by_value)
    }

    /// About so many of the values, evenly spaced, for an estimate. They are not verified, and some may be removed ones.
    pub fn sample(&self, count: usize) -> Result<Vec<Word>> {
        let toggles = self.runs().iter().map(Run::len).sum::<usize>() + self.content().overlay.len();
        let stride = toggles.div_ceil(count.max(1)).max(1) | 1;
        let loose = self.content().overlay.between(Direction::Forward, Bounds::ALL);
        let mut sample: Vec<Word> = loose.skip(stride / 2).step_by(stride).map(|pair| pair.1).collect();
        for run in self.runs() {
            // A few neighbours from each place touch far fewer pages of a mapped file than as many words apart.
            let together = if run.len() > 1 << 16 { 8 } else { 1 };
            let places = (stride * together / 2..run.len()).step_by(stride * together);
            let positions = places.flat_map(|place| (0..together).map(move |nth| place + 37 * nth));
            sample.append(&mut run.parts().values.unverified().pick(positions.filter(|&at| at < run.len())));
        }
        Ok(sample)
    }

    /// Appends the values of `key` to `out`, in order.
    pub fn probe(&self, direction: Direction, key: Word, out: &mut Vec<Word>) -> Result<()> {
        let (content, bounds) = (self.content(), Bounds::only(key));
        let (from, mut sources) = (out.len(), 0);
        for run in content.runs.iter().filter(|run| direction.key_bounds(run).contains(key)) {
            let before = out.len();
            direction.pick(run, bounds, None, |run| run.get(key).map(|values| values.append_to(out)))?;
            sources += usize::from(out.len() > before);
        }
        let in_runs = out.len();
        out.extend(content.overlay.between(direction, bounds).map(|pair| pair.1));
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

    /// The pairs whose keys lie within `keys`.
    pub fn range(&self, direction: Direction, keys: Bounds) -> Result<Run> {
        self.gather(direction, keys, None, |run| run.between(keys))
    }

    /// The pairs whose keys are among `keys`, which ascend: many probes at once.
    pub fn select(&self, direction: Direction, keys: Words) -> Result<Run> {
        self.gather(direction, keys.sorted_bounds(), Some(keys), |run| run.select(keys))
    }

    /// The pairs of `batch` that the table holds.
    pub(super) fn intersect(&self, batch: &Run) -> Result<Run> {
        self.gather(Direction::Forward, batch.key_bounds(), None, |run| run.intersect(batch))
    }

    /// Combines what `pick` takes from each part of the table. It takes only keys within `bounds`, and among `keys`.
    fn gather(
        &self,
        direction: Direction,
        bounds: Bounds,
        keys: Option<Words>,
        pick: impl Fn(&Run) -> Result<Run>,
    ) -> Result<Run> {
        let content = self.content();
        let mut picked = SmallVec::<[Run; 8]>::new();
        for run in content.runs.iter().filter(|run| direction.key_bounds(run).overlaps(bounds)) {
            picked.extend(Some(direction.pick(run, bounds, keys, &pick)?).filter(|run| !run.is_empty()));
        }
        let loose: SmallVec<[Pair; 8]> = content.overlay.between(direction, bounds).collect();
        if !loose.is_empty() {
            picked.push(pick(&Run::from_sorted(&loose))?);
        }
        Run::toggled(&picked)
    }

    /// The whole table as one run. Unless it is one already, that takes a merge.
    pub fn flat(&self, direction: Direction) -> Result<Run> {
        let mut runs = self.runs().to_vec();
        runs.extend(Some(self.content().overlay.to_run()).filter(|run| !run.is_empty()));
        if direction == Direction::Reverse && (runs.len() == 1 || tiers::are_mostly_reversed(&runs)) {
            let reversed: Result<Vec<Run>> = runs.iter().map(|run| run.reverse().cloned()).collect();
            return Run::toggled(&reversed?);
        }
        let forward = Run::toggled_to(&runs, self.len())?;
        if direction == Direction::Forward { Ok(forward) } else { forward.transpose() }
    }

    /// The whole table as the one run that a file should hold.
    pub(super) fn compacted(&self, needs_reverse: bool) -> Result<Run> {
        // A reverse that look-ups have paid for is kept from then on. Version 1 had every reverse, used or not.
        let is_in_use = self.largest_run().is_some_and(|run| run.is_packed() && run.kept_reverse().is_some());
        let mut run = self.flat(Direction::Forward)?;
        if !(needs_reverse || is_in_use) {
            return run.without_reverse().packed();
        }
        run = run.packed()?;
        if run.kept_reverse().is_none() && tiers::are_mostly_reversed(self.runs()) {
            run.keep_reverse(self.flat(Direction::Reverse)?.packed()?);
        }
        run.reverse()?;
        Ok(run)
    }

    /// Reads everything, and checks that the indexes are in order and agree with each other and with the count.
    pub fn verify(&self) -> Result<()> {
        self.runs().iter().try_for_each(Run::verify)?;
        if self.flat(Direction::Forward)?.len() != self.len() {
            return Err(malformed("a table does not hold as many facts as it counts"));
        }
        Ok(())
    }

    /// The content, for a change that leaves `len` pairs.
    pub(super) fn edit(&mut self, len: usize) -> &mut Content {
        let content = Arc::make_mut(self.0.get_or_insert_with(|| Arc::new(NO_CONTENT.clone())));
        (content.len, content.stamp, content.is_single_valued) = (len, new_stamp(), [false; 2]);
        content
    }

    /// Takes note of what the constraints that were just checked imply, for each direction.
    pub(super) fn set_single_valued(&mut self, is_single_valued: [bool; 2]) {
        self.0.iter_mut().for_each(|content| Arc::make_mut(content).is_single_valued = is_single_valued);
    }

    /// Toggles the pairs of a run without reading it, which leaves `len` in the table.
    pub(super) fn push(&mut self, toggles: Run, len: usize) {
        self.edit(len).runs.extend((!toggles.is_empty()).then_some(toggles));
    }

    pub(super) fn is_cluttered(&self) -> bool {
        self.content().overlay.len() > OVERLAY_LIMIT || tiers::crowded(self.runs())
    }

    /// Merges what has piled up. The cost is logarithmic for each pair, averaged over a series of writes.
    pub(super) fn settle(&mut self) -> Result<()> {
        let content = self.edit(self.len());
        if content.overlay.len() > OVERLAY_LIMIT {
            content.runs.push(std::mem::replace(&mut content.overlay, Overlay::EMPTY).to_run());
        }
        tiers::settle(&mut content.runs, 0)
    }

    /// Takes the stamp of a table with the same content.
    pub(super) fn succeed(&mut self, other: &Table) {
        let content = self.edit(self.len());
        (content.stamp, content.is_single_valued) = (other.stamp(), other.content().is_single_valued);
    }
}
