//! Makes runs of unsorted pairs. This is the store's one sort, and it counts rather than compares.
//!
//! 1. Pairs that come in order are only copied.
//! 2. More pairs than fit in the cache are first split into partitions, by the leading bits of their keys. Threads
//!    share the splitting, and then the partitions.
//! 3. A partition is sorted by counting: on whole keys if they are dense, and otherwise on their leading bits, which
//!    leaves only a few pairs in each bucket to compare.

use std::ops::Range;

use bytemuck::Pod;

use super::build::is_dense;
use super::{Run, RunBuilder, RunParts, RunView, Starts, StartsArray, check_len};
use crate::error::Result;
use crate::store::array::Array;
use crate::store::bounds::Bounds;
use crate::store::column::Column;
use crate::store::words::Words;
use crate::store::{Pair, share_out};
use crate::value::Word;

/// Up to this many pairs, buckets do not pay.
const FEW: usize = 64;

/// Keys are counted whole while there are at most this many possible keys for each pair.
const SLOTS_PER_PAIR: Word = 8;

/// This many pairs and their counters fit in the cache.
const PARTITION: usize = if cfg!(test) { 100 } else { 1 << 15 };

/// Writing to more places than this at once misses the cache.
const MOST_PARTITIONS: usize = 512;

impl Run {
    /// The pairs `(keys[i], values[i])`, in any order. Repeats are dropped.
    pub fn from_pairs(keys: &[Word], values: &[Word]) -> Result<Run> {
        assert_eq!(keys.len(), values.len(), "columns differ in length");
        Self::from_columns(Words::Wide(keys), Words::Wide(values))
    }

    /// Like `from_pairs`, for columns in any encoding.
    pub fn from_columns(keys: Words, values: Words) -> Result<Run> {
        check_len(keys.len())?;
        if keys.is_ascending() {
            return Ok(Run::copy_of(&RunView::column(keys, values)));
        }
        sort(&Columns(keys, values), Shape { len: keys.len(), keys: keys.bounds(), values: values.bounds() })
    }

    /// The pair `(word, word)` for each word, which is how a set of single words is held.
    pub fn from_words(words: &[Word]) -> Result<Run> {
        Self::from_pairs(words, words)
    }

    /// Like `from_words`, for words that ascend.
    pub fn from_ascending(words: Words) -> Result<Run> {
        check_len(words.len())?;
        Ok(Run::copy_of(&RunView::column(words, words)))
    }

    /// The pairs that occur an odd number of times. Sorts `pairs`.
    pub(in crate::store) fn from_toggles(pairs: &mut Vec<Pair>) -> Result<Run> {
        check_len(pairs.len())?;
        pairs.sort_unstable();
        super::merge::cancel_twins(pairs);
        Ok(Self::from_sorted(pairs))
    }

    /// The pairs, which ascend.
    pub(in crate::store) fn from_sorted(pairs: &[Pair]) -> Run {
        let (Some(first), Some(last)) = (pairs.first(), pairs.last()) else { return Run::default() };
        let values = pairs.iter().fold(Bounds::NONE, |bounds, pair| bounds.with(pair.1));
        let mut builder = RunBuilder::new(Bounds { min: first.0, max: last.0 }, values, pairs.len());
        match pairs {
            [(key, value)] => builder.push(*key, Words::Range { first: *value, count: 1 }),
            _ => builder.extend(pairs, |pair| *pair),
        }
        builder.finish()
    }
}

pub(super) fn transpose(run: &Run) -> Result<Run> {
    let view = run.bounded_view()?;
    if view.is_column() && view.values.is_ascending() {
        return Ok(Run::copy_of(&RunView::column(view.values, view.keys)));
    }
    sort(&Swapped(view), Shape { len: run.len(), keys: run.value_bounds(), values: run.key_bounds() })
}

#[derive(Clone, Copy)]
struct Shape {
    len: usize,
    keys: Bounds,
    values: Bounds,
}

