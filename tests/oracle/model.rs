//! A schema and its data, in the plainest form that can hold them.

use std::cmp::Ordering;
use std::collections::BTreeSet;

/// An index into [`Schema::types`].
pub type TypeId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueType {
    Integer,
    Decimal,
    Double,
    String,
    Datetime,
}

impl ValueType {
    pub fn is_numeric(self) -> bool {
        self <= Self::Double
    }

    pub fn compares_with(self, other: Self) -> bool {
        self == other || (self.is_numeric() && other.is_numeric())
    }
}

/// In order, so that a string's rank is its position.
pub const STRINGS: [&str; 8] =
    ["", "A", "ab", "abc", "b", "ba", "some longer text, past any inline form", "é"];

/// Every value is a whole number underneath, which keeps arithmetic exact. The rank of a number is
/// twice its value, of a string its place in [`STRINGS`], and of a datetime its hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Value {
    pub rank: i64,
    pub value_type: ValueType,
}

impl Value {
    pub fn integer(integer: i64) -> Self {
        Self { rank: 2 * integer, value_type: ValueType::Integer }
    }
}

/// What a variable can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Thing {
    Missing,
    Value(Value),
    Attribute(TypeId, Value),
    Object(TypeId, usize),
    Type(TypeId),
}

impl Thing {
    pub fn value(self) -> Option<Value> {
        match self {
            Self::Value(value) | Self::Attribute(_, value) => Some(value),
            _ => None,
        }
    }

    pub fn type_of(self) -> Option<TypeId> {
        match self {
            Self::Attribute(of, _) | Self::Object(of, _) => Some(of),
            _ => None,
        }
    }

    /// A missing value comes first.
    pub fn sort_order(self, other: Self) -> Ordering {
        self.value().map(|value| value.rank).cmp(&other.value().map(|value| value.rank))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Entity,
    Relation,
    Role,
    Attribute(ValueType),
}

#[derive(Clone, Debug)]
pub struct Type {
    pub name: String,
    pub kind: Kind,
    pub parent: Option<TypeId>,
    pub is_independent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Owns,
    Relates,
    Plays,
}

#[derive(Clone, Copy, Debug)]
pub struct Capability {
    pub holder: TypeId,
    pub verb: Verb,
    pub target: TypeId,
    pub least: usize,
    pub most: Option<usize>,
    pub is_unique: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub types: Vec<Type>,
    pub capabilities: Vec<Capability>,
}

impl Schema {
    pub fn is_a(&self, of: TypeId, ancestor: TypeId) -> bool {
        of == ancestor || self.types[of].parent.is_some_and(|parent| self.is_a(parent, ancestor))
    }

    pub fn is_instance(&self, thing: Thing, ancestor: TypeId) -> bool {
        thing.type_of().is_some_and(|of| self.is_a(of, ancestor))
    }

    pub fn all(&self, mut keep: impl FnMut(TypeId, Kind) -> bool) -> Vec<TypeId> {
        (0..self.types.len()).filter(|&of| keep(of, self.types[of].kind)).collect()
    }

    pub fn value_type(&self, of: TypeId) -> Option<ValueType> {
        if let Kind::Attribute(value_type) = self.types[of].kind { Some(value_type) } else { None }
    }

    /// Those that `holder` declares or inherits.
    pub fn capabilities_of(&self, holder: TypeId, verb: Verb) -> impl Iterator<Item = &Capability> {
        self.capabilities.iter().filter(move |it| it.verb == verb && self.is_a(holder, it.holder))
    }

    /// Whether instances of exactly `holder` can have an edge of exactly `target`.
    pub fn can(&self, holder: TypeId, verb: Verb, target: TypeId) -> bool {
        let specialises =
            |it: &Capability| verb == Verb::Relates && self.types[it.target].parent == Some(target);
        self.capabilities_of(holder, verb).any(|it| it.target == target)
            && !self.capabilities_of(holder, verb).any(specialises)
    }
}

/// An owner, an attribute type and an attribute; or a relation, a role and a player.
pub type Edge = (Thing, TypeId, Thing);

#[derive(Clone, Debug, Default)]
pub struct Data {
    /// The objects, and the independent attributes.
    pub standing: BTreeSet<Thing>,
    pub edges: BTreeSet<Edge>,
    pub objects_made: usize,
}

impl Data {
    /// An attribute comes once for each owner, as stages remove repeats anyway.
    pub fn instances(&self) -> Vec<Thing> {
        let owned = self.edges.iter().map(|edge| edge.2).filter(|target| target.value().is_some());
        self.standing.iter().copied().chain(owned).collect()
    }

    pub fn edges_from(&self, source: Thing) -> impl Iterator<Item = Edge> {
        self.edges.range((source, 0, Thing::Missing)..).take_while(move |edge| edge.0 == source).copied()
    }

    pub fn remove(&mut self, thing: Thing) {
        self.standing.remove(&thing);
        self.edges.retain(|edge| edge.0 != thing && edge.2 != thing);
    }

    pub fn obeys(&self, schema: &Schema) -> bool {
        schema.capabilities.iter().filter(|rule| rule.verb != Verb::Plays).all(|rule| {
            let mut taken = BTreeSet::new();
            self.standing.iter().filter(|&&holder| schema.is_instance(holder, rule.holder)).all(|&holder| {
                let edges: Vec<_> =
                    self.edges_from(holder).filter(|edge| schema.is_a(edge.1, rule.target)).collect();
                (rule.least..=rule.most.unwrap_or(usize::MAX)).contains(&edges.len())
                    && edges.iter().all(|edge| !rule.is_unique || taken.insert(edge.2))
            })
        })
    }

    /// What a commit does to relations that have no players.
    pub fn remove_empty_relations(&mut self, schema: &Schema) {
        let kind = |of: TypeId| schema.types[of].kind;
        while let Some(&empty) = self.standing.iter().find(|&&thing| {
            thing.type_of().map(kind) == Some(Kind::Relation)
                && !self.edges_from(thing).any(|edge| kind(edge.1) == Kind::Role)
        }) {
            self.remove(empty);
        }
    }
}
