//! The ways to bind a part's next slots from indexes: extend the rows, or scan.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Fragment, Search, Setting};
use crate::plan::condition::Condition;
use crate::plan::edges::{Edges, IndexId};
use crate::plan::estimate::{CACHED_KEYS, price};
use crate::plan::expression::{Expression, determines};
use crate::plan::pattern::{Atom, Clause};
use crate::plan::slot::Slot;
use crate::plan::step::{Bounds, Extend, List, Operation, Scan, Summary};
use crate::store::Direction;
use crate::value::{Comparator, ValueType};

/// With more rows than this, a whole index is scanned for each only if nothing else can be done.
const FEW_ROWS: f64 = 16.0;

/// An estimate of no more rows than this is taken for one row.
const ONE_ROW: f64 = 1.01;

/// One choice of what to do next.
pub(super) struct Move {
    pub fragment: Fragment,
    /// The clauses that hold afterwards.
    pub clauses: Vec<usize>,
    /// Whether one row can become several.
    pub may_multiply: bool,
    /// Whether the step itself marks the batches in which an existential slot repeats a row.
    pub marks_repeats: bool,
    /// The estimated share of the batches that it marks.
    pub repeat_share: f64,
    /// The list whose keys it scans.
    pub lead: Option<List>,
    /// The slot in whose order its rows come, if it changes their order.
    pub order: Option<Slot>,
    /// A factor against trying it first.
    pub handicap: f64,
}

impl Move {
    pub fn new(fragment: Fragment, clauses: Vec<usize>) -> Self {
        Self {
            fragment,
            clauses,
            may_multiply: true,
            marks_repeats: false,
            repeat_share: 1.0,
            lead: None,
            order: None,
            handicap: 1.0,
        }
    }

    /// Lower for a move that looks better before the rest is planned.
    pub fn promise(&self) -> f64 {
        (self.fragment.fanout + self.fragment.cost / 16.0) * self.handicap
    }
}

/// What is known about one unbound slot from the slots that are bound.
#[derive(Default)]
struct Leads {
    /// Each with its clause.
    lists: Vec<(List, usize)>,
    excluded: Vec<List>,
    unequal: Vec<Slot>,
    clauses: Vec<usize>,
}

impl Search<'_, '_> {
    pub(super) fn moves(&mut self, clauses: &[&Clause], setting: Setting) -> Vec<Move> {
        let mut moves: Vec<Move> = Vec::new();
        for (slot, leads) in self.leads(clauses) {
            moves.extend(self.extensions(slot, leads, setting));
        }
        let mut ready: Vec<&Clause> =
            clauses.iter().copied().filter(|clause| self.all_bound(&clause.needs)).collect();
        for &clause in &ready {
            moves.extend(self.whole_clause(clause, setting));
        }
        let unrelated = moves.is_empty() || setting.rows <= FEW_ROWS;
        let ranges = self.ranges(clauses);
        ready.retain(|clause| !clause.slots.iter().any(|&slot| self.is_bound(slot)));
        for clause in ready.into_iter().take_while(|_| crate::limits::check().is_ok()) {
            match clause.atom {
                Atom::Edge { edges, from, to } => {
                    let index = IndexId { edges, direction: Direction::Forward };
                    for (index, key, value) in [(index, from, to), (index.reversed(), to, from)] {
                        let range = ranges.get(&key);
                        if unrelated || range.is_some() {
                            moves.extend(self.scans(index, [key, value], range, clause, setting));
                        }
                    }
                }
                Atom::OfType { slot, instances, .. } if unrelated => {
                    let index = IndexId { edges: instances, direction: Direction::Forward };
                    let count = self.size(index).keys;
                    let scan = Scan { index, key: slot, value: None, bounds: None, hidden: false };
                    let fragment =
                        Fragment::of(Operation::Scan(scan), vec![slot], count * price::READ, count);
                    moves.push(Move {
                        lead: Some(List { index, key: slot }),
                        order: Some(slot),
                        ..Move::new(fragment, vec![clause.id])
                    });
                }
                _ => {}
            }
        }
        moves
    }

