//! Plans a pipeline stage by stage, each `match` for what the stages after it demand.

use std::collections::BTreeSet;

use super::demand::{Demand, Outline, demands, input_of, only_values, outline, streams, written};
use super::footprint;
use super::lower::usage;
use super::pattern::{Atom, Pattern};
use super::search::{Fragment, Goal, Need, Needs, Search};
use super::slot::{PRESENT, Place, Slot, slots_of};
use super::stage::{InTurn, Pipeline, Put, Reduce, Reduction, Sort, Stage, Work, Write};
use super::step::{Nested, Operation, Step};
use super::{Planner, terms};
use crate::analyse::checked::{self, Action, Conjunction, Var, WriteBlock};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Reducer, ValueType};

/// What a pipeline starts from.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub inputs: &'a [Var],
    pub rows: f64,
    pub kind: SourceKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SourceKind {
    /// One empty row.
    Nothing,
    Given,
    Calls,
}

/// A pipeline so far.
struct Draft {
    stages: Vec<Stage>,
    /// Steps that are not yet a stage.
    steps: Vec<Step>,
    rows: f64,
    cost: f64,
    /// How many calls the rows belong to.
    calls: f64,
    /// Whether the order of the rows means something to the user.
    is_ordered: bool,
    /// Slots that every stage passes on, whatever variables are read later.
    bookkeeping: Vec<Slot>,
}

impl Draft {
    fn add(&mut self, mut fragment: Fragment) {
        self.cost += self.rows * fragment.cost;
        self.rows = (self.rows * fragment.fanout).clamp(1e-3, 1e30);
        self.steps.append(&mut fragment.steps);
    }
}

