//! Cuts a branch into a chain of rules, each of which joins at most two derived relations.
//!
//! The rows that have come as far as a recursive call wait for its answers in a relation of their own, keyed by the
//! slots that they share with the call. These are the supplementary relations of magic sets. For
//!
//! ```text
//! same($x) -> $y:  edge($p, $x); let $q in same($p); edge($q, $y);
//! ```
//!
//! the rules are:
//!
//! ```text
//! waiting($p, $x)  <-  demand($x), edge($p, $x)
//! demand($p)       <-  waiting($p, $x)
//! same($x, $y)     <-  waiting($p, $x), same($p, $q), edge($q, $y)
//! ```

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::definition::{Definition, is_implied, mention};
use super::order::{Subgoal, choose};
use super::program::{Column, Literal, Packed, Relation, Rule};
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::plan::pattern::Pattern;
use crate::plan::search::{Goal, Need};
use crate::plan::slot::Slot;
use crate::plan::{CALLS_AT_ONCE, Planner};

/// A program so far. Until they are put in a rule, literals have their slots in the order of the tuple.
pub(super) struct Rules<'p, 'q> {
    pub planner: &'p mut Planner<'q>,
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    /// The copies of relations, by their source and the positions of their key.
    indexes: HashMap<(usize, Vec<usize>), usize>,
}

/// What is to be made into rules.
pub(super) struct Derivation {
    /// The tuple that asks for it, unless it is wanted for all arguments.
    pub demand: Option<Literal>,
    pub subgoals: Vec<Subgoal>,
    pub clauses: Pattern,
    pub head: Literal,
    /// Whether it is safe to derive more than is demanded.
    pub is_finite: bool,
}

impl<'p, 'q> Rules<'p, 'q> {
    pub fn new(planner: &'p mut Planner<'q>) -> Self {
        Self { planner, relations: Vec::new(), rules: Vec::new(), indexes: HashMap::default() }
    }

    pub fn relation(&mut self, name: String, columns: Vec<Column>, key: &[usize]) -> usize {
        self.relations.push(Relation::new(name, columns, key, self.planner.next_id()));
        self.relations.len() - 1
    }

    pub fn chain(&mut self, derivation: Derivation, definition: &Definition) -> Result<()> {
        let Derivation { demand, mut subgoals, mut clauses, head, is_finite } = derivation;
        let mut may_start_elsewhere = is_finite && demand.is_some();
        let mut body = Vec::from_iter(demand);
        while !subgoals.is_empty() {
            let mut bound = slots(&body);
            let choice = choose(bound.clone(), &clauses, &subgoals, &head.slots);
            let choice = limits::check().and_then(|()| choice.ok_or_else(no_order))?;
            if std::mem::take(&mut may_start_elsewhere) && !choice.is_connected {
                // Nothing leads from the parameters to a call. Rather than repeat the same work for each demand,
                // start from the calls, and join the demand once they lead to it.
                subgoals.extend(body.pop().map(|literal| Subgoal {
                    literal,
                    needs: Vec::new(),
                    demand: None,
                    is_filter: true,
                }));
                continue;
            }
            let subgoal = subgoals.remove(choice.subgoal);
            let mut positions = 0..;
            let is_first =
                |_: &mut _| positions.next().is_some_and(|position| choice.clauses.contains(&position));
            let first: Pattern = clauses.extract_if(.., is_first).collect();
            bound.extend(first.iter().flat_map(|clause| &clause.slots));
            clauses.retain(|clause| !is_implied(clause) || !bound.contains(&clause.slots[0]));

            // What has been joined so far becomes one relation, unless it is one already.
            if body.len() > 1 || !first.is_empty() {
                let literals = subgoals.iter().chain([&subgoal]).map(|it| &it.literal).chain([&head]);
                let later = slots(literals);
                bound.retain(|slot| later.contains(slot) || mention(&clauses, *slot));
                let waiting = self.waiting(bound, &subgoal.literal, &head, definition);
                self.rule(body, first, waiting.clone())?;
                body = vec![waiting];
            }
            match (subgoal.demand, &body[..]) {
                // A function that calls itself with its own arguments has answers only for those that are demanded.
                (Some(asked), [own]) if own.relation == asked.relation && own.slots == asked.slots => {
                    body.clear()
                }
                (Some(asked), _) => self.rule(body.clone(), Pattern::new(), asked)?,
                (None, _) => {}
            }
            body.push(subgoal.literal);
        }
        self.rule(body, clauses, head)
    }

