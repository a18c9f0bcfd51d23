//! Answers many calls that have nothing to do with each other, a few at a time.
//!
//! In a [separable](Program::is_separable) program, every row descends from one call from outside, its *origin*. So a
//! few origins can be taken to their fixpoint by themselves, in sets that stay in one thread's cache, and be forgotten
//! once their answers are given. With the edges 1-2, 2-3 and 4-2, and the calls `path(1)` and `path(4)`:
//!
//! ```text
//! round   calls (origin, place)   answers
//! 1       11  44                  12  42
//! 2       12  42                  13  43
//! 3       13  43                  none: the next origins follow
//! ```
//!
//! Long walks, and those with dense answers, gain more from the shared relations and their bits. A sample tells.

use std::ops::Range;
use std::sync::Arc;

use super::answers;
use super::row::block_and_bit;
use super::solver::are_wasteful;
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::{Batch, Row, gather};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::function::returned::{Grouped, Receiver, Returned};
use crate::execute::keys::Keys;
use crate::execute::operator::{Output, Rows, Scope, take_first};
use crate::execute::tuples::Tuples;
use crate::plan::Call;
use crate::plan::recursion::program::{Program, Rule, Strategy};
use crate::plan::step::Step;
use crate::value::Word;

/// The origins of the trial. There must be this many times as many in all.
const SAMPLED: usize = 16;
/// The walks of one group should derive about this many batches' worth of rows.
const BATCHES_IN_A_GROUP: usize = 4;
/// A group that derives more, or takes more rounds, is left to the shared fixpoint.
const MOST_BATCHES: usize = 64;
const MOST_ROUNDS: usize = 128;
/// With this many answers to a block of bits, the shared relations are faster.
const DENSE: usize = 8;

struct Callers {
    function: FunctionId,
    call: Call,
    step: Step,
    batch: Batch,
    _charge: Charge,
}

/// The answers to a stretch of the calling rows.
struct Walks {
    callers: Arc<Callers>,
    left: Range<usize>,
    /// How many rows the next group takes.
    group: usize,
    walker: Walker,
    /// The last group's answers, joined with its rows.
    joined: Option<Flow>,
}

/// Takes some origins to their fixpoint.
#[derive(Default)]
struct Walker {
    /// By relation, with the columns in their stored order.
    totals: Vec<Tuples>,
    /// A profile does not count a trial's rounds and rows.
    is_trial: bool,
}

/// Rows of a relation, by stored column.
type Delta = Vec<Vec<Word>>;

fn program<'a>(function: FunctionId, scope: &'a Scope) -> Option<&'a Program> {
    let stratum = scope.job.plan.stratum(function);
    let program = stratum.program(Strategy::TailCalls(function)).or(stratum.program(Strategy::Demand));
    program.filter(|program| program.is_separable(function))
}

/// Answers the calls by walks if a trial speaks for them, and otherwise by the shared fixpoint.
pub(super) fn call(
    function: FunctionId,
    call: &Call,
    step: &Step,
    batch: Batch,
    scope: Scope,
) -> Result<Output> {
    let Some(group) = trial(function, call, &batch, scope)? else {
        return answers::call(function, call, step, batch, scope);
    };
    let (left, mut charge) = (0..batch.len(), scope.job.budget.charge());
    charge.set(batch.bytes())?;
    let callers = Callers { function, call: call.clone(), step: step.clone(), batch, _charge: charge };
    Ok(Output::rows(Walks { callers: callers.into(), left, group, walker: Walker::default(), joined: None }))
}

