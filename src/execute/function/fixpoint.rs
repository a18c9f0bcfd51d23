//! Evaluates one cycle of functions semi-naively, for the arguments that are demanded.
//!
//! Each different call has a table of answers. A function's body runs once for each call, and a row that reaches
//! a call within the cycle waits at that site. Each waiting row meets each answer of its callee exactly once, and
//! then goes on through the rest of the body. Nothing recurses natively: a round takes whatever is new.

use super::returned::Returned;
use crate::analyse::checked::FunctionId;
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::execute::budget::Charge;
use crate::execute::flow::Flow;
use crate::execute::operator::{Output, Scope, Slices};
use crate::execute::stages;
use crate::execute::tuples::Tuples;
use crate::plan::slot::Slot;
use crate::plan::stage::{Function, Work};
use crate::plan::{Callee, Site};
use crate::value::Word;

/// The end of a chain of entries.
const END: Row = Row::MAX;
/// Calls that need fewer entries than this each are cheaper to work out again than to find in large tables.
const WORTH_SHARING: usize = 128;
/// Rows resume once this many batches of them are ready.
const BATCHES_AT_ONCE: usize = 32;

pub(super) struct Fixpoint {
    /// The function that is called from outside comes first.
    members: Vec<Member>,
    sites: Vec<Waiting>,
    /// A table and one of its answers, padded to the widest function's results.
    answers: Tuples,
    width: usize,
    /// The answers that have met the rows that wait for them.
    met: Chains,
    tables: usize,
    forwards: bool,
    /// Whether a call has asked for a table other than its own.
    borrows: bool,
    /// Whether the tables are worth keeping for later calls.
    shared: bool,
    charge: Charge,
}

struct Member {
    id: FunctionId,
    calls: Tuples,
    /// The table of each call.
    tables: Vec<Word>,
    /// A table, and arguments for which the body is to run into that table.
    runs: Tuples,
    started: usize,
}

/// The rows that wait at one site.
struct Waiting {
    member: usize,
    /// Its position among its function's sites.
    position: usize,
    id: usize,
    callee: usize,
    /// The callee's table, and the slots that the row carries.
    rows: Tuples,
    met: Chains,
    /// Pairs of a waiting row and an answer that are ready to go on.
    ready: Vec<(Row, Row)>,
}

/// The entries of each table, linked newest first.
#[derive(Default)]
struct Chains {
    newest: Vec<Row>,
    older: Vec<Row>,
}

impl Chains {
    /// Links the next entry.
    fn push(&mut self, table: Word) {
        if self.newest.len() <= table as usize {
            self.newest.resize(table as usize + 1, END);
        }
        let entry = self.older.len() as Row;
        self.older.push(std::mem::replace(&mut self.newest[table as usize], entry));
    }

    fn of(&self, table: Word) -> impl Iterator<Item = Row> {
        let link = |entry: Row| (entry != END).then_some(entry);
        std::iter::successors(self.newest.get(table as usize).copied().and_then(link), move |&entry| {
            link(self.older[entry as usize])
        })
    }

    fn len(&self) -> usize {
        self.older.len()
    }

    fn clear(&mut self) {
        self.newest.clear();
        self.older.clear();
    }
}

pub(super) enum Outcome {
    /// The table of each call.
    Solved(Vec<Word>),
    /// Forwarding made the calls repeat each other's work, and the state is of no further use.
    Wasteful,
}

impl Fixpoint {
    pub fn new(id: FunctionId, forwards: bool, scope: Scope) -> Self {
        let tuples = |width| Tuples::new(width, scope.job.budget.charge());
        let (mut ids, mut sites, mut member) = (vec![id], Vec::new(), 0);
        while let Some(&id) = ids.get(member) {
            for (position, site) in scope.job.plan.function(id).sites.iter().enumerate() {
                let Callee::Function(callee) = site.call.callee else { continue };
                ids.extend((!ids.contains(&callee)).then_some(callee));
                let callee = ids.iter().take_while(|&&id| id != callee).count();
                let rows = tuples(1 + site.carried.len());
                sites.push(Waiting {
                    member,
                    position,
                    id: site.id,
                    callee,
                    rows,
                    met: Chains::default(),
                    ready: Vec::new(),
                });
            }
            member += 1;
        }
        let width = ids.iter().map(|&id| scope.job.plan.function(id).results.len()).max().unwrap_or(0);
        let member = |id| {
            let arity = scope.job.plan.function(id).parameters.len();
            Member { id, calls: tuples(arity), tables: Vec::new(), runs: tuples(1 + arity), started: 0 }
        };
        let (members, charge) = (ids.into_iter().map(member).collect(), scope.job.budget.charge());
        Self {
            members,
            sites,
            answers: tuples(1 + width),
            width,
            met: Chains::default(),
            tables: 0,
            forwards,
            borrows: false,
            shared: !forwards,
            charge,
        }
    }

    /// Whether later calls are likely to want the tables of earlier ones.
    pub fn is_shared(&self) -> bool {
        self.shared
    }

    pub fn entries(&self) -> usize {
        self.answers.len() + self.runs()
    }

