//! Merges runs. Stretches of keys that only one run has are copied in bulk.

use smallvec::SmallVec;

use super::{Run, RunBuilder, RunView, check_len};
use crate::error::Result;
use crate::store::Words;
use crate::store::column::Bounds;
use crate::value::Word;

/// Each step of a merge looks at every input, so more inputs than this are merged in rounds.
const FAN_IN: usize = 8;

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
        if part.len() == self.len() { Ok(Run::default()) } else { Run::toggled(&[self.clone(), part.clone()]) }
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
    let cursors = runs.iter().map(|run| run.view().map(Cursor::new)).collect::<Result<Cursors>>()?;
    if apart {
        cursors.iter().for_each(|cursor| builder.copy(&cursor.view, 0..cursor.view.keys.len()));
    } else {
        interleave(cursors, repeats, &mut builder);
    }
    Ok(builder.finish())
}

type Cursors<'a> = SmallVec<[Cursor<'a>; FAN_IN]>;

struct Cursor<'a> {
    view: RunView<'a>,
    index: usize,
    key: Word,
}

impl<'a> Cursor<'a> {
    fn new(view: RunView<'a>) -> Self {
        Self { view, index: 0, key: view.keys.get(0) }
    }

    /// Moves to the first key from `index` on that has values. False if there is none.
    #[inline]
    fn advance_to(&mut self, mut index: usize) -> bool {
        let end = self.view.keys.len();
        while index < end && self.view.span(index).is_empty() {
            index += 1;
        }
        self.index = index;
        if index < end {
            self.key = self.view.keys.get(index);
        }
        index < end
    }
}

fn interleave(mut cursors: Cursors, repeats: Repeats, builder: &mut RunBuilder) {
    let mut values = Vec::new();
    while cursors.len() > 1 {
        let (mut least, mut second) = (0, Word::MAX);
        for index in 1..cursors.len() {
            second = second.min(cursors[index].key.max(cursors[least].key));
            if cursors[index].key < cursors[least].key {
                least = index;
            }
        }
        let cursor = &mut cursors[least];
        let key = cursor.key;
        if key < second {
            let end = cursor.view.keys.rank_from(cursor.index + 1, second);
            if end == cursor.index + 1 {
                builder.push(key, cursor.view.values.slice(cursor.view.span(cursor.index)));
            } else {
                builder.copy(&cursor.view, cursor.index..end);
            }
            if !cursor.advance_to(end) {
                cursors.remove(least);
            }
            continue;
        }
        values.clear();
        cursors.retain(|cursor| {
            if cursor.key != key {
                return true;
            }
            cursor.view.values.slice(cursor.view.span(cursor.index)).for_each(|value| values.push(value));
            cursor.advance_to(cursor.index + 1)
        });
        if !values.is_sorted_by(|a, b| a < b) {
            // The stable sort finds the sorted stretches and only merges them.
            values.sort();
            match repeats {
                Repeats::KeepOne => values.dedup(),
                Repeats::Cancel => cancel_twins(&mut values),
            }
        }
        builder.push(key, Words::Wide(&values));
    }
    if let Some(cursor) = cursors.first() {
        builder.copy(&cursor.view, cursor.index..cursor.view.keys.len());
    }
}
