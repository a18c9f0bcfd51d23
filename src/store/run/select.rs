//! Picks pairs out of a run: by key, in time that follows the number asked for, or by value, with a scan.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{Run, RunBuilder, RunView, Span};
use crate::error::Result;
use crate::store::bounds::Bounds;
use crate::store::column::{Column, ColumnBuilder};
use crate::store::words::{BLOCK, Words};
use crate::store::{malformed, share_out};
use crate::value::Word;

/// Sorting a run by its values costs about as much as scanning it this many times.
const SCANS_PER_SORT: usize = 16;

/// A run this small is sorted by its values as soon as it is searched by them.
const ALWAYS_SORTED: usize = 4 * BLOCK;

impl Run {
    /// The pairs whose keys lie within `bounds`.
    pub fn between(&self, bounds: Bounds) -> Result<Run> {
        if !bounds.overlaps(self.key_bounds()) {
            return Ok(Run::default());
        }
        if bounds.covers(self.key_bounds()) {
            return Ok(self.clone());
        }
        let keys = &self.parts().keys;
        let from = keys.rank(0..keys.len(), bounds.min)?;
        let to = bounds
            .max
            .checked_add(1)
            .map_or(Ok(keys.len()), |limit| keys.rank(0..keys.len(), limit))?
            .max(from);
        let mut builder = RunBuilder::within(self, to - from);
        if self.is_worth_verifying((to - from) / 16) {
            let view = self.keys_view()?;
            self.values(view.positions(from..to))?;
            builder.copy(&view, from..to);
        } else {
            let keys = keys.slice(from..to)?;
            if !keys.is_ascending() {
                return Err(malformed("an index is out of order"));
            }
            for (index, key) in (from..to).zip(keys.iter()) {
                builder.push(key, self.values(self.span_at(index)?)?);
            }
        }
        Ok(builder.finish())
    }

    /// The pairs whose keys are among `keys`, which ascend.
    pub fn select(&self, keys: Words) -> Result<Run> {
        let wanted = keys.sorted_bounds();
        if !wanted.overlaps(self.key_bounds()) {
            return Ok(Run::default());
        }
        if keys.len() > 1 && wanted.width() == keys.len() as Word - 1 {
            return self.between(wanted);
        }
        let keys = keys.slice(keys.ranks(self.key_bounds()));
        let mut builder = RunBuilder::within(self, keys.len());
        if keys.len() <= 8 || !self.is_worth_verifying(keys.len()) {
            for key in keys.iter() {
                builder.push(key, self.get(key)?);
            }
            return Ok(builder.finish());
        }
        let view = self.view()?;
        if keys.len() / 8 > view.keys.len() {
            // The run is the shorter side, so it sets the cost.
            let mut asked = 0;
            view.for_each_key(|key, values| {
                asked = keys.rank_from(asked, key);
                if asked < keys.len() && keys.get(asked) == key {
                    builder.push(key, values);
                }
            });
            return Ok(builder.finish());
        }
        let mut outcome = Ok(());
        keys.for_each_block(|keys| match self.spans(keys) {
            Ok(spans) if self.is_single_valued() => copy_sole_values(keys, &spans, view.values, &mut builder),
            Ok(spans) => {
                keys.iter()
                    .zip(spans)
                    .for_each(|(&key, span)| builder.push(key, view.values.slice(span.range())));
            }
            Err(error) => outcome = Err(error),
        });
        outcome.map(|()| builder.finish())
    }

    /// The pairs of this run that `other` has too.
    pub(in crate::store) fn intersect(&self, other: &Run) -> Result<Run> {
        if !self.key_bounds().overlaps(other.key_bounds())
            || !self.value_bounds().overlaps(other.value_bounds())
        {
            return Ok(Run::default());
        }
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        let mut shared = Vec::new();
        if !large.is_worth_verifying(small.len()) {
            for (key, value) in small.view()?.pairs() {
                if large.contains(key, value)? {
                    shared.push((key, value));
                }
            }
            return Ok(Run::from_sorted(&shared));
        }
        let (view, mut index) = (large.view()?, 0);
        small.view()?.for_each(|key, value| {
            index = view.keys.rank_from(index, key);
            let has_key = index < view.keys.len() && view.keys.get(index) == key;
            if has_key && view.values.slice(view.span(index)).position(value).is_some() {
                shared.push((key, value));
            }
        });
        Ok(Run::from_sorted(&shared))
    }

