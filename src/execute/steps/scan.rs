//! Binds slots to the keys or pairs of an index: all of them, or those within each row's bounds.

use std::ops::RangeInclusive;

use super::{Supply, expand};
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::evaluate;
use crate::execute::index::Span;
use crate::execute::operator::{Output, Scope};
use crate::plan::step::{Bounds, Scan, Step};
use crate::value::{INLINE_FROM, Word, is_pooled};

pub(in crate::execute) fn scan(scan: &Scan, step: &Step, mut batch: Batch, scope: Scope) -> Result<Output> {
    let (run, ranges) = match &scan.bounds {
        Some(bounds) => {
            let ranges = ranges(bounds, &mut batch, scope)?;
            (scope.covering(scan.index, &ranges)?, ranges)
        }
        None => (scope.whole(scan.index)?, vec![0..=Word::MAX; batch.len()]),
    };
    let view = run.view()?;
    let span = |range: &RangeInclusive<Word>| {
        let first = view.keys.rank(*range.start());
        let end = range.end().checked_add(1).map_or(view.keys.len(), |end| view.keys.rank(end)).max(first);
        if scan.value.is_some() {
            Span::new(view.start(first), view.start(end))
        } else {
            Span::new(first, end)
        }
    };
    let spans = ranges.iter().map(span).collect();
    batch.repeats |= scan.hidden && !run.is_single_valued();
    let supply = match scan.value {
        Some(value) => Supply::Pairs { run, key: scan.key, value },
        None => Supply::Keys { run, key: scan.key },
    };
    expand(batch, spans, supply, &step.dead)
}

/// A range of words for each row. Pooled values are in no order, so where the type has both kinds, each row
/// is doubled: once for its range of inline words, and once for every code.
fn ranges(bounds: &Bounds, batch: &mut Batch, scope: Scope) -> Result<Vec<RangeInclusive<Word>>> {
    let value_type = bounds.value_type;
    let least = if value_type.is_always_inline() { 0 } else { INLINE_FROM };
    let [lower, upper] =
        [(&bounds.lower, least), (&bounds.upper, Word::MAX)].map(|(bound, open)| -> Result<Vec<Word>> {
            let Some(bound) = bound else { return Ok(vec![open; batch.len()]) };
            let words = evaluate::words(bound, value_type, batch, &scope)?.into_column(batch.len());
            Ok(words.into_iter().map(|word| if is_pooled(value_type, word) { open } else { word }).collect())
        });
    let ranges = lower?.into_iter().zip(upper?).map(|(lower, upper)| lower..=upper);
    if value_type.is_always_inline() {
        return Ok(ranges.collect());
    }
    *batch = batch.select(&(0..2 * batch.len() as Row).map(|row| row / 2).collect::<Vec<_>>());
    Ok(ranges.flat_map(|range| [0..=INLINE_FROM - 1, range]).collect())
}
