//! Splits clauses into independent parts, and summarises a part whose slots nobody reads.

use foldhash::HashMap;

use super::{Fragment, Goal, LARGEST_SEARCHED, Need, Search, Setting};
use crate::plan::estimate::price;
use crate::plan::pattern::{Atom, Clause};
use crate::plan::slot::Slot;
use crate::plan::step::{Extend, Operation, Step, Summarise, Summary};

/// Summaries nest no deeper than this.
const DEEPEST: usize = 48;

impl Search<'_, '_> {
    /// The groups of clauses that unbound slots connect, each in its original order.
    pub(super) fn split<'c>(&self, clauses: Vec<&'c Clause>) -> Vec<Vec<&'c Clause>> {
        fn root(parents: &mut [usize], mut position: usize) -> usize {
            while parents[position] != position {
                parents[position] = parents[parents[position]];
                position = parents[position];
            }
            position
        }
        let mut parents: Vec<usize> = (0..clauses.len()).collect();
        let mut first: HashMap<Slot, usize> = HashMap::default();
        for (position, clause) in clauses.iter().enumerate() {
            for &slot in clause.slots.iter().filter(|&&slot| !self.is_bound(slot)) {
                let other = *first.entry(slot).or_insert(position);
                let (ours, theirs) = (root(&mut parents, position), root(&mut parents, other));
                parents[ours.max(theirs)] = ours.min(theirs);
            }
        }
        let mut parts = vec![Vec::new(); clauses.len()];
        for (position, clause) in clauses.into_iter().enumerate() {
            parts[root(&mut parents, position)].push(clause);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }

    /// A step that counts or tests a part, if that is all that its caller needs.
    pub(super) fn summarise(&mut self, clauses: &[&Clause], setting: Setting) -> Option<Fragment> {
        let unbound =
            || clauses.iter().flat_map(|clause| &clause.slots).copied().filter(|&slot| !self.is_bound(slot));
        let nested = clauses.iter().any(|clause| matches!(clause.atom, Atom::Or { .. } | Atom::Try(_)));
        if setting.depth >= DEEPEST
            || unbound().any(|slot| setting.needs.get(&slot) == Some(&Need::Kept))
            || (unbound().next().is_none() && !nested)
        {
            return None;
        }
        let unbound: Vec<Slot> = unbound().collect();
        let is_enumerated = unbound.iter().any(|&slot| setting.is_enumerated(slot));
        // Where repeats are to be dropped, a slot tells answers apart even if an existential one determines it.
        let tells_apart = is_enumerated && setting.goal == Goal::Repeats;
        if !nested && !tells_apart && clauses.len() <= LARGEST_SEARCHED {
            let determined = self.determined(clauses, |_| false);
            if unbound.iter().all(|slot| determined.contains(slot)) {
                return self.look_up_or_remember(clauses, setting);
            }
        }
        if is_enumerated {
            return None;
        }
        let is_counted = |slot| setting.needs.get(&slot) == Some(&Need::Counted) && !setting.is_hidden(slot);
        let counted = unbound.into_iter().any(is_counted);
        let goal = if counted { Goal::Weights } else { Goal::Set };
        if let [Clause { atom: Atom::Try(pattern), .. }] = clauses {
            if !counted {
                return Some(Fragment::empty());
            }
            let plan =
                |search: &mut Self, setting: Setting| search.pattern(pattern.iter().collect(), setting);
            return self.summary(clauses, Summary::CountOrOne, Setting { goal, ..setting }, plan);
        }
        let summary = if counted { Summary::Count } else { Summary::Exists };
        let direct = self.count_lists(clauses, summary, setting);
        if direct.is_some() && (clauses.len() == 1 || self.random().is_some_and(|random| random % 2 == 0)) {
            return direct;
        }
        let plan = |search: &mut Self, setting: Setting| search.enumerate(clauses, setting);
        let nested = self.summary(clauses, summary, Setting { goal, ..setting }, plan);
        direct.into_iter().chain(nested).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Plans a part that has one answer at most for each row. Its steps can run in line with the others, unless the
    /// same few instances come again and again.
    fn look_up_or_remember(&mut self, clauses: &[&Clause], setting: Setting) -> Option<Fragment> {
        if let Some(direct) =
            self.count_lists(clauses, Summary::Exists, setting).filter(|_| clauses.len() == 1)
        {
            return Some(direct);
        }
        let in_line = self.enumerate(clauses, setting)?;
        let is_repeated = matches!(self.bound_slots(clauses)[..], [input] if self.universe(input).is_some_and(|all| all < setting.rows));
        let is_random = self.random().map(|random| random % 2 == 0);
        if !is_random.unwrap_or(is_repeated) {
            return Some(in_line);
        }
        let plan = |search: &mut Self, setting: Setting| search.enumerate(clauses, setting);
        let summary = self.summary(clauses, Summary::Exists, Setting { goal: Goal::Set, ..setting }, plan);
        Some(summary.filter(|summary| is_random.unwrap_or(summary.cost < in_line.cost)).unwrap_or(in_line))
    }

    /// Summarises the answers to what `plan` makes of some clauses.
    pub(super) fn summary(
        &mut self,
        clauses: &[&Clause],
        summary: Summary,
        setting: Setting,
        plan: impl FnOnce(&mut Self, Setting) -> Option<Fragment>,
    ) -> Option<Fragment> {
        let inputs = self.bound_slots(clauses);
        let different = match inputs[..] {
            [] => Some(1.0),
            [input] => self.universe(input),
            _ => None,
        };
        let remembered = different.filter(|&different| {
            inputs.is_empty()
                || self.random().map_or(setting.rows > 1.5 * different, |random| random % 2 == 0)
        });
        let rows = remembered.unwrap_or(setting.rows).min(setting.rows);
        let mut inner = plan(self, Setting { rows, depth: setting.depth + 1, ..setting })?;
        let fanout = match summary {
            Summary::Count | Summary::Exists => inner.fanout.min(1.0),
            Summary::CountOrOne => 1.0,
            Summary::Absent => 1.0 - inner.fanout.min(0.9),
        };
        let like_this = if matches!(summary, Summary::Exists | Summary::Absent) {
            Summary::Exists
        } else {
            Summary::Count
        };
        // A `try` sets the tags of its variables, which nothing reads here.
        let is_tag =
            |step: &Step| matches!(&step.operation, Operation::Enumerate { words, .. } if words.len() == 1);
        if let [tags @ .., Step { operation: operation @ Operation::Extend(extend), .. }] = &inner.steps[..]
            && extend.summary == Some(like_this)
            && tags.iter().all(|step| is_tag(step) && !operation.reads().contains(&step.binds[0]))
            && (remembered.is_none() || extend.lists.len() + extend.excluded.len() == 1)
        {
            let extend = Extend { summary: Some(summary), ..extend.clone() };
            return Some(Fragment::of(Operation::Extend(extend), Vec::new(), inner.cost, fanout));
        }
        // A summary at the very end saves nothing, as this one takes in its rows just as well.
        if let Some(Step { operation: Operation::Summarise(last), .. }) = inner.steps.last()
            && last.summary == like_this
            && !last.remember
        {
            let steps = last.nested.steps.to_vec();
            inner.steps.pop();
            inner.steps.extend(steps);
            inner.cost = (inner.cost - inner.fanout * price::FILTER).max(0.0);
        }
        let cost = price::NEAR_LOOKUP + (inner.cost + inner.fanout * price::FILTER) * rows / setting.rows;
        let nested = self.nest(inner.steps);
        let summarise = Summarise { nested, inputs, summary, remember: remembered.is_some() };
        Some(Fragment::of(Operation::Summarise(summarise), Vec::new(), cost, fanout))
    }
}
