//! Random schemas. Type [`NODE`] always plays both roles of relation [`EDGE`], so there is a graph to walk.

use fastrand::Rng;

use crate::model::{Capability, Kind, Schema, Type, TypeId, ValueType, Verb};

pub const NODE: TypeId = 0;
pub const EDGE: TypeId = 1;

pub fn schema(rng: &mut Rng) -> Schema {
    let mut builder = Builder { schema: Schema::default(), rng };
    builder.add("e", Kind::Entity, None);
    builder.add("r", Kind::Relation, None);
    for _ in 0..2 {
        let role = builder.add_role(EDGE, None);
        builder.grant(NODE, Verb::Plays, role, (0, None));
    }
    builder.add_objects();
    builder.add_players();
    builder.add_attributes();
    builder.schema
}

struct Builder<'a> {
    schema: Schema,
    rng: &'a mut Rng,
}

impl Builder<'_> {
    fn add(&mut self, prefix: &str, kind: Kind, parent: Option<TypeId>) -> TypeId {
        let id = self.schema.types.len();
        let is_independent = match parent {
            Some(parent) => self.schema.types[parent].is_independent,
            None => matches!(kind, Kind::Attribute(_)) && self.rng.u8(..4) == 0,
        };
        self.schema.types.push(Type { name: format!("{prefix}{id}"), kind, parent, is_independent });
        id
    }

    /// Does nothing if the holder or one of its relatives has the capability already.
    fn grant(&mut self, holder: TypeId, verb: Verb, target: TypeId, (least, most): (usize, Option<usize>)) {
        let schema = &self.schema;
        let is_related = |other| schema.is_a(holder, other) || schema.is_a(other, holder);
        let is_new = !schema
            .capabilities
            .iter()
            .any(|it| (it.verb, it.target) == (verb, target) && is_related(it.holder));
        if is_new {
            self.schema.capabilities.push(Capability { holder, verb, target, least, most, is_unique: false });
        }
    }

    fn add_role(&mut self, relation: TypeId, parent: Option<TypeId>) -> TypeId {
        let role = self.add("p", Kind::Role, parent);
        let cards = [(0, Some(1)), (0, Some(1)), (0, Some(2)), (0, None), (1, Some(1)), (1, Some(1))];
        let card = if parent.is_some() { (0, Some(1)) } else { cards[self.rng.usize(..cards.len())] };
        self.grant(relation, Verb::Relates, role, card);
        role
    }

    fn add_objects(&mut self) {
        for _ in 0..self.rng.usize(..4) {
            let parent = self.rng.choice(self.schema.all(|_, kind| kind == Kind::Entity));
            let parent = parent.filter(|_| self.rng.u8(..3) > 0);
            self.add("e", Kind::Entity, parent);
        }
        for _ in 0..self.rng.usize(..3) {
            let relation = self.add("r", Kind::Relation, None);
            for _ in 0..self.rng.usize(1..4) {
                self.add_role(relation, None);
            }
        }
        if self.rng.bool() {
            let parent = self.rng.choice(self.schema.all(|_, kind| kind == Kind::Relation)).unwrap_or(EDGE);
            let relation = self.add("r", Kind::Relation, Some(parent));
            let inherited =
                self.rng.choice(self.schema.all(|role, _| self.schema.can(parent, Verb::Relates, role)));
            match self.rng.u8(..3) {
                0 => drop(self.add_role(relation, inherited)),
                1 => drop(self.add_role(relation, None)),
                _ => {}
            }
        }
    }

    fn add_players(&mut self) {
        let entities = self.schema.all(|_, kind| kind == Kind::Entity);
        for relates in self.schema.capabilities.clone().into_iter().filter(|it| it.verb == Verb::Relates) {
            for _ in 0..self.rng.usize(1..3) {
                let player = if self.rng.bool() { NODE } else { entities[self.rng.usize(..entities.len())] };
                self.grant(player, Verb::Plays, relates.target, (0, None));
            }
            // A relation that empties goes without a check, so it never fills a role that must be filled.
            if relates.least == 0
                && self.schema.types[relates.target].parent.is_none()
                && self.rng.u8(..5) == 0
            {
                self.grant(EDGE, Verb::Plays, relates.target, (0, None));
            }
        }
    }

    fn add_attributes(&mut self) {
        use ValueType::{Datetime, Decimal, Double, Integer, String};
        let owners = self.schema.all(|_, kind| matches!(kind, Kind::Entity | Kind::Relation));
        let other = [Integer, Double, Decimal, String, Datetime][self.rng.usize(..5)];
        for value_type in [Integer, String, other] {
            let mut family = vec![self.add("a", Kind::Attribute(value_type), None)];
            for _ in 0..self.rng.usize(..3) {
                let parent = self.rng.choice(&family).copied().filter(|_| self.rng.u8(..3) > 0);
                family.push(self.add("a", Kind::Attribute(value_type), parent));
            }
            for attribute in family {
                for _ in 0..self.rng.usize(1..4) {
                    let owner = if self.rng.bool() { NODE } else { owners[self.rng.usize(..owners.len())] };
                    let card = (0, [Some(1), Some(1), Some(3), None][self.rng.usize(..4)]);
                    self.grant(owner, Verb::Owns, attribute, card);
                }
            }
        }
        if self.rng.bool() {
            let key = self.add("k", Kind::Attribute(Integer), None);
            let (least, most) = [(0, Some(1)), (0, None), (1, Some(1))][self.rng.usize(..3)];
            let unique =
                Capability { holder: NODE, verb: Verb::Owns, target: key, least, most, is_unique: true };
            self.schema.capabilities.push(unique);
        }
    }
}
