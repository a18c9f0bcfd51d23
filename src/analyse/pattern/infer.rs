//! Narrows the types of each variable until every atom can hold: arc consistency over the schema.
//!
//! A variable has one [`Slot`] for each conjunction that names it. Atoms are edges between slots. A
//! nested slot lies within the one around it; only `or` narrows outwards, to the union of its branches.
//! A slot that runs empty is an error, except in a conjunction about types alone, which then simply
//! has no answers.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::atom::{Atom, AtomKind, Callee, Nested, Operator, Pattern, Player, Role, SlotId, TypeRelation};
use crate::analyse::checked::{Term, Var};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::invalid;
use crate::analyse::registry::Sort;
use crate::analyse::scope::Scope;
use crate::analyse::types::Types;
use crate::error::{Result, Span};
use crate::limits;
use crate::schema::{Schema, TypeId, Verb};

pub(super) struct Slot {
    /// Absent for the role of a player.
    pub var: Option<Var>,
    pub types: Types,
    /// A plain atom of its conjunction names the variable.
    is_named: bool,
    /// The outermost slot of a variable that this stage binds.
    is_home: bool,
    may_be_empty: bool,
    edges: Vec<usize>,
}

#[derive(Clone)]
pub(super) enum Link {
    Isa {
        exact: bool,
    },
    Types(TypeRelation),
    Has,
    /// From a relation to the role of one of its players.
    Relates,
    /// From a player to its role.
    Plays,
    Same,
    Comparable,
    /// The left slot lies within the union of these.
    Within(Vec<SlotId>),
}

struct Edge {
    left: SlotId,
    link: Link,
    right: SlotId,
    span: Span,
    is_queued: bool,
}

/// The slots of one stage, once they have settled.
pub(super) struct Inference(Vec<Slot>);

impl Inference {
    pub fn run<'a>(checker: &Checker<'a>, scope: &Scope<'a>, pattern: &mut Pattern) -> Result<Self> {
        let (slots, edges, queue, innermost) = Default::default();
        let mut graph = Graph { checker, scope, slots, edges, queue, innermost };
        graph.conjunction(pattern)?;
        Ok(Self(graph.slots))
    }

    pub fn types(&self, slot: SlotId) -> &Types {
        &self.0[slot.0].types
    }

    pub fn is_named(&self, slot: SlotId) -> bool {
        self.0[slot.0].is_named
    }

    /// All that each variable bound by this stage can be.
    pub fn domains(&self) -> impl Iterator<Item = (Var, &Types)> {
        self.0.iter().filter(|slot| slot.is_home).filter_map(|slot| Some((slot.var?, &slot.types)))
    }
}

