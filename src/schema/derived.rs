//! What follows from a schema's declarations, computed when first asked for.
//!
//! The hierarchy is laid out in pre-order, so a type's subtypes are one slice and a subtype test is
//! two comparisons. Everything else is filled in one type at a time, so that a query pays only for
//! the types that it names.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::rules::HolderRules;
use super::{Category, Content, Kind, Schema, TypeId, ValueRule, Verb};
use crate::value::ValueType;

#[derive(Debug)]
pub(super) struct Derived {
    /// Every type, each followed by its subtypes.
    order: Vec<TypeId>,
    places: Vec<Place>,
    lazy: Vec<OnceLock<Box<Lazy>>>,
    /// The types that declare each capability.
    declarers: OnceLock<HashMap<(Verb, TypeId), Vec<TypeId>>>,
    roles: OnceLock<HashMap<String, Vec<TypeId>>>,
}

/// A type's slice of the pre-order, and what it inherits from its supertypes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    start: u32,
    end: u32,
    pub independent: bool,
    pub content_source: Option<TypeId>,
    pub value_type: Option<ValueType>,
}

/// The arrays are indexed by [`Verb`].
#[derive(Debug, Default)]
pub(super) struct Lazy {
    targets: [OnceLock<Vec<TypeId>>; 3],
    holders: [OnceLock<Vec<TypeId>>; 3],
    pub rules: [OnceLock<HolderRules>; 3],
    pub value_rules: OnceLock<Vec<ValueRule>>,
}

impl Schema {
    pub(super) fn derived(&self) -> &Derived {
        self.derived.get_or_init(|| Derived::new(self))
    }
}

impl Derived {
    fn new(schema: &Schema) -> Self {
        let order = pre_order(schema);
        let mut places = vec![Place::default(); schema.id_bound()];
        for (start, &id) in (0..).zip(&order) {
            let declared = schema.get(id);
            let mut place = declared.supertype.map(|above| places[above.index()]).unwrap_or_default();
            (place.start, place.end) = (start, start + 1);
            place.independent |= declared.annotations.has(Category::Independent);
            if let Some(content) = &declared.content {
                place.content_source = Some(id);
                place.value_type = match content {
                    Content::Value(value_type) => Some(*value_type),
                    Content::Struct(_) => None,
                };
            }
            places[id.index()] = place;
        }
        for &id in order.iter().rev() {
            if let Some(above) = schema.supertype(id) {
                places[above.index()].end = places[above.index()].end.max(places[id.index()].end);
            }
        }
        let lazy = places.iter().map(|_| OnceLock::new()).collect();
        Self { order, places, lazy, declarers: OnceLock::new(), roles: OnceLock::new() }
    }

    /// Every type, each followed by its subtypes. Types in a `sub` cycle would be missing.
    pub fn order(&self) -> &[TypeId] {
        &self.order
    }

    /// False for a type in or below a `sub` cycle.
    pub fn reaches_root(&self, id: TypeId) -> bool {
        !self.subtypes(id).is_empty()
    }

    pub fn place(&self, id: TypeId) -> &Place {
        &self.places[id.index()]
    }

    pub fn lazy(&self, id: TypeId) -> &Lazy {
        self.lazy[id.index()].get_or_init(Box::default)
    }

    pub fn subtypes(&self, id: TypeId) -> &[TypeId] {
        let place = self.place(id);
        &self.order[place.start as usize..place.end as usize]
    }

    pub fn is_subtype(&self, id: TypeId, ancestor: TypeId) -> bool {
        let above = self.place(ancestor);
        (above.start..above.end).contains(&self.place(id).start)
    }

    pub fn targets(&self, schema: &Schema, verb: Verb, holder: TypeId) -> &[TypeId] {
        self.lazy(holder).targets[verb as usize].get_or_init(|| {
            let mut targets = Vec::new();
            for declarer in schema.supertypes(holder) {
                let known =
                    self.lazy[declarer.index()].get().and_then(|lazy| lazy.targets[verb as usize].get());
                if let Some(known) = known {
                    targets.extend(known);
                    break;
                }
                targets.extend(schema.all_declared(verb, declarer).map(|capability| capability.target));
            }
            sorted_set(targets)
        })
    }

    pub fn holders(&self, schema: &Schema, verb: Verb, target: TypeId) -> &[TypeId] {
        self.lazy(target).holders[verb as usize].get_or_init(|| {
            let mut holders = Vec::new();
            let mut covering = None;
            for &declarer in self.declarers(schema, verb, target) {
                if !covering.is_some_and(|above| self.is_subtype(declarer, above)) {
                    holders.extend(self.subtypes(declarer));
                    covering = Some(declarer);
                }
            }
            sorted_set(holders)
        })
    }

    /// The types that declare a capability towards `target`, in pre-order.
    fn declarers(&self, schema: &Schema, verb: Verb, target: TypeId) -> &[TypeId] {
        let declarers = self.declarers.get_or_init(|| {
            let mut declarers: HashMap<_, Vec<_>> = HashMap::default();
            for &holder in &self.order {
                for &key in schema.get(holder).capabilities.keys() {
                    declarers.entry(key).or_default().push(holder);
                }
            }
            declarers
        });
        declarers.get(&(verb, target)).map_or(&[], Vec::as_slice)
    }

    pub fn roles_named(&self, schema: &Schema, name: &str) -> &[TypeId] {
        let roles = self.roles.get_or_init(|| {
            let mut roles: HashMap<_, Vec<_>> = HashMap::default();
            for role in schema.types_of(Kind::Role) {
                roles.entry(schema.name(role).to_owned()).or_default().push(role);
            }
            roles
        });
        roles.get(name).map_or(&[], Vec::as_slice)
    }
}

fn pre_order(schema: &Schema) -> Vec<TypeId> {
    let mut children = vec![Vec::new(); schema.id_bound()];
    let mut pending = Vec::new();
    for id in schema.types() {
        match schema.supertype(id) {
            Some(above) => children[above.index()].push(id),
            None => pending.push(id),
        }
    }
    pending.reverse();
    let mut order = Vec::with_capacity(children.len());
    while let Some(id) = pending.pop() {
        order.push(id);
        pending.extend(children[id.index()].iter().rev());
    }
    order
}

pub(super) fn sorted_set(mut ids: Vec<TypeId>) -> Vec<TypeId> {
    ids.sort_unstable();
    ids.dedup();
    ids
}