    /// Appends those of `positions` whose values lie within `bounds`. A block whose zone rules it out is not read.
    pub fn find_values(&self, bounds: Bounds, positions: Range<usize>, found: &mut Vec<u32>) -> Result<()> {
        let mut start = positions.start;
        while start < positions.end {
            let end = positions.end.min((start / BLOCK + 1) * BLOCK);
            let zone = self.parts().zones.as_ref().map(|zones| zones.get(start / BLOCK)).transpose()?;
            match zone.map_or(self.value_bounds(), |[min, max]| Bounds { min, max }) {
                zone if !zone.overlaps(bounds) => {}
                zone if bounds.covers(zone) => found.extend(start as u32..end as u32),
                _ => self.values(start..end)?.find_within(bounds, start as u32, found),
            }
            start = end;
        }
        Ok(())
    }

    /// The values at some positions, which ascend.
    pub fn values_at(&self, positions: &[u32]) -> Result<Vec<Word>> {
        let mut values = Vec::new();
        // Taken by stretches, so that what a scan skipped is not verified.
        for near in positions.chunk_by(|position, next| ((next - position) as usize) < 4 * BLOCK) {
            let (first, last) = (near[0] as usize, near[near.len() - 1] as usize);
            let mut picked =
                self.values(first..last + 1)?.pick_near(near.iter().map(|&at| at as usize - first));
            if values.is_empty() { values = picked } else { values.append(&mut picked) }
        }
        Ok(values)
    }

    /// Whether a look-up by value takes no scan.
    pub fn is_indexed_by_value(&self) -> bool {
        self.len() <= ALWAYS_SORTED || self.kept_reverse().is_some()
    }

    /// The reverse if it is kept, or if scans have by now cost as much as making it. Otherwise it counts one more scan.
    fn reverse_if_worthwhile(&self, weight: usize) -> Result<Option<&Run>> {
        let Some(content) = self.0.as_ref().filter(|content| content.reverse.get().is_none()) else {
            return Ok(self.kept_reverse());
        };
        let scans = content.scanned.fetch_add(weight, Relaxed) + weight;
        (self.len() <= ALWAYS_SORTED || scans > SCANS_PER_SORT).then(|| self.reverse()).transpose()
    }

    /// What `pick` takes from the reverse, which needs only the pairs with values within `bounds` and, if it is given,
    /// among `values`.
    pub(in crate::store) fn pick_by_value<T>(
        &self,
        bounds: Bounds,
        values: Option<Words>,
        pick: impl FnOnce(&Run) -> Result<T>,
    ) -> Result<T> {
        // A scan for many values tests each one that it meets, and so takes several times as long.
        if let Some(reverse) = self.reverse_if_worthwhile(if bounds.width() == 0 { 1 } else { 6 })? {
            return pick(reverse);
        }
        let (view, mut keys, mut found) = (self.keys_view()?, Vec::new(), Vec::new());
        for start in (0..self.len()).step_by(16 * BLOCK) {
            let mut positions = Vec::new();
            self.find_values(bounds, start..self.len().min(start + 16 * BLOCK), &mut positions)?;
            for (key, value) in view.keys_at(&positions).into_iter().zip(self.values_at(&positions)?) {
                if values.is_none_or(|values| values.position(value).is_some()) {
                    keys.push(key);
                    found.push(value);
                }
            }
        }
        pick(&Run::from_pairs(&found, &keys)?)
    }

