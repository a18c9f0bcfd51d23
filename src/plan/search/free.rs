//! The clauses that need no choosing: filters, and those that bind a slot to exactly one word.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::interleave::rank;
use super::{Fragment, Search, Setting};
use crate::plan::condition::Condition;
use crate::plan::edges::{EdgesId, IndexId};
use crate::plan::estimate::{CACHED_KEYS, price};
use crate::plan::expression::Expression;
use crate::plan::pattern::{Atom, Clause};
use crate::plan::slot::Slot;
use crate::plan::step::{List, Operation};
use crate::store::Direction;
use crate::value::ValueType;

impl Search<'_, '_> {
    /// Removes every such clause, and those that they make so, and marks the slots that they bind.
    pub(super) fn take_free(&mut self, clauses: &mut Vec<&Clause>, setting: Setting) -> Fragment {
        let mut fragment = Fragment::empty();
        let mut taken = vec![false; clauses.len()];
        let mut waiting: Option<HashMap<Slot, Vec<usize>>> = None;
        let mut wave: Vec<usize> = (0..clauses.len()).collect();
        while !wave.is_empty() {
            let (mut filters, mut binders) = (Vec::new(), Fragment::empty());
            let (mut next, mut just_bound) = (Vec::new(), HashSet::<Slot>::default());
            // A tag says whether a word means anything, so it is tested before the word is used.
            wave.sort_by_key(|&position| !matches!(clauses[position].atom, Atom::OneOf { .. }));
            for position in wave {
                let clause = clauses[position];
                if taken[position] || clause.guarded {
                    continue;
                }
                let Some(step) = self.direct(clause, setting) else { continue };
                taken[position] = true;
                let binds = step.binds();
                for slot in &binds {
                    next.extend(
                        waiting.get_or_insert_with(|| by_slot(clauses)).get(slot).into_iter().flatten(),
                    );
                }
                if matches!(clause.atom, Atom::OneOf { .. }) {
                    fragment.then(step)
                } else if binds.is_empty() && !clause.slots.iter().any(|slot| just_bound.contains(slot)) {
                    filters.push(step)
                } else {
                    just_bound.extend(&binds);
                    binders.then(step)
                }
                self.bound.extend(binds);
            }
            filters.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
            filters.into_iter().chain([binders]).for_each(|step| fragment.then(step));
            wave = next;
        }
        let mut taken = taken.into_iter();
        clauses.retain(|_| taken.next() == Some(false));
        fragment
    }

    /// The step for a clause that can run now and gives at most one row for each.
    pub(super) fn direct(&mut self, clause: &Clause, setting: Setting) -> Option<Fragment> {
        if !self.all_bound(&clause.needs) {
            return None;
        }
        let filter = |operation, cost, fanout| Fragment::of(operation, Vec::new(), cost, fanout);
        let ready = self.all_bound(&clause.slots);
        if let Atom::Let { slot, expression, .. } = &clause.atom
            && expression.slots().is_empty()
        {
            self.constants.insert(*slot);
        }
        Some(match &clause.atom {
            Atom::Edge { edges, from, to } if ready => self.check(*edges, *from, *to, true, setting),
            Atom::NoEdge { edges, from, to } => self.check(*edges, *from, *to, false, setting),
            Atom::OfType { implied: true, .. } if ready => Fragment::empty(),
            Atom::OfType { slot, types, .. } if ready => {
                // A move that binds a slot has allowed for its own types already.
                let share =
                    self.statistics.instances(types.iter().copied()) / self.universe(*slot).unwrap_or(1.0);
                filter(
                    Operation::OfType { slot: *slot, types: types.clone() },
                    price::FILTER,
                    share.clamp(0.01, 0.99),
                )
            }
            Atom::OneOf { slot, words } if ready => {
                filter(Operation::OneOf { slot: *slot, words: words.clone() }, price::FILTER, 0.5)
            }
            Atom::OneOf { slot, words } if words.len() <= 1 => Fragment::of(
                Operation::Enumerate { slot: *slot, words: words.clone() },
                vec![*slot],
                0.5,
                1.0,
            ),
            Atom::Same(left, right) if ready => {
                filter(Operation::Same(*left, *right), price::FILTER, self.chance_of_equal(*left))
            }
            Atom::Same(left, right) => {
                let (from, to) =
                    [(*left, *right), (*right, *left)].into_iter().find(|&(from, _)| self.is_bound(from))?;
                Fragment::of(Operation::Copy { from, to }, vec![to], 0.5, 1.0)
            }
            Atom::Differ(pairs) => filter(Operation::Differ(pairs.clone()), price::FILTER, 0.95),
            Atom::Let { slot, value_type, expression } if ready => {
                let computed = self.lowering.slots.fresh();
                let mut fragment = compute(computed, *value_type, expression);
                fragment.then(filter(
                    Operation::Same(computed, *slot),
                    price::FILTER,
                    self.chance_of_equal(*slot),
                ));
                fragment
            }
            Atom::Let { slot, value_type, expression } => {
                self.assign(*slot, *value_type, expression, setting)
            }
            Atom::Test { condition, selectivity } if ready => {
                let cost = price::FILTER + self.test_price(condition);
                filter(Operation::Filter(condition.clone()), cost, *selectivity)
            }
            Atom::Test { condition, selectivity } => {
                let (slot, value_type, source) =
                    condition.equates(|slot| !self.is_bound(slot), |slots| self.all_bound(slots))?;
                if self.lowering.selectivity.is_sampled(slot) && clause.slots == [slot] {
                    self.frequencies.insert(slot, *selectivity);
                }
                compute(slot, value_type, source)
            }
            _ => return None,
        })
    }

