//! Makes runs of unsorted pairs.
//!
//! Pairs that come in order are copied. Dense keys are placed by counting. Sparse keys are spread over buckets
//! by their leading bits, which leaves each bucket only a few pairs to compare.

use bytemuck::Pod;

use super::build::is_dense;
use super::{Run, RunBuilder, RunParts, RunView, check_len};
use crate::error::Result;
use crate::store::array::Array;
use crate::store::column::{Bounds, Column};
use crate::store::{Pair, Words};
use crate::value::Word;

/// Up to this many pairs, buckets do not pay.
const FEW: usize = 64;

/// Counting sort is used while there are at most this many possible keys for each pair.
const SLOTS_PER_PAIR: Word = 8;

impl Run {
    /// The pairs `(keys[i], values[i])`, in any order. Repeats are dropped.
    pub fn from_pairs(keys: &[Word], values: &[Word]) -> Result<Run> {
        assert_eq!(keys.len(), values.len(), "columns differ in length");
        check_len(keys.len())?;
        let (key_words, value_words) = (Words::Wide(keys), Words::Wide(values));
        let value_bounds = Bounds::of(value_words);
        if key_words.is_ascending() {
            let mut builder = RunBuilder::new(Bounds::of_sorted(key_words), value_bounds, keys.len());
            builder.copy(&RunView { keys: key_words, starts: None, values: value_words }, 0..keys.len());
            return Ok(builder.finish());
        }
        Ok(sort(
            &(keys, values),
            Shape { len: keys.len(), keys: Bounds::of(key_words), values: value_bounds },
        ))
    }

    /// The pair `(word, word)` for each word, which is how a set of single words is held.
    pub fn from_words(words: &[Word]) -> Result<Run> {
        Self::from_pairs(words, words)
    }

    /// Like `from_words`, for words that ascend.
    pub(in crate::store) fn from_ascending(words: Words) -> Result<Run> {
        check_len(words.len())?;
        let bounds = Bounds::of_sorted(words);
        let mut builder = RunBuilder::new(bounds, bounds, words.len());
        builder.copy(&RunView { keys: words, starts: None, values: words }, 0..words.len());
        Ok(builder.finish())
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

pub(super) fn transpose(view: RunView, parts: &RunParts) -> Run {
    let shape = Shape { len: view.values.len(), keys: parts.value_bounds, values: parts.key_bounds };
    if view.starts.is_none() && view.values.is_ascending() {
        let mut builder = RunBuilder::new(shape.keys, shape.values, shape.len);
        builder.copy(&RunView { keys: view.values, starts: None, values: view.keys }, 0..shape.len);
        return builder.finish();
    }
    sort(&Swapped(view), shape)
}

#[derive(Clone, Copy)]
struct Shape {
    len: usize,
    keys: Bounds,
    values: Bounds,
}

trait Pairs {
    /// Whether the values of each key come in order and without repeats.
    const TIDY: bool;
    fn for_each_key(&self, visit: impl FnMut(Word));
    fn for_each(&self, visit: impl FnMut(Word, Word));
}

impl Pairs for (&[Word], &[Word]) {
    const TIDY: bool = false;

    fn for_each_key(&self, visit: impl FnMut(Word)) {
        self.0.iter().copied().for_each(visit);
    }

    fn for_each(&self, mut visit: impl FnMut(Word, Word)) {
        self.0.iter().zip(self.1).for_each(|(&key, &value)| visit(key, value));
    }
}

struct Swapped<'a>(RunView<'a>);

impl Pairs for Swapped<'_> {
    const TIDY: bool = true;

    fn for_each_key(&self, visit: impl FnMut(Word)) {
        self.0.values.for_each(visit);
    }

    fn for_each(&self, mut visit: impl FnMut(Word, Word)) {
        self.0.for_each(|key, value| visit(value, key));
    }
}

