//! Picks pairs out of a run, in time that follows the number asked for and not the run's size.

use super::{Run, RunBuilder, RunView};
use crate::error::Result;
use crate::store::Words;
use crate::store::column::{Bounds, ColumnBuilder};
use crate::value::Word;

/// With one look-up for this many pairs, most blocks of a mapped run are read anyway.
const PAIRS_PER_BLOCK: usize = 1024;

impl Run {
    /// The view, unless verifying all of it would cost more than `look_ups` separate reads.
    fn view_for(&self, look_ups: usize) -> Result<Option<RunView<'_>>> {
        let worthwhile = self.is_sound() || look_ups.saturating_mul(PAIRS_PER_BLOCK) >= self.len();
        worthwhile.then(|| self.view()).transpose()
    }

    /// The pairs whose keys lie within `bounds`.
    pub(in crate::store) fn between(&self, bounds: Bounds) -> Result<Run> {
        let parts = self.parts();
        if !bounds.overlaps(parts.key_bounds) {
            return Ok(Run::default());
        }
        if bounds.union(parts.key_bounds) == bounds {
            return Ok(self.clone());
        }
        let all = 0..parts.keys.len();
        let from = parts.keys.rank(all.clone(), bounds.min)?;
        let to =
            bounds.max.checked_add(1).map_or(Ok(all.end), |limit| parts.keys.rank(all, limit))?.max(from);
        let mut builder = RunBuilder::within(self, to - from);
        match self.view_for((to - from) / 16)? {
            Some(view) => builder.copy(&view, from..to),
            None => {
                let keys = parts.keys.slice(from..to)?;
                if !keys.is_ascending() {
                    return Err(crate::store::malformed("an index is out of order"));
                }
                for (index, key) in (from..to).zip(keys.iter()) {
                    builder.push(key, parts.values.slice(self.span_at(index)?)?);
                }
            }
        }
        Ok(builder.finish())
    }

    /// The pairs whose keys are among `keys`, which ascend.
    pub fn select(&self, keys: Words) -> Result<Run> {
        let own = self.parts().key_bounds;
        let wanted = Bounds::of_sorted(keys);
        if !wanted.overlaps(own) {
            return Ok(Run::default());
        }
        if keys.len() > 1 && wanted.width() == keys.len() as Word - 1 {
            return self.between(wanted);
        }
        let end = own.max.checked_add(1).map_or(keys.len(), |limit| keys.rank(limit));
        let keys = keys.slice(keys.rank(own.min)..end);
        let mut builder = RunBuilder::within(self, keys.len());
        let Some(view) = self.view_for(keys.len())?.filter(|_| keys.len() > 1) else {
            for key in keys.iter() {
                builder.push(key, self.get(key)?);
            }
            return Ok(builder.finish());
        };
        if let Words::Range { first, .. } = view.keys {
            keys.for_each(|key| builder.push(key, view.values.slice(view.span((key - first) as usize))));
            return Ok(builder.finish());
        }
        // Each side skips ahead to the other's next key, so the shorter side sets the cost.
        let (mut index, mut asked) = (0, 0);
        while asked < keys.len() {
            let key = keys.get(asked);
            index = view.keys.rank_from(index, key);
            if index == view.keys.len() {
                break;
            }
            let found = view.keys.get(index);
            if found == key {
                builder.push(key, view.values.slice(view.span(index)));
            }
            asked = keys.rank_from(asked + 1, found);
        }
        Ok(builder.finish())
    }

    /// The pairs of this run that `other` has too.
    pub(in crate::store) fn intersect(&self, other: &Run) -> Result<Run> {
        let (ours, theirs) = (self.parts(), other.parts());
        if !ours.key_bounds.overlaps(theirs.key_bounds) || !ours.value_bounds.overlaps(theirs.value_bounds) {
            return Ok(Run::default());
        }
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        let Some(view) = large.view_for(small.len())? else {
            let mut shared = Vec::new();
            for (key, value) in small.view()?.pairs() {
                if large.contains(key, value)? {
                    shared.push((key, value));
                }
            }
            return Ok(Run::from_sorted(&shared));
        };
        let (mut index, mut shared) = (0, Vec::new());
        small.view()?.for_each_key(|key, values| {
            index = view.keys.rank_from(index, key);
            if index < view.keys.len() && view.keys.get(index) == key {
                let present = view.values.slice(view.span(index));
                values.for_each(|value| {
                    if present.position(value).is_some() {
                        shared.push((key, value));
                    }
                });
            }
        });
        Ok(Run::from_sorted(&shared))
    }

    /// Calls `use_keys` with the keys that have values.
    pub(in crate::store) fn with_keys<T>(&self, use_keys: impl FnOnce(Words) -> Result<T>) -> Result<T> {
        let view = self.view()?;
        if view.keys.len() == self.distinct_keys() {
            return use_keys(view.keys);
        }
        let mut keys = ColumnBuilder::new(self.parts().key_bounds, self.distinct_keys());
        view.for_each_key(|key, _| keys.push(key));
        use_keys(keys.words())
    }

    /// The keys, as a set of single words.
    pub(in crate::store) fn key_set(&self) -> Result<Run> {
        self.with_keys(Run::from_ascending)
    }

    /// The values, as a set of single words.
    pub(in crate::store) fn value_set(&self) -> Result<Run> {
        if let Some(transposed) = self.transposed_if_kept() {
            return transposed.key_set();
        }
        let (values, bounds) = (self.view()?.values, self.parts().value_bounds);
        if values.is_ascending() {
            return Run::from_ascending(values);
        }
        if bounds.width() / 64 > values.len() as Word {
            let mut values = values.to_vec();
            values.sort_unstable();
            values.dedup();
            return Run::from_ascending(Words::Wide(&values));
        }
        let mut bits = vec![0u64; (bounds.width() / 64) as usize + 1];
        values
            .for_each(|value| bits[((value - bounds.min) / 64) as usize] |= 1 << ((value - bounds.min) % 64));
        let mut distinct =
            ColumnBuilder::new(bounds, bits.iter().map(|bits| bits.count_ones() as usize).sum());
        for (index, mut bits) in bits.into_iter().enumerate() {
            while bits != 0 {
                distinct.push(bounds.min + index as Word * 64 + Word::from(bits.trailing_zeros()));
                bits &= bits - 1;
            }
        }
        Run::from_ascending(distinct.words())
    }

    /// The members of a set of single words.
    pub(in crate::store) fn members(&self) -> Result<Words<'_>> {
        Ok(self.view()?.values)
    }
}
