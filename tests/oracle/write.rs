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
        let before: Vec<_> = rows.iter().map(|row| self.matches(statements, row)).collect::<Opinion<_>>()?;
        // New objects are paired with the engine's by their rows, so each must stay in its own.
        let is_new = |thing: &Thing| matches!(thing, Thing::Object(_, number) if *number > self.old_objects);
        let strays = |(row, found): (&Row, &Vec<Row>)| {
            found.iter().flatten().any(|(var, thing)| is_new(thing) && !row.contains_key(var))
        };
        if rows.iter().zip(&before).any(strays) {
            return Err(NoOpinion);
        }
        // An upsert matches each row against what the rows before it have left.
        let (mut inserted, mut output) = (BTreeSet::new(), Vec::new());
        for (row, before) in rows.iter().zip(&before) {
            let mut found = if self.upsert { self.matches(statements, row)? } else { before.clone() };
            if found.is_empty() {
                inserted.insert(self.pattern(statements, row));
                found.push(row.clone());
                self.insert(statements, &mut found[0]);
            } else if found.len() > before.len() + 1 {
                return Err(NoOpinion);
            }
            output.extend(found);
        }
        // Where rows have no set order, none may be able to find what another pattern inserted.
        if self.upsert && self.ties(&rows).any(|tied| tied.iter().any(|row| *row != tied[0])) {
            for (row, before) in rows.iter().zip(&before) {
                let own = usize::from(inserted.contains(&self.pattern(statements, row)));
                if self.matches(statements, row)?.len() > before.len() + own {
                    return Err(NoOpinion);
                }
            }
        }
        Ok(output)
    }

    /// The edges that a row would insert, with a stand-in for each object that it would make.
    fn pattern(&self, statements: &[Pattern], row: &Row) -> BTreeSet<Edge> {
        let made =
            statements.iter().flat_map(|it| if let Pattern::Isa(var, _) = it { Some(*var) } else { None });
        self.edges(statements, &made.map(|var| (var, Thing::Missing)).chain(row.clone()).collect())
            .into_iter()
            .collect()
    }

    /// The stretches of rows whose order among themselves is open.
    fn ties<'r>(&self, rows: &'r [Row]) -> impl Iterator<Item = &'r [Row]> + use<'r> {
        let keys = self.ordered_by.clone();
        rows.chunk_by(move |a, b| {
            keys.iter().all(|key| a.get(key).zip(b.get(key)).is_none_or(|(a, b)| a.sort_order(*b).is_eq()))
        })
    }

    /// Each statement of each row in turn. Rows that disagree leave the outcome open, unless their order is set.
    pub fn update(&mut self, statements: &[Pattern], rows: &[Row]) -> Opinion<()> {
        for tied in self.ties(rows) {
            let mut targets = BTreeMap::new();
            for edges in tied.iter().map(|row| self.edges(statements, row)).collect::<Vec<_>>() {
                let last: BTreeMap<_, _> =
                    edges.iter().map(|&(source, of, target)| ((source, of), target)).collect();
                if last.into_iter().any(|(key, target)| *targets.entry(key).or_insert(target) != target) {
                    return Err(NoOpinion);
                }
                for edge in edges {
                    self.data.edges.retain(|other| (other.0, other.1) != (edge.0, edge.1));
                    self.add(edge);
                }
            }
        }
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
