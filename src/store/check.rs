//! Checks the schema's rules on chosen instances, and words the errors.

use smallvec::{SmallVec, smallvec};

use super::{Direction, Iid, Run, TableKey, Version, Words};
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{CardRule, Schema, TypeId, UniqueRule, ValueRule, Verb};
use crate::value::Word;

pub(super) fn broken(message: String) -> Error {
    Error::new(ErrorKind::Constraint, message)
}

/// Where the edges are that instances of `holder` have towards `target`, and the direction that starts at them.
pub(super) fn edge_tables(
    schema: &Schema,
    verb: Verb,
    holder: TypeId,
    target: TypeId,
) -> SmallVec<[(TableKey, Direction); 2]> {
    match verb {
        Verb::Owns => smallvec![(TableKey::Has { owner: holder, attribute: target }, Direction::Forward)],
        Verb::Relates => smallvec![(TableKey::Links { relation: holder, role: target }, Direction::Forward)],
        Verb::Plays => {
            let relations = schema.holders(Verb::Relates, target).iter();
            relations
                .map(|&relation| (TableKey::Links { relation, role: target }, Direction::Reverse))
                .collect()
        }
    }
}

/// One cardinality, as it binds one exact type.
#[derive(Clone, Copy)]
pub(super) struct Cardinality<'a> {
    pub verb: Verb,
    pub holder: TypeId,
    pub rule: &'a CardRule,
}

impl Cardinality<'_> {
    /// The tables whose edges are added up.
    pub fn tables(&self, schema: &Schema) -> impl Iterator<Item = (TableKey, Direction)> {
        self.rule.counted.iter().flat_map(move |&target| edge_tables(schema, self.verb, self.holder, target))
    }
}

impl Version {
    /// Checks the cardinality on `objects`, which ascend. Those that do not exist are skipped.
    pub(super) fn check_cardinality(&self, cardinality: Cardinality, objects: Words) -> Result<()> {
        let card = cardinality.rule.card;
        let mut edges = SmallVec::<[Run; 2]>::new();
        for (key, direction) in cardinality.tables(self.schema()) {
            edges.extend(Some(self.table(key).select(direction, objects)?).filter(|run| !run.is_empty()));
        }
        let evident = match &edges[..] {
            [] => card.allows(0),
            [only] => {
                let one_each = only.len() == only.distinct_keys();
                one_each && card.allows(1) && (card.allows(0) || only.len() == objects.len())
            }
            _ => false,
        };
        if evident {
            return Ok(());
        }
        let mut counts = vec![0u64; objects.len()];
        for run in &edges {
            let mut index = 0;
            run.view()?.for_each_key(|key, values| {
                index = objects.rank_from(index, key).min(counts.len() - 1);
                counts[index] += values.len() as u64;
            });
        }
        let wrong = objects.iter().zip(&counts).filter(|(_, count)| !card.allows(**count));
        let wrong: Vec<Word> = wrong.map(|(object, _)| object).collect();
        let instances = self.table(TableKey::Instances(cardinality.holder));
        match instances.select(Direction::Forward, Words::Wide(&wrong))?.members()?.iter().next() {
            Some(object) => Err(self.miscounted(cardinality, object, counts[objects.rank(object)])),
            None => Ok(()),
        }
    }

    fn miscounted(&self, Cardinality { verb, rule, .. }: Cardinality, object: Word, count: u64) -> Error {
        let schema = self.schema();
        let (amount, plural) = match count {
            0 => ("no".to_owned(), "s"),
            _ => (count.to_string(), if count == 1 { "" } else { "s" }),
        };
        let target = rule.source.1;
        let finding = match verb {
            Verb::Owns => format!("has {amount} `{}` attribute{plural}", schema.label(target)),
            Verb::Relates => format!("has {amount} `{}` player{plural}", schema.name(target)),
            Verb::Plays => format!("plays `{}` in {amount} relation{plural}", schema.label(target)),
        };
        let error = broken(format!("{} {finding}, which breaks `{}`", self.describe(object), rule.text));
        if verb != Verb::Plays && rule.card.max == Some(1) && count > 1 {
            return error.with_help("`update` replaces what is there, while `insert` and `put` add to it");
        }
        error
    }

