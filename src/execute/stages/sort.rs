//! The `sort` stage. It is stable, and when a `limit` follows it keeps only the rows that could be among the first.

use std::cmp::Ordering;

use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::Scope;
use crate::execute::steps::rows_comparing;
use crate::execute::tuples::{Added, Tuples};
use crate::plan::expression::{Expression, Term};
use crate::plan::slot::{MISSING, Place, Slot};
use crate::plan::stage::Sort;
use crate::value::{Comparator, Value, Word, is_pooled};

/// Rows are sorted in pieces of at most this many batches, between which the limits are checked.
const BATCHES_IN_A_PIECE: usize = 32;
/// What sorting needs for each row, beside a second copy of it.
const BYTES_PER_ROW: usize = 32;
/// If no more batches than this are wanted, each thread keeps its own first rows.
const BATCHES_FOR_EACH_THREAD: usize = 4;

pub(super) fn sort(
    sort: &Sort,
    carried: &[Slot],
    flow: Flow,
    is_called: bool,
    scope: Scope,
) -> Result<(Batch, Charge)> {
    let slots = || carried.iter().copied().chain(sort.keys.iter().flat_map(|(place, _)| place.slots()));
    let wanted = sort
        .wanted
        .filter(|_| !is_called)
        .map_or(usize::MAX, |wanted| usize::try_from(wanted).unwrap_or(usize::MAX));
    let new = || Contenders {
        sort,
        wanted,
        rows: Batch::with_slots(slots()),
        arrivals: Vec::new(),
        cutoff: None,
        charge: scope.job.budget.charge(),
    };
    let mut all = new();
    if wanted <= BATCHES_FOR_EACH_THREAD * scope.batch_rows() {
        let parts = flow.fold(scope, new, |part, batch, order, scope| part.add(batch, Some(order), scope))?;
        for mut part in parts {
            all.rows.append(&part.rows);
            all.arrivals.append(&mut part.arrivals);
        }
        let mut rows: Vec<Row> = (0..all.rows.len() as Row).collect();
        rows.sort_by_key(|&row| all.arrivals[row as usize]);
        all.rows = all.rows.select(&rows);
    } else {
        flow.for_each(scope, |batch| all.add(batch, None, scope))?;
    }
    let sorted = all.rows.select(&first_rows(sort, &all.rows, wanted, is_called, scope)?);
    all.charge.set(sorted.bytes())?;
    Ok((sorted, all.charge))
}

/// The rows so far that could be among those wanted. Rows with equal keys are in the order in which they came.
struct Contenders<'a> {
    sort: &'a Sort,
    wanted: usize,
    rows: Batch,
    /// Where each row came in the order of all rows, if other threads have some of those.
    arrivals: Vec<u64>,
    cutoff: Option<Cutoff>,
    charge: Charge,
}

impl Contenders<'_> {
    fn add(&mut self, batch: Batch, order: Option<u64>, scope: Scope) -> Result<()> {
        let kept = match &self.cutoff {
            Some(Cutoff { key, comparator, last }) => rows_comparing(key, *comparator, last, &batch, &scope)?,
            None => (0..batch.len() as Row).collect(),
        };
        self.rows.append(&batch.keep(&kept, &[]));
        if let Some(order) = order {
            self.arrivals.extend(kept.iter().map(|&row| order + u64::from(row)));
        }
        self.charge.set(2 * self.rows.bytes() + BYTES_PER_ROW * self.rows.len())?;
        if self.rows.len() > self.wanted.saturating_mul(2).max(scope.batch_rows() / 2) {
            let first = first_rows(self.sort, &self.rows, self.wanted, false, scope)?;
            self.rows = self.rows.select(&first);
            if order.is_some() {
                self.arrivals = gather(&self.arrivals, &first);
            }
            self.cutoff = Cutoff::new(self.sort, &self.rows, scope)?;
        }
        Ok(())
    }
}

/// A row that fails this comparison comes after all the rows that are wanted.
struct Cutoff {
    key: Expression,
    comparator: Comparator,
    last: Expression,
}

impl Cutoff {
    fn new(sort: &Sort, sorted: &Batch, scope: Scope) -> Result<Option<Self>> {
        let (Some(&(place, descending)), Some(last)) = (sort.keys.first(), sorted.len().checked_sub(1))
        else {
            return Ok(None);
        };
        let Some(value_type) =
            place.value_type().filter(|value_type| place.tag.is_none() && value_type.is_ordered())
        else {
            return Ok(None);
        };
        let value = scope.dictionary.value(value_type, sorted.column(place.word)[last])?;
        Ok(Some(Self {
            key: Expression::of(place),
            comparator: if descending { Comparator::GreaterOrEqual } else { Comparator::LessOrEqual },
            last: Expression { term: Term::Constant(value), value_type: Some(value_type), span: None },
        }))
    }
}

