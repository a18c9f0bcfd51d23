//! Finds the owners whose values lie in a range, by reading the column itself.
//!
//! That needs no index by value, tests the values while they are still packed, and skips the blocks whose bounds rule
//! them out. The owners come in order, so the look-ups of their other attributes read on in one direction.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::index::{Index, Unit};
use crate::execute::operator::{Output, Rows, Scope, take_first};
use crate::plan::edges::IndexId;
use crate::plan::slot::Slot;
use crate::plan::step::Step;
use crate::store::Bounds;

/// However few pairs are expected to pass, threads share them as if one in so many did.
const GREATEST_STRIDE: f64 = 32.0;

/// Whether a step is expected to give so many of the pairs that a scan beats an index.
pub(super) fn is_common(step: &Step, pairs: usize) -> bool {
    step.fanout * 256.0 >= pairs as f64
}

/// Joins the one row of `batch` with the pairs of `index` whose values, which are its keys, lie within `values`.
/// `slots` are for the value and for the owner.
pub(super) fn scan_by_value(
    index: IndexId,
    values: Bounds,
    slots: [Option<Slot>; 2],
    step: &Step,
    mut batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let index = scope.index(index.reversed()).whole()?;
    let left = index.span(Bounds::ALL, Unit::Pairs)?.range();
    let stride = (left.len() as f64 / step.fanout).clamp(1.0, GREATEST_STRIDE) as usize;
    let [value, owner] = slots.map(|slot| slot.filter(|slot| !step.dead.contains(slot)));
    batch.remove(&step.dead);
    let search = Search { row: batch, index, values, value, owner, stride: stride.max(1) };
    Ok(Output::rows(ValueScan { search: Arc::new(search), left }))
}

struct Search {
    row: Batch,
    index: Arc<Index>,
    values: Bounds,
    value: Option<Slot>,
    owner: Option<Slot>,
    /// About how many pairs are read for each that passes.
    stride: usize,
}

struct ValueScan {
    search: Arc<Search>,
    left: Range<usize>,
}

impl Rows for ValueScan {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let (search, most) = (self.search.clone(), scope.batch_rows());
        let (mut rows, mut read, mut owners, mut values, mut found) =
            (0, 0, Vec::new(), Vec::new(), Vec::new());
        // It reads on until the batch is fairly full, or until it is time to look at the limits.
        while rows < most - most / 4 && read < 64 * most && !self.left.is_empty() {
            let pairs = take_first(&mut self.left, most * search.stride.min(4));
            read += pairs.len();
            search.index.read(pairs, Unit::Pairs, |run, positions| {
                found.clear();
                run.find_values(search.values, positions, &mut found)?;
                rows += found.len();
                if search.owner.is_some() {
                    append(&mut owners, run.keys_view()?.keys_at(&found));
                }
                if search.value.is_some() {
                    append(&mut values, run.values_at(&found)?);
                }
                Ok(())
            })?;
        }
        let mut batch = search.row.repeat(0, rows);
        [(search.owner, owners), (search.value, values)].into_iter().for_each(|(slot, words)| {
            slot.into_iter().zip([words]).for_each(|(slot, words)| batch.set(slot, words));
        });
        Ok(Some(batch))
    }

    fn splittable(&self) -> usize {
        self.left.len().div_ceil(self.search.stride)
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self {
            left: take_first(&mut self.left, rows * self.search.stride),
            search: self.search.clone(),
        }))
    }
}

fn append<T>(all: &mut Vec<T>, mut more: Vec<T>) {
    if all.is_empty() { *all = more } else { all.append(&mut more) }
}
