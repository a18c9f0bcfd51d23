//! Runs a program's rules until they derive nothing new: semi-naive evaluation.
//!
//! Each relation has a *total*, all its rows so far, and a *delta*, those that the rules have not seen yet. A round
//! runs each rule once for each literal of its body, with that one's delta and the other's total. So a derivation is
//! made when its last premise is new, and not again in every round. With the edges 1-2, 2-3 and 3-4, and the rules
//!
//! ```text
//! path($x, $y)  <-  edge($x, $y)
//! path($x, $y)  <-  path($x, $z), edge($z, $y)
//! ```
//!
//! the first rule runs once, and then:
//!
//! ```text
//! round   delta          derives
//! 1       12  23  34     13  24
//! 2       13  24         14
//! 3       14             nothing: the fixpoint
//! ```
//!
//! Threads take pieces of the deltas, and add to the shared totals as they go. A join may therefore see rows of the
//! round at hand, which is harmless: all that matters is that a row is in the total before it is run as a delta. Then
//! of any two rows, the one that is run later meets the other.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::total::{SHARDS, Total};
use super::worker::{Delta, Relations, Worker};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Scope};
use crate::execute::workers::lock;
use crate::plan::recursion::program::{Literal, Program, Relation, Rule};
use crate::plan::slot::Slot;
use crate::value::Word;

/// After a round that took this long, the next is shared by the threads even if its delta is small.
const SLOW_ROUND: Duration = Duration::from_micros(300);
/// How many times in a row a thread may run its own small delta, without waiting for the end of the round.
const MOST_ROUNDS_ALONE: usize = 64;
/// Of a large delta of best values, a round takes only this share, the best first, as Dijkstra's search would.
const SHARE_TAKEN: usize = 4;
/// Best first is not always fastest, so every so many rounds take all. That bounds the loss.
const ROUNDS_TO_TAKE_ALL: usize = 32;
/// A value that improves for ever needs no more memory as it goes. So that the memory limit ends it all the same,
/// improvements beyond this many for each row are charged for.
const FREE_IMPROVEMENTS: usize = 64;
const IMPROVEMENT_BYTES: usize = 1024;

pub(super) struct Fixpoint {
    relations: Relations,
    /// The first is the calling thread's.
    workers: Vec<Worker>,
    /// The program's, for a profile.
    id: usize,
    improves: bool,
    rounds: usize,
    was_slow: bool,
    /// The copies that readers have asked for, each with its source.
    indexes: Vec<(usize, usize)>,
    improvements: Charge,
}

impl Fixpoint {
    /// Runs the rules that read no derived relation.
    pub fn start(program: &Program, watched: Option<usize>, scope: Scope) -> Result<Self> {
        let planned = program.relations.len();
        let mut fixpoint = Self {
            relations: Relations {
                totals: Vec::new(),
                rules: Vec::new(),
                readers: Vec::new(),
                watched,
                planned,
            },
            workers: vec![Worker::default()],
            id: program.id,
            improves: program.improves(),
            rounds: 0,
            was_slow: false,
            indexes: Vec::new(),
            improvements: scope.job.budget.charge(),
        };
        program.relations.iter().for_each(|relation| fixpoint.add_relation(relation.clone(), scope));
        program.rules.iter().for_each(|rule| fixpoint.add_rule(rule.clone()));

        let relations = &fixpoint.relations;
        for rule in relations.rules.iter().filter(|rule| rule.body.is_empty()) {
            let add = |worker: &mut Worker, batch, _, scope: Scope| {
                worker.add(relations, &rule.head, None, &batch, scope)
            };
            for mut worker in
                Flow::new(&rule.steps, Output::Batch(Batch::new(1))).fold(scope, Worker::default, add)?
            {
                worker.flush(relations, scope)?;
                fixpoint.workers[0].deltas.append(&mut worker.deltas);
            }
        }
        Ok(fixpoint)
    }

    fn add_relation(&mut self, relation: Relation, scope: Scope) {
        self.relations.totals.push(Arc::new(Total::new(relation, scope.job.budget.charge())));
        self.relations.readers.push(Vec::new());
    }

    fn add_rule(&mut self, rule: Rule) {
        for (position, literal) in rule.body.iter().enumerate() {
            self.relations.readers[literal.relation].push((self.relations.rules.len(), position));
        }
        self.relations.rules.push(rule);
    }

    pub fn total(&self, relation: usize) -> &Arc<Total> {
        &self.relations.totals[relation]
    }

    pub fn deltas(&self) -> impl Iterator<Item = &Delta> {
        self.workers.iter().flat_map(|worker| &worker.deltas)
    }