impl Planner<'_> {
    /// Returns the pipeline, with its estimated cost and rows.
    pub(super) fn pipeline(
        &mut self,
        pipeline: &checked::Pipeline,
        source: Source,
        last: Demand,
    ) -> Result<(Pipeline, f64, f64)> {
        let stages = &outline(&pipeline.stages, source.kind == SourceKind::Nothing)[..];
        let demands = demands(self.lowering.query, stages, source.inputs, last)?;
        let writes = stages.iter().any(|stage| blocks_of(stage.action).is_some());
        let bookkeeping = match source.kind {
            SourceKind::Calls => vec![Slot::CALL],
            SourceKind::Given if writes => vec![Slot::GIVEN_ROW],
            _ => Vec::new(),
        };
        let is_ordered = source.kind == SourceKind::Given;
        let mut draft = Draft {
            stages: Vec::new(),
            steps: Vec::new(),
            rows: source.rows,
            cost: 0.0,
            calls: if source.kind == SourceKind::Calls { source.rows } else { 1.0 },
            is_ordered,
            bookkeeping,
        };
        for (position, stage) in stages.iter().enumerate() {
            crate::limits::check()?;
            let before = position.checked_sub(1).map_or(source.inputs, |previous| stages[previous].visible);
            let around = Around {
                position,
                stages,
                before,
                demand_before: &demands[position],
                demand: &demands[position + 1],
            };
            self.stage(stage, around, &mut draft).map_err(|error| error.at(stage.span))?;
            if source.kind == SourceKind::Given {
                self.reads.insert(stage.position, self.lowering.catalogue.take_mentioned());
            }
        }
        let carried = self.carried(&demands[stages.len()], &draft);
        self.close_steps(&mut draft, carried);
        Ok((Pipeline { stages: draft.stages }, draft.cost, draft.rows))
    }

    fn stage(&mut self, stage: &Outline, around: Around, draft: &mut Draft) -> Result<()> {
        self.lowering.is_limited = around.demand.is_limited && streams(stage.action);
        let work = match stage.action {
            Action::Match(pattern) => {
                let mut fragment = self.matching(pattern, stage, around, around.demand.goal, draft.rows)?;
                if draft.is_ordered && around.demand.goal == Goal::Rows && reorders(&fragment.steps) {
                    fragment = self.wrap(fragment, Operation::Ordered);
                }
                draft.add(fragment);
                return Ok(());
            }
            Action::Call { function, arguments, results } => {
                let clauses = self.lowering.lone_call(*function, arguments, results, stage.span);
                draft.add(self.search(&clauses, stage, around, Goal::Rows, draft.rows)?);
                return Ok(());
            }
            Action::Require(variables) => {
                for tag in self.lowering.places(variables).iter().filter_map(|place| place.tag) {
                    draft.add(Fragment::of(Operation::Present(tag), Vec::new(), 1.0, 0.9));
                }
                return Ok(());
            }
            Action::Select => return Ok(()),
            Action::Distinct if around.demand.goal == Goal::Set => return Ok(()),
            Action::Distinct => {
                let slots = slots_of(&self.lowering.places(around.before));
                Work::Distinct { streams: around.demand.is_limited || slots.is_empty(), slots: slots.into() }
            }
            Action::Sort(keys) => {
                let keys =
                    keys.iter().map(|key| (self.lowering.place(key.variable), key.descending)).collect();
                draft.is_ordered = true;
                Work::Sort(Sort { keys, wanted: wanted(&around.stages[around.position + 1..]) })
            }
            Action::Offset(count) => Work::Offset(*count),
            Action::Limit(count) => Work::Limit(*count),
            Action::Reduce { groups, reductions } => {
                let mut reduce = self.reduce(groups, reductions);
                self.split_count_distinct(&mut reduce, around, draft);
                terms::widen(&mut draft.steps, &mut reduce, &mut self.lowering.slots);
                Work::Reduce(reduce)
            }
            Action::Put(pattern, blocks) => return self.put(pattern, blocks, stage, around, draft),
            Action::Insert(_) | Action::Update(_) | Action::Delete(_) => Work::Write(self.write(around)),
        };
        if matches!(work, Work::Distinct { .. } | Work::Reduce(_) | Work::Write(_)) {
            trace(draft);
        }
        let carried = self.carried(around.demand_before, draft);
        self.close_steps(draft, carried);
        self.push(work, around, draft);
        Ok(())
    }

    fn matching(
        &mut self,
        pattern: &Conjunction,
        stage: &Outline,
        around: Around,
        goal: Goal,
        rows: f64,
    ) -> Result<Fragment> {
        let read: Vec<Var> = around.demand.read.iter().copied().collect();
        let clauses = self.lowering.pattern(
            pattern,
            around.before,
            if goal == Goal::Set { &[] } else { stage.visible },
            &read,
        );
        self.search(&clauses, stage, around, goal, rows)
    }

    fn search(
        &mut self,
        clauses: &Pattern,
        stage: &Outline,
        around: Around,
        goal: Goal,
        rows: f64,
    ) -> Result<Fragment> {
        let mut needs = Needs::default();
        for variable in stage.visible {
            let need = if around.demand.read.contains(variable) { Need::Kept } else { Need::Counted };
            needs.extend(self.lowering.place(*variable).slots().map(|slot| (slot, need)));
        }
        let bound = slots_of(&self.lowering.places(around.before));
        self.order(clauses, &bound, &needs, goal, rows)
    }

    /// Plans the functions that some clauses call, and then the clauses.
    pub(super) fn order(
        &mut self,
        clauses: &Pattern,
        bound: &[Slot],
        needs: &Needs,
        goal: Goal,
        rows: f64,
    ) -> Result<Fragment> {
        let mut pending: Vec<&Pattern> = vec![clauses];
        while let Some(pattern) = pending.pop() {
            for clause in pattern {
                pending.extend(clause.atom.nested());
                if let Atom::Call(call) = &clause.atom {
                    self.plan_callee(call)?;
                }
            }
        }
        let search =
            Search::new(&mut self.lowering, &mut self.statistics, &self.functions, &mut self.shuffle);
        search
            .run(clauses, bound, needs, goal, rows)
            .ok_or_else(|| Error::new(ErrorKind::Internal, "found no order in which this pattern can run"))
    }

    fn put(
        &mut self,
        pattern: &Conjunction,
        blocks: &[WriteBlock],
        stage: &Outline,
        around: Around,
        draft: &mut Draft,
    ) -> Result<()> {
        let found = self.lowering.slots.fresh();
        let mut fragment = self.matching(pattern, stage, around, Goal::Rows, draft.rows)?;
        fragment.then(Fragment::of(
            Operation::Enumerate { slot: found, words: [PRESENT].into() },
            vec![found],
            0.5,
            1.0,
        ));
        fragment.fanout = fragment.fanout.max(1.0);
        let fragment = self.wrap(fragment, Operation::Try);
        trace(draft);
        let interference = footprint::interference(blocks, self.lowering.query, self.lowering.schema);
        if interference.is_some() {
            let carried = self.carried(around.demand_before, draft);
            self.close_steps(draft, carried);
        }
        draft.add(Fragment::of(Operation::Tally, Vec::new(), 0.0, 1.0));
        draft.add(self.wrap(fragment, Operation::Ordered));

        let mut write = self.write(around);
        let named: BTreeSet<Var> = written(blocks).into_iter().chain(usage::everywhere(pattern)).collect();
        let only_values = only_values(blocks);
        let (mut pattern_inputs, mut instants, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        for &variable in around.before.iter().filter(|variable| named.contains(variable)) {
            // Attributes of two types give one pattern where only their equal values are put.
            let is_value =
                only_values.contains(&variable) && !self.lowering.query.variables[variable.0].optional;
            let place = self.lowering.place(variable);
            pattern_inputs.extend(place.slots().take(if is_value { 1 } else { 2 }));
            instants.extend(
                (is_value && place.value_type() == Some(ValueType::DatetimeTz)).then_some(place.word),
            );
            inputs.extend(place.slots());
        }
        let in_turn = interference.map(|it| {
            let alike = self.lowering.places(&it.alike).into_iter().map(|place| place.word);
            let alike = alike.filter(|slot| pattern_inputs.contains(slot)).collect();
            InTurn { origin: self.lowering.slots.fresh(), alike, needs_repeat: it.needs_repeat }
        });
        write.put = Some(Put { found, pattern_inputs, instants, inputs, in_turn });
        let mut slots: BTreeSet<Slot> = self.carried(around.demand, draft);
        slots.extend(write.slots.iter().copied().chain([found]));
        write.slots = slots.iter().copied().collect();
        self.close_steps(draft, slots);
        self.push(Work::Write(write), around, draft);
        Ok(())
    }

    fn write(&mut self, around: Around) -> Write {
        self.lowering.places(&written(blocks_of(around.stages[around.position].action).unwrap_or_default()));
        let inputs: Vec<_> =
            around.demand_before.read.iter().map(|&variable| self.lowering.place(variable)).collect();
        Write { stage: around.stages[around.position].position, slots: slots_of(&inputs), inputs, put: None }
    }

    fn reduce(&mut self, groups: &[Var], reductions: &[checked::Reduction]) -> Reduce {
        let groups = self.lowering.places(groups);
        let lower = |reduction: &checked::Reduction| Reduction {
            reducer: reduction.reducer,
            input: input_of(reduction, self.lowering.query).map(|variable| self.lowering.place(variable)),
            upper: None,
            value_type: reduction.value_type,
            output: self.lowering.place(reduction.output),
            span: reduction.span,
        };
        Reduce { groups, reductions: reductions.iter().map(lower).collect() }
    }

    /// A lone `count(distinct $x)` is a `distinct` and a `count`, which all threads share however few the groups are.
    fn split_count_distinct(&mut self, reduce: &mut Reduce, around: Around, draft: &mut Draft) {
        let [reduction @ Reduction { reducer: Reducer::CountDistinct, .. }] = &mut reduce.reductions[..]
        else {
            return;
        };
        let slots: BTreeSet<Slot> =
            slots_of(reduce.groups.iter().chain(&reduction.input)).into_iter().collect();
        (reduction.reducer, reduction.input) =
            (Reducer::Count, reduction.input.filter(|input| input.tag.is_some()));
        trace(draft);
        let carried = self.carried(around.demand_before, draft);
        self.close_steps(draft, carried);
        let work = Work::Distinct { slots: slots.into_iter().collect(), streams: false };
        self.push(work, Around { demand: around.demand_before, ..around }, draft);
    }

    fn wrap(&mut self, fragment: Fragment, operation: fn(Nested) -> Operation) -> Fragment {
        let binds = fragment.binds();
        let nested = Nested { origin: self.lowering.slots.fresh(), steps: fragment.steps.into() };
        Fragment::of(operation(nested), binds, fragment.cost, fragment.fanout)
    }

    fn carried(&mut self, demand: &Demand, draft: &Draft) -> BTreeSet<Slot> {
        let read = demand.read.iter().flat_map(|&variable| self.lowering.place(variable).slots());
        read.chain(draft.bookkeeping.iter().copied()).collect()
    }

    /// Makes a stage of the steps so far, after which the slots in `live` are read.
    fn close_steps(&mut self, draft: &mut Draft, mut live: BTreeSet<Slot>) {
        if !draft.steps.is_empty() {
            let (mut steps, carried) = (std::mem::take(&mut draft.steps), live.iter().copied().collect());
            self.finisher.finish(&mut steps, &mut live);
            draft.stages.push(Stage {
                work: Work::Steps(steps.into()),
                carried,
                rows: draft.rows,
                id: self.next_id(),
            });
        }
    }

    fn push(&mut self, work: Work, around: Around, draft: &mut Draft) {
        let calls = draft.calls;
        match &work {
            Work::Limit(count) => draft.rows = draft.rows.min(calls * (*count).max(1) as f64),
            Work::Reduce(reduce) => {
                let values = |place: &Place| self.values(place.word).unwrap_or(draft.rows / 10.0).max(1.0);
                draft.rows =
                    (calls * reduce.groups.iter().map(values).product::<f64>()).min(draft.rows.max(calls));
                draft.is_ordered = false;
            }
            _ => {}
        }
        let carried = self.carried(around.demand, draft).into_iter().collect();
        draft.stages.push(Stage { work, carried, rows: draft.rows, id: self.next_id() });
    }

    /// About how many different words a slot can hold, if it holds instances.
    fn values(&self, slot: Slot) -> Option<f64> {
        let objects = self
            .lowering
            .object_types
            .get(&slot)
            .map(|types| self.statistics.instances(types.iter().copied()));
        objects.or_else(|| self.lowering.selectivity.distinct(slot))
    }

    pub(super) fn next_id(&mut self) -> usize {
        self.finisher.steps += 1;
        self.finisher.steps - 1
    }
}

