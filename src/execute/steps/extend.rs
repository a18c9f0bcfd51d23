//! Binds one more slot, or counts its values, from the lists that the bound slots lead to.

use super::expand::{Supply, expand};
use super::intersect::Intersection;
use super::search::contains_each;
use super::summarise::apply_summary;
use super::value_scan::{is_common, scan_by_value};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::index::{ListWords, Lists, Span};
use crate::execute::operator::{Output, Scope};
use crate::plan::step::{Extend, List, Step};
use crate::store::Bounds;
use crate::value::Word;

pub(in crate::execute) fn extend(
    extend: &Extend,
    step: &Step,
    mut batch: Batch,
    scope: Scope,
) -> Result<Output> {
    if let ([list], [], [], None) =
        (&extend.lists[..], &extend.excluded[..], &extend.unequal[..], extend.summary)
    {
        let (index, keys) = (scope.index(list.index), batch.column(list.key));
        if let (&[value], Some((pairs, false))) = (keys, index.by_value())
            && is_common(step, pairs)
        {
            batch.repeats |= extend.hidden;
            return scan_by_value(
                list.index,
                Bounds::only(value),
                [None, Some(extend.slot)],
                step,
                batch,
                scope,
            );
        }
        if let Some(values) = index.sole_values(keys)? {
            batch.set(extend.slot, values);
            return Ok(Output::Batch(batch));
        }
    }
    let find = |lists: &[List]| -> Result<Vec<Lists>> {
        lists.iter().map(|list| scope.index(list.index).lists(batch.column(list.key))).collect()
    };
    let (mut lists, excluded) = (find(&extend.lists)?, find(&extend.excluded)?);
    let unequal = batch.columns(&extend.unequal);
    let is_one_list = lists.len() == 1 && excluded.is_empty();
    if let Some(summary) = extend.summary {
        let counts = if is_one_list {
            lengths(&lists[0], &unequal)?
        } else {
            let mut counts = Vec::with_capacity(batch.len());
            Intersection::new(&lists, &excluded, &unequal)?.for_each(scope, |words| {
                counts.push(words.len() as u64);
                Ok(())
            })?;
            counts
        };
        return Ok(Output::Batch(apply_summary(summary, counts, batch, &step.dead)));
    }
    if !is_one_list || !unequal.is_empty() {
        let (mut all, mut spans, mut charge) =
            (Vec::new(), Vec::with_capacity(batch.len()), scope.job.budget.charge());
        Intersection::new(&lists, &excluded, &unequal)?.for_each(scope, |words| {
            spans.push(Span::new(all.len(), all.len() + words.len()));
            all.extend_from_slice(words);
            charge.set(all.capacity() * size_of::<Word>())
        })?;
        lists[0] = Lists { spans, words: ListWords::Owned(all) };
    }
    let Lists { spans, words } = lists.swap_remove(0);
    batch.repeats |= extend.hidden && spans.iter().any(|span| span.len() > 1);
    expand(batch, spans, Supply::Words(extend.slot, words), &step.dead)
}

/// The length of each row's list, not counting the row's words in the `unequal` columns.
fn lengths(lists: &Lists, unequal: &[&[Word]]) -> Result<Vec<u64>> {
    let words = lists.words.get()?;
    let mut counts: Vec<u64> = lists.spans.iter().map(|span| span.len() as u64).collect();
    for (position, column) in unequal.iter().enumerate() {
        let mut found = contains_each(&words, &lists.spans, column);
        for earlier in &unequal[..position] {
            found.iter_mut().zip(earlier.iter().zip(*column)).for_each(|(found, (a, b))| *found &= a != b);
        }
        counts.iter_mut().zip(found).for_each(|(count, found)| *count -= u64::from(found));
    }
    Ok(counts)
}
