//! What write stages touch, and so whether rows can disturb each other.
//!
//! Two questions rest on that. May an upsert match all its rows at once, or can one row find what an earlier one
//! inserts? And may a load give its rows to the query a part at a time?

use std::collections::{BTreeMap, BTreeSet};

use crate::analyse::checked::{
    Action, Domain, Query, RoleSource, Term, TypeSet, TypeSource, Var, Write, WriteBlock,
};
use crate::schema::{Schema, TypeId, Verb};
use crate::store::TableKey;

/// One `has` or `links` of a write stage.
struct Edge<'a> {
    holder: Var,
    /// The attribute or the player.
    end: Var,
    /// The variable that gives the end its word, unless that is a literal or a new instance.
    input: Option<Var>,
    verb: Verb,
    holders: &'a TypeSet,
    targets: TypeSet,
}

fn types_of(variable: Var, query: &Query) -> &TypeSet {
    static NONE: TypeSet = TypeSet::new();
    match &query.variables[variable.0].domain {
        Domain::Instance(types) | Domain::Type(types) => types,
        Domain::Value(_) => &NONE,
    }
}

fn writes(blocks: &[WriteBlock]) -> impl Iterator<Item = &Write> {
    blocks.iter().flat_map(|block| &block.writes).map(|(write, _)| write)
}

fn edges<'a>(blocks: &[WriteBlock], query: &'a Query) -> Vec<Edge<'a>> {
    let (mut sources, mut edges) = (BTreeMap::new(), Vec::new());
    for write in writes(blocks) {
        let (holder, end, verb, targets) = match write {
            Write::NewObject { variable, .. } => {
                sources.insert(*variable, None);
                continue;
            }
            Write::NewAttribute { variable, value, .. } => {
                sources.insert(
                    *variable,
                    if let Term::Variable(source) = value.term { Some(source) } else { None },
                );
                continue;
            }
            Write::Has { owner, attribute } => {
                (*owner, *attribute, Verb::Owns, types_of(*attribute, query).clone())
            }
            Write::Links { relation, role: RoleSource::ByRelation(roles), player } => {
                (*relation, *player, Verb::Relates, roles.values().copied().collect())
            }
            Write::Links { relation, role: RoleSource::Variable(role), player } => {
                (*relation, *player, Verb::Relates, types_of(*role, query).clone())
            }
            Write::Expect { .. } | Write::Remove(_) => continue,
        };
        let input = sources.get(&end).copied().unwrap_or(Some(end));
        edges.push(Edge { holder, end, input, verb, holders: types_of(holder, query), targets });
    }
    edges
}

/// How a row of a `put` can find what an earlier row inserts, though the two do not have the same pattern.
#[derive(Debug)]
pub(crate) struct Interference {
    /// Only if the two rows agree on these.
    pub alike: Vec<Var>,
    /// Whether it also takes a row that gives one attribute type the same value twice, and so asks for less.
    pub needs_repeat: bool,
}

/// `None` if a row can find only what a row with the same pattern inserts.
///
/// That holds if what the pattern makes hangs together, and no stored edge could stand for two of its statements.
/// `has tag == $x, has tag == $y` breaks it: the row (a, a) finds what the row (a, b) inserts.
pub(super) fn interference(blocks: &[WriteBlock], query: &Query, schema: &Schema) -> Option<Interference> {
    const MOST_COMPARED: usize = 512;
    let anyhow = Interference { alike: Vec::new(), needs_repeat: false };
    let edges = edges(blocks, query);
    let made =
        |write: &Write| if let Write::NewObject { variable, .. } = write { Some(*variable) } else { None };
    let objects: BTreeSet<Var> = writes(blocks).filter_map(made).collect();
    let has_variable_type = writes(blocks).any(|write| {
        matches!(
            write,
            Write::NewObject { of: TypeSource::Variable(_), .. }
                | Write::NewAttribute { of: TypeSource::Variable(_), .. }
        )
    });
    if edges.len().max(objects.len()) > MOST_COMPARED
        || has_variable_type
        || !hangs_together(&objects, &edges, blocks)
    {
        return Some(anyhow);
    }
    let are_related = |ours: &TypeSet, theirs: &TypeSet| {
        ours.iter().any(|&one| {
            theirs.iter().any(|&other| schema.is_subtype(one, other) || schema.is_subtype(other, one))
        })
    };
    let (mut tangled, mut needs_repeat) = (BTreeSet::new(), true);
    for (position, one) in edges.iter().enumerate() {
        let rivals = edges[..position].iter().filter(|other| {
            are_related(&one.targets, &other.targets) && are_related(one.holders, other.holders)
        });
        for other in rivals {
            let is_set = one.holder == other.holder && one.targets == other.targets && one.targets.len() == 1;
            // An edge of an existing instance is inserted harmlessly twice. Players must differ, and literals do.
            let is_harmless = (objects.is_empty() && one.targets == other.targets)
                || (is_set && (one.verb == Verb::Relates || one.input.or(other.input).is_none()));
            if !is_harmless {
                needs_repeat &= is_set && one.input.and(other.input).is_some();
                tangled.extend([one.input, other.input]);
            }
        }
    }
    let have_one_type = |(one, other): (&Var, &Var)| {
        one < other && are_related(types_of(*one, query), types_of(*other, query))
    };
    if objects.iter().flat_map(|one| objects.iter().map(move |other| (one, other))).any(have_one_type) {
        return Some(anyhow);
    }
    // Players of one role may come in any order, so they are not compared place by place.
    let is_plain =
        |edge: &&Edge| objects.len() == 1 && edge.verb == Verb::Owns && !tangled.contains(&edge.input);
    let alike = edges.iter().filter(is_plain).filter_map(|edge| edge.input).collect();
    (!tangled.is_empty()).then_some(Interference { alike, needs_repeat })
}