/// How many rows a group should take, if walks suit the calls.
fn trial(function: FunctionId, call: &Call, batch: &Batch, scope: Scope) -> Result<Option<usize>> {
    // Tests lower the size of a batch to make small data take this path.
    let sampled = SAMPLED.min(scope.batch_rows().isqrt());
    // A task sees only some of the calls, and cannot tell whether the others repeat them.
    let are_many = !scope.in_task && batch.len() >= (sampled * sampled).max(2);
    let Some(program) = program(function, &scope).filter(|_| are_many) else { return Ok(None) };
    let mut origins = Keys::new(call.arguments.len(), &scope);
    origins.add(&batch.columns(&call.arguments), batch.len(), &scope)?;
    if 2 * origins.len() <= batch.len() {
        return Ok(None);
    }

    let rows: Vec<Row> =
        (0..sampled).map(|nth| ((2 * nth + 1) * batch.len() / (2 * sampled)) as Row).collect();
    let (sample, mut walker) =
        (batch.select_slots(&rows, &call.arguments), Walker { is_trial: true, ..Walker::default() });
    // An error is left for the call that meets it in its turn.
    if !walker.walk(program, function, &sample.columns(&call.arguments), scope).unwrap_or(false) {
        return Ok(None);
    }
    let relation = program.member(function).answers;
    let answers = &walker.totals[relation];
    let width = program.relations[relation].columns.len();
    let mut columns: Delta = (0..width).map(|column| answers.column(column, 0)).collect();
    columns[width - 1].iter_mut().for_each(|word| *word = block_and_bit(*word).0);
    let mut blocks = Tuples::new(width, scope.job.budget.charge());
    blocks.add(&slices(&columns), answers.len())?;
    let tail_calls = walker.derived() - answers.len();
    let is_suited =
        answers.len() <= DENSE * blocks.len() && !are_wasteful(tail_calls, sampled, answers.len());
    Ok(is_suited.then(|| walker.group_after(sampled, scope)))
}

fn slices(columns: &[Vec<Word>]) -> Vec<&[Word]> {
    columns.iter().map(Vec::as_slice).collect()
}

impl Walker {
    fn derived(&self) -> usize {
        self.totals.iter().map(Tuples::len).sum()
    }

    /// The size for the next group, when the last had `rows`.
    fn group_after(&self, rows: usize, scope: Scope) -> usize {
        (rows * BATCHES_IN_A_GROUP * scope.batch_rows() / self.derived().max(1)).clamp(1, scope.batch_rows())
    }

    /// Runs rounds from these arguments until nothing is new. Says whether that took few enough rows and rounds.
    fn walk(
        &mut self,
        program: &Program,
        function: FunctionId,
        arguments: &[&[Word]],
        scope: Scope,
    ) -> Result<bool> {
        let (relations, job) = (&program.relations, &scope.job);
        self.totals.iter_mut().for_each(Tuples::clear);
        let missing = relations[self.totals.len()..].iter();
        self.totals.extend(missing.map(|relation| Tuples::new(relation.columns.len(), job.budget.charge())));
        let no_deltas =
            || relations.iter().map(|it| vec![Vec::new(); it.columns.len()]).collect::<Vec<Delta>>();

        let (mut deltas, demand) = (no_deltas(), program.member(function).demand);
        let demand = demand.expect("a separable program has demand");
        let stored: Vec<_> = relations[demand].columns.iter().map(|it| arguments[it.position]).collect();
        self.add(program, demand, &stored, &mut deltas, scope)?;
        let counted = usize::from(!self.is_trial);
        for _ in 0..MOST_ROUNDS {
            if deltas.iter().all(|delta| delta[0].is_empty()) {
                return Ok(true);
            }
            let last = std::mem::replace(&mut deltas, no_deltas());
            let mut rules = program.rules.iter();
            let round = || {
                rules.try_fold(true, |is_small, rule| {
                    Ok(is_small
                        && self.run(program, rule, &last[rule.body[0].relation], &mut deltas, scope)?)
                })
            };
            if !job.measure(program.id, round, |_| counted)? {
                break;
            }
        }
        Ok(false)
    }

