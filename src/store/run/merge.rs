//! Merges runs. Stretches of keys that only one run has are copied in bulk.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Run, RunBuilder, RunView, check_len};
use crate::error::Result;
use crate::store::bounds::Bounds;
use crate::store::words::Words;
use crate::store::{Pair, share_out};
use crate::value::Word;

/// Each step of a merge looks at every input, so more inputs than this are merged in rounds.
const FAN_IN: usize = 8;

/// Where runs interleave, this many keys of each are sorted together.
const WINDOW: usize = 256;

#[derive(Clone, Copy)]
enum Repeats {
    KeepOne,
    Cancel,
}

impl Run {
    /// The pairs that are in any of the runs.
    pub fn union(runs: &[Run]) -> Result<Run> {
        merge(runs, Repeats::KeepOne)
    }

    /// The pairs that are in an odd number of the runs.
    pub fn toggled(runs: &[Run]) -> Result<Run> {
        merge(runs, Repeats::Cancel)
    }

    /// Like `toggled`, for a result that is known to have `len` pairs, and is quicker if that is a column.
    pub(in crate::store) fn toggled_to(runs: &[Run], len: usize) -> Result<Run> {
        let keys = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.key_bounds()));
        let is_large = |run: &Run| run.len() > WINDOW && run.len() > len / 16;
        let may_be_column = runs.iter().any(|run| is_large(run) && run.is_single_valued())
            && (len as Word..4 * len as Word).contains(&keys.width().saturating_add(1));
        if may_be_column && runs.iter().map(Run::len).sum::<usize>() > len + len / 64 {
            let column = toggled_column(runs, keys)?;
            if column.len() == len {
                return Ok(column);
            }
        }
        Run::toggled(runs)
    }

    /// This run without `part`, all of which it holds.
    pub(in crate::store) fn without(&self, part: &Run) -> Result<Run> {
        if part.len() == self.len() {
            Ok(Run::default())
        } else {
            Run::toggled(&[self.clone(), part.clone()])
        }
    }
}

/// Merges toggles with no sorting, by the exclusive or of each key's values, in which removed ones cancel.
///
/// ```text
/// key 4:  7, then 7 and 9     7^7^9 = 9, three toggles: it has the value 9
/// key 5:  2, then 2           2^2 = 0, two toggles: it has none
/// ```
///
/// That is right if no key is left with two values, which is so exactly if the result is as long as it should be.
fn toggled_column(runs: &[Run], keys: Bounds) -> Result<Run> {
    const KEYS_AT_ONCE: usize = 1 << 15;
    let views = runs.iter().map(Run::view).collect::<Result<Vec<_>>>()?;
    let pieces = share_out((keys.min..=keys.max).step_by(KEYS_AT_ONCE).collect(), true, |min: Word| {
        let piece = Bounds { min, max: min.saturating_add(KEYS_AT_ONCE as Word - 1).min(keys.max) };
        let count = piece.width() as usize + 1;
        let (mut values, mut is_odd) = (vec![0; count], vec![false; count]);
        for view in &views {
            view.for_each_block(view.positions(view.keys.ranks(piece)), |keys, toggles| {
                for (key, toggle) in keys.iter().zip(toggles) {
                    values[(key - min) as usize] ^= toggle;
                    is_odd[(key - min) as usize] ^= true;
                }
            });
        }
        let (mut present, mut kept) = (vec![0; count], 0);
        for (offset, is_odd) in is_odd.into_iter().enumerate() {
            (present[kept], values[kept]) = (min + offset as Word, values[offset]);
            kept += usize::from(is_odd);
        }
        Ok(Run::copy_of(&RunView::column(Words::Wide(&present[..kept]), Words::Wide(&values[..kept]))))
    })?;
    Run::union(&pieces)
}

/// Removes equal neighbours, two at a time.
pub(in crate::store) fn cancel_twins<T: Copy + Eq>(sorted: &mut Vec<T>) {
    cancel_twins_from(sorted, 0);
}

pub(in crate::store) fn cancel_twins_from<T: Copy + Eq>(sorted: &mut Vec<T>, from: usize) {
    let mut kept = from;
    for at in from..sorted.len() {
        if kept > from && sorted[kept - 1] == sorted[at] {
            kept -= 1;
        } else {
            sorted[kept] = sorted[at];
            kept += 1;
        }
    }
    sorted.truncate(kept);
}

