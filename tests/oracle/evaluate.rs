//! The second opinion: what each query means, by trying every instance and edge in turn.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Data, Edge, Kind, STRINGS, Schema, Thing, Value};
use crate::query::*;

pub type Row = BTreeMap<Var, Thing>;
type Tuple = Vec<Thing>;
type Tables = BTreeMap<(usize, Tuple), BTreeSet<Tuple>>;

/// The query takes too long this way, or more than one outcome would be right.
pub struct NoOpinion;

pub type Opinion<T> = Result<T, NoOpinion>;

pub struct Evaluator<'a> {
    pub schema: &'a Schema,
    functions: &'a [Function],
    pub data: Data,
    pub upsert: bool,
    /// How many objects were made before this query.
    pub old_objects: usize,
    /// Rows that differ in these variables come in a set order.
    pub ordered_by: Vec<Var>,
    /// How many more rows may be tried.
    fuel: usize,
    /// For each cycle of functions being solved, the results so far of each call.
    solving: BTreeMap<usize, Tables>,
    /// The calls whose results are complete. No function is called after a write.
    solved: Tables,
    /// Those of the calls that gave some result more than once.
    repeating: BTreeSet<(usize, Tuple)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(schema: &'a Schema, functions: &'a [Function], data: Data) -> Self {
        Self {
            schema,
            functions,
            old_objects: data.objects_made,
            data,
            upsert: false,
            ordered_by: Vec::new(),
            fuel: 6_000,
            solving: BTreeMap::new(),
            solved: Tables::new(),
            repeating: BTreeSet::new(),
        }
    }

    pub fn pipeline(&mut self, stages: &[Stage], rows: Vec<Row>) -> Opinion<Vec<Row>> {
        stages.iter().try_fold(rows, |rows, stage| self.stage(stage, rows))
    }

    fn stage(&mut self, stage: &Stage, mut rows: Vec<Row>) -> Opinion<Vec<Row>> {
        match stage {
            Stage::Match(patterns) => {
                let found: Opinion<Vec<_>> = rows.iter().map(|row| self.matches(patterns, row)).collect();
                rows = found?.concat();
            }
            Stage::Select(kept) => rows.iter_mut().for_each(|row| row.retain(|var, _| kept.contains(var))),
            Stage::Distinct => rows = distinct(rows),
            Stage::Require(var) => rows.retain(|row| row[var] != Thing::Missing),
            Stage::Sort(keys, offset, limit) => {
                rows = sort(rows, keys, *offset, *limit)?;
                self.ordered_by = keys.iter().map(|key| key.0).collect();
            }
            Stage::Reduce(reductions, keys) => rows = reduce(rows, reductions, keys),
            Stage::Insert(statements) => rows.iter_mut().for_each(|row| self.insert(statements, row)),
            Stage::Put(statements) => rows = self.put(statements, rows)?,
            Stage::Update(statements) => self.update(statements, &rows)?,
            Stage::Delete(deletions) => self.delete(deletions, &mut rows),
        }
        Ok(rows)
    }

    /// The distinct ways to extend one row with the patterns' visible variables.
    pub fn matches(&mut self, patterns: &[Pattern], input: &Row) -> Opinion<Vec<Row>> {
        let visible = bound_by(patterns);
        let mut rows = self.all(patterns, input)?;
        rows.iter_mut().for_each(|row| row.retain(|var, _| input.contains_key(var) || visible.contains(var)));
        Ok(distinct(rows))
    }

    fn all(&mut self, patterns: &[Pattern], input: &Row) -> Opinion<Vec<Row>> {
        let mut rows = vec![input.clone()];
        for pattern in patterns {
            let mut extended = Vec::new();
            for row in &rows {
                let found = self.one(pattern, row)?;
                self.fuel =
                    self.fuel.checked_sub(1 + found.len() + self.scanned(pattern, row)).ok_or(NoOpinion)?;
                extended.extend(found);
            }
            rows = extended;
        }
        Ok(rows)
    }

    /// Roughly what a pattern costs besides its answers.
    fn scanned(&self, pattern: &Pattern, row: &Row) -> usize {
        match pattern {
            Pattern::Isa(x, _) | Pattern::Has(x, ..) | Pattern::HasValue(x, ..) if !row.contains_key(x) => {
                self.data.edges.len() / 4
            }
            Pattern::Links(Relation::Named(r), _) if !row.contains_key(r) => self.data.edges.len() / 4,
            Pattern::Links(Relation::Unnamed(_), _) => self.data.standing.len() / 8,
            _ => 0,
        }
    }

    fn one(&mut self, pattern: &Pattern, row: &Row) -> Opinion<Vec<Row>> {
        let (schema, data) = (self.schema, &self.data);
        let keep = |holds: bool| Vec::from_iter(holds.then(|| row.clone()));
        let instances = |var| row.get(var).map_or_else(|| data.instances(), |&bound| vec![bound]).into_iter();
        let ownerships = |owner, of: Option<_>| {
            let edges = instances(owner).flat_map(|owner| data.edges_from(owner));
            edges.filter(move |edge| edge.2.value().is_some() && of.is_none_or(|of| schema.is_a(edge.1, of)))
        };
        Ok(match pattern {
            Pattern::Isa(x, of) => instances(x)
                .filter(|&it| schema.is_instance(it, *of))
                .flat_map(|it| bind(row, [(*x, it)]))
                .collect(),
            Pattern::IsaExactly(x, of) => instances(x)
                .filter(|it| it.type_of() == Some(*of))
                .flat_map(|it| bind(row, [(*x, it)]))
                .collect(),
            Pattern::TypeOf(x, t) => {
                instances(x).flat_map(|it| bind(row, [(*x, it), (*t, Thing::Type(it.type_of()?))])).collect()
            }
            Pattern::Has(x, of, a) => {
                ownerships(x, *of).flat_map(|it| bind(row, [(*x, it.0), (*a, it.2)])).collect()
            }
            Pattern::HasValue(x, of, comparator, value) => ownerships(x, Some(*of))
                .filter(|edge| compare(edge.2.value(), *comparator, compute(value, row)))
                .flat_map(|edge| bind(row, [(*x, edge.0)]))
                .collect(),
            Pattern::Links(Relation::Named(r), players) => instances(r)
                .flat_map(|it| bind(row, [(*r, it)]).map(|row| self.links(it, players, &[], &row)))
                .flatten()
                .collect(),
            Pattern::Links(Relation::Unnamed(of), players) => (data.standing.iter())
                .filter(|&&it| schema.is_instance(it, *of))
                .flat_map(|&it| self.links(it, players, &[], row))
                .collect(),
            Pattern::Is(a, b) => keep(row[a] == row[b] && row[a] != Thing::Missing),
            Pattern::Compare(a, comparator, b) => {
                keep(compare(compute(a, row), *comparator, compute(b, row)))
            }
            Pattern::Let(x, value) => {
                Vec::from_iter(compute(value, row).and_then(|it| bind(row, [(*x, Thing::Value(it))])))
            }
            Pattern::Call(results, function, arguments) => {
                let argument = |it: &Expression| match it {
                    Expression::Variable(var) => row[var],
                    _ => compute(it, row).map_or(Thing::Missing, Thing::Value),
                };
                let found = self.call(*function, arguments.iter().map(argument).collect())?;
                found.into_iter().flat_map(|tuple| bind(row, results.iter().copied().zip(tuple))).collect()
            }
            Pattern::Or(branches) => {
                branches.iter().map(|it| self.all(it, row)).collect::<Opinion<Vec<_>>>()?.concat()
            }
            Pattern::Not(inner) => keep(self.all(inner, row)?.is_empty()),
            Pattern::Try(inner) => match self.all(inner, row)? {
                found if !found.is_empty() => found,
                _ => vec![
                    bound_by(inner).into_iter().map(|var| (var, Thing::Missing)).chain(row.clone()).collect(),
                ],
            },
        })
    }

    /// Gives each of `players` an edge of the relation that no other has `taken`.
    fn links(
        &self,
        relation: Thing,
        players: &[(Option<usize>, Var)],
        taken: &[Edge],
        row: &Row,
    ) -> Vec<Row> {
        let Some((&(role, player), rest)) = players.split_first() else { return vec![row.clone()] };
        (self.data.edges_from(relation))
            .filter(|edge| self.schema.types[edge.1].kind == Kind::Role && !taken.contains(edge))
            .filter(|edge| role.is_none_or(|role| self.schema.is_a(edge.1, role)))
            .flat_map(|edge| Some((edge, bind(row, [(player, edge.2)])?)))
            .flat_map(|(edge, row)| self.links(relation, rest, &[taken, &[edge]].concat(), &row))
            .collect()
    }

    fn call(&mut self, function: usize, arguments: Tuple) -> Opinion<BTreeSet<Tuple>> {
        if arguments.contains(&Thing::Missing) {
            return Ok(BTreeSet::new());
        }
        let call = (function, arguments);
        if !self.solved.contains_key(&call) {
            let cycle = self.functions[function].cycle.unwrap_or(function);
            if let Some(tables) = self.solving.get_mut(&cycle) {
                return Ok(tables.entry(call).or_default().clone());
            }
            self.solve(cycle, call.clone())?;
        }
        // TypeQL leaves it open how often a repeated result counts inside another function.
        if self.repeating.contains(&call) && !self.solving.is_empty() {
            return Err(NoOpinion);
        }
        Ok(self.solved[&call].clone())
    }

    /// Runs every call that has been demanded, again and again, until nothing changes.
    fn solve(&mut self, cycle: usize, call: (usize, Tuple)) -> Opinion<()> {
        let is_recursive = self.functions[cycle].cycle.is_some();
        self.solving.insert(cycle, [(call, BTreeSet::new())].into());
        loop {
            let before = self.solving[&cycle].clone();
            for demanded in before.keys() {
                let found = self.body(demanded.0, &demanded.1)?;
                self.solving.entry(cycle).or_default().insert(demanded.clone(), found);
            }
            if !is_recursive || self.solving[&cycle] == before {
                self.solved.extend(self.solving.remove(&cycle).into_iter().flatten());
                return Ok(());
            }
        }
    }

    fn body(&mut self, number: usize, arguments: &[Thing]) -> Opinion<BTreeSet<Tuple>> {
        let function = &self.functions[number];
        let input = function.parameters.iter().map(|it| it.0).zip(arguments.iter().copied()).collect();
        let rows = self.pipeline(&function.body, vec![input])?;
        let results: BTreeSet<_> =
            rows.iter().map(|row| function.results.iter().map(|it| row[&it.0]).collect()).collect();
        if function.cycle.is_none() && results.len() < rows.len() {
            self.repeating.insert((number, arguments.to_vec()));
        }
        Ok(results)
    }
}