    /// Adds the tuples that a batch has in some slots. That may come after a fixpoint, and leads to a larger one.
    pub fn add(&mut self, relation: usize, batch: &Batch, tuple: &[Slot], scope: Scope) -> Result<()> {
        let literal = Literal { relation, slots: self.total(relation).format.relation.stored(tuple) };
        self.workers[0].add(&self.relations, &literal, None, batch, scope)?;
        self.workers[0].flush(&self.relations, scope)
    }

    /// Runs the rules on the deltas, and says whether there were any.
    pub fn round(&mut self, scope: Scope) -> Result<bool> {
        let deltas = self.take_deltas(scope)?;
        if deltas.is_empty() {
            return Ok(false);
        }
        let started = Instant::now();
        scope.job.measure(self.id, || self.derive(&deltas, scope), |()| 1)?;
        (self.rounds, self.was_slow) = (self.rounds + 1, started.elapsed() > SLOW_ROUND);
        if self.improves {
            let improving = self.relations.totals.iter().filter(|total| total.format.shape.best > 0);
            let unpaid =
                improving.map(|total| total.changes().saturating_sub(FREE_IMPROVEMENTS * total.tuples()));
            self.improvements.set(unpaid.sum::<usize>() * IMPROVEMENT_BYTES)?;
        }
        Ok(true)
    }

    /// All the deltas, with the small ones of each relation put together to fill batches.
    fn take_deltas(&mut self, scope: Scope) -> Result<Vec<Delta>> {
        let mut deltas: Vec<Delta> =
            self.workers.iter_mut().flat_map(|worker| worker.deltas.drain(..)).collect();
        if deltas.len() <= 1 {
            return Ok(deltas);
        }
        for relation in 0..self.relations.totals.len() {
            self.coalesce(relation, &mut deltas, scope)?;
        }
        let is_small = |delta: &Delta| self.rows(delta) < scope.batch_rows();
        let mut small: Vec<Delta> = deltas.extract_if(.., |delta| is_small(delta)).collect();
        small.sort_by_key(|delta| delta.relation);
        for parts in small.chunk_by(|a, b| a.relation == b.relation) {
            let rows: Vec<&[Word]> = parts.iter().map(|part| &part.rows[..]).collect();
            deltas.push(Delta::new(parts[0].relation, rows.concat(), scope)?);
        }
        Ok(deltas)
    }

    /// A block that gained bits several times in a round is in the deltas as often. If a relation's deltas have more
    /// rows than the relation itself, that must be common, and each block is made one row again.
    fn coalesce(&self, relation: usize, deltas: &mut Vec<Delta>, scope: Scope) -> Result<()> {
        let total = self.total(relation);
        let rows =
            deltas.iter().filter(|delta| delta.relation == relation).map(|delta| self.rows(delta)).sum();
        if !total.format.relation.is_packed() || rows <= scope.batch_rows() || rows <= total.rows() {
            return Ok(());
        }
        let merged = Total::new(total.format.relation.clone(), scope.job.budget.charge());
        let parts: Vec<Delta> = deltas.extract_if(.., |delta| delta.relation == relation).collect();
        scope.map(rows, parts.into_iter(), |part| merged.add(&part.rows, scope).map(drop))?;
        let shards =
            scope.map(rows, 0..SHARDS, |shard| Delta::new(relation, merged.rows_of(shard), scope))?;
        deltas.extend(shards.into_iter().filter(|delta| !delta.rows.is_empty()));
        Ok(())
    }

    fn rows(&self, delta: &Delta) -> usize {
        delta.rows.len() / self.total(delta.relation).format.shape.width()
    }

    fn derive(&mut self, deltas: &[Delta], scope: Scope) -> Result<()> {
        // A tiny round stays on this thread, as waking another would take longer.
        let rows: usize = deltas.iter().map(|delta| self.rows(delta)).sum();
        let is_shared = !scope.in_task && rows > 1 && (self.was_slow || rows > scope.batch_rows() / 2);
        let threads = if is_shared { scope.job.runtime.threads() } else { 1 };
        let worst = self.worst_ranks(deltas, rows, scope);
        let most = scope.batch_rows() * if worst.is_empty() { 1 } else { SHARE_TAKEN };
        let piece_rows = if threads == 1 { most } else { rows.div_ceil(4 * threads).min(most) };

        let Self { relations, workers, improves, .. } = self;
        let pieces = deltas.iter().flat_map(|delta| {
            let width = relations.totals[delta.relation].format.shape.width();
            delta.rows.chunks(piece_rows * width).map(|rows| (delta.relation, rows))
        });
        share(workers, threads, relations, pieces, scope, |worker, (relation, rows), scope| {
            let total = &relations.totals[relation];
            if total.format.shape.best > 0 {
                let worst = worst.get(relation).copied().unwrap_or(Word::MAX);
                let rows = worker.promising(total, relation, rows, worst, scope)?;
                return worker.derive(relations, relation, &rows, scope);
            }
            worker.derive(relations, relation, rows, scope)?;
            if *improves || relations.watched.is_some() {
                return Ok(());
            }
            go_on_alone(worker, relations, rows.len() / total.format.shape.width(), scope)
        })
    }

