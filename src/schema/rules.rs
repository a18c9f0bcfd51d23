//! The rules that data of exact types must obey.
//!
//! A declaration binds the subtypes of both its ends: `person owns name @card(0..2)` also limits a
//! `child`, and counts its `surname`s along with its `name`s. So several declarations can apply to
//! one pair of exact types, and all of them must hold.

use std::sync::Arc;

use super::derived::sorted_set;
use super::validate::Site;
use super::{Capability, Card, Category, Schema, TypeId, ValueRule, Verb};

/// All that applies to one exact holder and target.
#[derive(Debug, Default)]
pub(crate) struct Rules {
    /// Declared with `[]`, which no write can use.
    pub list: bool,
    /// A role that is `@abstract`, or that the relation type specialises. It can have no players.
    pub is_abstract: bool,
    /// The cardinalities that count this target, leaving out `0..`.
    pub cards: Vec<Arc<CardRule>>,
    pub uniques: Vec<UniqueRule>,
    /// Those on the ownership. The attribute type's own are [`Schema::value_rules`].
    pub values: Vec<ValueRule>,
}

impl Rules {
    /// Whether some cardinality allows no more than one, as `update` and a scalar `fetch` need.
    pub fn at_most_one(&self) -> bool {
        self.cards.iter().any(|rule| rule.card.max.is_some_and(|max| max <= 1))
    }
}

/// Bounds on the number of edges that each instance of one exact type has, over several targets.
#[derive(Debug)]
pub(crate) struct CardRule {
    pub card: Card,
    /// The holder and target of the declaration.
    pub source: (TypeId, TypeId),
    /// The exact attribute types or roles whose edges are added up, ordered by id.
    pub counted: Vec<TypeId>,
    /// The declaration with its annotation, as in `person owns name @key`, for messages.
    pub text: String,
}

/// No two owners may have equal values, across all of these exact tables.
#[derive(Debug)]
pub(crate) struct UniqueRule {
    /// The holder and target of the declaration.
    pub source: (TypeId, TypeId),
    /// The declaration with its annotation, for messages.
    pub text: String,
}

impl UniqueRule {
    /// The exact owner and attribute types that the rule spans.
    pub fn pairs<'a>(&self, schema: &'a Schema) -> impl Iterator<Item = (TypeId, TypeId)> + use<'a> {
        let (owner, attribute) = self.source;
        schema.subtypes(owner).iter().flat_map(move |&owner| {
            let owned = schema.targets(Verb::Owns, owner).iter();
            owned.filter(move |&&owned| schema.is_subtype(owned, attribute)).map(move |&owned| (owner, owned))
        })
    }
}

/// The rules of one holder and verb.
#[derive(Debug)]
pub(super) struct HolderRules {
    /// In the order of [`Schema::targets`].
    by_target: Vec<Rules>,
    cards: Vec<Arc<CardRule>>,
}

impl Schema {
    /// The rules for edges between these exact types, or `None` if `holder` lacks the capability.
    pub fn rules(&self, verb: Verb, holder: TypeId, target: TypeId) -> Option<&Rules> {
        let position = self.targets(verb, holder).binary_search(&target).ok()?;
        Some(&self.holder_rules(verb, holder).by_target[position])
    }

    /// Every cardinality but `0..` that binds instances of the exact type `holder`.
    pub fn card_rules(&self, verb: Verb, holder: TypeId) -> &[Arc<CardRule>] {
        &self.holder_rules(verb, holder).cards
    }

    /// The rules on the values of an attribute type, declared or inherited, whoever owns them.
    pub fn value_rules(&self, attribute: TypeId) -> &[ValueRule] {
        self.derived().lazy(attribute).value_rules.get_or_init(|| {
            let declared_on = |declarer| {
                let limits = self.value_annotations(declarer).iter().filter(|each| each.limits_values());
                limits.map(move |limit| ValueRule::new(self, Site::Value(declarer), declarer, limit))
            };
            self.supertypes(attribute).flat_map(declared_on).collect()
        })
    }

    fn holder_rules(&self, verb: Verb, holder: TypeId) -> &HolderRules {
        self.derived().lazy(holder).rules[verb as usize].get_or_init(|| {
            let targets = self.targets(verb, holder);
            let by_target = targets.iter().map(|_| Rules::default()).collect();
            let mut rules = HolderRules { by_target, cards: Vec::new() };
            for capability in self.supertypes(holder).flat_map(|declarer| self.all_declared(verb, declarer)) {
                rules.add(self, targets, capability);
            }
            rules
        })
    }
}

impl HolderRules {
    fn add(&mut self, schema: &Schema, targets: &[TypeId], capability: &Capability) {
        let Capability { verb, holder, target, .. } = *capability;
        let position = |id: TypeId| targets.binary_search(&id).ok();
        let covered: Vec<usize> = schema.subtypes(target).iter().filter_map(|&id| position(id)).collect();
        let source = (holder, target);
        let phrase = schema.phrase(verb, holder, target);
        let is_key = capability.annotations.has(Category::Key);

        if let Some(own) = position(target) {
            self.by_target[own].list |= capability.list;
            self.by_target[own].is_abstract |= capability.annotations.has(Category::Abstract);
        }
        if let Some(specialised) =
            schema.supertype(target).filter(|_| verb == Verb::Relates).and_then(position)
        {
            self.by_target[specialised].is_abstract = true;
        }

        let card = capability.card();
        if card != Card::ANY {
            let counted = sorted_set(covered.iter().map(|&each| targets[each]).collect());
            let text = if is_key { format!("{phrase} @key") } else { format!("{phrase} @card({card})") };
            let rule = Arc::new(CardRule { card, source, counted, text });
            covered.iter().for_each(|&each| self.by_target[each].cards.push(rule.clone()));
            self.cards.push(rule);
        }
        for &each in &covered {
            let rules = &mut self.by_target[each];
            if capability.is_unique() {
                let text = format!("{phrase} {}", if is_key { "@key" } else { "@unique" });
                rules.uniques.push(UniqueRule { source, text });
            }
            for limit in capability.annotations.iter().filter(|annotation| annotation.limits_values()) {
                rules.values.push(ValueRule::new(schema, capability.site(), target, limit));
            }
        }
    }
}