/// Whether each thing that the statements make is joined to each other through new instances.
fn hangs_together(objects: &BTreeSet<Var>, edges: &[Edge], blocks: &[WriteBlock]) -> bool {
    let mut reached: BTreeSet<Var> = objects.first().copied().into_iter().collect();
    let touches =
        |edge: &Edge, reached: &BTreeSet<Var>| reached.contains(&edge.holder) || reached.contains(&edge.end);
    loop {
        let ends =
            edges.iter().filter(|edge| touches(edge, &reached)).flat_map(|edge| [edge.holder, edge.end]);
        let further: BTreeSet<Var> =
            ends.filter(|end| objects.contains(end)).chain(reached.iter().copied()).collect();
        if further.len() == reached.len() {
            break;
        }
        reached = further;
    }
    let is_loose = |write: &Write| matches!(write, Write::NewAttribute { variable, .. } if !edges.iter().any(|edge| edge.end == *variable));
    objects.is_empty()
        || (reached == *objects
            && edges.iter().all(|edge| touches(edge, &reached))
            && !writes(blocks).any(is_loose))
}

/// The tables that a stage may change, unless it deletes.
fn tables_written(blocks: &[WriteBlock], query: &Query, schema: &Schema) -> BTreeSet<TableKey> {
    let mut tables = BTreeSet::new();
    let instances = |&id: &TypeId| {
        (schema.kind(id).is_object() || schema.is_independent(id)).then_some(TableKey::Instances(id))
    };
    for write in writes(blocks) {
        if let Write::NewObject { variable, .. }
        | Write::NewAttribute { variable, .. }
        | Write::Has { attribute: variable, .. } = write
        {
            tables.extend(types_of(*variable, query).iter().filter_map(instances));
        }
    }
    for Edge { verb, holders, targets, .. } in edges(blocks, query) {
        for (&holder, &target) in
            holders.iter().flat_map(|holder| targets.iter().map(move |target| (holder, target)))
        {
            tables.insert(TableKey::of_edges(verb, holder, target));
        }
    }
    tables
}

/// If an upsert of some rows gives what upserts of their parts in turn give: the tables that each part both searches
/// and adds to. `reads` has the tables that the pattern of each stage reads, by the stage's position.
pub(super) fn divisible(
    query: &Query,
    schema: &Schema,
    reads: &BTreeMap<usize, BTreeSet<TableKey>>,
) -> Option<Vec<TableKey>> {
    let is_unique = |key: &TableKey| match *key {
        TableKey::Has { owner, attribute } => {
            schema.rules(Verb::Owns, owner, attribute).is_some_and(|rules| !rules.uniques.is_empty())
        }
        _ => false,
    };
    // Each table that is written, with the first stage to write it and whether that replaces.
    let (mut writers, mut searched) = (BTreeMap::<TableKey, (usize, bool)>::new(), BTreeSet::new());
    for (position, stage) in query.pipeline.stages.iter().enumerate() {
        let (blocks, replaces) = match &stage.action {
            Action::Match(_) | Action::Select | Action::Require(_) => continue,
            Action::Insert(blocks) | Action::Put(_, blocks) => (blocks, false),
            Action::Update(blocks) => (blocks, true),
            _ => return None,
        };
        for key in tables_written(blocks, query, schema) {
            // Two rows may swap their keys, which they cannot do one after the other.
            let replaces = replaces && !matches!(key, TableKey::Instances(_));
            let is_read_elsewhere =
                reads.iter().any(|(&reader, tables)| reader != position && tables.contains(&key));
            let (first, first_replaces) = *writers.entry(key).or_insert((position, replaces));
            if is_read_elsewhere
                || (replaces && is_unique(&key))
                || (first != position && (replaces || first_replaces))
            {
                return None;
            }
            if is_unique(&key) || reads.get(&position).is_some_and(|tables| tables.contains(&key)) {
                searched.insert(key);
            }
        }
    }
    Some(searched.into_iter().collect())
}