impl Shape {
    fn is_dense(self) -> bool {
        self.keys.width() < self.len as Word * SLOTS_PER_PAIR
    }
}

/// Pairs to sort, which can be read many times.
trait Pairs: Sync {
    /// Whether the values of each key come in order and without repeats.
    fn is_tidy(&self) -> bool;

    /// Visits the keys at some positions.
    fn for_each_key(&self, positions: Range<usize>, visit: impl FnMut(Word));

    fn for_each(&self, positions: Range<usize>, visit: impl FnMut(Word, Word));
}

struct Columns<'a>(Words<'a>, Words<'a>);

impl Pairs for Columns<'_> {
    fn is_tidy(&self) -> bool {
        matches!(self.1, Words::Range { .. })
    }

    fn for_each_key(&self, positions: Range<usize>, mut visit: impl FnMut(Word)) {
        self.0.slice(positions).for_each_block(|keys| keys.iter().copied().for_each(&mut visit));
    }

    fn for_each(&self, positions: Range<usize>, mut visit: impl FnMut(Word, Word)) {
        RunView::column(self.0, self.1).for_each_block(positions, |keys, values| {
            keys.iter().zip(values).for_each(|(&key, &value)| visit(key, value));
        });
    }
}

struct Swapped<'a>(RunView<'a>);

impl Pairs for Swapped<'_> {
    fn is_tidy(&self) -> bool {
        true
    }

    fn for_each_key(&self, positions: Range<usize>, mut visit: impl FnMut(Word)) {
        self.0.values.slice(positions).for_each_block(|keys| keys.iter().copied().for_each(&mut visit));
    }

    fn for_each(&self, positions: Range<usize>, mut visit: impl FnMut(Word, Word)) {
        self.0.for_each_block(positions, |keys, values| {
            keys.iter().zip(values).for_each(|(&key, &value)| visit(value, key));
        });
    }
}

/// One partition's pairs, as offsets from the least key and value: a stretch from each thread that split them.
struct Partition<'a, T> {
    stretches: Vec<&'a [[T; 2]]>,
    least: Pair,
    is_tidy: bool,
}

impl<T> Partition<'_, T> {
    fn len(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.len()).sum()
    }
}

/// It is only ever read whole.
impl<T: Pod + Sync + Into<Word>> Pairs for Partition<'_, T> {
    fn is_tidy(&self) -> bool {
        self.is_tidy
    }

    fn for_each_key(&self, positions: Range<usize>, mut visit: impl FnMut(Word)) {
        self.for_each(positions, |key, _| visit(key));
    }

    fn for_each(&self, _: Range<usize>, mut visit: impl FnMut(Word, Word)) {
        for stretch in &self.stretches {
            stretch
                .iter()
                .for_each(|&[key, value]| visit(self.least.0 + key.into(), self.least.1 + value.into()));
        }
    }
}

fn sort(pairs: &impl Pairs, shape: Shape) -> Result<Run> {
    if shape.len <= 4 * PARTITION {
        Ok(sort_in_cache(pairs, shape))
    } else if shape.keys.is_narrow() && shape.values.is_narrow() {
        let split = Split::new(pairs, shape, |offset| offset as u32)?;
        if shape.is_dense() { split.sort_in_place() } else { split.sort_each() }
    } else {
        Split::new(pairs, shape, |offset| offset)?.sort_each()
    }
}

/// Pairs in partitions, as offsets from the least key and value.
struct Split<T> {
    /// From each thread: where each partition starts, and the pairs.
    shares: Vec<(Vec<u32>, Vec<[T; 2]>)>,
    /// A partition has the keys that agree on all but so many bits.
    shift: u32,
    shape: Shape,
    is_tidy: bool,
}