    fn leads(&self, clauses: &[&Clause]) -> BTreeMap<Slot, Leads> {
        let mut all: BTreeMap<Slot, Leads> = BTreeMap::new();
        for clause in clauses {
            let (edges, from, to) = match &clause.atom {
                Atom::Edge { edges, from, to } | Atom::NoEdge { edges, from, to } => {
                    (Some(*edges), *from, *to)
                }
                Atom::Differ(pairs) if pairs.len() == 1 => (None, pairs[0].0, pairs[0].1),
                _ => continue,
            };
            let (key, slot, direction) = match (self.is_bound(from), self.is_bound(to)) {
                (true, false) => (from, to, Direction::Forward),
                (false, true) => (to, from, Direction::Reverse),
                _ => continue,
            };
            let positive = matches!(clause.atom, Atom::Edge { .. });
            if positive && !self.all_bound(&clause.needs) {
                continue;
            }
            let leads = all.entry(slot).or_default();
            leads.clauses.push(clause.id);
            match edges.map(|edges| List { index: IndexId { edges, direction }, key }) {
                Some(list) if positive => leads.lists.push((list, clause.id)),
                Some(list) => leads.excluded.push(list),
                None => leads.unequal.push(key),
            }
        }
        all
    }

    /// Binds a slot from its cheapest list, which leaves the rest to filters, or from all its lists at once.
    fn extensions(&mut self, slot: Slot, mut leads: Leads, setting: Setting) -> Vec<Move> {
        leads.lists.sort_by_cached_key(|(list, _)| self.list_size(*list, setting).fanout().to_bits());
        let cheapest = leads.lists.iter().copied().min_by_key(|&(list, _)| {
            let scanned =
                if self.lacks_index(list.index) { self.lone_lookup_price(list, setting) } else { 0.0 };
            (scanned + self.list_size(list, setting).fanout() * price::EXPAND).to_bits()
        });
        let Some((first, clause)) = cheapest else { return Vec::new() };
        let alone = Leads { lists: vec![(first, clause)], clauses: vec![clause], ..Leads::default() };
        let together = (leads.lists.len() + leads.excluded.len() > 1).then_some(leads);
        let extension = |leads: Leads| {
            let (extend, cost, fanout) = self.extend(slot, &leads, setting);
            let first = extend.lists[0];
            let size = self.list_size(first, setting);
            let produced = if leads.clauses.len() == 1 { size.fanout() } else { fanout };
            let cost = match leads.clauses.len() {
                1 if size.is_column() => cost,
                1 if self.lacks_index(first.index) => {
                    self.lone_lookup_price(first, setting) + produced * price::PRODUCE
                }
                _ if size.is_column() => cost + produced * price::PRODUCE,
                _ => cost + (0.5 + produced) * price::EXPAND,
            };
            let fragment = Fragment::of(Operation::Extend(extend), vec![slot], cost, fanout);
            Move {
                may_multiply: !self.is_single_valued(first.index),
                order: (setting.rows <= ONE_ROW && !size.is_column()).then_some(slot),
                marks_repeats: true,
                repeat_share: if size.is_column() { 0.1 } else { 1.0 },
                ..Move::new(fragment, leads.clauses)
            }
        };
        together.into_iter().chain([alone]).map(extension).collect()
    }

    /// Without an index, the owners of one value are found by a scan of the column.
    fn lone_lookup_price(&mut self, list: List, setting: Setting) -> f64 {
        if setting.rows <= ONE_ROW {
            self.size(list.index).pairs * price::SCAN
        } else {
            self.lookup_price(list, setting)
        }
    }

    /// One step that summarises a part, if all that the part does is to lead to one slot.
    pub(super) fn count_lists(
        &mut self,
        clauses: &[&Clause],
        summary: Summary,
        setting: Setting,
    ) -> Option<Fragment> {
        let (slot, mut leads) = self.leads(clauses).pop_first()?;
        if leads.clauses.len() < clauses.len() || leads.lists.is_empty() {
            return None;
        }
        leads.lists.sort_by_cached_key(|(list, _)| self.list_size(*list, setting).fanout().to_bits());
        let (extend, cost, fanout) = self.extend(slot, &leads, setting);
        let extend = Extend { summary: Some(summary), hidden: false, ..extend };
        Some(Fragment::of(Operation::Extend(extend), Vec::new(), cost + price::FILTER, fanout.min(1.0)))
    }

