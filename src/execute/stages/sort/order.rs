//! Puts the rows of a batch in order.
//!
//! Each key becomes a column of ranks. A row's ranks and its position are then packed into one integer, with as few
//! bits for each as its column needs, so that most comparisons read nothing else.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::sample;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, WordRange};
use crate::execute::operator::Scope;
use crate::execute::tuples::{Added, Tuples};
use crate::plan::slot::{Place, Slot};
use crate::plan::stage::Sort;
use crate::value::{Value, ValueType, Word, is_pooled};

/// Rows are sorted in pieces of at most this many batches, between which the limits are checked.
const BATCHES_IN_A_PIECE: usize = 32;
/// The bits of a packed row that hold ranks. The rest hold its position.
const RANK_BITS: u32 = u128::BITS - Row::BITS;

/// Numbers that order the rows as one key does, once `flip` has been applied to them.
struct Ranks<'a> {
    words: Cow<'a, [Word]>,
    range: WordRange,
    flip: Word,
}

impl Ranks<'_> {
    fn bits(&self) -> u32 {
        Word::BITS - self.range.reach.leading_zeros()
    }

    #[inline]
    fn of(&self, word: Word) -> Word {
        ((word - self.range.least) ^ self.flip).wrapping_add(self.flip & self.range.reach.wrapping_add(1))
    }
}

/// The positions of the first `wanted` rows, in order and in pieces. Equal rows keep their order.
pub(super) fn first_rows(
    sort: &Sort,
    batch: &Batch,
    wanted: usize,
    is_called: bool,
    scope: Scope,
) -> Result<Vec<Vec<Row>>> {
    if batch.is_empty() {
        return Ok(Vec::new());
    }
    let mut columns = Vec::new();
    if is_called {
        columns.push(ranks(batch.column(Slot::CALL).into(), false, scope)?);
    }
    for &(place, descending) in &sort.keys {
        columns.append(&mut key_ranks(place, descending, batch, scope)?);
    }
    let mut used = 0;
    let fitting = columns.iter().take_while(|ranks| {
        used += ranks.bits();
        used <= RANK_BITS
    });
    let (packed, rest) = columns.split_at(fitting.count());
    let pack = |rows: Range<usize>| {
        let mut items = vec![0u128; rows.len()];
        for ranks in packed {
            let (bits, words) = (ranks.bits(), &ranks.words[rows.clone()]);
            items
                .iter_mut()
                .zip(words)
                .for_each(|(item, &word)| *item = *item << bits | u128::from(ranks.of(word)));
        }
        items.iter_mut().zip(rows).for_each(|(item, row)| *item = *item << Row::BITS | row as u128);
        items
    };
    let by_all_keys = |&a: &u128, &b: &u128| {
        let rank = |ranks: &Ranks, item: u128| ranks.of(ranks.words[item as Row as usize]);
        let later =
            || rest.iter().map(|ranks| rank(ranks, a).cmp(&rank(ranks, b))).find(|order| order.is_ne());
        (a >> Row::BITS).cmp(&(b >> Row::BITS)).then_with(|| later().unwrap_or(a.cmp(&b)))
    };
    let pieces = scope.map(batch.len(), pieces(batch.len(), scope), |rows| {
        let mut items = pack(rows);
        if wanted < items.len() {
            items.select_nth_unstable_by(wanted, by_all_keys);
            items.truncate(wanted);
        }
        Ok(items)
    })?;
    let mut buckets = if rest.is_empty() {
        sample::sort(pieces, scope, u128::cmp)?
    } else {
        sample::sort(pieces, scope, by_all_keys)?
    };
    buckets.iter_mut().fold(wanted, |left, bucket| {
        bucket.truncate(left);
        left - bucket.len()
    });
    scope.map(batch.len().min(wanted), buckets.into_iter(), |bucket| {
        Ok(bucket.iter().map(|&item| item as Row).collect())
    })
}

/// Cuts the rows into several pieces where they are enough to share.
fn pieces(rows: usize, scope: Scope) -> impl Iterator<Item = Range<usize>> + Send + use<> {
    let size = (rows / 8).clamp(2 * scope.batch_rows(), BATCHES_IN_A_PIECE * scope.batch_rows());
    (0..rows).step_by(size).map(move |start| start..rows.min(start + size))
}

