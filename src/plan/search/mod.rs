//! Chooses the order in which a pattern's clauses run.
//!
//! Takes clauses, the slots that are bound and what the caller wants of the others, and returns steps.
//! Filters and look-ups with one answer come as early as they can. What is left falls into parts that
//! share no unbound slot. A part whose slots the caller does not read is counted, or only tested, and never
//! joined with the rest: that pushes aggregates through joins. Within a part, each way to bind a slot is
//! tried, with the results remembered, until a budget runs out; after that the choice is greedy.

mod constants;
mod dependencies;
mod free;
mod interleave;
mod moves;
mod nested;
mod parts;
mod stride;

use foldhash::{HashMap, HashSet};

use super::edges::IndexId;
use super::estimate::{CACHED_KEYS, Size, Statistics, price};
use super::lower::Lowering;
use super::pattern::Clause;
use super::slot::Slot;
use super::step::{Distinct, List, Nested, Operation, Step};
use super::{Function, with_stack};

/// How many parts one search may try more than one move for.
const BUDGET: usize = 1500;
/// About how much memory a level of the search takes, with its stack, and for each clause in it.
const LEVEL_BYTES: usize = 4096;
const BYTES_PER_CLAUSE: usize = 64;
/// A part with more clauses than this is planned greedily.
const LARGEST_SEARCHED: usize = 32;
/// A plan this cheap runs faster than a better one could be found.
const NEGLIGIBLE_COST: f64 = 5_000.0;

/// What the number of rows means to whatever reads them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Goal {
    /// One row for each answer.
    Rows,
    /// A row may stand for several answers that differ only in counted slots, if its weight says so.
    Weights,
    /// One row for each answer, and perhaps repeats in marked batches, which a later step removes.
    Repeats,
    /// Only which rows there are matters, not how often each comes.
    Set,
}

/// What the caller wants of a slot. One with no need is existential.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    Kept,
    /// It is not read, but each of its values is a different answer.
    Counted,
    /// It is existential, but has one value for each answer, and so never repeats a row.
    Determined,
}

pub(super) type Needs = HashMap<Slot, Need>;

/// The circumstances in which some clauses run.
#[derive(Clone, Copy)]
struct Setting<'a> {
    needs: &'a Needs,
    goal: Goal,
    /// The estimated rows that come in.
    rows: f64,
    /// The list whose keys were scanned, so that every row has a word in it.
    lead: Option<List>,
    /// The slot in whose order the rows come.
    order: Option<Slot>,
    /// How many summaries enclose the clauses.
    depth: usize,
}

impl Setting<'_> {
    fn is_hidden(&self, slot: Slot) -> bool {
        match self.needs.get(&slot) {
            Some(Need::Counted | Need::Determined) => self.goal == Goal::Set,
            need => need.is_none(),
        }
    }

    fn is_enumerated(&self, slot: Slot) -> bool {
        match self.needs.get(&slot) {
            Some(Need::Counted) => matches!(self.goal, Goal::Rows | Goal::Repeats),
            need => need == Some(&Need::Kept),
        }
    }

    fn after(self, fragment: &Fragment) -> Self {
        Self { rows: (self.rows * fragment.fanout).min(1e30), ..self }
    }
}

/// Steps, with their estimates for each row that comes in.
#[derive(Clone)]
pub(super) struct Fragment {
    pub steps: Vec<Step>,
    pub cost: f64,
    pub fanout: f64,
}

impl Fragment {
    pub fn empty() -> Self {
        Self { steps: Vec::new(), cost: 0.0, fanout: 1.0 }
    }

    pub fn of(operation: Operation, binds: Vec<Slot>, cost: f64, fanout: f64) -> Self {
        Step { cost, ..Step::new(operation, binds, fanout) }.into()
    }

