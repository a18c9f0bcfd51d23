//! The second opinion on write stages.

use std::collections::{BTreeMap, BTreeSet};

use crate::evaluate::{Evaluator, NoOpinion, Opinion, Row, compute};
use crate::model::{Edge, Thing, Value};
use crate::query::{Deletion, Pattern, Relation};

impl Evaluator<'_> {
    /// The edges that the statements describe, once their objects exist.
    fn edges(&self, statements: &[Pattern], row: &Row) -> Vec<Edge> {
        let of_one = |statement: &Pattern| match statement {
            Pattern::HasValue(owner, of, _, value) => {
                let value = compute(value, row).zip(self.schema.value_type(*of));
                let widened = value.map(|(value, value_type)| Value { value_type, ..value });
                Vec::from_iter(widened.map(|value| (row[owner], *of, Thing::Attribute(*of, value))))
            }
            Pattern::Links(Relation::Named(relation), players) => players
                .iter()
                .flat_map(|(role, player)| Some((row[relation], (*role)?, row[player])))
                .collect(),
            _ => Vec::new(),
        };
        statements.iter().flat_map(of_one).collect()
    }

    fn add(&mut self, edge: Edge) {
        self.data.edges.insert(edge);
        if self.schema.types[edge.1].is_independent {
            self.data.standing.insert(edge.2);
        }
    }

    pub fn insert(&mut self, statements: &[Pattern], row: &mut Row) {
        for statement in statements {
            if let Pattern::Isa(var, of) = statement {
                self.data.objects_made += 1;
                row.insert(*var, Thing::Object(*of, self.data.objects_made));
                self.data.standing.insert(row[var]);
            }
        }
        self.edges(statements, row).into_iter().for_each(|edge| self.add(edge));
    }

    pub fn put(&mut self, statements: &[Pattern], rows: Vec<Row>) -> Opinion<Vec<Row>> {
        let found: Vec<_> = rows.iter().map(|row| self.matches(statements, row)).collect::<Opinion<_>>()?;
        let mut inserted: BTreeMap<BTreeSet<Edge>, Row> = BTreeMap::new();
        let mut output = Vec::new();
        for (mut row, found) in rows.into_iter().zip(found) {
            // New objects are paired with the engine's by their rows, so each must stay in its own.
            let is_new =
                |thing: &Thing| matches!(thing, Thing::Object(_, number) if *number > self.old_objects);
            if found.iter().flatten().any(|(var, thing)| is_new(thing) && !row.contains_key(var)) {
                return Err(NoOpinion);
            }
            if !found.is_empty() {
                output.extend(found);
                continue;
            }
            // The pattern, with a stand-in for each object that it would make.
            let made = statements
                .iter()
                .flat_map(|it| if let Pattern::Isa(var, _) = it { Some(*var) } else { None });
            let stand_ins = made.clone().map(|var| (var, Thing::Missing));
            let pattern =
                BTreeSet::from_iter(self.edges(statements, &stand_ins.chain(row.clone()).collect()));
            match inserted.get(&pattern).filter(|_| self.upsert) {
                Some(first) => row.extend(made.map(|var| (var, first[&var]))),
                None => self.insert(statements, &mut row),
            }
            inserted.insert(pattern, row.clone());
            output.push(row);
        }
        Ok(output)
    }

    /// The last row wins, and rows have no set order, so those that disagree leave the outcome open.
    pub fn update(&mut self, statements: &[Pattern], rows: &[Row]) -> Opinion<()> {
        let mut targets = BTreeMap::new();
        for (source, of, target) in rows.iter().flat_map(|row| self.edges(statements, row)) {
            if *targets.entry((source, of)).or_insert(target) != target {
                return Err(NoOpinion);
            }
        }
        self.data.edges.retain(|edge| !targets.contains_key(&(edge.0, edge.1)));
        targets.into_iter().for_each(|((source, of), target)| self.add((source, of, target)));
        Ok(())
    }

    pub fn delete(&mut self, deletions: &[Deletion], rows: &mut [Row]) {
        for row in rows {
            for deletion in deletions {
                match deletion {
                    Deletion::Instance(var) => {
                        row.remove(var).into_iter().for_each(|it| self.data.remove(it))
                    }
                    Deletion::Has(owner, attribute) => {
                        self.data.edges.retain(|edge| (edge.0, edge.2) != (row[owner], row[attribute]));
                    }
                    Deletion::Links(relation, role, player) => {
                        self.data.edges.remove(&(row[relation], *role, row[player]));
                    }
                }
            }
        }
    }
}
