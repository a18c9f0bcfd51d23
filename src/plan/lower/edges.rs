//! Lowers the constraints that read stored data: `has`, `links`, `isa` and `iid`.

use super::{Builder, Lowering};
use crate::analyse::checked::{Conjunction, Player, TypeSet, Var};
use crate::plan::condition::Condition;
use crate::plan::edges::{Edges, RolePair};
use crate::plan::expression::{Expression, Term};
use crate::plan::pattern::{Atom, Pattern};
use crate::plan::slot::{Holds, Slot, type_word};
use crate::schema::{TypeId, Verb};
use crate::store::{Iid, TableKey};
use crate::value::{Comparator, Value, ValueType};

impl Lowering<'_> {
    pub(super) fn edge(&mut self, edges: Edges, from: Slot, mut to: Slot, clauses: &mut Pattern) {
        if from == to {
            to = self.slots.fresh();
            clauses.push(self.clause(Atom::Same(from, to)));
        }
        let edges = self.catalogue.add(edges, self.schema);
        clauses.push(self.clause(Atom::Edge { edges, from, to }));
    }

    /// An edge in one of several sets, with the type that tells which in `selector`.
    fn edge_by_type(
        &mut self,
        mut sets: Vec<(TypeId, Edges)>,
        selector: Slot,
        ends: [Slot; 2],
        clauses: &mut Pattern,
    ) {
        let slots = [ends[0], ends[1], selector];
        if sets.is_empty() {
            return clauses.extend(slots.map(|slot| self.one_of(slot, [])));
        }
        let branches = sets.drain(..).map(|(id, edges)| {
            let mut branch = vec![self.one_of(selector, [type_word(id)])];
            self.edge(edges, ends[0], ends[1], &mut branch);
            branch
        });
        let mut branches: Vec<Pattern> = branches.collect();
        if let [only] = &mut branches[..] {
            return clauses.append(only);
        }
        clauses.push(self.enclose(Atom::Or { branches, disjoint: true }, |_| false, &slots));
    }

    pub(super) fn has(
        &mut self,
        owner: Var,
        attribute: Var,
        conjunction: &Conjunction,
        builder: &mut Builder,
    ) {
        let (schema, owners) = (self.schema, self.types(conjunction, owner));
        let tables = |attribute: TypeId| {
            let owners = owners.iter().filter(|&&owner| schema.can(Verb::Owns, owner, attribute));
            owners.map(|&owner| TableKey::Has { owner, attribute }).collect::<Vec<_>>()
        };
        let (from, to) = (self.place(owner).word, self.place(attribute));
        match (to.holds, to.tag) {
            (Holds::Attribute(id, value_type), _) => {
                let tables = tables(id);
                self.selectivity.add_source(to.word, &tables, value_type);
                self.edge(Edges::Stored(tables), from, to.word, &mut builder.clauses);
            }
            (_, tag) => {
                let valued =
                    self.types(conjunction, attribute).iter().filter(|&&id| schema.value_type(id).is_some());
                let sets = valued.map(|&id| (id, Edges::Stored(tables(id)))).collect();
                let selector = tag.unwrap_or_else(|| self.slots.fresh());
                self.edge_by_type(sets, selector, [from, to.word], &mut builder.clauses);
            }
        }
        builder.typed.insert(owner);
        builder.owned.insert(attribute);
    }

    pub(super) fn links(
        &mut self,
        relation: Var,
        players: &[Player],
        conjunction: &Conjunction,
        builder: &mut Builder,
    ) {
        let schema = self.schema;
        for entry in players {
            let types = self.types(conjunction, entry.player);
            if entry
                .roles
                .iter()
                .flat_map(|&role| schema.holders(Verb::Plays, role))
                .all(|id| types.contains(id) || schema.is_abstract(*id))
            {
                builder.typed.insert(entry.player);
            }
        }
        let relations = self.types(conjunction, relation);
        if self.skip_relation(relation, relations, players, &mut builder.clauses) {
            self.scope.skipped.insert(relation);
            return;
        }
        let tables = |roles: &mut dyn Iterator<Item = &TypeId>| {
            let tables = roles.flat_map(|&role| {
                let relations =
                    relations.iter().filter(move |&&relation| schema.can(Verb::Relates, relation, role));
                relations.map(move |&relation| TableKey::Links { relation, role })
            });
            Edges::Stored(tables.collect())
        };
        let clashes = self.clashes(players, conjunction);
        let from = self.place(relation).word;
        let mut role_slots = Vec::new();
        for (position, entry) in players.iter().enumerate() {
            let to = self.place(entry.player).word;
            let told_apart_by_role = clashes.iter().any(|&(first, second)| {
                (first == position || second == position)
                    && !same_single_role(&players[first], &players[second])
            });
            let role = match entry.role_variable {
                Some(variable) => Some(self.place(variable).word),
                None => told_apart_by_role.then(|| self.slots.fresh()),
            };
            if let Some(role) = role {
                let sets = entry.roles.iter().map(|id| (*id, tables(&mut [id].into_iter()))).collect();
                self.edge_by_type(sets, role, [from, to], &mut builder.clauses);
            } else {
                let edges = tables(&mut entry.roles.iter());
                if matches!(&edges, Edges::Stored(tables) if tables.len() == 1 && self.selectivity.is_clustered(tables[0]))
                {
                    self.clustered_by.entry(from).or_insert(to);
                }
                self.edge(edges, from, to, &mut builder.clauses);
            }
            role_slots.push(role);
        }
        for (first, second) in clashes {
            let mut pairs =
                vec![(self.place(players[first].player).word, self.place(players[second].player).word)];
            if !same_single_role(&players[first], &players[second]) {
                pairs.extend(role_slots[first].zip(role_slots[second]));
            }
            builder.clauses.push(self.clause(Atom::Differ(pairs)));
        }
        builder.typed.insert(relation);
    }

    /// The pairs of entries that could match the same role and player.
    fn clashes(&self, players: &[Player], conjunction: &Conjunction) -> Vec<(usize, usize)> {
        let types = |position: usize| self.types(conjunction, players[position].player);
        let pairs = (0..players.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        pairs
            .filter(|&(first, second)| {
                !players[first].roles.is_disjoint(&players[second].roles)
                    && !types(first).is_disjoint(types(second))
            })
            .collect()
    }

    /// Joins two players directly, if the pattern has no other use for their relation.
    fn skip_relation(
        &mut self,
        relation: Var,
        relations: &TypeSet,
        players: &[Player],
        clauses: &mut Pattern,
    ) -> bool {
        let [first @ Player { role_variable: None, .. }, second @ Player { role_variable: None, .. }] =
            players
        else {
            return false;
        };
        let is_counted = self.scope.only_counted.contains(&relation)
            && !self.query.variables[relation.0].optional
            && players.iter().all(|entry| self.scope.visible.contains(&entry.player));
        if !is_counted && !self.scope.single_use.contains(&relation) {
            return false;
        }
        let schema = self.schema;
        let mut pairs = Vec::new();
        for &relation in relations {
            let related = |role: &&TypeId| schema.can(Verb::Relates, relation, **role);
            for &from in first.roles.iter().filter(related) {
                pairs.extend(second.roles.iter().filter(related).map(|&to| RolePair { relation, from, to }));
            }
        }
        // Either way of writing the pattern shares the same two indexes.
        let mut reversed: Vec<RolePair> = pairs.iter().map(|pair| pair.reversed()).collect();
        reversed.sort_unstable();
        let (from, to) = (self.place(first.player).word, self.place(second.player).word);
        let (pairs, from, to) = if reversed < pairs { (reversed, to, from) } else { (pairs, from, to) };
        let edges = Edges::Adjacent(pairs);
        if is_counted && !self.simple.contains(&edges) {
            self.counted.add(edges, schema);
            return false;
        }
        self.edge(edges, from, to, clauses);
        true
    }

    pub(super) fn isa(
        &mut self,
        instance: Var,
        of: Var,
        exact: bool,
        conjunction: &Conjunction,
        builder: &mut Builder,
    ) {
        let (place, of_slot) = (self.place(instance), self.place(of).word);
        let (types, wanted) = (self.types(conjunction, instance), self.types(conjunction, of));
        let own_type = match place.holds {
            Holds::Tagged => place.tag,
            _ => exact.then_some(of_slot),
        };
        let own_type = own_type.unwrap_or_else(|| self.slots.fresh());
        self.edge(
            Edges::Instances(types.iter().copied().collect()),
            place.word,
            own_type,
            &mut builder.clauses,
        );
        if own_type != of_slot {
            let schema = self.schema;
            let above = |id: TypeId| schema.supertypes(id).take(if exact { 1 } else { usize::MAX });
            let pairs = types.iter().flat_map(|&id| above(id).map(move |above| (id, above)));
            let pairs = Edges::types(pairs.filter(|(_, above)| wanted.contains(above)));
            self.edge(pairs, own_type, of_slot, &mut builder.clauses);
        }
        builder.typed.insert(instance);
        builder.owned.insert(instance);
    }

    pub(super) fn iid(
        &mut self,
        instance: Var,
        bytes: &[u8],
        conjunction: &Conjunction,
        builder: &mut Builder,
    ) {
        let place = self.place(instance);
        let types = self.types(conjunction, instance);
        if let Some(Iid::Object(id, object)) = Iid::from_bytes(bytes, self.version) {
            let own_type = self.slots.fresh();
            builder.clauses.push(self.one_of(place.word, [object]));
            let only = Edges::Instances(types.get(&id).copied().into_iter().collect());
            self.edge(only, place.word, own_type, &mut builder.clauses);
        }
        // This alone is right for any instance, even one that is made after the plan.
        let text = bytes.iter().fold(String::from("0x"), |text, byte| text + &format!("{byte:02x}"));
        let string = |term| Expression { term, value_type: Some(ValueType::String), span: None }.into();
        let (left, right) = (string(Term::Iid(place)), string(Term::Constant(Value::String(text))));
        builder.clauses.push(self.test(Condition::Compare { left, comparator: Comparator::Equal, right }));
    }
}

fn same_single_role(first: &Player, second: &Player) -> bool {
    first.roles.len() == 1 && first.roles == second.roles
}
