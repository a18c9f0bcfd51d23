//! `owns`, `plays` and `relates`, which are one thing here: a *holder* type has a capability towards a
//! *target*, which is an attribute type or a role. Subtypes of the holder inherit it.

use std::fmt;

use super::{Annotations, Card, Category, Schema, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Verb {
    Relates,
    Owns,
    Plays,
}

impl Verb {
    pub const ALL: [Verb; 3] = [Verb::Relates, Verb::Owns, Verb::Plays];
}

impl fmt::Display for Verb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Verb::Relates => "relates",
            Verb::Owns => "owns",
            Verb::Plays => "plays",
        })
    }
}

/// One declaration, such as `person owns name @key`.
#[derive(Clone, Debug)]
pub(crate) struct Capability {
    pub verb: Verb,
    pub holder: TypeId,
    pub target: TypeId,
    /// Written with `[]`.
    pub list: bool,
    pub annotations: Annotations,
}

impl Capability {
    /// From `@card` or `@key`, or else the default.
    pub fn card(&self) -> Card {
        match self.annotations.card() {
            Some(card) => card,
            None if self.annotations.has(Category::Key) => Card::ONE,
            None if self.list || self.verb == Verb::Plays => Card::ANY,
            None => Card::AT_MOST_ONE,
        }
    }

    /// Whether it has `@unique` or `@key`.
    pub fn is_unique(&self) -> bool {
        self.annotations.has(Category::Unique) || self.annotations.has(Category::Key)
    }
}

impl Schema {
    /// The capability, if `holder` itself declares it.
    pub fn declared(&self, verb: Verb, holder: TypeId, target: TypeId) -> Option<&Capability> {
        self.get(holder).capabilities.get(&(verb, target))
    }

    /// The capabilities that `holder` itself declares, ordered by target.
    pub fn all_declared(&self, verb: Verb, holder: TypeId) -> impl Iterator<Item = &Capability> {
        let capabilities = &self.get(holder).capabilities;
        capabilities.range((verb, TypeId(0))..=(verb, TypeId(u32::MAX))).map(|(_, capability)| capability)
    }

    /// The nearest declaration of the capability, on `holder` or a supertype.
    pub fn capability(&self, verb: Verb, holder: TypeId, target: TypeId) -> Option<&Capability> {
        self.supertypes(holder).find_map(|declarer| self.declared(verb, declarer, target))
    }

    /// What `holder` owns, plays or relates, declared or inherited, ordered by id. Subtypes of a target
    /// are not implied. A role that the relation specialises is included: see [`Schema::is_usable`].
    pub fn targets(&self, verb: Verb, holder: TypeId) -> &[TypeId] {
        self.derived().targets(self, verb, holder)
    }

    /// The types that have `target` among their [targets](Schema::targets), ordered by id.
    pub fn holders(&self, verb: Verb, target: TypeId) -> &[TypeId] {
        self.derived().holders(self, verb, target)
    }

    /// Whether `holder` declares or inherits the capability.
    pub fn can(&self, verb: Verb, holder: TypeId, target: TypeId) -> bool {
        self.targets(verb, holder).binary_search(&target).is_ok()
    }

    /// Whether `holder` has the capability and it is not [abstract](super::Rules::is_abstract).
    pub fn is_usable(&self, verb: Verb, holder: TypeId, target: TypeId) -> bool {
        self.rules(verb, holder, target).is_some_and(|rules| !rules.is_abstract)
    }

    /// The role by which `relation` or one of its supertypes specialises `role`, if any does.
    pub fn specialiser(&self, relation: TypeId, role: TypeId) -> Option<TypeId> {
        self.direct_subtypes(role).find(|&special| {
            self.relation_of(special).is_some_and(|declarer| self.is_subtype(relation, declarer))
        })
    }

    /// A capability as `define` writes it, as in `person owns name` or `friendship relates friend`.
    pub fn phrase(&self, verb: Verb, holder: TypeId, target: TypeId) -> String {
        let target = if verb == Verb::Relates { self.name(target) } else { self.label(target) };
        format!("{} {verb} {target}", self.label(holder))
    }
}
