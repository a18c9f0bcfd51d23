//! Joins each row with a span of positions in some arrays, a batch of results at a time.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::execute::batch::{Batch, Row, rows_where};
use crate::execute::budget::Charge;
use crate::execute::index::{Index, ListWords, Pieces, Span, Unit};
use crate::execute::operator::{Output, Rows, Scope};
use crate::plan::slot::Slot;
use crate::store::{Run, Words};
use crate::value::Word;

/// What lies at the positions, and the slots that receive it.
pub(in crate::execute) enum Supply {
    Words(Slot, ListWords),
    /// The positions are those of a [span](Index::span) of pairs.
    Pairs {
        index: Arc<Index>,
        key: Slot,
        value: Option<Slot>,
    },
    /// The positions are those of a span of keys. Keys with no values are left out.
    Keys {
        index: Arc<Index>,
        key: Slot,
    },
    Rows(Arc<Batch>),
}

enum Positions {
    Consecutive(Range<usize>),
    Scattered(Vec<Row>),
}

impl Positions {
    fn read(&self, words: &Pieces) -> Vec<Word> {
        match self {
            Self::Consecutive(range) => words.list(range.clone()).to_vec(),
            Self::Scattered(positions) => words.gather(positions),
        }
    }

    /// Visits what an index has at the positions, in order: each time a run, and a range in it.
    fn visit(
        &self,
        index: &Index,
        unit: Unit,
        mut visit: impl FnMut(&Run, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Consecutive(range) => index.read(range.clone(), unit, visit),
            Self::Scattered(positions) => {
                positions.chunk_by(|position, next| position + 1 == *next).try_for_each(|near| {
                    index.read(near[0] as usize..near[0] as usize + near.len(), unit, &mut visit)
                })
            }
        }
    }
}

/// Carries each ascending number forward over the zeros after it. Unlike a loop for each, it never mispredicts.
fn spread(numbers: &mut [Row]) {
    let mut current = 0;
    for number in numbers {
        current = current.max(*number);
        *number = current;
    }
}

impl Supply {
    fn bind(&self, mut batch: Batch, positions: Positions, dead: &[Slot]) -> Result<Batch> {
        let is_live = |slot: &Slot| !dead.contains(slot);
        match self {
            Self::Words(slot, words) if is_live(slot) => batch.set(*slot, positions.read(&words.get()?)),
            Self::Words(..) => {}
            Self::Pairs { index, key, value } => {
                if is_live(key) {
                    let mut keys = Vec::with_capacity(batch.len());
                    positions.visit(index, Unit::Pairs, |run, at| {
                        run.keys_view().map(|view| view.append_keys(at, &mut keys))
                    })?;
                    batch.set(*key, keys);
                }
                if let Some(value) = value.filter(is_live) {
                    let mut values = Vec::with_capacity(batch.len());
                    positions.visit(index, Unit::Pairs, |run, at| {
                        run.values(at).map(|at| at.append_to(&mut values))
                    })?;
                    batch.set(value, values);
                }
            }
            Self::Keys { index, key } => {
                let (mut keys, mut has_values) =
                    (Vec::with_capacity(batch.len()), Vec::with_capacity(batch.len()));
                positions.visit(index, Unit::Keys, |run, indexes| {
                    let view = run.keys_view()?;
                    view.keys.slice(indexes.clone()).append_to(&mut keys);
                    has_values.extend(indexes.map(|index| !view.span(index).is_empty()));
                    Ok(())
                })?;
                batch.set(*key, keys);
                return Ok(batch.keep(&rows_where(has_values.into_iter()), &[]));
            }
            Self::Rows(rows) => {
                for slot in rows.slots().filter(is_live) {
                    batch.set(slot, positions.read(&Words::Wide(rows.column(slot)).into()));
                }
            }
        }
        Ok(batch)
    }
}