    pub fn then(&mut self, mut next: Self) {
        self.steps.append(&mut next.steps);
        self.cost = (self.cost + self.fanout * next.cost).min(1e100);
        self.fanout = (self.fanout * next.fanout).clamp(1e-30, 1e30);
    }

    pub fn binds(&self) -> Vec<Slot> {
        self.steps.iter().flat_map(|step| step.binds.iter().copied()).collect()
    }

    /// The cost, with a share for whatever reads the rows.
    fn total(&self) -> f64 {
        self.cost + self.fanout * price::PRODUCE
    }
}

impl From<Step> for Fragment {
    fn from(step: Step) -> Self {
        Self { cost: step.cost, fanout: step.fanout, steps: vec![step] }
    }
}

/// What decides the best plan for a part.
#[derive(PartialEq, Eq, Hash)]
struct Problem {
    clauses: Vec<usize>,
    bound: Vec<Slot>,
    goal: Goal,
    magnitude: i32,
    order: Option<Slot>,
    lead: Option<List>,
}

pub(super) struct Search<'a, 'q> {
    lowering: &'a mut Lowering<'q>,
    statistics: &'a mut Statistics<'q>,
    functions: &'a [Option<Function>],
    /// Set when join orders are to be random.
    shuffle: &'a mut Option<u64>,
    bound: HashSet<Slot>,
    /// The slots that a `let` has set to a constant.
    constants: HashSet<Slot>,
    /// For each attribute that is set to a constant, the share of its ownerships that have that value.
    frequencies: HashMap<Slot, f64>,
    solved: HashMap<Problem, Option<Fragment>>,
    budget: usize,
}

impl<'a, 'q> Search<'a, 'q> {
    pub fn new(
        lowering: &'a mut Lowering<'q>,
        statistics: &'a mut Statistics<'q>,
        functions: &'a [Option<Function>],
        shuffle: &'a mut Option<u64>,
    ) -> Self {
        Self {
            lowering,
            statistics,
            functions,
            shuffle,
            bound: HashSet::default(),
            constants: HashSet::default(),
            frequencies: HashMap::default(),
            solved: HashMap::default(),
            budget: BUDGET,
        }
    }

    /// Fails only if some clause can never run, which analysis rules out, or if the query passes a limit.
    pub fn run(
        mut self,
        clauses: &[Clause],
        bound: &[Slot],
        needs: &Needs,
        goal: Goal,
        rows: f64,
    ) -> Option<Fragment> {
        self.bound.extend(bound);
        let needs = &self.with_determined(clauses, needs.clone());
        let mut planned = self.pattern(
            clauses.iter().collect(),
            Setting { needs, goal, rows, lead: None, order: None, depth: 0 },
        )?;
        constants::bind_late(&mut planned.steps);
        Some(planned)
    }

    fn with_determined(&mut self, clauses: &[Clause], mut needs: Needs) -> Needs {
        for slot in self.determined(&clauses.iter().collect::<Vec<_>>(), |slot| needs.contains_key(&slot)) {
            needs.entry(slot).or_insert(Need::Determined);
        }
        needs
    }

    /// Plans any clauses, and leaves the bound slots as they were.
    fn pattern(&mut self, clauses: Vec<&Clause>, setting: Setting) -> Option<Fragment> {
        // The search goes a level deeper for each move, and each level lists the clauses that are left.
        let level = LEVEL_BYTES + clauses.len() * BYTES_PER_CLAUSE;
        let planned = crate::limits::hold(level).ok().and_then(|()| self.parts(clauses, setting));
        crate::limits::release(level);
        planned
    }

