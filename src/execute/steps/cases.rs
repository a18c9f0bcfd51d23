//! Runs an `or` or a `try` whose branches each give a row at most one answer.
//!
//! This is how a query chooses a value by a condition. The rows stay where they are, and each branch's answers are
//! written into the new columns beside them. Only a row that two branches answer differently is copied.

use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather, rows_where};
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope, Slices};
use crate::execute::tuples::Tuples;
use crate::plan::slot::MISSING;
use crate::plan::step::{Cases, Step};
use crate::value::Word;

pub(in crate::execute) fn cases(
    cases: &Cases,
    step: &Step,
    mut batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let (rows, mut charge) = (batch.len(), scope.job.budget.charge());
    // The first answer of each row is at its own position. Further ones follow those.
    let (mut columns, mut is_answered) = (vec![vec![MISSING; rows]; step.binds.len()], vec![false; rows]);
    let mut further: Vec<Word> = Vec::new();
    for branch in &cases.branches {
        let mut input = batch.project(&cases.inputs);
        input.number(cases.origin);
        let mut flow = Flow::new(branch, Output::Batch(input));
        while let Some(answers) = flow.next(scope.for_task())? {
            let mut targets = answers.column(cases.origin).to_vec();
            for target in &mut targets {
                if std::mem::replace(&mut is_answered[*target as usize], true) {
                    let position = rows + further.len();
                    further.push(std::mem::replace(target, position as Word));
                }
            }
            charge
                .set(2 * further.len() * (columns.len() + batch.slots().count() + 1) * size_of::<Word>())?;
            for (column, &slot) in columns.iter_mut().zip(&step.binds) {
                column.resize(rows + further.len(), MISSING);
                targets
                    .iter()
                    .zip(answers.column(slot))
                    .for_each(|(&target, &word)| column[target as usize] = word);
            }
        }
    }
    let stays = is_answered.iter().map(|&is_answered| is_answered | cases.is_optional);
    if further.is_empty() {
        step.binds.iter().zip(columns).for_each(|(&slot, column)| batch.set(slot, column));
        return Ok(Output::Batch(batch.keep(&rows_where(stays), &step.dead)));
    }

    let (stays, origins): (Vec<bool>, Vec<Word>) =
        (stays.collect(), (0..rows as Word).chain(further).collect());
    let tuples: Vec<&[Word]> = columns.iter().chain([&origins]).map(Vec::as_slice).collect();
    let mut kept = Tuples::new(tuples.len(), scope.job.budget.charge()).add(&tuples, origins.len())?.new;
    kept.retain(|&answer| stays[origins[answer as usize] as usize]);
    kept.sort_by_key(|&answer| origins[answer as usize]);
    let mut all =
        batch.select(&kept.iter().map(|&answer| origins[answer as usize] as Row).collect::<Vec<_>>());
    step.binds.iter().zip(columns).for_each(|(&slot, column)| all.set(slot, gather(&column, &kept)));
    Ok(Slices::output(all, Some(charge), scope.batch_rows()))
}
