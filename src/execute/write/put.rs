//! The second half of `put`: one bulk insert for the rows whose pattern the steps before it did not find.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::statement::Writing;
use crate::analyse::checked::{RoleSource, Term, TypeSource, Var, Write, WriteBlock};
use crate::error::Result;
use crate::execute::WriteCounts;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::tuples::Tuples;
use crate::plan::slot::{MISSING, Slot};
use crate::plan::stage::Put;
use crate::plan::{Plan, written};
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
        let key = pattern_key(put, blocks, &part, &writing.job.plan);
        let columns: Vec<&[Word]> = key.iter().map(AsRef::as_ref).collect();
        let added = Tuples::new(columns.len(), writing.job.budget.charge()).add(&columns, part.len())?;
        (inserts, part) = (added.numbers, batch.select(&gather(&unmatched, &added.new)));
    }
    counts.inserted += part.len() as u64;
    counts.matched += writing.job.rows_put.swap(0, std::sync::atomic::Ordering::Relaxed) - part.len() as u64;
    writing.blocks(blocks, &mut part)?;
    writing.copy_created(blocks, &part, unmatched.iter().copied().zip(inserts.iter().copied()), batch);
    Ok(())
}

/// Columns on which rows agree if they would insert the same. Each set gives its members in order, and each
/// input that is more than a member of sets gives itself.
fn pattern_key<'r>(put: &Put, blocks: &[WriteBlock], rows: &'r Batch, plan: &Plan) -> Vec<Cow<'r, [Word]>> {
    let mut mentions: BTreeMap<Var, usize> = BTreeMap::new();
    written(blocks).into_iter().for_each(|variable| *mentions.entry(variable).or_default() += 1);
    let (mut key, mut inputs) = (Vec::new(), put.pattern_inputs.clone());
    for mut members in sets(put, blocks, &mentions, plan) {
        members.retain(|&member| put.pattern_inputs.contains(&plan.place(member).word));
        if members.len() < 2 {
            continue;
        }
        let slots: Vec<Slot> = members.iter().map(|&member| plan.place(member).word).collect();
        key.extend(sorted_across(&rows.columns(&slots), rows.len()).into_iter().map(Cow::Owned));
        for (member, slot) in members.into_iter().zip(slots) {
            mentions.entry(member).and_modify(|left| *left -= 1);
            if mentions[&member] == 0 {
                inputs.retain(|&input| input != slot);
            }
        }
    }
    key.extend(rows.columns(&inputs).into_iter().map(Cow::Borrowed));
    key
}

/// The variables whose order does not matter: the players of one role, and an owner's values of one type.
fn sets(put: &Put, blocks: &[WriteBlock], mentions: &BTreeMap<Var, usize>, plan: &Plan) -> Vec<Vec<Var>> {
    let (mut by_role, mut by_type) = (BTreeMap::<_, Vec<Var>>::new(), BTreeMap::<_, Vec<Var>>::new());
    let mut copied = BTreeMap::new();
    for (write, _) in blocks.iter().flat_map(|block| &block.writes) {
        match write {
            Write::Links { relation, role: RoleSource::ByRelation(roles), player } => {
                by_role.entry((relation, roles)).or_default().push(*player);
            }
            Write::NewAttribute { variable, of: TypeSource::Fixed(of), value } if mentions[variable] == 2 => {
                if let Term::Variable(source) = value.term
                    && plan.place(source).tag.is_none_or(|tag| !put.pattern_inputs.contains(&tag))
                {
                    copied.insert(variable, (of, value.value_type, source));
                }
            }
            Write::Has { owner, attribute } => {
                if let Some(&(of, value_type, source)) = copied.get(attribute) {
                    by_type.entry((owner, of, value_type)).or_default().push(source);
                }
            }
            _ => {}
        }
    }
    by_role.into_values().chain(by_type.into_values()).collect()
}

/// Each row's different words in ascending order. The greatest fills the columns that are left.
fn sorted_across(columns: &[&[Word]], rows: usize) -> Vec<Vec<Word>> {
    let mut sorted: Vec<Vec<Word>> = columns.iter().map(|_| Vec::with_capacity(rows)).collect();
    let mut words = Vec::new();
    for row in 0..rows {
        words.extend(columns.iter().map(|column| column[row]));
        words.sort_unstable();
        words.dedup();
        words.resize(columns.len(), words[words.len() - 1]);
        sorted.iter_mut().zip(words.drain(..)).for_each(|(column, word)| column.push(word));
    }
    sorted
}