impl<T: Pod + Send + Sync + Into<Word>> Split<T> {
    fn new(pairs: &impl Pairs, shape: Shape, narrow: impl Fn(Word) -> T + Sync) -> Result<Self> {
        let shift = shift_for(shape.keys, (shape.len / PARTITION).min(MOST_PARTITIONS));
        let size = shape.len.div_ceil(crate::threads::available());
        let shares = (0..shape.len).step_by(size).map(|start| start..shape.len.min(start + size));
        let offsets =
            |key: Word, value: Word| [narrow(key - shape.keys.min), narrow(value - shape.values.min)];
        let shares = share_out(shares.collect(), true, |positions| {
            Ok(group(pairs, positions, shape.keys, shift, offsets))
        })?;
        Ok(Self { shares, shift, shape, is_tidy: pairs.is_tidy() })
    }

    fn partitions(&self) -> impl Iterator<Item = Partition<'_, T>> {
        (0..self.shares[0].0.len() - 1).map(|number| {
            let stretches = self
                .shares
                .iter()
                .map(|(starts, items)| &items[starts[number] as usize..starts[number + 1] as usize]);
            Partition {
                stretches: stretches.collect(),
                least: (self.shape.keys.min, self.shape.values.min),
                is_tidy: self.is_tidy,
            }
        })
    }

    /// Makes a run of each partition, and joins them.
    fn sort_each(self) -> Result<Run> {
        let runs = share_out(self.partitions().collect(), true, |partition| {
            let (len, mut keys) = (partition.len(), Bounds::NONE);
            partition.for_each_key(0..len, |key| keys = keys.with(key));
            Ok(sort_in_cache(&partition, Shape { len, keys, ..self.shape }))
        })?;
        drop(self);
        Run::union(&runs)
    }
}

impl Split<u32> {
    /// For dense keys: each partition fills its own stretch of the result's offsets and of its values.
    fn sort_in_place(self) -> Result<Run> {
        let Shape { len, keys, values: Bounds { min: base, .. } } = self.shape;
        let (mut starts, mut values) = (vec![0u32; keys.width() as usize + 2], vec![0u32; len]);
        let (mut work, mut rest, mask) = (Vec::new(), &mut values[..], (1 << self.shift) - 1);
        for (partition, ends) in self.partitions().zip(starts[1..].chunks_mut(mask + 1)) {
            let first = (len - rest.len()) as u32;
            let (own, later) = std::mem::take(&mut rest).split_at_mut(partition.len());
            work.push((partition, first, ends, own));
            rest = later;
        }
        let repeats = share_out(work, true, |(partition, first, ends, values)| {
            let pairs = || partition.stretches.iter().flat_map(|stretch| *stretch);
            pairs().for_each(|&[key, _]| ends[key as usize & mask] += 1);
            // Each count becomes the key's start, which placing its values moves on to its end.
            ends.iter_mut().fold(first, |start, count| start + std::mem::replace(count, start));
            pairs().for_each(|&[key, value]| {
                values[(ends[key as usize & mask] - first) as usize] = value;
                ends[key as usize & mask] += 1;
            });
            Ok(!self.is_tidy && sort_buckets(first, ends, values))
        })?;
        drop(self);
        if repeats.contains(&true) {
            drop_repeats(&mut starts, &mut values);
        }
        Ok(from_slots(keys, starts, Column::Narrow { base, offsets: Array::new(values) }))
    }
}

/// How many bits of each key to drop, to leave about so many buckets.
fn shift_for(keys: Bounds, buckets: usize) -> u32 {
    (Word::BITS - keys.width().leading_zeros()).saturating_sub(buckets.ilog2())
}

