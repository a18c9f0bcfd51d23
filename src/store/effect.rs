//! Works out what rows would change in the tables, without changing them.
//!
//! Rows for different tables, or with different holders, have no bearing on each other, so threads share them.

use std::borrow::Cow;

use super::bounds::Bounds;
use super::run::RunBuilder;
use super::{Direction, Run, RunView, SMALL_BATCH, TableKey, Version, Words, share_out};
use crate::error::{Result, Span};
use crate::schema::{TypeId, Verb};
use crate::value::Word;

/// Fewer rows than this are not worth a second thread.
const SHARED_FROM: usize = 8192;

/// Edges to write: ownerships of one exact attribute type, or links in one role.
pub(crate) struct EdgeRows<'a> {
    /// `Owns` or `Relates`.
    pub verb: Verb,
    pub target: TypeId,
    /// The owner or the relation in each row.
    pub holders: Cow<'a, [Word]>,
    /// The value or the player in each row.
    pub values: Cow<'a, [Word]>,
    /// Where an error points.
    pub span: Option<Span>,
}

impl EdgeRows<'_> {
    pub(super) fn table(&self, holder: TypeId) -> TableKey {
        TableKey::of_edges(self.verb, holder, self.target)
    }
}

/// What becomes of the edges that an owner or a relation has already.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Earlier {
    Kept,
    /// Each holder is left with only the value of its last row.
    Replaced,
}

/// The effect of some rows on one table.
pub(super) struct Effect<'a> {
    pub rows: &'a EdgeRows<'a>,
    /// The exact type of the owners or relations.
    pub holder: TypeId,
    /// The pairs that these rows put into the table. A replacement counts those that it found there too.
    pub written: Run,
    /// The values of the rows that a later one overrides.
    pub overridden: Vec<Word>,
    /// The pairs that were replaced, perhaps by themselves.
    pub replaced: Run,
    pub toggles: Run,
}

impl Effect<'_> {
    pub fn key(&self) -> TableKey {
        self.rows.table(self.holder)
    }

    /// How many pairs were replaced by themselves.
    pub fn unchanged(&self) -> usize {
        (self.written.len() + self.replaced.len() - self.toggles.len()) / 2
    }
}

/// The effects of the rows, in their order. `check` sees each on the thread that worked it out.
pub(super) fn effects<'a>(
    version: &Version,
    batches: &'a [EdgeRows<'a>],
    earlier: Earlier,
    check: impl Fn(&Effect) -> Result<()> + Sync,
) -> Result<Vec<Effect<'a>>> {
    let is_large = batches.iter().map(|rows| rows.holders.len()).sum::<usize>() >= SHARED_FROM;
    let checked = |effect: Result<Effect<'a>>, rows: &EdgeRows| {
        effect.and_then(|effect| check(&effect).map(|()| effect)).map_err(|error| error.at(rows.span))
    };
    if earlier == Earlier::Kept {
        let effects = share_out(batches.iter().collect(), is_large, |rows| {
            let by_type = version.split_by_type(&Run::from_pairs(&rows.holders, &rows.values)?)?;
            by_type
                .into_iter()
                .map(|(holder, pairs)| checked(addition(version, rows, holder, pairs), rows))
                .collect()
        })?;
        return Ok(effects.into_iter().flat_map(|effects: Vec<_>| effects).collect());
    }
    // Statements about one variable share its column, which is then sorted once for them all.
    let mut sorted: Vec<(&[Word], Vec<LastRows>)> = Vec::new();
    let mut orders = Vec::with_capacity(batches.len());
    for rows in batches {
        let known = sorted.iter().position(|(holders, _)| std::ptr::eq(*holders, &*rows.holders));
        orders.push(known.unwrap_or(sorted.len()));
        if known.is_none() {
            sorted.push((&rows.holders, LastRows::of(version, &rows.holders, batches.len())?));
        }
    }
    let tasks = batches
        .iter()
        .zip(orders)
        .flat_map(|(rows, order)| sorted[order].1.iter().map(move |last| (rows, last)));
    share_out(tasks.collect(), is_large, |(rows, last)| checked(replacement(version, rows, last), rows))
}

/// A run that the writer will hold until it commits.
fn to_hold(run: Run) -> Result<Run> {
    if run.len() > SMALL_BATCH { run.packed() } else { Ok(run) }
}