fn sort(pairs: &impl Pairs, shape: Shape) -> Run {
    if shape.len <= FEW {
        let mut sorted = Vec::with_capacity(shape.len);
        pairs.for_each(|key, value| sorted.push((key, value)));
        sorted.sort_unstable();
        sorted.dedup();
        Run::from_sorted(&sorted)
    } else if shape.keys.width() >= shape.len as Word * SLOTS_PER_PAIR {
        sort_sparse(pairs, shape)
    } else if shape.values.is_narrow() {
        let base = shape.values.min;
        let (starts, offsets) = group(pairs, shape, 0, |_, value| (value - base) as u32);
        from_slots(shape, starts, Column::Narrow { base, offsets: Array::new(offsets) })
    } else {
        let (starts, values) = group(pairs, shape, 0, |_, value| value);
        from_slots(shape, starts, Column::Wide(Array::new(values)))
    }
}

fn sort_sparse(pairs: &impl Pairs, shape: Shape) -> Run {
    // Few enough buckets for their counters to stay in cache.
    let bucket_bits = shape.len.ilog2().min(18);
    let shift = (shape.keys.width().ilog2() + 1).saturating_sub(bucket_bits).max(1);
    let (_, sorted) = group(pairs, shape, shift, |key, value| [key, value]);
    let mut builder = RunBuilder::new(shape.keys, shape.values, sorted.len());
    builder.extend(&sorted, |&[key, value]| (key, value));
    builder.finish()
}

/// Counting sort on all but the last `shift` bits of the keys. Gives each bucket's start, and the items in order.
fn group<P: Pairs, T: Pod + Ord>(
    pairs: &P,
    shape: Shape,
    shift: u32,
    item: impl Fn(Word, Word) -> T,
) -> (Vec<u32>, Vec<T>) {
    let bucket = |key: Word| ((key - shape.keys.min) >> shift) as usize;
    // Counts go two places to the right, so that placing the items leaves each start where it belongs.
    let mut starts = vec![0u32; bucket(shape.keys.max) + 3];
    pairs.for_each_key(|key| starts[bucket(key) + 2] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += *start;
        *start = total;
    }
    let mut items = vec![T::zeroed(); shape.len];
    pairs.for_each(|key, value| {
        let next = &mut starts[bucket(key) + 1];
        items[*next as usize] = item(key, value);
        *next += 1;
    });
    starts.pop();
    if !P::TIDY || shift > 0 {
        tidy(&mut starts, &mut items);
    }
    (starts, items)
}

/// Sorts each bucket and drops its repeats.
fn tidy<T: Copy + Ord>(starts: &mut [u32], items: &mut Vec<T>) {
    let mut repeats = false;
    for span in starts.windows(2).filter(|span| span[1] - span[0] > 1) {
        let bucket = &mut items[span[0] as usize..span[1] as usize];
        bucket.sort_unstable();
        repeats |= bucket.windows(2).any(|two| two[0] == two[1]);
    }
    if !repeats {
        return;
    }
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

/// A run from the starts of every possible key.
fn from_slots(shape: Shape, starts: Vec<u32>, values: Column) -> Run {
    let (first, count) = (shape.keys.min, starts.len() - 1);
    let distinct_keys = starts.windows(2).filter(|span| span[1] > span[0]).count();
    if !is_dense(shape.keys, distinct_keys, values.len()) {
        let view = RunView {
            keys: Words::Range { first, count },
            starts: Some(&starts),
            values: values.unverified(),
        };
        let mut builder = RunBuilder::new(shape.keys, shape.values, values.len());
        builder.copy(&view, 0..count);
        return builder.finish();
    }
    let one_each = distinct_keys == count && values.len() == count;
    let parts = RunParts {
        keys: Column::Range { first, count },
        starts: (!one_each).then(|| Array::new(starts)),
        values,
        distinct_keys,
        key_bounds: shape.keys,
        value_bounds: shape.values,
    };
    Run::new(parts, true)
}
