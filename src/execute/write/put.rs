//! The second half of `put`: one bulk insert for the rows whose pattern the steps before it did not find.

use std::collections::BTreeMap;

use super::statement::Writing;
use crate::analyse::checked::{RoleSource, Term, TypeSource, Var, Write, WriteBlock};
use crate::error::Result;
use crate::execute::WriteCounts;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::tuples::Tuples;
use crate::plan::slot::{MISSING, Slot};
use crate::plan::stage::Put;
use crate::plan::written;
use crate::value::Word;

pub(super) fn put(
    put: &Put,
    blocks: &[WriteBlock],
    batch: &mut Batch,
    upsert: bool,
    mut writing: Writing,
    counts: &mut WriteCounts,
) -> Result<()> {
    let unmatched = rows_where(batch.column(put.found).iter().map(|&found| found == MISSING));
    batch.take(put.found);
    let mut part = batch.select(&unmatched);
    let mut inserts: Vec<Row> = (0..unmatched.len() as Row).collect();
    if upsert {
        let key = pattern_key(put, blocks, &part, &writing);
        let columns = key.columns(&put.pattern_inputs);
        let added = Tuples::new(columns.len(), writing.job.budget.charge()).add(&columns, part.len())?;
        (inserts, part) = (added.numbers, batch.select(&gather(&unmatched, &added.new)));
    }
    counts.inserted += part.len() as u64;
    counts.matched += writing.job.rows_put.swap(0, std::sync::atomic::Ordering::Relaxed) - part.len() as u64;
    writing.blocks(blocks, &mut part)?;
    writing.copy_created(blocks, &part, unmatched.iter().copied().zip(inserts.iter().copied()), batch);
    Ok(())
}

/// The pattern's inputs, so arranged that rows that would insert the same agree on them. The players of one
/// role are a set, and so are an owner's values of one type, so where nothing else names them, they are sorted.
fn pattern_key(put: &Put, blocks: &[WriteBlock], rows: &Batch, writing: &Writing) -> Batch {
    let mut key = rows.project(&put.pattern_inputs);
    let mut mentions: BTreeMap<Var, usize> = BTreeMap::new();
    written(blocks).into_iter().for_each(|variable| *mentions.entry(variable).or_default() += 1);
    let (mut by_role, mut by_type) = (BTreeMap::<_, Vec<Slot>>::new(), BTreeMap::<_, Vec<Slot>>::new());
    let mut copied = BTreeMap::new();
    for (write, _) in blocks.iter().flat_map(|block| &block.writes) {
        match write {
            Write::Links { relation, role: RoleSource::ByRelation(roles), player }
                if mentions[player] == 1 =>
            {
                by_role.entry((relation, roles)).or_default().push(writing.job.plan.place(*player).word);
            }
            Write::NewAttribute { variable, of: TypeSource::Fixed(of), value } if mentions[variable] == 2 => {
                if let Term::Variable(source) = value.term
                    && mentions[&source] == 1
                {
                    copied.insert(variable, (of, writing.job.plan.place(source)));
                }
            }
            Write::Has { owner, attribute } => {
                if let Some((of, source)) = copied.get(attribute).filter(|(_, source)| source.tag.is_none()) {
                    by_type.entry((owner, *of, source.value_type())).or_default().push(source.word);
                }
            }
            _ => {}
        }
    }
    for slots in by_role.values().chain(by_type.values()).filter(|slots| slots.len() > 1) {
        let mut columns: Vec<Vec<Word>> = slots.iter().filter_map(|&slot| key.take(slot)).collect();
        let mut players = Vec::new();
        for row in 0..key.len() {
            players.extend(columns.iter().map(|column| column[row]));
            players.sort_unstable();
            columns.iter_mut().zip(players.drain(..)).for_each(|(column, player)| column[row] = player);
        }
        slots.iter().zip(columns).for_each(|(&slot, column)| key.set(slot, column));
    }
    key
}