    fn runs(&self) -> usize {
        self.members.iter().map(|member| member.runs.len()).sum()
    }

    pub fn clear(&mut self) {
        for member in &mut self.members {
            member.calls.clear();
            member.tables.clear();
            member.runs.clear();
            member.started = 0;
        }
        for waiting in &mut self.sites {
            waiting.rows.clear();
            waiting.met.clear();
        }
        self.answers.clear();
        self.met.clear();
        self.tables = 0;
    }

    /// Completes the tables of some calls of the first function.
    pub fn solve(&mut self, arguments: &[&[Word]], calls: usize, scope: Scope) -> Result<Outcome> {
        let tables = self.open(0, arguments, calls)?;
        loop {
            if !self.round(scope)? {
                self.shared |= self.borrows && self.entries() > WORTH_SHARING * calls;
                return Ok(Outcome::Solved(tables));
            }
            if self.forwards
                && self.tables >= 8
                && self.runs() > 8 * (self.answers.len() + self.tables) + scope.batch_rows()
            {
                return Ok(Outcome::Wasteful);
            }
        }
    }

    /// Takes in whatever is new, and says whether there was any.
    pub fn round(&mut self, scope: Scope) -> Result<bool> {
        scope.job.budget.check()?;
        let any = self.start_bodies(scope)? | self.meet(scope)?;
        let waiting: usize = self.sites.iter().map(|waiting| waiting.rows.len()).sum();
        self.charge.set(16 * (self.entries() + waiting))?;
        Ok(any)
    }

    /// Appends the answers in the first `tables` tables that were found since `seen`, and moves `seen` on.
    pub fn read_new(&self, tables: usize, seen: &mut usize, returned: &mut Returned) {
        for answer in std::mem::replace(seen, self.answers.len())..self.answers.len() {
            let answer = self.answers.get(answer as Row);
            if answer[0] < tables as Word {
                returned.calls.push(answer[0]);
                returned.columns.iter_mut().zip(&answer[1..]).for_each(|(column, &word)| column.push(word));
            }
        }
    }

    /// Appends the answers in some tables, as those of the calls from `first` on.
    pub fn read(&self, tables: &[Word], first: Word, returned: &mut Returned) {
        let mut answers = Vec::new();
        for (&table, call) in tables.iter().zip(first..) {
            let start = answers.len();
            answers.extend(self.met.of(table));
            if self.shared {
                // The order in which they were found depends on which calls this state has seen before.
                answers[start..].sort_unstable_by_key(|&answer| self.answers.get(answer));
            } else {
                answers[start..].reverse();
            }
            returned.calls.resize(returned.calls.len() + answers.len() - start, call);
        }
        for (position, column) in returned.columns.iter_mut().enumerate() {
            column.extend(answers.iter().map(|&answer| self.answers.get(answer)[1 + position]));
        }
    }

    /// The table of each call. The body will run for those that are new.
    pub fn open(&mut self, member: usize, arguments: &[&[Word]], calls: usize) -> Result<Vec<Word>> {
        let member = &mut self.members[member];
        let before = member.calls.len();
        let numbers = member.calls.add(arguments, calls)?.numbers;
        let new = member.calls.len() - before;
        member.tables.extend((self.tables..self.tables + new).map(|table| table as Word));
        self.tables += new;
        let columns: Vec<Vec<Word>> =
            (0..arguments.len()).map(|position| member.calls.column(position, before)).collect();
        let columns: Vec<&[Word]> =
            [&member.tables[before..]].into_iter().chain(columns.iter().map(Vec::as_slice)).collect();
        member.runs.add(&columns, new)?;
        Ok(numbers.into_iter().map(|number| member.tables[number as usize]).collect())
    }

    fn start_bodies(&mut self, scope: Scope) -> Result<bool> {
        let mut any = false;
        for position in 0..self.members.len() {
            let member = &mut self.members[position];
            let from = std::mem::replace(&mut member.started, member.runs.len());
            let (function, count) = (scope.job.plan.function(member.id), member.runs.len() - from);
            if count > 0 {
                let columns = (0..function.parameters.len())
                    .map(|position| member.runs.column(1 + position, from))
                    .collect();
                let flow = body(
                    function,
                    batch_of(&function.parameters, columns, count),
                    member.runs.column(0, from),
                    scope,
                )?;
                self.absorb(position, flow, scope)?;
                any = true;
            }
        }
        Ok(any)
    }

    /// Takes in the answers, and the rows that reach a site, of one function's body.
    fn absorb(&mut self, member: usize, flow: Flow, scope: Scope) -> Result<()> {
        let function = scope.job.plan.function(self.members[member].id);
        flow.for_each(scope, |batch| {
            let (targets, rows) = (batch.column(Slot::CALL), batch.len());
            let Some(waiting) = self.sites.iter().position(|waiting| Some(waiting.id) == batch.site) else {
                let padding = vec![0; if function.results.len() < self.width { rows } else { 0 }];
                let mut columns = [vec![targets], batch.columns(&function.results)].concat();
                columns.resize(1 + self.width, &padding);
                return self.answers.add(&columns, rows).map(drop);
            };
            let (site, callee) = (&function.sites[self.sites[waiting].position], self.sites[waiting].callee);
            let arguments = batch.columns(&site.call.arguments);
            if self.forwards && is_tail(site, function) {
                return self.members[callee].runs.add(&[vec![targets], arguments].concat(), rows).map(drop);
            }
            let tables = self.open(callee, &arguments, rows)?;
            self.borrows |= tables != targets;
            let columns = [vec![&tables[..]], batch.columns(&site.carried)].concat();
            self.sites[waiting].rows.add(&columns, rows).map(drop)
        })
    }

