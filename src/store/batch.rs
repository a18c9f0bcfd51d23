//! Works out what a batch of rows would change in the tables, without changing them.
//!
//! Rows with different keys have no bearing on each other, so a large batch is shared out by ranges of keys.

use std::borrow::Cow;

use super::column::Bounds;
use super::{Direction, Run, TableKey, Version, Words, share_out};
use crate::error::Result;
use crate::schema::TypeId;
use crate::value::Word;

/// A thread gets at least this many rows.
const ROWS_PER_SHARE: usize = 16_384;

/// Every thread reads all the keys to find its own, so there is little to gain from more.
const MOST_SHARES: usize = 8;

/// What becomes of the edges that an owner or a relation has already.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Earlier {
    Kept,
    Replaced,
}

/// The effect of some rows on one table.
pub(super) struct Effect {
    pub key: TableKey,
    /// The exact type of the owners or relations.
    pub holder: TypeId,
    /// All the rows, even those that a later one overrides.
    pub rows: Run,
    /// The pairs that these rows put into the table. A replacement counts those that it found there too.
    pub written: Run,
    /// The pairs that were replaced, perhaps by themselves.
    pub replaced: Run,
    pub toggles: Run,
}

impl Effect {
    /// How many pairs were replaced by themselves.
    pub fn unchanged(&self) -> usize {
        (self.written.len() + self.replaced.len() - self.toggles.len()) / 2
    }
}

/// Parallel columns, to be written to the tables that `key_of` names for the types of the keys.
pub(super) struct Rows<'a, F> {
    pub keys: &'a [Word],
    pub values: &'a [Word],
    pub key_of: F,
    pub earlier: Earlier,
}

impl<F: Fn(TypeId) -> TableKey + Sync> Rows<'_, F> {
    pub fn effects(&self, version: &Version) -> Result<Vec<Effect>> {
        let threads = crate::threads::available();
        let shares = (self.keys.len() / ROWS_PER_SHARE).min(threads).min(MOST_SHARES);
        // Adding to keys that come in order is a mere copy.
        let in_order = shares > 1 && self.keys.is_sorted();
        if shares <= 1 || (in_order && self.earlier == Earlier::Kept) {
            return self.effects_of(version, self.keys, self.values);
        }
        let effects = share_out(self.key_ranges(shares), true, |bounds| {
            let (keys, values) = self.within(bounds, in_order);
            self.effects_of(version, &keys, &values)
        })?;
        Ok(effects.into_iter().flatten().collect())
    }

    /// Ranges that cover all words, and hold about equally many of the keys.
    fn key_ranges(&self, count: usize) -> Vec<Bounds> {
        const SAMPLES: usize = 128;
        let mut sample: Vec<Word> =
            self.keys.iter().copied().step_by(self.keys.len() / (count * SAMPLES)).collect();
        sample.sort_unstable();
        let mut ends: Vec<Word> =
            (1..count).map(|share| sample[share * SAMPLES]).chain([Word::MAX]).collect();
        ends.dedup();
        let starts = std::iter::once(0).chain(ends.iter().map(|end| end.wrapping_add(1)));
        starts.zip(&ends).map(|(min, &max)| Bounds { min, max }).collect()
    }

    fn within(&self, bounds: Bounds, in_order: bool) -> (Cow<'_, [Word]>, Cow<'_, [Word]>) {
        if in_order {
            let rows =
                Words::Wide(self.keys).rank(bounds.min)..self.keys.partition_point(|&key| key <= bounds.max);
            return (self.keys[rows.clone()].into(), self.values[rows].into());
        }
        let is_within = |key: Word| usize::from(key.wrapping_sub(bounds.min) <= bounds.width());
        let count: usize = self.keys.iter().map(|&key| is_within(key)).sum();
        let (mut keys, mut values, mut kept) = (vec![0; count + 1], vec![0; count + 1], 0);
        for (&key, &value) in self.keys.iter().zip(self.values) {
            (keys[kept], values[kept]) = (key, value);
            kept += is_within(key);
        }
        keys.pop();
        values.pop();
        (keys.into(), values.into())
    }

    fn effects_of(&self, version: &Version, keys: &[Word], values: &[Word]) -> Result<Vec<Effect>> {
        let all = Run::from_pairs(keys, values)?;
        let has_overrides = self.earlier == Earlier::Replaced && all.len() > all.distinct_keys();
        let latest = has_overrides.then(|| last_rows(&all, keys, values)).transpose()?;
        let effect = |(holder, rows): (TypeId, Run)| {
            let key = (self.key_of)(holder);
            let table = version.table(key);
            let (written, replaced) = match (self.earlier, &latest) {
                (Earlier::Kept, _) => (rows.without(&table.intersect(&rows)?)?, Run::default()),
                (Earlier::Replaced, latest) => rows.with_keys(|keys| {
                    let written = latest.as_ref().map_or(Ok(rows.clone()), |latest| latest.select(keys))?;
                    Ok((written, table.select(Direction::Forward, keys)?))
                })?,
            };
            let toggles = Run::toggled(&[written.clone(), replaced.clone()])?;
            Ok(Effect { key, holder, rows, written, replaced, toggles })
        };
        version.split_by_type(&all)?.into_iter().map(effect).collect()
    }
}

/// The last row of each key. `all` holds the same rows.
fn last_rows(all: &Run, keys: &[Word], values: &[Word]) -> Result<Run> {
    let view = all.view()?;
    let mut latest = vec![0; view.keys.len()];
    keys.iter().zip(values).for_each(|(&key, &value)| latest[view.keys.rank(key)] = value);
    let present = (0..latest.len()).filter(|&index| !view.span(index).is_empty());
    Ok(Run::from_sorted(&present.map(|index| (view.keys.get(index), latest[index])).collect::<Vec<_>>()))
}