impl Checker<'_> {
    /// Gives both sides of each `is` one category. The atoms are in order, so one side has its own.
    pub(super) fn settle_categories(&mut self, pattern: &Pattern) -> Result<()> {
        for Atom { kind, span } in &pattern.atoms {
            match kind {
                AtomKind::Nested(nested) => {
                    nested.branches.iter().try_for_each(|each| self.settle_categories(each))?
                }
                AtomKind::Is(left, right) => {
                    let category =
                        self[*left].category.or(self[*right].category).unwrap_or(Category::Instance);
                    if category == Category::Value {
                        return Err(invalid(*span, "`is` compares instances or types, not values")
                            .with_help("compare values with `==`"));
                    }
                    self.use_as(*left, category, *span)?;
                    self.use_as(*right, category, *span)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

struct Graph<'c, 'a> {
    checker: &'c Checker<'a>,
    scope: &'c Scope<'a>,
    slots: Vec<Slot>,
    edges: Vec<Edge>,
    queue: VecDeque<usize>,
    /// Each variable's slot in the nearest conjunction, of those being built, that has one.
    innermost: HashMap<Var, SlotId>,
}

impl Graph<'_, '_> {
    fn conjunction(&mut self, pattern: &mut Pattern) -> Result<()> {
        let outer_slots = self.open_slots(pattern);
        let Pattern { atoms, slots } = pattern;
        atoms.iter().try_for_each(|atom| self.restrict(atom))?;
        atoms.iter_mut().try_for_each(|atom| self.connect(atom))?;
        // Settling first lets a fault inside a block be reported at its own statement.
        self.settle()?;
        for Atom { kind, span } in atoms {
            if let AtomKind::Nested(nested) = kind {
                for branch in &mut nested.branches {
                    self.conjunction(branch)?;
                }
                for var in outward(nested) {
                    let inner: Option<Vec<_>> =
                        nested.branches.iter().map(|each| each.slots.get(&var).copied()).collect();
                    if let (Some(&outer), Some(inner)) = (slots.get(&var), inner) {
                        self.add_within(outer, inner, *span);
                    }
                }
            }
        }
        for (var, outer) in outer_slots {
            match outer {
                Some(slot) => self.innermost.insert(var, slot),
                None => self.innermost.remove(&var),
            };
        }
        self.settle()
    }

    /// Gives the conjunction its slots, and returns those that they hide.
    fn open_slots(&mut self, pattern: &mut Pattern) -> Vec<(Var, Option<SlotId>)> {
        let mut mentions = Vec::new();
        for Atom { kind, span } in &pattern.atoms {
            mentions.extend(kind.binds().into_iter().map(|var| (var, true, *span)));
            // A row may lack a variable that is read lazily, so it is not held to any types here.
            mentions.extend(
                kind.reads().iter().map(|read| (read.var, !read.is_lazy, read.span.unwrap_or(*span))),
            );
            if let AtomKind::Nested(nested) = kind {
                mentions.extend(outward(nested).map(|var| (var, false, *span)));
            }
        }
        let checker = self.checker;
        let is = |var: Var, category| checker[var].category == Some(category);
        let has_instances =
            mentions.iter().any(|&(var, is_named, _)| is_named && is(var, Category::Instance));
        let mut hidden = Vec::new();
        for (var, is_named, span) in mentions.into_iter().filter(|&(var, ..)| !is(var, Category::Value)) {
            let id = *pattern.slots.entry(var).or_insert_with(|| {
                let id = self.open_slot(var, span);
                hidden.push((var, self.innermost.insert(var, id)));
                id
            });
            let slot = &mut self.slots[id.0];
            slot.is_named |= is_named;
            slot.may_be_empty = is(var, Category::Type) && !(slot.is_named && has_instances);
        }
        hidden
    }

    fn open_slot(&mut self, var: Var, span: Span) -> SlotId {
        let outer = self.innermost.get(&var).copied();
        let input = self.checker.binding(self.scope, var);
        let types = match (outer, input, self.checker[var].category) {
            (Some(outer), ..) => &self.slots[outer.0].types,
            (None, Some(input), _) => &input.types,
            (None, None, Some(Category::Type)) => &self.checker.catalog.all,
            (None, None, _) => self.checker.instance_types(),
        };
        let id = self.add_slot(Some(var), types.clone());
        self.slots[id.0].is_home = outer.is_none() && input.is_none();
        if let Some(outer) = outer {
            self.add_within(id, vec![outer], span);
        }
        id
    }

    fn add_slot(&mut self, var: Option<Var>, types: Types) -> SlotId {
        self.slots.push(Slot {
            var,
            types,
            is_named: false,
            is_home: false,
            may_be_empty: false,
            edges: vec![],
        });
        SlotId(self.slots.len() - 1)
    }

    /// Applies what an atom says about single variables.
    fn restrict(&mut self, atom: &Atom) -> Result<()> {
        let checker = self.checker;
        match &atom.kind {
            AtomKind::Instance(var, types) | AtomKind::Within(var, types) => {
                let slot = self.innermost[var];
                if !self.narrow(slot, types) {
                    return Err(checker.disjoint(&self.slots[slot.0], types, atom.span));
                }
            }
            AtomKind::Call { callee: Callee::Function(id), arguments, results } => {
                let name = &checker.functions[*id].syntax.name.text;
                let (takes, gives) = checker.signature(*id)?;
                let arguments = arguments.iter().copied().zip(takes).map(|each| (each, "takes"));
                let results =
                    results.iter().map(|&var| (var, atom.span)).zip(gives).map(|each| (each, "returns"));
                for (((var, span), sort), verb) in arguments.chain(results) {
                    if let Sort::Instance(types) = sort
                        && !self.narrow(self.innermost[&var], &types)
                    {
                        let help = format!("`{name}` {verb} {} here", checker.catalog.describe(&types));
                        return Err(checker
                            .disjoint(&self.slots[self.innermost[&var].0], &types, span)
                            .with_help(help));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Adds the edges of an atom.
    fn connect(&mut self, atom: &mut Atom) -> Result<()> {
        self.require_values(atom)?;
        let (left, link, right) = match &mut atom.kind {
            AtomKind::Isa { instance, of, exact } => (*instance, Link::Isa { exact: *exact }, *of),
            AtomKind::Has { owner, attribute } => (*owner, Link::Has, *attribute),
            AtomKind::Types { left, relation, right } => (*left, Link::Types(*relation), *right),
            AtomKind::Is(left, right) => (*left, Link::Same, *right),
            AtomKind::Compare(left, _, right) => match (&left.term, &right.term) {
                (Term::Variable(left), Term::Variable(right)) => (*left, Link::Comparable, *right),
                _ => return Ok(()),
            },
            AtomKind::Links { relation, players } => {
                players.iter_mut().for_each(|player| self.connect_player(*relation, player));
                return Ok(());
            }
            _ => return Ok(()),
        };
        if let (Some(&left), Some(&right)) = (self.innermost.get(&left), self.innermost.get(&right)) {
            self.add_edge(left, link, right, atom.span);
        }
        Ok(())
    }

    fn connect_player(&mut self, relation: Var, player: &mut Player) {
        player.slot = match &player.role {
            Role::Variable(role) => self.innermost[role],
            Role::Within(roles) => self.add_slot(None, roles.clone()),
        };
        self.add_edge(self.innermost[&relation], Link::Relates, player.slot, player.span);
        self.add_edge(self.innermost[&player.player], Link::Plays, player.slot, player.span);
    }

    /// Only attributes, of all instances, can stand in an expression.
    fn require_values(&mut self, atom: &Atom) -> Result<()> {
        for read in atom.kind.reads().into_iter().filter(|read| read.is_value && !read.is_lazy) {
            let (var, span) = (read.var, read.span.unwrap_or(atom.span));
            let Some(&slot) = self.innermost.get(&var) else { continue };
            let is_type = self.checker[var].category == Some(Category::Type);
            if is_type || !self.narrow(slot, &self.checker.catalog.attributes) {
                let is_comparison = matches!(atom.kind, AtomKind::Compare(..));
                return Err(self.checker.valueless(var, &self.slots[slot.0], is_comparison, span));
            }
        }
        Ok(())
    }

    fn add_within(&mut self, slot: SlotId, union: Vec<SlotId>, span: Span) {
        union.iter().for_each(|member| self.slots[member.0].edges.push(self.edges.len()));
        self.enqueue(Edge { left: slot, link: Link::Within(union), right: slot, span, is_queued: true });
    }

    fn add_edge(&mut self, left: SlotId, link: Link, right: SlotId, span: Span) {
        [left, right].iter().for_each(|end| self.slots[end.0].edges.push(self.edges.len()));
        self.enqueue(Edge { left, link, right, span, is_queued: true });
    }

    fn enqueue(&mut self, edge: Edge) {
        self.queue.push_back(self.edges.len());
        self.edges.push(edge);
    }

    /// Intersects the slot with `types`, unless that would empty one that must not be empty.
    #[must_use]
    fn narrow(&mut self, id: SlotId, types: &Types) -> bool {
        let slot = &mut self.slots[id.0];
        let narrowed = slot.types.intersection(types);
        if narrowed.is_empty() && !slot.may_be_empty {
            return false;
        }
        if !slot.types.is_subset(types) {
            slot.types = narrowed;
            for &edge in &slot.edges {
                if !std::mem::replace(&mut self.edges[edge].is_queued, true) {
                    self.queue.push_back(edge);
                }
            }
        }
        true
    }

    fn settle(&mut self) -> Result<()> {
        while let Some(index) = self.queue.pop_front() {
            limits::check()?;
            self.edges[index].is_queued = false;
            let Edge { left, right, span, .. } = self.edges[index];
            let (on_left, on_right) = self.supported(&self.edges[index]);
            if !(self.narrow(left, &on_left) && self.narrow(right, &on_right)) {
                let (left, right) = (&self.slots[left.0], &self.slots[right.0]);
                return Err(match &self.edges[index].link {
                    Link::Within(_) => self.checker.disjoint(left, &on_left, span),
                    link => self.checker.conflict(left, link, right, span),
                });
            }
        }
        Ok(())
    }

    /// The types at each end of the edge that have a partner at the other.
    fn supported(&self, edge: &Edge) -> (Types, Types) {
        let (left, right) = (&self.slots[edge.left.0].types, &self.slots[edge.right.0].types);
        let (mut on_left, mut on_right) = (Types::default(), Types::default());
        match &edge.link {
            Link::Within(union) => {
                union.iter().for_each(|member| on_left.add_all(&self.slots[member.0].types));
                on_right.clone_from(&on_left);
            }
            Link::Comparable => return (self.comparable(left, right), self.comparable(right, left)),
            link => {
                let checks_use = matches!(link, Link::Relates) && !self.checker.in_stored_function();
                link.each_pair(self.checker.schema, left, right, |from, to| {
                    if !checks_use || self.checker.schema.is_usable(Verb::Relates, from, to) {
                        on_left.insert(from);
                        on_right.insert(to);
                    }
                });
            }
        }
        (on_left, on_right)
    }

    fn comparable(&self, types: &Types, others: &Types) -> Types {
        let others = self.checker.catalog.value_types(others);
        types.filtered(|id| match self.checker.schema.value_type(id) {
            Some(own) if !others.is_empty() => others.iter().any(|&other| own.common(other).is_some()),
            _ => true,
        })
    }
}

impl Link {
    /// Visits the pairs from `left` and `right` that the schema links in this way.
    pub fn each_pair(
        &self,
        schema: &Schema,
        left: &Types,
        right: &Types,
        mut visit: impl FnMut(TypeId, TypeId),
    ) {
        for from in left.iter() {
            let mut reach = |to: TypeId| {
                if right.contains(to) {
                    visit(from, to);
                }
            };
            let verb = match *self {
                Self::Has => Verb::Owns,
                Self::Relates => Verb::Relates,
                Self::Plays => Verb::Plays,
                Self::Types(TypeRelation::Capability(verb)) => verb,
                Self::Isa { exact: false } | Self::Types(TypeRelation::Sub { exact: false }) => {
                    schema.supertypes(from).for_each(reach);
                    continue;
                }
                Self::Types(TypeRelation::Sub { exact: true }) => {
                    schema.supertype(from).into_iter().for_each(reach);
                    continue;
                }
                _ => {
                    reach(from);
                    continue;
                }
            };
            schema.targets(verb, from).iter().copied().for_each(reach);
        }
    }
}

/// The variables whose types around a block follow from their types inside it.
fn outward(nested: &Nested) -> impl Iterator<Item = Var> + '_ {
    let inputs = if nested.operator == Operator::Or { &nested.inputs[..] } else { &[] };
    inputs.iter().chain(&nested.binds).copied()
}