    /// Calls `use_keys` with the keys that have values.
    pub(in crate::store) fn with_keys<T>(&self, use_keys: impl FnOnce(Words) -> Result<T>) -> Result<T> {
        let view = self.keys_view()?;
        if view.keys.len() == self.distinct_keys() {
            return use_keys(view.keys);
        }
        let mut keys = ColumnBuilder::new(self.key_bounds(), self.distinct_keys());
        view.for_each_span(0..view.keys.len(), |key, _| keys.push(key));
        use_keys(keys.words())
    }

    /// The keys, as a set of single words.
    pub fn key_set(&self) -> Result<Run> {
        self.with_keys(Run::from_ascending)
    }

    /// The values, as a set of single words.
    pub fn value_set(&self) -> Result<Run> {
        if let Some(reverse) = self.kept_reverse() {
            return reverse.key_set();
        }
        let values = self.bounded_view()?.values;
        if values.is_ascending() {
            return Run::from_ascending(values);
        }
        Run::from_ascending(Run::values_of(std::slice::from_ref(self))?.all()?)
    }

    /// The different values of all the runs, in order.
    pub(in crate::store) fn values_of(runs: &[Run]) -> Result<Column> {
        let bounds = runs.iter().fold(Bounds::NONE, |bounds, run| bounds.union(run.value_bounds()));
        let len: usize = runs.iter().map(Run::len).sum();
        if len == 0 || bounds.width() / 64 > len as Word {
            let mut words = Vec::with_capacity(len);
            runs.iter()
                .try_for_each(|run| run.bounded_view().map(|view| view.values.append_to(&mut words)))?;
            return Ok(Run::from_words(&words)?.parts().values.clone());
        }
        // Each run marks its values in its own stretch of a bitmap, or lists them if they are too few for that.
        let word_of = |value: Word| ((value - bounds.min) / 64) as usize;
        let bit_of = |value: Word| 1 << ((value - bounds.min) % 64);
        let stretches =
            share_out(runs.iter().filter(|run| !run.is_empty()).collect(), len > 1 << 14, |run| {
                let values = run.bounded_view()?.values;
                let (first, last) = (word_of(run.value_bounds().min), word_of(run.value_bounds().max));
                if last - first > run.len() {
                    return Ok((first, Vec::new(), values.to_vec()));
                }
                let mut bits = vec![0u64; last - first + 1];
                values.for_each_block(|values| {
                    for &value in values {
                        // A few values often repeat, and reading their bits is far quicker than setting them again.
                        let (word, bit) = (&mut bits[word_of(value) - first], bit_of(value));
                        if *word & bit == 0 {
                            *word |= bit;
                        }
                    }
                });
                Ok((first, bits, Vec::new()))
            })?;
        let mut all = vec![0u64; word_of(bounds.max) + 1];
        for (first, bits, listed) in stretches {
            listed.into_iter().for_each(|value| all[word_of(value)] |= bit_of(value));
            all[first..].iter_mut().zip(bits).for_each(|(all, bits)| *all |= bits);
        }
        let mut distinct =
            ColumnBuilder::new(bounds, all.iter().map(|bits| bits.count_ones() as usize).sum());
        for (index, mut bits) in all.into_iter().enumerate() {
            let first = bounds.min + index as Word * 64;
            if bits == u64::MAX {
                distinct.extend(Words::Range { first, count: 64 });
                continue;
            }
            while bits != 0 {
                distinct.push(first + Word::from(bits.trailing_zeros()));
                bits &= bits - 1;
            }
        }
        Ok(distinct.finish())
    }

    /// The members of a set of single words.
    pub fn members(&self) -> Result<Words<'_>> {
        self.values(0..self.len())
    }
}

/// Adds those keys whose spans are not empty, each with its one value.
fn copy_sole_values(keys: &[Word], spans: &[Span], values: Words, builder: &mut RunBuilder) {
    let (mut present, mut positions, mut count) = (vec![0; keys.len()], vec![0; keys.len()], 0);
    for (&key, span) in keys.iter().zip(spans) {
        (present[count], positions[count]) = (key, span.start);
        count += usize::from(span.start != span.end);
    }
    let values = values.gather(&positions[..count]);
    builder.copy(&RunView::column(Words::Wide(&present[..count]), Words::Wide(&values)), 0..count);
}
