//! The second half of `put`: one bulk insert for the rows whose pattern the steps before it did not find.

use std::sync::atomic::Ordering::Relaxed;

use super::pattern::{Patterns, first_rows};
use super::statement::Writing;
use crate::analyse::checked::WriteBlock;
use crate::error::Result;
use crate::execute::WriteCounts;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::plan::slot::MISSING;
use crate::plan::stage::{InTurn, Put};

pub(super) fn put(
    put: &Put,
    blocks: &[WriteBlock],
    batch: &mut Batch,
    upsert: bool,
    mut writing: Writing,
    counts: &mut WriteCounts,
) -> Result<()> {
    let found = batch.take(put.found).unwrap_or_default();
    let unmatched = rows_where(found.iter().map(|&found| found == MISSING));
    let mut part = batch.select_slots(&unmatched, &put.inputs);
    // Which of the inserts each unmatched row gets. In an upsert, rows with the same pattern share the first one's.
    let mut inserts: Vec<Row> = (0..unmatched.len() as Row).collect();
    if upsert {
        let patterns =
            Patterns { put, blocks, plan: &writing.job.plan, version: writing.writer.version(), rows: &part };
        if let Some(firsts) = first_rows(&patterns.key()?.0, part.len())? {
            let inserting = rows_where(firsts.iter().enumerate().map(|(row, &first)| first as usize == row));
            inserting.iter().zip(0..).for_each(|(&row, number)| inserts[row as usize] = number);
            (inserts, part) = (gather(&inserts, &firsts), part.select(&inserting));
        }
    }
    counts.inserted += part.len() as u64;
    counts.matched += writing.job.rows_put.swap(0, Relaxed) - part.len() as u64;
    writing.blocks(blocks, &mut part)?;
    writing.copy_created(blocks, &part, unmatched.iter().copied().zip(inserts.iter().copied()), batch);
    Ok(())
}

/// How many of the matched rows could not have found what an earlier one of them will insert. It is at least one
/// input's worth. The others must be matched again, after the inserts.
pub(super) fn undisturbed_rows(patterns: &Patterns, in_turn: &InTurn) -> Result<usize> {
    let rows = patterns.rows;
    let repeats_value = in_turn.needs_repeat.then(|| patterns.key()).transpose()?.map(|(_, repeats)| repeats);
    let alike: Vec<_> = in_turn.alike.iter().map(|&slot| patterns.column(slot)).collect::<Result<_>>()?;
    let Some(firsts) = first_rows(&alike, rows.len())? else { return Ok(rows.len()) };
    let mut has_insert = vec![false; rows.len()];
    for (row, (&first, &found)) in firsts.iter().zip(rows.column(patterns.put.found)).enumerate() {
        if has_insert[first as usize] && repeats_value.as_ref().is_none_or(|repeats| repeats[row]) {
            return Ok(row);
        }
        has_insert[first as usize] |= found == MISSING;
    }
    Ok(rows.len())
}
