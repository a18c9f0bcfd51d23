//! Says in the user's words why two sets of types cannot meet.

use super::atom::TypeRelation;
use super::infer::{Link, Slot};
use crate::analyse::checked::Var;
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::{invalid, listed, mismatch};
use crate::analyse::types::Types;
use crate::error::{Error, Span};
use crate::schema::{Kind, Verb};

impl Checker<'_> {
    /// The slot has none of the `wanted` types.
    pub(super) fn disjoint(&self, slot: &Slot, wanted: &Types, span: Span) -> Error {
        let subject = self.subject(slot).unwrap_or_else(|| "this".to_owned());
        let (known, asked) = (self.catalog.describe(&slot.types), self.catalog.describe(wanted));
        let is_type = slot.var.is_some_and(|var| self[var].category == Some(Category::Type));
        if wanted.is_empty() {
            mismatch(span, format!("no type in the schema fits {subject}"))
        } else if is_type {
            mismatch(span, format!("{subject} is {known}, so it cannot also be {asked}"))
        } else if wanted.intersection(self.instance_types()).is_empty() {
            mismatch(span, format!("{asked} is abstract, so {subject} can have no instances"))
                .with_help("only a concrete subtype has instances")
        } else {
            let error =
                mismatch(span, format!("{subject} is of type {known}, so it cannot also be of type {asked}"));
            let attributes = &self.catalog.attributes;
            if slot.types.is_subset(attributes) && wanted.is_subset(attributes) {
                return error
                    .with_help("attributes of two types are never the same; `==` compares their values");
            }
            error
        }
    }

    /// No type of one slot is linked to a type of the other.
    pub(super) fn conflict(&self, left: &Slot, link: &Link, right: &Slot, span: Span) -> Error {
        if self.instance_types().is_empty() {
            return mismatch(span, "the schema has no type that can have instances")
                .with_help("`define` one first");
        }
        let (one, other) = (self.portray(left), self.portray(right));
        match link {
            Link::Has => mismatch(span, format!("{one} cannot own {other}")).with_help(self.capability_help(
                Verb::Owns,
                &left.types,
                &right.types,
            )),
            Link::Plays => mismatch(span, format!("{one} cannot play {}", self.portray_role(right)))
                .with_help(self.capability_help(Verb::Plays, &left.types, &right.types)),
            Link::Relates if !left.types.iter().any(|id| self.schema.kind(id) == Kind::Relation) => {
                mismatch(span, format!("{one} is not a relation, so it has no players"))
            }
            Link::Relates => mismatch(span, format!("{one} has no players in {}", self.portray_role(right)))
                .with_help(self.roles_help(&left.types)),
            Link::Comparable => {
                let values = |slot: &Slot| listed(&self.catalog.value_types(&slot.types), "or");
                let values = format!("{} with {}", values(left), values(right));
                mismatch(span, format!("cannot compare {one} with {other}: that is to compare {values}"))
            }
            Link::Isa { .. } => mismatch(span, format!("{one} cannot be an instance of {other}")),
            Link::Types(TypeRelation::Sub { .. }) => {
                mismatch(span, format!("{one} is not a subtype of {other}"))
            }
            Link::Types(TypeRelation::Capability(verb)) => {
                mismatch(span, format!("the schema never says that {one} {verb} {other}"))
            }
            Link::Same | Link::Within(_) => mismatch(span, format!("{one} can never be {other}")),
        }
    }

    /// A variable in an expression is a type, an entity or a relation.
    pub(super) fn valueless(&self, var: Var, slot: &Slot, is_comparison: bool, span: Span) -> Error {
        let (error, help) = if self[var].category == Some(Category::Type) {
            (
                invalid(span, format!("{} is a type, which has no value", self.name(var))),
                "`label()` gives its name",
            )
        } else {
            let message = format!("{} is not an attribute, so it has no value", self.portray(slot));
            (mismatch(span, message), "use one of its attributes")
        };
        let help =
            if is_comparison { format!("{help}, or test for identity with `is`") } else { help.to_owned() };
        error.with_help(help)
    }

    /// Who does have the capability, or else how to grant it.
    pub(in crate::analyse) fn capability_help(&self, verb: Verb, holders: &Types, targets: &Types) -> String {
        let able: Types = targets.iter().flat_map(|id| self.schema.holders(verb, id)).copied().collect();
        let base = if verb == Verb::Owns { "own" } else { "play" };
        match (able.is_empty(), holders.iter().next(), targets.iter().next()) {
            (true, Some(holder), Some(target))
                if self.catalog.roles.contains(target) == (verb == Verb::Plays) =>
            {
                if verb == Verb::Owns && !self.catalog.attributes.contains(target) {
                    return "only attributes can be owned".to_owned();
                }
                format!(
                    "no type does yet: `define {};` would allow it",
                    self.schema.phrase(verb, holder, target)
                )
            }
            (true, ..) => "no type in the schema does".to_owned(),
            (false, ..) => format!("only {} can {base} it", self.catalog.describe(&able)),
        }
    }

    /// The roles in which relations of these types can have players.
    pub(in crate::analyse) fn roles_help(&self, relations: &Types) -> String {
        let mut names = Vec::new();
        for relation in relations.iter() {
            let roles = self.schema.targets(Verb::Relates, relation).iter();
            let usable = roles.filter(|&&role| self.schema.is_usable(Verb::Relates, relation, role));
            names.extend(usable.map(|&role| self.schema.name(role)));
        }
        names.sort_unstable();
        names.dedup();
        match names[..] {
            [] => "it has no role that is not abstract".to_owned(),
            [only] => format!("its only role is `{only}`"),
            _ => format!("its roles are {}", listed(&names, "and")),
        }
    }

    fn subject(&self, slot: &Slot) -> Option<String> {
        slot.var.filter(|&var| self[var].name.is_some()).map(|var| self.name(var))
    }

    /// "`$p` of type `person`", or as much of that as says something.
    fn portray(&self, slot: &Slot) -> String {
        let types = self.catalog.describe(&slot.types);
        let is_anything = self.instance_types().is_subset(&slot.types);
        let is_type = slot.var.is_some_and(|var| self[var].category == Some(Category::Type));
        match self.subject(slot) {
            Some(name) if is_anything => name,
            None if is_anything => "an instance".to_owned(),
            Some(name) if is_type => format!("{name} ({types})"),
            Some(name) => format!("{name} of type {types}"),
            None => types,
        }
    }

    fn portray_role(&self, slot: &Slot) -> String {
        if self.catalog.roles.is_subset(&slot.types) && self.catalog.roles.iter().nth(1).is_some() {
            return "any role".to_owned();
        }
        format!("the role {}", self.catalog.describe(&slot.types))
    }
}