    /// For each relation that keeps best values, the worst rank that this round is to take, from a sample of its
    /// delta. It is empty if the round takes all.
    fn worst_ranks(&self, deltas: &[Delta], rows: usize, scope: Scope) -> Vec<Word> {
        const SAMPLED: usize = 1024;
        if !self.improves
            || rows <= 4 * scope.batch_rows()
            || (self.rounds + 1).is_multiple_of(ROUNDS_TO_TAKE_ALL)
        {
            return Vec::new();
        }
        let mut samples = vec![Vec::new(); self.relations.totals.len()];
        for delta in deltas {
            let format = &self.total(delta.relation).format;
            if format.shape.best > 0 {
                let sampled = delta.rows.chunks_exact(format.shape.width()).step_by(rows.div_ceil(SAMPLED));
                samples[delta.relation].extend(sampled.map(|row| format.rank(row)));
            }
        }
        let worst = |mut ranks: Vec<Word>| {
            ranks.sort_unstable();
            ranks.get(ranks.len() / SHARE_TAKEN).copied().unwrap_or(Word::MAX)
        };
        samples.into_iter().map(worst).collect()
    }

    /// A relation's tuples, in a layout in which the columns at the positions `key` find them. At a fixpoint only.
    pub fn index(&mut self, source: usize, key: &[usize], scope: Scope) -> Result<Arc<Total>> {
        let copies = self.indexes.iter().filter(|index| index.0 == source).map(|index| index.1);
        let fits = |&relation: &usize| self.total(relation).format.relation.is_found_by(key);
        if let Some(relation) = [source].into_iter().chain(copies).find(fits) {
            return Ok(self.total(relation).clone());
        }
        let (original, copy) = (self.total(source).clone(), self.relations.totals.len());
        let Relation { name, columns, id, .. } = original.format.relation.clone();
        let layout = Relation::new(name, columns, key, id);
        let rule = Rule::copy((source, &original.format.relation), (copy, &layout));
        self.add_relation(layout, scope);

        let is_shared = !scope.in_task && original.tuples() > 4 * scope.batch_rows();
        let (threads, relations) = (if is_shared { scope.job.runtime.threads() } else { 1 }, &self.relations);
        share(&mut self.workers, threads, relations, 0..SHARDS, scope, |worker, shard, scope| {
            worker.run(relations, &rule, 0, &original.rows_of(shard), scope)
        })?;
        // The rule keeps the copy up to date, should more be demanded.
        self.add_rule(rule);
        self.indexes.push((source, copy));
        Ok(self.total(copy).clone())
    }
}

/// While a piece of `rows` rows leads to about as many, its worker goes on with those at once. A recursion of many
/// small rounds then keeps each thread on rows that are in its cache, and the threads do not wait for each other.
fn go_on_alone(worker: &mut Worker, relations: &Relations, rows: usize, scope: Scope) -> Result<()> {
    // Fewer rows are left for the next round, where they fill batches with those of other pieces.
    let fewest = scope.batch_rows().div_ceil(16);
    for _ in 0..MOST_ROUNDS_ALONE {
        if !(fewest..=2 * rows).contains(&worker.buffered(relations)) {
            break;
        }
        let earlier = worker.deltas.len();
        worker.flush(relations, scope)?;
        for delta in worker.deltas.split_off(earlier) {
            worker.derive(relations, delta.relation, &delta.rows, scope)?;
        }
    }
    Ok(())
}

/// Hands the items to some threads. Each adds what it has buffered to the totals when no item is left.
fn share<T>(
    workers: &mut Vec<Worker>,
    threads: usize,
    relations: &Relations,
    items: impl Iterator<Item = T> + Send,
    scope: Scope,
    work: impl Fn(&mut Worker, T, Scope) -> Result<()> + Sync,
) -> Result<()> {
    workers.resize_with(workers.len().max(threads), Worker::default);
    let (items, failure, scope) = (Mutex::new(Some(items)), Mutex::new(None), scope.for_task());
    scope.job.runtime.share(&mut workers[..threads], 0..threads, |worker, _| {
        let mut items_left = std::iter::from_fn(|| lock(&items).as_mut()?.next());
        let outcome = items_left.try_for_each(|item| work(worker, item, scope));
        if let Err(error) = outcome.and_then(|()| worker.flush(relations, scope)) {
            *lock(&items) = None;
            lock(&failure).get_or_insert(error);
        }
        true
    });
    lock(&failure).take().map_or(Ok(()), Err)
}