fn merge(runs: &[Run], repeats: Repeats) -> Result<Run> {
    let mut runs: SmallVec<[&Run; FAN_IN]> = runs.iter().filter(|run| !run.is_empty()).collect();
    if runs.len() <= 1 {
        return Ok(runs.pop().cloned().unwrap_or_default());
    }
    runs.sort_by_key(|run| run.key_bounds().min);
    let apart = runs.windows(2).all(|two| two[0].key_bounds().max < two[1].key_bounds().min);
    if runs.len() > FAN_IN && !apart {
        // The small runs go first, so that the large ones are copied once.
        runs.sort_by_key(|run| run.len());
        let mut runs: Vec<Run> = runs.into_iter().cloned().collect();
        let rest = runs.split_off((runs.len() / FAN_IN * FAN_IN).min(runs.len() - 1));
        let merged: Result<Vec<Run>> = runs.chunks(FAN_IN).map(|group| merge(group, repeats)).collect();
        return merge(&[merged?, rest].concat(), repeats);
    }

    let len = runs.iter().map(|run| run.len()).sum();
    check_len(len)?;
    let keys = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.key_bounds()));
    let values = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.value_bounds()));
    let mut builder = RunBuilder::new(keys, values, len);
    let cursors = runs
        .iter()
        .map(|run| Ok(Cursor { view: run.bounded_view()?, index: 0 }))
        .collect::<Result<Cursors>>()?;
    if apart {
        cursors.iter().for_each(|cursor| builder.copy(&cursor.view, 0..cursor.view.keys.len()));
    } else if keys.is_narrow() && values.is_narrow() {
        interleave::<u64>(cursors, (keys.min, values.min), repeats, &mut builder);
    } else {
        interleave::<u128>(cursors, (keys.min, values.min), repeats, &mut builder);
    }
    Ok(builder.finish())
}

type Cursors<'a> = SmallVec<[Cursor<'a>; FAN_IN]>;

/// The keys of a run that are not merged yet.
struct Cursor<'a> {
    view: RunView<'a>,
    index: usize,
}

impl Cursor<'_> {
    fn key_ahead(&self, distance: usize) -> Option<Word> {
        (self.index + distance < self.view.keys.len()).then(|| self.view.keys.get(self.index + distance))
    }

    /// Passes the keys below `limit`, or all of them, and gives their indexes.
    fn take_below(&mut self, limit: Option<Word>) -> Range<usize> {
        let keys = self.view.keys;
        let end = limit.map_or(keys.len(), |limit| keys.rank_from(self.index, limit));
        std::mem::replace(&mut self.index, end)..end
    }
}

/// A pair as one integer, which compares in one step.
trait Fused: Copy + Ord {
    fn fuse(key: Word, value: Word) -> Self;
    fn split(self) -> Pair;
}

impl Fused for u64 {
    fn fuse(key: Word, value: Word) -> Self {
        key << 32 | value
    }

    fn split(self) -> Pair {
        (self >> 32, self & Word::from(u32::MAX))
    }
}

impl Fused for u128 {
    fn fuse(key: Word, value: Word) -> Self {
        u128::from(key) << 64 | u128::from(value)
    }

    fn split(self) -> Pair {
        ((self >> 64) as Word, self as Word)
    }
}

/// Alternates between copying what only one run has, and sorting a window of keys from all of them.
fn interleave<F: Fused>(mut cursors: Cursors, least: Pair, repeats: Repeats, builder: &mut RunBuilder) {
    let (mut window, mut keys, mut values) = (Vec::new(), Vec::new(), Vec::new());
    loop {
        cursors.retain(|cursor| cursor.key_ahead(0).is_some());
        cursors.sort_by_key(|cursor| cursor.key_ahead(0));
        let second = cursors.get(1).and_then(|cursor| cursor.key_ahead(0));
        let Some(first) = cursors.first_mut() else { return };
        let alone = first.take_below(second);
        let width = if alone.len() >= WINDOW { 1 } else { WINDOW };
        builder.copy(&first.view, alone);

        let limit = cursors.iter().filter_map(|cursor| cursor.key_ahead(width)).min();
        for cursor in &mut cursors {
            let (indexes, view) = (cursor.take_below(limit), cursor.view);
            view.append_keys(view.positions(indexes.clone()), &mut keys);
            view.values.slice(view.positions(indexes)).append_to(&mut values);
        }
        window.clear();
        window.extend(
            keys.drain(..).zip(values.drain(..)).map(|(key, value)| F::fuse(key - least.0, value - least.1)),
        );
        // The stable sort finds the sorted stretches and only merges them.
        window.sort();
        match repeats {
            Repeats::KeepOne => window.dedup(),
            Repeats::Cancel => cancel_twins(&mut window),
        }
        builder.extend(&window, |fused| {
            let (key, value) = fused.split();
            (key + least.0, value + least.1)
        });
    }
}