/// Each row once for each position in its span.
pub(in crate::execute) fn expand(
    mut batch: Batch,
    spans: Vec<Span>,
    supply: Supply,
    dead: &[Slot],
) -> Result<Output> {
    let (total, longest) =
        spans.iter().fold((0, 0), |(total, longest), span| (total + span.len(), span.len().max(longest)));
    if longest > 1 {
        batch.remove(dead);
        let shared = Arc::new(Join { batch, spans, supply, dead: dead.to_vec(), charge: OnceLock::new() });
        return Ok(Output::rows(Expansion { join: shared, row: 0, offset: 0, left: total }));
    }
    // No row becomes two, so if none is lost either, their columns stay where they are.
    let positions = if total == spans.len() {
        spans.iter().map(|span| span.start).collect()
    } else {
        let rows = rows_where(spans.iter().map(|span| span.start != span.end));
        batch = batch.keep(&rows, dead);
        rows.iter().map(|&row| spans[row as usize].start).collect()
    };
    supply.bind(batch, Positions::Scattered(positions), dead).map(Output::Batch)
}

struct Join {
    batch: Batch,
    spans: Vec<Span>,
    supply: Supply,
    dead: Vec<Slot>,
    /// A join waits while later steps take its results, so each step of a plan may hold one.
    charge: OnceLock<Charge>,
}

impl Join {
    fn count_memory(&self, scope: Scope) -> Result<()> {
        if self.charge.get().is_none() {
            let owned = if let Supply::Words(_, ListWords::Owned(words)) = &self.supply {
                words.capacity()
            } else {
                0
            };
            let mut charge = scope.job.budget.charge();
            charge.set(self.batch.bytes() + size_of_val(&self.spans[..]) + owned * size_of::<Word>())?;
            self.charge.get_or_init(|| charge);
        }
        Ok(())
    }
}

/// A stretch of a join's results.
#[derive(Clone)]
struct Expansion {
    join: Arc<Join>,
    /// The next result is at this offset in the span of this row.
    row: usize,
    offset: usize,
    left: usize,
}

impl Expansion {
    /// Moves past `count` results. Tells `visit` each row on the way, how many results come before that row's,
    /// and the position of its first.
    #[inline]
    fn pass(&mut self, count: usize, mut visit: impl FnMut(usize, usize, usize)) {
        self.left -= count;
        let mut passed = 0;
        while passed < count {
            let span = self.join.spans[self.row];
            visit(self.row, passed, span.start as usize + self.offset);
            let available = span.len() - self.offset;
            if available > count - passed {
                self.offset += count - passed;
                return;
            }
            passed += available;
            (self.row, self.offset) = (self.row + 1, 0);
        }
    }
}

impl Rows for Expansion {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        let count = self.left.min(scope.batch_rows());
        if count == 0 {
            return Ok(None);
        }
        self.join.count_memory(scope)?;
        let (row, span) = (self.row, self.join.spans[self.row]);
        let start = span.start as usize + self.offset;
        if start + count <= span.end as usize {
            self.pass(count, |_, _, _| {});
            let Join { batch, supply, dead, .. } = &*self.join;
            return supply
                .bind(batch.repeat(row, count), Positions::Consecutive(start..start + count), dead)
                .map(Some);
        }
        let (mut rows, mut shifts) = (vec![0; count], Vec::with_capacity(count.min(self.join.spans.len())));
        self.pass(count, |row, passed, position| {
            rows[passed] = row as Row;
            shifts.push(position.wrapping_sub(passed) as Row);
        });
        spread(&mut rows);
        let positions = rows
            .iter()
            .zip(0..)
            .map(|(&at, result)| shifts[at as usize - row].wrapping_add(result))
            .collect();
        let Join { batch, supply, dead, .. } = &*self.join;
        supply.bind(batch.select(&rows), Positions::Scattered(positions), dead).map(Some)
    }

    fn splittable(&self) -> usize {
        self.left
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        let first = Self { left: rows.min(self.left), ..self.clone() };
        self.pass(first.left, |_, _, _| {});
        Some(Box::new(first))
    }
}