    fn parts(&mut self, mut clauses: Vec<&Clause>, setting: Setting) -> Option<Fragment> {
        let mut fragment = self.take_free(&mut clauses, setting);
        let binds = fragment.binds();
        let (mut setting, mut parts) = (setting.after(&fragment), self.split(clauses));
        // Small parts are mostly filters that will run first, so the others are planned for the rows that they leave.
        parts.sort_by_key(Vec::len);
        let planned: Option<Vec<_>> = with_stack(|| {
            let plan = |part: Vec<&Clause>| {
                let (has_guarded, planned) = (
                    part.iter().any(|clause| clause.guarded || clause.recursive),
                    self.part(&part, setting)?,
                );
                if !has_guarded && setting.rows > 2.0 {
                    setting.rows = (setting.rows * planned.fanout.min(1.0)).max(2.0);
                }
                Some((has_guarded, planned))
            };
            parts.into_iter().map(plan).collect()
        });
        self.unbind(&binds);
        fragment.then(interleave::interleave(planned?));
        Some(fragment)
    }

    /// Plans clauses that unbound slots connect.
    fn part(&mut self, clauses: &[&Clause], setting: Setting) -> Option<Fragment> {
        if let Some(summary) = self.summarise(clauses, setting) {
            return Some(summary);
        }
        self.enumerate(clauses, setting)
    }

    fn enumerate(&mut self, clauses: &[&Clause], setting: Setting) -> Option<Fragment> {
        if clauses.len() > LARGEST_SEARCHED {
            return self.best_move(clauses, setting, false);
        }
        let bound = self.bound_slots(clauses);
        let problem = Problem {
            clauses: clauses.iter().map(|clause| clause.id).collect(),
            lead: setting.lead.filter(|lead| bound.contains(&lead.key)),
            order: setting.order.filter(|&order| {
                clauses.iter().flat_map(|clause| &clause.slots).any(|&slot| self.cluster(slot) == order)
            }),
            bound,
            goal: setting.goal,
            magnitude: (setting.rows.max(1.0).log2() / 2.0) as i32,
        };
        if let Some(solved) = self.solved.get(&problem) {
            return solved.clone();
        }
        let thorough = self.budget > 0 && self.shuffle.is_none();
        self.budget = self.budget.saturating_sub(1);
        let best = self.best_move(clauses, setting, thorough);
        self.solved.insert(problem, best.clone());
        best
    }

    fn best_move(&mut self, clauses: &[&Clause], setting: Setting, thorough: bool) -> Option<Fragment> {
        let mut moves = self.moves(clauses, setting);
        moves.sort_by(|a, b| a.promise().total_cmp(&b.promise()));
        if let Some(random) = self.random().filter(|_| !moves.is_empty()) {
            let first = random as usize % moves.len();
            moves.swap(0, first);
        }
        if !thorough {
            // The second is only for when the first leads nowhere.
            moves.truncate(2);
            moves.shrink_to_fit();
        }
        let mut best: Option<Fragment> = None;
        for candidate in moves {
            let to_beat = best.as_ref().map_or(f64::INFINITY, Fragment::total);
            if best.is_some() && (!thorough || self.budget == 0 || to_beat * setting.rows < NEGLIGIBLE_COST) {
                break;
            }
            let is_long = clauses.len() > stride::LARGEST_STEPPED;
            let candidate = if is_long { self.stride(candidate, clauses, setting) } else { candidate };
            if candidate.fragment.cost < to_beat
                && let Some(plan) = self.follow(candidate, clauses, setting)
                && plan.total() < to_beat
            {
                best = Some(plan);
            }
        }
        best
    }

