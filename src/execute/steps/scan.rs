//! Binds slots to the keys or pairs of an index: all of them, or those within each row's bounds.

use std::sync::Arc;

use super::expand::{Supply, expand};
use super::value_scan::{is_common, scan_by_value};
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::evaluate;
use crate::execute::index::Unit;
use crate::execute::operator::{Output, Scope};
use crate::plan::expression::Expression;
use crate::plan::step::{self, Scan, Step};
use crate::store::Bounds;
use crate::value::{INLINE_FROM, ValueType, Word, is_pooled};

/// The codes of pooled values. Unlike inline words, they are in no order.
const CODES: Bounds = Bounds { min: 0, max: INLINE_FROM - 1 };

pub(in crate::execute) fn scan(scan: &Scan, step: &Step, mut batch: Batch, scope: Scope) -> Result<Output> {
    let reader = scope.index(scan.index);
    let ranges = scan.bounds.as_ref().map(|bounds| ranges(bounds, &mut batch, scope)).transpose()?;
    // Ownerships are read in the order of their owners, unless an index by value leads straight to a few of them.
    match (reader.by_value(), scan.value, ranges.as_deref()) {
        (Some(_), Some(owner), None) => {
            let index = scope.index(scan.index.reversed()).whole()?;
            let spans = vec![index.span(Bounds::ALL, Unit::Pairs)?; batch.len()];
            batch.repeats |= scan.hidden;
            return expand(
                batch,
                spans,
                Supply::Pairs { index, key: owner, value: Some(scan.key) },
                &step.dead,
            );
        }
        (Some((pairs, is_indexed)), Some(owner), Some(&[range])) if !is_indexed || is_common(step, pairs) => {
            batch.repeats |= scan.hidden;
            return scan_by_value(scan.index, range, [Some(scan.key), Some(owner)], step, batch, scope);
        }
        _ => {}
    }
    let index = ranges.as_deref().map_or_else(|| reader.whole(), |ranges| reader.covering(ranges))?;
    let unit = if scan.value.is_some() || index.is_single_valued() { Unit::Pairs } else { Unit::Keys };
    let spans = match ranges {
        Some(ranges) => ranges.into_iter().map(|range| index.span(range, unit)).collect::<Result<_>>()?,
        None => vec![index.span(Bounds::ALL, unit)?; batch.len()],
    };
    batch.repeats |= scan.hidden && !index.is_single_valued();
    let supply = match unit {
        Unit::Pairs => Supply::Pairs { index, key: scan.key, value: scan.value },
        Unit::Keys => Supply::Keys { index, key: scan.key },
    };
    expand(batch, spans, supply, &step.dead)
}

/// A range of words for each row. Where stored values of the type are both inline and pooled, each row is doubled:
/// once for every code, and once for its range of inline words.
fn ranges(bounds: &step::Bounds, batch: &mut Batch, scope: Scope) -> Result<Vec<Bounds>> {
    let value_type = bounds.value_type;
    let words =
        |bound: &Expression| Ok(evaluate::words(bound, value_type, batch, &scope)?.into_column(batch.len()));
    if let (Some(lower), Some(upper)) = (&bounds.lower, &bounds.upper)
        && Arc::ptr_eq(lower, upper)
        && value_type != ValueType::DatetimeTz
    {
        return words(lower).map(|words| words.into_iter().map(Bounds::only).collect());
    }
    let least = if value_type.is_always_inline() { 0 } else { INLINE_FROM };
    let [lower, upper] =
        [(&bounds.lower, least), (&bounds.upper, Word::MAX)].map(|(bound, open)| -> Result<Vec<Word>> {
            let Some(bound) = bound else { return Ok(vec![open; batch.len()]) };
            Ok(words(bound)?
                .into_iter()
                .map(|word| if is_pooled(value_type, word) { open } else { word })
                .collect())
        });
    let [leaves_lower, leaves_upper] = bounds.excludes.map(Word::from);
    let ranges = lower?.into_iter().zip(upper?).map(|(min, max)| {
        let inner = min.checked_add(leaves_lower).zip(max.checked_sub(leaves_upper));
        inner.map_or(Bounds { min: 1, max: 0 }, |(min, max)| Bounds { min, max })
    });
    if !scope.version.has_pooled(value_type) {
        return Ok(ranges.collect());
    }
    *batch = batch.select(&(0..2 * batch.len() as Row).map(|row| row / 2).collect::<Vec<_>>());
    Ok(ranges.flat_map(|range| [CODES, range]).collect())
}