    /// Lets new waiting rows meet the old answers, and new answers meet all the waiting rows.
    fn meet(&mut self, scope: Scope) -> Result<bool> {
        let (most, mut any) = (BATCHES_AT_ONCE * scope.batch_rows(), self.met.len() < self.answers.len());
        for site in 0..self.sites.len() {
            for row in self.sites[site].met.len()..self.sites[site].rows.len() {
                let waiting = &mut self.sites[site];
                let table = waiting.rows.get(row as Row)[0];
                waiting.met.push(table);
                waiting.ready.extend(self.met.of(table).map(|answer| (row as Row, answer)));
                self.resume(site, most, scope)?;
                any = true;
            }
        }
        let awaited: Vec<usize> =
            (0..self.sites.len()).filter(|&site| self.sites[site].met.len() > 0).collect();
        for answer in self.met.len()..self.answers.len() {
            let table = self.answers.get(answer as Row)[0];
            self.met.push(table);
            for &site in &awaited {
                let waiting = &mut self.sites[site];
                waiting.ready.extend(waiting.met.of(table).map(|row| (row, answer as Row)));
                self.resume(site, most, scope)?;
            }
        }
        (0..self.sites.len()).try_for_each(|site| self.resume(site, 1, scope))?;
        Ok(any)
    }

    /// Runs the rest of the body for the pairs that are ready at a site, if there are at least `fewest`.
    #[inline]
    fn resume(&mut self, site: usize, fewest: usize, scope: Scope) -> Result<()> {
        if self.sites[site].ready.len() < fewest { Ok(()) } else { self.resume_all(site, scope) }
    }

    fn resume_all(&mut self, site: usize, scope: Scope) -> Result<()> {
        let waiting = &mut self.sites[site];
        let site = &scope.job.plan.function(self.members[waiting.member].id).sites[waiting.position];
        let carried = |row: Row, position: usize| waiting.rows.get(row)[1 + position];
        let result = |answer: Row, position: usize| self.answers.get(answer)[1 + position];
        for (position, slot) in site.call.results.iter().enumerate() {
            if let Ok(known) = site.carried.binary_search(slot) {
                waiting.ready.retain(|&(row, answer)| carried(row, known) == result(answer, position));
            }
        }
        let mut batch = Batch::new(waiting.ready.len());
        for (position, &slot) in site.carried.iter().enumerate() {
            batch.set(slot, waiting.ready.iter().map(|&(row, _)| carried(row, position)).collect());
        }
        for (position, &slot) in
            site.call.results.iter().enumerate().filter(|(_, slot)| site.binds.contains(slot))
        {
            batch.set(slot, waiting.ready.iter().map(|&(_, answer)| result(answer, position)).collect());
        }
        waiting.ready.clear();
        let member = waiting.member;
        self.absorb(member, Flow::over(&site.continuation, batch, scope), scope)
    }
}

/// Whether the callee's answers are the caller's, as they are.
fn is_tail(site: &Site, function: &Function) -> bool {
    site.continuation.is_empty() && site.call.results == function.results && site.binds == site.call.results
}

/// Runs a body for some arguments, with each row's table in [`Slot::CALL`].
fn body(function: &Function, mut arguments: Batch, tables: Vec<Word>, scope: Scope) -> Result<Flow> {
    let stages = &function.body.stages;
    let last_steps =
        stages.last().and_then(|stage| if let Work::Steps(steps) = &stage.work { Some(steps) } else { None });
    // The stages that count, sort or cut rows need each run to have a number of its own.
    let before = &stages[..stages.len() - usize::from(last_steps.is_some())];
    let input: Output = match before.last() {
        None => {
            arguments.set(Slot::CALL, tables);
            Slices::output(arguments, None, scope.batch_rows())
        }
        Some(last) => {
            let (mut rows, charge) =
                stages::call(before, arguments, scope)?.collect(last.carried.iter().copied(), scope)?;
            rows.set(Slot::CALL, rows.column(Slot::CALL).iter().map(|&run| tables[run as usize]).collect());
            Slices::output(rows, Some(charge), scope.batch_rows())
        }
    };
    Ok(Flow::new(last_steps.unwrap_or(&Default::default()), input))
}

fn batch_of(slots: &[Slot], columns: Vec<Vec<Word>>, rows: usize) -> Batch {
    let mut batch = Batch::new(rows);
    slots.iter().zip(columns).for_each(|(&slot, column)| batch.set(slot, column));
    batch
}
