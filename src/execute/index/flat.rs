//! A run with a direct way from each key to its list.

use std::sync::OnceLock;

use super::Span;
use crate::error::Result;
use crate::store::{Run, RunView, Words};
use crate::value::Word;

/// Keys get an array with an entry for every word between them if that is at most this many for each.
const SPARSEST: u64 = 16;
/// Dense keys are told to have no gap among them in blocks of this many.
const BLOCK: usize = 256;

pub(super) struct Flat {
    pub run: Run,
    /// Built at the first look-up, as a scan has no use for it.
    locator: OnceLock<Locator>,
    /// Where the values of each block of keys start, if it has no gap. Unlike the run's own starts, it stays in cache.
    blocks: OnceLock<Vec<Option<u32>>>,
}

enum Locator {
    /// The list of `first + i` is `starts[i]..starts[i + 1]`.
    Dense { first: Word, starts: Vec<u32> },
    /// The keys whose distance from `first`, shifted, is `i` are those at `buckets[i]..buckets[i + 1]`.
    Buckets { first: Word, shift: u32, buckets: Vec<u32> },
}

impl Flat {
    pub fn new(run: Run) -> Self {
        Self { run, locator: OnceLock::new(), blocks: OnceLock::new() }
    }

    /// The one value of each key, if the keys are dense and each of these has exactly one. Most look-ups of an
    /// attribute or a player are of this kind, and need no spans.
    pub fn sole_values(&self, keys: &[Word]) -> Result<Option<Vec<Word>>> {
        let view = self.run.view()?;
        // With many gaps between the keys, some row is sure to fall in one.
        let is_full = self.run.is_single_valued() && self.run.len() * 10 > view.keys.len() * 9;
        let (true, Words::Range { first, count }) = (is_full, view.keys) else { return Ok(None) };
        let index = |key: &Word| key.wrapping_sub(first).min(count as Word) as usize;
        if let Some(start) = keys.first().map(index).filter(|start| start + keys.len() <= count)
            && are_consecutive(keys)
        {
            let values = view.values.slice(view.start(start)..view.start(start + keys.len()));
            return Ok((values.len() == keys.len()).then(|| values.to_vec()));
        }
        let gapless = |start: usize| {
            let is_gapless = start + BLOCK <= count && view.start(start + BLOCK) - view.start(start) == BLOCK;
            is_gapless.then(|| view.start(start) as u32)
        };
        let blocks = self.blocks.get_or_init(|| (0..=count).step_by(BLOCK).map(gapless).collect());
        let mut all_found = true;
        let position = |at: usize| match blocks[at / BLOCK] {
            Some(start) => start + (at % BLOCK) as u32,
            None => {
                all_found &= at < count && !view.span(at).is_empty();
                view.start(at) as u32
            }
        };
        // The values are read in a pass of their own, so that its cache misses overlap.
        let positions: Vec<u32> = keys.iter().map(index).map(position).collect();
        Ok(all_found.then(|| view.values.gather(&positions)))
    }

    pub fn spans(&self, keys: &[Word]) -> Result<Vec<Span>> {
        let view = self.run.view()?;
        Ok(match (view.keys, view.starts) {
            _ if view.keys.is_empty() => vec![Span::default(); keys.len()],
            (Words::Range { first, count }, None) => {
                let span = |&key: &Word| {
                    let at = key.wrapping_sub(first);
                    Span::new(
                        at.min(count as Word) as usize,
                        at.saturating_add(1).min(count as Word) as usize,
                    )
                };
                keys.iter().map(span).collect()
            }
            (Words::Range { first, .. }, Some(starts)) => dense(first, starts, keys),
            _ => match self.locator.get_or_init(|| Locator::new(view)) {
                Locator::Dense { first, starts } => dense(*first, starts, keys),
                Locator::Buckets { first, shift, buckets } => {
                    let last = buckets.len() as Word - 1;
                    let starts = keys
                        .iter()
                        .map(|key| buckets[(key.wrapping_sub(*first) >> shift).min(last) as usize]);
                    // A pass of its own, so that its cache misses overlap.
                    let starts: Vec<u32> = starts.collect();
                    match view.keys {
                        Words::Narrow { base, offsets } => {
                            sparse(view, offsets, |it| base + Word::from(it), &starts, keys)
                        }
                        Words::Wide(words) => sparse(view, words, |word| word, &starts, keys),
                        Words::Range { .. } => unreachable!("a range needs no locator"),
                    }
                }
            },
        })
    }
}