fn addition<'a>(version: &Version, rows: &'a EdgeRows, holder: TypeId, pairs: Run) -> Result<Effect<'a>> {
    let written = to_hold(pairs.without(&version.table(rows.table(holder)).intersect(&pairs)?)?)?;
    Ok(Effect {
        rows,
        holder,
        toggles: written.clone(),
        written,
        overridden: Vec::new(),
        replaced: Run::default(),
    })
}

/// Some holders of one type in ascending order, each with the last row that has it.
struct LastRows {
    holder: TypeId,
    holders: Vec<Word>,
    rows: Vec<u32>,
    overridden_rows: Vec<u32>,
}

impl LastRows {
    /// In enough pieces to keep the threads busy, though there be few statements.
    fn of(version: &Version, holders: &[Word], statements: usize) -> Result<Vec<Self>> {
        let numbered =
            Run::from_columns(Words::Wide(holders), Words::Range { first: 0, count: holders.len() })?;
        let threads = crate::threads::available();
        let count =
            if statements >= 2 * threads { 1 } else { threads.min(holders.len() / SHARED_FROM).max(1) };
        let (by_type, mut pieces) = (version.split_by_type(&numbered)?, Vec::new());
        for (holder, run) in &by_type {
            let view = run.view()?;
            let (keys, size) = (view.keys.len(), view.keys.len().div_ceil(count));
            pieces
                .extend((0..keys).step_by(size).map(|start| (*holder, view, start..keys.min(start + size))));
        }
        share_out(pieces, count > 1, |(holder, view, indexes)| {
            let room = view.positions(indexes.clone()).len();
            let (holders, rows) = (Vec::with_capacity(room), Vec::with_capacity(room));
            let mut last = Self { holder, holders, rows, overridden_rows: Vec::new() };
            view.for_each_span(indexes, |key, span| {
                last.holders.push(key);
                last.rows.push(view.values.get(span.end - 1) as u32);
                last.overridden_rows.extend((span.start..span.end - 1).map(|at| view.values.get(at) as u32));
            });
            Ok(last)
        })
    }
}

fn replacement<'a>(version: &Version, rows: &'a EdgeRows, last: &LastRows) -> Result<Effect<'a>> {
    let (holders, values) = (&last.holders[..], Words::Wide(&rows.values).gather(&last.rows));
    let written = to_hold(Run::copy_of(&RunView::column(Words::Wide(holders), Words::Wide(&values))))?;
    let replaced = version.table(rows.table(last.holder)).select(Direction::Forward, Words::Wide(holders))?;
    let toggles = match replaced.len() {
        0 => written.clone(),
        _ if replaced.is_single_valued() => column_toggles(
            holders,
            &values,
            &replaced,
            written.value_bounds().union(replaced.value_bounds()),
        )?,
        _ => Run::toggled(&[written.clone(), replaced.clone()])?,
    };
    let overridden = Words::Wide(&rows.values).gather(&last.overridden_rows);
    Ok(Effect { rows, holder: last.holder, written, overridden, replaced, toggles })
}

/// The toggles that give each holder its new value, where `old` has one value for some of them.
fn column_toggles(holders: &[Word], values: &[Word], old: &Run, bounds: Bounds) -> Result<Run> {
    const AT_ONCE: usize = 1024;
    let mut builder = RunBuilder::new(Words::Wide(holders).sorted_bounds(), bounds, 0);
    let (old_values, mut toggles) = (old.view()?.values, vec![(0, 0); 2 * AT_ONCE.min(holders.len())]);
    for (holders, values) in holders.chunks(AT_ONCE).zip(values.chunks(AT_ONCE)) {
        let mut count = 0;
        for ((&holder, &new), span) in holders.iter().zip(values).zip(old.spans(holders)?) {
            // Both toggles are written, and then none, one or both are kept, with no branch on the data.
            let is_new = span.len() == 0;
            let old = std::hint::select_unpredictable(
                is_new,
                new,
                old_values.get((span.start as usize).min(old.len() - 1)),
            );
            (toggles[count], toggles[count + 1]) = ((holder, old.min(new)), (holder, old.max(new)));
            count += usize::from(is_new) + 2 * usize::from(old != new);
        }
        builder.extend(&toggles[..count], |pair| *pair);
    }
    Ok(builder.finish())
}