/// The row with these variables set, unless one of them holds something else already.
fn bind(row: &Row, bindings: impl IntoIterator<Item = (Var, Thing)>) -> Option<Row> {
    let mut row = Cow::Borrowed(row);
    for (var, thing) in bindings {
        match row.get(&var) {
            Some(bound) if *bound != thing => return None,
            Some(_) => {}
            None => drop(row.to_mut().insert(var, thing)),
        }
    }
    Some(row.into_owned())
}

pub fn compute(expression: &Expression, row: &Row) -> Option<Value> {
    let both = |a, b, apply: fn(i64, i64) -> i64| {
        let (a, b) = (compute(a, row)?, compute(b, row)?);
        Some(Value { rank: apply(a.rank, b.rank), value_type: a.value_type.max(b.value_type) })
    };
    match expression {
        Expression::Variable(var) => row[var].value(),
        Expression::Literal(value) => Some(*value),
        Expression::Add(a, b) => both(a, b, |a, b| a + b),
        Expression::Subtract(a, b) => both(a, b, |a, b| a - b),
        Expression::Times(a, factor) => compute(a, row).map(|a| Value { rank: a.rank * factor, ..a }),
        Expression::Modulo(a, modulus) => {
            compute(a, row).map(|a| Value::integer((a.rank / 2).rem_euclid(*modulus)))
        }
    }
}

