//! Counts the keys that a query looks up in vain, where their rows are written all the same.
//!
//! A row that the first `match` drops is counted as unmatched. But in either of these, a flight whose plane is
//! unknown is loaded without it, and would pass in silence:
//!
//! ```text
//! match try { $p isa plane, has tail == $tail; }; put $f ...; update try { $f links ($p); };
//! put $f ...; require $tail; match $p isa plane, has tail == $tail; update $f links ($p);
//! ```
//!
//! So each such look-up runs once more by itself, as `require $tail; match not { ... };`.

use std::collections::BTreeSet;

use super::batch::Batch;
use super::script::Script;
use crate::database::{Cancellation, Query, WriteTransaction};
use crate::error::{Result, Span};
use crate::syntax::ast::{Pattern, PatternKind, StageKind};
use crate::syntax::script::{Highlight, highlight};
use crate::transfer::read::Variable;

const EXAMPLES: usize = 3;

pub(super) struct Lookups {
    variables: Vec<Variable>,
    lookups: Vec<Lookup>,
}

/// When a batch is searched: before it is written, or, if the look-up follows a write, after.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Before,
    After,
}

struct Lookup {
    /// Gives the keys that find nothing.
    query: String,
    /// The positions of the keys among the variables.
    keys: Vec<usize>,
    moment: Moment,
    misses: Misses,
}

/// The keys for which one look-up found nothing.
#[derive(Default)]
pub(super) struct Misses {
    lookup: usize,
    count: u64,
    examples: Vec<String>,
}

impl Lookups {
    pub fn new(Script { query, variables, stages, .. }: &Script) -> Self {
        let (mut lookups, mut moment) = (Vec::new(), Moment::Before);
        let names_in = |span: Span| -> BTreeSet<&str> {
            let text = &query[span.start..span.end];
            let found = highlight(text).filter(|(_, class)| *class == Highlight::Variable);
            found.map(|(span, _)| &text[span.start + 1..span.end]).filter(|name| *name != "_").collect()
        };
        let is_given = |name: &&str| variables.iter().any(|variable| variable.name == **name);
        let mut earlier = BTreeSet::new();
        for stage in stages {
            match &stage.kind {
                StageKind::Match(patterns) => {
                    let own_names = |pattern: &Pattern| {
                        names_in(pattern.span).into_iter().filter(|name| !is_given(name)).collect()
                    };
                    for (part, names) in connected(patterns, own_names) {
                        let body: Vec<_> = match &part[..] {
                            [Pattern { kind: PatternKind::Try(inner), .. }] => inner.iter().collect(),
                            _ if moment == Moment::After => part,
                            _ => continue,
                        };
                        let keys = (0..variables.len()).filter(|&at| {
                            body.iter().any(|it| names_in(it.span).contains(&*variables[at].name))
                        });
                        let keys: Vec<_> = keys.collect();
                        let finds_instance =
                            body.iter().any(|it| matches!(it.kind, PatternKind::Instance { .. }));
                        if finds_instance && !keys.is_empty() && names.is_disjoint(&earlier) {
                            let query = query_of_misses(query, &body, &keys, variables);
                            lookups.push(Lookup { query, keys, moment, misses: Misses::default() });
                        }
                    }
                }
                StageKind::Insert(_) | StageKind::Put(_) | StageKind::Update(_) => moment = Moment::After,
                // What has been deleted since would seem never to have been found.
                StageKind::Delete(_) => {
                    lookups.retain(|lookup| lookup.moment == Moment::Before);
                    moment = Moment::After;
                }
                _ => {}
            }
            earlier.extend(names_in(stage.span));
        }
        Self { variables: variables.clone(), lookups }
    }

    pub fn misses(
        &self,
        moment: Moment,
        transaction: &mut WriteTransaction,
        batch: &Batch,
        cancellation: &Cancellation,
    ) -> Result<Vec<Misses>> {
        let mut found = Vec::new();
        for (at, lookup) in
            self.lookups.iter().enumerate().filter(|(_, it)| it.moment == moment && batch.usable() > 0)
        {
            // A look-up that cannot stand alone, as one that calls the query's own functions, goes uncounted.
            if transaction.prepare(&lookup.query).is_err() {
                continue;
            }
            let keys = lookup.keys.iter().map(|&at| batch.column(at, &self.variables[at], 0..batch.usable()));
            let query = Query::new(&lookup.query).given_columns(batch.usable(), keys.collect());
            let mut misses = Misses { lookup: at, ..Misses::default() };
            for answer in transaction.run(query.cancellation(cancellation))? {
                let answer = answer?;
                // A key that repeats for ever must not be made into text each time.
                if misses.examples.len() < EXAMPLES && misses.count < 1000 {
                    let values = answer.concepts().filter_map(|concept| Some(concept?.value()?.abridged()));
                    misses.add_example(values.collect::<Vec<_>>().join(" and "));
                }
                misses.count += 1;
            }
            found.push(misses);
        }
        Ok(found)
    }

    /// Adds the misses of a batch that has been committed.
    pub fn count(&mut self, misses: Vec<Misses>) {
        for Misses { lookup, count, examples } in misses {
            let total = &mut self.lookups[lookup].misses;
            total.count += count;
            examples.into_iter().for_each(|example| total.add_example(example));
        }
    }

    pub fn total(&self) -> u64 {
        self.lookups.iter().map(|lookup| lookup.misses.count).sum()
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.lookups.iter().filter(|lookup| lookup.misses.count > 0).map(|Lookup { keys, misses, .. }| {
            let names: Vec<_> = keys.iter().map(|&at| format!("`${}`", self.variables[at].name)).collect();
            format!(
                "the `match` found nothing for the {} of {} row{} (such as {}), and the link was left out; \
                 a `put` in its place makes what is missing",
                names.join(" and "),
                misses.count,
                if misses.count == 1 { "" } else { "s" },
                misses.examples.join(", "),
            )
        })
    }
}

impl Misses {
    fn add_example(&mut self, example: String) {
        if self.examples.len() < EXAMPLES && !self.examples.contains(&example) {
            self.examples.push(example);
        }
    }
}

/// The patterns in groups that share no name, each with its names.
fn connected<'p, 'n>(
    patterns: &'p [Pattern],
    names_of: impl Fn(&Pattern) -> BTreeSet<&'n str>,
) -> Vec<(Vec<&'p Pattern>, BTreeSet<&'n str>)> {
    let mut groups: Vec<(Vec<_>, BTreeSet<_>)> = Vec::new();
    for pattern in patterns {
        let (own, mut joined) = (names_of(pattern), (vec![pattern], names_of(pattern)));
        for (members, names) in groups.extract_if(.., |(_, names)| !names.is_disjoint(&own)) {
            joined.0.extend(members);
            joined.1.extend(names);
        }
        groups.push(joined);
    }
    groups
}

fn query_of_misses(query: &str, body: &[&Pattern], keys: &[usize], variables: &[Variable]) -> String {
    let keys = || keys.iter().map(|&at| &variables[at]);
    let given: Vec<_> = keys().map(|key| format!("${}: {}?", key.name, key.value_type)).collect();
    let names = keys().map(|key| format!("${}", key.name)).collect::<Vec<_>>().join(", ");
    let statement = |pattern: &&Pattern| {
        format!("{};\n", query[pattern.span.start..pattern.span.end].trim_end_matches(';'))
    };
    let body: String = body.iter().map(statement).collect();
    format!("given {}; require {names}; match not {{ {body} }}; select {names};", given.join(", "))
}