    /// What is computed from an attribute with few values is remembered for each of them.
    fn assign(&self, slot: Slot, of: ValueType, expression: &Arc<Expression>, setting: Setting) -> Fragment {
        let mut step = compute(slot, of, expression).steps.remove(0);
        if let [input] = expression.slots()[..]
            && let Some(values) = self.lowering.selectivity.distinct(input).filter(|&it| it < CACHED_KEYS)
        {
            step.cost = step.cost.min(price::FILTER + step.cost * values / setting.rows);
        }
        step.into()
    }

    /// A dear test of an attribute with few values is remembered for each of them.
    fn test_price(&self, condition: &Condition) -> f64 {
        match condition.slots()[..] {
            [slot] if self.lowering.selectivity.distinct(slot).is_some_and(|values| values < CACHED_KEYS) => {
                condition.price().min(price::HASH)
            }
            _ => condition.price(),
        }
    }

    fn chance_of_equal(&self, slot: Slot) -> f64 {
        self.universe(slot).map_or(0.01, f64::recip)
    }

    /// Tests a pair, from the end where that is cheaper.
    fn check(&mut self, edges: EdgesId, from: Slot, to: Slot, wanted: bool, setting: Setting) -> Fragment {
        let index = IndexId { edges, direction: Direction::Forward };
        let ends = [(List { index, key: from }, to), (List { index: index.reversed(), key: to }, from)];
        let (frequency, forward_fanout) = (self.frequencies.get(&to).copied(), self.size(index).fanout());
        let [forward, reverse] = ends.map(|(list, value)| {
            let size = self.size(list.index);
            let search = (size.pairs / size.keys).log2().max(0.0) * 1.5;
            let cost = self.lookup_price(list, setting) + price::FILTER + search;
            let density = frequency.map_or(size.density(), |frequency| (frequency * forward_fanout).min(1.0));
            let fanout = if wanted { density } else { 1.0 - density.min(0.9) };
            Fragment::of(Operation::Check { list, value, wanted }, Vec::new(), cost, fanout)
        });
        let reversed = self.random().map_or(reverse.cost < forward.cost, |random| random % 2 == 0);
        if reversed { reverse } else { forward }
    }

    pub(super) fn lookup_price(&mut self, list: List, setting: Setting) -> f64 {
        let (size, is_in_order) = (self.size(list.index), setting.order == Some(self.cluster(list.key)));
        let built = if self.lacks_index(list.index) {
            size.pairs * price::BUILD / setting.rows.max(1.0)
        } else {
            0.0
        };
        built
            + match size.is_column() {
                true => size.read_price(setting.rows, is_in_order),
                false if is_in_order || size.key_domain < CACHED_KEYS => price::NEAR_LOOKUP,
                false => size.read_price(setting.rows, false).max(price::FAR_LOOKUP),
            }
    }
}

pub(super) fn compute(slot: Slot, value_type: ValueType, expression: &Arc<Expression>) -> Fragment {
    let makes_text =
        value_type.is_always_pooled() && expression.lone_slot().is_none() && !expression.slots().is_empty();
    Fragment::of(
        Operation::Compute { slot, value_type, expression: expression.clone() },
        vec![slot],
        if makes_text { 4.0 * price::TEXT } else { price::FILTER },
        1.0,
    )
}

/// The positions of the clauses that name each slot.
pub(super) fn by_slot(clauses: &[&Clause]) -> HashMap<Slot, Vec<usize>> {
    let mut positions: HashMap<Slot, Vec<usize>> = HashMap::default();
    for (position, clause) in clauses.iter().enumerate() {
        for &slot in &clause.slots {
            positions.entry(slot).or_default().push(position);
        }
    }
    positions
}
