//! Counts or tests each row's answers to a nested pattern, without joining them to the row.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use crate::error::Result;
use crate::execute::batch::{Batch, gather, rows_where};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Rows, Scope};
use crate::execute::tuples::Tuples;
use crate::execute::workers::lock;
use crate::plan::slot::Slot;
use crate::plan::step::{Step, Summarise, Summary};
use crate::value::Word;

const PAGE: usize = 1024;

pub(in crate::execute) fn summarise(
    summarise: &Summarise,
    step: &Step,
    batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let counts = match summarise.inputs[..] {
        [] => {
            let known = scope.scratch(step.id, OnceLock::<u64>::new);
            let count = match known.get() {
                Some(&count) => count,
                None => count(summarise, Batch::new(1), scope)?[0],
            };
            vec![*known.get_or_init(|| count); batch.len()]
        }
        [input] if summarise.remember => remembered(summarise, input, batch.column(input), step.id, scope)?,
        _ => count(summarise, batch.project(&summarise.inputs), scope)?,
    };
    Ok(Output::Batch(apply_summary(summarise.summary, counts, batch, &step.dead)))
}

/// Weights saturate. A `reduce` that meets so large a one reports the overflow.
pub(super) fn apply_summary(
    summary: Summary,
    mut counts: Vec<u64>,
    mut batch: Batch,
    dead: &[Slot],
) -> Batch {
    if summary == Summary::CountOrOne {
        counts.iter_mut().for_each(|count| *count = (*count).max(1));
    }
    let (least, most) =
        counts.iter().fold((u64::MAX, 0), |(least, most), &count| (least.min(count), most.max(count)));
    let kept = (least == 0 || summary == Summary::Absent)
        .then(|| rows_where(counts.iter().map(|&count| (count == 0) == (summary == Summary::Absent))));
    if matches!(summary, Summary::Count | Summary::CountOrOne) && most > 1 {
        for (count, &weight) in counts.iter_mut().zip(batch.get(Slot::WEIGHT).unwrap_or_default()) {
            *count = count.saturating_mul(weight);
        }
        batch.set(Slot::WEIGHT, counts);
    }
    match kept {
        Some(rows) => batch.keep(&rows, dead),
        None => batch,
    }
}

/// The number of each row's answers. Where only their existence matters, it may stop at one.
fn count(summarise: &Summarise, mut batch: Batch, scope: Scope) -> Result<Vec<u64>> {
    let (rows, origin) = (batch.len(), summarise.nested.origin);
    if rows > 1 {
        batch.number(origin);
    }
    let mut flow = Flow::new(&summarise.nested.steps, Output::Batch(batch));
    let add = |counts: &mut Vec<u64>, answers: &Batch| {
        let mut add =
            |row: Word, weight: u64| counts[row as usize] = counts[row as usize].saturating_add(weight);
        match (answers.get(origin), answers.get(Slot::WEIGHT)) {
            (None, None) => add(0, answers.len() as u64),
            (None, Some(weights)) => {
                add(0, weights.iter().fold(0, |sum, &weight| sum.saturating_add(weight)))
            }
            (Some(origins), None) => origins.iter().for_each(|&row| add(row, 1)),
            (Some(origins), Some(weights)) => {
                origins.iter().zip(weights).for_each(|(&row, &weight)| add(row, weight))
            }
        }
    };
    if matches!(summarise.summary, Summary::Exists | Summary::Absent) {
        let (mut counts, mut found) = (vec![0; rows], 0);
        while found < rows
            && let Some(answers) = flow.next(scope)?
        {
            add(&mut counts, &answers);
            found += counts[found..].iter().take_while(|&&count| count > 0).count();
        }
        return Ok(counts);
    }
    let partial = flow.fold(
        scope,
        || vec![0; rows],
        |counts, answers, _, _| {
            add(counts, &answers);
            Ok(())
        },
    )?;
    let sum = |total: Vec<u64>, part: Vec<u64>| {
        total.iter().zip(part).map(|(total, part)| total.saturating_add(part)).collect()
    };
    Ok(partial.into_iter().reduce(sum).unwrap_or_default())
}

/// One more than the count of each entity or relation, or zero where it is not known yet.
struct Memory {
    pages: Vec<OnceLock<Box<[AtomicU64]>>>,
    charge: Mutex<Charge>,
}

impl Memory {
    fn get(&self, object: Word) -> u64 {
        let page = self.pages.get(object as usize / PAGE).and_then(OnceLock::get);
        page.map_or(0, |page| page[object as usize % PAGE].load(Relaxed))
    }

    fn set(&self, object: Word, entry: u64) -> Result<()> {
        let Some(page) = self.pages.get(object as usize / PAGE) else { return Ok(()) };
        if page.get().is_none() {
            lock(&self.charge).add(PAGE * size_of::<u64>())?;
        }
        page.get_or_init(|| (0..PAGE).map(|_| AtomicU64::new(0)).collect())[object as usize % PAGE]
            .store(entry, Relaxed);
        Ok(())
    }
}

fn remembered(
    summarise: &Summarise,
    input: Slot,
    objects: &[Word],
    id: usize,
    scope: Scope,
) -> Result<Vec<u64>> {
    let memory = scope.scratch(id, || Memory {
        pages: (0..(scope.version.object_limit() as usize).div_ceil(PAGE)).map(|_| OnceLock::new()).collect(),
        charge: Mutex::new(scope.job.budget.charge()),
    });
    let mut entries: Vec<u64> = objects.iter().map(|&object| memory.get(object)).collect();
    let unknown = rows_where(entries.iter().map(|&entry| entry == 0));
    if !unknown.is_empty() {
        let mut distinct = Tuples::new(1, scope.job.budget.charge());
        let numbers = distinct.add(&[&gather(objects, &unknown)], unknown.len())?.numbers;
        let mut batch = Batch::new(distinct.len());
        batch.set(input, distinct.column(0, 0));
        let counts = count(summarise, batch, scope)?;
        for (&row, &number) in unknown.iter().zip(&numbers) {
            entries[row as usize] = counts[number as usize].saturating_add(1);
            memory.set(objects[row as usize], entries[row as usize])?;
        }
    }
    entries.iter_mut().for_each(|entry| *entry -= 1);
    Ok(entries)
}