    /// Checks that no value of `owners_by_value` would have two owners, were those pairs in the tables too.
    pub(super) fn check_unique(
        &self,
        rule: &UniqueRule,
        attribute: TypeId,
        owners_by_value: &Run,
    ) -> Result<()> {
        let mut runs = vec![owners_by_value.clone()];
        owners_by_value.with_keys(|values| {
            // Under an abstract supertype, equal words of different value types are different values.
            let value_type = |attribute| self.schema().value_type(attribute);
            let comparable = |&(_, other): &(TypeId, TypeId)| value_type(other) == value_type(attribute);
            for (owner, attribute) in rule.pairs(self.schema()).filter(comparable) {
                runs.push(self.table(TableKey::Has { owner, attribute }).select(Direction::Reverse, values)?);
            }
            Ok(())
        })?;
        let all = Run::union(&runs)?;
        let view = all.view()?;
        if all.len() == all.distinct_keys() {
            return Ok(());
        }
        let Some(index) = (0..view.keys.len()).find(|&index| view.span(index).len() > 1) else {
            return Ok(());
        };
        let (value, owners) = (view.keys.get(index), view.values.slice(view.span(index)));
        let stored = Run::union(&runs[1..])?;
        let describe = |owner| self.describe_without(owner, Some(attribute));
        let finding = match stored.get(value)?.to_vec()[..] {
            [] => format!("is given to {} owners at once", owners.len()),
            [owner] => format!("already belongs to {}", describe(owner)),
            [first, second, ..] => match (describe(first), describe(second)) {
                (first, second) if first == second => format!("belongs to both {first} and another like it"),
                (first, second) => format!("belongs to both {first} and {second}"),
            },
        };
        let attribute = self.describe_attribute(attribute, value);
        Err(broken(format!("{attribute} {finding}, which breaks `{}`", rule.text)))
    }

    /// Checks a uniqueness rule on all the data that it spans.
    pub(super) fn check_all_unique(&self, rule: &UniqueRule) -> Result<()> {
        rule.pairs(self.schema()).try_for_each(|(owner, attribute)| {
            let table = self.table(TableKey::Has { owner, attribute });
            self.check_unique(rule, attribute, &table.flat(Direction::Reverse)?)
        })
    }

    /// Checks `@regex`, `@range` and `@values` on values of one attribute type.
    pub(super) fn check_values(&self, rules: &[ValueRule], attribute: TypeId, values: Words) -> Result<()> {
        let Some(value_type) = self.schema().value_type(attribute).filter(|_| !rules.is_empty()) else {
            return Ok(());
        };
        for word in values.iter() {
            let value = self.value(value_type, word)?;
            for rule in rules {
                if !rule.allows(&value)? {
                    let attribute = self.describe_attribute(attribute, word);
                    return Err(broken(format!("{attribute} breaks `{}`", rule.text)));
                }
            }
        }
        Ok(())
    }

    /// Names an attribute in a message, as in `` `name` "Ann" ``.
    pub fn describe_attribute(&self, attribute: TypeId, word: Word) -> String {
        let schema = self.schema();
        match schema.value_type(attribute).map(|value_type| self.value(value_type, word)) {
            Some(Ok(value)) => format!("`{}` {}", schema.label(attribute), value.abridged()),
            _ => format!("a `{}`", schema.label(attribute)),
        }
    }

    /// Names an entity or relation in a message: by its key, or else by another attribute, or else by its iid.
    pub fn describe(&self, object: Word) -> String {
        self.describe_without(object, None)
    }

    fn describe_without(&self, object: Word, unwanted: Option<TypeId>) -> String {
        let schema = self.schema();
        let Some(owner) = self.type_of(object).filter(|&id| schema.contains(id)) else {
            return "an instance".to_owned();
        };
        let owned =
            schema.targets(Verb::Owns, owner).iter().filter(|&&attribute| Some(attribute) != unwanted);
        let candidates = owned.filter_map(|&attribute| {
            let mut values = Vec::new();
            self.table(TableKey::Has { owner, attribute })
                .probe(Direction::Forward, object, &mut values)
                .ok()?;
            let rules = schema.rules(Verb::Owns, owner, attribute)?;
            let optional = rules.cards.iter().all(|rule| rule.card.min == 0);
            Some(((rules.uniques.is_empty(), optional), attribute, *values.first()?))
        });
        let label = schema.label(owner);
        match candidates.min() {
            Some((_, attribute, value)) => {
                format!("the `{label}` with {}", self.describe_attribute(attribute, value))
            }
            None => format!("the `{label}` with iid {}", Iid::Object(owner, object).to_text(schema)),
        }
    }

    /// The first of a set of entities or relations of one type that does not exist.
    pub(super) fn first_missing(&self, id: TypeId, objects: &Run) -> Result<Option<Word>> {
        let present = self.table(TableKey::Instances(id)).intersect(objects)?;
        Ok(objects.without(&present)?.members()?.iter().next())
    }
}