    /// The step that follows some leads, the cost of finding its words, and their number.
    fn extend(&mut self, slot: Slot, leads: &Leads, setting: Setting) -> (Extend, f64, f64) {
        let lists: Vec<List> = leads.lists.iter().map(|&(list, _)| list).collect();
        let first = self.list_size(lists[0], setting);
        let mut fanout = first.fanout() * self.share(slot, first.value_domain);
        let mut cost = leads.unequal.len() as f64 * price::FAR_LOOKUP;
        for (position, &list) in lists.iter().chain(&leads.excluded).enumerate() {
            let size = self.list_size(list, setting);
            cost += self.lookup_price(list, setting);
            if position > 0 {
                let searched = first.fanout() * (size.fanout().max(2.0).log2() + 1.0);
                // The lists of a large column's values are packed, and far apart.
                let is_far = size.pairs > 8.0 * CACHED_KEYS && self.size(list.index.reversed()).is_column();
                let per_word = if is_far { price::FAR_LOOKUP } else { price::MERGE };
                cost += price::INTERSECT + per_word * (first.fanout() + size.fanout()).min(searched);
                fanout *= if position < lists.len() { size.density() } else { 1.0 - size.density().min(0.9) };
            }
        }
        let hidden = setting.is_hidden(slot) && !self.is_single_valued(lists[0].index);
        let (excluded, unequal) = (leads.excluded.clone(), leads.unequal.clone());
        (Extend { slot, lists, excluded, unequal, summary: None, hidden }, cost, fanout)
    }

    /// The share of `domain` words that have the slot's types.
    fn share(&self, slot: Slot, domain: f64) -> f64 {
        self.universe(slot).map_or(1.0, |universe| (universe / domain).min(1.0))
    }

    /// Scans of an index: of its pairs, and of its keys alone.
    fn scans(
        &mut self,
        index: IndexId,
        [key, value]: [Slot; 2],
        range: Option<&Range>,
        clause: &Clause,
        setting: Setting,
    ) -> Vec<Move> {
        let size = self.size(index);
        let edges = &*self.lowering.catalogue.get(index.edges).edges;
        // Ownerships are read in the order of their owners, even where their values are bounded.
        let is_by_value = index.direction == Direction::Reverse
            && matches!(edges, Edges::Stored(tables) if tables.iter().any(|key| key.is_ownership()));
        // Sorting a set by its other end takes time, if the store does not hold it that way.
        let sorting = if !matches!(edges, Edges::Stored(_)) && index.direction == Direction::Reverse {
            0.1
        } else {
            0.0
        };
        let within = range.map_or(1.0, |range| range.within);
        let lacks_index = self.lacks_index(index);
        let scan = Scan {
            index,
            key,
            value: Some(value),
            bounds: range.map(|range| range.bounds.clone()),
            hidden: setting.is_hidden(value),
        };
        let key_share = within * self.share(key, size.key_domain);
        let scanning = |scan: Scan, cost: f64, fanout: f64, mut clauses: Vec<usize>| {
            let binds = [scan.key].into_iter().chain(scan.value).collect();
            let mut fragment = Fragment::of(Operation::Scan(scan), binds, cost, fanout);
            for (id, condition) in range.iter().flat_map(|range| &range.tests) {
                if let Some(condition) = condition {
                    fragment.then(Fragment::of(
                        Operation::Filter(condition.clone()),
                        Vec::new(),
                        condition.price(),
                        1.0,
                    ));
                }
                clauses.push(*id);
            }
            Move { lead: Some(List { index, key }), order: Some(key), ..Move::new(fragment, clauses) }
        };

        let cost = match (is_by_value, lacks_index && setting.rows > ONE_ROW) {
            (true, false) => {
                size.pairs
                    * (within * price::PRODUCE
                        + if lacks_index { price::SCAN } else { (within * 256.0).min(1.0) * price::SCAN })
            }
            (true, true) => size.pairs * (within * price::EXPAND + price::BUILD / setting.rows),
            _ if size.is_column() => size.pairs * within * (price::READ + sorting),
            _ => (size.pairs + size.keys / 2.0) * within * (price::PRODUCE + sorting),
        };
        let fanout = size.pairs * key_share * self.share(value, size.value_domain);
        let pairs = Move {
            order: Some(if is_by_value { value } else { key }),
            marks_repeats: !setting.is_hidden(key),
            repeat_share: if size.is_column() { 0.1 } else { 1.0 },
            ..scanning(scan.clone(), cost, fanout, vec![clause.id])
        };
        let built = if lacks_index { size.pairs * price::BUILD / setting.rows.max(1.0) } else { 0.0 };
        let cost = built + size.key_domain.min(2.0 * size.keys) * within * (price::PRODUCE + sorting);
        let keys =
            scanning(Scan { value: None, hidden: false, ..scan }, cost, size.keys * key_share, Vec::new());
        let keys = Move { handicap: 1.0 + size.pairs / size.keys, ..keys };
        // Unless they are bounded, those pairs are the same as from their owners.
        if is_by_value && range.is_none() { vec![keys] } else { vec![pairs, keys] }
    }

