//! Merges runs. Stretches of keys that only one run has are copied in bulk.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Run, RunBuilder, RunView, check_len};
use crate::error::Result;
use crate::store::Pair;
use crate::store::column::Bounds;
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
    pub(in crate::store) fn toggled(runs: &[Run]) -> Result<Run> {
        merge(runs, Repeats::Cancel)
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
    runs.sort_by_key(|run| run.parts().key_bounds.min);
    let apart = runs.windows(2).all(|two| two[0].parts().key_bounds.max < two[1].parts().key_bounds.min);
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
    let keys = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.parts().key_bounds));
    let values = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.parts().value_bounds));
    let mut builder = RunBuilder::new(keys, values, len);
    let cursors =
        runs.iter().map(|run| Ok(Cursor { view: run.view()?, index: 0 })).collect::<Result<Cursors>>()?;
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
    let mut window = Vec::new();
    loop {
        cursors.retain(|cursor| cursor.key_ahead(0).is_some());
        cursors.sort_by_key(|cursor| cursor.key_ahead(0));
        let second = cursors.get(1).and_then(|cursor| cursor.key_ahead(0));
        let Some(first) = cursors.first_mut() else { return };
        let alone = first.take_below(second);
        let width = if alone.len() >= WINDOW { 1 } else { WINDOW };
        builder.copy(&first.view, alone);

        let limit = cursors.iter().filter_map(|cursor| cursor.key_ahead(width)).min();
        window.clear();
        for cursor in &mut cursors {
            let (indexes, view) = (cursor.take_below(limit), cursor.view);
            view.for_each_span(indexes, |key, span| {
                span.for_each(|at| window.push(F::fuse(key - least.0, view.values.get(at) - least.1)));
            });
        }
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