    /// Runs a rule on a delta, unless the totals grow too large on the way.
    fn run(
        &mut self,
        program: &Program,
        rule: &Rule,
        delta: &Delta,
        next: &mut [Delta],
        scope: Scope,
    ) -> Result<bool> {
        for start in (0..delta[0].len()).step_by(scope.batch_rows()) {
            let rows = start..delta[0].len().min(start + scope.batch_rows());
            let mut batch = Batch::new(rows.len());
            for (&slot, column) in rule.body[0].slots.iter().zip(delta) {
                if rule.live.contains(&slot) {
                    batch.set(slot, column[rows.clone()].to_vec());
                }
            }
            // Here a packed column has plain words, and its bits are only carried along.
            rule.packed.iter().for_each(|packed| batch.fill(packed.bits, 1));
            let mut flow = Flow::new(&rule.steps, Output::Batch(batch));
            while let Some(derived) = flow.next(scope.for_task())? {
                self.add(program, rule.head.relation, &derived.columns(&rule.head.slots), next, scope)?;
                if self.derived() > MOST_BATCHES * scope.batch_rows() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Adds rows to a relation. Those that are new go to its next delta, if a rule will read them.
    fn add(
        &mut self,
        program: &Program,
        relation: usize,
        columns: &[&[Word]],
        next: &mut [Delta],
        scope: Scope,
    ) -> Result<()> {
        let counted = |new: &Vec<Row>| if self.is_trial { 0 } else { new.len() };
        let add = || Ok(self.totals[relation].add(columns, columns[0].len())?.new);
        let new = scope.job.measure(program.relations[relation].id, add, counted)?;
        if program.rules.iter().any(|rule| rule.body[0].relation == relation) {
            next[relation]
                .iter_mut()
                .zip(columns)
                .for_each(|(all, words)| all.append(&mut gather(words, &new)));
        }
        Ok(())
    }
}

impl Walks {
    /// Joins the next group of rows with its answers.
    fn answer_group(&mut self, scope: Scope) -> Result<Output> {
        let rows = take_first(&mut self.left, self.group);
        let Callers { function, call, step, batch, .. } = &*self.callers;
        let (batch, program) = (batch.slice(rows), program(*function, &scope).expect("the trial ran it"));
        let arguments = batch.columns(&call.arguments);
        if !self.walker.walk(program, *function, &arguments, scope)? {
            return answers::call(*function, call, step, batch, scope);
        }
        self.group = self.walker.group_after(batch.len(), scope);

        let relation = program.member(*function).answers;
        let (answers, layout) = (&self.walker.totals[relation], &program.relations[relation].columns);
        let mut tuple = vec![Vec::new(); layout.len()];
        layout.iter().enumerate().for_each(|(stored, it)| tuple[it.position] = answers.column(stored, 0));
        let columns = tuple.split_off(arguments.len());

        // An answer has the arguments of its origin, and so gets the same number.
        let mut origins = Keys::new(arguments.len(), &scope);
        let mut numbers = |columns: &[&[Word]]| -> Result<Vec<Word>> {
            let numbers = (!columns[0].is_empty()).then(|| origins.add(columns, columns[0].len(), &scope));
            Ok(numbers.transpose()?.into_iter().flatten().map(Word::from).collect())
        };
        let (asked, calls) = (numbers(&arguments)?, numbers(&slices(&tuple))?);
        let returned = Returned { calls, columns, charge: scope.job.budget.charge() };
        let receiver = Receiver { distinct: false, ..Receiver::new(call, step) };
        Grouped::new(&returned, origins.len(), &receiver, scope)?.join(batch, &asked, &receiver)
    }
}

impl Rows for Walks {
    fn next(&mut self, scope: Scope) -> Result<Option<Batch>> {
        if self.joined.is_none() && !self.left.is_empty() {
            self.joined = Some(Flow::of(self.answer_group(scope.for_task())?));
        }
        let Some(joined) = &mut self.joined else { return Ok(None) };
        let batch = joined.next(scope)?;
        if batch.is_none() {
            self.joined = None;
        }
        Ok(Some(batch.unwrap_or_default()))
    }

    fn splittable(&self) -> usize {
        if self.joined.is_none() { self.left.len() } else { 0 }
    }

    fn split(&mut self, rows: usize) -> Option<Box<dyn Rows>> {
        let (left, callers) = (take_first(&mut self.left, rows), self.callers.clone());
        Some(Box::new(Self { callers, left, group: self.group, walker: Walker::default(), joined: None }))
    }
}