fn compare(a: Option<Value>, comparator: Comparator, b: Option<Value>) -> bool {
    let (Some(Value { rank: a, .. }), Some(Value { rank: b, .. })) = (a, b) else { return false };
    match comparator {
        Comparator::Equal => a == b,
        Comparator::NotEqual => a != b,
        Comparator::Less => a < b,
        Comparator::LessOrEqual => a <= b,
        Comparator::Greater => a > b,
        Comparator::GreaterOrEqual => a >= b,
        Comparator::Contains => {
            STRINGS[a as usize].to_lowercase().contains(&STRINGS[b as usize].to_lowercase())
        }
    }
}

fn distinct(rows: Vec<Row>) -> Vec<Row> {
    BTreeSet::from_iter(rows).into_iter().collect()
}

fn sort(mut rows: Vec<Row>, keys: &[(Var, bool)], offset: usize, limit: Option<usize>) -> Opinion<Vec<Row>> {
    let order = |a: &Row, b: &Row| {
        let of_key = |(key, descends): &(Var, bool)| {
            if *descends { b[key].sort_order(a[key]) } else { a[key].sort_order(b[key]) }
        };
        keys.iter().map(of_key).fold(Ordering::Equal, Ordering::then)
    };
    rows.sort_by(order);
    let end = limit.map_or(rows.len(), |limit| rows.len().min(offset + limit));
    for cut in [offset, end].into_iter().filter(|cut| (1..rows.len()).contains(cut)) {
        let is_tied = |row: &Row| order(row, &rows[cut]).is_eq();
        if is_tied(&rows[cut - 1]) && rows.iter().any(|row| is_tied(row) && *row != rows[cut]) {
            return Err(NoOpinion);
        }
    }
    Ok(rows.into_iter().take(end).skip(offset).collect())
}

fn reduce(rows: Vec<Row>, reductions: &[(Var, Reducer)], keys: &[Var]) -> Vec<Row> {
    let mut groups: BTreeMap<Row, Vec<Row>> = keys.is_empty().then(Default::default).into_iter().collect();
    for row in rows {
        groups.entry(keys.iter().map(|key| (*key, row[key])).collect()).or_default().push(row);
    }
    let reduce_one = |reducer: Reducer, rows: &[Row]| {
        let present = |var: Var| rows.iter().map(move |row| row[&var]).filter(|&it| it != Thing::Missing);
        let values = |var| present(var).flat_map(Thing::value);
        let value = match reducer {
            Reducer::Count(var) => {
                Some(Value::integer(var.map_or(rows.len(), |var| present(var).count()) as i64))
            }
            Reducer::Sum(var, zero) => Some(Value { rank: values(var).map(|it| it.rank).sum(), ..zero }),
            Reducer::Min(var) => values(var).min(),
            Reducer::Max(var) => values(var).max(),
        };
        value.map_or(Thing::Missing, Thing::Value)
    };
    let finish = |(mut key, rows): (Row, Vec<Row>)| {
        key.extend(reductions.iter().map(|&(var, reducer)| (var, reduce_one(reducer, &rows))));
        key
    };
    groups.into_iter().map(finish).collect()
}