fn sort_in_cache(pairs: &impl Pairs, shape: Shape) -> Run {
    let all = 0..shape.len;
    if shape.len <= FEW {
        let mut sorted = Vec::with_capacity(shape.len);
        pairs.for_each(all, |key, value| sorted.push((key, value)));
        sorted.sort_unstable();
        sorted.dedup();
        Run::from_sorted(&sorted)
    } else if !shape.is_dense() {
        let shift = shift_for(shape.keys, 2 * shape.len);
        let (_, sorted) = tidied(group(pairs, all, shape.keys, shift, |key, value| [key, value]), false);
        let mut builder = RunBuilder::new(shape.keys, shape.values, sorted.len());
        builder.extend(&sorted, |&[key, value]| (key, value));
        builder.finish()
    } else if shape.values.is_narrow() {
        let base = shape.values.min;
        let (starts, offsets) =
            tidied(group(pairs, all, shape.keys, 0, |_, value| (value - base) as u32), pairs.is_tidy());
        from_slots(shape.keys, starts, Column::Narrow { base, offsets: Array::new(offsets) })
    } else {
        let (starts, values) = tidied(group(pairs, all, shape.keys, 0, |_, value| value), pairs.is_tidy());
        from_slots(shape.keys, starts, Column::Wide(Array::new(values)))
    }
}

/// Counting sort on all but the last `shift` bits of the keys. Gives each bucket's start, and the items by bucket.
fn group<T: Pod>(
    pairs: &impl Pairs,
    positions: Range<usize>,
    keys: Bounds,
    shift: u32,
    item: impl Fn(Word, Word) -> T,
) -> (Vec<u32>, Vec<T>) {
    let bucket = |key: Word| ((key - keys.min) >> shift) as usize;
    // Counts go two places to the right, so that placing the items leaves each start where it belongs.
    let mut starts = vec![0u32; bucket(keys.max) + 3];
    pairs.for_each_key(positions.clone(), |key| starts[bucket(key) + 2] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += *start;
        *start = total;
    }
    let mut items = vec![T::zeroed(); positions.len()];
    pairs.for_each(positions, |key, value| {
        let next = &mut starts[bucket(key) + 1];
        items[*next as usize] = item(key, value);
        *next += 1;
    });
    starts.pop();
    (starts, items)
}

/// Sorts each bucket and drops its repeats, unless they are known to be tidy.
fn tidied<T: Copy + Ord>((mut starts, mut items): (Vec<u32>, Vec<T>), is_tidy: bool) -> (Vec<u32>, Vec<T>) {
    if !is_tidy && sort_buckets(0, &starts[1..], &mut items) {
        drop_repeats(&mut starts, &mut items);
    }
    (starts, items)
}

/// Whether any bucket has an item twice. The first item's position is `first`.
fn sort_buckets<T: Copy + Ord>(first: u32, ends: &[u32], items: &mut [T]) -> bool {
    let (mut start, mut repeats) = (0, false);
    for end in ends.iter().map(|end| (end - first) as usize) {
        if end - start > 1 {
            items[start..end].sort_unstable();
            repeats |= items[start..end].windows(2).any(|two| two[0] == two[1]);
        }
        start = end;
    }
    repeats
}

fn drop_repeats<T: Copy + Ord>(starts: &mut [u32], items: &mut Vec<T>) {
    let (mut kept, mut from) = (0, 0);
    for end in &mut starts[1..] {
        for at in from..*end as usize {
            if at == from || items[at] != items[kept - 1] {
                items[kept] = items[at];
                kept += 1;
            }
        }
        from = std::mem::replace(end, kept as u32) as usize;
    }
    items.truncate(kept);
}

/// A run from the starts of every key within `key_bounds`.
fn from_slots(key_bounds: Bounds, starts: Vec<u32>, values: Column) -> Run {
    let keys = Column::Range { first: key_bounds.min, count: starts.len() - 1 };
    let distinct_keys = starts.windows(2).filter(|span| span[1] > span[0]).count();
    if distinct_keys == values.len() || !is_dense(key_bounds, distinct_keys, values.len()) {
        let view = RunView {
            keys: keys.unverified(),
            starts: Starts::Offsets(&starts),
            values: values.unverified(),
        };
        return Run::copy_of(&view);
    }
    let (starts, value_bounds) = (StartsArray::Offsets(Array::new(starts)), values.unverified().bounds());
    let (zones, distinct_values) = (None, None);
    Run::new(
        RunParts { keys, starts, values, zones, distinct_keys, distinct_values, key_bounds, value_bounds },
        true,
    )
}
