//! Finds the slots that can hold only one word once some others are known: the functional dependencies.
//!
//! In `$p has age > 30`, the unnamed age would make `$p` come twice if it had two ages. If the table has one for each
//! owner, no step has to look for such repeats.

use foldhash::{HashMap, HashSet};

use super::Search;
use crate::plan::edges::IndexId;
use crate::plan::pattern::{Atom, Clause};
use crate::plan::slot::Slot;
use crate::plan::step::{Operation, Step, Summary};
use crate::store::Direction;

impl Search<'_, '_> {
    /// The slots that the bound ones and those that are `known` determine through the clauses.
    pub(super) fn determined(&mut self, clauses: &[&Clause], known: impl Fn(Slot) -> bool) -> HashSet<Slot> {
        // Each rule gives a slot once it waits for no more.
        let (mut rules, mut waiting) = (Vec::new(), HashMap::<Slot, Vec<usize>>::default());
        for clause in clauses {
            let mut found: Vec<(Vec<Slot>, Slot)> = Vec::new();
            match &clause.atom {
                &Atom::Edge { edges, from, to } => {
                    let index = IndexId { edges, direction: Direction::Forward };
                    for (index, key, value) in [(index, from, to), (index.reversed(), to, from)] {
                        if !self.is_bound(value) && !known(value) && self.is_single_valued(index) {
                            found.push((vec![key], value));
                        }
                    }
                }
                Atom::Let { slot, expression, .. } => found.push((expression.slots(), *slot)),
                _ => {}
            }
            for (mut inputs, slot) in found {
                inputs.retain(|&input| !self.is_bound(input) && !known(input));
                inputs.iter().for_each(|&input| waiting.entry(input).or_default().push(rules.len()));
                rules.push((inputs.len(), slot));
            }
        }
        let mut pending: Vec<Slot> = rules.iter().filter(|rule| rule.0 == 0).map(|rule| rule.1).collect();
        let mut determined = HashSet::default();
        while let Some(slot) = pending.pop() {
            determined.insert(slot);
            for rule in waiting.remove(&slot).into_iter().flatten() {
                rules[rule].0 -= 1;
                pending.extend((rules[rule].0 == 0).then_some(rules[rule].1));
            }
        }
        determined
    }

    pub(super) fn is_single_valued(&mut self, index: IndexId) -> bool {
        self.statistics.is_single_valued(index, &self.lowering.catalogue)
    }

    /// Whether each row comes out of the steps once at most, and with the weight that it had.
    pub(super) fn never_multiply(&mut self, steps: &[Step]) -> bool {
        let only_tests = |summary| matches!(summary, Summary::Exists | Summary::Absent);
        steps.iter().all(|step| match &step.operation {
            Operation::Extend(extend) => match extend.summary {
                Some(summary) => only_tests(summary),
                None => extend.lists.iter().any(|list| self.is_single_valued(list.index)),
            },
            Operation::Summarise(summarise) => only_tests(summarise.summary),
            Operation::Enumerate { words, .. } => words.len() <= 1,
            Operation::Check { .. }
            | Operation::OfType { .. }
            | Operation::OneOf { .. }
            | Operation::Present(_)
            | Operation::Copy { .. }
            | Operation::Same(..)
            | Operation::Differ(_)
            | Operation::Compute { .. }
            | Operation::Filter(_) => true,
            _ => false,
        })
    }
}