/// A stage's surroundings.
#[derive(Clone, Copy)]
struct Around<'a> {
    position: usize,
    stages: &'a [Outline<'a>],
    /// The variables that come in.
    before: &'a [Var],
    demand_before: &'a Demand,
    demand: &'a Demand,
}

/// Notes which `given` rows got this far, unless that was noted earlier.
fn trace(draft: &mut Draft) {
    if draft.bookkeeping == [Slot::GIVEN_ROW] {
        draft.bookkeeping.clear();
        draft.steps.push(Step::new(Operation::Trace, Vec::new(), 1.0));
    }
}

pub(crate) fn blocks_of(action: &Action) -> Option<&[WriteBlock]> {
    match action {
        Action::Insert(blocks) | Action::Put(_, blocks) | Action::Update(blocks) | Action::Delete(blocks) => {
            Some(blocks)
        }
        _ => None,
    }
}

/// Whether the steps can give a later row's answers before an earlier one's.
fn reorders(steps: &[Step]) -> bool {
    steps.iter().any(|step| match &step.operation {
        Operation::Or(_) | Operation::Try(_) => true,
        Operation::Call(call) => call.lazy,
        Operation::Distinct(distinct) => reorders(&distinct.nested.steps),
        _ => false,
    })
}

/// How many rows the stages read at most.
fn wanted(stages: &[Outline]) -> Option<u64> {
    let mut skipped: u64 = 0;
    for stage in stages {
        match *stage.action {
            Action::Select => {}
            Action::Offset(count) => skipped = skipped.saturating_add(count),
            Action::Limit(count) => return Some(skipped.saturating_add(count)),
            _ => break,
        }
    }
    None
}