/// Whether each word is one more than the last, as after a scan.
fn are_consecutive(words: &[Word]) -> bool {
    let [first, .., last] = *words else { return true };
    // Without an early exit the loop vectorises.
    last.wrapping_sub(first) == words.len() as Word - 1
        && words.iter().zip(&words[1..]).fold(0, |off, (word, next)| off | (next.wrapping_sub(*word) ^ 1))
            == 0
}

fn dense(first: Word, starts: &[u32], keys: &[Word]) -> Vec<Span> {
    let Some(last) = starts.len().checked_sub(1) else { return vec![Span::default(); keys.len()] };
    let span = |&key: &Word| {
        // A key outside the array gets the empty list at its end.
        let at = key.wrapping_sub(first).min(last as Word) as usize;
        Span { start: starts[at], end: starts[(at + 1).min(last)] }
    };
    keys.iter().map(span).collect()
}

/// Finds each key among `stored`, from a position not far before its own.
fn sparse<T: Copy>(
    view: RunView,
    stored: &[T],
    word: impl Fn(T) -> Word,
    starts: &[u32],
    keys: &[Word],
) -> Vec<Span> {
    const NEAR: usize = 4;
    // Counting the smaller neighbours takes no branch, whose misprediction would wait for the cache miss.
    let near = |(&start, &key): (&u32, &Word)| {
        let ahead = stored.get(start as usize..).and_then(<[T]>::first_chunk::<NEAR>);
        start + ahead.map_or(0, |ahead| ahead.iter().map(|&other| u32::from(word(other) < key)).sum())
    };
    let positions: Vec<u32> = starts.iter().zip(keys).map(near).collect();
    let span = |(&position, &key): (&u32, &Word)| {
        let holds_key = |at: usize| stored.get(at).is_some_and(|&other| word(other) == key);
        let position = position as usize;
        let at = if holds_key(position) { position } else { view.keys.rank_from(position, key) };
        let list = if holds_key(at) { view.span(at) } else { 0..0 };
        Span::new(list.start, list.end)
    };
    positions.iter().zip(keys).map(span).collect()
}

impl Locator {
    fn new(view: RunView) -> Self {
        let (first, count) = (view.keys.get(0), view.keys.len());
        let reach = view.keys.get(count - 1) - first;
        let is_dense = reach / SPARSEST <= count as u64;
        let shift = if is_dense { 0 } else { (reach / count as u64).ilog2() };
        let mut starts = vec![0; (reach >> shift) as usize + 2];
        let mut position = 0;
        view.keys.for_each(|key| {
            starts[((key - first) >> shift) as usize + 1] +=
                if is_dense { view.span(position).len() as u32 } else { 1 };
            position += 1;
        });
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        if is_dense { Self::Dense { first, starts } } else { Self::Buckets { first, shift, buckets: starts } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sole_values_are_found_around_gaps_and_never_in_them() {
        let has_value =
            |key: &Word| (1_000..6_000).contains(key) && !(2_000..2_300).contains(key) && *key != 4_000;
        let keys: Vec<Word> = (0..7_000).filter(has_value).collect();
        let value = |key: &Word| key * 7 % 1_001;
        let flat = Flat::new(Run::from_pairs(&keys, &keys.iter().map(value).collect::<Vec<_>>()).unwrap());
        for start in 900..6_100 {
            for asked in
                [vec![start], vec![start, start + 1, start + 2], vec![start + 300, start, start, 5_999]]
            {
                let expected = asked.iter().all(has_value).then(|| asked.iter().map(value).collect());
                assert_eq!(flat.sole_values(&asked).unwrap(), expected, "{asked:?}");
            }
        }
    }
}
