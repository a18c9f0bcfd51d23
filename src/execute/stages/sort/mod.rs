//! The `sort` stage. It is stable, and when a `limit` follows it keeps only the rows that could be among the first.

mod order;
mod sample;

use self::order::first_rows;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::mask::Mask;
use crate::execute::operator::{Output, Scope, Slices};
use crate::plan::slot::Slot;
use crate::plan::stage::Sort;
use crate::value::{INLINE_FROM, ValueType, is_pooled};

/// What sorting needs for each row, beside a second copy of it.
const BYTES_PER_ROW: usize = 40;
/// If no more batches than this are wanted, each thread keeps its own first rows.
const BATCHES_FOR_EACH_THREAD: usize = 64;

pub(super) fn sort(
    sort: &Sort,
    carried: &[Slot],
    flow: Flow,
    is_called: bool,
    scope: Scope,
) -> Result<Output> {
    let slots = || carried.iter().copied().chain(sort.keys.iter().flat_map(|(place, _)| place.slots()));
    let wanted = sort
        .wanted
        .filter(|_| !is_called)
        .and_then(|wanted| usize::try_from(wanted).ok())
        .unwrap_or(usize::MAX);
    let (rows, mut charge) = if wanted <= BATCHES_FOR_EACH_THREAD * scope.batch_rows() {
        let new = || Contenders {
            sort,
            wanted,
            rows: Batch::with_slots(slots()),
            arrivals: Vec::new(),
            is_full: false,
            charge: scope.job.budget.charge(),
        };
        let threads = flow.fold(scope, new, Contenders::add)?;
        threads.into_iter().fold(new(), Contenders::with).in_order_of_arrival()
    } else {
        flow.collect(slots(), scope)?
    };
    charge.set(2 * rows.bytes() + BYTES_PER_ROW * rows.len())?;
    let first = first_rows(sort, &rows, wanted, is_called, scope)?;
    let sorted =
        scope.map(rows.len().min(wanted), first.iter(), |piece| Ok(rows.select_slots(piece, carried)))?;
    charge.set(sorted.iter().map(Batch::bytes).sum())?;
    Ok(Slices::of(sorted, Some(charge), scope.batch_rows()))
}

/// One thread's rows so far that could be among those wanted. Rows with equal keys are in the order in which they came.
struct Contenders<'a> {
    sort: &'a Sort,
    wanted: usize,
    rows: Batch,
    /// Where each row came in the order of all rows.
    arrivals: Vec<u64>,
    /// Whether the first `wanted` rows are in order, so that no row after the last of them is needed.
    is_full: bool,
    charge: Charge,
}

impl Contenders<'_> {
    fn add(&mut self, batch: Batch, order: u64, scope: Scope) -> Result<()> {
        let kept = self.within_cutoff(&batch, scope)?.unwrap_or_else(|| (0..batch.len() as Row).collect());
        self.rows.append(&batch.keep(&kept, &[]));
        self.arrivals.extend(kept.iter().map(|&row| order + u64::from(row)));
        self.charge.set(2 * self.rows.bytes() + BYTES_PER_ROW * self.rows.len())?;
        if self.rows.len() > (2 * self.wanted).max(scope.batch_rows() / 2) {
            let first = first_rows(self.sort, &self.rows, self.wanted, false, scope)?.concat();
            (self.rows, self.arrivals) = (self.rows.select(&first), gather(&self.arrivals, &first));
            self.is_full = self.wanted > 0;
        }
        Ok(())
    }

    /// The rows that their first key does not rule out, where that is quick to tell.
    fn within_cutoff(&self, batch: &Batch, scope: Scope) -> Result<Option<Vec<Row>>> {
        let key = self.sort.keys.first().filter(|(place, _)| self.is_full && place.tag.is_none());
        let Some((&(place, descending), value_type)) = key.zip(key.and_then(|key| key.0.value_type())) else {
            return Ok(None);
        };
        let (words, last) = (batch.column(place.word), self.rows.column(place.word)[self.wanted - 1]);
        if value_type == ValueType::String {
            let last = scope.dictionary.bytes(value_type, last)?;
            let is_within = |&word| {
                let order = scope.dictionary.bytes(value_type, word)?[..].cmp(&last);
                Ok(if descending { order.is_ge() } else { order.is_le() })
            };
            return Ok(Some(rows_where(
                words.iter().map(is_within).collect::<Result<Vec<bool>>>()?.into_iter(),
            )));
        }
        // A pooled word says nothing of its place in the order, so its row stays.
        let pooled_below = if value_type.is_always_inline() { 0 } else { INLINE_FROM };
        let flip = if descending { u64::MAX } else { 0 };
        let is_within = move |word, _| (word ^ flip <= last ^ flip) | (word < pooled_below);
        Ok((!is_pooled(value_type, last))
            .then(|| Mask::of(words, words, scope.simd(), is_within).rows(scope.simd())))
    }

    fn with(mut self, mut other: Self) -> Self {
        self.rows.append(&other.rows);
        self.arrivals.append(&mut other.arrivals);
        self
    }

    fn in_order_of_arrival(self) -> (Batch, Charge) {
        let mut rows: Vec<Row> = (0..self.rows.len() as Row).collect();
        rows.sort_by_key(|&row| self.arrivals[row as usize]);
        (self.rows.select(&rows), self.charge)
    }
}