fn first_rows(sort: &Sort, batch: &Batch, wanted: usize, is_called: bool, scope: Scope) -> Result<Vec<Row>> {
    let mut columns: Vec<Vec<Word>> = Vec::new();
    columns.extend(is_called.then(|| batch.column(Slot::CALL).to_vec()));
    for &(place, descending) in &sort.keys {
        let mut ranks = ranks(place, batch, scope)?;
        ranks.iter_mut().flatten().filter(|_| descending).for_each(|rank| *rank = !*rank);
        columns.append(&mut ranks);
    }
    let Some((first, rest)) = columns.split_first() else { return Ok((0..batch.len() as Row).collect()) };
    let mut rows: Vec<(Word, Row)> = first.iter().copied().zip(0..).collect();
    sort_first(&mut rows, wanted, scope, |&(a, a_row), &(b, b_row)| {
        let later_keys = || {
            rest.iter()
                .map(|ranks| ranks[a_row as usize].cmp(&ranks[b_row as usize]))
                .find(|order| order.is_ne())
        };
        a.cmp(&b).then_with(|| later_keys().unwrap_or(a_row.cmp(&b_row)))
    })?;
    Ok(rows.iter().take(wanted).map(|&(_, row)| row).collect())
}

/// Columns of numbers that order the rows as one key does, with missing values first.
fn ranks(place: Place, batch: &Batch, scope: Scope) -> Result<Vec<Vec<Word>>> {
    let words = batch.column(place.word);
    if place.value_type().is_some_and(|value_type| !words.iter().any(|&word| is_pooled(value_type, word))) {
        let present =
            place.tag.map(|tag| batch.column(tag).iter().map(|&tag| Word::from(tag != MISSING)).collect());
        return Ok(present.into_iter().chain([words.to_vec()]).collect());
    }
    let columns = batch.columns(&place.slots().collect::<Vec<_>>());
    let (mut seen, mut charge) =
        (Tuples::new(columns.len(), scope.job.budget.charge()), scope.job.budget.charge());
    let Added { numbers, new: firsts } = seen.add(&columns, batch.len())?;
    let mut values: Vec<(Option<Value>, Row)> = Vec::with_capacity(firsts.len());
    for (row, number) in firsts.into_iter().zip(0..) {
        let value = scope.datum(place, batch, row as usize)?.into_value();
        charge.add(
            size_of::<(Option<Value>, Row)>() + value.as_ref().and_then(Value::as_str).map_or(0, str::len),
        )?;
        values.push((value, number));
    }
    let order = |(a, _): &(Option<Value>, Row), (b, _): &(Option<Value>, Row)| match (a, b) {
        (Some(a), Some(b)) => a.sort_order(b),
        _ => a.is_some().cmp(&b.is_some()),
    };
    sort_first(&mut values, usize::MAX, scope, order)?;
    let mut ranks = vec![0; values.len()];
    for (rank, equal) in values.chunk_by(|a, b| order(a, b).is_eq()).enumerate() {
        equal.iter().for_each(|&(_, number)| ranks[number as usize] = rank as Word);
    }
    Ok(vec![gather(&ranks, &numbers)])
}

/// Puts the `wanted` least items first, in order.
fn sort_first<T: Send>(
    items: &mut [T],
    wanted: usize,
    scope: Scope,
    order: impl Fn(&T, &T) -> Ordering + Sync,
) -> Result<()> {
    let items = if wanted < items.len() { items.select_nth_unstable_by(wanted, &order).0 } else { items };
    let largest = BATCHES_IN_A_PIECE * scope.batch_rows();
    let threads = if scope.in_task || items.len() <= largest { 1 } else { scope.job.runtime.threads() };
    let mut pieces = vec![items];
    while !pieces.is_empty() {
        let mut halves: Vec<Vec<&mut [T]>> = (0..threads).map(|_| Vec::new()).collect();
        scope.job.runtime.share(&mut halves, pieces.into_iter(), |halves, piece| {
            if piece.len() <= largest {
                piece.sort_unstable_by(&order);
            } else {
                let (lower, _, upper) = piece.select_nth_unstable_by(piece.len() / 2, &order);
                halves.extend([lower, upper]);
            }
            scope.job.budget.check().is_ok()
        });
        scope.job.budget.check()?;
        pieces = halves.into_iter().flatten().collect();
    }
    Ok(())
}