fn ranks<'a>(words: Cow<'a, [Word]>, descending: bool, scope: Scope) -> Result<Ranks<'a>> {
    let ranges = scope
        .map(words.len(), pieces(words.len(), scope), |rows| Ok(WordRange::of(&words[rows], scope.simd())))?;
    let range = ranges.into_iter().reduce(WordRange::union).unwrap_or(WordRange { least: 0, reach: 0 });
    Ok(Ranks { words, range, flip: if descending { Word::MAX } else { 0 } })
}

/// The ranks for one key, with missing values first. Words that are not pooled are ranks already.
fn key_ranks<'a>(place: Place, descending: bool, batch: &'a Batch, scope: Scope) -> Result<Vec<Ranks<'a>>> {
    let words = ranks(batch.column(place.word).into(), descending, scope)?;
    if place.value_type().is_some_and(|value_type| !is_pooled(value_type, words.range.least)) {
        // Such a tag is either missing, which is the least word, or the same in every row.
        let tags = place.tag.map(|tag| ranks(batch.column(tag).into(), descending, scope)).transpose()?;
        return Ok(tags.into_iter().chain([words]).collect());
    }
    Ok(vec![ranks(ranks_of_values(place, batch, scope)?.into(), descending, scope)?])
}

/// A value that some rows of a piece have.
#[derive(Clone, Copy)]
struct Sorted<'a> {
    /// The first bytes of a string, which mostly decide without a look at the rest.
    prefix: u64,
    value: &'a Option<Value>,
    rank: &'a AtomicU32,
}

/// Sorts the different values of each piece together, and gives each row the rank of its own.
fn ranks_of_values(place: Place, batch: &Batch, scope: Scope) -> Result<Vec<Word>> {
    let (size, columns) = (batch.len(), batch.columns(&place.slots().collect::<Vec<_>>()));
    let distinct = scope.map(size, pieces(size, scope), |rows| {
        let (mut seen, mut charge) =
            (Tuples::new(columns.len(), scope.job.budget.charge()), scope.job.budget.charge());
        let columns: Vec<&[Word]> = columns.iter().map(|column| &column[rows.clone()]).collect();
        let Added { numbers, new } = seen.add(&columns, rows.len())?;
        let (mut values, mut bytes) = (Vec::with_capacity(new.len()), 0);
        for (row, position) in new.into_iter().zip(1..) {
            let value = scope.datum(place, batch, rows.start + row as usize)?.into_value();
            bytes += size_of::<(Value, [Sorted; 2])>()
                + value.as_ref().and_then(Value::as_str).map_or(0, str::len);
            values.push((value, AtomicU32::new(0)));
            if position % 64 == 0 {
                charge.set(bytes)?;
            }
        }
        Ok((numbers, values, charge))
    })?;

    let is_text = place.value_type() == Some(ValueType::String);
    let prefix = |value: &Option<Value>| {
        let text = value.as_ref().and_then(Value::as_str).filter(|_| is_text).unwrap_or_default();
        text.bytes().chain([0; 8]).take(8).fold(0, |prefix, byte| prefix << 8 | u64::from(byte))
    };
    let items = scope.map(size, distinct.iter(), |(_, values, _)| {
        Ok(values.iter().map(|(value, rank)| Sorted { prefix: prefix(value), value, rank }).collect())
    })?;
    let order = |a: &Sorted, b: &Sorted| {
        a.prefix.cmp(&b.prefix).then_with(|| match (a.value, b.value) {
            (Some(Value::String(a)), Some(Value::String(b))) => a.cmp(b),
            (Some(a), Some(b)) => a.sort_order(b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        })
    };
    let buckets = sample::sort(items, scope, order)?;
    let starts =
        buckets.iter().scan(0, |start, bucket| Some(std::mem::replace(start, *start + bucket.len())));
    scope.map(size, buckets.iter().zip(starts), |(bucket, start)| {
        for (equal, rank) in bucket.chunk_by(|a, b| order(a, b).is_eq()).zip(start as Row..) {
            equal.iter().for_each(|item| item.rank.store(rank, Relaxed));
        }
        Ok(())
    })?;

    let (mut ranks, piece_rows) = (vec![0; size], distinct[0].0.len());
    scope.map(size, ranks.chunks_mut(piece_rows).zip(distinct), |(ranks, (numbers, values, _))| {
        ranks
            .iter_mut()
            .zip(numbers)
            .for_each(|(rank, number)| *rank = values[number as usize].1.load(Relaxed).into());
        Ok(())
    })?;
    Ok(ranks)
}