    /// Makes a move, and plans the clauses that it leaves.
    fn follow(&mut self, made: moves::Move, clauses: &[&Clause], setting: Setting) -> Option<Fragment> {
        let binds = made.fragment.binds();
        let repeats = made.may_multiply && binds.iter().any(|&slot| setting.is_hidden(slot));
        let wraps = repeats && matches!(setting.goal, Goal::Rows | Goal::Weights);
        let mut fragment = made.fragment;
        let rest = Setting {
            goal: if wraps { Goal::Repeats } else { setting.goal },
            lead: made.lead.or(setting.lead),
            order: made.order.map(|slot| self.cluster(slot)).or(setting.order),
            ..setting.after(&fragment)
        };
        if repeats && !made.marks_repeats && setting.goal != Goal::Set {
            fragment.then(Fragment::of(Operation::MayRepeat, Vec::new(), 0.0, 1.0));
        }
        self.bound.extend(&binds);
        let done: HashSet<usize> = made.clauses.into_iter().collect();
        let left = clauses.iter().copied().filter(|clause| !done.contains(&clause.id)).collect();
        let planned = self.pattern(left, rest);
        self.unbind(&binds);
        fragment.then(planned?);
        let hashed = if made.marks_repeats { made.repeat_share } else { 1.0 };
        Some(if wraps { self.distinct(fragment, setting, hashed) } else { fragment })
    }

    /// Removes the repeats that a fragment makes, which mark the given share of its batches.
    fn distinct(&mut self, fragment: Fragment, setting: Setting, share: f64) -> Fragment {
        let binds = fragment.binds();
        let visible = binds.iter().copied().filter(|&slot| !setting.is_hidden(slot)).collect();
        let large = fragment.fanout > CACHED_KEYS;
        let cost =
            fragment.cost + share * fragment.fanout * if large { price::LARGE_HASH } else { price::HASH };
        let nested = self.nest(fragment.steps);
        let is_large = self.random().map_or(large, |random| random % 2 == 0);
        let is_bulk = is_large && share == 1.0 && setting.depth == 0 && !self.lowering.is_limited;
        Fragment::of(
            Operation::Distinct(Distinct { nested, slots: visible, is_bulk }),
            binds,
            cost,
            fragment.fanout,
        )
    }

    fn nest(&mut self, steps: Vec<Step>) -> Nested {
        Nested { origin: self.lowering.slots.fresh(), steps: steps.into() }
    }

    fn unbind(&mut self, slots: &[Slot]) {
        for slot in slots {
            self.bound.remove(slot);
        }
    }

    fn is_bound(&self, slot: Slot) -> bool {
        self.bound.contains(&slot)
    }

    fn all_bound(&self, slots: &[Slot]) -> bool {
        slots.iter().all(|&slot| self.is_bound(slot))
    }

    fn unbound(&self, slots: &[Slot]) -> Vec<Slot> {
        slots.iter().copied().filter(|&slot| !self.is_bound(slot)).collect()
    }

    fn bound_slots(&self, clauses: &[&Clause]) -> Vec<Slot> {
        let mut slots: Vec<Slot> = clauses.iter().flat_map(|clause| &clause.slots).copied().collect();
        slots.retain(|&slot| self.is_bound(slot));
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// The size of the index of a list, for the keys that the rows have.
    fn list_size(&mut self, list: List, setting: Setting) -> Size {
        let size = self.size(list.index);
        match self.frequencies.get(&list.key) {
            Some(frequency) => Size { key_domain: frequency.recip(), ..size },
            None if setting.lead == Some(list) => Size { key_domain: size.keys, ..size },
            None => size,
        }
    }

    /// One slot that stands for all those that ascend together.
    fn cluster(&self, slot: Slot) -> Slot {
        self.lowering.clustered_by.get(&slot).copied().unwrap_or(slot)
    }

    fn lacks_index(&self, index: IndexId) -> bool {
        self.statistics.lacks_index(index, &self.lowering.catalogue)
    }

    fn size(&mut self, index: IndexId) -> Size {
        self.statistics.size(index, &self.lowering.catalogue)
    }

    /// How many entities and relations a slot can hold, if it holds those.
    fn universe(&self, slot: Slot) -> Option<f64> {
        let types = self.lowering.object_types.get(&slot)?;
        Some(self.statistics.instances(types.iter().copied()).max(1.0))
    }

    fn random(&mut self) -> Option<u64> {
        let state = self.shuffle.as_mut()?;
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        Some(*state >> 33)
    }
}