    /// A new relation for the rows that wait for a subgoal.
    fn waiting(
        &mut self,
        carried: BTreeSet<Slot>,
        subgoal: &Literal,
        head: &Literal,
        definition: &Definition,
    ) -> Literal {
        // With the head's last column last, the blocks of bits may pass through whole.
        let mut slots = Vec::from_iter(carried);
        slots.sort_by_key(|slot| head.slots.last() == Some(slot));
        let improving = slots.iter().filter(|slot| definition.improving.contains_key(slot)).count();
        let column = |(position, slot)| Column {
            position,
            is_object: self.planner.lowering.object_types.contains_key(slot),
            best: definition.improving.get(slot).copied().filter(|_| improving == 1),
        };
        let columns = slots.iter().enumerate().map(column).collect();
        let mut key: Vec<usize> = (0..slots.len()).filter(|&at| subgoal.slots.contains(&slots[at])).collect();
        if key.len() == slots.len() && key.len() > 1 {
            // A whole row can be found in any layout, and a packed one is smaller.
            key.pop();
        }
        let function = &self.planner.lowering.query.functions[definition.function.0].name;
        let name = format!("{function}#{}", self.relations.len());
        Literal { relation: self.relation(name, columns, &key), slots }
    }

    /// The same tuples, in a relation that can be looked up by the `shared` slots.
    fn indexed(&mut self, literal: Literal, shared: &BTreeSet<Slot>) -> Literal {
        let key: Vec<usize> =
            (0..literal.slots.len()).filter(|&at| shared.contains(&literal.slots[at])).collect();
        let source = literal.relation;
        if self.relations[source].is_found_by(&key) {
            return literal;
        }
        let known = self.indexes.get(&(source, key.clone())).copied();
        let relation = known.unwrap_or_else(|| {
            let Relation { name, columns, .. } = self.relations[source].clone();
            let index = self.relation(format!("{name}#{}", self.relations.len()), columns, &key);
            self.rules.push(Rule::copy((source, &self.relations[source]), (index, &self.relations[index])));
            self.indexes.insert((source, key), index);
            index
        });
        Literal { relation, ..literal }
    }

    pub fn rule(&mut self, mut body: Vec<Literal>, mut clauses: Pattern, head: Literal) -> Result<()> {
        limits::hold(size_of::<Column>() * head.slots.len() + size_of_val(&clauses[..]))?;
        let bound = slots(&body);
        let mut shared = BTreeSet::new();
        if let [left, right] = &body[..] {
            shared.extend(left.slots.iter().filter(|slot| right.slots.contains(slot)));
            body = body.into_iter().map(|literal| self.indexed(literal, &shared)).collect();
        }
        let stored = |literal: Literal| Literal {
            slots: self.relations[literal.relation].stored(&literal.slots),
            ..literal
        };
        let (body, head): (Vec<_>, _) = (body.into_iter().map(stored).collect(), stored(head));
        clauses.retain(|clause| !is_implied(clause) || !bound.contains(&clause.slots[0]));

        let last = |literal: &Literal| {
            literal.slots.last().copied().filter(|_| self.relations[literal.relation].is_packed())
        };
        let packed = last(&head).filter(|&slot| {
            body.iter().any(|literal| last(literal) == Some(slot))
                && head.slots.iter().filter(|&&other| other == slot).count() == 1
                && !shared.contains(&slot)
                && !mention(&clauses, slot)
        });
        let packed = packed.map(|slot| Packed { slot, bits: self.planner.lowering.slots.fresh() });

        let needs = head.slots.iter().map(|&slot| (slot, Need::Kept)).collect();
        let rows = if body.is_empty() { 1.0 } else { CALLS_AT_ONCE };
        let mut steps = self.planner.order(&clauses, &Vec::from_iter(bound), &needs, Goal::Set, rows)?.steps;
        let mut live = head.slots.iter().copied().chain(packed.map(|packed| packed.bits)).collect();
        self.planner.finisher.finish(&mut steps, &mut live);
        live.extend(shared);
        self.rules.push(Rule {
            body,
            live: Vec::from_iter(live),
            steps: steps.into(),
            head,
            packed,
            is_copy: false,
        });
        Ok(())
    }
}

fn slots<'a>(literals: impl IntoIterator<Item = &'a Literal>) -> BTreeSet<Slot> {
    literals.into_iter().flat_map(|literal| &literal.slots).copied().collect()
}

fn no_order() -> Error {
    Error::new(ErrorKind::Internal, "found no order in which this recursive function can run")
}