    /// The limits that comparisons with known values set on unbound slots whose words are in value order.
    fn ranges(&self, clauses: &[&Clause]) -> BTreeMap<Slot, Range> {
        let mut all: BTreeMap<Slot, Range> = BTreeMap::new();
        for clause in clauses.iter().filter(|clause| !clause.guarded) {
            let Atom::Test { condition, selectivity } = &clause.atom else { continue };
            let [slot] = self.unbound(&clause.slots)[..] else { continue };
            if !self.unbound(&clause.needs).iter().all(|&needed| needed == slot) {
                continue;
            }
            let mut ensured = 0;
            for (value_type, comparator, limit) in
                condition.conjuncts().iter().filter_map(|test| limit(test, slot))
            {
                let bounds = Bounds { value_type, lower: None, upper: None, excludes: [false; 2] };
                let range = all.entry(slot).or_insert(Range { bounds, within: 1.0, tests: Vec::new() });
                let is_lower = matches!(comparator, Comparator::Greater | Comparator::GreaterOrEqual);
                let side = if is_lower { &mut range.bounds.lower } else { &mut range.bounds.upper };
                if side.is_none() {
                    *side = Some(limit.clone());
                    let is_exact = value_type.is_always_inline();
                    range.bounds.excludes[usize::from(!is_lower)] =
                        is_exact && matches!(comparator, Comparator::Greater | Comparator::Less);
                    ensured += usize::from(is_exact);
                }
            }
            if let Some(range) = all
                .get_mut(&slot)
                .filter(|_| condition.conjuncts().iter().any(|test| limit(test, slot).is_some()))
            {
                range.within *= selectivity;
                range
                    .tests
                    .push((clause.id, (ensured < condition.conjuncts().len()).then(|| condition.clone())));
            }
        }
        all
    }
}

/// What some tests say of one slot.
struct Range {
    bounds: Bounds,
    /// The share of rows that pass them.
    within: f64,
    /// Each with its clause. Those that the bounds do not ensure follow the scan.
    tests: Vec<(usize, Option<Arc<Condition>>)>,
}

/// The slot's type, how the test compares it with a limit, and that limit.
fn limit(test: &Condition, slot: Slot) -> Option<(ValueType, Comparator, &Arc<Expression>)> {
    use Comparator::{Greater, GreaterOrEqual, Less, LessOrEqual};
    let Condition::Compare { left, comparator, right } = test else { return None };
    [(left, Some(*comparator), right), (right, comparator.flipped(), left)].into_iter().find_map(
        |(target, comparator, limit)| {
            let (_, value_type) = target.lone_slot().filter(|lone| lone.0 == slot)?;
            let comparator =
                comparator.filter(|it| matches!(it, Greater | GreaterOrEqual | Less | LessOrEqual))?;
            let is_usable = !value_type.is_always_pooled()
                && determines(limit.value_type, value_type)
                && !limit.slots().contains(&slot);
            is_usable.then_some((value_type, comparator, limit))
        },
    )
}
