//! The `reduce` stage, and with no reducers, `distinct`.
//!
//! Each thread numbers the [keys](Keys) of its own rows and keeps their [totals]. Then the threads [merge] those, and
//! finish them a batch at a time. Groups come out in the order of their first rows, whichever thread saw them.

mod doubles;
mod extremes;
mod members;
mod merge;
mod sums;
mod totals;

use self::merge::{Part, Piece};
use self::totals::{Totals, adds_exactly};
use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::keys::Keys;
use crate::execute::operator::{Output, Scope, Slices};
use crate::plan::slot::{MISSING, PRESENT, Slot};
use crate::plan::stage::Reduction;
use crate::value::{Reducer, Word};

/// Accumulators can be slow to finish, so even a few are cut into this many pieces of work.
const PIECES_OF_ACCUMULATORS: usize = 64;

/// What is kept for each group. Reducers share it where they can: `sum($x)`, `mean($x)` and `count` need one sum
/// and one count between them.
struct Layout<'a> {
    kept: Vec<Reduction>,
    /// Each reduction, with the position of its totals and, for a mean, of its counts.
    results: Vec<(&'a Reduction, usize, Option<usize>)>,
}

impl<'a> Layout<'a> {
    fn new(reductions: &'a [Reduction]) -> Self {
        let mut kept: Vec<Reduction> = Vec::new();
        let mut keep = |wanted: Reduction| {
            let is_same = |other: &Reduction| (other.reducer, other.input) == (wanted.reducer, wanted.input);
            let is_shared = matches!(wanted.reducer, Reducer::Count | Reducer::Sum);
            kept.iter().position(is_same).filter(|_| is_shared).unwrap_or_else(|| {
                kept.push(wanted);
                kept.len() - 1
            })
        };
        let result = |reduction: &'a Reduction| match reduction.reducer {
            Reducer::Mean if adds_exactly(reduction) => {
                let optional = reduction.input.filter(|input| input.tag.is_some());
                let sums = keep(Reduction { reducer: Reducer::Sum, ..*reduction });
                (
                    reduction,
                    sums,
                    Some(keep(Reduction { reducer: Reducer::Count, input: optional, ..*reduction })),
                )
            }
            _ => (reduction, keep(*reduction), None),
        };
        Self { results: reductions.iter().map(result).collect(), kept }
    }
}

/// One thread's groups so far.
struct Groups {
    keys: Keys,
    totals: Vec<Totals>,
    tasks: Vec<(u64, Row)>,
    charge: Charge,
}

impl Groups {
    /// The group of each row, new or not.
    fn find(&mut self, columns: &[&[Word]], rows: usize, task: u64, scope: Scope) -> Result<Vec<Row>> {
        let before = self.keys.len();
        let numbers = self.keys.add(columns, rows, &scope)?;
        if self.keys.len() > before {
            if self.tasks.last().is_none_or(|last| last.0 != task) {
                self.tasks.push((task, before as Row));
            }
            self.totals.iter_mut().for_each(|totals| totals.grow(self.keys.len()));
        }
        Ok(numbers)
    }
}

/// One row for each different tuple of `keys` in each call. With no keys, each call has its one row, even with no
/// input.
pub(super) fn reduce(
    keys: &[Slot],
    reductions: &[Reduction],
    flow: Flow,
    calls: Option<usize>,
    scope: Scope,
) -> Result<Output> {
    let slots: Vec<Slot> = calls.map(|_| Slot::CALL).into_iter().chain(keys.iter().copied()).collect();
    let layout = Layout::new(reductions);
    let new = || Groups {
        keys: Keys::new(slots.len(), &scope),
        totals: layout.kept.iter().map(Totals::new).collect(),
        tasks: Vec::new(),
        charge: scope.job.budget.charge(),
    };
    let start = |groups: &mut Groups| {
        if keys.is_empty() && groups.keys.len() == 0 && calls != Some(0) {
            let numbers: Vec<Word> = (0..calls.unwrap_or(1) as Word).collect();
            groups.find(&[&numbers[..]][..slots.len()], numbers.len(), 0, scope)?;
        }
        Ok(())
    };
    let add = |groups: &mut Groups, batch: Batch, order: u64, scope: Scope| {
        start(groups)?;
        let numbers =
            (!slots.is_empty()).then(|| groups.find(&batch.columns(&slots), batch.len(), order >> 32, scope));
        let numbers = numbers.transpose()?;
        for (totals, reduction) in groups.totals.iter_mut().zip(&layout.kept) {
            totals
                .add(reduction, &batch, numbers.as_deref(), order, &scope)
                .map_err(|error| error.at(reduction.span))?;
        }
        groups.charge.set(groups.totals.iter().map(Totals::bytes).sum())
    };
    let mut threads = flow.fold(scope, new, add)?;
    start(&mut threads[0])?;
    threads.retain(|groups| groups.keys.len() > 0);

    let size = threads.iter().map(|groups| groups.keys.len()).sum();
    let mut parts = scope.map(size, threads.into_iter(), |Groups { keys, totals, tasks, mut charge }| {
        charge.add(keys.len() * slots.len() * size_of::<Word>())?;
        Ok(Part { len: keys.len(), keys: keys.into_columns(), totals, tasks, charge })
    })?;
    let pieces = merge::merge(&mut parts, scope)?;
    finish(&parts, &pieces, &slots, &layout, scope)
}

fn finish(parts: &[Part], pieces: &[Piece], slots: &[Slot], layout: &Layout, scope: Scope) -> Result<Output> {
    let groups: usize = pieces.iter().map(|piece| piece.groups.len()).sum();
    let mut charge = scope.job.budget.charge();
    charge.set(groups * (slots.len() + layout.results.len()) * size_of::<Word>())?;
    let accumulators = parts
        .iter()
        .flat_map(|part| &part.totals)
        .filter(|it| matches!(it, Totals::General { .. } | Totals::Members(_)));
    let (work, most) = match accumulators.map(Totals::bytes).sum::<usize>() {
        0 => (groups, scope.batch_rows()),
        bytes => (bytes / size_of::<Word>(), groups.div_ceil(PIECES_OF_ACCUMULATORS).min(scope.batch_rows())),
    };
    let chunks =
        pieces.iter().flat_map(|piece| piece.groups.chunks(most).map(|groups| (&parts[piece.part], groups)));
    let batches = scope.map(work, chunks, |(part, groups)| {
        let mut batch = Batch::new(groups.len());
        slots.iter().zip(&part.keys).for_each(|(&slot, keys)| batch.set(slot, gather(keys, groups)));
        for &(reduction, totals, counts) in &layout.results {
            let (counts, mut results) =
                (counts.map(|counts| &part.totals[counts]), Vec::with_capacity(groups.len()));
            part.totals[totals]
                .finish(reduction, counts, groups, &mut results, &scope)
                .map_err(|error| error.at(reduction.span))?;
            batch.set(reduction.output.word, results.iter().map(|word| word.unwrap_or(MISSING)).collect());
            if let Some(tag) = reduction.output.tag {
                batch.set(tag, results.iter().map(|word| word.map_or(MISSING, |_| PRESENT)).collect());
            }
        }
        Ok(batch)
    })?;
    Ok(Slices::of(batches, Some(charge), scope.batch_rows()))
}
